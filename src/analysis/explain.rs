//! Explains where one candidate's time goes, and what to speed up.
//!
//! `time` divides each station's time into `shares`, with a `stopwatch`. `derivatives` estimates
//! how each mean duration affects the cycle time. `algebra` finds the critical circuit of an event
//! graph.

mod algebra;
mod derivatives;
pub(crate) mod shares;
mod stopwatch;
pub(crate) mod time;

pub use self::algebra::{Matrix, MaxPlus};
pub use self::derivatives::Derivative;
use self::derivatives::Derivatives;
pub use self::shares::{BufferUse, CrewUse, StationTime};
use self::time::TimeUse;
use super::ending;
use crate::engine::{Anomaly, Hooks};
use crate::error::{Error, Result};
use crate::experiment::length::{self, Pace};
use crate::experiment::options::Options;
use crate::experiment::runner::in_thread_pool;
use crate::experiment::status::Status;
use crate::experiment::study::Study;
use crate::experiment::summary::RunLength;
use crate::input::Input;
use crate::scenario::Scenario;
use crate::scenario::expression::Metric;

/// What [`explain`] found.
#[derive(Clone)]
#[non_exhaustive]
pub struct Explanation {
    /// The candidate: each variable's name and value.
    pub values: Vec<(String, f64)>,
    /// Whether the candidate has estimates, and if not, why. Constraints on metrics are not
    /// checked.
    pub status: Status,
    /// What went wrong, if a net or an automaton ran out of control.
    pub cause: Option<&'static str>,
    /// The number of parts measured, over all replications.
    pub parts: u64,
    /// Each station's use of time, in the scenario's order. After a deadlock, the shares cover the
    /// time up to the deadlock.
    pub stations: Vec<StationTime>,
    /// The use of each crew that some station needs.
    pub crews: Vec<CrewUse>,
    /// The deadlock at which the path stopped, if any.
    pub deadlock: Option<Deadlock>,
    /// One derivative for each mean duration, the greatest effect first. Empty if the candidate has
    /// no estimates.
    pub derivatives: Vec<Derivative>,
    /// The max-plus analysis, if the candidate is an event graph or a line of single servers.
    pub max_plus: Option<MaxPlus>,
    /// What the command would print on standard error.
    pub warnings: Vec<String>,
    pub(crate) metrics: Vec<(Metric, Option<f64>)>,
    /// The number of parts in each run, if the derivatives come from paired differences.
    pub(crate) paired_parts: Option<u64>,
    pub(crate) length: Option<RunLength>,
    /// Why its path ended early, in words.
    pub(crate) ending: Option<String>,
    pub(crate) scenario: Scenario,
    pub(crate) has_clock_times: bool,
    pub(crate) log: Option<Input>,
}

/// Stations that wait for each other for ever.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Deadlock {
    /// When it began.
    pub time: f64,
    /// Each station waits for the next, and the last for the first.
    pub cycle: Vec<String>,
}

/// Says where one candidate's time goes, and what to speed up. This is what `manypath explain`
/// does.
///
/// The candidate is today's, with any values of [`Options::set`] in place of today's.
///
/// ```
/// let scenario = manypath::Scenario::read("scenarios/cell.toml")?;
/// let explanation = manypath::explain(&scenario, &manypath::Options::default())?;
/// let bottleneck = explanation.bottleneck().expect("it makes parts");
/// println!("{} is busy {:.0}% of the time", bottleneck.name, 100.0 * bottleneck.busy);
/// # Ok::<(), manypath::Error>(())
/// ```
pub fn explain(scenario: &Scenario, options: &Options) -> Result<Explanation> {
    let mut options = options.clone();
    options.metrics.extend(Metric::ALL.into_iter().filter(|&metric| scenario.can_measure(metric)));
    let mut study = Study::of_one(scenario, &options)?.announce();
    let max_plus = MaxPlus::of(&study, options.matrix)?;
    if options.matrix && max_plus.is_none() {
        return Err(Error::input("only an event graph that does not deadlock has a max-plus matrix")
            .help("leave out «--matrix», or use single servers, one class, one route each and no lost arrivals"));
    }
    let overloaded = in_thread_pool(&options, || {
        length::settle(&mut study, Hooks::default(), Pace::of_stopwatch)?;
        study.overloaded(&study.job()).map(Option::unwrap_or_default)
    })?;
    let warning = study.overload_warning(&study.job(), &overloaded)?;
    warning.into_iter().for_each(|warning| study.warn(warning));
    let TimeUse { stations, crews, measured, path } = TimeUse::of(&study, study.length)?;
    let derivatives = match measured {
        Some(_) => Derivatives::of(&study, &options, &stations)?,
        None => Derivatives::default(),
    };

    let anomaly = path.termination.anomaly();
    let estimate = |metric: Metric| {
        let is_finite = overloaded.is_empty() || !metric.grows_with_queues();
        measured.filter(|_| is_finite).map(|(_, figures)| figures[metric as usize])
    };
    let deadlock = path.deadlock.as_ref().map(|deadlock| Deadlock {
        time: study.input.clock.time(deadlock.since),
        cycle: deadlock.names(&study.model.network).into_iter().map(String::from).collect(),
    });
    Ok(Explanation {
        values: scenario.named(study.candidates.values(0)),
        status: if measured.is_some() {
            Status::Ok
        } else {
            anomaly.map_or(Status::NoOutput, Anomaly::status)
        },
        cause: anomaly.and_then(Anomaly::cause),
        parts: measured.map_or(0, |(parts, _)| parts),
        stations,
        crews,
        has_clock_times: study.has_clock_times,
        deadlock,
        derivatives: derivatives.list,
        max_plus,
        warnings: study.warnings.clone(),
        metrics: study.metrics.iter().map(|&metric| (metric, estimate(metric))).collect(),
        paired_parts: derivatives.paired_parts,
        length: study.run_length.clone(),
        ending: ending::describe(&study, &path),
        scenario: scenario.clone(),
        log: study.into_log(),
    })
}

impl Explanation {
    /// Returns a metric's estimate, if the metric applies to this plant and the candidate has
    /// estimates.
    pub fn metric(&self, metric: Metric) -> Option<f64> {
        self.metrics.iter().find(|(known, _)| *known == metric)?.1
    }

    /// Returns the station that is busy, down or setting up for the greatest share of its time on
    /// shift, or `None` if the candidate has no estimates.
    pub fn bottleneck(&self) -> Option<&StationTime> {
        shares::bottleneck(&self.stations).filter(|_| self.status == Status::Ok)
    }
}

impl std::fmt::Debug for Explanation {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Explanation")
            .field("values", &self.values)
            .field("status", &self.status)
            .field("stations", &self.stations)
            .field("derivatives", &self.derivatives)
            .finish_non_exhaustive()
    }
}
