//! The part of the input that is in memory at one time, so that memory does not grow with the
//! length of a run.
//!
//! A `Window` draws a range of positions of each stream, once for each variant and replication. The
//! work is split by stream and by block of replications, and runs in parallel. A draw does not
//! depend on where windows begin or end, so a window can move forwards or back. Moving back is slow
//! for a stream with breakdowns, whose failure state must be rebuilt from position 0.
//!
//! A window can also be laid out by cycle, and filled by its caller.

use std::ops::Range;

use rayon::prelude::*;

use super::block::Block;
use super::draw::LAST;
use super::failures::FailureState;
use super::variants::Variants;
use super::{Input, compact};
use crate::error::Result;

/// The number of words in one cache line or one AVX-512 vector. A full block has this many
/// replications.
pub(crate) const CACHE_LINE: usize = 16;

/// A stream of one variant keeps its failure states at this many places in a window. The next
/// window resumes from the last of them that it has passed.
const RESUME_POINTS: usize = 16;

/// The lines that one thread fills or packs at a time.
const PIECE_LINES: usize = 1 << 12;

/// The unit in which a window's words are allocated, so that they are aligned for vector loads.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C, align(64))]
pub(crate) struct CacheLine([i32; CACHE_LINE]);

/// The draws at a range of positions of every stream, for every variant and a range of
/// replications.
///
/// As drawn, a stream's words are ordered by block of replications, then variant, then position,
/// and then replication within the block.
pub(crate) struct Window<'a> {
    input: &'a Input,
    variants: &'a Variants<'a>,
    pub replications: Range<u32>,
    /// The number of replications in a block, 1 or [`CACHE_LINE`].
    pub width: usize,
    /// The distance in words from one position to the next.
    pub stride: usize,
    pub positions: Vec<Range<u32>>,
    /// The positions that the window holds for all streams: the intersection of `positions`.
    pub shared: Range<u32>,
    /// An upper bound on every drawn word in the window, ignoring the [`LAST`] bit.
    pub ceiling: i32,
    /// For each stream, whether any of its durations in the window is 0.
    pub has_zero: Vec<bool>,
    pub layouts: Vec<Layout>,
    lines: Vec<CacheLine>,
    /// The durations in half precision, two positions to a word, if the kernel reads that form.
    pub packed: Option<Vec<CacheLine>>,
    /// For each stream and block, where its drawing can resume.
    resume_points: Vec<Vec<ResumePoint>>,
}

/// Where a stream's words are: the index of the first, and the distances to the next block of
/// replications and to the next variant.
#[derive(Clone, Copy, Default)]
pub(crate) struct Layout {
    pub first: usize,
    pub block: usize,
    pub variant: usize,
}

/// A position, and the failure state there of each variant and replication of a block.
type ResumePoint = (u32, Vec<FailureState>);

impl<'a> Window<'a> {
    pub fn new(
        input: &'a Input,
        variants: &'a Variants<'a>,
        replications: Range<u32>,
        width: usize,
    ) -> Self {
        let streams = variants.streams.len();
        let mut window = Self {
            input,
            variants,
            replications: 0..0,
            width,
            stride: width,
            positions: Vec::new(),
            shared: 0..0,
            ceiling: 0,
            has_zero: vec![false; streams],
            layouts: vec![Layout::default(); streams],
            lines: Vec::new(),
            packed: None,
            resume_points: Vec::new(),
        };
        window.turn_to(replications);
        window
    }

    /// Selects the replications that later calls of `draw` produce, and discards the failure
    /// states.
    pub fn turn_to(&mut self, replications: Range<u32>) {
        let blocks = self.variants.streams.len() * replications.len() / self.width;
        self.replications = replications;
        self.resume_points = vec![Vec::new(); blocks];
    }

    /// How many words one more position of a stream would take.
    pub fn rows(&self, stream: usize) -> usize {
        self.variants.of(stream) * self.replications.len()
    }

    pub fn has_one_variant(&self, stream: usize) -> bool {
        self.variants.of(stream) == 1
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
        let replication = (replication - self.replications.start) as usize;
        let (block, lane) = if self.width == CACHE_LINE {
            (replication / CACHE_LINE, replication % CACHE_LINE)
        } else {
            (replication, 0)
        };
        let layout = self.layouts[stream];
        let variant = self.variants.chosen(stream, candidate);
        layout.first + block * layout.block + variant * layout.variant + lane
    }

    /// Lays the window out by replication, then cycle, then variant of each of `streams`. Returns
    /// each replication's words, for the caller to fill.
    pub fn by_cycle(&mut self, cycles: Range<u32>, streams: &[usize]) -> Vec<&mut [i32]> {
        self.stride = streams.iter().map(|&stream| self.variants.of(stream)).sum();
        let (block, mut first) = (self.stride * cycles.len(), 0);
        for &stream in streams {
            self.layouts[stream] = Layout { first, block, variant: 1 };
            first += self.variants.of(stream);
        }
        self.positions = vec![cycles.clone(); self.layouts.len()];
        self.shared = cycles;
        self.resize(block * self.replications.len()).chunks_mut(block).collect()
    }

