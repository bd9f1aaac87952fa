//! Turns a log's visits, in order of completion, into observations of the streams.
//!
//! A row often does not say where its part went next. The recorder then keeps the service until the
//! part is seen again, which shows the route. A part that stays unseen for longer than any recent
//! gap between visits is taken to have left the plant.

use foldhash::HashMap;

use super::period::{Observation, OpenPeriod, Period};
use crate::error::Result;
use crate::log::RejectedRows;
use crate::log::names::PartId;
use crate::model::Model;
use crate::model::network::{Destination, Parts, Role, Route, Station};
use crate::model::population::Population;
use crate::model::stream::{Purpose, Stream};

/// A visit in the model's terms.
#[derive(Clone, Copy)]
pub(super) struct Visit {
    /// When the visit was complete: the last of its times.
    pub done: f64,
    pub station: usize,
    pub part: Option<PartId>,
    pub class: Option<usize>,
    pub next: Next,
    pub arrive: Option<f64>,
    pub start: Option<f64>,
    pub finish: Option<f64>,
    /// The lines of the log that hold the start and the finish.
    pub lines: [u32; 2],
}

/// Where a row says that its part went next.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Next {
    Unknown,
    Station(usize),
    Exit,
    Scrap,
    Lost,
}

/// Tracks the parts and servers of a logged plant, and fills the open period with observations.
pub(super) struct Recorder<'a> {
    model: &'a Model,
    pub open_period: OpenPeriod<'a>,
    /// For each station, the latest finish of each server seen so far.
    servers: Vec<Vec<f64>>,
    /// For each station, the start and finish of its latest batch, and the parts seen of it.
    batches: Vec<([f64; 2], i32)>,
    /// The counters' initial values today.
    counters: Vec<i32>,
    /// The last visit of each part that may be seen again.
    parts: HashMap<PartId, LastVisit>,
    /// The longest time that a part has taken from one visit to the next, in this period and in the
    /// previous one.
    longest_gaps: [f64; 2],
    /// The arrivals at each station, if parts arrive there from outside.
    gates: Vec<Option<Arrivals>>,
}

/// A part's latest service, kept until the part is seen again or is taken to have left.
struct LastVisit {
    stream: usize,
    service: Observation,
    /// Whether the route after the service is known. Until it is, the service has the code of the
    /// exit, if the station has one.
    is_routed: bool,
    /// Whether an earlier part of the same batch stands for the service.
    follows: bool,
    lines: [u32; 2],
}

/// The arrivals from outside at one station. The log shows an arrival only after its part has been
/// served, or at once if the part is lost.
struct Arrivals {
    stream: usize,
    /// The time and code of each arrival that cannot be put in order yet.
    seen: Vec<(f64, u32)>,
    /// The latest arrival time of a part that has been served.
    latest_served: f64,
    /// The time of the latest arrival that has become an observation.
    latest_observed: Option<f64>,
    /// The number of parts yet to be seen that were here from the start, and so are not arrivals.
    initial: i32,
}

impl<'a> Recorder<'a> {
    pub fn new(model: &'a Model, open_period: OpenPeriod<'a>, today: &[f64]) -> Self {
        let stations = &model.network.stations;
        let gate = |station: &Station| {
            let is_here =
                |stream: &Stream| stream.purpose == Purpose::Arrival && stream.name == station.name;
            Some(Arrivals {
                stream: model
                    .streams
                    .iter()
                    .position(is_here)
                    .filter(|_| station.role == Role::Machine)?,
                seen: Vec::new(),
                latest_served: f64::NEG_INFINITY,
                latest_observed: None,
                initial: station
                    .waiting_places
                    .iter()
                    .map(|waiting_place| model.counter(waiting_place.waiting, today))
                    .sum(),
            })
        };
        Self {
            model,
            open_period,
            servers: vec![Vec::new(); stations.len()],
            batches: vec![([f64::NAN; 2], 0); stations.len()],
            counters: model.counters(today).collect(),
            parts: HashMap::default(),
            longest_gaps: [0.0; 2],
            gates: stations.iter().map(gate).collect(),
        }
    }

