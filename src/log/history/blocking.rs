//! Takes hidden blocking out of a log's durations.
//!
//! Each duration that the log only bounds is drawn from its machine's estimated distribution, up to that
//! bound. The part then waits until it left, so today's plant still gives the log.
//!
//! Parallel servers show more: their blocked parts leave in the order in which they finished. That ties
//! the durations to each other, so they are drawn again and again, each between its neighbours and from
//! the distribution of them all (stochastic EM, with a Gibbs sampler).

use std::collections::BTreeMap;

use rand::Rng;
use rand_pcg::Pcg64Mcg;

use super::censored::{KaplanMeier, Observed};
use super::{ENOUGH, History};
use crate::error::{grouped, some_of};
use crate::log::names::NameId;
use crate::log::visit::Visit;
use crate::log::visits::Visits;
use crate::log::working::WorkingClock;

/// The draws belong to the reading of the log, and so do not depend on a job's seed.
const SEED: u128 = 0x6d61_6e79_7061_7468;

/// How often the durations at parallel servers are drawn again.
const SWEEPS: usize = 25;

/// The services that share a distribution: those of one class, with or without a changeover.
type Kind = (Option<NameId>, bool);

/// One service's duration as the log has it.
struct Logged {
    parts: u32,
    kind: Kind,
    observed: Observed,
}

impl History {
    pub(super) fn remove_blocking(&mut self) {
        let (mut generator, mut places, mut hidden) = (Pcg64Mcg::new(SEED), Vec::new(), 0.0);
        for machine in self.machines() {
            if self.scans_exits[machine] || self.floor.machines[machine].batch > 1 {
                let logged = self.logged_durations(machine);
                self.redraw(machine, &logged, &mut generator);
                if self.floor.machines[machine].servers > 1 {
                    (0..SWEEPS).for_each(|sweep| self.sweep(machine, sweep == 0, &mut generator));
                }
                let true_ones = self.logged_durations(machine).into_iter();
                let lost: f64 = logged
                    .iter()
                    .zip(true_ones)
                    .map(|(a, b)| a.observed.time - b.observed.time)
                    .sum();
                let bounds = logged.iter().filter(|it| it.observed.is_bound).count();
                let [bounds, all] = [bounds, logged.len()].map(|count| grouped(count as u64));
                places.extend(
                    (lost > 0.0).then(|| format!("{bounds} of {all} at {}", self.name(machine))),
                );
                hidden += lost;
            }
        }
        if places.is_empty() {
            return;
        }
        let scanned = self.at.iter().zip(&self.scans_exits).filter(|(_, scans)| **scans);
        for &index in scanned.flat_map(|(visits, _)| visits) {
            let visit = &mut self.visits.list[index as usize];
            visit.leave = visit.left();
        }
        self.findings.notes.push(format!(
            "the finishes are the times at which parts left, so {} of blocking is hidden in the durations; those of the visits that ended just as room opened ({}) are drawn from each station's Kaplan–Meier estimate",
            self.show(hidden), some_of(&places, 4)
        ));
    }

    fn logged_durations(&self, machine: usize) -> Vec<Logged> {
        let mut last = None;
        self.services(machine, |service| {
            let (index, parts) = (service.visits[0], service.visits.len() as u32);
            let visit = self.visit(index);
            let is_change = last.replace(visit.class) != Some(visit.class);
            let kind = (visit.class, is_change && self.floor.machines[machine].has_setup);
            let time = self.clock(machine).between(visit.start, visit.finish);
            Some(Logged {
                parts,
                kind,
                observed: Observed { time, is_bound: self.is_censored(index) },
            })
        })
    }

