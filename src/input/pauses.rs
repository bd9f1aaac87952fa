//! Makes a station's pauses, in order of their beginning.
//!
//! A *pause* is a gap between shifts, or an outage of a failure mode that goes by the calendar.
//! Pauses may overlap. They are made a `Page` at a time, when some lane first needs them. Lanes share
//! the pages, and a page is freed when the last of them has passed it.

use std::sync::{Arc, OnceLock};

use super::clock::Clock;
use super::failures::{FailureDraws, FailureProcess};
use super::week::Week;
use crate::error::Result;
use crate::model::stream::Stream;

/// The end of the pause that stands for all that follows a sequence of uptimes or repairs.
pub(super) const UNKNOWN: u64 = u64::MAX;
/// The latest tick of any other pause. No run gets so far.
const FAR: u64 = 1 << 62;
/// The most pauses in a row that are left out for lying within an earlier one.
const MAX_SKIPPED: usize = 10_000;
pub(super) const PAGE_PAUSES: usize = 32;

/// Some consecutive pauses, and what is needed to make the next ones.
pub(super) struct Page {
    /// The ticks at which each pause begins and ends.
    pub pauses: [[u64; 2]; PAGE_PAUSES],
    causes: Causes,
    next: OnceLock<Arc<Page>>,
}

/// The causes of one station's pauses, and how far each has come.
#[derive(Clone)]
pub(super) struct Causes {
    /// Each cause, after its next pause.
    each: Vec<([u64; 2], Cause)>,
    /// The latest end of any pause that has been made.
    reached: u64,
    clock: Clock,
}

#[derive(Clone)]
enum Cause {
    /// The shifts, and the number of their next gap.
    Shifts(Week, u64),
    Failures(Arc<FailureProcess>, FailureDraws),
}

impl Page {
    pub fn new(mut causes: Causes) -> Arc<Self> {
        let pauses = std::array::from_fn(|_| causes.next_pause());
        Arc::new(Self { pauses, causes, next: OnceLock::new() })
    }

    pub fn next(&self) -> &Arc<Self> {
        self.next.get_or_init(|| Self::new(self.causes.clone()))
    }
}

/// Frees the later pages in a loop, since there may be too many for the stack.
impl Drop for Page {
    fn drop(&mut self) {
        let mut next = self.next.take();
        while let Some(mut page) = next.and_then(Arc::into_inner) {
            next = page.next.take();
        }
    }
}

impl Causes {
    /// Returns no causes yet.
    pub fn new(clock: Clock) -> Self {
        Self { each: Vec::new(), reached: 0, clock }
    }

    pub fn add_shifts(&mut self, week: Week) {
        self.add(Cause::Shifts(week, 0));
    }

    pub fn add_outages(
        &mut self,
        stream: &Stream,
        values: &[f64],
        seed: u64,
        replication: u32,
    ) -> Result<()> {
        let [_, up, down] = stream.factors(values);
        for (number, mode) in stream.phases[0].breakdown.iter().enumerate() {
            let process = Arc::new(FailureProcess::new(mode, values, [up, down])?);
            self.add(Cause::Failures(
                process,
                FailureDraws::new(seed, stream, number, replication),
            ));
        }
        Ok(())
    }

    fn add(&mut self, mut cause: Cause) {
        self.each.push((cause.next(0, self.clock), cause));
    }

    fn next_pause(&mut self) -> [u64; 2] {
        let mut skipped = 0;
        while self.reached < FAR
            && let Some((next, cause)) = self.each.iter_mut().min_by_key(|(next, _)| next[0])
        {
            let pause @ [_, end] = std::mem::replace(next, cause.next(next[1], self.clock));
            if end > self.reached || skipped == MAX_SKIPPED {
                self.reached = self.reached.max(end);
                return pause;
            }
            skipped += 1;
        }
        [UNKNOWN; 2]
    }
}

impl Cause {
    /// Returns this cause's next pause, given the `end` of its last.
    fn next(&mut self, end: u64, clock: Clock) -> [u64; 2] {
        match self {
            Self::Shifts(week, number) => {
                *number += 1;
                week.gap(*number - 1).map(|tick| tick.min(FAR))
            }
            Self::Failures(process, draws) => {
                let after = |tick: u64, ticks: f64| tick.saturating_add(ticks as u64).min(FAR);
                let Some(uptime) = draws.uptime(process, clock) else { return [end, UNKNOWN] };
                let begin = after(end, uptime);
                // Time must pass, even if both round to 0.
                let least = if begin == end { 1.0 } else { 0.0 };
                [
                    begin,
                    draws
                        .repair(process, clock)
                        .map_or(UNKNOWN, |repair| after(begin, repair.max(least))),
                ]
            }
        }
    }
}
