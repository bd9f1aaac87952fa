//! Finds how many parts each machine has room for, and so when parts left the machine before it.
//!
//! Many logs scan a part as it leaves, so its *finish* includes any blocking. That shows in two ways.
//! Many visits end just as a full station downstream lets a part go, far more than chance would have it.
//! And the machine never seems to wait for that room between two services. Such a visit's true duration
//! is only known to be at most the logged one: it is *left-censored*.

use super::{EVIDENCE, History, SHORT};
use crate::log::floor::Supply;
use crate::log::layout::Form;
use crate::log::statistics::{Peak, median, sorted};
use crate::log::visit::{UNSEEN, Visit};

/// The first part to enter a station after that has let one go.
#[derive(Clone, Copy)]
struct Refill {
    /// The part's visit to the machine before.
    from: u32,
    /// How many parts the station held until it let one go.
    level: usize,
    /// The time since it did.
    lag: f64,
}

impl History {
    /// Fills in `leaves`, `is_censored`, `scans_exits` and `room`, for the floor as it is now.
    pub fn find_room(&mut self) {
        self.leaves = Vec::new();
        self.is_censored = Vec::new();
        self.scans_exits.fill(false);
        if self.visits.findings.is_none() && self.shows_leaves().contains(&false) {
            self.find_hidden_blocking();
        }
        let shows_leaves = self.shows_leaves();
        if shows_leaves.contains(&false) {
            self.leaves = self.latest_leaves();
        }
        let depths = self.journeys.depths(self.at.len(), |visit| self.machine(visit));
        let mut upstream = Vec::from_iter(self.machines());
        upstream.sort_by(|&a, &b| depths[b].total_cmp(&depths[a]));
        for machine in upstream {
            let stay = |&visit: &u32| {
                let entry = self.feeder(visit).map_or(self.visit(visit).seen(), |it| self.left(it));
                [entry, self.left(visit)]
            };
            let peak = || Peak::of(self.at[machine].iter().map(stay), self.slack(machine));
            let moves = || {
                (!self.leaves.is_empty()).then(|| (self.entries(machine), self.departures(machine)))
            };
            let (peak, moves) = rayon::join(peak, moves);
            self.room[machine] = peak.level.max(self.floor.machines[machine].places());
            // A part leaves as soon as the one that entered `room` places before it has gone.
            let (entries, departures) = moves.unwrap_or_default();
            for (at, (finish, from)) in entries.into_iter().enumerate() {
                let is_open = |from: &u32| self.machine(*from).is_some_and(|it| !shows_leaves[it]);
                let Some(from) = from.filter(is_open) else { continue };
                let opening =
                    at.checked_sub(self.room[machine]).map_or(finish, |at| departures[at]);
                self.leaves[from as usize] = opening.max(finish).min(self.leaves[from as usize]);
            }
        }
    }

    /// Returns, for each machine, whether the log has the times at which parts left it.
    fn shows_leaves(&self) -> Vec<bool> {
        let has_column = |visits: &[u32]| {
            let visits = &visits[..visits.len().min(EVIDENCE)];
            2 * visits.iter().filter(|&&visit| self.visit(visit).leave != UNSEEN).count()
                >= visits.len()
        };
        self.machines().map(|it| self.scans_exits[it] || has_column(&self.at[it])).collect()
    }

    fn departures(&self, machine: usize) -> Vec<f64> {
        sorted(self.at[machine].iter().map(|&visit| self.left(visit)))
    }

    /// Returns the earliest time at which each part can have entered a machine, in order, with its
    /// visit before that.
    fn entries(&self, machine: usize) -> Vec<(f64, Option<u32>)> {
        let entry = |&visit: &u32| match self.feeder(visit) {
            Some(from) => (
                self.visit(from).left(),
                Some(from).filter(|&it| self.machine(it) != Some(machine)),
            ),
            None => (self.visit(visit).seen(), None),
        };
        let mut entries = Vec::from_iter(self.at[machine].iter().map(entry));
        // A part that was here when the log began, or that lacks a row, came before those served after it.
        if self.floor.machines[machine].supply == Supply::OtherMachines {
            for at in (1..entries.len()).rev() {
                if self.feeder(self.at[machine][at - 1]).is_none() {
                    entries[at - 1].0 = entries[at - 1].0.min(entries[at].0);
                }
            }
        }
        entries.sort_by(|a, b| a.0.total_cmp(&b.0));
        entries
    }

