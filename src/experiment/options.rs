//! The options of a job, which the command's flags set.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use super::cluster::Transport;
use super::control::Control;
use super::monitor::Monitor;
use super::selection::{Ordinal, Procedure};
use crate::engine::{Backend, Kernel};
use crate::error::{Error, Result};
use crate::file::table::{Table, TableSource};
use crate::log::LogFormat;
use crate::scenario::expression::Metric;

/// How to run a scenario. Start from `Options::default()`, which leaves everything to the scenario.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// Where the kernels run.
    pub backend: Backend,
    /// The GPU adapter: its number among `manypath devices`, from 1, or a part of its name.
    pub device: Option<String>,
    /// Whether to round durations to half precision, which halves the input that a GPU reads for a
    /// line.
    pub compact: bool,
    /// How many threads to use. By default, one for each core.
    pub threads: Option<usize>,
    /// Parts measured in each replication. Of this and the next two, what is left out here and in the
    /// scenario is chosen to give long-run figures.
    pub parts: Option<u64>,
    /// Parts counted before measuring begins.
    pub warmup: Option<u64>,
    /// Independent runs of each candidate.
    pub replications: Option<u64>,
    /// The seed from which the random input is drawn.
    pub seed: Option<u64>,
    /// Variables pinned to one value.
    pub set: Vec<(String, f64)>,
    /// A CSV file or a workbook that lists the candidates, one column per variable.
    pub candidates: Option<PathBuf>,
    /// The candidates as a table in memory, instead of a file.
    pub candidate_table: Option<Table>,
    /// A log, as CSV, XES or a workbook, that replaces every stream of the input.
    pub log: Option<PathBuf>,
    /// The log as a table in memory, instead of a file.
    pub log_table: Option<Table>,
    /// The titles of the log's columns, where they cannot be guessed: `("station", "Anlage")`.
    pub columns: Vec<(String, String)>,
    /// The log's words for events and machine states, where they are not known: `("start", "Los")`.
    pub events: Vec<(String, String)>,
    /// Whether the day comes first in the log's dates, if they are ambiguous (03/04/2025).
    pub day_first: Option<bool>,
    /// The time zone of the log's local times, such as `Europe/Berlin`, for when the clocks change.
    pub timezone: Option<String>,
    /// Metrics to report besides those that the scenario uses.
    pub metrics: Vec<Metric>,
    /// An expression of the variables. The results are then the best for each of its values.
    pub frontier: Option<String>,

    /// For `select`: the procedure. The default is `Guaranteed`, or `Search` if the candidates are
    /// too many to list.
    pub procedure: Option<Procedure>,
    /// For `select`: how likely the choice must be to lie within the tolerance of the best (0.95).
    pub confidence: Option<f64>,
    /// For `select`: the indifference zone, which is the smallest difference that matters, in the
    /// objective's units. The default is 0.1% of the objective.
    pub tolerance: Option<f64>,
    /// For `select`: the time after which it returns the best candidate so far.
    pub time_limit: Option<Duration>,
    /// For `select` by the ordinal procedure.
    pub ordinal: Ordinal,
    /// For `control`.
    pub control: Control,
    /// For `explain`: whether to work out the max-plus matrix.
    pub matrix: bool,
    /// Receives warnings and progress as they come, and can cancel the job.
    pub monitor: Monitor,

    /// For tables and reports: `select` also looks for smaller steps than the one to its choice.
    #[doc(hidden)]
    pub seeks_alternatives: bool,
    /// For tests: the only kernel that may run. It is an error if it cannot run every candidate.
    #[doc(hidden)]
    pub kernel: Option<Kernel>,
    /// For tests of short paths: make no pilot runs, and do not look for overloaded queues.
    #[doc(hidden)]
    pub skips_pilots: bool,
    /// For tests: gives every plant the shaders that are meant for large ones.
    #[doc(hidden)]
    pub loops_over_tables: bool,
    /// For `auto`, the parts a second of engines that stand in for the CPU and for a device.
    #[cfg(test)]
    pub(crate) stand_ins: Option<[f64; 2]>,
    /// For the Python package: the cluster on which `run` and `select` replay.
    #[doc(hidden)]
    pub cluster: Option<Arc<dyn Transport>>,
}

impl Options {
    pub(crate) fn log_source(&self) -> Result<Option<TableSource<'_>>> {
        one_source(&self.log, &self.log_table, "log and log_table")
    }

    pub(crate) fn candidate_source(&self) -> Result<Option<TableSource<'_>>> {
        one_source(&self.candidates, &self.candidate_table, "candidates and candidate_table")
    }

    pub(crate) fn log_format(&self) -> LogFormat<'_> {
        LogFormat {
            columns: &self.columns,
            events: &self.events,
            day_first: self.day_first,
            timezone: self.timezone.as_deref(),
        }
    }
}

fn one_source<'a>(
    path: &'a Option<PathBuf>,
    table: &'a Option<Table>,
    names: &str,
) -> Result<Option<TableSource<'a>>> {
    match (path, table) {
        (Some(_), Some(_)) => {
            Err(Error::input(format!("the options have both {names}")).help("keep one of them"))
        }
        (Some(path), None) => Ok(Some(TableSource::File(path))),
        (None, table) => Ok(table.as_ref().map(TableSource::Memory)),
    }
}
