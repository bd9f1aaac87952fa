//! Matches a plant's log to the model's stations, and rejects the rows that cannot be right.
//!
//! Rows are rejected if they name an unknown station, or if they would put more parts in service
//! than a station has servers. The remaining visits are restored, and `record` turns them into streams.

mod record;

use crate::error::{Result, quoted, some_of};
use crate::log::floor::Floor;
use crate::log::journeys::Journeys;
use crate::log::visit::Visit;
use crate::log::visits::Visits;
use crate::log::{RejectedRows, overlap};
use crate::model::Model;
use crate::model::network::{Form, Parts, Role, Station};
use crate::model::stream::{Purpose, Stream};

/// A log in which every remaining visit belongs to a station of the model.
pub(super) struct Log<'a> {
    model: &'a Model,
    pub visits: Visits,
    /// For each of `visits.stations` that names one, that station's index in the network.
    stations: Vec<Option<usize>>,
    /// The counters' initial values in the plant that made the log.
    counters: Vec<i32>,
    /// The log's first time.
    pub origin: f64,
}

impl<'a> Log<'a> {
    /// If `known` is true, `today` is the candidate that made the log. Otherwise it is the first
    /// candidate.
    pub fn new(
        visits: Visits,
        floor: &Floor,
        model: &'a Model,
        today: &[f64],
        known: bool,
        warnings: &mut Vec<String>,
    ) -> Result<Self> {
        let counters = model.counters(today).collect();
        let mut log = Self { model, visits, stations: Vec::new(), counters, origin: 0.0 };
        log.match_stations(warnings)?;
        log.set_aside_overlaps(known);
        log.visits = log.visits.restored(floor);
        log.origin = log.visits.origin();
        if !log.visits.has_next {
            log.drop_surplus_parts();
        }
        let file = log.visits.name().to_string();
        warnings.extend(log.visits.rejected.report(&file));
        Ok(log)
    }

    /// Warns of a station whose scrap cannot be told from its output.
    pub fn warn_of_hidden_scrap(&self, warnings: &mut Vec<String>) {
        let has_both =
            |stream: &&Stream| stream.scrap_code.is_some() && stream.code("exit").is_some();
        if let Some(stream) =
            self.model.streams.iter().find(has_both).filter(|_| !self.visits.has_next)
        {
            warnings.push(format!(
                "{} has no \"next\" column, so the parts scrapped at {} count as output; add one, with \"scrap\" for those parts",
                self.visits.name(),
                quoted(&stream.name)
            ));
        }
    }

    fn visit(&self, index: u32) -> &Visit {
        &self.visits.list[index as usize]
    }

    fn position(&self, visit: &Visit) -> usize {
        self.stations[visit.station.index()].expect("the visits to other stations were set aside")
    }

