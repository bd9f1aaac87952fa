//! The part of the input that is in memory at one time, so that memory does not grow with the
//! length of a run.
//!
//! `Variants` finds which candidates can share a stream's draws. A `Window` then draws a range of
//! positions of each stream, once for each variant and replication. The work is split by stream and
//! by block of replications, and runs in parallel. A draw does not depend on where windows begin or
//! end, so a window can move forwards or back. Moving back is slow for a stream with breakdowns,
//! whose failure state must be rebuilt from position 0.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::PoisonError;

use rayon::prelude::*;

use super::draw::LAST;
use super::failures::FailureState;
use super::sampler::{RandomNumbers, Sampler};
use super::{Input, compact};
use crate::error::Result;
use crate::model::stream::Stream;
use crate::scenario::candidates::key;

/// The number of words in one cache line or one AVX-512 vector. A full block has this many
/// replications.
pub(crate) const CACHE_LINE: usize = 16;

/// The most draws, over all streams, whose random numbers are kept for the next candidates.
const MAX_CACHED_DRAWS: usize = 1 << 20;

/// How many draws of a lone variant are made at a time.
const PIECE_DRAWS: usize = 1 << 12;

/// The unit in which a window's words are allocated, so that they are aligned for vector loads.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C, align(64))]
pub(crate) struct CacheLine([i32; CACHE_LINE]);

/// The distinct versions of each stream that a set of candidates needs. A stream has one variant
/// for each combination of values of the variables in its distributions.
pub(crate) struct Variants<'a> {
    streams: &'a [Stream],
    variables: Vec<Vec<usize>>,
    /// For each stream, a map from the values of its variables to the index of the variant.
    known: Vec<HashMap<Vec<u64>, u32>>,
    samplers: Vec<Vec<Sampler>>,
    /// For a stream that has a record, what each variant multiplies its durations by.
    factors: Vec<Vec<f64>>,
    /// Each candidate's variant of each stream.
    chosen: Vec<u32>,
    /// The values of the candidate added last. The next one often has the same variants.
    previous: &'a [f64],
}

impl<'a> Variants<'a> {
    pub fn new(input: &Input, streams: &'a [Stream]) -> Self {
        let variables = |stream: &Stream| {
            if input.is_logged() { Vec::from_iter(stream.scales[0]) } else { stream.variables() }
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

    /// Returns the number of variants, summed over all streams.
    pub fn count(&self) -> usize {
        self.known.iter().map(HashMap::len).sum()
    }
}

/// The draws at a range of positions of every stream, for every variant and a range of
/// replications.
///
/// A stream's words are ordered by block of replications, then variant, then position, and then
/// replication within the block.
pub(crate) struct Window<'a> {
    input: &'a Input,
    variants: &'a Variants<'a>,
    pub replications: Range<u32>,
    /// The number of replications in a block, 1 or [`CACHE_LINE`]. This is also the distance in
    /// words from one position to the next.
    pub width: usize,
    pub positions: Vec<Range<u32>>,
    /// The positions that the window holds for all streams: the intersection of `positions`.
    pub shared: Range<u32>,
    /// An upper bound on every word in the window, ignoring the [`LAST`] bit.
    pub ceiling: i32,
    /// The index of each stream's first word.
    offsets: Vec<usize>,
    lines: Vec<CacheLine>,
    /// The durations in half precision, two positions to a word, if the kernel reads that form.
    pub packed: Option<Vec<CacheLine>>,
    /// For each stream and block: a position, and the failure state at that position of each
    /// variant and replication.
    failure_states: Vec<(u32, Vec<FailureState>)>,
}

impl<'a> Window<'a> {
    pub fn new(
        input: &'a Input,
        variants: &'a Variants<'a>,
        replications: Range<u32>,
        width: usize,
    ) -> Self {
        let mut window = Self {
            input,
            variants,
            replications: 0..0,
            width,
            positions: Vec::new(),
            shared: 0..0,
            ceiling: 0,
            offsets: Vec::new(),
            lines: Vec::new(),
            packed: None,
            failure_states: Vec::new(),
        };
        window.turn_to(replications);
        window
    }

    /// Selects the replications that later calls of `draw` produce, and discards the failure
    /// states.
    pub fn turn_to(&mut self, replications: Range<u32>) {
        let blocks = self.variants.streams.len() * replications.len() / self.width;
        self.replications = replications;
        self.failure_states = vec![(u32::MAX, Vec::new()); blocks];
    }

    /// How many words one more position of a stream would take.
    pub fn rows(&self, stream: usize) -> usize {
        self.variants.known[stream].len() * self.replications.len()
    }

    pub fn words(&self) -> &[i32] {
        bytemuck::cast_slice(&self.lines)
    }

    /// Returns the words that the kernel reads: the packed form if there is one.
    pub fn for_kernels(&self) -> &[i32] {
        bytemuck::cast_slice(self.packed.as_ref().unwrap_or(&self.lines))
    }

    /// Returns the index of the word at the window's first position of `stream`, for one candidate
    /// and replication. Candidates are numbered in the order in which they were added to
    /// `Variants`.
    pub fn address(&self, stream: usize, candidate: usize, replication: u32) -> usize {
        let Variants { streams, known, chosen, .. } = self.variants;
        let replication = (replication - self.replications.start) as usize;
        let (block, lane) = if self.width == CACHE_LINE {
            (replication / CACHE_LINE, replication % CACHE_LINE)
        } else {
            (replication, 0)
        };
        let row = block * known[stream].len() + chosen[candidate * streams.len() + stream] as usize;
        self.offsets[stream] + row * self.positions[stream].len() * self.width + lane
    }

