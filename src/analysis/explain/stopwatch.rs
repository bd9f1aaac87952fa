//! Defines `Stopwatch`, the observer that adds up what each station is doing.
//!
//! A pause comes first: time off shift is that, and an outage is downtime, whatever the station
//! holds. The rest of the time is *active*, and is divided by the state of each server.
//!
//! An event changes few stations. So each keeps its `Standing`, and is timed only when that changes.

use std::ops::Range;

use super::shares::{ACTIVITIES, BufferUse, CrewUse, StationTime};
use crate::engine::{NEVER, Observer, Service, State};
use crate::error::Result;
use crate::experiment::study::Study;
use crate::input::WorkTimes;
use crate::input::calendar::Calendar;
use crate::input::week::Week;
use crate::model::counter::CounterKind;
use crate::model::network::{Buffer, Crew, Network, Parts, Role, Route, Start, Station};

const BUSY: usize = 0;
const DOWN: usize = 1;
const BLOCKED: usize = 2;
const STARVED: usize = 3;
const SETUP: usize = 4;
const OFF_SHIFT: usize = 5;
const WAITING_FOR_CREW: usize = 6;

/// The observer that adds up each station's activities, each buffer's level and each crew's use.
pub(super) struct Stopwatch<'a> {
    study: &'a Study<'a>,
    network: &'a Network,
    work: WorkTimes<'a>,
    weeks: Vec<Option<Week>>,
    /// Each station's pauses in this replication.
    calendars: Vec<Option<Calendar>>,
    replication: u32,
    /// The ticks that are measured in this replication.
    span: Range<u64>,
    /// The tick that this replication has reached.
    reached: u64,
    standings: Vec<Standing>,
    /// The counters from which the standings were taken, and for each the machines that depend on it.
    counters: Vec<i32>,
    dependants: Vec<Vec<usize>>,
    /// The machines whose standing may have changed in this tick.
    changed: Vec<usize>,
    /// The ticks of the set-up of the service that is about to start.
    setup: u32,
    /// The total length of the measured spans so far.
    ticks: f64,
    /// By station, the server-ticks spent in each activity.
    activities: Vec<[f64; ACTIVITIES.len()]>,
    /// By station and buffer: the part-ticks of waiting, and the ticks for which it was full.
    buffers: Vec<Vec<[f64; 2]>>,
    crews: Vec<CrewTime<'a>>,
}

/// How things have stood at a machine `since` some tick, up to which it has been added to the totals.
#[derive(Clone, Default)]
struct Standing {
    since: u64,
    is_changed: bool,
    belts: Vec<usize>,
    services: Vec<Service>,
    /// The idle servers, and how many of them are blocked.
    free: i32,
    held_up: i32,
    /// For each buffer, the parts that wait in it and whether it is full.
    buffers: Vec<(i32, bool)>,
}

/// The totals of one crew, over the time in which some of its stations are on shift.
struct CrewTime<'a> {
    crew: &'a Crew,
    size: i32,
    week: Week,
    ticks: f64,
    /// The sum of the ticks for which each member was held.
    held: f64,
}

