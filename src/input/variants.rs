//! Defines `Variants`, which finds the candidates that can share a stream's draws.

use std::collections::HashMap;

use super::Input;
use super::sampler::Sampler;
use crate::error::Result;
use crate::model::stream::Stream;
use crate::scenario::candidates::key;

/// The distinct versions of each stream that a set of candidates needs. A stream has one variant
/// for each combination of values of the variables in its distributions.
pub(crate) struct Variants<'a> {
    pub(super) streams: &'a [Stream],
    variables: Vec<Vec<usize>>,
    /// For each stream, a map from the values of its variables to the index of the variant.
    known: Vec<HashMap<Vec<u64>, u32>>,
    pub(super) samplers: Vec<Vec<Sampler>>,
    /// For a stream that has a record, what each variant multiplies its durations by.
    pub(super) factors: Vec<Vec<f64>>,
    /// Each candidate's variant of each stream.
    chosen: Vec<u32>,
    /// The values of the candidate added last. The next one often has the same variants.
    previous: &'a [f64],
}

impl<'a> Variants<'a> {
    pub fn new(input: &Input, streams: &'a [Stream]) -> Self {
        let variables = |stream: &Stream| match input.is_logged() && stream.is_observable() {
            true => Vec::from_iter(stream.scales[0]),
            false => stream.variables(),
        };
        Self {
            streams,
            variables: streams.iter().map(variables).collect(),
            known: vec![HashMap::new(); streams.len()],
            samplers: streams.iter().map(|_| Vec::new()).collect(),
            factors: vec![Vec::new(); streams.len()],
            chosen: Vec::new(),
            previous: &[],
        }
    }

    /// Makes all the streams of a station have the same variants, so that one number selects them
    /// all. Call this before adding a candidate.
    pub fn share_by_station(&mut self) {
        let own = self.variables.clone();
        for (stream, variables) in self.streams.iter().zip(&mut self.variables) {
            let siblings = self.streams.iter().zip(&own);
            let siblings = siblings.filter(|(other, _)| other.station == stream.station);
            *variables = siblings.flat_map(|(_, own)| own).copied().collect();
        }
    }

    /// Adds the next candidate.
    pub fn add(&mut self, input: &Input, values: &'a [f64]) -> Result<()> {
        let streams = self.streams.len();
        for (index, variables) in self.variables.iter().enumerate() {
            let variant = match self.chosen.len().checked_sub(streams) {
                Some(last) if variables.iter().all(|&v| self.previous[v] == values[v]) => {
                    self.chosen[last]
                }
                _ => {
                    let own: Vec<f64> =
                        variables.iter().map(|&variable| values[variable]).collect();
                    let fresh = self.known[index].len() as u32;
                    let variant = *self.known[index].entry(key(&own)).or_insert(fresh);
                    match (&input.records[index], &self.streams[index]) {
                        _ if variant < fresh => {}
                        (None, stream) => self.samplers[index].push(Sampler::new(stream, values)?),
                        (Some(_), stream) => self.factors[index].push(stream.factors(values)[0]),
                    }
                    variant
                }
            };
            self.chosen.push(variant);
        }
        self.previous = values;
        Ok(())
    }

    /// Returns the number of variants of a stream.
    pub fn of(&self, stream: usize) -> usize {
        self.known[stream].len()
    }

    /// Returns a candidate's variant of a stream. Candidates are numbered as they were added.
    pub fn chosen(&self, stream: usize, candidate: usize) -> usize {
        self.chosen[candidate * self.streams.len() + stream] as usize
    }

    /// Returns the number of streams that can have several variants.
    pub fn varying(&self) -> usize {
        self.variables.iter().filter(|variables| !variables.is_empty()).count()
    }

    /// Returns the number of variants, summed over all streams.
    pub fn count(&self) -> usize {
        self.known.iter().map(HashMap::len).sum()
    }
}
