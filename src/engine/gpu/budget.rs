//! Learns how many passes of a kernel a device can be given at once.
//!
//! Windows resets a device that is busy for two seconds. The time of a submission goes with the passes
//! of all its lanes together, so the budget is learnt from those, and not from its longest lane.

use std::time::Duration;

/// The target duration of a submission: short enough that no system resets the device, and long enough
/// to hide its overhead.
const HARDWARE_TIME: Duration = Duration::from_millis(75);
/// Nothing resets a software device, and its overhead is greater.
const SOFTWARE_TIME: Duration = Duration::from_secs(1);
/// At first, each of so many lanes may update so many words, which the weakest GPU does in good time.
const FIRST_LANES: usize = 1 << 16;
const FIRST_UPDATES: f64 = 4_096.0;

/// How long the answer to a submission took.
#[derive(Clone, Copy)]
pub(super) struct Delay {
    /// From submitting to reading, which is at least the device's time.
    pub at_most: Duration,
    /// The time that the host had to wait, in which the device was surely busy.
    pub at_least: Duration,
}

pub(super) struct Budget {
    target: Duration,
    /// So many lanes can each take so many passes. Fewer lanes may be no quicker.
    lanes: usize,
    passes: f64,
}

impl Budget {
    /// The kernel's lanes have so many `words`.
    pub fn new(words: usize, is_software: bool) -> Self {
        let target = if is_software { SOFTWARE_TIME } else { HARDWARE_TIME };
        Self { target, lanes: FIRST_LANES, passes: FIRST_UPDATES / words as f64 }
    }

    /// Returns the passes that a submission may give to each of the lanes that are `running`.
    pub fn passes(&self, running: usize) -> usize {
        (self.passes * (self.lanes as f64 / running as f64).min(1.0)).max(1.0) as usize
    }

    /// Takes in that the lanes that were `running` took so many passes between them.
    pub fn learn(&mut self, running: usize, passes: u64, delay: Delay) {
        let share = |time: Duration| self.target.as_secs_f64() / time.as_secs_f64().max(1e-6);
        let shown = passes as f64 / running.max(1) as f64 * share(delay.at_most);
        // A short submission never lowers the budget, since its lanes may have paused early.
        let kept = self.passes(running) as f64 * share(delay.at_least).min(1.0);
        (self.lanes, self.passes) = (running.max(1), shown.max(kept));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A weak device takes 10 ns for each pass of each lane, or 1 µs if that is more for the pass.
    fn run(budget: &mut Budget, running: usize, active: usize) -> Duration {
        let passes = budget.passes(running) as u64;
        let time = Duration::from_nanos(passes * (10 * active as u64).max(1_000));
        budget.learn(running, passes * active as u64, Delay { at_most: time, at_least: time });
        time
    }

    #[test]
    fn dispatches_with_few_active_lanes_do_not_make_a_full_one_long() {
        for running in [20, 60_000] {
            let mut budget = Budget::new(40, false);
            (0..10).for_each(|_| _ = run(&mut budget, running, 20));
            assert!(run(&mut budget, 60_000, 60_000) <= HARDWARE_TIME);
            assert!(run(&mut budget, 60_000, 60_000) > HARDWARE_TIME * 9 / 10);
        }
    }

    #[test]
    fn a_long_submission_lowers_the_budget_at_once() {
        let mut budget = Budget::new(1, false);
        assert!(run(&mut budget, 60_000, 60_000) > 10 * HARDWARE_TIME);
        assert!(run(&mut budget, 60_000, 60_000) <= HARDWARE_TIME);
    }
}
