//! Measures where one candidate's time goes: an observer adds up what each station is doing.
//!
//! The shares cover the same span of time as the throughput. The end of that span is known only
//! after the path has been run, so each replication is run twice: once to find the span, and once
//! to measure.

use std::ops::Range;

use crate::engine::{Hooks, Job, Length, Observer, PathResult, State, Sums};
use crate::error::Result;
use crate::experiment::estimates::MetricFormulas;
use crate::experiment::study::Study;
use crate::input::WorkTimes;
use crate::model::counter::CounterKind;
use crate::model::network::{Buffer, Network, Role, Start, Station};
use crate::scenario::expression::MetricValues;

/// The shares of one station's server time, which sum to 1, and the use of its buffers.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct StationTime {
    /// The name of the station or, in a net, of the transition.
    pub name: String,
    /// Working. In a net or an automaton: enabled.
    pub busy: f64,
    /// Under repair. With a log, repairs count as busy, because a log does not show them.
    pub down: f64,
    /// Holding a finished part, or unable to start without a card or a place downstream.
    pub blocked: f64,
    /// With nothing to work on.
    pub starved: f64,
    /// The station's buffers: one that its classes share, one for each class, or none at a source.
    pub buffers: Vec<BufferUse>,
}

impl StationTime {
    /// Returns the four shares in the order of [`ACTIVITIES`].
    pub(crate) fn shares(&self) -> [f64; 4] {
        [self.busy, self.down, self.blocked, self.starved]
    }
}

/// How full a buffer was.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct BufferUse {
    /// The class that it belongs to, unless it is shared.
    pub class: Option<String>,
    /// The mean number of parts waiting.
    pub level: f64,
    /// The share of time in which no part could enter.
    pub full: f64,
}

/// The use of time at every station, with the metrics of the same replications.
pub(crate) struct TimeUse {
    pub stations: Vec<StationTime>,
    /// The number of parts measured and their metrics. `None` if nothing was measured, or if a path
    /// ended in an anomaly such as a deadlock.
    pub measured: Option<(u64, MetricValues)>,
    /// The result of the last replication that was run. The runs stop at the first anomaly.
    pub path: PathResult,
}

impl TimeUse {
    /// Measures over the same span as the throughput, in every replication. If a replication
    /// deadlocks, the shares cover only that replication, from time 0 to the deadlock.
    pub fn of(study: &Study<'_>, length: Length) -> Result<Self> {
        let job = Job { length, ..study.job() };
        let progress = study.monitor.begin_pass(2 * job.work());
        let job = Job { hooks: Hooks::reporting(&progress), ..job };
        let network = &study.model.network;
        let mut stopwatch = Stopwatch::new(
            network,
            WorkTimes::new(&study.input, &study.model, study.candidates.values(0))?,
        );
        let mut total = Sums::default();
        let path = loop {
            // The span's end is known only once the path has been run.
            let path = job.follow(0, stopwatch.replication, &mut Unobserved)?;
            stopwatch.span = path.until - path.measured.ticks as u64..path.until;
            if let Some(deadlock) = &path.deadlock {
                stopwatch.reset(0..deadlock.since);
            }
            job.follow(0, stopwatch.replication, &mut stopwatch)?;
            stopwatch.elapse_from(&path.state, stopwatch.reached, path.state.now);
            total += path.measured;
            stopwatch.ticks += (stopwatch.span.end - stopwatch.span.start) as f64;
            stopwatch.replication += 1;
            stopwatch.reached = 0;
            if path.termination.anomaly().is_some() || stopwatch.replication == length.replications
            {
                break path;
            }
        };
        let formulas = MetricFormulas::new(study);
        let has_figures = path.termination.anomaly().is_none() && formulas.has_figures(total);
        let measured = has_figures.then(|| (total.parts as u64, formulas.figures(total)));
        Ok(Self { stations: stopwatch.shares(), measured, path })
    }
}

pub(crate) const ACTIVITIES: [&str; 4] = ["busy", "down", "blocked", "starved"];
const BUSY: usize = 0;
const DOWN: usize = 1;
const BLOCKED: usize = 2;
const STARVED: usize = 3;

/// An observer that records nothing. It makes the first run stop where the measured run will.
struct Unobserved;

impl Observer for Unobserved {}

/// The observer that adds up each station's activities and each buffer's level.
struct Stopwatch<'a> {
    network: &'a Network,
    work: WorkTimes<'a>,
    replication: u32,
    /// The ticks that are measured in this replication.
    span: Range<u64>,
    /// The tick up to which this replication has been added to the totals.
    reached: u64,
    /// The total length of the measured spans so far.
    ticks: f64,
    /// By station, the server-ticks spent in each activity.
    activities: Vec<[f64; 4]>,
    /// By station and buffer: the part-ticks of waiting, and the ticks for which it was full.
    buffers: Vec<Vec<[f64; 2]>>,
}

impl<'a> Stopwatch<'a> {
    fn new(network: &'a Network, work: WorkTimes<'a>) -> Self {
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

    fn reset(&mut self, span: Range<u64>) {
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
    fn elapse_from(&mut self, state: &State, from: u64, to: u64) {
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

    fn shares(&self) -> Vec<StationTime> {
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
