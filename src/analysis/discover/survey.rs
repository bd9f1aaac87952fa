//! Finds the stations, servers, classes and shop floor that a log shows.
//!
//! Each part's visits are linked in order, and the stations are sorted by how early parts reach them.
//! `machines` then works out each station, and `flows` adds the routes and the entries.

mod machines;

use std::collections::BTreeMap;

use crate::error::Result;
use crate::log::floor::{Floor, Machine};
use crate::log::history::History;
use crate::log::history::features::{Belt, Changeover};
use crate::log::history::shifts::FoundShifts;
use crate::log::journeys::Journeys;
use crate::log::names::NameId;
use crate::log::visit::Visit;
use crate::log::visits::Visits;
use crate::log::{Form, line};

const MAX_STATIONS: usize = 1_000;
const MAX_CLASSES: usize = 100;
/// Something that happens in at most one in this many services is treated as an error in the log.
pub(super) const NOISE_ONE_IN: usize = 200;

/// What is assumed about a log, besides what it shows.
#[derive(Clone, Default)]
pub(super) struct Reading {
    pub twins: Vec<Twins>,
    /// The station at which a part's number, or its pallet's, passes to a new part.
    pub entrance: Option<NameId>,
    /// The first stations that are not sources, although nothing feeds them.
    pub arrivals: Vec<NameId>,
    pub ignores_classes: bool,
}

/// Machines that are the servers of one station.
#[derive(Clone)]
pub(super) struct Twins {
    pub name: String,
    pub machines: Vec<NameId>,
}

/// The structure of a plant as its log shows it, apart from buffers and cards.
pub(super) struct Survey {
    pub reading: Reading,
    /// The restored log. Its machines are the `stations`.
    pub history: History,
    /// The stations, in the order in which parts reach them.
    pub stations: Vec<Station>,
    /// The class names. If the log shows fewer than two, there is one class with an empty name.
    pub classes: Vec<String>,
    /// The index among those of each of the log's classes, after one for a visit that has none.
    class_of: Vec<usize>,
    /// The first station from which all parts have the last of the `classes`, if there is one.
    classless_from: usize,
    pub shifts: FoundShifts,
    /// Whether the log names no parts, so that they were followed on the assumption of a line.
    pub is_anonymous: bool,
    /// Whether that leaves the order of the stations in doubt.
    pub is_order_guessed: bool,
    /// Whether the log has one time for each visit, so that the starts are inferred.
    pub has_one_time: bool,
    /// How often a part skipped a station, vanished or came from nowhere, as if rows were missing.
    pub strays: usize,
}

/// The number of times that each value occurred.
pub(super) type Counts<T> = BTreeMap<T, usize>;

/// What the log shows of one station.
pub(super) struct Station {
    pub id: NameId,
    pub name: String,
    /// The indices of the visits whose service started, in order of start.
    pub visits: Vec<u32>,
    pub servers: usize,
    pub batch: usize,
    pub belt: Option<Belt>,
    /// If no belt is seen, the longest one that the log cannot rule out.
    pub possible_travel: Option<f64>,
    pub changeover: Option<Changeover>,
    /// Its shifts, if they are not the plant's.
    pub shifts: Option<FoundShifts>,
    /// The classes that the station assembles, if any. The class that continues downstream is
    /// first.
    pub assembles: Vec<usize>,
    /// By class, how many parts went to each station. `None` is the exit.
    pub routes: BTreeMap<usize, Counts<Option<usize>>>,
    /// How many parts were scrapped here. They are not among the `routes`.
    pub scrapped: usize,
    /// By class, how many parts had each class at their next visit.
    pub becomes: BTreeMap<usize, Counts<usize>>,
    pub entry: Entry,
    /// By class, the number of parts that enter the plant here.
    pub entering: Counts<usize>,
}

/// How parts enter the plant at a station, if they do.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Entry {
    None,
    Source,
    Arrivals { are_lost: bool },
    Initial,
}

impl Survey {
    /// Returns the log's visits times the moves that a step chooses among.
    pub fn work(&self) -> f64 {
        let moves = |station: &Station| {
            station.servers * station.routes.values().map(Counts::len).sum::<usize>()
        };
        (self.history.visits.list.len() * self.stations.iter().map(moves).sum::<usize>()) as f64
    }

    pub fn of(mut visits: Visits, reading: Reading) -> Result<Self> {
        if visits.list.iter().all(|visit| !visit.has_finished()) {
            return Err(visits.holds_no_service());
        }
        reading.apply(&mut visits);
        let is_anonymous = !visits.has_next && !visits.names_parts();
        let (line, is_order_sure) = is_anonymous.then(|| line::guess(&visits)).unzip();
        let flaw = line.as_ref().and_then(|machines| line::number_parts(&mut visits, machines));
        let (classes, class_of) = classes(&visits)?;
        let journeys = Journeys::of(&visits.list);
        let stations = stations(&visits, &journeys, line.as_deref())?;
        let floor = Floor {
            machines: stations.iter().map(|it| Machine::new(it.id)).collect(),
            ..Floor::default()
        };
        let mut survey = Self {
            reading,
            has_one_time: matches!(visits.form, Form::Finishes | Form::Starts),
            history: History::with_journeys(visits, floor, journeys),
            classless_from: usize::MAX,
            stations,
            classes,
            class_of,
            shifts: FoundShifts::default(),
            is_anonymous,
            is_order_guessed: is_order_sure == Some(false),
            strays: 0,
        };
        survey = survey.find_servers().find_floor(flaw);
        survey.find_routes();
        survey.find_entries();
        Ok(survey)
    }

