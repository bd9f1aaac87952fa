//! Finds the queues that grow without bound, and so have no `wip` or `lead_time`.
//!
//! Blocking, rework, set-ups and crews all lower a station's capacity, so no formula gives its load.
//! Instead each candidate that has an unlimited queue is followed on ever longer paths, until every
//! such queue either empties often or grows steadily.
//!
//! `Overloads` remembers each candidate's `Verdict`, and `Overload` names the station at fault.

use std::collections::HashMap;
use std::sync::{Mutex, PoisonError};

use rayon::prelude::*;

use super::sketch::{Sketch, or_nothing};
use crate::engine::{FIRST_PILOT, Job, Length, Observer, Service, State};
use crate::error::{Result, quoted};
use crate::model::counter::Counter;
use crate::model::network::{Destination, Form, Network, Parts, Route, Start};
use crate::scenario::candidates::key;

/// A path is cut into this many stretches of equally many parts.
const STRETCHES: u64 = 16;
const FIRST_PARTS: u64 = 512;
/// The most parts in a path.
const MAX_PARTS: u64 = 1 << 21;
/// The services that one path may take, and those that all the paths share if that gives each more.
const MAX_SERVICES: [u64; 2] = [1 << 19, 1 << 23];
/// A shorter path cannot tell a load of 1 from one of 0.99.
const LEAST_TO_BE_CRITICAL: u64 = 1 << 17;
/// The parts that a `Sketch` asks of a plant with exponential times.
const PLAIN_NEED: f64 = 112.5;
/// At a load of exactly 1, a queue is empty at about 2/√n of n starts. This many is far more.
const OFTEN: f64 = 10.0;
/// The t statistic of a growth that is sure, and of one that gives the load to two digits.
const STEADY: f64 = 8.0;
const PRECISE: f64 = 25.0;
/// With shifts, a stable queue may grow all day and be empty only once. So each stretch must hold weeks.
const LEAST_WEEKS: f64 = 2.0 * STRETCHES as f64;
/// A path of this many parts is stable if each of its later stretches empties the queue. At a load of
/// exactly 1, fewer than one path in a hundred does that.
const LONG: u64 = 1 << 15;
/// On the longest path, a queue that empties less often than this has a load of 1 or more, as near as
/// can be told.
const HARDLY_EVER: f64 = 0.003;

/// A station that is offered more work than it can do.
#[derive(Clone, Debug)]
pub(crate) struct Overload {
    station: String,
    /// The work that comes, over the work that it does.
    load: f64,
}

impl Overload {
    /// Measures the load of a candidate whose queue is known to grow, more closely than that took.
    pub fn precisely(self, job: &Job<'_>, candidate: usize) -> Result<Self> {
        Ok(match judge(job, candidate, &unlimited_queues(&job.model.network), PRECISE)? {
            Verdict::Grows(overload) => overload,
            Verdict::Stable(_) | Verdict::Unjudged => self,
        })
    }
}

impl std::fmt::Display for Overload {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let Self { station, load } = self;
        write!(
            f,
            "the queue at station {} grows without bound, because its load is {load:.2} ({:.0}%)",
            quoted(station),
            100.0 * load
        )
    }
}

/// What becomes of a candidate's unlimited queues.
#[derive(Clone, Debug)]
pub(crate) enum Verdict {
    /// All are stable. The busiest is left empty by this share of its station's starts.
    Stable(f64),
    Grows(Overload),
    /// The job's hooks asked to stop first.
    Unjudged,
}

/// The verdicts so far, by the candidates' values.
#[derive(Default)]
pub(crate) struct Overloads(Mutex<HashMap<Vec<u64>, Verdict>>);

impl Overloads {
    /// Returns a verdict for each of the job's candidates, or none if the plant has no unlimited queue.
    pub fn of(&self, job: &Job<'_>) -> Result<Vec<Verdict>> {
        let queues = unlimited_queues(&job.model.network);
        if queues.is_empty() || !job.has_long_run() {
            return Ok(Vec::new());
        }
        let known = || self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let verdict = |candidate| {
            let key = key(job.candidates.values(candidate));
            if let Some(verdict) = known().get(&key) {
                return Ok(verdict.clone());
            }
            if job.hooks.should_stop() {
                return Ok(Verdict::Unjudged);
            }
            let verdict = judge(job, candidate, &queues, STEADY)?;
            known().insert(key, verdict.clone());
            Ok(verdict)
        };
        (0..job.candidates.len()).into_par_iter().map(verdict).collect()
    }
}

