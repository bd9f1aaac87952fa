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

/// What a replay has spent.
#[derive(Default)]
pub(crate) struct Timings {
    /// The nanoseconds in each phase.
    pub(super) phases: [AtomicU64; Phase::NAMES.len()],
    /// The nanoseconds of the host's work on a second thread, while the first waits for a GPU.
    pub(super) aside: AtomicU64,
    /// The bytes that went to a GPU or came back, and the answers that the host waited for.
    pub bytes_moved: AtomicU64,
    pub round_trips: AtomicU64,
}

impl Timings {
    pub fn seconds(&self) -> [f64; Phase::NAMES.len()] {
        self.phases.each_ref().map(in_seconds)
    }

    /// Returns how much of a replay that took so many `seconds` on a GPU was the host's own work: all
    /// but compiling and waiting for kernels.
    pub fn host_seconds(&self, seconds: f64) -> f64 {
        let [compiling, kernels] =
            [Phase::Compiling, Phase::Kernels].map(|phase| self.seconds()[phase as usize]);
        seconds - compiling - kernels + in_seconds(&self.aside)
    }
}

/// Adds the nanoseconds that some work takes to a `total`, if there is one.
pub(super) fn time<T>(total: Option<&AtomicU64>, work: impl FnOnce() -> T) -> T {
    let Some(total) = total else { return work() };
    let began = Instant::now();
    let outcome = work();
    total.fetch_add(began.elapsed().as_nanos() as u64, Ordering::Relaxed);
    outcome
}

fn in_seconds(nanoseconds: &AtomicU64) -> f64 {
    nanoseconds.load(Ordering::Relaxed) as f64 / 1e9
}