    /// Returns the latest time at which each part can have left: in time for its next service, and for
    /// the next part that needed its server.
    pub fn latest_leaves(&self) -> Vec<f64> {
        let shows_leaves = self.shows_leaves();
        let mut leaves = Vec::from_iter(self.visits.list.iter().map(|visit| visit.left()));
        for machine in self.machines().filter(|&machine| !shows_leaves[machine]) {
            let mut held: Vec<u32> = Vec::new();
            for &visit in &self.at[machine] {
                let now = self.visit(visit).start;
                held.retain(|&other| leaves[other as usize] > now);
                if held.len() >= self.floor.machines[machine].places() {
                    let finish = |at: &usize| self.visit(held[*at]).finish;
                    let first = (0..held.len()).min_by(|a, b| finish(a).total_cmp(&finish(b)));
                    let other = held.swap_remove(first.unwrap_or(0));
                    leaves[other as usize] = now.max(self.visit(other).finish);
                }
                if let Some(after) =
                    self.journeys.after(visit).filter(|&it| self.visit(it).span().is_some())
                {
                    let travel =
                        self.machine(after).map_or(0.0, |it| self.floor.machines[it].travel);
                    let Visit { arrive, start, .. } = *self.visit(after);
                    leaves[visit as usize] =
                        arrive.min(start - travel).max(self.visit(visit).finish);
                }
                held.push(visit);
            }
        }
        leaves
    }

    /// Each entry is taken to be later by `delay`.
    fn refills(&self, machine: usize, delay: f64) -> Vec<Refill> {
        let (mut entries, departures) = (self.entries(machine), self.departures(machine));
        entries.iter_mut().for_each(|(time, _)| *time += delay);
        let (mut refills, mut gone, mut earlier) = (Vec::new(), 0, 0);
        for together in entries.chunk_by(|a, b| a.0 == b.0) {
            let time = together[0].0;
            gone +=
                departures[gone..].iter().take_while(|&&it| it <= time + self.rounding()).count();
            if let Some(&opening) = departures[..gone].last()
                && entries[..earlier].last().is_some_and(|last| last.0 < opening - self.rounding())
            {
                let level = earlier.saturating_sub(departures.partition_point(|&it| it < opening));
                let from = together.iter().filter_map(|(_, from)| *from);
                refills.extend(from.map(|from| Refill { from, level, lag: time - opening }));
            }
            earlier += together.len();
        }
        refills
    }

