//! Finds where a log's parts enter the plant, and where they go from each station.
//!
//! A route comes from the log's `next` column, or else from the same part's next visit. A part with
//! neither is taken to have left the plant, unless it may still be on its way when the log ends. A
//! part's first visit shows a source, an outside arrival or an initial part. Real logs lack some
//! rows, so rare routes and entries that a missing row would explain are dropped, and counted in
//! `strays`.

use std::collections::BTreeMap;

use foldhash::HashMap;
use rayon::prelude::*;

use super::survey::{Counts, Entry, NOISE_ONE_IN, Station, Survey, VisitLinks};
use crate::file::sheet::spellings;
use crate::log::is_early;
use crate::log::visits::Visit;

/// Up to one in this many rows may be missing from a log.
const MISSING_ONE_IN: usize = 30;

impl Survey {
    /// Returns the time after which a finished part may still be on its way when the log ends. This
    /// is the last finish, minus twice the longest wait between two services of a part.
    fn horizon(&self) -> f64 {
        let waits = self.links.iter().enumerate().filter_map(|(index, link)| {
            Some(self.visit(link.after?).start? - self.visit(index).finish?)
        });
        let end = self.visits.list.iter().filter_map(|visit| visit.finish).fold(f64::MIN, f64::max);
        end - 2.0 * waits.fold(0.0, f64::max)
    }

    pub(super) fn find_routes(&mut self) {
        let horizon = self.horizon();
        let named: HashMap<String, usize> =
            self.stations.iter().map(|station| station.name.clone()).zip(0..).collect();
        for index in 0..self.stations.len() {
            let (mut routes, mut becomes) =
                (BTreeMap::<_, Counts<_>>::new(), BTreeMap::<_, Counts<_>>::new());
            let services: Vec<usize> = self.services(&self.stations[index]).collect();
            let mut scrapped = 0;
            let last_onward =
                services.iter().rposition(|&service| self.links[service].after.is_some());
            for (at, &service) in services.iter().enumerate() {
                let is_overtaken = Some(at) < last_onward && is_early(at, services.len());
                let (visit, VisitLinks { class, after, .. }) =
                    (self.visit(service), self.links[service]);
                let after = after.map(|after| self.links[after]);
                let to = match (visit.next.map(|next| self.visits.text(next)), after) {
                    (Some("scrap"), _) if !named.contains_key("scrap") => {
                        scrapped += 1;
                        None
                    }
                    (Some(name), _) => {
                        Some(spellings(name).find_map(|name| named.get(name)).copied())
                    }
                    (None, Some(after)) => Some(Some(after.station)),
                    (None, None) => (!self.visits.has_next
                        && (visit.end() < horizon || is_overtaken))
                        .then_some(None),
                };
                let counts = routes.entry(class).or_default();
                if let Some(to) = to {
                    *counts.entry(to).or_default() += 1;
                }
                if let Some(after) = after {
                    *becomes.entry(class).or_default().entry(after.class).or_default() += 1;
                }
            }
            self.stations[index].scrapped = scrapped;
            self.stations[index].routes = routes;
            self.stations[index].becomes = becomes;
        }
        self.drop_stray_routes();
        for from in 0..self.stations.len() {
            let onward: Vec<usize> = self.stations[from]
                .routes
                .values()
                .flat_map(Counts::keys)
                .flatten()
                .copied()
                .collect();
            onward
                .into_iter()
                .filter(|&to| to != from)
                .for_each(|to| self.stations[to].is_fed = true);
        }
    }

    /// Drops the routes that missing rows would explain, where a part seems to skip a station or to
    /// vanish. If nearly all parts of a class take one route, each other route is dropped if it
    /// leads to the exit or to the usual destination of some station.
    fn drop_stray_routes(&mut self) {
        let usual = |counts: &Counts<Option<usize>>| {
            let all: usize = counts.values().sum();
            counts
                .iter()
                .find(|(_, count)| all - **count <= all / MISSING_ONE_IN)
                .map(|(to, _)| *to)
        };
        let routes = self.stations.iter().flat_map(|station| station.routes.values());
        let usual_destinations: Vec<Option<usize>> =
            routes.filter_map(usual).chain([None]).collect();
        for counts in self.stations.iter_mut().flat_map(|station| station.routes.values_mut()) {
            if !self.visits.has_next
                && let Some(usual) = usual(counts)
            {
                let all: usize = counts.values().sum();
                counts.retain(|to, _| *to == usual || !usual_destinations.contains(to));
                self.strays += all - counts.values().sum::<usize>();
            }
            if counts.is_empty() {
                counts.insert(None, 1);
            }
        }
    }