    fn station(&self, visit: &Visit) -> &'a Station {
        &self.model.network.stations[self.position(visit)]
    }

    /// Whether a visit is a service. At an assembly, only the first class's visit is one: the other
    /// parts share that service.
    fn is_service(&self, visit: &Visit) -> bool {
        let station = self.station(visit);
        let joined = station.parts() == Parts::Joined
            && visit.class.is_some()
            && self.visits.class(visit) != station.classes[0];
        visit.has_started() && !joined
    }

    fn match_stations(&mut self, warnings: &mut Vec<String>) -> Result<()> {
        let (network, visits) = (&self.model.network, &self.visits);
        self.stations = vec![None; visits.stations.len()];
        let (mut is_present, mut unmatched) = (vec![false; network.stations.len()], Vec::new());
        for (visit, index) in visits.list.iter().zip(0..) {
            let known = &mut self.stations[visit.station.index()];
            *known = known.or_else(|| network.logged_as(visits.stations.text(visit.station)));
            match *known {
                Some(position) => is_present[position] = true,
                None => unmatched.push(index),
            }
        }
        let stations = network.stations.iter().zip(&is_present);
        let absent =
            stations.filter(|(station, present)| station.role == Role::Machine && !**present);
        let absent: Vec<String> = absent.map(|(station, _)| quoted(&station.name)).collect();
        let file = visits.name();
        let first_unmatched = unmatched
            .iter()
            .map(|&index: &u32| &visits.list[index as usize])
            .min_by_key(|visit| visit.lines);
        match (
            first_unmatched.map(|visit| (visit, quoted(visits.stations.text(visit.station)))),
            absent.first(),
        ) {
            (Some((visit, name)), Some(lacking)) => {
                let message =
                    format!("the scenario has no station {name}, and the log has no {lacking}");
                let error = visits.place(visit).error(message);
                return Err(error.help("give each station the same name in both"));
            }
            (None, _) if visits.list.is_empty() => return Err(visits.holds_no_service()),
            (None, Some(_)) => warnings.push(format!(
                "{file} has no row for {}: the record ends when a part gets there",
                some_of(&absent, 10)
            )),
            (Some((_, name)), None) => {
                let reason = RejectedRows::unknown_station(&name);
                self.visits.set_aside(unmatched.into_iter().map(|index| (index, &*reason)));
            }
            (None, None) => {}
        }
        Ok(())
    }

    /// Rejects the services for which no server was free. Unless `servers_known`, each station is
    /// allowed the most servers that it has in any candidate.
    fn set_aside_overlaps(&mut self, servers_known: bool) {
        let mut excess = Vec::new();
        for (station, services) in self.model.network.stations.iter().zip(self.services()) {
            let servers =
                if servers_known { self.counters[station.free] as usize } else { station.servers };
            let reason = RejectedRows::too_many_at_once(&station.name, servers);
            excess.push((overlap::excess(&self.visits.list, services, servers), reason));
        }
        let each =
            excess.iter().flat_map(|(all, reason)| all.iter().map(|&index| (index, &**reason)));
        let reason = |(index, reason): (u32, _)| {
            (index, if self.visit(index).has_finished() { reason } else { RejectedRows::NO_FINISH })
        };
        let each: Vec<_> = each.map(reason).collect();
        self.visits.set_aside(each);
    }

    /// A log that begins with a full line shows a part or two more at a station than can be there, because
    /// they were still on the machine before. Leaves out the first parts at each station with `initial`
    /// parts, until the rest fit.
    fn drop_surplus_parts(&mut self) {
        let stations = &self.model.network.stations;
        let stated = |station: &Station| {
            Vec::from_iter(station.waiting_places.iter().map(|it| self.counters[it.waiting]))
        };
        let mut room = Vec::from_iter(stations.iter().map(stated));
        if self.model.network.form != Form::Open || room.iter().flatten().all(|&parts| parts == 0) {
            return;
        }
        let (journeys, mut early) = (Journeys::of(&self.visits.list), Vec::new());
        let mut is_open =
            Vec::from_iter(room.iter().map(|classes| classes.iter().any(|&parts| parts > 0)));
        let mut is_fed = vec![false; stations.len()];
        for (visit, index) in self.visits.list.iter().zip(0..) {
            let station = self.position(visit);
            is_fed[station] |= journeys.before(index).is_some();
            is_open[station] &= !is_fed[station];
            early.extend(is_open[station].then_some(index));
        }
        let mut is_kept = vec![true; self.visits.list.len()];
        for first in
            early.into_iter().rev().filter(|&first| is_fed[self.position(self.visit(first))])
        {
            let (visit, station) = (self.visit(first), self.station(self.visit(first)));
            let class = station.classes.iter().position(|class| class == self.visits.class(visit));
            let Some(left) = room[self.position(visit)].get_mut(class.unwrap_or(0)) else {
                continue;
            };
            *left -= 1;
            if *left < 0 && !has_arrivals(self.model, station) {
                journeys.from(first).for_each(|index| is_kept[index as usize] = false);
            }
        }
        let mut is_kept = is_kept.into_iter();
        self.visits.list.retain(|_| is_kept.next() == Some(true));
    }

    /// Each station's services in order of start, as indices into the visits. The first part of
    /// a batch stands for them all.
    fn services(&self) -> Vec<Vec<u32>> {
        let mut services = vec![Vec::new(); self.model.network.stations.len()];
        let visits = self.visits.list.iter().zip(0..);
        for (visit, index) in visits.filter(|(visit, _)| self.is_service(visit)) {
            services[self.position(visit)].push(index);
        }
        for (station, services) in self.model.network.stations.iter().zip(&mut services) {
            if station.batch().is_none() {
                continue;
            }
            let times = |index: u32| (self.visit(index).start, self.visit(index).finish);
            overlap::sort_ties(&self.visits.list, services);
            let size = station.starts[0].size(&self.counters) as usize;
            let kind = |index: u32| (times(index).0, times(index).0 == times(index).1);
            let together = services.chunk_by(|&a, &b| kind(a) == kind(b));
            // Only batches that take no time can follow each other with the same times.
            let batches = together.flat_map(|parts| {
                let (start, finish) = times(parts[0]);
                parts.chunks(if start == finish { size } else { parts.len() })
            });
            *services = batches.map(|batch| batch[0]).collect();
        }
        services
    }
}

fn has_arrivals(model: &Model, station: &Station) -> bool {
    model
        .streams
        .iter()
        .any(|stream| stream.purpose == Purpose::Arrival && stream.name == station.name)
}