impl<'a> Stopwatch<'a> {
    pub fn new(study: &'a Study<'a>) -> Result<Self> {
        let Study { model, input, .. } = study;
        let (network, values) = (&model.network, study.candidates.values(0));
        let mut crews: Vec<CrewTime<'_>> = Vec::new();
        for crew in network.stations.iter().filter_map(|station| station.crew.as_ref()) {
            if crews.iter().all(|known| known.crew.free != crew.free) {
                let needs_it = |station: &&Station| {
                    station.crew.as_ref().is_some_and(|own| own.free == crew.free)
                };
                let shifts = network
                    .stations
                    .iter()
                    .filter(needs_it)
                    .map(|each| each.shifts().cloned().unwrap_or_default());
                let week = input
                    .week(&shifts.reduce(|some, other| some.union(&other)).unwrap_or_default());
                crews.push(CrewTime {
                    crew,
                    size: model.counter(crew.free, values),
                    week,
                    ticks: 0.0,
                    held: 0.0,
                });
            }
        }
        Ok(Self {
            study,
            network,
            work: WorkTimes::new(input, model, values)?,
            weeks: input.weeks(model),
            calendars: Vec::new(),
            replication: 0,
            span: 0..0,
            reached: 0,
            standings: Vec::new(),
            counters: Vec::new(),
            dependants: dependants(network),
            changed: Vec::new(),
            setup: 0,
            ticks: 0.0,
            activities: vec![[0.0; ACTIVITIES.len()]; network.stations.len()],
            buffers: network
                .stations
                .iter()
                .map(|station| vec![[0.0; 2]; station.buffers.len()])
                .collect(),
            crews,
        })
    }

    /// Prepares to measure these ticks of a replication.
    pub fn begin(&mut self, replication: u32, span: Range<u64>) -> Result<()> {
        let Study { model, input, candidates, .. } = self.study;
        self.calendars = input.calendars(model, candidates.values(0), replication)?;
        self.ticks += (span.end - span.start) as f64;
        (self.replication, self.span, self.reached) = (replication, span, 0);
        let stations = &self.network.stations;
        self.standings = vec![Standing::default(); stations.len()];
        self.counters = vec![0; self.network.counters.len()];
        self.changed.clear();
        for (index, station) in stations.iter().enumerate() {
            self.note_change(index);
            if station.role == Role::Belt {
                self.standings[self.network.machine_of(index)].belts.push(index);
            }
        }
        Ok(())
    }

    /// Adds the time from the last event to the path's final state.
    pub fn end(&mut self, state: &State) {
        self.elapse(state, state.now);
        (0..self.standings.len()).for_each(|index| self.catch_up(index));
    }

    /// Returns the part of `from..to` that lies within the measured span.
    fn within(&self, from: u64, to: u64) -> Range<u64> {
        let end = to.min(self.span.end).max(from);
        self.span.start.clamp(from, end)..end
    }

    /// Returns how many of these `ticks` a station is active for. None may be in its totals yet.
    fn active(&mut self, station: usize, ticks: Range<u64>) -> f64 {
        let since = self.standings[station].since;
        let paused = self.calendars[station].as_mut().map_or(0, |calendar| {
            calendar.paused(since, ticks.end) - calendar.paused(since, ticks.start)
        });
        (ticks.end - ticks.start - paused) as f64
    }

    fn note_change(&mut self, station: usize) {
        let machine = self.network.machine_of(station);
        let is_machine = self.network.stations[machine].role == Role::Machine;
        if is_machine && !std::mem::replace(&mut self.standings[machine].is_changed, true) {
            self.changed.push(machine);
        }
    }

    fn note_changed_counters(&mut self, counters: &[i32]) {
        const CHUNK: usize = 32;
        for (first, chunk) in (0..).step_by(CHUNK).zip(counters.chunks(CHUNK)) {
            if *chunk == self.counters[first..][..chunk.len()] {
                continue;
            }
            for (counter, &value) in (first..).zip(chunk) {
                if std::mem::replace(&mut self.counters[counter], value) != value {
                    for at in 0..self.dependants[counter].len() {
                        self.note_change(self.dependants[counter][at]);
                    }
                }
            }
        }
    }

    /// Adds to a machine's totals the time for which its standing has held.
    fn catch_up(&mut self, index: usize) {
        let ticks = self.within(self.standings[index].since, self.reached);
        if !ticks.is_empty() {
            let all = (ticks.end - ticks.start) as f64;
            self.time_servers(index, ticks);
            let buffers = self.standings[index].buffers.iter().zip(&mut self.buffers[index]);
            for (&(waiting, is_full), [level, full]) in buffers {
                *level += f64::from(waiting) * all;
                *full += if is_full { all } else { 0.0 };
            }
        }
        self.standings[index].since = self.reached;
    }

