//! How a replay tells of its progress, and learns that it should stop.

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Instant;

use super::timings::{Phase, Timings};

#[derive(Clone, Copy, Default)]
pub(crate) struct Hooks<'a> {
    /// Is told of parts as they are counted.
    pub progress: Option<&'a (dyn Fn(u64) + Sync)>,
    pub timings: Option<&'a Timings>,
    pub deadline: Option<Instant>,
    pub interrupted: Option<&'a AtomicBool>,
}

impl<'a> Hooks<'a> {
    /// Hooks that only report progress.
    pub fn reporting(progress: &'a Option<Box<dyn Fn(u64) + Sync + 'a>>) -> Self {
        Self { progress: progress.as_deref(), ..Self::default() }
    }

    pub fn should_stop(&self) -> bool {
        self.deadline.is_some_and(|deadline| Instant::now() >= deadline)
            || self.interrupted.is_some_and(|flag| flag.load(Ordering::Relaxed))
    }

    /// The same, but it never says stop.
    pub fn unstoppable(self) -> Self {
        Self { deadline: None, interrupted: None, ..self }
    }

    pub(super) fn time<T>(&self, phase: Phase, work: impl FnOnce() -> T) -> T {
        match self.timings {
            Some(timings) => timings.time(phase, work),
            None => work(),
        }
    }
}
