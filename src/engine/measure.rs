//! Turns the recursion's departure times into a lane's batches, exactly as the Marking kernel would
//! have measured them.
//!
//! Without a journal, the n-th cycle gives the time of the n-th counted part, and that is all.
//!
//! With one, a batch is closed once every event up to its end is in the journal. Its end is the
//! time of its last counted part, over all the counted probes. The area under the work in process
//! up to a tick `T` is the sum of `T - t` over the entries before `T`, less that sum over the
//! exits. A finite record ends at the earliest tick at which any firing needed a missing draw, and
//! only the parts up to that tick are counted.
//!
//! `lead_time` and `loss` also need the exits and arrivals before the last counted move *within*
//! its tick. Moves that nothing blocks, after services that took some time, happen in the order of
//! their stations. In any other tie the order depends on the whole plant, so the lane is handed
//! over to the Marking kernel.

use super::Job;
use super::journal::{Fresh, JOURNAL_CYCLES, Journal, Probe, Times};
use super::lane::{Lane, Occupancy, Reading};
use super::recursion::Recursion;
use super::termination::Termination;
use crate::input::window::Window;

/// How many events the journals of all lanes may keep, at eight bytes each.
const MAX_KEPT: usize = 1 << 25;
/// How many events a lane may keep, however many lanes there are.
const LEAST_KEPT: usize = 1 << 13;

/// A batch is closed only once every station has passed its end, and one that is seldom fed can take
/// very long to get there. So a lane is handed over once it has computed this many times the parts
/// that it needs, and `SPARE_PARTS` more.
const MAX_OVERRUN: u64 = 4;
const SPARE_PARTS: u64 = 1_024;

impl Recursion<'_> {
    /// Returns the number of cycles that a group of lanes has run to when the host must next look
    /// at it. In a window of drawn streams it stops short of the last draws, so the kernel never has
    /// to clear the bit that marks them.
    pub(super) fn next_pause(&self, lanes: &[Lane], window: &Window<'_>) -> u32 {
        let running = lanes.iter().filter(|lane| lane.termination.is_none());
        let Some(lane) = running.min_by_key(|lane| lane.cycles) else { return 0 };
        if lane.cycles < window.shared.start {
            return 0;
        }
        let cycles = if self.probes.is_empty() { lane.wanted() } else { JOURNAL_CYCLES as u64 };
        let end = window.shared.end - u32::from(!self.has_timetable);
        (u64::from(lane.cycles) + cycles).min(end.into()) as u32
    }

    /// Records the cycles of a lane that has no journal. `ticks` is the latest counted departure.
    #[inline]
    pub(super) fn note(&self, job: &Job<'_>, lane: &mut Lane, ticks: u64) {
        lane.note(Reading { parts: lane.cycles.into(), ticks }, &job.length);
        if lane.wanted() == 0 {
            lane.termination = Some(Termination::Finished);
            lane.steps = self.steps(lane.latest.parts);
        }
    }

    /// Takes each probe's `fresh` events into the journal. `known` gives a lane's `known_until`.
    pub(super) fn take_in<const N: usize>(
        &self,
        lanes: &[Lane],
        journal: &mut Journal,
        fresh: &[Fresh<'_, N>],
        known: impl Fn(usize) -> u64,
    ) {
        let counted = || (0..fresh.len()).filter(|&probe| self.probes[probe].is_counted);
        // If no batch can end yet, nothing is needed before a counted part that is sure to count.
        let needed_from = |column: usize| {
            let lane = &lanes[column];
            if lane.termination.is_some() {
                return u64::MAX;
            }
            let limit = known(column).min(journal.ends[column]);
            let parts =
                |at: usize| journal.times[at].counts[column] + fresh[at].counts[column] as u64;
            let last = |at: usize| fresh[at].times(column).rfind(|&time| time < limit);
            let can_end = counted().map(parts).sum::<u64>() >= lane.latest.parts + lane.wanted();
            if can_end { 0 } else { counted().filter_map(last).max().unwrap_or(0) }
        };
        let needed_from = std::array::from_fn(needed_from);
        for (times, fresh) in journal.times.iter_mut().zip(fresh) {
            times.extend(fresh, &needed_from);
        }
    }

    /// Closes every batch that the journal now covers, and discards the events that no later batch
    /// needs. `latest` gives the time of the latest departure in a lane, from a transition.
    pub(super) fn measure(
        &self,
        job: &Job<'_>,
        lanes: &mut [Lane],
        journal: &mut Journal,
        window: &Window<'_>,
        latest: impl Fn(usize, usize) -> u64,
    ) {
        for (has_zero, probe) in journal.has_zero.iter_mut().zip(&self.probes) {
            *has_zero |= window.has_zero[self.graph.transitions[probe.transition].streams[0]];
        }
        let is_finite = job.input.record_length.is_some();
        let mut needed_from = vec![u64::MAX; lanes.len()];
        for (column, lane) in lanes.iter_mut().enumerate() {
            if lane.termination.is_none() {
                let known = self.known_until(is_finite, |transition| latest(column, transition));
                let events = Events { probes: &self.probes, journal, column };
                needed_from[column] = events.close_batches(job, lane, known);
                lane.steps = self.steps(lane.latest.parts);
            }
        }
        journal.times.iter_mut().for_each(|times| times.discard_before(&needed_from));

        let all_lanes = job.candidates.len() * job.length.replications as usize;
        let kept: usize = journal.times.iter().map(Times::kept).sum();
        let is_full = kept > (MAX_KEPT / all_lanes.max(64)).max(LEAST_KEPT);
        for (column, lane) in lanes.iter_mut().enumerate() {
            let could_wrap = || {
                let times = self.probes.iter().map(|probe| latest(column, probe.transition));
                let events = (kept + JOURNAL_CYCLES) as u64;
                times.max().unwrap_or(0).checked_mul(4 * events).is_none()
            };
            let events = Events { probes: &self.probes, journal, column };
            if lane.termination.is_none() && (is_full || could_wrap() || events.overrun(job)) {
                lane.hand_over();
            }
        }
    }
}

