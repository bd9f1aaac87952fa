//! Diagnoses a net or an automaton that runs away: a counter overflows, immediate events fire for
//! ever, or firings go on without counting a part.
//!
//! The kernels only pause at the limits, and every back end does so at the same firing. The host
//! then chooses the `Anomaly`. To detect endless firing, it fires immediate events on a copy of the
//! counters, with random choices from a fixed seed. This file defines no types.

use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;

use super::termination::{Anomaly, KernelExit};
use crate::model::events::Events;

/// The most firings in a row that may happen without counting a part.
pub(crate) const MAX_UNCOUNTED_FIRINGS: i32 = 5_000_000;
/// The number of immediate firings in a row after which the search for a loop begins. The search
/// then lasts for as many firings again.
const LOOP_SEARCH_FIRINGS: usize = 100_000;

/// Returns the anomaly, if any, of a path that has paused with these counters.
///
/// A loop of immediate events may include the counted event, and so count all its parts in zero
/// time. A path that has counted all its parts is therefore checked for such a loop too.
pub(super) fn runaway(events: &Events, counters: &[i32], exit: KernelExit) -> Option<Anomaly> {
    match exit {
        KernelExit::Runaway if events.has_overflowed(counters) => Some(Anomaly::Overflow),
        KernelExit::Runaway | KernelExit::AllCounted
            if fires_endlessly(events, counters.to_vec()) =>
        {
            Some(Anomaly::EndlessFiring)
        }
        KernelExit::Runaway => Some(Anomaly::NeverCounts),
        _ => None,
    }
}

/// Whether immediate events keep firing from this state, and either return to an earlier state or
/// accumulate tokens. A long sequence that only uses up tokens is not a loop.
fn fires_endlessly(events: &Events, mut counters: Vec<i32>) -> bool {
    let mut rng = Pcg64Mcg::seed_from_u64(0);
    let mut midway = Vec::new();
    for firing in 0..2 * LOOP_SEARCH_FIRINGS {
        let possible = events.possible(&counters);
        if possible.first().is_none_or(|&first| !events.list[first].is_immediate) {
            return false;
        }
        let event = &events.list[possible[rng.random_range(0..possible.len())]];
        if let Some(rule) = event.rule(&counters) {
            rule.effects[rng.random_range(0..rule.effects.len())].apply(&mut counters);
        }
        let covers = || counters.iter().zip(&midway).all(|(now, then)| now >= then);
        match firing.cmp(&LOOP_SEARCH_FIRINGS) {
            _ if events.has_overflowed(&counters) => return true,
            std::cmp::Ordering::Equal => midway = counters.clone(),
            std::cmp::Ordering::Greater if covers() => return true,
            _ => {}
        }
    }
    false
}
