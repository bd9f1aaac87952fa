//! Finds the stations, servers, classes and shop floor that a log shows.
//!
//! Each part's visits are linked in order, and the stations are sorted by how early parts reach
//! them. A station is an assembly if it nearly always joins one part of each class, and has a batch if it
//! nearly always starts the same number together. Its servers are the fewest that explain nearly all its
//! overlapping services. With that much known, the log's `History` shows the belts, shifts and
//! changeovers, and restores the durations. `flows` then adds the routes and the entries.

use std::collections::BTreeMap;

use crate::error::Result;
use crate::log::floor::{Floor, Machine, Supply};
use crate::log::history::History;
use crate::log::history::features::{Belt, Changeover};
use crate::log::history::shifts::FoundShifts;
use crate::log::journeys::Journeys;
use crate::log::names::NameId;
use crate::log::visit::Visit;
use crate::log::visits::Visits;
use crate::log::{Form, RejectedRows, line, overlap};

const MAX_STATIONS: usize = 1_000;
const MAX_SERVERS: usize = 256;
const MAX_CLASSES: usize = 100;
/// Something that happens in at most one in this many services is treated as an error in the log.
pub(super) const NOISE_ONE_IN: usize = 200;
/// The class of all parts from the first batch on, since a batch can have only one.
const ANY_CLASS: &str = "any part";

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
    fn find_servers(mut self) -> Self {
        let mut excess = Vec::new();
        for index in 0..self.stations.len() {
            self.stations[index].assembles = self.assembly(index);
            let station = &self.stations[index];
            let batch = if station.assembles.is_empty() { self.history.batch(index) } else { 1 };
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
    fn find_floor(mut self, flaw: Option<String>) -> Self {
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