/// An unlimited queue, and what one path has shown of it.
#[derive(Clone, Default)]
pub(super) struct Queue {
    station: usize,
    class: usize,
    waiting: Counter,
    /// The size of the station's batches, if it has any.
    batch: Option<Counter>,
    served: f64,
    /// In the second half of the path: the station's starts, and those that left this queue empty.
    starts: f64,
    empties: f64,
    peak: i32,
    /// How it stood at the end of each stretch.
    marks: Vec<Mark>,
}

/// A queue's length at one moment, with its `peak` and its `empties` until then.
#[derive(Clone, Copy)]
struct Mark {
    level: f64,
    peak: i32,
    empties: f64,
}

pub(super) fn unlimited_queues(network: &Network) -> Vec<Queue> {
    let routes = network.stations.iter().flat_map(|station| &station.routes);
    let mut queues: Vec<Queue> = Vec::new();
    for route in routes.filter(|_| network.form == Form::Open) {
        let Destination::Queue { station, class } = route.to else { continue };
        let Some(place) = network.stations[station].waiting_places.get(class) else { continue };
        if place.gates.is_empty() && queues.iter().all(|known| known.waiting != place.waiting) {
            let batch = network.stations[station].batch().map(|batch| batch.size);
            queues.push(Queue {
                station,
                class,
                waiting: place.waiting,
                batch,
                ..Queue::default()
            });
        }
    }
    queues
}

/// `steady` is the t statistic from which a queue is taken to grow.
fn judge(job: &Job<'_>, candidate: usize, queues: &[Queue], steady: f64) -> Result<Verdict> {
    let stations = &job.model.network.stations;
    let services = MAX_SERVICES[0].max(MAX_SERVICES[1] / job.candidates.len() as u64);
    let mut trial = job.trial(job.candidates, Length::new(0, FIRST_PARTS, FIRST_PARTS, 1));
    (trial.hooks, trial.measures_occupancy) = (trial.hooks.unstoppable(), false);
    let Some(sketch) = or_nothing(Sketch::of(&trial, candidate))?.flatten() else {
        return Ok(Verdict::Stable(1.0));
    };
    let (mut parts, mut so_far) = (FIRST_PARTS, Verdict::Stable(1.0));
    loop {
        trial.length = Length::new(0, parts, parts, 1);
        let mut watch = Watch { queues: queues.to_vec(), parts, counted: 0, services: 0 };
        // A path fails if a queue outgrows the engine's limit, which the last path saw coming.
        let path = or_nothing(trial.follow(candidate, FIRST_PILOT, &mut watch))?;
        if path.is_none() || watch.counted < parts {
            return Ok(if path.is_none() { so_far } else { Verdict::Stable(1.0) });
        }
        let longest = MAX_PARTS.min(services / (watch.services / parts).max(1));
        // Rare stops make many parts count as one event.
        let events = parts as f64 * PLAIN_NEED / sketch.events.parts.max(PLAIN_NEED);
        let weeks = sketch.week.map_or(f64::INFINITY, |week| parts as f64 / week);
        let (is_last, is_fair) =
            (2 * parts > longest, events >= OFTEN * OFTEN && weeks >= LEAST_WEEKS);
        let is_stable = |queue: &Queue| {
            let is_often_empty = queue.empty_share() * events.sqrt() >= OFTEN
                || queue.always_empties() && (parts >= LONG || sketch.week.is_some());
            is_often_empty || queue.is_bounded(sketch.room)
        };
        let grows = |queue: &&Queue| {
            let is_steady = queue.level() > sketch.room && queue.growth() > steady;
            let is_critical = is_last
                && parts >= LEAST_TO_BE_CRITICAL
                && queue.empty_share() < HARDLY_EVER
                && !is_stable(queue);
            (is_steady || is_critical) && weeks >= STRETCHES as f64 / 4.0
        };
        so_far = match watch.queues.iter().find(grows) {
            Some(&Queue { station, .. }) => {
                let load = load(job, candidate, station, &watch.queues)?;
                Verdict::Grows(Overload { station: stations[station].name.clone(), load })
            }
            None => {
                Verdict::Stable(watch.queues.iter().map(Queue::empty_share).fold(1.0, f64::min))
            }
        };
        let is_clear = matches!(so_far, Verdict::Grows(_)) || watch.queues.iter().all(is_stable);
        if is_fair && is_clear || is_last {
            return Ok(so_far);
        }
        parts = longest.min(4 * parts).next_multiple_of(STRETCHES);
    }
}

