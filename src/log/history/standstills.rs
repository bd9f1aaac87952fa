//! Finds the times at which a whole plant stands still, as in a night that its shifts leave out.
//!
//! A breakdown also silences a line, once the buffers are full or empty. But it draws out only one
//! service. In a standstill, the services that are under way all stop together and resume together.

use super::History;
use crate::log::floor::Supply;
use crate::log::statistics::sorted;
use crate::log::visit::Visit;
use crate::log::visits::Visits;
use crate::log::working::WorkingClock;
use crate::scenario::station::Shifts;

/// A standstill lasts at least this many seconds, and this many of the plant's cycles.
const LEAST_SECONDS: f64 = 600.0;
const LEAST_CYCLES: f64 = 10.0;
/// A service that stood still was at work for no more than this many usual services on either side.
const EDGE: f64 = 3.0;
const HOUR: f64 = 3_600.0;

/// A long time on shift in which no service finished.
#[derive(Clone, Copy)]
pub(super) struct Silence {
    pub from: f64,
    pub to: f64,
    /// The time on shift between them.
    pub length: f64,
    /// A machine whose service stood still in it, if any did.
    pub stopped: Option<usize>,
    /// Whether the plant stood still, and not just one machine.
    pub is_standstill: bool,
    /// Whether a source lacked no parts, and yet no service was under way.
    pub is_idle: bool,
}

impl History {
    /// Returns the sorted times at which work ended, at some machines.
    pub(super) fn ends_of_work(&self, machines: impl Iterator<Item = usize>) -> Vec<f64> {
        let visits =
            machines.flat_map(|machine| &self.at[machine]).filter(|&&it| !self.is_censored(it));
        sorted(
            visits.map(|&it| self.visit(it)).filter(|it| it.finish > it.start).map(|it| it.finish),
        )
    }

    pub(super) fn silences(&self) -> Vec<Silence> {
        let machines = &self.floor.machines;
        let all = machines.iter().map(|machine| machine.shifts.clone()).reduce(|a, b| a.union(&b));
        let shifts: Shifts = all.unwrap_or_default();
        let clock =
            WorkingClock { shifts: &shifts, monday: self.visits.monday, unit: self.visits.unit };
        let travel = machines.iter().map(|machine| machine.travel).fold(0.0, f64::max);
        let least =
            f64::max(LEAST_SECONDS / self.visits.unit, LEAST_CYCLES * self.cycle).max(2.0 * travel);
        let mut ends = self.ends_of_work(self.machines());
        ends.dedup();
        let gaps = ends.windows(2).filter(|pair| pair[1] - pair[0] > least);
        let gaps = gaps.map(|pair| (pair[0], pair[1], clock.between(pair[0], pair[1])));
        gaps.filter(|gap| gap.2 > least)
            .map(|(from, to, length)| self.silence(from, to, length))
            .collect()
    }

    pub(super) fn silence(&self, from: f64, to: f64, length: f64) -> Silence {
        let (mut stopped, mut resumed, mut is_explained) = (Vec::new(), 0, false);
        for machine in self.machines() {
            let started =
                self.at[machine].partition_point(|&it| self.visit(it).start < (from + to) / 2.0);
            let next = self.at[machine].get(started).map(|&it| self.visit(it));
            resumed += usize::from(
                next.is_some_and(|it| it.start < to - self.slack(machine) - self.rounding()),
            );
            let recent = self.at[machine][..started]
                .iter()
                .rev()
                .take(4 * self.floor.machines[machine].places());
            let across = recent.filter(|&&it| self.visit(it).finish >= to && !self.is_censored(it));
            let Some(&Visit { start, finish, .. }) = across.map(|&it| self.visit(it)).next() else {
                continue;
            };
            let (clock, edge) = (self.clock(machine), EDGE * self.usual[machine].max(self.cycle));
            let is_sharp = clock.between(start, from) <= edge && clock.between(to, finish) <= edge;
            let is_drawn_out = clock.between(start, finish) > EDGE * self.usual[machine];
            is_explained |= !is_sharp || !is_drawn_out;
            stopped.extend((is_sharp && is_drawn_out).then_some(machine));
        }
        let has_source =
            self.floor.machines.iter().any(|it| it.supply == Supply::Source && it.is_prompt);
        let is_idle = has_source && stopped.is_empty() && !is_explained;
        // Machines may finish their parts before a pause. They then all resume before any is done.
        let together = if is_idle { resumed } else { stopped.len() };
        let is_standstill = together >= 2 && 3 * together >= self.at.len();
        Silence { from, to, length, stopped: stopped.first().copied(), is_standstill, is_idle }
    }

    /// Whether a silence is long, and takes in the small hours of a log that has the time of day.
    pub(super) fn is_night(&self, silence: &Silence) -> bool {
        let [from, to] =
            [silence.from, silence.to].map(|time| (time - self.visits.monday) * self.visits.unit);
        let days = |seconds: f64| ((seconds - 3.0 * HOUR) / (24.0 * HOUR)).floor();
        self.visits.has_clock_times
            && silence.length * self.visits.unit >= 7.0 * HOUR
            && days(to) > days(from)
    }

    /// Takes some silences out of the plant's time, as if it had worked on. All its machines must have
    /// the same shifts.
    pub(super) fn cut(&mut self, silences: &[Silence]) {
        let (shifts, Visits { monday, unit, .. }) =
            (self.floor.machines[0].shifts.clone(), &self.visits);
        let clock = WorkingClock { shifts: &shifts, monday: *monday, unit: *unit };
        // There is always some time between two finishes.
        let kept = ((self.cycle / self.at.len() as f64 / self.grain).ceil() * self.grain).max(0.0);
        let mut earlier = vec![0.0];
        silences.iter().for_each(|it| earlier.push(earlier[earlier.len() - 1] + it.length - kept));
        let times = self.visits.list.iter_mut().flat_map(Visit::times_mut).chain(&mut self.leaves);
        for time in times.filter(|time| time.is_finite()) {
            let Some(last) = silences.partition_point(|it| it.from < *time).checked_sub(1) else {
                continue;
            };
            let Silence { from, length, .. } = silences[last];
            let since = (clock.between(from, *time) - (length - kept)).max(0.0);
            *time = clock.after(from, since - earlier[last]);
        }
    }
}
