//! What passes between a job and the workers of a cluster, and its form in bytes.
//!
//! A worker draws its own input from the seed, so the only bulk on the way out is a log's records.

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::engine::{Anomaly, Length, Sums, Tally};
use crate::error::{Error, Result};

const VERSION: &str = env!("CARGO_PKG_VERSION");
/// Below this, a float holds every whole number, and so sums are the same in any order.
pub(crate) const EXACT: f64 = (1u64 << 53) as f64;

/// What holds for the whole job. The input goes with it.
#[derive(Serialize, Deserialize)]
pub(crate) struct WorkerSetup {
    /// The scenario's file.
    pub name: String,
    pub text: String,
    pub has_log: bool,
    /// A place in [`Backend::ALL`](crate::Backend::ALL).
    pub backend: usize,
    pub device: Option<String>,
    pub threads: Option<usize>,
}

/// Some candidates in some replications.
#[derive(Serialize, Deserialize)]
pub(crate) struct Shard {
    pub candidates: usize,
    values: Vec<u64>,
    pub length: Length,
    pub measures_occupancy: bool,
    /// The [effort](crate::engine::Job::effort) of all the shards that one worker can expect.
    pub effort: f64,
}

impl Shard {
    pub fn new<'a>(
        candidates: impl ExactSizeIterator<Item = &'a [f64]>,
        length: Length,
        measures_occupancy: bool,
        effort: f64,
    ) -> Self {
        // Back to front, the bytes of a round number make a small integer, which is written short.
        let reversed = |value: &f64| value.to_bits().swap_bytes();
        let (candidates, values) = (candidates.len(), candidates.flatten().map(reversed).collect());
        Self { candidates, values, length, measures_occupancy, effort }
    }

    pub fn values(&self) -> Vec<f64> {
        self.values.iter().map(|bits| f64::from_bits(bits.swap_bytes())).collect()
    }
}

/// How a shard was done. It follows the candidates' tallies.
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

/// The bytes of a message, which only this version reads.
pub(crate) fn seal(message: &impl Serialize) -> Vec<u8> {
    let mut bytes = Vec::new();
    put(&mut bytes, &(VERSION, message));
    bytes
}

pub(crate) fn unseal<T: DeserializeOwned>(mut bytes: &[u8]) -> Result<T> {
    if take::<String>(&mut bytes)? == VERSION { take_last(bytes) } else { Err(mismatch()) }
}

fn mismatch() -> Error {
    Error::failure("the client and a worker do not have the same version of manypath")
        .help("install the same one on every machine")
}

/// How one field of a tally's batches is written. Most are 0, or the same for every candidate.
#[derive(Clone, Copy, Serialize, Deserialize)]
enum Form {
    AsBefore,
    Whole,
    Float,
}

/// A candidate, its fault and its steps, and the forms of the fields that follow.
type Heading = (usize, Option<Anomaly>, u64, [Form; Sums::LEN]);

fn fields(batches: &mut [Sums]) -> &mut [[f64; Sums::LEN]] {
    bytemuck::cast_slice_mut(batches)
}

/// `last` is the tally before this one, or an empty one, and becomes this one.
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

/// Turns the last tally into the next, and gives its candidate.
pub(crate) fn take_tally(bytes: &mut &[u8], tally: &mut Tally) -> Result<usize> {
    let (candidate, forms);
    (candidate, tally.anomaly, tally.steps, forms) = take::<Heading>(bytes)?;
    for (at, form) in forms.into_iter().enumerate() {
        let batches = fields(&mut tally.batches).iter_mut();
        for sums in batches.take_while(|_| !matches!(form, Form::AsBefore)) {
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
