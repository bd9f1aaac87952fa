//! Defines `Stopwatch`, the observer that adds up what each station is doing.

use std::ops::Range;

use super::shares::{BufferUse, StationTime};
use crate::engine::{Observer, State};
use crate::input::WorkTimes;
use crate::model::counter::CounterKind;
use crate::model::network::{Buffer, Network, Role, Start, Station};

const BUSY: usize = 0;
const DOWN: usize = 1;
const BLOCKED: usize = 2;
const STARVED: usize = 3;

/// The observer that adds up each station's activities and each buffer's level.
pub(super) struct Stopwatch<'a> {
    network: &'a Network,
    work: WorkTimes<'a>,
    pub replication: u32,
    /// The ticks that are measured in this replication.
    pub span: Range<u64>,
    /// The tick up to which this replication has been added to the totals.
    pub reached: u64,
    /// The total length of the measured spans so far.
    pub ticks: f64,
    /// By station, the server-ticks spent in each activity.
    activities: Vec<[f64; 4]>,
    /// By station and buffer: the part-ticks of waiting, and the ticks for which it was full.
    buffers: Vec<Vec<[f64; 2]>>,
}

impl<'a> Stopwatch<'a> {
    pub fn new(network: &'a Network, work: WorkTimes<'a>) -> Self {
        let (activities, buffers) = (Vec::new(), Vec::new());
        let mut stopwatch = Self {
            network,
            work,
            replication: 0,
            span: 0..0,
            reached: 0,
            ticks: 0.0,
            activities,
            buffers,
        };
        stopwatch.reset(0..0);
        stopwatch
    }

    pub fn reset(&mut self, span: Range<u64>) {
        self.span = span;
        self.ticks = 0.0;
        self.activities = vec![[0.0; 4]; self.network.stations.len()];
        self.buffers = self
            .network
            .stations
            .iter()
            .map(|station| vec![[0.0; 2]; station.buffers.len()])
            .collect();
    }

    /// Returns how many ticks of `from..to` lie within the measured span.
    fn within(&self, from: u64, to: u64) -> f64 {
        to.min(self.span.end).saturating_sub(from.max(self.span.start)) as f64
    }

    /// Adds the time from `from` to `to`, during which `state` holds, to the totals.
    pub fn elapse_from(&mut self, state: &State, from: u64, to: u64) {
        let ticks = self.within(from, to);
        for (index, station) in self.network.stations.iter().enumerate() {
            for service in &state.services[index] {
                let working = self.within(from, to.min(service.finish));
                self.activities[index][BUSY] += working;
                self.activities[index][BLOCKED] += ticks - working;
            }
            // An event is never blocked: its clock is either running or not.
            let is_event = self.network.events.is_some();
            let free = state.counters[station.free]
                - i32::from(is_event && !state.services[index].is_empty());
            let held_up = if is_event { 0 } else { free.min(self.ready(state, station)) };
            self.activities[index][BLOCKED] += f64::from(held_up) * ticks;
            self.activities[index][STARVED] += f64::from(free - held_up) * ticks;
            for (buffer, [level, full]) in station.buffers.iter().zip(&mut self.buffers[index]) {
                // A part for which a server is free counts as on that server, even if its service
                // cannot start yet.
                let waiting = buffer
                    .queues
                    .iter()
                    .map(|&(_, waiting)| (state.counters[waiting] - free).max(0));
                *level += f64::from(waiting.sum::<i32>()) * ticks;
                *full += if is_full(buffer, state) { ticks } else { 0.0 };
            }
        }
        self.reached = to;
    }

    /// Returns how many services could start if cards and downstream places were no limit. An idle
    /// server with such a service counts as blocked, not starved.
    fn ready(&self, state: &State, station: &Station) -> i32 {
        let is_work = |counter: &&usize| {
            !matches!(self.network.counters[**counter], CounterKind::Cards | CounterKind::Space)
        };
        let ready = |start: &Start| {
            start.takes.iter().filter(is_work).map(|&counter| state.counters[counter]).min()
        };
        station
            .starts
            .iter()
            .map(|start| ready(start).unwrap_or(i32::MAX))
            .fold(0, i32::saturating_add)
    }

    pub fn shares(&self) -> Vec<StationTime> {
        if self.ticks == 0.0 {
            return Vec::new();
        }
        let machines = self
            .network
            .stations
            .iter()
            .enumerate()
            .filter(|(_, station)| station.role == Role::Machine);
        let shares = machines.map(|(index, station)| {
            let all: f64 = self.activities[index].iter().sum();
            let buffer = |(buffer, [level, full]): (&Buffer, &[f64; 2])| BufferUse {
                class: (station.buffers.len() > 1)
                    .then(|| station.classes[buffer.queues[0].0].clone()),
                level: level / self.ticks,
                full: full / self.ticks,
            };
            let [busy, down, blocked, starved] =
                self.activities[index].map(|ticks| (ticks / all).max(0.0));
            StationTime {
                name: station.name.clone(),
                busy,
                down,
                blocked,
                starved,
                buffers: station.buffers.iter().zip(&self.buffers[index]).map(buffer).collect(),
            }
        });
        shares.collect()
    }
}

fn is_full(buffer: &Buffer, state: &State) -> bool {
    !buffer.gates.is_empty() && buffer.gates.iter().any(|gate| !gate.is_open(&state.counters))
}

impl Observer for Stopwatch<'_> {
    fn elapse(&mut self, state: &State, until: u64) {
        self.elapse_from(state, state.now, until);
    }

    /// Moves a service's repair time from busy to down. Repairs are folded into the duration, so a
    /// service that lies partly outside the span contributes its repairs in proportion.
    fn start(&mut self, state: &State, station: usize, start: &Start, position: u32) {
        let finish = state.services[station].last().map_or(state.now, |service| service.finish);
        if let Some(work) =
            self.work.ticks(start.stream, self.replication, position).filter(|_| finish > state.now)
        {
            let down = self.within(state.now, finish)
                * (1.0 - work / (finish - state.now) as f64).max(0.0);
            self.activities[station][BUSY] -= down;
            self.activities[station][DOWN] += down;
        }
    }
}
