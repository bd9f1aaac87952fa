//! Measures how well today's candidate reproduces the log that it is said to have produced.
//!
//! The log's durations and routes are replayed through the candidate, and each service's finish
//! time is compared with the logged one. A model that matches the plant gives the same times. But so
//! can a wrong one, so the fit is also poor if the log shows something that would mislead a change.

use std::fmt;

use crate::engine::{Job, Length, NEVER, Observer, Service, State};
use crate::error::{Result, grouped, quoted};
use crate::input::LogFacts;
use crate::log::history::History;
use crate::model::network::{Role, Route, Start};
use crate::scenario::MAX_PARTS;

/// The fit is poor if the pace differs from 1 by more than this.
const MAX_PACE_ERROR: f64 = 0.02;
/// The fit is poor if the mean error is more than this share of the log's span.
const MAX_MEAN_ERROR: f64 = 0.02;
/// The fit is poor if more than this share of the log's services or rows is left out.
const MAX_LEFT_OUT: f64 = 0.2;
/// This many services or rows may always be left out, because a log ends with some parts still in
/// the plant.
const ALWAYS_ALLOWED: f64 = 50.0;
/// An error of this many ticks is none, because the times were rounded separately.
const ROUNDING: f64 = 2.0;

/// How well today's candidate reproduces the log that it produced. It displays as a sentence, and
/// serializes to `fit` of `--format json`.
#[derive(Clone, Debug, PartialEq, serde::Serialize)]
#[non_exhaustive]
pub struct Fit {
    /// `exact`, `close` or `poor`.
    pub verdict: &'static str,
    /// The finished services in the log.
    pub services: u64,
    /// How many of them the replay reaches before the record ends.
    pub rebuilt: u64,
    /// The mean gap between a service's finish in the replay and in the log, in the scenario's unit
    /// of time.
    pub mean_error: f64,
    /// The time that the log takes over those services, divided by the time that the replay takes.
    pub pace: f64,
    /// The rows of the log that could not be used.
    pub rows_set_aside: u64,
    /// If the fit is poor, the likely causes: each names a station, the time lost and what to change.
    pub causes: Vec<String>,
    #[serde(skip)]
    deadlocks: bool,
    #[serde(skip)]
    time_unit: &'static str,
}

/// An observer that compares the finish times of a replay with those of the log.
struct Comparison<'a> {
    /// The logged finish times in ticks, by stream.
    logged: &'a [Vec<f64>],
    rebuilt: u64,
    /// The sum of the absolute errors, in ticks.
    errors: f64,
    /// The latest finish in the replay and in the log, in ticks.
    latest: [f64; 2],
    /// Whether each station has been blocked, that is, has held a part after finishing it.
    blocked: Vec<bool>,
    /// The station of the first finish that is not the log's.
    first_to_stray: Option<usize>,
}

/// How a replay differs from its log.
struct Symptoms<'a> {
    services: u64,
    rebuilt: u64,
    deadlocks: bool,
    /// Whether its pace or its mean error is too far off.
    is_astray: bool,
    /// The station of the first finish that is not the log's.
    first_to_stray: Option<&'a str>,
}

impl Symptoms<'_> {
    /// Returns the likely causes of a poor fit, or none if the fit is not poor.
    fn causes(self, log: LogFacts) -> Vec<String> {
        let Self { services, rebuilt, deadlocks, is_astray, first_to_stray } = self;
        let LogFacts { rejected, visits, floor, finishes, first_gap, .. } = log;
        drop(finishes);
        let is_much =
            |some: u64, all: u64| some as f64 > ALWAYS_ALLOWED.max(MAX_LEFT_OUT * all as f64);
        let mut causes = visits.flaws();
        let is_cut_short = is_much(services - rebuilt, services);
        // Fewer lost rows may still be why the record ends early.
        let has_lost_rows = is_much(rejected.rows * if is_cut_short { 4 } else { 1 }, visits.rows);
        if let Some(reason) = rejected.commonest_reason().filter(|_| has_lost_rows) {
            let (some, all) = (grouped(rejected.rows), grouped(visits.rows));
            causes.push(format!(
                "{some} of the log's {all} rows are set aside, mostly because {reason}"
            ));
        }
        if first_to_stray.is_some() || deadlocks {
            let diagnosis = History::new(visits, floor).diagnose();
            causes.extend(diagnosis.flaws.into_iter().filter(|_| first_to_stray.is_some()));
            if causes.is_empty() && (is_astray || deadlocks) {
                causes = diagnosis.suspicions;
            }
        }
        if deadlocks {
            causes.push(
                "the baseline deadlocks, which the plant did not: `explain` says where".into(),
            );
        } else if is_cut_short && (causes.is_empty() || first_gap.is_some()) {
            let share = format!(
                "{:.0}% of the log's services are left out",
                100.0 - 100.0 * rebuilt as f64 / services as f64
            );
            causes.push(match first_gap {
                Some(gap) => format!("{share}: on {gap}"),
                None => format!("{share}, because one station's rows end long before the others'"),
            });
        } else if let Some(station) = first_to_stray.filter(|_| is_astray && causes.is_empty()) {
            causes.push(format!(
                "the replay first strays from the log at {}: check its buffer, servers and order of service",
                quoted(station)
            ));
        }
        causes
    }
}

