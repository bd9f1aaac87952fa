//! The messages between a job and the workers of a cluster, and their encoding as bytes.
//!
//! A worker draws its own input from the seed, so the only large data sent to it are a log's
//! records. A reply holds one tally for each candidate, and then a `ShardSummary`. Each tally
//! leaves out the fields that equal those of the tally before it.

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::engine::{Anomaly, Length, Sums, Tally};
use crate::error::{Error, Result};
use crate::model::Timing;

const VERSION: &str = env!("CARGO_PKG_VERSION");
/// An `f64` holds every whole number below this limit, so smaller sums are the same in any order.
pub(crate) const EXACT: f64 = (1u64 << 53) as f64;

/// The settings that apply to every shard of a job. They are sent together with the input.
#[derive(Serialize, Deserialize)]
pub(crate) struct WorkerSetup {
    /// The name of the scenario's file.
    pub name: String,
    /// The contents of the scenario's file.
    pub text: String,
    pub timing: Timing,
    /// An index into [`Backend::ALL`](crate::Backend::ALL).
    pub backend: usize,
    pub device: Option<String>,
    pub threads: Option<usize>,
}

/// One unit of work for a worker: some candidates in some replications.
#[derive(Serialize, Deserialize)]
pub(crate) struct Shard {
    pub candidates: usize,
    /// The candidates' values, one candidate after another, as the byte-swapped bits of each `f64`.
    values: Vec<u64>,
    pub length: Length,
    pub measures_occupancy: bool,
    pub measures_flows: bool,
}

impl Shard {
    pub fn new<'a>(
        candidates: impl ExactSizeIterator<Item = &'a [f64]>,
        length: Length,
        [measures_occupancy, measures_flows]: [bool; 2],
    ) -> Self {
        // With its bytes reversed, a round number becomes a small integer, which postcard encodes
        // in few bytes.
        let reversed = |value: &f64| value.to_bits().swap_bytes();
        let (candidates, values) = (candidates.len(), candidates.flatten().map(reversed).collect());
        Self { candidates, values, length, measures_occupancy, measures_flows }
    }

    pub fn values(&self) -> Vec<f64> {
        self.values.iter().map(|bits| f64::from_bits(bits.swap_bytes())).collect()
    }
}

/// The back end and device that ran a shard, and their warnings. In a reply, it follows the
/// candidates' tallies.
#[derive(Serialize, Deserialize)]
pub(crate) struct ShardSummary {
    pub backend: usize,
    pub device: String,
    pub warnings: Vec<String>,
}

pub(crate) fn put(bytes: &mut Vec<u8>, value: &impl Serialize) {
    *bytes = postcard::to_extend(value, std::mem::take(bytes)).expect("plain data can be written");
}

pub(crate) fn take<T: DeserializeOwned>(bytes: &mut &[u8]) -> Result<T> {
    let (value, rest) = postcard::take_from_bytes(bytes).map_err(|_| mismatch())?;
    *bytes = rest;
    Ok(value)
}

pub(crate) fn take_last<T: DeserializeOwned>(mut bytes: &[u8]) -> Result<T> {
    let value = take(&mut bytes)?;
    if bytes.is_empty() { Ok(value) } else { Err(mismatch()) }
}

/// Encodes a message with the version of manypath, so that any other version refuses it.
pub(crate) fn encode(message: &impl Serialize) -> Vec<u8> {
    let mut bytes = Vec::new();
    put(&mut bytes, &(VERSION, message));
    bytes
}

pub(crate) fn decode<T: DeserializeOwned>(mut bytes: &[u8]) -> Result<T> {
    if take::<String>(&mut bytes)? == VERSION { take_last(bytes) } else { Err(mismatch()) }
}

fn mismatch() -> Error {
    Error::failure("the client and a worker do not have the same version of manypath")
        .help("install the same one on every machine")
}

/// How one field of a tally's batches is encoded. Most fields are 0, or the same for every
/// candidate.
#[derive(Clone, Copy, Serialize, Deserialize)]
enum Form {
    /// Left out, because it equals the field of the previous tally.
    AsBefore,
    /// A `u32` for each batch.
    Whole,
    /// An `f64` for each batch.
    Float,
}

/// The start of an encoded tally: the candidate, its anomaly, its steps, and the form of each field
/// that follows.
type Heading = (usize, Option<Anomaly>, u64, [Form; Sums::LEN]);

fn fields(batches: &mut [Sums]) -> &mut [[f64; Sums::LEN]] {
    bytemuck::cast_slice_mut(batches)
}

/// Appends a tally to `bytes`. `last` must be the previous tally, or an empty one at the start. Its
/// batches are overwritten with those of `tally`.
pub(crate) fn put_tally(bytes: &mut Vec<u8>, candidate: usize, tally: &Tally, last: &mut Tally) {
    let mut differs = [false; Sums::LEN];
    for (old, new) in fields(&mut last.batches).iter_mut().zip(&tally.batches) {
        let new = new.to_array();
        (0..Sums::LEN).for_each(|at| differs[at] |= old[at] != new[at]);
        *old = new;
    }
    let batches = &*fields(&mut last.batches);
    let forms = std::array::from_fn(|at| match differs[at] {
        false => Form::AsBefore,
        true if batches.iter().all(|sums| sums[at] <= u32::MAX.into()) => Form::Whole,
        true => Form::Float,
    });
    let heading: Heading = (candidate, tally.anomaly, tally.steps, forms);
    put(bytes, &heading);
    for (at, form) in forms.into_iter().enumerate() {
        let values = batches.iter().map(|sums| sums[at]);
        match form {
            Form::AsBefore => {}
            Form::Whole => values.for_each(|sum| bytes.extend((sum as u32).to_le_bytes())),
            Form::Float => values.for_each(|sum| bytes.extend(sum.to_le_bytes())),
        }
    }
}

/// Decodes the next tally into `tally`, which must hold the previous one. Returns its candidate.
pub(crate) fn take_tally(bytes: &mut &[u8], tally: &mut Tally) -> Result<usize> {
    let (candidate, forms);
    (candidate, tally.anomaly, tally.steps, forms) = take::<Heading>(bytes)?;
    for (at, form) in forms.into_iter().enumerate() {
        if matches!(form, Form::AsBefore) {
            continue;
        }
        for sums in fields(&mut tally.batches) {
            sums[at] = match form {
                Form::Whole => u32::from_le_bytes(take_bytes(bytes)?).into(),
                _ => f64::from_le_bytes(take_bytes(bytes)?),
            };
        }
    }
    Ok(candidate)
}

fn take_bytes<const N: usize>(bytes: &mut &[u8]) -> Result<[u8; N]> {
    let (first, rest) = bytes.split_first_chunk().ok_or_else(mismatch)?;
    *bytes = rest;
    Ok(*first)
}
