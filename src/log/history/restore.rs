//! Rewrites a log's visits so that each duration is the time that the machine needs for that part, and
//! holds nothing that another candidate would change: no blocking, no starving and no night.

use std::collections::BTreeMap;

use rand::Rng;
use rand_pcg::Pcg64Mcg;

use super::censored::{KaplanMeier, Observed};
use super::{History, SHORT};
use crate::error::{count, grouped, some_of};
use crate::log::floor::{Floor, Supply};
use crate::log::journeys::Journeys;
use crate::log::layout::Form;
use crate::log::line;
use crate::log::overlap::sort_ties;
use crate::log::visit::{UNSEEN, known};
use crate::log::visits::{SLIGHT, Visits, median};

/// The fewest services from which a class gets a distribution of its own, or a machine a usual gap.
const ENOUGH: usize = 30;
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
        let mut starts = Vec::new();
        for machine in self.machines() {
            starts.extend(
                self.services(machine, |service| {
                    let finish = self.visit(service.visits[0]).finish;
                    let start =
                        service.ready().or(Some(service.server_free).filter(|it| it.is_finite()));
                    let start = start.unwrap_or(finish - self.usual[machine]).min(finish);
                    Some(Vec::from_iter(service.visits.iter().map(|&visit| (visit, start))))
                })
                .into_iter()
                .flatten(),
            );
        }
        for (index, start) in starts {
            let leave = self.left(index);
            let visit = &mut self.visits.list[index as usize];
            (visit.start, visit.leave) = (start, leave);
            visit.arrive = known(visit.arrive).map_or(UNSEEN, |arrive| arrive.min(start));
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

    fn sort_services(&mut self) {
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

    /// Begins a service when it could have begun, if the gap was a changeover, or is the short one that
    /// this machine usually needs between two parts.
    fn count_gaps_as_work(&mut self) {
        let mut handled = Vec::new();
        for machine in
            self.machines().filter(|&it| self.floor.machines[it].is_prompt).collect::<Vec<_>>()
        {
            let (has_setup, mut last) = (self.floor.machines[machine].has_setup, None);
            let gaps = self.services(machine, |service| {
                let visit = self.visit(service.visits[0]);
                let is_change = last.replace(visit.class).is_some_and(|last| last != visit.class);
                let ready =
                    service.ready().filter(|&ready| ready < visit.start - self.rounding())?;
                let gap = self.clock(machine).between(ready, visit.start);
                let is_short = gap > 0.0 && gap <= SHORT * self.usual[machine];
                (is_short || is_change && has_setup)
                    .then(|| (service.visits.to_vec(), ready, gap, is_change && has_setup))
            });
            let services = self.at[machine].len() / self.floor.machines[machine].batch;
            let is_usual =
                services >= ENOUGH && 2 * gaps.iter().filter(|gap| !gap.3).count() > services;
            handled.extend(
                is_usual.then(|| (self.name(machine), median(gaps.iter().map(|gap| gap.2)))),
            );
            for (visits, ready, ..) in gaps.into_iter().filter(|gap| gap.3 || is_usual) {
                self.has_changed = true;
                for index in visits {
                    let visit = &mut self.visits.list[index as usize];
                    visit.start = ready.max(known(visit.arrive).unwrap_or(ready));
                }
            }
        }
        if !handled.is_empty() {
            let (names, gaps): (Vec<String>, Vec<f64>) = handled.into_iter().unzip();
            self.findings.notes.push(format!(
                "at {}, a service usually starts about {} after it could, which is counted as work",
                some_of(&names, 5),
                self.show(median(gaps))
            ));
            self.sort_services();
        }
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

    /// Draws the durations that the log only bounds, each from its machine's estimated distribution up to
    /// that bound. The part then waits until it left, so today's plant still gives the log.
    fn remove_blocking(&mut self) {
        let (mut generator, mut blocked, mut hidden) =
            (Pcg64Mcg::new(0x6d61_6e79_7061_7468), Vec::new(), 0.0);
        let mut finishes = Vec::new();
        for machine in self
            .machines()
            .filter(|&it| self.scans_exits[it] || self.floor.machines[it].batch > 1)
            .collect::<Vec<_>>()
        {
            let (clock, mut last) = (self.clock(machine), None);
            let services = self.services(machine, |service| {
                let visit = self.visit(service.visits[0]);
                let is_change = last.replace(visit.class) != Some(visit.class);
                let kind = (visit.class, is_change && self.floor.machines[machine].has_setup);
                let time = clock.between(visit.start, visit.finish);
                Some((
                    service.visits[0],
                    service.visits.len(),
                    kind,
                    Observed { time, is_bound: self.is_censored(service.visits[0]) },
                ))
            });
            let mut kinds = BTreeMap::<_, Vec<Observed>>::new();
            services
                .iter()
                .for_each(|&(_, _, kind, observed)| kinds.entry(kind).or_default().push(observed));
            kinds.retain(|(_, is_change), all| *is_change || all.len() >= ENOUGH);
            let kinds = BTreeMap::from_iter(
                kinds.into_iter().map(|(kind, all)| (kind, KaplanMeier::of(all))),
            );
            let pooled = KaplanMeier::of(services.iter().map(|service| service.3).collect());
            let (mut first, mut bounds, mut lost) = (0, 0, 0.0);
            for &(head, size, kind, Observed { time, is_bound }) in &services {
                let mut finish = self.visit(head).finish;
                if is_bound {
                    let uniform = (generator.next_u64() >> 11) as f64 / (1_u64 << 53) as f64;
                    let work = kinds.get(&kind).unwrap_or(&pooled).draw(uniform, time);
                    let start = self.visit(head).start;
                    finish = if work < time {
                        clock.after(start, work).clamp(start, finish)
                    } else {
                        finish
                    };
                    bounds += 1;
                    lost += time - work;
                }
                let changed = self.at[machine][first..first + size]
                    .iter()
                    .filter(|&&it| self.visit(it).finish != finish);
                finishes.extend(changed.map(|&visit| (visit, finish)));
                first += size;
            }
            hidden += lost;
            blocked.extend((lost > 0.0).then(|| {
                format!(
                    "{} of {} at {}",
                    grouped(bounds),
                    grouped(services.len() as u64),
                    self.name(machine)
                )
            }));
            let varies =
                services.iter().any(|it| (it.3.time - services[0].3.time).abs() > self.grain);
            if pooled.unplaced > 0.5 && varies {
                self.add_flaws([format!(
                    "{} is blocked in nearly every visit, and its finishes are the times at which parts left, so the log does not show how fast it could work: log the end of its work",
                    self.name(machine)
                )]);
            }
        }
        if finishes.is_empty() {
            return;
        }
        self.has_changed = true;
        for machine in self.machines().filter(|&machine| self.scans_exits[machine]) {
            self.at[machine].iter().for_each(|&it| {
                self.visits.list[it as usize].leave = self.visits.list[it as usize].left()
            });
        }
        for (index, finish) in finishes {
            let visit = &mut self.visits.list[index as usize];
            (visit.leave, visit.finish) = (visit.left(), finish);
        }
        self.findings.notes.extend((hidden > 0.0).then(|| format!(
            "the finishes are the times at which parts left, so {} of blocking is hidden in the durations; those of the visits that ended just as room opened ({}) are drawn from each station's Kaplan–Meier estimate",
            self.show(hidden), some_of(&blocked, 4)
        )));
    }
}
