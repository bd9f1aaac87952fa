//! Measures where the wall-clock time of a replay goes, for `bench`.
//!
//! - `Phase` names one kind of work, such as drawing input or running kernels.
//! - `Timings` adds up the time spent in each phase, from any thread.

use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Instant;

/// A kind of work that is timed. The variants are in the same order as `NAMES`.
#[derive(Clone, Copy)]
pub(crate) enum Phase {
    Drawing,
    Compiling,
    Uploading,
    Kernels,
    ReadingBack,
}

impl Phase {
    pub const NAMES: [&str; 5] = ["drawing", "compiling", "uploading", "kernels", "reading_back"];
}

/// The nanoseconds spent in each phase.
#[derive(Default)]
pub(crate) struct Timings([AtomicU64; Phase::NAMES.len()]);

impl Timings {
    pub(super) fn time<T>(&self, phase: Phase, work: impl FnOnce() -> T) -> T {
        let began = Instant::now();
        let outcome = work();
        self.0[phase as usize].fetch_add(began.elapsed().as_nanos() as u64, Ordering::Relaxed);
        outcome
    }

    pub fn seconds(&self) -> [f64; Phase::NAMES.len()] {
        self.0.each_ref().map(|nanoseconds| nanoseconds.load(Ordering::Relaxed) as f64 / 1e9)
    }
}