    /// Gives each service its true finish, which a batch's parts share.
    fn redraw(&mut self, machine: usize, logged: &[Logged], generator: &mut Pcg64Mcg) {
        let pooled = KaplanMeier::of(logged.iter().map(|it| it.observed).collect());
        let varies =
            logged.iter().any(|it| (it.observed.time - logged[0].observed.time).abs() > self.grain);
        if pooled.unplaced > 0.5 && varies {
            self.findings.flaws.push(format!(
                "{} is blocked in nearly every visit, and its finishes are the times at which parts left, so the log does not show how fast it could work: log the end of its work",
                self.name(machine)
            ));
        }
        let (by_kind, mut first) = (estimates_by_kind(logged), 0);
        for &Logged { parts, kind, observed } in logged {
            let visits = first..first + parts as usize;
            let head = *self.visit(self.at[machine][first]);
            let work = match observed.is_bound {
                true => {
                    by_kind.get(&kind).unwrap_or(&pooled).draw(uniform(generator), observed.time)
                }
                false => observed.time,
            };
            let finish = match work < observed.time {
                true => self.clock(machine).after(head.start, work).clamp(head.start, head.finish),
                false => head.finish,
            };
            for &index in &self.at[machine][visits.clone()] {
                let visit = &mut self.visits.list[index as usize];
                if visit.finish != finish {
                    visit.leave = visit.left();
                    visit.finish = finish;
                    self.has_changed = true;
                }
            }
            first = visits.end;
        }
    }

    /// Draws each bounded duration again, so that the parts for one station finish in the order in which
    /// they left. The first sweep has yet to establish that order.
    fn sweep(&mut self, machine: usize, is_first: bool, generator: &mut Pcg64Mcg) {
        let Visits { monday, unit, .. } = self.visits;
        let shifts = self.floor.machines[machine].shifts.clone();
        let clock = WorkingClock { shifts: &shifts, monday, unit };
        let mut durations = BTreeMap::<_, Vec<f64>>::new();
        for visit in self.at[machine].iter().map(|&index| self.visit(index)) {
            durations
                .entry(visit.class)
                .or_default()
                .push(clock.between(visit.start, visit.finish));
        }
        durations.values_mut().for_each(|times| times.sort_unstable_by(f64::total_cmp));
        let onward = |&index: &u32| Some((self.machine(self.journeys.after(index)?)?, index));
        let mut order = Vec::from_iter(self.at[machine].iter().filter_map(onward));
        order.sort_by(|a, b| a.0.cmp(&b.0).then(self.left(a.1).total_cmp(&self.left(b.1))));
        for queue in order.chunk_by(|a, b| a.0 == b.0) {
            for (at, &(_, index)) in queue.iter().enumerate() {
                if !self.is_censored(index) {
                    continue;
                }
                let Visit { start, class, .. } = *self.visit(index);
                let finish_of = |at: usize| queue.get(at).map(|other| self.visit(other.1).finish);
                let left = self.visit(index).left();
                let latest = finish_of(at + 1)
                    .filter(|_| !is_first)
                    .map_or(left, |next| next.clamp(start, left));
                let earliest = at
                    .checked_sub(1)
                    .and_then(finish_of)
                    .map_or(start, |last| last.clamp(start, latest));
                let times = &durations[&class];
                let first = times.partition_point(|&time| time <= clock.between(start, earliest));
                let end = times.partition_point(|&time| time < clock.between(start, latest));
                let finish = match times.get(first..end) {
                    Some(fitting @ [_, ..]) => clock.after(
                        start,
                        fitting[(uniform(generator) * fitting.len() as f64) as usize],
                    ),
                    _ if is_first => latest,
                    _ => self.visit(index).finish,
                };
                let visit = &mut self.visits.list[index as usize];
                visit.leave = left;
                visit.finish = finish.clamp(earliest, latest);
                self.has_changed = true;
            }
        }
    }
}

/// Returns an estimate for each kind that has enough services. Changeovers always get their own.
fn estimates_by_kind(logged: &[Logged]) -> BTreeMap<Kind, KaplanMeier> {
    let mut kinds = BTreeMap::<_, Vec<Observed>>::new();
    if logged.iter().any(|it| it.kind != logged[0].kind) {
        logged.iter().for_each(|it| kinds.entry(it.kind).or_default().push(it.observed));
    }
    kinds.retain(|(_, is_change), all| *is_change || all.len() >= ENOUGH);
    kinds.into_iter().map(|(kind, all)| (kind, KaplanMeier::of(all))).collect()
}

fn uniform(generator: &mut Pcg64Mcg) -> f64 {
    (generator.next_u64() >> 11) as f64 / (1_u64 << 53) as f64
}
