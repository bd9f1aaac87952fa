//! Where the time of a replay goes, for `bench`.

use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Instant;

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

/// Nanoseconds by phase.
#[derive(Default)]
pub(crate) struct Timings([AtomicU64; Phase::NAMES.len()]);

impl Timings {
    pub(super) fn time<T>(&self, phase: Phase, work: impl FnOnce() -> T) -> T {
        let (began, outcome) = (Instant::now(), work());
        self.0[phase as usize].fetch_add(began.elapsed().as_nanos() as u64, Ordering::Relaxed);
        outcome
    }

    pub fn seconds(&self) -> [f64; Phase::NAMES.len()] {
        self.0.each_ref().map(|nanoseconds| nanoseconds.load(Ordering::Relaxed) as f64 / 1e9)
    }
}
