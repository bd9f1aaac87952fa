//! Finds the stations, servers, routes and classes that a log shows.
//!
//! Each part's visits are linked in order, and the stations are sorted by how early parts reach
//! them. A station is an assembly if it nearly always serves one part of each class together. Its
//! servers are the fewest that explain nearly all its overlapping services, and the remaining
//! overlaps are rejected as errors in the log. `flows` then adds the routes and the entries.

use std::collections::BTreeMap;

use foldhash::HashMap;

use crate::error::Result;
use crate::file::sheet::spellings;
use crate::log::visits::{Visit, Visits};
use crate::log::{RejectedRows, overlap};

const MAX_STATIONS: usize = 1_000;
const MAX_SERVERS: usize = 256;
const MAX_CLASSES: usize = 100;
/// Something that happens in at most one in this many services is treated as an error in the log.
pub(super) const NOISE_ONE_IN: usize = 200;

/// The structure of a plant as its log shows it, apart from buffers and cards. `links` has one
/// entry for each of `visits.list`.
pub(super) struct Survey {
    pub visits: Visits,
    /// The stations, in the order in which parts reach them.
    pub stations: Vec<Station>,
    /// The class names. If the log shows fewer than two, there is one class with an empty name.
    pub classes: Vec<String>,
    /// The links of each visit.
    pub links: Vec<VisitLinks>,
    /// How often a part skipped a station, vanished or came from nowhere, as if rows were missing.
    pub strays: usize,
}

/// A visit's station and class, and the same part's previous and next visits, all as indices.
#[derive(Clone, Copy, Default)]
pub(super) struct VisitLinks {
    pub station: usize,
    pub class: usize,
    pub before: Option<usize>,
    pub after: Option<usize>,
}

/// The number of times that each value occurred.
pub(super) type Counts<T> = BTreeMap<T, usize>;

/// What the log shows of one station.
#[derive(Default)]
pub(super) struct Station {
    pub name: String,
    /// The indices of the visits whose service started, in order of start.
    pub visits: Vec<usize>,
    pub servers: usize,
    /// The classes that the station assembles, if any. The class that continues downstream is
    /// first.
    pub assembles: Vec<usize>,
    /// By class, how many parts went to each station. `None` is the exit.
    pub routes: BTreeMap<usize, Counts<Option<usize>>>,
    /// How many parts the log gives as scrapped here. They are not among the `routes`.
    pub scrapped: usize,
    /// By class, how many parts had each class at their next visit.
    pub becomes: BTreeMap<usize, Counts<usize>>,
    pub entry: Entry,
    /// By class, the number of parts that enter the plant here.
    pub entering: Counts<usize>,
    /// Whether another station sends parts here.
    pub is_fed: bool,
}

/// How parts enter the plant at a station, if they do.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) enum Entry {
    #[default]
    None,
    Source,
    Arrivals {
        are_lost: bool,
    },
    Initial,
}

impl Survey {
    pub fn of(visits: Visits) -> Result<Self> {
        let mut survey = Self {
            visits,
            stations: Vec::new(),
            classes: Vec::new(),
            links: Vec::new(),
            strays: 0,
        };
        survey.index_visits()?;
        let mut excess = Vec::new();
        for index in 0..survey.stations.len() {
            survey.stations[index].assembles = survey.assembly(index);
            let (servers, too_many) = survey.servers(&survey.stations[index]);
            survey.stations[index].servers = servers;
            excess.extend(too_many);
        }
        if !excess.is_empty() {
            survey
                .visits
                .set_aside(excess.into_iter().map(|index| (index, RejectedRows::REPEATED)));
            survey.index_visits()?;
        }
        survey.find_routes();
        survey.find_entries();
        Ok(survey)
    }

    pub fn visit(&self, index: usize) -> &Visit {
        &self.visits.list[index]
    }

