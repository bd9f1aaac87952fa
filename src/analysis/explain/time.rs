//! Where one candidate's time goes: an observer of its path adds up what each station is doing.
//!
//! The shares cover the same span as throughput, whose end is known only once the path has been run.
//! So each replication is followed twice.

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
    /// The station's, or in a net the transition's.
    pub name: String,
    /// Working. In a net or an automaton: enabled.
    pub busy: f64,
    /// Under repair. A log does not tell this from busy.
    pub down: f64,
    /// Holding a finished part, or unable to start for want of a card or a place downstream.
    pub blocked: f64,
    /// With nothing to work on.
    pub starved: f64,
    /// One that its classes share, one for each class, or none at a source.
    pub buffers: Vec<BufferUse>,
}

impl StationTime {
    /// In the order of [`ACTIVITIES`].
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

pub(crate) struct TimeUse {
    pub stations: Vec<StationTime>,
    /// The measured parts and their metrics, unless there are none or the path deadlocked.
    pub measured: Option<(u64, MetricValues)>,
    /// The last replication that was followed. None is followed after one that deadlocks.
    pub path: PathResult,
}

impl TimeUse {
    /// It covers the same span as throughput, in every replication; or
    /// all the time up to a deadlock.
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
            (stopwatch.replication, stopwatch.reached) = (stopwatch.replication + 1, 0);
            if path.termination.anomaly().is_some() || stopwatch.replication == length.replications
            {
                break path;
            }
        };
        let has_figures =
            path.termination.anomaly().is_none() && total.parts > 0.0 && total.ticks > 0.0;
        let measured =
            has_figures.then(|| (total.parts as u64, MetricFormulas::new(study).figures(total)));
        Ok(Self { stations: stopwatch.shares(), measured, path })
    }
}

pub(crate) const ACTIVITIES: [&str; 4] = ["busy", "down", "blocked", "starved"];
const BUSY: usize = 0;
const DOWN: usize = 1;
const BLOCKED: usize = 2;
const STARVED: usize = 3;

/// Sees nothing, but has the path stop where a watched one would.
struct Unobserved;

impl Observer for Unobserved {}

struct Stopwatch<'a> {
    network: &'a Network,
    work: WorkTimes<'a>,
    replication: u32,
    /// The ticks that count in this replication, and how far they have been accounted for.
    span: Range<u64>,
    reached: u64,
    ticks: f64,
    /// By station: server-ticks in each activity; and for each buffer, part-ticks and ticks full.
    activities: Vec<[f64; 4]>,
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
        (self.span, self.ticks) = (span, 0.0);
        self.activities = vec![[0.0; 4]; self.network.stations.len()];
        self.buffers = self
            .network
            .stations
            .iter()
            .map(|station| vec![[0.0; 2]; station.buffers.len()])
            .collect();
    }

    /// How much of the time between two ticks counts.
    fn within(&self, from: u64, to: u64) -> f64 {
        to.min(self.span.end).saturating_sub(from.max(self.span.start)) as f64
    }

    fn elapse_from(&mut self, state: &State, from: u64, to: u64) {
        let ticks = self.within(from, to);
        for (index, station) in self.network.stations.iter().enumerate() {
            for service in &state.services[index] {
                let working = self.within(from, to.min(service.finish));
                self.activities[index][BUSY] += working;
                self.activities[index][BLOCKED] += ticks - working;
            }
            // An event's clock is running or it is not: nothing holds it up.
            let is_event = self.network.events.is_some();
            let free = state.counters[station.free]
                - i32::from(is_event && !state.services[index].is_empty());
            let held_up = if is_event { 0 } else { free.min(self.ready(state, station)) };
            self.activities[index][BLOCKED] += f64::from(held_up) * ticks;
            self.activities[index][STARVED] += f64::from(free - held_up) * ticks;
            for (buffer, [level, full]) in station.buffers.iter().zip(&mut self.buffers[index]) {
                // A part that has a free server is on it, though its service cannot start yet.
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

    /// How many services lack only a card or a place downstream. Their servers count as blocked.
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
        let machines = self
            .network
            .stations
            .iter()
            .enumerate()
            .filter(|(_, station)| station.role == Role::Machine);
        let shares = machines.filter(|_| self.ticks > 0.0).map(|(index, station)| {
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

    /// Repairs are folded into durations, so a service that the span cuts has its share of them.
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