    fn find_hidden_blocking(&mut self) {
        let shows_leaves = self.shows_leaves();
        let may_hide =
            Vec::from_iter(self.machines().map(|it| !shows_leaves[it] && !self.waits_for_room(it)));
        // The parts that came at once, or nearly so, and how many would by chance.
        let (mut prompt, mut by_chance) = ([Vec::new(), Vec::new()], [0.0; 2]);
        let mut look_like_starts = 0;
        let could_block = |&machine: &usize| {
            let mut feeders = self.at[machine]
                .iter()
                .take(EVIDENCE)
                .filter_map(|&it| self.machine(self.feeder(it)?));
            feeders.any(|feeder| may_hide[feeder])
        };
        for machine in self.machines().filter(could_block) {
            // If scans can come out of order, a part may seem to enter a little before room opens.
            let stay = |&it: &u32| {
                [self.feeder(it).map_or(UNSEEN, |from| self.visit(from).left()), self.left(it)]
            };
            let is_jittery =
                Peak::of(self.at[machine].iter().take(EVIDENCE).map(stay), self.slack(machine))
                    .is_jittery;
            let early = if is_jittery { self.slack(machine) } else { 0.0 };
            let mut refills = self.refills(machine, early);
            let full = full_level(&refills);
            look_like_starts +=
                usize::from(full > 1 && self.is_entered_at_each_time(machine, &refills));
            refills.retain(|it| {
                it.level >= full && self.machine(it.from).is_some_and(|it| may_hide[it])
            });
            let latency = self.slack(machine) + early;
            let window = f64::max(2.0 * latency, 4.0 * self.grain);
            for Refill { from, lag, .. } in refills {
                if lag <= latency + self.rounding() {
                    prompt[usize::from(lag > self.rounding())].push(from);
                } else if lag <= latency + window {
                    by_chance[0] += self.grain / window;
                    by_chance[1] += latency / window;
                }
            }
        }
        if self.visits.form == Form::Finishes && look_like_starts > 0 {
            self.findings.flaws = vec![
                "the log's times look like those at which parts enter the stations, which do not show when their work ends: add the finishes".into(),
            ];
        }
        let is_clear = |which: usize| {
            let (count, chance) = (prompt[which].len() as f64, by_chance[which]);
            count > 2.0 * chance + 4.0 * (chance + 1.0).sqrt()
        };
        let kinds = if is_clear(1) { 2 } else { usize::from(is_clear(0)) };
        if kinds > 0 {
            self.is_censored = vec![false; self.visits.list.len()];
            prompt[..kinds]
                .iter()
                .flatten()
                .for_each(|&from| self.is_censored[from as usize] = true);
            self.scans_exits = may_hide;
        }
    }

    /// Whether a machine's long waits between services mostly end just as the next station moves on.
    fn waits_for_room(&self, machine: usize) -> bool {
        if self.has_one_time() {
            return false;
        }
        let moves = self
            .onward(machine)
            .into_iter()
            .flat_map(|next| self.at[next].iter().take(4 * EVIDENCE))
            .filter_map(|&it| self.visit(it).span());
        let moves = sorted(moves.flatten());
        let latency = self.slack(machine) + self.rounding();
        let waits = self.first_services(machine, EVIDENCE, |service| {
            let start = self.visit(service.visits[0]).start;
            let is_long = start - service.ready()? > SHORT * self.usual[machine] + self.rounding();
            let last_move =
                moves[..moves.partition_point(|&it| it <= start + self.rounding())].last();
            is_long.then(|| last_move.is_some_and(|time| start - time <= latency))
        });
        let for_room = waits.iter().filter(|&&is_for_room| is_for_room).count();
        for_room >= 2 && 2 * for_room > waits.len()
    }

    /// Whether a part's time here is often just that of the next part at the machine before, with no
    /// other part between them and with no steady rhythm. That is so if the times are starts.
    fn is_entered_at_each_time(&self, machine: usize, refills: &[Refill]) -> bool {
        let ties =
            Vec::from_iter(refills.iter().filter(|it| it.level == 1 && it.lag <= self.rounding()));
        let near = refills
            .iter()
            .filter(|it| it.level == 1 && it.lag > self.rounding() && it.lag <= 4.5 * self.grain);
        let gap = |tie: &&Refill| {
            let machine = &self.at[self.machine(tie.from)?];
            let at =
                machine.partition_point(|&it| self.visit(it).start < self.visit(tie.from).start);
            Some(self.visit(tie.from).start - self.visit(machine[at.checked_sub(1)?]).start)
        };
        let usual = median(ties.iter().filter_map(gap));
        let unusual =
            ties.iter().filter_map(gap).filter(|gap| (gap - usual).abs() > self.grain).count();
        20 * ties.len() > self.at[machine].len()
            && ties.len() > 20 + 2 * near.count()
            && 3 * unusual > ties.len()
    }
}

/// Returns the most parts that a station held, unless that happened so seldom that it is a flaw in the log.
fn full_level(refills: &[Refill]) -> usize {
    let top = refills.iter().map(|refill| refill.level).max().unwrap_or(0);
    let count = |level: usize| refills.iter().filter(|refill| refill.level == level).count();
    if top > 1 && 50 * count(top) < count(top - 1) { top - 1 } else { top }
}
