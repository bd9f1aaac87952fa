//! Defines `Length`: how many parts and replications each candidate runs, and how the run is cut
//! into batches.
//!
//! Confidence intervals come from batch means. With few replications, each replication is cut into
//! several batches. With many, several replications are pooled in one batch. Either way a candidate
//! has at most `MAX_BATCHES`. A *series* keeps all its batches apart, to show how a path settles.

use std::ops::Range;

/// The most batches that a candidate's figures are kept in.
pub(crate) const MAX_BATCHES: u32 = 20;
/// A run is cut only into batches of at least this many parts.
const LEAST_BATCH: u64 = 50;

/// The run length of each candidate in a job, counted in parts.
#[derive(Clone, Copy, Debug, serde::Serialize, serde::Deserialize)]
pub(crate) struct Length {
    /// The number of parts that each replication counts before measurement begins.
    pub warmup: u64,
    /// The most parts to measure in a replication.
    pub parts: u64,
    pub replications: u32,
    /// The number of the first replication. Each number selects its own independent input.
    first: u32,
    /// How many batches each replication is cut into.
    pub batches: u32,
    /// The number of parts that a replication is expected to measure: fewer than `parts` if the
    /// record will end first.
    likely: u64,
    /// The most batches in a tally.
    kept: u32,
}

impl Length {
    pub fn new(warmup: u64, parts: u64, likely: u64, replications: u32) -> Self {
        let likely = likely.clamp(1, parts);
        let wanted = if replications >= MAX_BATCHES / 2 { 1 } else { MAX_BATCHES / replications };
        let batches = (likely / LEAST_BATCH).clamp(1, wanted.into()) as u32;
        Self { warmup, parts, replications, first: 0, batches, likely, kept: MAX_BATCHES }
    }

    /// Returns the length of one replication of `batches` batches, each of `size` parts. `batches`
    /// must be at most [`MAX_BATCHES`].
    pub fn in_batches(warmup: u64, batches: u32, size: u64) -> Self {
        let parts = u64::from(batches) * size;
        Self { warmup, parts, replications: 1, first: 0, batches, likely: parts, kept: MAX_BATCHES }
    }

    /// Returns the length of a series: these replications from time 0, each in `batches` batches of
    /// `size` parts. A tally holds each replication's batches in turn.
    pub fn series(numbers: Range<u32>, batches: u32, size: u64) -> Self {
        let replications = numbers.len() as u32;
        let kept = replications * batches;
        Self { first: numbers.start, replications, kept, ..Self::in_batches(0, batches, size) }
    }

    /// Returns the same run length for the replications with these numbers.
    pub fn numbered(self, numbers: Range<u32>) -> Self {
        Self {
            first: numbers.start,
            ..Self::new(self.warmup, self.parts, self.likely, numbers.len() as u32)
        }
    }

    /// Returns this length with the warm-up and the measured run each limited to `parts`.
    pub fn at_most(self, parts: u64) -> Self {
        Self::new(self.warmup.min(parts), self.parts.min(parts), self.likely, self.replications)
            .numbered(self.numbers())
    }

    pub fn numbers(&self) -> Range<u32> {
        self.first..self.first + self.replications
    }

    /// Returns the number of parts that a replication is expected to count, including the warm-up.
    pub fn expected(&self) -> u64 {
        self.warmup + self.likely
    }

    /// Returns the number of parts that all the replications together are expected to measure.
    pub fn parts_in_all(&self) -> u64 {
        self.likely * u64::from(self.replications)
    }

    /// Returns the count of parts at which a batch ends. The warm-up is batch 0.
    pub(super) fn goal(&self, batch: u32) -> u64 {
        match batch {
            0 => self.warmup,
            _ if batch == self.batches => self.warmup + self.parts,
            _ => self.warmup + self.likely * u64::from(batch) / u64::from(self.batches),
        }
    }

    /// Returns the number of batches in a candidate's tally. If there are many replications,
    /// several of them share a batch.
    pub fn pooled_batches(&self) -> usize {
        self.replications.saturating_mul(self.batches).min(self.kept) as usize
    }

    /// Returns the index of the tally's batch to which a replication's batch is added.
    pub(super) fn pooled_batch(&self, replication: u32, batch: usize) -> usize {
        ((replication - self.first) as usize * self.batches as usize + batch) % self.kept as usize
    }
}
