//! Works out what happened in a plant, beyond what its log says.
//!
//! A log seldom shows when a part left a machine, and may not show when its service began or ended.
//! These follow from the rules of motion: a part starts when it has arrived and a server is free, and
//! leaves when the next station has room. No scenario is replayed here. The same evidence serves to
//! find a plant's features for `init`, and to find what a given scenario lacks.
//!
//! - `room`: how many parts each station holds, when parts left, and blocking hidden in durations.
//! - `features`: batches, servers, belts, changeovers and pallets.
//! - `standstills`, `shifts`: the times at which the plant stands still, and their weekly pattern.
//! - `restore`: rewrites the visits so that each duration is a service and nothing else. It uses
//!   `gaps`, and `blocking` with the Kaplan–Meier estimate of `censored`.
//! - `flaws`: names what a scenario leaves unexplained.

mod blocking;
mod censored;
pub(crate) mod features;
mod flaws;
mod gaps;
mod restore;
mod room;
pub(crate) mod shifts;
mod standstills;

use std::collections::BTreeSet;

use super::floor::{Floor, Machine, Supply};
use super::journeys::Journeys;
use super::layout::Form;
use super::overlap::sort_ties;
use super::statistics::{median, sorted};
use super::visit::{UNSEEN, Visit, known};
use super::visits::{Findings, SLIGHT, Visits};
use super::working::WorkingClock;
use crate::error::quoted;

/// A usual value is the median of at most this many.
const SAMPLE: usize = 4_000;
/// A feature of a machine is sought in at most this many of its visits.
const EVIDENCE: usize = 50_000;
/// The fewest services from which a class gets a distribution of its own, or a machine a usual gap.
const ENOUGH: usize = 30;
/// A wait is *short* if it is at most this share of the machine's usual service.
const SHORT: f64 = 0.25;

/// A log, indexed by the machines of a floor. Machines are known by their places in `floor.machines`,
/// and visits by theirs in `visits.list`.
pub(crate) struct History {
    pub visits: Visits,
    pub floor: Floor,
    pub journeys: Journeys,
    /// The machine of each of `visits.stations`.
    machine_of: Vec<Option<usize>>,
    /// Each machine's finished visits, in order of start.
    at: Vec<Vec<u32>>,
    /// When each visit's part left, as far as that is known yet.
    leaves: Vec<f64>,
    /// For each visit, whether its finish is only the time at which room opened for it.
    is_censored: Vec<bool>,
    /// For each machine, whether its finishes are the times at which parts left.
    scans_exits: Vec<bool>,
    /// The fewest places with which each machine can have held its parts, those on its servers included.
    pub room: Vec<usize>,
    /// Each machine's usual service. With one time for each visit, the usual time between those.
    usual: Vec<f64>,
    /// The usual time between two parts at a machine.
    pub cycle: f64,
    /// The least difference between two of the log's times.
    grain: f64,
    findings: Findings,
    /// Whether restoring has changed any visit.
    pub has_changed: bool,
}

/// One service, and the times from which it could have begun. Either may be minus infinity.
pub(super) struct Service<'a> {
    /// The visit, or those of a batch in the order in which they left.
    visits: &'a [u32],
    /// When its parts had arrived, or `UNSEEN` if the log does not show that.
    parts_ready: f64,
    server_free: f64,
}

impl Service<'_> {
    /// Returns the time at which it could have begun, if the log shows that.
    fn ready(&self) -> Option<f64> {
        Some(self.parts_ready.max(self.server_free)).filter(|time| time.is_finite())
    }
}

impl History {
    pub fn new(visits: Visits, floor: Floor) -> Self {
        let journeys = Journeys::of(&visits.list);
        Self::with_journeys(visits, floor, journeys)
    }

