//! One candidate's sample path, as a log with a row for each visit of a part to a station.

mod firings;
mod row;
mod visits;

use std::io;

pub(crate) use self::row::TraceWriter;
pub use self::row::Visit;
use super::ending;
use crate::engine::{Hooks, Job};
use crate::error::Result;
use crate::experiment::monitor::Event;
use crate::experiment::options::Options;
use crate::experiment::study::Study;
use crate::file::table::Table;
use crate::scenario::Scenario;

/// What [`trace`] found.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Trace {
    /// The visits in order of start, followed by those of the parts that are still waiting.
    pub visits: Vec<Visit>,
    /// Why the path ended early, in words, such as a deadlock or the end of the record.
    pub ending: Option<String>,
    /// What the command would print on standard error.
    pub warnings: Vec<String>,
}

impl Trace {
    /// Returns the trace as the CSV that `manypath trace` prints, for use as
    /// [`Options::log_table`].
    pub fn to_table(&self) -> Table {
        let mut csv = Vec::new();
        let mut writer = TraceWriter::new(&mut csv);
        let written = self.visits.iter().try_for_each(|visit| writer.write(visit));
        written.and_then(|()| writer.finish()).expect("writing to memory cannot fail");
        Table::new("trace", csv)
    }
}

/// Follows one candidate through its first replication, warm-up included. This is what
/// `manypath trace` does.
///
/// The candidate is today's, with any values of [`Options::set`] in place of today's. Every row is
/// kept in memory; for many millions, use [`trace_with`].
///
/// ```
/// let scenario = manypath::Scenario::read("scenarios/cell.toml")?;
/// let mut options = manypath::Options::default();
/// options.parts = Some(500);
/// let trace = manypath::trace(&scenario, &options)?;
///
/// options.log_table = Some(trace.to_table());
/// assert_eq!(manypath::run(&scenario, &options)?.fit().unwrap().verdict, "exact");
/// # Ok::<(), manypath::Error>(())
/// ```
pub fn trace(scenario: &Scenario, options: &Options) -> Result<Trace> {
    let mut visits = Vec::new();
    let trace = trace_with(scenario, options, |visit| {
        visits.push(visit);
        Ok(())
    })?;
    Ok(Trace { visits, ..trace })
}

/// Works like [`trace`], but passes each row to `sink` and keeps none. An error from `sink` ends
/// the job.
pub fn trace_with(
    scenario: &Scenario,
    options: &Options,
    mut sink: impl FnMut(Visit) -> io::Result<()>,
) -> Result<Trace> {
    let mut study = Study::of_one(scenario, options)?.announce();
    let path = {
        let progress = study.monitor.begin_pass("simulating", study.length.expected());
        let job = Job { hooks: Hooks::reporting(&progress), ..study.job() };
        match &study.model.network.events {
            Some(events) => firings::follow(&job, events, &mut sink)?,
            None => visits::follow(&job, &mut sink)?,
        }
    };
    let ending = ending::describe(&study, &path);
    match &ending {
        Some(text) if path.termination.anomaly().is_some() => study.warn(text.clone()),
        Some(text) => study.monitor.tell(Event::Note(text)),
        None => {}
    }
    Ok(Trace { visits: Vec::new(), ending, warnings: study.warnings })
}
