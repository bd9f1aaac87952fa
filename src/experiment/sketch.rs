//! Defines `Sketch`: what one short path and the distributions show of a candidate's long run.
//!
//! The path says how often each stream is drawn from. The distributions then say which event is the
//! slowest to average out, though it may be too rare for any short path to hold. `Need` is a number
//! of parts, with the reason for it.

use std::f64::consts::PI;

use crate::engine::{FIRST_PILOT, Job, Length, Observer, State};
use crate::error::{Result, about, grouped, quoted};
use crate::input::Moments;
use crate::model::counter::CounterKind;
use crate::model::network::{Role, Schedule, Start};
use crate::model::stream::Purpose;
use crate::scenario::station::WEEK;

const PARTS: u64 = 2_000;
/// A mean is near enough to normal if it has this many terms for each unit of their squared skewness
/// (Cochran, 1977).
pub(super) const COCHRAN: f64 = 25.0;
/// Durations that take less than this share of the time cannot change a figure by much.
const LEAST_SHARE: f64 = 2e-4;

/// A number of parts that sound figures need, and why.
#[derive(Clone, Debug, Default)]
pub(super) struct Need {
    pub parts: f64,
    /// A clause that can follow "because".
    pub reason: String,
}

impl Need {
    pub fn raise(&mut self, parts: f64, reason: impl FnOnce() -> String) {
        if parts > self.parts {
            *self = Self { parts, reason: reason() };
        }
    }
}

/// A first look at one candidate.
#[derive(Clone, Default)]
pub(super) struct Sketch {
    /// The parts in which the rarest or the most skewed durations average out.
    pub events: Need,
    /// The parts that are counted in a week, if the plant has shifts.
    pub week: Option<f64>,
    /// The parts that all the finite buffers, cards and places hold.
    pub room: f64,
    /// The part of that room which is at side stations with time to spare, and so is seldom used.
    idle_room: f64,
    /// The variance that each part adds to the stations' times, in squared cycle times.
    variance: f64,
    /// How fast the longest queue whose order the engine keeps grew, for each part counted.
    pub growth: f64,
}

impl Sketch {
    /// Returns `None` if the candidate has no figures.
    pub fn of(job: &Job<'_>, candidate: usize) -> Result<Option<Self>> {
        let Job { model, input, .. } = *job;
        let (stations, values) = (&model.network.stations, job.candidates.values(candidate));
        let parts = PARTS.min(job.length.expected() * u64::from(job.length.replications));
        let mut counts = Counts {
            draws: vec![0.0; model.streams.len()],
            setups: vec![0.0; stations.len()],
            is_set_up: false,
        };
        let mut trial = job.trial(job.candidates, Length::new(0, parts, parts, 1));
        trial.hooks = trial.hooks.unstoppable();
        let path = trial.follow(candidate, FIRST_PILOT, &mut counts)?;
        if path.termination.anomaly().is_some() || path.measured.ticks == 0.0 {
            return Ok(None);
        }
        let per_part = |ticks: f64| ticks / input.clock.rate / path.measured.parts;
        let share_on_shift = input.counted_week(model).map(|week| week.share());
        let cycle =
            per_part(share_on_shift.map_or(path.measured.ticks, |_| path.measured.on_shift));
        let calendar_cycle = cycle / share_on_shift.unwrap_or(1.0);

        let (mut sketch, mut usage) = (Self::default(), vec![[0.0; 2]; stations.len()]);
        for (index, stream) in model.all_streams().enumerate() {
            let (durations, modes) = input.moments(index, stream, values)?;
            let name = quoted(&stream.name);
            let draws = match stream.purpose {
                Purpose::Setup => counts.setups[stream.station],
                Purpose::Service | Purpose::Arrival => counts.draws[index],
                _ => 0.0,
            } / path.measured.parts;
            sketch.add(draws, durations, cycle, |interval| match stream.purpose {
                Purpose::Setup => {
                    format!("{name} changes over only once in about {interval} parts")
                }
                _ if draws < 0.1 => format!("{name} is used only once in about {interval} parts"),
                _ => format!("the times of {name} are skewed"),
            });
            let [visits, load] = &mut usage[stream.station];
            (*visits, *load) = (*visits + draws, *load + draws * durations.mean() / cycle);
            for (uptime, repairs) in modes {
                let failures = match stream.purpose {
                    Purpose::Outages => calendar_cycle / (uptime + repairs.mean()),
                    _ => draws * durations.mean() / uptime,
                };
                sketch.add(failures, repairs, cycle, |interval| {
                    format!("{name} has a stop only once in about {interval} parts")
                });
            }
        }
        let week = f64::from(WEEK) / input.unit / calendar_cycle;
        sketch.week = Some(week).filter(|week| model.network.has_shifts() && week.is_finite());
        sketch.room = room(job, values).sum();
        let side =
            stations.iter().zip(usage).filter(|(_, [visits, load])| *visits < 0.25 && *load < 0.5);
        let gates = side
            .flat_map(|(station, _)| &station.buffers)
            .filter_map(|buffer| buffer.gates.first());
        sketch.idle_room =
            gates.map(|gate| f64::from(model.counter(gate.counters()[0], values).max(0))).sum();
        let ordered =
            stations.iter().filter(|it| it.schedule == Schedule::Fifo || it.role == Role::Belt);
        let waiting = ordered.map(|station| {
            let queues = station.starts.iter().filter_map(|start| start.takes.first());
            queues.map(|&queue| f64::from(path.state.counters[queue])).sum::<f64>()
        });
        sketch.growth = (waiting.fold(0.0, f64::max) - sketch.room).max(0.0) / path.measured.parts;
        Ok(Some(sketch))
    }