    fn time_servers(&mut self, index: usize, ticks: Range<u64>) {
        let station = &self.network.stations[index];
        let (all, active) = ((ticks.end - ticks.start) as f64, self.active(index, ticks.clone()));
        let Standing { free, held_up, .. } = self.standings[index];
        let serving = self.standings[index].services.len();
        for slot in 0..serving {
            let Service { finish, code } = self.standings[index].services[slot];
            let working = self.active(index, self.within(ticks.start, ticks.end.min(finish)));
            let waiting = if station.request(code).is_some() { WAITING_FOR_CREW } else { BLOCKED };
            self.activities[index][BUSY] += working;
            self.activities[index][waiting] += active - working;
        }
        self.activities[index][BLOCKED] += f64::from(held_up) * active;
        self.activities[index][STARVED] += f64::from(free - held_up) * active;
        if active < all {
            let on_shift = self.weeks[index]
                .as_ref()
                .map_or(all, |week| week.on_shift(ticks.start, ticks.end) as f64);
            let servers = f64::from(free + serving as i32);
            self.activities[index][OFF_SHIFT] += servers * (all - on_shift);
            self.activities[index][DOWN] += servers * (on_shift - active);
        }
    }

    /// Takes a machine's standing from the `state`.
    fn look_at(&mut self, state: &State, index: usize) {
        let (network, services) = (self.network, &state.services[index]);
        let station = &network.stations[index];
        // An event is never blocked: its clock is either running or not.
        let is_event = network.events.is_some();
        let free = state.counters[station.free] - if is_event { services.len() as i32 } else { 0 };
        let held_up = if is_event || free == 0 { 0 } else { free.min(self.ready(state, station)) };
        let standing = &mut self.standings[index];
        (standing.free, standing.held_up, standing.is_changed) = (free, held_up, false);
        standing.services.clone_from(services);

        // A part for which a server is free counts as on that server, even if its service cannot
        // start yet.
        let on_servers = state.counters[station.free] * station.starts[0].size(&state.counters);
        let parts = |&(class, waiting): &(usize, usize)| {
            let mut riding = standing.belts.iter().flat_map(|&belt| state.riding_on(network, belt));
            state.counters[waiting] + riding.find(|each| each.1 == class).map_or(0, |each| each.2)
        };
        standing.buffers.clear();
        standing.buffers.extend(station.buffers.iter().map(|buffer| {
            // An assembly's server holds a part of every class.
            let sharing = buffer.queues.chunk_by(|_, _| station.parts() != Parts::Joined);
            let beyond = |queues: &[_]| (queues.iter().map(parts).sum::<i32>() - on_servers).max(0);
            (sharing.map(beyond).sum(), is_full(buffer, state))
        }));
    }

    /// Returns how many services could start if cards and downstream places were no limit. An idle
    /// server with such a service counts as blocked, not starved.
    fn ready(&self, state: &State, station: &Station) -> i32 {
        let is_work = |counter: &&usize| {
            !matches!(self.network.counters[**counter], CounterKind::Cards | CounterKind::Space)
        };
        let ready = |start: &Start| {
            let parts =
                start.takes.iter().filter(is_work).map(|&counter| state.counters[counter]).min();
            parts.map_or(i32::MAX, |parts| parts / start.size(&state.counters))
        };
        station.starts.iter().map(ready).fold(0, i32::saturating_add)
    }

