//! Rewrites a log's visits so that each duration is the time that the machine needs for that part, and
//! holds nothing that another candidate would change: no blocking, no starving and no night.

use super::History;
use crate::error::count;
use crate::log::floor::{Floor, Supply};
use crate::log::journeys::Journeys;
use crate::log::layout::Form;
use crate::log::line;
use crate::log::overlap::sort_ties;
use crate::log::visit::{UNSEEN, known};
use crate::log::visits::{SLIGHT, Visits};

/// The number of visits that show whether a long log leaves anything out.
const PROBE: usize = 200_000;
/// Standstills are let be if they take less than this share of the log's time.
const NEGLIGIBLE: f64 = 0.005;

impl Visits {
    /// Fills in what the log leaves out, for a plant with this floor, unless that has been done.
    pub fn restored(self, floor: &Floor) -> Self {
        if self.findings.is_some() {
            return self;
        }
        // A long log whose beginning leaves nothing out is only searched for standstills.
        let is_complete = self.list.len() > 2 * PROBE && {
            let mut probe = self.first(PROBE).examined(floor);
            probe.restore();
            !probe.has_changed
        };
        if is_complete {
            let mut history = History::with_journeys(self, floor.clone(), Journeys::default());
            history.remove_standstills();
            history.conclude();
            return history.visits;
        }
        let mut history = self.examined(floor);
        history.restore();
        history.visits
    }

    /// Returns the history, with all that `History::restore` needs.
    fn examined(mut self, floor: &Floor) -> History {
        let is_anonymous = floor.is_line && !self.has_next && !self.names_parts();
        let flaw = is_anonymous.then(|| line::number_parts(&mut self, &floor.machines)).flatten();
        let mut history = History::new(self, floor.clone());
        let has_returns = !history.visits.has_next && history.has_returns();
        if has_returns {
            history.visits.renew_parts(&floor.sources());
            history = History::new(history.visits, history.floor);
        }
        history.has_changed = is_anonymous || has_returns;
        history.trim_early_starts();
        if !history.visits.has_next || history.visits.list.iter().all(|it| it.leave == UNSEEN) {
            history.find_room();
        }
        history.add_flaws(flaw);
        if history.visits.form == Form::Finishes {
            history.find_what_is_hidden();
        }
        history.infer_starts();
        history
    }
}

impl History {
    pub fn add_flaws(&mut self, flaws: impl IntoIterator<Item = String>) {
        self.findings.flaws.extend(flaws);
    }

    /// Whether some part comes to a source from another machine.
    fn has_returns(&self) -> bool {
        let mut sources =
            self.machines().filter(|&it| self.floor.machines[it].supply == Supply::Source);
        let is_fed = |source: usize, visit: u32| {
            self.journeys.before(visit).is_some_and(|it| self.machine(it) != Some(source))
        };
        sources.any(|source| self.at[source].iter().any(|&visit| is_fed(source, visit)))
    }

    /// Ends a service when its part starts the next, if that is a little earlier, as when two stations'
    /// clocks differ.
    pub fn trim_early_starts(&mut self) {
        for index in 0..self.visits.list.len() as u32 {
            let Some((machine, after)) = self.machine(index).zip(self.journeys.after(index)) else {
                continue;
            };
            let (start, slack) = (self.visit(after).start, SLIGHT * self.usual[machine]);
            let visit = &mut self.visits.list[index as usize];
            if start < visit.finish && visit.finish < start + slack && visit.leave == UNSEEN {
                self.has_changed = true;
                visit.finish = start.max(visit.start);
            }
        }
    }

    /// With one time for each visit, any scenario rebuilds the log. So this looks for belts and pallets
    /// that the floor lacks, and that would otherwise count as work.
    fn find_what_is_hidden(&mut self) {
        let belts =
            Vec::from_iter(self.machines().filter_map(|machine| self.missing_belt(machine)));
        self.add_flaws(belts);
        let pallets = self.floor.wip_limit.is_none().then(|| self.pallets()).flatten();
        self.add_flaws(pallets.map(|most| format!(
            "the plant never holds more than {most} parts, and its first station often waits for one to leave: add \"wip_limit = {most}\""
        )));
    }

