//! Finds what kind of machine each station is.
//!
//! A station is an assembly if it nearly always joins one part of each class, and has a batch if it nearly
//! always starts the same number together. Its servers are the fewest that explain nearly all its
//! overlapping services. With that much known, the log's `History` shows the belts, shifts and changeovers,
//! and restores the durations.

use super::{Counts, NOISE_ONE_IN, Station, Survey};
use crate::log::floor::{Machine, Supply};
use crate::log::history::History;
use crate::log::visits::Visits;
use crate::log::{RejectedRows, overlap};

const MAX_SERVERS: usize = 256;
/// The class of all parts from the first batch on, since a batch can have only one.
const ANY_CLASS: &str = "any part";

impl Survey {
    /// Goes on with other visits, such as the same ones restored.
    fn with(mut self, change: impl FnOnce(History) -> Visits) -> Self {
        self.stations.iter_mut().for_each(|station| station.visits = Vec::new());
        let floor = self.history.floor.clone();
        let visits = change(self.history);
        let mut each = visits.by_station();
        self.stations.iter_mut().for_each(|it| it.visits = each.remove(&it.id).unwrap_or_default());
        Self { history: History::new(visits, floor), ..self }
    }

    /// Finds each station's assembly, batch and servers, and sets aside the services that do not fit.
    pub(super) fn find_servers(mut self) -> Self {
        let mut excess = Vec::new();
        for index in (0..self.stations.len()).rev() {
            self.stations[index].assembles = self.assembly(index);
            let (station, batch) = (&self.stations[index], self.batch(index));
            let (servers, too_many) = match batch {
                2.. => (1, Vec::new()),
                _ if self.has_one_time => {
                    let twins = self.reading.twins.iter().find(|twins| twins.name == station.name);
                    let least = twins.map_or(1, |twins| twins.machines.len());
                    (
                        self.history.servers_by_overtaking(index).max(least).min(MAX_SERVERS),
                        Vec::new(),
                    )
                }
                _ => self.servers(station),
            };
            excess.extend(too_many);
            let (supply, is_prompt) = (self.supply(station), station.assembles.is_empty());
            let machine = &mut self.history.floor.machines[index];
            *machine = Machine { servers, batch, supply, is_prompt, ..machine.clone() };
            (self.stations[index].servers, self.stations[index].batch) = (servers, batch);
        }
        let mixes = |station: &Station| {
            station.batch > 1
                && station.visits.iter().any(|&it| self.class(it) != self.class(station.visits[0]))
        };
        if let Some(first) = self.stations.iter().position(mixes) {
            self.classless_from = first;
            self.classes.push(if first == 0 { String::new() } else { ANY_CLASS.into() });
        }
        if excess.is_empty() {
            return self;
        }
        self.with(|History { mut visits, .. }| {
            visits.set_aside(excess.into_iter().map(|index| (index, RejectedRows::REPEATED)));
            visits
        })
    }

    /// The later stations' batches must be known.
    fn batch(&self, station: usize) -> usize {
        if !self.stations[station].assembles.is_empty() {
            return 1;
        }
        let is_before_batch = self.stations[station + 1..].iter().any(|later| later.batch > 1);
        match self.history.batch(station) {
            1 if self.has_one_time && !is_before_batch => self.history.batch_by_free_exits(station),
            size => size,
        }
    }

    /// A station that nothing feeds is a source, unless the log has parts waiting for it, or it takes
    /// under a tenth of those that enter.
    fn supply(&self, station: &Station) -> Supply {
        let is_fed = |&visit: &u32| {
            self.before(visit).is_some_and(|it| self.visit(it).station != station.id)
        };
        let firsts =
            Vec::from_iter(station.visits.iter().filter(|&&visit| self.before(visit).is_none()));
        if station.visits.iter().any(is_fed) {
            Supply::OtherMachines
        } else if self.reading.arrivals.contains(&station.id)
            || firsts.iter().any(|&&first| self.visit(first).arrive < self.visit(first).start)
            || 10 * firsts.len() < self.history.journeys.firsts().count()
        {
            Supply::Arrivals
        } else {
            Supply::Source
        }
    }

