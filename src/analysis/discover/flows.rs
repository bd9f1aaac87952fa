//! Finds where a log's parts enter the plant, and where they go from each station.
//!
//! A route comes from the log's `next` column, or else from the same part's next visit. A part with
//! neither is taken to have left the plant, unless it may still be on its way when the log ends. If most
//! others go on, it is scrap. A part's first visit shows a source, an outside arrival or an initial part.
//! Real logs lack some rows, so rare routes and entries that a missing row would explain are dropped,
//! and counted in `strays`.

use std::collections::BTreeMap;

use super::survey::{Counts, Entry, NOISE_ONE_IN, Station, Survey};
use crate::log::floor::Supply;
use crate::log::is_early;
use crate::log::visit::known;

/// Up to one in this many rows may be missing from a log.
const MISSING_ONE_IN: usize = 30;
/// Parts that are not seen again are scrap if they are at most one in this many.
const SCRAP_ONE_IN: usize = 3;

impl Survey {
    pub(super) fn find_routes(&mut self) {
        let (horizon, visits) = (self.history.horizon(), &self.history.visits);
        let named = |id| self.stations.iter().position(|station| station.id == id);
        let mut found = Vec::new();
        for station in &self.stations {
            let (mut routes, mut becomes) =
                (BTreeMap::<_, Counts<_>>::new(), BTreeMap::<_, Counts<_>>::new());
            let services: Vec<u32> = self.services(station).collect();
            let mut scrapped = 0;
            let last_onward = services.iter().rposition(|&service| self.after(service).is_some());
            for (at, &service) in services.iter().enumerate() {
                let is_overtaken = Some(at) < last_onward && is_early(at, services.len());
                let (visit, class, after) =
                    (self.visit(service), self.class(service), self.after(service));
                let to = match (visit.next.map(named), after) {
                    (Some(None), _) if visits.next(visit) == Some("scrap") => {
                        scrapped += 1;
                        None
                    }
                    (Some(to), _) => Some(to),
                    (None, Some(after)) => Some(Some(self.station(after))),
                    (None, None) => (!visits.has_next && (visit.finish < horizon || is_overtaken))
                        .then_some(None),
                };
                let counts = routes.entry(class).or_default();
                if let Some(to) = to {
                    *counts.entry(to).or_default() += 1;
                }
                if let Some(after) = after {
                    *becomes.entry(class).or_default().entry(self.class(after)).or_default() += 1;
                }
            }
            found.push((scrapped, routes, becomes));
        }
        for (station, found) in self.stations.iter_mut().zip(found) {
            (station.scrapped, station.routes, station.becomes) = found;
        }
        if !self.history.visits.has_next {
            let most_skips = self.drop_skips();
            self.find_scrap(most_skips);
        }
        let all = self.stations.iter_mut().flat_map(|station| station.routes.values_mut());
        all.filter(|counts| counts.is_empty()).for_each(|counts| _ = counts.insert(None, 1));
    }

    /// Drops the routes that missing rows would explain, where a part seems to skip a station. If nearly
    /// all parts of a class go on to one station, each other route is dropped if it leads to the usual
    /// destination of some station. Returns the most parts that were dropped from one station.
    fn drop_skips(&mut self) -> usize {
        let usual = |counts: &Counts<Option<usize>>| {
            let ends_here = 2 * counts.get(&None).unwrap_or(&0) > counts.values().sum();
            let counts = counts.iter().filter(|(to, _)| to.is_some() || ends_here);
            let all: usize = counts.clone().map(|(_, count)| count).sum();
            counts
                .clone()
                .find(|(_, count)| all - **count <= all / MISSING_ONE_IN)
                .map(|(to, _)| *to)
        };
        let routes = self.stations.iter().flat_map(|station| station.routes.values());
        let usual_destinations: Vec<Option<usize>> = routes.filter_map(usual).collect();
        let mut most = 0;
        for counts in self.stations.iter_mut().flat_map(|station| station.routes.values_mut()) {
            let Some(usual) = usual(counts) else { continue };
            let all: usize = counts.values().sum();
            counts.retain(|to, _| to.is_none() || *to == usual || !usual_destinations.contains(to));
            let skips = all - counts.values().sum::<usize>();
            self.strays += skips;
            most = most.max(skips);
        }
        most
    }

