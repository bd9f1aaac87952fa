//! Measures where one candidate's time goes: an observer adds up what each station is doing.
//!
//! The shares cover the same span of time as the throughput. The end of that span is known only
//! after the path has been run, so each replication is run twice: once to find the span, and once
//! to measure.

use super::shares::{CrewUse, StationTime};
use super::stopwatch::Stopwatch;
use crate::engine::{Hooks, Job, Length, Observer, PathResult, Sums};
use crate::error::Result;
use crate::experiment::estimates::MetricFormulas;
use crate::experiment::study::Study;
use crate::scenario::expression::MetricValues;

/// The use of time at every station, with the metrics of the same replications.
pub(crate) struct TimeUse {
    pub stations: Vec<StationTime>,
    pub crews: Vec<CrewUse>,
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
        let progress = study.monitor.begin_pass("timing the stations", 2 * job.work());
        let job = Job { hooks: Hooks::reporting(&progress), ..job };
        let mut stopwatch = Stopwatch::new(study)?;
        let (mut total, mut replication) = (Sums::default(), 0);
        let path = loop {
            // The span's end is known only once the path has been run.
            let mut path = job.follow(0, replication, &mut ())?;
            let is_live = path.termination.anomaly().is_none();
            if !is_live {
                path = job.follow(0, replication, &mut Unobserved)?;
            }
            let mut span = path.until - path.measured.ticks as u64..path.until;
            if let Some(deadlock) = &path.deadlock {
                stopwatch = Stopwatch::new(study)?;
                span = 0..deadlock.since;
            }
            stopwatch.begin(replication, span)?;
            match is_live {
                true => job.follow_live(0, replication, &mut stopwatch)?,
                false => job.follow(0, replication, &mut stopwatch)?,
            };
            stopwatch.end(&path.state);
            total += path.measured;
            replication += 1;
            if path.termination.anomaly().is_some() || replication == length.replications {
                break path;
            }
        };
        let formulas = MetricFormulas::new(study);
        let has_figures = path.termination.anomaly().is_none() && formulas.has_figures(total);
        let measured = has_figures.then(|| (total.parts as u64, formulas.figures(total)));
        Ok(Self { stations: stopwatch.stations(), crews: stopwatch.crews(), measured, path })
    }
}

/// An observer that records nothing. It stops at the very tick of a deadlock, as the measured run will.
struct Unobserved;

impl Observer for Unobserved {}
