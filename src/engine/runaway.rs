//! How a net or an automaton runs away. Every back end meets these limits at the same firing.

use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;

use super::termination::{Anomaly, KernelExit};
use crate::model::events::Events;

/// How many firings in a row may count no part.
pub(crate) const MAX_UNCOUNTED_FIRINGS: i32 = 5_000_000;
/// How many immediate firings in a row are taken to be endless.
const AT_ONE_INSTANT: usize = 100_000;

/// The fault of a path that has paused with these counters.
///
/// A loop of immediate events may hold the counted one, and so count all its parts in no time. So
/// a path that has its parts is followed a little further too.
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

/// Whether immediate events go on and on from here, and come back to a state that they have been
/// in or pile up tokens as they go. A long run that only uses tokens up is no loop.
fn fires_endlessly(events: &Events, mut counters: Vec<i32>) -> bool {
    let (mut rng, mut midway) = (Pcg64Mcg::seed_from_u64(0), Vec::new());
    for firing in 0..2 * AT_ONE_INSTANT {
        let possible = events.possible(&counters);
        if possible.first().is_none_or(|&first| !events.list[first].is_immediate) {
            return false;
        }
        let event = &events.list[possible[rng.random_range(0..possible.len())]];
        if let Some(rule) = event.rule(&counters) {
            rule.effects[rng.random_range(0..rule.effects.len())].apply(&mut counters);
        }
        let covers = || counters.iter().zip(&midway).all(|(now, then)| now >= then);
        match firing.cmp(&AT_ONE_INSTANT) {
            _ if events.has_overflowed(&counters) => return true,
            std::cmp::Ordering::Equal => midway = counters.clone(),
            std::cmp::Ordering::Greater if covers() => return true,
            _ => {}
        }
    }
    false
}