    /// Finds the belts, shifts and changeovers, and restores the log for them.
    pub(super) fn find_floor(mut self, flaw: Option<String>) -> Self {
        let history = &mut self.history;
        history.trim_early_starts();
        history.find_room();
        for (index, station) in self.stations.iter_mut().enumerate() {
            station.belt = history.belt(index);
            history.floor.machines[index].travel = station.belt.map_or(0.0, |belt| belt.travel);
        }
        if self.stations.iter().any(|station| station.belt.is_some()) {
            history.find_room();
        }
        for (index, station) in self.stations.iter_mut().enumerate() {
            station.possible_travel =
                station.belt.is_none().then(|| history.possible_travel(index)).flatten();
        }
        history.floor.wip_limit = history.pallets();
        history.add_flaws(flaw);
        history.infer_starts();
        self.shifts = history.plant_shifts();
        for (index, station) in self.stations.iter_mut().enumerate() {
            station.shifts = history.own_shifts(index, &self.shifts.shifts);
            history.floor.machines[index].shifts =
                station.shifts.as_ref().unwrap_or(&self.shifts).shifts.clone();
            station.changeover = history.changeover(index);
            history.floor.machines[index].has_setup = station.changeover.is_some();
        }
        history.restore();
        if history.has_changed {
            self = self.with(|history| history.visits);
            self.history.find_room();
        }
        self
    }

    /// The classes that a station joins, if it nearly always serves one part of each together.
    fn assembly(&self, station: usize) -> Vec<usize> {
        if self.classes.len() < 2 {
            return Vec::new();
        }
        let visits = &self.stations[station].visits;
        let mut onward = Counts::new();
        for &visit in visits {
            *onward.entry(self.class(visit)).or_default() +=
                usize::from(self.after(visit).is_some());
        }
        if onward.len() < 2 || 10 * onward.values().sum::<usize>() > 7 * visits.len() {
            return Vec::new();
        }
        let span = |index: u32| (self.visit(index).start, self.visit(index).finish);
        let is_whole = |set: &&[u32]| {
            onward.keys().all(|&class| set.iter().any(|&index| self.class(index) == class))
        };
        let sets: Vec<&[u32]> =
            visits.chunk_by(|&a, &b| span(a) == span(b)).filter(is_whole).collect();
        if sets.len() * onward.len() * 10 < visits.len() * 9 {
            return Vec::new();
        }
        let mut classes: Vec<usize> = onward.keys().copied().collect();
        let place = |class: usize| sets[0].iter().position(|&index| self.class(index) == class);
        classes.sort_by_key(|class| (std::cmp::Reverse(onward[class]), place(*class)));
        classes
    }

    /// Returns the fewest servers that can hold all but one in `NOISE_ONE_IN` of the finished
    /// services, and the services that do not fit on them.
    fn servers(&self, station: &Station) -> (usize, Vec<u32>) {
        let (list, all) = (&self.history.visits.list, self.services(station));
        let finished: Vec<u32> =
            all.clone().filter(|&index| self.visit(index).has_finished()).collect();
        let are_too_few = |servers| {
            overlap::excess(list, finished.clone(), servers).len() > finished.len() / NOISE_ONE_IN
        };
        if overlap::excess(list, all.clone().collect(), 1).is_empty() {
            return (1, Vec::new());
        }
        let mut enough = 1;
        while enough < MAX_SERVERS && are_too_few(enough) {
            enough *= 2;
        }
        let between: Vec<usize> = (enough / 2 + 1..enough).collect();
        let servers = enough / 2 + 1 + between.partition_point(|&servers| are_too_few(servers));
        (servers, overlap::excess(list, all.collect(), servers))
    }
}
