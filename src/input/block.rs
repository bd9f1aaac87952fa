//! Defines `Block`, which makes the draws of one stream in all its variants: from its record if it
//! has one, and otherwise from its distributions.

use std::ops::Range;

use super::failures::FailureState;
use super::kept::Stretch;
use super::sampler::RandomNumbers;
use super::variants::Variants;
use super::{Input, compact};
use crate::error::Result;
use crate::model::stream::Purpose;

/// The most draws, over all streams, whose random numbers are kept for the next candidates.
const MAX_CACHED_DRAWS: usize = 1 << 20;

/// How many draws of a lone variant are made at a time.
const PIECE_DRAWS: usize = 1 << 12;

/// One stream's variants in one block of replications.
pub(super) struct Block<'a> {
    pub input: &'a Input,
    pub variants: &'a Variants<'a>,
    pub stream: usize,
    pub replications: Range<u32>,
}

impl Block<'_> {
    /// Returns the failure state at position 0 of each variant and replication. There are none if
    /// the stream has no breakdown, or is not drawn from its distributions.
    pub fn first_failure_states(&self) -> Vec<FailureState> {
        let stream = &self.variants.streams[self.stream];
        if stream.phases.iter().all(|phase| phase.breakdown.is_empty()) {
            return Vec::new();
        }
        let new = |replication| FailureState::new(self.input.seed, stream, replication);
        let block = |_| self.replications.clone().map(new);
        self.variants.samplers[self.stream].iter().flat_map(block).collect()
    }

    /// Writes the draws to `out`: by variant, then position, then replication. `failure_states`
    /// must be those at the first position, and are advanced past the last.
    pub fn draw(
        &self,
        positions: Range<u32>,
        failure_states: &mut [FailureState],
        out: &mut [i32],
    ) -> Result<()> {
        let Self { input, variants, .. } = *self;
        let stream = &variants.streams[self.stream];
        if let Some(record) = &input.records[self.stream] {
            let rows = out.chunks_mut(positions.len() * self.replications.len());
            for (row, &factor) in rows.zip(&variants.factors[self.stream]) {
                let (context, replications) = (input.context(stream), self.replications.clone());
                record.fill(context, input.record_end, positions.clone(), replications, row);
                if factor != 1.0 {
                    row.iter_mut().for_each(|word| *word = input.format.scale(*word, factor));
                }
            }
        } else if variants.of(self.stream) == 1 && stream.variables().is_empty() {
            self.fill_or_copy(positions, failure_states, out)?;
        } else {
            self.fill(positions, failure_states, out)?;
        }
        if input.is_compact && stream.purpose != Purpose::Contest {
            compact::round(out, input.format);
        }
        Ok(())
    }

    fn stretch(&self, positions: Range<u32>) -> Stretch {
        Stretch { stream: self.stream, replications: self.replications.clone(), positions }
    }

    /// Draws a stream that is the same in every candidate, unless these draws have been kept.
    fn fill_or_copy(
        &self,
        positions: Range<u32>,
        failure_states: &mut [FailureState],
        out: &mut [i32],
    ) -> Result<()> {
        let stretch = self.stretch(positions.clone());
        if let Some(drawn) = self.input.kept.find(&stretch) {
            out.copy_from_slice(&drawn.words);
            failure_states.clone_from_slice(&drawn.failure_states);
        } else {
            self.fill(positions, failure_states, out)?;
            self.input.kept.offer(stretch, out, failure_states);
        }
        Ok(())
    }

    /// Draws every variant from its distributions. A lone variant has no one to share its random
    /// numbers with, so it is drawn in pieces that stay in the processor's cache.
    fn fill(
        &self,
        positions: Range<u32>,
        failure_states: &mut [FailureState],
        out: &mut [i32],
    ) -> Result<()> {
        if self.variants.samplers[self.stream].len() > 1 {
            return self.fill_at_once(positions, failure_states, out);
        }
        let width = self.replications.len();
        let step = PIECE_DRAWS / width;
        for (start, out) in positions.clone().step_by(step).zip(out.chunks_mut(step * width)) {
            let end = positions.end.min(start.saturating_add(step as u32));
            self.fill_at_once(start..end, failure_states, out)?;
        }
        Ok(())
    }

    /// Draws all these positions from one set of random numbers: the cached ones, if they match.
    fn fill_at_once(
        &self,
        positions: Range<u32>,
        failure_states: &mut [FailureState],
        out: &mut [i32],
    ) -> Result<()> {
        let width = self.replications.len();
        let stream_words = positions.len() * width;
        let rows = out.chunks_mut(stream_words);
        let stream = &self.variants.streams[self.stream];
        let samplers = &self.variants.samplers[self.stream];
        let found = self.input.kept.take_numbers(&self.stretch(positions.clone()));
        let mut numbers = found.unwrap_or_else(|| {
            RandomNumbers::new(self.input.context(stream), positions, self.replications.clone())
        });
        for (variant, (sampler, row)) in samplers.iter().zip(rows).enumerate() {
            numbers.fill(
                self.input.context(stream),
                sampler,
                failure_states.get_mut(variant * width..).unwrap_or_default(),
                row,
            )?;
        }
        if samplers.len() > 1 && stream_words <= MAX_CACHED_DRAWS / self.variants.streams.len() {
            self.input.kept.keep_numbers(self.stream, numbers);
        }
        Ok(())
    }
}