    pub fn into_visits(self) -> Visits {
        self.history.visits
    }

    pub fn visit(&self, index: u32) -> &Visit {
        &self.history.visits.list[index as usize]
    }

    pub fn before(&self, visit: u32) -> Option<u32> {
        self.history.journeys.before(visit)
    }

    pub fn after(&self, visit: u32) -> Option<u32> {
        self.history.journeys.after(visit)
    }

    pub fn station(&self, visit: u32) -> usize {
        self.history.machine(visit).expect("each of the log's stations is a machine")
    }

    pub fn class(&self, visit: u32) -> usize {
        match self.station(visit) >= self.classless_from {
            true => self.classes.len() - 1,
            false => self.class_of[self.visit(visit).class.map_or(0, |class| class.index() + 1)],
        }
    }

    /// Returns the visits that occupy a server. At an assembly, only the first class's visits do.
    pub fn services<'a>(&'a self, station: &'a Station) -> impl Iterator<Item = u32> + Clone + 'a {
        let is_served = |&index: &u32| {
            station.assembles.first().is_none_or(|&first| first == self.class(index))
        };
        station.visits.iter().copied().filter(is_served)
    }

    /// Whether parts enter the plant, so that those that were there at first do not last.
    pub fn is_open(&self) -> bool {
        self.stations.iter().any(|it| matches!(it.entry, Entry::Source | Entry::Arrivals { .. }))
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
}

impl Reading {
    fn apply(&self, visits: &mut Visits) {
        self.entrance.into_iter().for_each(|entrance| visits.renew_parts(&[entrance]));
        if self.ignores_classes {
            visits.list.iter_mut().for_each(|visit| visit.class = None);
        }
        for Twins { name, machines } in &self.twins {
            let own = visits.stations.add(name);
            machines.iter().for_each(|&machine| visits.rename(machine, own));
        }
    }
}

fn too_many(
    visits: &Visits,
    visit: &Visit,
    what: &str,
    key: &str,
    limit: usize,
) -> crate::error::Error {
    let error =
        visits.place(visit).error(format!("the log has more {what} than the limit of {limit}"));
    error.help(format!("name another column with «--column {key}=TITLE», or rename this one"))
}

/// Returns the names of the classes in the order in which they appear, and `Survey::class_of`.
fn classes(visits: &Visits) -> Result<(Vec<String>, Vec<usize>)> {
    let (mut classes, mut class_of) = (Vec::<String>::new(), vec![None; visits.classes.len() + 1]);
    for visit in &visits.list {
        class_of[visit.class.map_or(0, |class| class.index() + 1)].get_or_insert_with(|| {
            classes.push(visits.class(visit).into());
            classes.len() - 1
        });
        if classes.len() > MAX_CLASSES {
            return Err(too_many(visits, visit, "classes", "class", MAX_CLASSES));
        }
    }
    if let [only] = &mut classes[..] {
        only.clear();
    }
    Ok((classes, class_of.into_iter().map(Option::unwrap_or_default).collect()))
}

/// Returns the stations in the order of the `line`, or else by how many visits parts have made, on
/// average, when they get there.
fn stations(
    visits: &Visits,
    journeys: &Journeys,
    line: Option<&[Machine]>,
) -> Result<Vec<Station>> {
    let (mut ids, mut is_seen) = (Vec::new(), vec![false; visits.stations.len()]);
    for visit in visits
        .list
        .iter()
        .filter(|visit| !std::mem::replace(&mut is_seen[visit.station.index()], true))
    {
        ids.push(visit.station);
        if ids.len() > MAX_STATIONS {
            return Err(too_many(visits, visit, "stations", "station", MAX_STATIONS));
        }
    }
    let station = |visit: u32| Some(visits.list[visit as usize].station.index());
    let depths = journeys.depths(visits.stations.len(), station);
    let place =
        |id: &NameId| line.and_then(|line| line.iter().position(|machine| machine.name == *id));
    let key = |id: &NameId| (place(id), depths[id.index()], visits.stations.text(*id));
    ids.sort_by(|a, b| key(a).partial_cmp(&key(b)).unwrap_or(std::cmp::Ordering::Equal));
    let mut each = visits.by_station();
    let station = |id: NameId| Station {
        id,
        name: visits.stations.text(id).into(),
        visits: each.remove(&id).unwrap_or_default(),
        servers: 1,
        batch: 1,
        belt: None,
        possible_travel: None,
        changeover: None,
        shifts: None,
        assembles: Vec::new(),
        routes: BTreeMap::new(),
        scrapped: 0,
        becomes: BTreeMap::new(),
        entry: Entry::None,
        entering: Counts::new(),
    };
    Ok(ids.into_iter().map(station).collect())
}
