//! Defines `Calendar`: the pauses of one station in one lane, and the map that they make from a
//! service's start and its work to its finish.
//!
//! A *pause* is a gap between shifts, or an outage of a failure mode that goes by the calendar. No
//! pause depends on the plant's state, so a kernel needs only to know when the next one begins. Most
//! services finish before that. Only the others ask the calendar.
//!
//! Pauses are made as they are needed, in order of their beginning, and forgotten once past. They
//! may overlap. Every lane makes its own, from the generators of its replication: pauses are rare
//! beside services, and lanes are far apart in time.

use std::collections::VecDeque;

use super::clock::Clock;
use super::draw::MAX_TICKS;
use super::failures::{FailureDraws, FailureProcess, MAX_FAILURES_PER_SERVICE};
use super::week::Week;
use crate::error::{Error, Result, grouped, quoted};
use crate::model::stream::Stream;

/// The end of the pause that stands for all that follows a sequence of uptimes or repairs.
const UNKNOWN: u64 = u64::MAX;
/// The latest tick of any other pause. No run gets so far.
const FAR: u64 = 1 << 62;
/// The most pauses in a row that are left out for lying within an earlier one.
const MAX_SKIPPED: usize = 10_000;

/// The pauses of one station, from the earliest that may still matter.
#[derive(Clone)]
pub(crate) struct Calendar {
    /// The ticks at which each pause that has been made begins and ends.
    ahead: VecDeque<[u64; 2]>,
    /// The next pause of each cause.
    causes: Vec<([u64; 2], Cause)>,
    /// The latest end of any pause that has been made.
    reached: u64,
    clock: Clock,
    /// Whether the station has one server, so that no service starts before the last has finished.
    is_alone: bool,
}

#[derive(Clone)]
enum Cause {
    /// The shifts, and the number of their next gap.
    Shifts(Week, u64),
    Failures(Box<(FailureProcess, FailureDraws)>),
}

/// When a service ends.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Finish {
    At(u64),
    /// At this tick the service is not done, and a sequence of uptimes or repairs has run out.
    BrokenOff(u64),
    /// The service passes the limit on its ticks or on its pauses.
    TooLate,
}

impl Calendar {
    /// Returns a calendar with no pauses yet.
    pub(super) fn new(clock: Clock, servers: usize) -> Self {
        Self {
            ahead: VecDeque::new(),
            causes: Vec::new(),
            reached: 0,
            clock,
            is_alone: servers == 1,
        }
    }

    pub(super) fn add_shifts(&mut self, week: Week) {
        self.add(Cause::Shifts(week, 0));
    }

    pub(super) fn add_outages(
        &mut self,
        stream: &Stream,
        values: &[f64],
        seed: u64,
        replication: u32,
    ) -> Result<()> {
        let [_, up, down] = stream.factors(values);
        for (number, mode) in stream.phases[0].breakdown.iter().enumerate() {
            let process = FailureProcess::new(mode, values, [up, down])?;
            self.add(Cause::Failures(Box::new((
                process,
                FailureDraws::new(seed, stream, number, replication),
            ))));
        }
        Ok(())
    }

    fn add(&mut self, mut cause: Cause) {
        self.causes.push((cause.next(0, self.clock), cause));
    }

    /// Returns the pause with this index among those that are not forgotten.
    #[inline]
    pub fn pause(&mut self, index: usize) -> [u64; 2] {
        while self.ahead.len() <= index {
            let pause = self.make_pause();
            self.ahead.push_back(pause);
        }
        self.ahead[index]
    }

    fn make_pause(&mut self) -> [u64; 2] {
        if self.reached >= FAR {
            return [UNKNOWN; 2];
        }
        let mut skipped = 0;
        loop {
            let Some((next, cause)) = self.causes.iter_mut().min_by_key(|(next, _)| next[0]) else {
                return [UNKNOWN; 2];
            };
            let pause @ [_, end] = std::mem::replace(next, cause.next(next[1], self.clock));
            if end > self.reached || skipped == MAX_SKIPPED {
                self.reached = self.reached.max(end);
                return pause;
            }
            skipped += 1;
        }
    }

    /// Forgets the pauses that are over by `tick`, and returns when the next begins, which may be
    /// earlier. No later service may start before `tick`.
    #[inline]
    pub fn next_pause(&mut self, tick: u64) -> u64 {
        while self.pause(0)[1] <= tick {
            self.ahead.pop_front();
        }
        self.ahead[0][0]
    }

    /// Returns the first moment at which a service has done its `work`. Calls must come in order of
    /// `start`.
    pub fn finish(&mut self, start: u64, work: u32) -> Finish {
        self.next_pause(start);
        let (mut time, mut left) = (start, u64::from(work));
        for index in 0..MAX_FAILURES_PER_SERVICE as usize {
            let [begin, end] = self.pause(index);
            let free = begin.saturating_sub(time);
            if left <= free {
                if self.is_alone {
                    self.next_pause(time + left);
                }
                return Finish::At(time + left);
            }
            if end == UNKNOWN {
                return Finish::BrokenOff(time + free);
            }
            left -= free;
            time = time.max(end);
            if time - start + left > MAX_TICKS as u64 {
                break;
            }
        }
        Finish::TooLate
    }

    /// Returns the number of ticks from `from` to `to` that lie in some pause. Calls must come in
    /// order of `from`.
    pub fn paused(&mut self, from: u64, to: u64) -> u64 {
        self.next_pause(from);
        let (mut time, mut paused) = (from, 0);
        for index in 0.. {
            let [begin, end] = self.pause(index);
            if begin >= to || time >= to {
                break;
            }
            paused += end.min(to).saturating_sub(begin.max(time));
            time = time.max(end);
        }
        paused
    }

    /// Returns the error for a service at this station that finishes `TooLate`.
    pub fn too_late(&self, station: &str) -> Error {
        let (ticks, pauses) = (grouped(MAX_TICKS as u64), grouped(MAX_FAILURES_PER_SERVICE.into()));
        Error::input(format!(
            "with its pauses, a service at {} passes the limit of {ticks} ticks of {}, or of {pauses} pauses",
            quoted(station),
            self.clock.tick()
        ))
        .help("check the units of its \"service\" and \"breakdown\", or set a coarser \"resolution\"")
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
            Self::Failures(failures) => {
                let (process, draws) = &mut **failures;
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
