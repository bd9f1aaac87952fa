//! Draws that were observed, and not drawn from distributions.

use std::ops::Range;

use rand::Rng;

use super::draw::StreamContext;
use super::random::{Usage, generator};

/// What has been observed of one stream.
#[derive(Clone, Default, serde::Serialize, serde::Deserialize)]
pub(crate) struct Record {
    /// The position of the first word. Those before it are no longer needed.
    first: u32,
    pub(super) words: Vec<i32>,
}

/// What follows the last draw of a record.
#[derive(Clone, Copy, PartialEq, serde::Serialize, serde::Deserialize)]
pub(crate) enum RecordEnd {
    Final,
    /// More may be added, and then paths go on from where it ended.
    Growing,
    /// It has no last draw: each replication is pieced together from its stretches, at random.
    Resampled,
}

impl Record {
    pub(super) fn new(words: Vec<i32>) -> Self {
        Self { first: 0, words }
    }

    pub fn get(&self, position: u32) -> Option<i32> {
        self.words.get(position.checked_sub(self.first)? as usize).copied()
    }

    /// Adds draws at the end, and forgets those before a position.
    pub fn extend(&mut self, words: &[i32], needed_from: u32) {
        let used = (needed_from.saturating_sub(self.first) as usize).min(self.words.len());
        self.words.drain(..used);
        self.first += used as u32;
        self.words.extend(words);
    }

    /// Writes some positions, with the replications side by side.
    pub(super) fn fill(
        &self,
        context: StreamContext<'_>,
        end: RecordEnd,
        positions: Range<u32>,
        replications: Range<u32>,
        out: &mut [i32],
    ) {
        let StreamContext { stream, seed, format, .. } = context;
        let width = replications.len();
        if end != RecordEnd::Resampled || self.words.is_empty() {
            // The code tells whose draw is missing, for when it comes.
            let mark = format.mark() | format.code(stream.first_code);
            for (position, words) in positions.zip(out.chunks_mut(width)) {
                words.fill(self.get(position).unwrap_or(mark));
            }
            return;
        }
        // The circular block bootstrap (Politis and Romano, 1992) keeps neighbours together, and so
        // keeps runs of slow services. Blocks are as long as the cube root of the record.
        let len = self.words.len() as u64;
        let block = libm::cbrt(len as f64) as u32;
        for (lane, replication) in replications.enumerate() {
            let mut generator = generator(seed, stream, Usage::Resampling, replication);
            generator.advance((positions.start / block).into());
            let mut from = 0;
            for (position, words) in positions.clone().zip(out.chunks_mut(width)) {
                if position % block == 0 || position == positions.start {
                    from = ((u128::from(generator.next_u64()) * u128::from(len)) >> 64) as u64;
                }
                words[lane] = self.words[((from + u64::from(position % block)) % len) as usize];
            }
        }
    }
}