    pub fn add(&mut self, visit: &Visit, rejected: &mut RejectedRows) {
        let (station, class) =
            (&self.model.network.stations[visit.station], visit.class.unwrap_or(0));
        let Some((start, finish)) = visit.start.zip(visit.finish) else {
            return self.arrive(visit);
        };
        let is_joined = station.parts() == Parts::Joined && class > 0;
        let follows = self.follows_batch(visit.station, [start, finish]);
        if !is_joined && !follows && !self.occupy(visit.station, start, finish) {
            return rejected
                .add(&RejectedRows::too_many_at_once(&station.name, station.servers), visit.lines);
        }
        let last_visit = visit.part.and_then(|part| self.parts.remove(&part));
        let was_chosen = station.rework_draws || last_visit.is_none();
        let ready = visit
            .arrive
            .or(last_visit.as_ref().map(|last_visit| last_visit.service.done))
            .unwrap_or(start);
        if ready <= self.open_period.begin {
            self.open_period.opening.add(visit.station, class);
        }
        match last_visit {
            Some(last_visit) => {
                self.longest_gaps[0] =
                    self.longest_gaps[0].max(visit.done - last_visit.service.done);
                self.route(last_visit, &station.name, rejected);
            }
            None => self.arrive(visit),
        }
        if is_joined {
            return;
        }
        let own = station.services().find(|start| start.class == class);
        let way = own.or(station.services().next()).expect("a station has a service");
        let stream = &self.model.streams[way.stream];
        let known = match visit.next {
            _ if stream.options.len() == 1 => Some(stream.first_code),
            Next::Station(to) => stream.code(&self.model.network.stations[to].name),
            Next::Exit => stream.code("exit"),
            Next::Scrap => stream.scrap_code,
            Next::Unknown | Next::Lost => None,
        };
        let code = known.or(stream.way_out()).unwrap_or(stream.first_code);
        let line = Some(visit.lines[0]);
        let service = Observation { line, ..Observation::new(start, finish, visit.done, code) };
        let last_visit = LastVisit {
            stream: way.stream,
            service,
            is_routed: known.is_some(),
            follows,
            lines: visit.lines,
        };
        if was_chosen {
            self.open_period.observe_choice(visit.station, class, service);
        }
        self.open_period.parts += i64::from(self.is_counted(&last_visit));
        if last_visit.is_routed && !follows {
            self.open_period.observe(way.stream, service);
        }
        match visit.part {
            Some(_)
                if last_visit.is_routed
                    && [stream.code("exit"), stream.scrap_code].contains(&known) => {}
            Some(part) => drop(self.parts.insert(part, last_visit)),
            None if last_visit.is_routed => {}
            None => rejected.add(RejectedRows::ROUTE_UNKNOWN, visit.lines),
        }
    }

    /// Notes a part with these `times`, and returns whether it belongs to the station's latest batch.
    fn follows_batch(&mut self, station: usize, times: [f64; 2]) -> bool {
        let Some(batch) = self.model.network.stations[station].batch() else { return false };
        let (latest, parts) = &mut self.batches[station];
        // Only batches that take no time can follow each other with the same times.
        let follows = latest[0] == times[0]
            && (latest[0] < latest[1] && times[0] < times[1] || *parts < self.counters[batch.size]);
        *parts = if follows { *parts + 1 } else { 1 };
        *latest = times;
        follows
    }

    /// Assigns a service to the server that became free most recently before its start. Returns
    /// false if all the servers were busy.
    fn occupy(&mut self, station: usize, start: f64, finish: f64) -> bool {
        let servers = &mut self.servers[station];
        let has_more = servers.len() < self.model.network.stations[station].servers;
        match servers.iter_mut().filter(|free| **free <= start).max_by(|a, b| a.total_cmp(b)) {
            Some(server) => *server = finish,
            None if has_more => servers.push(finish),
            None => return false,
        }
        true
    }