    /// Returns the visits that occupy a server. At an assembly, only the first class's visits do.
    pub fn services<'a>(
        &'a self,
        station: &'a Station,
    ) -> impl Iterator<Item = usize> + Clone + 'a {
        let is_served = |&index: &usize| {
            station.assembles.first().is_none_or(|&first| first == self.links[index].class)
        };
        station.visits.iter().copied().filter(is_served)
    }

    /// Whether parts enter at the first station, and pass through each in turn.
    pub fn is_line(&self) -> bool {
        self.stations.iter().enumerate().all(|(index, station)| {
            let next = Some(index + 1).filter(|&next| next < self.stations.len());
            station.routes.values().flat_map(Counts::keys).all(|to| *to == next)
                && station.assembles.is_empty()
                && (index == 0 || matches!(station.entry, Entry::None | Entry::Initial))
        })
    }

    /// Numbers the stations and classes, and links each part's visits.
    fn index_visits(&mut self) -> Result<()> {
        let Self { visits, stations, classes, links, .. } = self;
        let name = |word| spellings(visits.text(word)).last().unwrap_or_default();
        let mut station_of: HashMap<_, usize> = HashMap::default();
        let mut class_of: HashMap<_, usize> = HashMap::default();
        stations.iter_mut().for_each(|station| station.visits.clear());
        links.clear();
        for (index, visit) in visits.list.iter().enumerate() {
            let station = *station_of.entry(visit.station).or_insert_with(|| {
                let name = name(visit.station);
                stations.iter().position(|known| known.name == name).unwrap_or_else(|| {
                    stations.push(Station { name: name.into(), ..Station::default() });
                    stations.len() - 1
                })
            });
            let class = *class_of.entry(visit.class).or_insert_with(|| {
                let name = visit.class.map_or("", name);
                classes.iter().position(|known| known == name).unwrap_or_else(|| {
                    classes.push(name.into());
                    classes.len() - 1
                })
            });
            for (count, limit, what, key) in [
                (stations.len(), MAX_STATIONS, "stations", "station"),
                (classes.len(), MAX_CLASSES, "classes", "class"),
            ] {
                if count > limit {
                    let error = visits
                        .place(visit)
                        .error(format!("the log has more {what} than the limit of {limit}"));
                    return Err(error.help(format!(
                        "name another column with «--column {key}=TITLE», or rename this one"
                    )));
                }
            }
            if visit.start.is_some() {
                stations[station].visits.push(index);
            }
            links.push(VisitLinks { station, class, ..VisitLinks::default() });
        }
        if let [only] = &mut classes[..] {
            only.clear();
        }
        if visits.list.iter().all(|visit| visit.finish.is_none()) {
            return Err(visits.holds_no_service());
        }
        let journeys = visits.journeys();
        let same_part = journeys
            .windows(2)
            .filter(|pair| visits.list[pair[0]].part == visits.list[pair[1]].part);
        let mut pairs: Vec<(usize, usize)> = same_part.map(|pair| (pair[0], pair[1])).collect();
        // If the log names neither parts nor routes, assume that the stations form a line.
        if journeys.is_empty() && !visits.has_next {
            for neighbours in stations.windows(2) {
                pairs.extend(
                    neighbours[0].visits.iter().copied().zip(neighbours[1].visits.iter().copied()),
                );
            }
        }
        for (before, after) in pairs {
            (links[before].after, links[after].before) = (Some(after), Some(before));
        }
        self.sort_stations();
        Ok(())
    }

    /// Sorts the stations by how many visits parts have made, on average, when they get there.
    fn sort_stations(&mut self) {
        let Self { stations, links, .. } = self;
        let mut depths = vec![[0.0; 2]; stations.len()];
        for first in (0..links.len()).filter(|&index| links[index].before.is_none()) {
            let journey = std::iter::successors(Some(first), |&index| links[index].after);
            for (depth, index) in journey.enumerate() {
                let [sum, count] = &mut depths[links[index].station];
                (*sum, *count) = (*sum + depth as f64, *count + 1.0);
            }
        }
        let mut order: Vec<(usize, Station)> = stations.drain(..).enumerate().collect();
        order.sort_by(|(a, one), (b, other)| {
            let depth = |at: &usize| depths[*at][0] / depths[*at][1];
            depth(a).total_cmp(&depth(b)).then(one.name.cmp(&other.name))
        });
        let mut numbers = vec![0; order.len()];
        order.iter().enumerate().for_each(|(new, (old, _))| numbers[*old] = new);
        links.iter_mut().for_each(|link| link.station = numbers[link.station]);
        stations.extend(order.into_iter().map(|(_, station)| station));
    }

    /// The classes that a station joins, if it nearly always serves one part of each together.
    fn assembly(&self, station: usize) -> Vec<usize> {
        let visits = &self.stations[station].visits;
        let mut onward = Counts::new();
        for link in visits.iter().map(|&index| self.links[index]) {
            *onward.entry(link.class).or_default() += usize::from(link.after.is_some());
        }
        let span = |index: usize| (self.visit(index).start, self.visit(index).finish);
        let is_whole = |set: &&[usize]| {
            onward.keys().all(|&class| set.iter().any(|&index| self.links[index].class == class))
        };
        let sets: Vec<&[usize]> =
            visits.chunk_by(|&a, &b| span(a) == span(b)).filter(is_whole).collect();
        if onward.len() < 2 || sets.len() * onward.len() * 10 < visits.len() * 9 {
            return Vec::new();
        }
        let mut classes: Vec<usize> =
            sets[0].iter().map(|&index| self.links[index].class).collect();
        classes.sort_by_key(|class| std::cmp::Reverse(onward[class]));
        classes
    }

    /// Returns the fewest servers that can hold all but one in `NOISE_ONE_IN` of the finished
    /// services, and the services that do not fit on them.
    fn servers(&self, station: &Station) -> (usize, Vec<usize>) {
        let (list, all) = (&self.visits.list, self.services(station));
        let finished: Vec<usize> =
            all.clone().filter(|&index| list[index].finish.is_some()).collect();
        let are_too_few = |servers| {
            overlap::excess(list, finished.clone(), servers).len() > finished.len() / NOISE_ONE_IN
        };
        let mut enough = 1;
        while enough < MAX_SERVERS && are_too_few(enough) {
            enough *= 2;
        }
        let between: Vec<usize> = (enough / 2 + 1..enough).collect();
        let servers = enough / 2 + 1 + between.partition_point(|&servers| are_too_few(servers));
        (servers, overlap::excess(list, all.collect(), servers))
    }
}