    /// Takes in durations that occur at this `rate` for each part. `reason` is told the number of parts
    /// between them.
    fn add(
        &mut self,
        rate: f64,
        durations: Moments,
        cycle: f64,
        reason: impl Fn(String) -> String,
    ) {
        if rate * durations.mean() <= LEAST_SHARE * cycle || cycle == 0.0 {
            return;
        }
        // What comes with every part adds only its own variance. What is rare also comes by chance.
        let is_rare = rate < 0.5;
        let variance = if is_rare { durations.0[1] } else { durations.variance() };
        self.variance += rate * variance / (cycle * cycle);
        if variance > 1e-9 * durations.0[1] {
            let parts = COCHRAN * durations.squared_skewness() / rate;
            self.events.raise(parts, || reason(grouped(about(1.0 / rate))));
        }
    }

    /// Returns a rough upper guess at the parts over which the plant remembers its state: the time in
    /// which a Brownian motion of its variance spreads over all its room.
    pub fn guessed_memory(&self) -> f64 {
        let room = self.room - self.idle_room;
        2.0 * (room / PI) * (room / PI) / self.variance.max(1e-9)
    }
}

/// Returns the sizes of a candidate's finite buffers, sets of cards and places.
pub(super) fn room(job: &Job<'_>, values: &[f64]) -> impl Iterator<Item = f64> {
    use CounterKind::{Cards, Space, Tokens, Waiting};
    let counters = job.model.counters(values).zip(&job.model.network.counters);
    let holds_parts = counters.filter(|(_, kind)| matches!(kind, Space | Cards | Tokens | Waiting));
    holds_parts.map(|(count, _)| f64::from(count.max(0)))
}

/// Turns the failure of a trial into `None`: if the job itself fails too, it will say why.
pub(crate) fn or_nothing<T>(outcome: Result<T>) -> Result<Option<T>> {
    match outcome {
        Err(error) if error.is_bad_input() => Ok(None),
        outcome => outcome.map(Some),
    }
}

/// The observer that counts each stream's services, and each station's set-ups.
struct Counts {
    draws: Vec<f64>,
    setups: Vec<f64>,
    is_set_up: bool,
}

impl Observer for Counts {
    const STOPS_AT_DEADLOCK: bool = false;

    fn set_up(&mut self, _: u32) {
        self.is_set_up = true;
    }

    fn start(&mut self, _: &State, station: usize, start: &Start, _: u32) {
        self.draws[start.stream] += 1.0;
        self.setups[station] += f64::from(std::mem::take(&mut self.is_set_up));
    }
}
