//! One candidate's results.

use serde::ser::{Serialize, SerializeMap, Serializer};

use crate::experiment::status::Status;
use crate::scenario::expression::Metric;
use crate::scenario::unnamed;

/// One candidate's results. It serializes to a row of `--format json`.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Outcome {
    /// The rank, from 1. It is `None` for a baseline that is not among the candidates.
    pub rank: Option<usize>,
    /// The candidate's number in the whole scenario. It is `None` if the candidate is not in the
    /// scenario, or if the scenario has too many candidates to list.
    pub id: Option<u64>,
    /// Each variable's name and value, as declared.
    pub values: Vec<(String, f64)>,
    /// Its value of [`Options::frontier`](crate::Options::frontier), if that is given.
    pub frontier: Option<f64>,
    /// Whether the candidate has figures, and whether they meet the constraints.
    pub status: Status,
    /// Why it has no figures, if the status does not say, such as `token overflow`.
    pub cause: Option<&'static str>,
    /// The number of parts measured, over all replications.
    pub parts: u64,
    /// What the scenario maximizes or minimizes.
    pub objective: Option<f64>,
    /// The objective's 95% interval, unless there is too little data.
    pub interval: Option<[f64; 2]>,
    pub(crate) metrics: Vec<(Metric, Option<f64>)>,
    /// The interval of each of the `metrics`.
    pub(crate) intervals: Vec<(Metric, Option<[f64; 2]>)>,
}

impl Outcome {
    /// Returns the candidate's values without their names.
    pub(crate) fn point(&self) -> Vec<f64> {
        unnamed(&self.values)
    }

    /// A metric's estimate. Throughput and cycle time are always measured, the others when the
    /// scenario uses them or [`Options::metrics`](crate::Options::metrics) asks.
    pub fn metric(&self, metric: Metric) -> Option<f64> {
        self.metrics.iter().find(|(known, _)| *known == metric)?.1
    }

    /// The 95% interval of a [metric](Self::metric), unless there is too little data.
    pub fn metric_interval(&self, metric: Metric) -> Option<[f64; 2]> {
        self.intervals.iter().find(|(known, _)| *known == metric)?.1
    }
}

impl Serialize for Outcome {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut map = serializer.serialize_map(None)?;
        map.serialize_entry("rank", &self.rank)?;
        map.serialize_entry("id", &self.id)?;
        map.serialize_entry("values", &Values(&self.values))?;
        if let Some(value) = self.frontier {
            map.serialize_entry("frontier", &Number(value))?;
        }
        map.serialize_entry("status", self.status.name())?;
        if let Some(cause) = self.cause {
            map.serialize_entry("cause", cause)?;
        }
        map.serialize_entry("parts", &self.parts)?;
        map.serialize_entry("objective", &self.objective)?;
        map.serialize_entry("interval", &self.interval)?;
        for (metric, value) in &self.metrics {
            map.serialize_entry(metric.name(), value)?;
        }
        map.serialize_entry("intervals", &Intervals(&self.intervals))?;
        map.end()
    }
}

/// The intervals of metrics, which serialize as a map.
struct Intervals<'a>(&'a [(Metric, Option<[f64; 2]>)]);

impl Serialize for Intervals<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.0.iter().map(|(metric, interval)| (metric.name(), interval)))
    }
}

/// Named values, which serialize as a map.
pub(crate) struct Values<'a>(pub &'a [(String, f64)]);

impl Serialize for Values<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.0.iter().map(|(name, value)| (name, Number(*value))))
    }
}

/// A number that serializes as an integer if it is whole.
struct Number(f64);

impl Serialize for Number {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self.0.fract() == 0.0 && self.0.abs() < 1e15 {
            true => serializer.serialize_i64(self.0 as i64),
            false => serializer.serialize_f64(self.0),
        }
    }
}