    fn resize(&mut self, words: usize) -> &mut [i32] {
        // Touching fresh memory takes as long as drawing into it, so all threads share that.
        let lines = words.div_ceil(CACHE_LINE);
        self.lines.truncate(lines);
        let fresh = rayon::iter::repeat_n(CacheLine([0; CACHE_LINE]), lines - self.lines.len());
        self.lines.par_extend(fresh.with_min_len(PIECE_LINES));
        &mut bytemuck::cast_slice_mut(&mut self.lines)[..words]
    }

    /// Draws these positions of each stream.
    pub fn draw(&mut self, mut positions: Vec<Range<u32>>) -> Result<()> {
        if self.packed.is_some() {
            for range in &mut positions {
                *range = range.start & !1..range.end.next_multiple_of(2);
            }
        }
        let Self { input, variants, width, .. } = *self;
        let (blocks, mut first) = (self.replications.len() / width, 0);
        for (stream, layout) in self.layouts.iter_mut().enumerate() {
            let variant = positions[stream].len() * width;
            *layout = Layout { first, block: variants.of(stream) * variant, variant };
            first += blocks * layout.block;
        }
        self.resize(first);

        let mut rest: &mut [i32] = bytemuck::cast_slice_mut(&mut self.lines);
        let mut tasks = Vec::new();
        for (index, resume_points) in self.resume_points.iter_mut().enumerate() {
            let (stream, first) =
                (index / blocks, self.replications.start + (index % blocks * width) as u32);
            let out;
            (out, rest) = rest.split_at_mut(self.layouts[stream].block);
            let replications = first..first + width as u32;
            tasks.push((Block { input, variants, stream, replications }, resume_points, out));
        }
        let drawn = tasks.into_par_iter().map(|(block, resume_points, out)| {
            let positions = positions[block.stream].clone();
            draw_resuming(&block, positions.clone(), resume_points, out)?;
            let ceiling = out.iter().fold(0, |all, word| all | word);
            let mask = input.format.mark();
            let has_zero = out.iter().fold(false, |any, word| any | (word & mask == 0));
            for row in out.chunks_mut(positions.len() * width) {
                row.iter_mut().rev().take(width).for_each(|word| *word |= LAST);
            }
            Ok((block.stream, ceiling, has_zero))
        });
        self.ceiling = 0;
        self.has_zero.fill(false);
        // Collect all results first, so that the error reported does not depend on thread timing.
        for drawn in drawn.collect::<Vec<Result<_>>>() {
            let (stream, ceiling, has_zero) = drawn?;
            self.ceiling |= ceiling;
            self.has_zero[stream] |= has_zero;
        }
        if let Some(packed) = &mut self.packed {
            packed.resize(self.lines.len().div_ceil(2), CacheLine([0; CACHE_LINE]));
            self.lines
                .par_chunks(2 * PIECE_LINES)
                .zip(packed.par_chunks_mut(PIECE_LINES))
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

/// Draws a block at these positions. Failure states depend on all earlier work, so the draws since
/// the nearest earlier resume point are made and discarded first.
fn draw_resuming(
    block: &Block<'_>,
    positions: Range<u32>,
    resume_points: &mut Vec<ResumePoint>,
    out: &mut [i32],
) -> Result<()> {
    let nearest = resume_points.drain(..).rfind(|(position, _)| *position <= positions.start);
    let (mut reached, mut states) = nearest.unwrap_or_else(|| (0, block.first_failure_states()));
    if states.is_empty() {
        return block.draw(positions, &mut states, out);
    }
    let (rows, len) = (states.len(), positions.len());
    while reached < positions.start {
        let end = positions.start.min(reached.saturating_add(len as u32));
        block.draw(reached..end, &mut states, &mut out[..(end - reached) as usize * rows])?;
        reached = end;
    }
    // Several variants lie one after another, so they cannot be drawn in pieces. Lanes in step
    // begin the next window at this one's last position, which is therefore a piece of its own.
    let is_lone = rows == block.replications.len();
    let step = if is_lone { len.div_ceil(RESUME_POINTS) } else { len } as u32;
    let mut rest = out;
    while reached < positions.end {
        resume_points.push((reached, states.clone()));
        let last = positions.end - u32::from(is_lone && reached + 1 < positions.end);
        let end = last.min(reached.saturating_add(step));
        let piece;
        (piece, rest) = rest.split_at_mut((end - reached) as usize * rows);
        block.draw(reached..end, &mut states, piece)?;
        reached = end;
    }
    Ok(())
}