    pub fn stations(&self) -> Vec<StationTime> {
        let machines = self.network.stations.iter().enumerate();
        let machines =
            machines.filter(|(_, station)| station.role == Role::Machine && self.ticks > 0.0);
        let shares = machines.map(|(index, station)| {
            let all: f64 = self.activities[index].iter().sum();
            let buffer = |(buffer, [level, full]): (&Buffer, &[f64; 2])| BufferUse {
                class: (station.buffers.len() > 1)
                    .then(|| station.classes[buffer.queues[0].0].clone()),
                level: level / self.ticks,
                full: full / self.ticks,
            };
            let [busy, down, blocked, starved, setup, off_shift, waiting_for_crew] =
                self.activities[index].map(|ticks| (ticks / all).max(0.0));
            StationTime {
                name: station.name.clone(),
                busy,
                down,
                blocked,
                starved,
                setup,
                off_shift,
                waiting_for_crew,
                buffers: station.buffers.iter().zip(&self.buffers[index]).map(buffer).collect(),
            }
        });
        shares.collect()
    }

    pub fn crews(&self) -> Vec<CrewUse> {
        let crew_use = |CrewTime { crew, size, ticks, held, .. }: &CrewTime<'_>| CrewUse {
            name: crew.name.clone(),
            size: *size as u32,
            busy: held / (f64::from(*size) * ticks).max(1.0),
        };
        self.crews.iter().map(crew_use).collect()
    }
}

fn is_full(buffer: &Buffer, state: &State) -> bool {
    !buffer.gates.is_empty() && buffer.gates.iter().any(|gate| !gate.is_open(&state.counters))
}

/// Returns, for each counter, the stations whose machine's standing depends on it.
fn dependants(network: &Network) -> Vec<Vec<usize>> {
    let mut dependants = vec![Vec::new(); network.counters.len()];
    for (index, station) in network.stations.iter().enumerate() {
        let mut counters = vec![station.free];
        counters.extend(station.starts.iter().flat_map(|start| &start.takes));
        for Buffer { queues, gates } in &station.buffers {
            counters.extend(queues.iter().map(|&(_, waiting)| waiting));
            counters.extend(gates.iter().flat_map(|gate| gate.counters()));
        }
        counters.sort_unstable();
        counters.dedup();
        counters.into_iter().for_each(|counter| dependants[counter].push(index));
    }
    dependants
}

impl Observer for Stopwatch<'_> {
    fn elapse(&mut self, state: &State, until: u64) {
        let ticks = self.within(self.reached, until);
        if !ticks.is_empty() {
            self.note_changed_counters(&state.counters);
            while let Some(index) = self.changed.pop() {
                self.catch_up(index);
                self.look_at(state, index);
            }
            for time in &mut self.crews {
                let on_shift = time.week.on_shift(ticks.start, ticks.end) as f64;
                time.ticks += on_shift;
                time.held += f64::from(time.size - state.counters[time.crew.free]) * on_shift;
            }
        }
        self.reached = until;
    }

    fn set_up(&mut self, ticks: u32) {
        self.setup = ticks;
    }

    fn forget(&mut self, _: &State, event: usize) {
        self.note_change(event);
    }

    fn depart(&mut self, _: &State, station: usize, _: usize, _: Service, _: &Route) -> Result<()> {
        self.note_change(station);
        Ok(())
    }

    /// Moves a service's set-up and repairs out of the busy time. They are folded into its duration,
    /// so a service that lies partly outside the span contributes them in proportion.
    fn start(&mut self, state: &State, station: usize, start: &Start, position: u32) {
        self.note_change(station);
        self.catch_up(station);
        let finish = state.services[station].last().map_or(NEVER, |service| service.finish);
        let setup = f64::from(std::mem::take(&mut self.setup));
        let work = self.work.ticks(start.stream, self.replication, position);
        if finish == NEVER || work.is_none() && setup == 0.0 {
            return;
        }
        let all = self.active(station, state.now..finish).max(1.0);
        let measured = self.active(station, self.within(state.now, finish));
        let setting_up = measured * setup / all;
        let down = work.map_or(0.0, |work| measured * (1.0 - (work + setup) / all).max(0.0));
        self.activities[station][BUSY] -= setting_up + down;
        self.activities[station][SETUP] += setting_up;
        self.activities[station][DOWN] += down;
    }
}