    pub fn with_journeys(visits: Visits, floor: Floor, journeys: Journeys) -> Self {
        let mut machine_of = vec![None; visits.stations.len()];
        let mut at = vec![Vec::new(); floor.machines.len()];
        for (index, machine) in floor.machines.iter().enumerate() {
            machine_of[machine.name.index()] = Some(index);
        }
        for (visit, index) in visits.list.iter().zip(0..).filter(|(it, _)| it.span().is_some()) {
            machine_of[visit.station.index()]
                .into_iter()
                .for_each(|machine| at[machine].push(index));
        }
        at.iter_mut().for_each(|indices| sort_ties(&visits.list, indices));
        let first = |indices: &[u32]| {
            Vec::from_iter(indices.iter().take(SAMPLE).map(|&it| visits.list[it as usize]))
        };
        let gaps = |times: Vec<f64>| {
            Vec::from_iter(times.windows(2).map(|it| it[1] - it[0]).filter(|&gap| gap > 0.0))
        };
        let cycle =
            |indices: &Vec<u32>| median(gaps(sorted(first(indices).iter().map(|it| it.finish))));
        let usual = |indices: &Vec<u32>| match visits.form {
            Form::Finishes | Form::Starts => cycle(indices),
            _ => median(first(indices).iter().map(|visit| visit.finish - visit.start)),
        };
        let times = visits.list.iter().take(SAMPLE).filter_map(Visit::span).flatten();
        Self {
            journeys,
            has_changed: false,
            leaves: Vec::new(),
            is_censored: Vec::new(),
            scans_exits: vec![false; at.len()],
            room: vec![0; at.len()],
            usual: at.iter().map(usual).collect(),
            cycle: median(at.iter().map(cycle)),
            grain: gaps(sorted(times)).into_iter().reduce(f64::min).unwrap_or(0.0),
            findings: Findings::default(),
            machine_of,
            at,
            visits,
            floor,
        }
    }

    fn visit(&self, index: u32) -> &Visit {
        &self.visits.list[index as usize]
    }

    pub fn machine(&self, visit: u32) -> Option<usize> {
        self.machine_of[self.visit(visit).station.index()]
    }

    fn machines(&self) -> std::ops::Range<usize> {
        0..self.at.len()
    }

    fn name(&self, machine: usize) -> String {
        quoted(self.visits.stations.text(self.floor.machines[machine].name))
    }

    /// Returns when a visit's part left.
    pub fn left(&self, visit: u32) -> f64 {
        self.leaves.get(visit as usize).copied().unwrap_or_else(|| self.visit(visit).left())
    }

    fn is_censored(&self, visit: u32) -> bool {
        self.is_censored.get(visit as usize) == Some(&true)
    }

    /// Returns the same part's visit just before this one, if that is finished.
    fn feeder(&self, visit: u32) -> Option<u32> {
        self.journeys.before(visit).filter(|&before| self.visit(before).has_finished())
    }

    /// The greatest difference between two times that are meant to be the same.
    fn rounding(&self) -> f64 {
        (self.grain / 4.0).min(1e-4 * self.cycle)
    }

    /// The most by which a scan at a machine may be early or late.
    fn slack(&self, machine: usize) -> f64 {
        SLIGHT * self.usual[machine].min(self.cycle)
    }

    fn has_one_time(&self) -> bool {
        matches!(self.visits.form, Form::Finishes | Form::Starts)
    }

