//! Where one candidate's time goes.

mod algebra;
mod derivatives;

use std::ops::Range;

pub(crate) use self::algebra::Algebra;
pub(crate) use self::derivatives::{Derivative, Derivatives};
use crate::engine::{Job, Length, Observer, PathResult, State, Sums};
use crate::error::{Error, Result};
use crate::experiment::estimates::MetricFormulas;
use crate::experiment::options::Options;
use crate::experiment::study::Study;
use crate::input::WorkTimes;
use crate::model::counter::CounterKind;
use crate::model::network::{Buffer, Network, Role, Start, Station};
use crate::scenario::expression::{Metric, MetricValues};

pub(crate) struct Explanation<'a> {
    pub stations: Vec<StationTime<'a>>,
    /// The measured parts and their metrics, unless there are none or the path deadlocked.
    pub measured: Option<(u64, MetricValues)>,
    /// Of the last replication that was followed. One that deadlocks is the last.
    pub path: PathResult,
    /// If it has figures.
    pub derivatives: Option<Derivatives<'a>>,
    /// If it is an event graph.
    pub algebra: Option<Algebra>,
}

pub(crate) struct StationTime<'a> {
    pub name: &'a str,
    /// The shares of its servers' time, in the order of [`ACTIVITIES`]. They sum to 1.
    pub shares: [f64; 4],
    pub buffers: Vec<BufferUse<'a>>,
}

pub(crate) const ACTIVITIES: [&str; 4] = ["busy", "down", "blocked", "starved"];
const BUSY: usize = 0;
const DOWN: usize = 1;
const BLOCKED: usize = 2;
const STARVED: usize = 3;

pub(crate) struct BufferUse<'a> {
    /// The class whose own it is, unless it is shared.
    pub class: Option<&'a str>,
    /// The mean number of parts waiting.
    pub level: f64,
    /// The share of time in which no part could enter.
    pub full: f64,
}

impl<'a> Explanation<'a> {
    pub fn of(study: &'a Study<'_>, options: &Options, with_matrix: bool) -> Result<Self> {
        let algebra = Algebra::of(study, with_matrix)?;
        if with_matrix && algebra.is_none() {
            return Err(Error::input("only an event graph that does not deadlock has a max-plus matrix")
                .help("leave out «--matrix», or use single servers, one class, one route each and no lost arrivals"));
        }
        let explanation = Self::of_time(study, study.length)?;
        let derivatives =
            explanation.measured.map(|_| Derivatives::of(study, options)).transpose()?;
        Ok(Self { derivatives, algebra, ..explanation })
    }

    /// Only where the time goes. It covers the same span as throughput, in every replication; or
    /// all the time up to a deadlock.
    pub fn of_time(study: &'a Study<'_>, length: Length) -> Result<Self> {
        let (job, network) = (Job { length, ..study.job() }, &study.model.network);
        let mut stopwatch = Stopwatch::new(
            network,
            WorkTimes::new(&study.input, &study.model, study.candidates.values(0))?,
        );
        let mut total = Sums::default();
        let path = loop {
            // The span's end is known only once the path has been run.
            let path = job.follow(0, stopwatch.replication, &mut Nothing)?;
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
        Ok(Self { stations: stopwatch.shares(), measured, path, derivatives: None, algebra: None })
    }

    pub fn cycle_time(&self) -> Option<f64> {
        self.measured.map(|(_, figures)| figures[Metric::CycleTime as usize])
    }

    /// The station that is busy or down for the greatest share of its time.
    pub fn bottleneck(&self) -> Option<(&str, f64)> {
        let loads = self
            .stations
            .iter()
            .rev()
            .map(|station| (station.name, station.shares[BUSY] + station.shares[DOWN]));
        loads.max_by(|a, b| a.1.total_cmp(&b.1)).filter(|_| self.measured.is_some())
    }
}

/// Sees nothing, but has the path stop where a watched one would.
struct Nothing;

impl Observer for Nothing {}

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

    fn shares(&self) -> Vec<StationTime<'a>> {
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
                    .then(|| station.classes[buffer.queues[0].0].as_str()),
                level: level / self.ticks,
                full: full / self.ticks,
            };
            StationTime {
                name: &station.name,
                shares: self.activities[index].map(|ticks| (ticks / all).max(0.0)),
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
