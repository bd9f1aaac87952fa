//! What a plant records in one period. It is all that the controller ever sees.

use crate::error::{Error, Result, grouped};
use crate::experiment::control::PeriodLength;
use crate::log::working::WorkingClock;
use crate::model::Model;
use crate::model::network::Schedule;
use crate::model::population::Population;

const MAX_IDLE_PERIODS: u64 = 100_000;

/// A service, a wait for an arrival, or a choice of class.
#[derive(Clone, Copy)]
pub(super) struct Observation {
    pub start: f64,
    pub finish: f64,
    /// The time between the two, less any that is off shift once the period has closed.
    pub work: f64,
    /// When the observation was complete. For a service, this is when its part left.
    pub done: f64,
    /// The code of the route or class that was taken.
    pub code: u32,
    /// For a service from a log, the line of its first row.
    pub line: Option<u32>,
}

impl Observation {
    pub fn new(start: f64, finish: f64, done: f64, code: u32) -> Self {
        Self { start, finish, work: finish - start, done, code, line: None }
    }
}

/// The observations of a period that has closed.
pub(super) struct Period {
    pub begin: f64,
    pub end: f64,
    /// The time of a Monday 00:00.
    pub monday: f64,
    pub parts: u64,
    /// The observations of each stream, in order of start.
    pub observations: Vec<Vec<Observation>>,
    /// The parts in the plant when the period began.
    pub opening: Population,
    /// The parts in the plant when the period ended.
    pub closing: Population,
}

/// The period that is under way.
pub(super) struct OpenPeriod<'a> {
    model: &'a Model,
    every: PeriodLength,
    unit: f64,
    /// When the first period began.
    origin: f64,
    /// The number of periods closed so far.
    closed: u64,
    /// The number of consecutive periods, up to the latest, that had no observations.
    idle: u64,
    pub begin: f64,
    /// The number of parts counted. It is negative if parts that were counted in an earlier period
    /// turn out not to have left.
    pub parts: i64,
    /// The time of a Monday 00:00.
    pub monday: f64,
    pub opening: Population,
    observations: Vec<Vec<Observation>>,
}

impl<'a> OpenPeriod<'a> {
    /// `unit` is the number of seconds in the scenario's unit of time.
    pub fn new(model: &'a Model, every: PeriodLength, unit: f64, origin: f64) -> Self {
        Self {
            model,
            every,
            unit,
            origin,
            closed: 0,
            idle: 0,
            begin: origin,
            parts: 0,
            monday: 0.0,
            opening: Population::empty(&model.network),
            observations: vec![Vec::new(); model.streams.len()],
        }
    }

    /// Moves the period's beginning back to `time`, if that is earlier and no period has closed
    /// yet.
    pub fn begin_by(&mut self, time: f64) {
        if self.closed == 0 && time < self.origin {
            self.origin = time;
            self.begin = time;
        }
    }

    pub fn observe(&mut self, stream: usize, observation: Observation) {
        self.observations[stream].push(observation);
    }

    /// Returns the services from a log so far, each with its station.
    pub fn logged_services(&mut self) -> impl Iterator<Item = (usize, &mut Observation)> {
        let streams = self.model.streams.iter().zip(&mut self.observations);
        let all = streams.flat_map(|(stream, all)| all.iter_mut().map(|it| (stream.station, it)));
        all.filter(|(_, observation)| observation.line.is_some())
    }

    /// If the station draws the class to serve at random, records the class that was served as the
    /// outcome of that draw.
    pub fn observe_choice(&mut self, station: usize, class: usize, service: Observation) {
        let station = &self.model.network.stations[station];
        if let Schedule::Random { stream } = station.schedule {
            let code = self.model.streams[stream].code(&station.classes[class]).unwrap_or(0);
            self.observe(
                stream,
                Observation::new(service.start, service.start, service.done, code),
            );
        }
    }

    /// Returns the time at which the period ends, if it ends between `now` and the `next` event.
    pub fn due(&self, now: f64, next: f64) -> Option<f64> {
        match self.every {
            PeriodLength::Parts(parts) => (self.parts >= parts as i64).then_some(now),
            PeriodLength::Seconds(seconds) => {
                let end = self.origin + (self.closed + 1) as f64 * seconds / self.unit;
                (next > end).then_some(end)
            }
        }
    }

    pub fn close(&mut self, end: f64, closing: Population) -> Result<Period> {
        let mut observations: Vec<_> = self.observations.iter_mut().map(std::mem::take).collect();
        for (stream, observations) in self.model.streams.iter().zip(&mut observations) {
            observations.sort_by(|a, b| a.start.total_cmp(&b.start));
            let Some(shifts) = self.model.network.stations[stream.station].shifts() else {
                continue;
            };
            let clock = WorkingClock { shifts, monday: self.monday, unit: self.unit };
            for each in observations {
                each.work = clock.between(each.start, each.finish);
            }
        }
        self.closed += 1;
        self.idle = if observations.iter().all(Vec::is_empty) { self.idle + 1 } else { 0 };
        if self.idle > MAX_IDLE_PERIODS {
            let message =
                format!("nothing happened in {} periods in a row", grouped(MAX_IDLE_PERIODS));
            return Err(Error::input(message)
                .help("make «--period» longer, or look for a time that is far off"));
        }
        Ok(Period {
            begin: std::mem::replace(&mut self.begin, end),
            end,
            monday: self.monday,
            parts: std::mem::take(&mut self.parts).max(0) as u64,
            observations,
            opening: std::mem::replace(&mut self.opening, Population::empty(&self.model.network)),
            closing,
        })
    }
}

impl Period {
    /// Returns the smallest positive mean duration among the streams.
    pub fn shortest_mean(&self) -> Option<f64> {
        let mean = |all: &Vec<Observation>| {
            all.iter().map(|each| each.work).sum::<f64>() / all.len() as f64
        };
        self.observations.iter().map(mean).filter(|&mean| mean > 0.0).reduce(f64::min)
    }
}