/// Returns the work that has come to a station's unlimited queues, over the work that it has done.
fn load(job: &Job<'_>, candidate: usize, station: usize, queues: &[Queue]) -> Result<f64> {
    let (services, mut left, mut done) = (job.model.network.stations[station].services(), 0.0, 0.0);
    for queue in queues.iter().filter(|queue| queue.station == station) {
        let own =
            services.clone().find(|start| start.class == queue.class).or(services.clone().next());
        let stream = own.map_or(0, |start| start.stream);
        let means = job.input.means(job.model, stream, job.candidates.values(candidate))?;
        let work = means.with_repairs().max(job.input.clock.tick());
        (left, done) = (left + work * queue.level(), done + work * queue.served);
    }
    Ok(1.0 + left / f64::max(done, job.input.clock.tick()))
}

impl Queue {
    fn level(&self) -> f64 {
        self.marks.last().map_or(0.0, |mark| mark.level)
    }

    fn empty_share(&self) -> f64 {
        if self.starts > 0.0 { self.empties / self.starts } else { f64::from(self.level() == 0.0) }
    }

    /// Whether it soon reached a length that the finite buffers can explain, and never passed that. One
    /// arm of a fork does so while it waits for the other.
    fn is_bounded(&self, room: f64) -> bool {
        f64::from(self.peak) <= room + 1.0
            && self.marks.first().is_some_and(|early| early.peak == self.peak)
    }

    /// Whether it was empty in every stretch of the second half.
    fn always_empties(&self) -> bool {
        let mut later = self.marks.windows(2).skip(STRETCHES as usize / 2 - 1);
        later.all(|pair| pair[1].empties > pair[0].empties)
    }

    /// Returns the t statistic of its growth from stretch to stretch.
    fn growth(&self) -> f64 {
        let rises = Vec::from_iter(self.marks.windows(2).map(|pair| pair[1].level - pair[0].level));
        let count = rises.len() as f64;
        let mean = rises.iter().sum::<f64>() / count;
        let squares: f64 = rises.iter().map(|rise| (rise - mean) * (rise - mean)).sum();
        mean / (squares / (count - 1.0) / count).sqrt().max(f64::MIN_POSITIVE)
    }
}

/// The observer that follows the unlimited queues along a path of so many `parts`.
struct Watch {
    queues: Vec<Queue>,
    parts: u64,
    counted: u64,
    services: u64,
}

impl Observer for Watch {
    const STOPS_AT_DEADLOCK: bool = false;

    fn start(&mut self, state: &State, station: usize, start: &Start, _: u32) {
        self.services += 1;
        let is_late = f64::from(2 * self.counted >= self.parts);
        for queue in self.queues.iter_mut().filter(|queue| queue.station == station) {
            let waiting = state.counters[queue.waiting];
            let size = queue.batch.map_or(1, |size| state.counters[size]);
            let is_taken = start.parts == Parts::Joined
                || start.parts == Parts::Queued && start.class == queue.class;
            queue.served += f64::from(size * i32::from(is_taken));
            queue.peak = queue.peak.max(waiting);
            queue.starts += is_late;
            queue.empties += is_late * f64::from(waiting < size);
        }
    }

    fn depart(
        &mut self,
        state: &State,
        _: usize,
        _: usize,
        _: Service,
        route: &Route,
    ) -> Result<()> {
        self.counted += u64::from(route.counted);
        if route.counted && self.counted.is_multiple_of(self.parts / STRETCHES) {
            for queue in &mut self.queues {
                let level = state.counters[queue.waiting];
                queue.peak = queue.peak.max(level);
                queue.marks.push(Mark {
                    level: level.into(),
                    peak: queue.peak,
                    empties: queue.empties,
                });
            }
        }
        Ok(())
    }
}