    fn arrive(&mut self, visit: &Visit) {
        let Some(gate) = &mut self.gates[visit.station] else { return };
        let time = visit.arrive.or(visit.start).unwrap_or(visit.done);
        let class = &self.model.network.stations[visit.station].classes[visit.class.unwrap_or(0)];
        if visit.start.is_some() {
            gate.latest_served = gate.latest_served.max(time);
            gate.initial = (gate.initial - 1).max(-1);
        }
        if visit.start.is_none() || gate.initial < 0 {
            gate.seen.push((time, self.model.streams[gate.stream].code(class).unwrap_or(0)));
        }
    }

    /// Records that a part went to `to` after its last visit, unless the route was already known.
    fn route(&mut self, mut last_visit: LastVisit, to: &str, rejected: &mut RejectedRows) {
        let stream = &self.model.streams[last_visit.stream];
        match if to == "exit" { stream.way_out() } else { stream.code(to) } {
            _ if last_visit.is_routed => {}
            Some(code) => {
                self.open_period.parts -= i64::from(self.is_counted(&last_visit));
                last_visit.service.code = code;
                self.open_period.parts += i64::from(self.is_counted(&last_visit));
                if !last_visit.follows {
                    self.open_period.observe(last_visit.stream, last_visit.service);
                }
            }
            None => rejected.add(
                if to == "exit" {
                    RejectedRows::ROUTE_UNKNOWN
                } else {
                    RejectedRows::NO_SUCH_ROUTE
                },
                last_visit.lines,
            ),
        }
    }

    /// Returns the route by which a part moves on after a service. If the stage has a store, this
    /// is the route out of the store.
    fn departure(&self, last_visit: &LastVisit) -> Option<&'a Route> {
        let stations = &self.model.network.stations;
        let route = stations[self.model.streams[last_visit.stream].station]
            .route(last_visit.service.code)?;
        match route.to {
            Destination::Queue { station, class } if stations[station].role == Role::Store => {
                stations[station].routes.get(class)
            }
            _ => Some(route),
        }
    }

    fn is_counted(&self, last_visit: &LastVisit) -> bool {
        self.departure(last_visit).is_some_and(|route| route.counted)
    }

    /// Closes the period. `amend` may first correct its observations.
    pub fn close(
        &mut self,
        end: f64,
        rejected: &mut RejectedRows,
        amend: impl FnOnce(&mut OpenPeriod<'_>),
    ) -> Result<Period> {
        // A part that has been unseen for longer than any recent gap is taken to have left, if its
        // last station has an exit.
        let (longest_gap, begin) =
            (self.longest_gaps[0].max(self.longest_gaps[1]), self.open_period.begin);
        self.longest_gaps = [0.0, self.longest_gaps[0]];
        let is_gone = |last_visit: &LastVisit| {
            let could_exit =
                !last_visit.is_routed && self.model.streams[last_visit.stream].way_out().is_some();
            last_visit.service.done < if could_exit { end } else { begin } - longest_gap
        };
        let mut gone: Vec<_> = self.parts.extract_if(|_, last_visit| is_gone(last_visit)).collect();
        gone.sort_by(|a, b| a.1.service.done.total_cmp(&b.1.service.done).then(a.0.cmp(&b.0)));
        gone.into_iter().for_each(|(_, last_visit)| self.route(last_visit, "exit", rejected));

        for gate in self.gates.iter_mut().flatten() {
            gate.seen.sort_by(|a, b| a.0.total_cmp(&b.0));
            let settled = gate.seen.partition_point(|(time, _)| *time <= gate.latest_served);
            for (time, code) in gate.seen.drain(..settled) {
                let start = gate.latest_observed.unwrap_or(begin);
                let finish = *gate.latest_observed.insert(time.max(start));
                self.open_period
                    .observe(gate.stream, Observation::new(start, finish, finish, code));
            }
        }
        let mut closing = Population::empty(&self.model.network);
        for route in self
            .parts
            .values()
            .filter(|last_visit| last_visit.is_routed)
            .filter_map(|last_visit| self.departure(last_visit))
        {
            if let Destination::Queue { station, class } = self.model.network.past_belt(route) {
                closing.add(station, class);
            }
        }
        amend(&mut self.open_period);
        self.open_period.close(end, closing)
    }
}