    pub fn clock(&self, machine: usize) -> WorkingClock<'_> {
        let Visits { monday, unit, .. } = self.visits;
        WorkingClock { shifts: &self.floor.machines[machine].shifts, monday, unit }
    }

    /// Writes a length of time in a unit that suits it.
    pub fn show(&self, time: f64) -> String {
        let seconds = time * self.visits.unit;
        let units = [("h", 3_600.0, 5_400.0), ("min", 60.0, 300.0)];
        let (name, unit, _) =
            units.into_iter().find(|it| seconds >= it.2).unwrap_or(("s", 1.0, 0.0));
        format!("{} {name}", crate::error::significant(seconds / unit, 3))
    }

    /// Returns the time after which a finished part may still be on its way when the log ends. This
    /// is the last finish, minus twice the longest wait between two services of a part.
    pub fn horizon(&self) -> f64 {
        let wait = |visit: u32| {
            Some(known(self.visit(visit).start)? - self.visit(self.feeder(visit)?).finish)
        };
        let end =
            self.visits.list.iter().filter_map(|it| known(it.finish)).fold(f64::MIN, f64::max);
        end - 2.0 * (0..self.visits.list.len() as u32).filter_map(wait).fold(0.0, f64::max)
    }

    /// Calls `each` on a machine's services, in order of start. Returns what that makes of them.
    fn services<T>(&self, index: usize, each: impl FnMut(&Service<'_>) -> Option<T>) -> Vec<T> {
        self.first_services(index, usize::MAX, each)
    }

    /// The same, for the services of at most so many `visits`.
    fn first_services<T>(
        &self,
        index: usize,
        visits: usize,
        mut each: impl FnMut(&Service<'_>) -> Option<T>,
    ) -> Vec<T> {
        let machine = &self.floor.machines[index];
        let mut order = self.at[index][..visits.min(self.at[index].len())].to_vec();
        let pallets = self.pallets_free(index);
        let arrival = |visit: u32| match (self.feeder(visit), machine.supply) {
            (Some(before), _) => (self.left(before) + machine.travel)
                .max(known(self.visit(visit).arrive).unwrap_or(f64::MIN)),
            (None, Supply::Source) => f64::NEG_INFINITY,
            (None, _) => self.visit(visit).arrive + machine.travel,
        };
        if self.has_one_time() && machine.servers > 1 && machine.supply != Supply::Source {
            order.sort_by(|&a, &b| {
                arrival(a)
                    .min(self.visit(a).finish)
                    .total_cmp(&arrival(b).min(self.visit(b).finish))
            });
        }
        let departures = sorted(order.iter().map(|&visit| self.left(visit)));
        let (mut first, mut found) = (0, Vec::new());
        for size in self.batch_sizes(index, &order) {
            let visits = &order[first..first + size];
            let pallet = pallets.get(first + size - 1).copied().unwrap_or(f64::NEG_INFINITY);
            found.extend(each(&Service {
                visits,
                parts_ready: visits.iter().map(|&visit| arrival(visit)).fold(pallet, f64::max),
                server_free: first
                    .checked_sub(machine.servers)
                    .map_or(f64::NEG_INFINITY, |at| departures[at]),
            }));
            first += size;
        }
        found
    }

    /// Returns the number of parts in each of a machine's services.
    fn batch_sizes(&self, index: usize, order: &[u32]) -> Vec<usize> {
        let Machine { batch, .. } = self.floor.machines[index];
        let is_together = |a: &u32, b: &u32| self.visit(*a).start == self.visit(*b).start;
        if batch == 1 {
            return vec![1; order.len()];
        }
        if !self.has_one_time() {
            return order.chunk_by(is_together).map(<[u32]>::len).collect();
        }
        // The log may begin within a batch. The longest gaps between its times come before first parts.
        let gap = |at: usize| self.visit(order[at]).finish - self.visit(order[at - 1]).finish;
        let gaps = |offset: usize| {
            median((offset..order.len()).step_by(batch).filter(|&at| at > 0).map(gap))
        };
        let offset = (0..batch.min(order.len())).rev().max_by(|&a, &b| gaps(a).total_cmp(&gaps(b)));
        let (early, rest) = order.split_at(offset.unwrap_or(0));
        [early]
            .into_iter()
            .chain(rest.chunks(batch))
            .map(<[u32]>::len)
            .filter(|&size| size > 0)
            .collect()
    }

    /// If a limit on the parts inside holds this machine back, returns when each of its parts could enter.
    fn pallets_free(&self, machine: usize) -> Vec<f64> {
        match self.floor.wip_limit {
            Some(limit) if self.floor.machines[machine].supply == Supply::Source => {
                let (initial, exits) = self.exits(machine);
                let free = std::iter::repeat_n(
                    f64::NEG_INFINITY,
                    limit.min(self.at[machine].len() + initial),
                );
                let ends = exits.into_iter().map(|exit| known(exit).unwrap_or(f64::NEG_INFINITY));
                free.chain(ends).skip(initial).collect()
            }
            _ => Vec::new(),
        }
    }

    /// Returns how many parts were past the `entrance` when the log began, and the sorted times at which
    /// all parts were last seen.
    fn exits(&self, entrance: usize) -> (usize, Vec<f64>) {
        let firsts = self.whole_journeys(entrance);
        let initial = firsts.clone().filter(|&first| self.machine(first) != Some(entrance)).count();
        (initial, sorted(firsts.map(|first| self.last_seen(first))))
    }

    /// Returns the first visit of each part that came by the `entrance`, or was past it when the log
    /// began. A part that is first seen elsewhere, later on, only lacks a row.
    fn whole_journeys(&self, entrance: usize) -> impl Iterator<Item = u32> + Clone {
        let has_entered = move |first: &u32| self.machine(*first) == Some(entrance);
        let first_out =
            self.journeys.firsts().find(has_entered).map_or(f64::MAX, |it| self.last_seen(it));
        self.journeys
            .firsts()
            .filter(move |it| has_entered(it) || self.visit(*it).start <= first_out)
    }

    fn last_seen(&self, first: u32) -> f64 {
        self.journeys.from(first).last().map_or(UNSEEN, |last| self.left(last))
    }

    /// Returns the machines to which a machine's parts go.
    fn onward(&self, machine: usize) -> BTreeSet<usize> {
        let visits = self.at[machine].iter().take(SAMPLE);
        visits.filter_map(|&visit| self.machine(self.journeys.after(visit)?)).collect()
    }
}