/// One lane's events in a journal.
struct Events<'a> {
    probes: &'a [Probe],
    journal: &'a Journal,
    column: usize,
}

impl Events<'_> {
    /// Closes the batches that end before the tick `known`, and terminates the lane if they are
    /// its last. Returns the tick from which events are still needed.
    fn close_batches(&self, job: &Job<'_>, lane: &mut Lane, known: u64) -> u64 {
        let end = self.journal.ends[self.column];
        let limit = known.min(end.saturating_add(1));
        let counted = self.counted_before(limit);
        while lane.termination.is_none() && lane.latest.parts + lane.wanted() <= counted.parts {
            let parts = lane.latest.parts + lane.wanted();
            self.close(job, lane, Reading { parts, ticks: self.time_of(parts, lane, limit) });
        }
        if lane.termination.is_some() {
            return u64::MAX;
        }
        if end < known {
            self.close(job, lane, counted);
            lane.termination.get_or_insert(Termination::RecordEnded);
            return u64::MAX;
        }
        lane.latest = counted;
        if counted.parts > 0 { counted.ticks } else { limit }
    }

    /// Whether the recursion has gone too far past the end of the run, or of the record.
    fn overrun(&self, job: &Job<'_>) -> bool {
        let mut needed = job.length.warmup + job.length.parts;
        if let Some(after_the_end) = self.journal.ends[self.column].checked_add(1) {
            needed = needed.min(self.counted_before(after_the_end).parts);
        }
        let computed: u64 = self.counted().map(|times| times.counts[self.column]).sum();
        computed > needed.saturating_mul(MAX_OVERRUN).saturating_add(SPARE_PARTS)
    }

    fn counted(&self) -> impl Iterator<Item = &Times> {
        let all = self.probes.iter().zip(&self.journal.times);
        all.filter(|(probe, _)| probe.is_counted).map(|(_, times)| times)
    }

    /// Returns the number of parts that were counted before `tick`, and the time of the last.
    fn counted_before(&self, tick: u64) -> Reading {
        let mut reading = Reading::default();
        for times in self.counted() {
            let parts = times.count_before(self.column, tick);
            reading.parts += parts;
            if parts > times.discarded {
                reading.ticks = reading.ticks.max(times.time(self.column, parts - 1));
            }
        }
        reading
    }

    /// Returns the time at which this many parts have been counted. It lies between the lane's
    /// latest reading and `limit`.
    fn time_of(&self, parts: u64, lane: &Lane, limit: u64) -> u64 {
        if let (Some(times), 1) = (self.counted().next(), self.counted().count()) {
            return times.time(self.column, parts - 1);
        }
        let (mut low, mut high) = (lane.latest.ticks, limit - 1);
        while low < high {
            let middle = low.midpoint(high);
            match self.counted_before(middle + 1) {
                reading if reading.parts >= parts => high = reading.ticks,
                _ => low = middle + 1,
            }
        }
        low
    }

    /// Gives the lane its totals at a counted departure.
    fn close(&self, job: &Job<'_>, lane: &mut Lane, reading: Reading) {
        if let Some(meter) = lane.occupancy.as_mut().filter(|_| reading.parts > 0) {
            if job.measures_flows && !self.has_known_order(reading.ticks) {
                return lane.hand_over();
            }
            let initial = job.model.inside(job.candidates.values(lane.candidate));
            meter.latest = self.occupancy(reading, initial);
        }
        lane.note(reading, &job.length);
        if lane.wanted() == 0 {
            lane.termination = Some(Termination::Finished);
        }
    }

    /// Returns the totals at a counted departure, on a path that began with `initial` parts.
    fn occupancy(&self, Reading { parts, ticks }: Reading, initial: i32) -> Occupancy {
        let mut totals = Occupancy::default();
        let mut area = i128::from(initial) * i128::from(ticks);
        // How many of the counted moves of this tick are still to come, up to the one in question.
        let mut to_count = parts - self.counted_before(ticks).parts;
        for (probe, times) in self.probes.iter().zip(&self.journal.times) {
            let mut events = times.count_before(self.column, ticks);
            let since = u128::from(events) * u128::from(ticks) - times.sum(self.column, events);
            area += i128::from(probe.inside) * since as i128;

            let tied = times.count_before(self.column, ticks + 1) - events;
            if probe.is_counted {
                events += tied.min(to_count);
                to_count -= tied.min(to_count);
            } else if to_count > 0 {
                events += tied;
            }
            totals.exits += if probe.is_exit { events } else { 0 };
            totals.arrivals += if probe.is_arrival { events } else { 0 };
        }
        Occupancy { area: area as u128, ..totals }
    }

    /// Whether the counted moves, exits and arrivals at `tick` happen in the order of the probes.
    fn has_known_order(&self, tick: u64) -> bool {
        let Journal { times, has_zero, .. } = self.journal;
        let (mut tied, mut is_regular) = (0, true);
        for ((probe, times), has_zero) in self.probes.iter().zip(times).zip(has_zero) {
            let matters = probe.is_counted || probe.is_exit || probe.is_arrival;
            let [before, until] = [tick, tick + 1].map(|at| times.count_before(self.column, at));
            if matters && before < until {
                tied += 1;
                // Arrivals come after every move that they do not cause.
                is_regular &= probe.is_arrival || !(probe.can_block || *has_zero);
            }
        }
        tied == 1 || is_regular
    }
}