    /// Takes the few parts that vanish at a station for scrap, unless about as many rows are missing
    /// elsewhere.
    fn find_scrap(&mut self, most_skips: usize) {
        for station in &mut self.stations {
            let (mut vanished, mut all) = (0, 0);
            for counts in station.routes.values_mut() {
                let (parts, ends) =
                    (counts.values().sum::<usize>(), counts.get(&None).copied().unwrap_or(0));
                if SCRAP_ONE_IN * ends <= parts || self.is_anonymous && ends < parts {
                    counts.remove(&None);
                    vanished += ends;
                    all += parts;
                }
            }
            if vanished > 2 + 3 * most_skips || vanished > all / MISSING_ONE_IN {
                station.scrapped = vanished;
            } else {
                self.strays += vanished;
            }
        }
    }

    /// Decides how parts enter at each station, from the parts that are first seen there.
    pub(super) fn find_entries(&mut self) {
        let mut firsts = vec![Vec::new(); self.stations.len()];
        self.history.journeys.firsts().for_each(|first| firsts[self.station(first)].push(first));
        let has_parts = firsts.iter().map(Vec::len).sum::<usize>() < self.history.visits.list.len();
        for (index, firsts) in firsts.into_iter().enumerate() {
            let station = &self.stations[index];
            let mut first_fed = vec![f64::INFINITY; self.classes.len()];
            for &visit in station.visits.iter().rev().filter(|&&visit| self.before(visit).is_some())
            {
                first_fed[self.class(visit)] = self.visit(visit).seen();
            }
            let (early, later): (Vec<u32>, Vec<u32>) = firsts
                .iter()
                .partition(|&&visit| self.visit(visit).seen() <= first_fed[self.class(visit)]);
            let is_lost =
                |&visit: &u32| self.history.visits.next(self.visit(visit)) == Some("lost");
            let arrivals = Entry::Arrivals { are_lost: firsts.iter().any(is_lost) };
            let feeds = |other: &Station| {
                other.routes.values().any(|routes| routes.contains_key(&Some(index)))
            };
            let is_fed = self.stations.iter().any(|other| other.id != station.id && feeds(other));
            let (entry, entering) = match is_fed {
                true if !has_parts => (Entry::None, Vec::new()),
                true if !self.is_anonymous
                    && later.len() > station.visits.len() / MISSING_ONE_IN =>
                {
                    (arrivals, firsts)
                }
                true if early.is_empty() => (Entry::None, early),
                true => (Entry::Initial, early),
                false if self.history.floor.machines[index].supply == Supply::Arrivals => {
                    (arrivals, firsts)
                }
                false => (Entry::Source, firsts),
            };
            if matches!(entry, Entry::None | Entry::Initial) && has_parts {
                self.strays += later.len();
            }
            let mut counts = Counts::new();
            entering
                .into_iter()
                .for_each(|visit| *counts.entry(self.class(visit)).or_default() += 1);
            (self.stations[index].entry, self.stations[index].entering) = (entry, counts);
        }
    }

    /// Whether a station nearly always starts its parts in the order in which they were ready.
    pub fn serves_in_order(&self, station: &Station) -> bool {
        let ready = |&index: &u32| {
            known(self.visit(index).arrive)
                .or_else(|| known(self.history.left(self.before(index)?)))
        };
        let ready: Vec<f64> = station.visits.iter().filter_map(ready).collect();
        ready.windows(2).filter(|pair| pair[1] < pair[0]).count() <= ready.len() / NOISE_ONE_IN
    }

    /// Returns the size of the lots in which parts enter at a station, and their classes if those repeat
    /// in a short list.
    pub fn lots(&self, station: &Station) -> (usize, Option<Vec<usize>>) {
        let firsts = station.visits.iter().filter(|&&visit| self.before(visit).is_none());
        let classes = Vec::from_iter(firsts.take(100_000).map(|&visit| self.class(visit)));
        let runs = Vec::from_iter(classes.chunk_by(|a, b| a == b));
        // The log may cut the first and the last short.
        let [_, whole @ .., _] = &runs[..] else { return (1, None) };
        let divides =
            |lot: &usize| whole.len() >= 4 && whole.iter().all(|run| run.len() % lot == 0);
        let lot = (1..=whole.iter().map(|run| run.len()).min().unwrap_or(1))
            .rev()
            .find(divides)
            .unwrap_or(1);
        let lots = Vec::from_iter(
            whole.iter().flat_map(|run| std::iter::repeat_n(run[0], run.len() / lot)),
        );
        let repeats = |period: &usize| lots.iter().zip(&lots[*period..]).all(|(a, b)| a == b);
        let list = (2..=(lots.len() / 3).min(24)).find(repeats).map(|period| {
            let mut list = lots[..period].to_vec();
            list.rotate_right(runs[0].len().div_ceil(lot) % period);
            list
        });
        (lot, list)
    }
}
