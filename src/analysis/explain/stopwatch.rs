//! Defines `Stopwatch`, the observer that adds up what each station is doing.
//!
//! A pause comes first: time off shift is that, and an outage is downtime, whatever the station
//! holds. The rest of the time is *active*, and is divided by the state of each server.

use std::ops::Range;

use super::shares::{ACTIVITIES, BufferUse, CrewUse, StationTime};
use crate::engine::{NEVER, Observer, State};
use crate::error::Result;
use crate::experiment::study::Study;
use crate::input::WorkTimes;
use crate::input::calendar::Calendar;
use crate::input::week::Week;
use crate::model::counter::CounterKind;
use crate::model::network::{Buffer, Crew, Network, Parts, Role, Start, Station};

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
    /// The tick up to which this replication has been added to the totals.
    reached: u64,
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
        Ok(())
    }

    /// Adds the time from the last event to the path's final state.
    pub fn end(&mut self, state: &State) {
        self.elapse(state, state.now);
    }

    /// Returns the part of `from..to` that lies within the measured span.
    fn within(&self, from: u64, to: u64) -> Range<u64> {
        let end = to.min(self.span.end).max(from);
        self.span.start.clamp(from, end)..end
    }

    /// Returns how many of these `ticks` a station is active for. None may be past.
    fn active(&mut self, station: usize, ticks: Range<u64>) -> f64 {
        let paused = self.calendars[station].as_mut().map_or(0, |calendar| {
            calendar.paused(self.reached, ticks.end) - calendar.paused(self.reached, ticks.start)
        });
        (ticks.end - ticks.start - paused) as f64
    }

    /// Adds to a machine's activities the `ticks` for which `state` holds.
    fn time_servers(&mut self, state: &State, index: usize, ticks: Range<u64>) {
        let station = &self.network.stations[index];
        let (all, active) = ((ticks.end - ticks.start) as f64, self.active(index, ticks.clone()));
        for service in &state.services[index] {
            let working =
                self.active(index, self.within(ticks.start, ticks.end.min(service.finish)));
            let waiting =
                if station.request(service.code).is_some() { WAITING_FOR_CREW } else { BLOCKED };
            self.activities[index][BUSY] += working;
            self.activities[index][waiting] += active - working;
        }
        // An event is never blocked: its clock is either running or not.
        let (is_event, serving) =
            (self.network.events.is_some(), state.services[index].len() as i32);
        let free = state.counters[station.free] - if is_event { serving } else { 0 };
        let held_up = if is_event { 0 } else { free.min(self.ready(state, station)) };
        self.activities[index][BLOCKED] += f64::from(held_up) * active;
        self.activities[index][STARVED] += f64::from(free - held_up) * active;
        if active < all {
            let on_shift = self.weeks[index]
                .as_ref()
                .map_or(all, |week| week.on_shift(ticks.start, ticks.end) as f64);
            self.activities[index][OFF_SHIFT] += f64::from(free + serving) * (all - on_shift);
            self.activities[index][DOWN] += f64::from(free + serving) * (on_shift - active);
        }
    }

    /// Adds to a machine's buffers the `ticks` for which `state` holds. `riding` is what
    /// `State::riding` gave.
    fn time_buffers(
        &mut self,
        state: &State,
        index: usize,
        riding: &[(usize, usize, i32)],
        ticks: f64,
    ) {
        let station = &self.network.stations[index];
        // A part for which a server is free counts as on that server, even if its service cannot
        // start yet.
        let on_servers = state.counters[station.free] * station.starts[0].size(&state.counters);
        let parts = |&(class, waiting): &(usize, usize)| {
            let riding = riding.iter().find(|each| (each.0, each.1) == (index, class));
            state.counters[waiting] + riding.map_or(0, |each| each.2)
        };
        for (buffer, [level, full]) in station.buffers.iter().zip(&mut self.buffers[index]) {
            // An assembly's server holds a part of every class.
            let sharing = buffer.queues.chunk_by(|_, _| station.parts() != Parts::Joined);
            let beyond = |queues: &[_]| (queues.iter().map(parts).sum::<i32>() - on_servers).max(0);
            let waiting: i32 = sharing.map(beyond).sum();
            *level += f64::from(waiting) * ticks;
            *full += if is_full(buffer, state) { ticks } else { 0.0 };
        }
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

impl Observer for Stopwatch<'_> {
    fn elapse(&mut self, state: &State, until: u64) {
        let ticks = self.within(self.reached, until);
        if !ticks.is_empty() {
            let riding: Vec<_> = state.riding(self.network).collect();
            for index in 0..self.network.stations.len() {
                if self.network.stations[index].role == Role::Machine {
                    self.time_servers(state, index, ticks.clone());
                    self.time_buffers(state, index, &riding, (ticks.end - ticks.start) as f64);
                }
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

    /// Moves a service's set-up and repairs out of the busy time. They are folded into its duration,
    /// so a service that lies partly outside the span contributes them in proportion.
    fn start(&mut self, state: &State, station: usize, start: &Start, position: u32) {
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