impl Observer for Comparison<'_> {
    const STOPS_AT_DEADLOCK: bool = false;

    fn start(&mut self, state: &State, station: usize, start: &Start, position: u32) {
        let finish = state.services[station].last().map_or(NEVER, |service| service.finish);
        if let Some(&logged) = self.logged[start.stream].get(position as usize)
            && finish != NEVER
        {
            let error = (finish as f64 - logged).abs();
            self.first_to_stray = self.first_to_stray.or((error > ROUNDING).then_some(station));
            self.rebuilt += 1;
            self.errors += error;
            self.latest = [self.latest[0].max(finish as f64), self.latest[1].max(logged)];
        }
    }

    fn depart(
        &mut self,
        state: &State,
        station: usize,
        _: usize,
        end: Service,
        _: &Route,
    ) -> Result<()> {
        self.blocked[station] |= end.finish < state.now;
        Ok(())
    }
}

impl Fit {
    /// Replays the whole log through a candidate. Adds a warning if a station's starts stand in for
    /// its arrivals and the station was blocked, since those arrivals then include the blocking.
    pub(crate) fn of(
        job: Job<'_>,
        candidate: usize,
        log: LogFacts,
        time_unit: &'static str,
        warnings: &mut Vec<String>,
    ) -> Result<Self> {
        let stations = &job.model.network.stations;
        let mut seen = Comparison {
            logged: &log.finishes,
            rebuilt: 0,
            errors: 0.0,
            latest: [0.0; 2],
            blocked: vec![false; stations.len()],
            first_to_stray: None,
        };
        let length = Length::new(0, MAX_PARTS.into(), job.length.expected(), 1);
        let tick = job.input.clock.tick();
        let path = Job { length, ..job }.follow(candidate, 0, &mut seen)?;
        let was_blocked = |&&index: &&usize| {
            let has_store = stations.get(index + 1).is_some_and(|next| next.role == Role::Store);
            seen.blocked[index + usize::from(has_store)]
        };
        warnings.extend(log.without_arrivals.iter().find(was_blocked).map(|&index| format!(
            "the log has no arrival times, so the starts at station {} stand in for them; but that \
             station was blocked at times, so every candidate inherits today's blocking and gains \
             look too small: remove its \"arrival\" to see what it could do if always fed",
            quoted(&stations[index].name)
        )));

        let services =
            log.finishes.iter().flatten().filter(|finish| !finish.is_nan()).count() as u64;
        let [replayed, logged] = seen.latest.map(|ticks| ticks.max(1.0));
        let (mean_error, pace) = (seen.errors / seen.rebuilt.max(1) as f64, logged / replayed);
        let deadlocks = path.termination.anomaly().is_some();
        let Comparison { rebuilt, first_to_stray, .. } = seen;
        let rows_set_aside = log.rejected.rows;
        let causes = Symptoms {
            services,
            rebuilt,
            deadlocks,
            is_astray: (pace - 1.0).abs() > MAX_PACE_ERROR || mean_error > MAX_MEAN_ERROR * logged,
            first_to_stray: first_to_stray.map(|station| &*stations[station].name),
        }
        .causes(log);
        let verdict = match (&causes[..], first_to_stray) {
            ([_, ..], _) => "poor",
            ([], None) => "exact",
            ([], Some(_)) => "close",
        };
        Ok(Self {
            verdict,
            services,
            rebuilt,
            mean_error: mean_error * tick,
            pace,
            rows_set_aside,
            causes,
            deadlocks,
            time_unit,
        })
    }

    pub(crate) fn is_exact(&self) -> bool {
        self.verdict == "exact"
    }

    pub(crate) fn is_poor(&self) -> bool {
        self.verdict == "poor"
    }
}

impl fmt::Display for Fit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let unit = self.time_unit;
        let (rebuilt, services) = (grouped(self.rebuilt), grouped(self.services));
        let end = if self.deadlocks { "it deadlocks" } else { "the record ends" };
        let reach = match self.rebuilt < self.services {
            true => format!("{rebuilt} of the log's {services} services before {end}"),
            false => format!("all the log's {services} services"),
        };
        let accuracy = match self.mean_error == 0.0 || self.is_exact() {
            true => "every finish time is the log's".into(),
            false => format!(
                "finish times are off by {:.*} {unit} on average, and it runs {:.1}% {} than the plant did",
                (2.0 - self.mean_error.max(1e-9).log10().floor()).max(0.0) as usize,
                self.mean_error,
                100.0 * (self.pace - 1.0).abs(),
                if self.pace < 1.0 { "slower" } else { "faster" }
            ),
        };
        write!(f, "Fit to the log: {}. The baseline rebuilds {reach}; {accuracy}.", self.verdict)
    }
}
