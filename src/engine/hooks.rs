//! Defines `Hooks`, through which a replay reports its progress and timings, and learns that a
//! deadline has passed or that it has been interrupted.

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Instant;

use super::timings::{Phase, Timings, time};

/// The caller's optional ways to follow a replay and to stop it early without an error.
#[derive(Clone, Copy, Default)]
pub(crate) struct Hooks<'a> {
    /// Is called with the number of parts counted since the last call.
    pub progress: Option<&'a (dyn Fn(u64) + Sync)>,
    /// Is called with true when the job has to wait for a shader, and with false when that is compiled.
    pub compiling: Option<&'a (dyn Fn(bool) + Sync)>,
    pub timings: Option<&'a Timings>,
    pub deadline: Option<Instant>,
    pub interrupted: Option<&'a AtomicBool>,
    /// Is set once another back end has taken the job over.
    pub outrun: Option<&'a AtomicBool>,
}

impl<'a> Hooks<'a> {
    /// Hooks that only report progress.
    pub fn reporting(progress: &'a Option<Box<dyn Fn(u64) + Sync + 'a>>) -> Self {
        Self { progress: progress.as_deref(), ..Self::default() }
    }

    pub fn should_stop(&self) -> bool {
        self.deadline.is_some_and(|deadline| Instant::now() >= deadline)
            || [self.interrupted, self.outrun].iter().flatten().any(|it| it.load(Ordering::Relaxed))
    }

    /// Returns these hooks without the deadline and the interrupt flag.
    pub fn unstoppable(self) -> Self {
        Self { deadline: None, interrupted: None, ..self }
    }

    pub(super) fn time<T>(&self, phase: Phase, work: impl FnOnce() -> T) -> T {
        time(self.timings.map(|timings| &timings.phases[phase as usize]), work)
    }

    pub(super) fn time_aside<T>(&self, work: impl FnOnce() -> T) -> T {
        time(self.timings.map(|timings| &timings.aside), work)
    }

    /// Counts the bytes and the round trips of a transfer to or from a GPU.
    pub(super) fn count_transfer(&self, bytes: usize, round_trips: u64) {
        if let Some(timings) = self.timings {
            timings.bytes_moved.fetch_add(bytes as u64, Ordering::Relaxed);
            timings.round_trips.fetch_add(round_trips, Ordering::Relaxed);
        }
    }
}