    /// Draws these positions of each stream.
    pub fn draw(&mut self, mut positions: Vec<Range<u32>>) -> Result<()> {
        if self.packed.is_some() {
            for range in &mut positions {
                *range = range.start & !1..range.end.next_multiple_of(2);
            }
        }
        let Self { input, variants, width, .. } = *self;
        let blocks = self.replications.len() / width;
        let block_len =
            |stream: usize| variants.known[stream].len() * positions[stream].len() * width;
        let mut end = 0;
        self.offsets = (0..positions.len())
            .map(|stream| {
                end += blocks * block_len(stream);
                end - blocks * block_len(stream)
            })
            .collect();
        self.lines.resize(end.div_ceil(CACHE_LINE), CacheLine([0; CACHE_LINE]));

        let mut rest: &mut [i32] = bytemuck::cast_slice_mut(&mut self.lines);
        let mut tasks = Vec::new();
        for (index, failure_states) in self.failure_states.iter_mut().enumerate() {
            let (stream, first) =
                (index / blocks, self.replications.start + (index % blocks * width) as u32);
            let out;
            (out, rest) = rest.split_at_mut(block_len(stream));
            tasks.push((
                Block { input, variants, stream, replications: first..first + width as u32 },
                failure_states,
                out,
            ));
        }
        let drawn = tasks.into_par_iter().map(|(block, failure_states, out)| {
            block.draw(positions[block.stream].clone(), failure_states, out)
        });
        // Collect all results first, so that the error reported does not depend on thread timing.
        let mut drawn = drawn.collect::<Vec<_>>().into_iter();
        self.ceiling = drawn.try_fold(0, |all, ceiling| ceiling.map(|ceiling| all | ceiling))?;
        if let Some(packed) = &mut self.packed {
            const CHUNK_LINES: usize = 1 << 10;
            packed.resize(self.lines.len().div_ceil(2), CacheLine([0; CACHE_LINE]));
            self.lines
                .par_chunks(2 * CHUNK_LINES)
                .zip(packed.par_chunks_mut(CHUNK_LINES))
                .for_each(|(lines, out)| {
                    compact::pack(
                        bytemuck::cast_slice(lines),
                        width,
                        input.format,
                        bytemuck::cast_slice_mut(out),
                    );
                });
        }
        self.shared =
            positions.iter().fold(0..u32::MAX, |a, b| a.start.max(b.start)..a.end.min(b.end));
        self.positions = positions;
        Ok(())
    }
}

/// One stream's variants in one block of replications.
struct Block<'a> {
    input: &'a Input,
    variants: &'a Variants<'a>,
    stream: usize,
    replications: Range<u32>,
}

impl Block<'_> {
    /// Writes the block's draws to `out`, and returns their bitwise OR, which is an upper bound.
    fn draw(
        &self,
        positions: Range<u32>,
        failure_states: &mut (u32, Vec<FailureState>),
        out: &mut [i32],
    ) -> Result<i32> {
        let width = self.replications.len();
        if let Some(record) = &self.input.records[self.stream] {
            let stream = &self.variants.streams[self.stream];
            for (row, &factor) in
                out.chunks_mut(positions.len() * width).zip(&self.variants.factors[self.stream])
            {
                record.fill(
                    self.input.context(stream),
                    self.input.record_end,
                    positions.clone(),
                    self.replications.clone(),
                    row,
                );
                if factor != 1.0 {
                    for word in row {
                        *word = self.input.format.scale(*word, factor);
                    }
                }
            }
        } else {
            self.advance_failures_to(positions.start, failure_states, out)?;
            self.fill(positions.clone(), &mut failure_states.1.clone(), out)?;
        }
        if self.input.is_compact && self.variants.streams[self.stream].is_observable() {
            compact::round(out, self.input.format);
        }
        let ceiling = out.iter().fold(0, |all, word| all | word);
        for row in out.chunks_mut(positions.len() * width) {
            row.iter_mut().rev().take(width).for_each(|word| *word |= LAST);
        }
        Ok(ceiling)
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
        let kept = || self.input.kept.lock().unwrap_or_else(PoisonError::into_inner);
        let suits = |kept: &RandomNumbers| {
            kept.positions == positions && kept.replications == self.replications
        };
        let found = kept().remove(&self.stream).filter(suits);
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
            kept().insert(self.stream, numbers);
        }
        Ok(())
    }

    /// Brings the failure states to `position`. They depend on all earlier work, so the draws
    /// before `position` are made and discarded. If the states are already past it, they restart
    /// from 0.
    fn advance_failures_to(
        &self,
        position: u32,
        (reached, failure_states): &mut (u32, Vec<FailureState>),
        scratch: &mut [i32],
    ) -> Result<()> {
        let stream = &self.variants.streams[self.stream];
        if stream.phases.iter().all(|phase| phase.breakdown.is_none()) {
            return Ok(());
        }
        if *reached > position {
            let new = |replication| FailureState::new(self.input.seed, stream, replication);
            let block = |_| self.replications.clone().map(new);
            *reached = 0;
            *failure_states = self.variants.samplers[self.stream].iter().flat_map(block).collect();
        }
        while *reached < position {
            let end =
                position.min(reached.saturating_add((scratch.len() / failure_states.len()) as u32));
            self.fill(*reached..end, failure_states, scratch)?;
            *reached = end;
        }
        Ok(())
    }
}
