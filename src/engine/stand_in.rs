//! Holds a replay to a set speed, so that tests can give `auto` devices whose speeds they know.

use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use super::{Hooks, Job};

/// Calls `replay` on a job that sleeps whenever it is ahead of so many parts a second.
pub(super) fn paced<T>(job: &Job<'_>, speed: f64, replay: impl FnOnce(&Job<'_>) -> T) -> T {
    let (began, counted) = (Instant::now(), AtomicU64::new(0));
    // A device reports often, so many parts are told of a few at a time.
    let step = (speed / 100.0) as u64;
    let progress = |mut parts: u64| {
        while parts > 0 && !job.hooks.should_stop() {
            let some = parts.min(step);
            let due = (counted.fetch_add(some, Ordering::Relaxed) + some) as f64 / speed;
            std::thread::sleep(Duration::from_secs_f64(due).saturating_sub(began.elapsed()));
            job.hooks.progress.inspect(|tell| tell(some));
            parts -= some;
        }
    };
    let hooks = Hooks { progress: Some(&progress), ..job.hooks };
    replay(&Job { hooks, describe: Box::new(&job.describe), ..*job })
}