    /// Decides how parts enter at each station, from the parts that are first seen there.
    pub(super) fn find_entries(&mut self) {
        let times = self.visits.list.iter().flat_map(|visit| [visit.start, visit.finish]);
        let mut events: Vec<f64> = times.flatten().collect();
        events.par_sort_unstable_by(f64::total_cmp);
        let mut firsts = vec![Vec::new(); self.stations.len()];
        let has_parts = self.links.iter().any(|link| link.before.is_some());
        for (index, link) in self.links.iter().enumerate().filter(|(_, link)| link.before.is_none())
        {
            firsts[link.station].push(index);
        }
        let all_firsts: usize = firsts.iter().map(Vec::len).sum();
        for (index, firsts) in firsts.into_iter().enumerate() {
            let station = &self.stations[index];
            let is_first_fed = |&&visit: &&usize| self.links[visit].before.is_some();
            let first_fed = |class| {
                let mut fed = station
                    .visits
                    .iter()
                    .filter(is_first_fed)
                    .filter(|&&visit| self.links[visit].class == class);
                fed.next().map_or(f64::INFINITY, |&visit| self.visit(visit).seen())
            };
            let first_fed: Vec<f64> = (0..self.classes.len()).map(first_fed).collect();
            let is_initial =
                |&visit: &usize| self.visit(visit).seen() <= first_fed[self.links[visit].class];
            let (early, later): (Vec<usize>, Vec<usize>) =
                firsts.iter().partition(|visit| is_initial(visit));
            let is_lost = |&visit: &usize| {
                self.visit(visit).next.is_some_and(|next| self.visits.text(next) == "lost")
            };
            let arrivals = Entry::Arrivals { are_lost: firsts.iter().any(is_lost) };
            let (entry, entering) = match station.is_fed {
                true if !has_parts => (Entry::None, Vec::new()),
                true if later.len() > station.visits.len() / MISSING_ONE_IN => (arrivals, firsts),
                true if early.is_empty() => (Entry::None, early),
                true => (Entry::Initial, early),
                false
                    if 10 * firsts.len() >= all_firsts
                        && self.is_source(station, &firsts, &events) =>
                {
                    (Entry::Source, firsts)
                }
                false => (arrivals, firsts),
            };
            self.strays += if matches!(entry, Entry::None | Entry::Initial) && has_parts {
                later.len()
            } else {
                0
            };
            let station = &mut self.stations[index];
            station.entry = entry;
            entering.into_iter().for_each(|visit| {
                *station.entering.entry(self.links[visit].class).or_default() += 1
            });
        }
    }

    /// Whether a station that nothing feeds is best modelled as a source, which never lacks parts.
    /// That is so if it was never idle, or if it was sometimes blocked, so that its starts say
    /// little about its arrivals. `events` holds the times of all starts and finishes in the log,
    /// sorted.
    fn is_source(&self, station: &Station, firsts: &[usize], events: &[f64]) -> bool {
        if firsts.iter().any(|&first| self.visit(first).seen() < self.visit(first).beginning()) {
            return false;
        }
        let visits = || station.visits.iter().map(|&index| self.visit(index));
        let mut own: Vec<f64> =
            visits().flat_map(|visit| [visit.start, visit.finish]).flatten().collect();
        own.par_sort_unstable_by(f64::total_cmp);
        let at = |times: &[f64], time: f64| {
            times.partition_point(|&t| t <= time) - times.partition_point(|&t| t < time)
        };
        let pauses = visits()
            .skip(station.servers)
            .map(Visit::beginning)
            .filter(|&start| at(&own, start) == 1);
        let mut pauses = pauses.peekable();
        pauses.peek().is_none()
            || visits().any(|visit| {
                visit.leave.is_some()
                    && visit.leave > visit.finish
                    && at(&own, visit.leave.unwrap_or(0.0)) > 0
            })
            || pauses.any(|start| at(events, start) > 1)
    }

    /// Whether a station nearly always starts its parts in the order in which they were ready.
    pub fn serves_in_order(&self, station: &Station) -> bool {
        let ready = |&index: &usize| {
            self.visit(index).arrive.or(self.visit(self.links[index].before?).finish)
        };
        let ready: Vec<f64> = station.visits.iter().filter_map(ready).collect();
        ready.windows(2).filter(|pair| pair[1] < pair[0]).count() <= ready.len() / NOISE_ONE_IN
    }
}
