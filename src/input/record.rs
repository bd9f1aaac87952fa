//! Stores the observed draws of a stream, and replays or resamples them.

use std::ops::Range;

use rand::Rng;

use super::draw::StreamContext;
use super::random::{Usage, generator};

/// The replications from this number on are *nested*: each resamples not the log, but another log that
/// is itself a resampling of it. The next 16 bits give a round, and the lowest 16 one of its logs.
const FIRST_NESTED: u32 = 1 << 31;
pub(crate) const LOGS_IN_A_ROUND: u32 = 20;

/// Returns the numbers of about `each` nested replications for every log of a round. They take the logs
/// in turn.
pub(crate) fn nested_replications(round: u32, each: u32) -> Range<u32> {
    let first = FIRST_NESTED + (round << 16);
    first..first + LOGS_IN_A_ROUND * each.clamp(1, 0xffff / LOGS_IN_A_ROUND)
}

/// What has been observed of one stream.
#[derive(Clone, Default, serde::Serialize, serde::Deserialize)]
pub(crate) struct Record {
    /// The stream position of `words[0]`. Earlier draws have been discarded.
    first: u32,
    pub(super) words: Vec<i32>,
}

/// What follows the last draw of a record.
#[derive(Clone, Copy, PartialEq, serde::Serialize, serde::Deserialize)]
pub(crate) enum RecordEnd {
    /// Nothing follows: a path ends when it needs another draw.
    Final,
    /// More draws may be added later. Paths then resume from where they stopped.
    Growing,
    /// The record never ends: each replication is made of blocks of it, chosen at random.
    Resampled,
}

impl Record {
    pub(super) fn new(words: Vec<i32>) -> Self {
        Self { first: 0, words }
    }

    pub fn get(&self, position: u32) -> Option<i32> {
        self.words.get(position.checked_sub(self.first)? as usize).copied()
    }

    /// Appends draws, and discards those before position `needed_from`.
    pub fn extend(&mut self, words: &[i32], needed_from: u32) {
        let used = (needed_from.saturating_sub(self.first) as usize).min(self.words.len());
        self.words.drain(..used);
        self.first += used as u32;
        self.words.extend(words);
    }

    /// Writes the draws at `positions` to `out`: one row per position, one word per replication.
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
            // A missing draw carries its stream's first code, so that the stream can be identified
            // when the draw arrives later.
            let mark = format.mark() | format.code(stream.first_code);
            for (position, words) in positions.zip(out.chunks_mut(width)) {
                words.fill(self.get(position).unwrap_or(mark));
            }
            return;
        }
        // The circular block bootstrap (Politis and Romano, 1992) keeps neighbouring draws
        // together, and so preserves runs of slow services. The block length is the cube root of
        // the record's length.
        let len = self.words.len() as u64;
        let block = libm::cbrt(len as f64) as u32;
        for (lane, replication) in replications.enumerate() {
            let other_log = (replication >= FIRST_NESTED).then(|| {
                let number = (replication & !0xffff) + (replication & 0xffff) % LOGS_IN_A_ROUND;
                generator(seed, stream, Usage::OtherLog, number)
            });
            let mut generator = generator(seed, stream, Usage::Resampling, replication);
            generator.advance((positions.start / block).into());
            let mut from = 0;
            for (position, words) in positions.clone().zip(out.chunks_mut(width)) {
                if position % block == 0 || position == positions.start {
                    from = match other_log.clone() {
                        None => below(len, &mut generator),
                        // The other log is a row of blocks, of which this takes one.
                        Some(mut blocks) => {
                            blocks
                                .advance(below(len.div_ceil(block.into()), &mut generator).into());
                            below(len, &mut blocks)
                        }
                    };
                }
                words[lane] = self.words[((from + u64::from(position % block)) % len) as usize];
            }
        }
    }
}

/// Returns a random whole number below `bound`.
fn below(bound: u64, generator: &mut impl Rng) -> u64 {
    ((u128::from(generator.next_u64()) * u128::from(bound)) >> 64) as u64
}