    /// If the log has one time for each visit, works out the other.
    pub fn infer_starts(&mut self) {
        if !self.has_one_time() {
            return;
        }
        self.has_changed = true;
        if self.visits.form == Form::Starts {
            return self.infer_finishes();
        }
        for machine in self.machines() {
            let mut starts = Vec::with_capacity(self.at[machine].len());
            self.services(machine, |service| {
                let finish = self.visit(service.visits[0]).finish;
                let start =
                    service.ready().or(Some(service.server_free).filter(|it| it.is_finite()));
                let start = start.unwrap_or(finish - self.usual[machine]).min(finish);
                starts.extend(service.visits.iter().map(|&visit| (visit, start)));
                None::<()>
            });
            for (index, start) in starts {
                let leave = self.left(index);
                let visit = &mut self.visits.list[index as usize];
                visit.start = start;
                visit.leave = leave;
                visit.arrive = known(visit.arrive).map_or(UNSEEN, |arrive| arrive.min(start));
            }
        }
        self.visits.form = Form::Spans;
        self.sort_services();
        self.findings.notes.push(
            "the log has one time for each visit, so a service is taken to start as soon as its part and a server are there; any wait for an operator or for material counts as work".into(),
        );
        if self.journeys.firsts().count() == self.visits.list.len() && self.at.len() != 1 {
            self.add_flaws(["the log has one time for each visit and names no parts, so it does not show when they came: add a \"part\" column".into()]);
        }
    }

    /// Ends each service when its part starts elsewhere, or its server starts another part.
    fn infer_finishes(&mut self) {
        for machine in self.machines() {
            let places = self.floor.machines[machine].places();
            for (at, &visit) in self.at[machine].iter().enumerate() {
                let travel =
                    |after| self.machine(after).map_or(0.0, |it| self.floor.machines[it].travel);
                let onward = self.journeys.after(visit).map(|it| self.visit(it).start - travel(it));
                let next = self.at[machine].get(at + places).map(|&it| self.visit(it).start);
                let finish = onward.unwrap_or(UNSEEN).min(next.unwrap_or(UNSEEN));
                let visit = &mut self.visits.list[visit as usize];
                visit.finish =
                    known(finish).unwrap_or(visit.start + self.usual[machine]).max(visit.start);
            }
        }
        self.visits.form = Form::Spans;
        (self.leaves, self.is_censored) = Default::default();
        self.scans_exits.fill(false);
        self.add_flaws(["the log has only the times at which services start, so it cannot tell a station's work from its waiting: add the finishes, or the times at which parts leave".into()]);
    }

    pub(super) fn sort_services(&mut self) {
        let list = &self.visits.list;
        for visits in &mut self.at {
            visits.sort_by(|&a, &b| list[a as usize].start.total_cmp(&list[b as usize].start));
            sort_ties(list, visits);
        }
    }

    /// Restores the visits. `find_room` and `infer_starts` come first. If that `has_changed` any, the rest
    /// of the history no longer holds for them.
    pub fn restore(&mut self) {
        self.count_gaps_as_work();
        self.remove_standstills();
        self.remove_blocking();
        self.conclude();
    }

    fn conclude(&mut self) {
        if self.has_changed {
            self.visits.sort();
        }
        let mut findings = std::mem::take(&mut self.findings);
        findings
            .notes
            .iter_mut()
            .for_each(|note| *note = format!("{}: {note}", self.visits.name()));
        self.visits.findings = Some(findings);
    }

    /// Takes the times at which the whole plant stood still out of the log. Where that cannot be done, or
    /// a night may just be a long repair, that is a flaw.
    fn remove_standstills(&mut self) {
        let mut silences = self.silences();
        silences.retain(|it| it.is_standstill || it.stopped.is_some() && self.is_night(it));
        let total: f64 = silences.iter().map(|silence| silence.length).sum();
        let last = self.visits.list.iter().rev().find_map(|visit| known(visit.finish));
        if total <= NEGLIGIBLE * last.map_or(0.0, |last| last - self.visits.origin()) {
            return;
        }
        let (times, total) = (count(silences.len() as u64, "time"), self.show(total));
        let has_one_pattern = self.floor.machines.windows(2).all(|it| it[0].shifts == it[1].shifts);
        if has_one_pattern && !self.visits.has_next && silences.iter().all(|it| it.is_standstill) {
            self.cut(&silences);
            self.has_changed = true;
            self.findings.notes.push(format!(
                "the whole plant stands still {times} outside any \"shifts\", for {total} in all; that time is left out, so the figures are those of a plant that works on"
            ));
        } else if let Some(machine) = silences.iter().find_map(|silence| silence.stopped) {
            self.add_flaws([format!(
                "the plant stands still {times} with parts in the machines, as at {}, so {total} of nights or pauses count as work: give the scenario its \"shifts\"",
                self.name(machine)
            )]);
        }
    }
}
