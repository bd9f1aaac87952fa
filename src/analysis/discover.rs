//! Infers a scenario from a plant's log.
//!
//! `survey` finds the stations, servers and classes, and `flows` finds the routes and where parts
//! enter. `room` proposes several layouts, each with the least room that the log allows. `text`
//! writes each layout as a scenario file, with ranges for its variables from `ranges`. Each
//! scenario is then replayed against the log, to find the one that fits.

mod flows;
mod ranges;
mod room;
mod survey;
mod text;

use crate::error::{Error, Result, Source, count};
use crate::experiment::fit::Fit;
use crate::experiment::monitor::{Event, Monitor};
use crate::experiment::options::Options;
use crate::experiment::study::{InputSource, Study};
use crate::file::table::TableSource;
use crate::log::Hints;
use crate::log::visits::Visits;
use crate::scenario::candidates::Candidates;
use crate::scenario::{Scenario, pnml};
use std::path::Path;

use self::room::Layout;
use self::survey::Survey;

/// What [`discover`] found.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Discovery {
    /// A scenario file, with comments. [`Scenario::parse`] reads it.
    pub text: String,
    /// How well that scenario's baseline rebuilds the log.
    pub fit: Option<Fit>,
    /// What the command would print on standard error.
    pub warnings: Vec<String>,
}

/// Writes the scenario that a log shows. This is what `manypath init --log` does.
///
/// The log is [`Options::log`] or [`Options::log_table`].
///
/// ```
/// let log = "station,part,start,finish\nsaw,1,0,2\nmill,1,2,5\nsaw,2,2,4\nmill,2,5,9";
/// let mut options = manypath::Options::default();
/// options.log_table = Some(manypath::Table::new("my log", log));
///
/// let scenario = manypath::Scenario::parse(&manypath::discover(&options)?.text)?;
/// println!("{:?}", manypath::run(&scenario, &options)?.best());
/// # Ok::<(), manypath::Error>(())
/// ```
pub fn discover(options: &Options) -> Result<Discovery> {
    let no_log = || Error::input("there is no log to find a scenario in").help("pass «--log FILE»");
    let found = best_layout(options.log_source()?.ok_or_else(no_log)?, options)?;
    options.monitor.check()?;
    if let Some(fit) = &found.fit {
        options.monitor.tell(Event::Fit(fit));
    }
    Ok(Discovery { warnings: options.monitor.warn(found.warnings), ..found })
}

/// Chooses the layout that reproduces the log best. A log does not say which kind of limit holds
/// parts back, so each kind is sized from the log and replayed. Shared buffers are tried first. A
/// later kind wins only if it has less than half the error of the best so far, and its fit gives no
/// warning.
fn best_layout(log: TableSource<'_>, options: &Options) -> Result<Discovery> {
    let mut warnings = Vec::new();
    let visits = Visits::read(log, &Hints::new(options.log_format(), None), &mut warnings)?;
    let survey = Survey::of(visits.clone())?;
    if survey.strays > 0 {
        warnings.push(format!(
            "{} a part skips a station, vanishes or comes from nowhere; that was taken for missing \
             rows: if it is scrap or a real route, add it to \"next\"",
            count(survey.strays as u64, "time")
        ));
    }
    let attempt = |layout: &Layout| -> Result<Discovery> {
        let text = text::write(&survey, layout);
        let scenario = Scenario::from_source(&Source::new("the scenario found", &text))?;
        let mut today = Candidates::one(&scenario, &[], &mut Vec::new())?;
        today.add_baseline(&scenario);
        let log = InputSource::Log(visits.clone());
        let Study { fit, warnings, .. } =
            Study::new(&scenario, options, today, true, log, warnings.clone())?;
        Ok(Discovery { text, fit, warnings })
    };
    let error = |found: &Discovery| found.fit.as_ref().map_or(f64::INFINITY, |fit| fit.mean_error);
    let mut best = attempt(&Layout::buffers(&survey))?;
    for other in Layout::OTHERS {
        if best.fit.as_ref().is_some_and(Fit::is_exact) {
            break;
        }
        if let Some(Ok(found)) = other(&survey).as_ref().map(attempt)
            && error(&found) < error(&best) / 2.0
            && found.fit.as_ref().is_some_and(|fit| fit.warning().is_none())
        {
            best = found;
        }
    }
    Ok(best)
}

/// Converts a PNML file to the text of a scenario. Warnings go to the monitor.
pub fn import_pnml(path: &Path, monitor: &Monitor) -> Result<String> {
    let mut warnings = Vec::new();
    let text = pnml::import(path, &mut warnings);
    monitor.warn(warnings);
    text
}
