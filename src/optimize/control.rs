//! Controls a plant period by period, using only what the plant recorded (Martinelli, Nicosia and
//! Valigi, 2000).
//!
//! At the end of each period, the observed durations and routes are replayed through the
//! candidates. This is called reconstructing the period. The results decide which candidate runs
//! next. The method assumes that the durations and routes do not depend on the candidate.
//!
//! - `plant` observes a simulated plant.
//! - `logged` observes a real plant through its log. It uses `recorder` to turn visits into
//!   observations, and `restorer` to correct those for what the log leaves out.
//! - `period` holds the observations of one period.
//! - `controller` reconstructs each period and decides. It uses `cusum` to detect changes.
//! - `decision` holds the results.

mod controller;
mod cusum;
mod decision;
mod logged;
mod period;
mod plant;
mod recorder;
mod restorer;

use crate::error::{Error, Result};
use crate::experiment::control::{Control, Method, Neighbours, StartState};
use crate::experiment::options::Options;
use crate::experiment::runner::in_thread_pool;
use crate::experiment::study::{InputSource, Study};
use crate::log::Hints;
use crate::log::visits::Visits;
use crate::model::network::Form;
use crate::model::stream::Stream;
use crate::scenario::Scenario;
use crate::scenario::candidates::Candidates;
use crate::scenario::candidates::space::Space;
use std::io;

use self::controller::Controller;
pub use self::decision::{Comparison, ControlRun, Decision, Performance};
use self::logged::Log;

/// Re-allocates period by period, on a simulated plant or from a log. This is what
/// `manypath control` does, with the settings in [`Options::control`].
///
/// ```
/// let scenario = manypath::Scenario::read("scenarios/cell.toml")?;
/// let mut options = manypath::Options::default();
/// options.parts = Some(3_000);
/// options.control.period = "10min".parse()?;
///
/// for decision in manypath::control(&scenario, &options)?.decisions {
///     println!("at {}, choose {:?}", decision.end_time, decision.values);
/// }
/// # Ok::<(), manypath::Error>(())
/// ```
pub fn control(scenario: &Scenario, options: &Options) -> Result<ControlRun> {
    if options.control.follow {
        return Err(Error::input("control would never return from a log that it follows")
            .help("use control_with, which gives each decision as it is made"));
    }
    let mut decisions = Vec::new();
    let run = control_with(scenario, options, |decision| {
        decisions.push(decision);
        Ok(())
    })?;
    Ok(ControlRun { decisions, ..run })
}

/// Works like [`control`], but passes each decision to `sink` as it is made, and keeps none. An
/// error from `sink` ends the job.
pub fn control_with(
    scenario: &Scenario,
    options: &Options,
    mut sink: impl FnMut(Decision) -> io::Result<()> + Send,
) -> Result<ControlRun> {
    let settings = options.control;
    settings.period.checked()?;
    if settings.follow && options.log_source()?.is_none() {
        return Err(Error::input("«--follow» needs a log").help("pass its path as «--log FILE»"));
    }
    let mut warnings = Vec::new();
    let (space, starts) = Space::new(scenario, &options.set, 0)?;
    let is_listed = Study::can_list(scenario, options)?;
    let neighbours = settings.neighbours.unwrap_or(if is_listed {
        Neighbours::All
    } else {
        Neighbours::OneMove
    });
    let is_listed = is_listed || neighbours == Neighbours::All;
    let mut candidates = match is_listed {
        true => {
            Candidates::list(scenario, &options.set, options.candidate_source()?, &mut warnings)?
        }
        false => Candidates::of(scenario, starts),
    };
    let first = Candidates::one(scenario, &options.set, &mut warnings).unwrap_or_else(|_| {
        let values = scenario.describe(candidates.values(0));
        warnings
            .push(format!("not every variable has a \"now\", so the plant starts with {values}"));
        candidates.subset(&[0])
    });
    candidates.set_baseline(first.values(0));

    let options = &Options { replications: Some(1), ..options.clone() };
    let study =
        |origin| Study::new(scenario, options, candidates.clone(), false, origin, Vec::new());
    let mut recorded = study(InputSource::Growing)?;
    check(&recorded, settings, neighbours)?;
    let plant = options.log_source()?.is_none().then(|| study(InputSource::Options)).transpose()?;
    warnings.extend(plant.as_ref().unwrap_or(&recorded).warnings.clone());
    let hints = Hints::new(options.log_format(), Some(scenario))?;
    let log =
        options.log_source()?.map(|log| Log::open(log, settings.follow, &hints, &mut warnings));
    let log = log.transpose()?;
    // This study is made only for its fit to the log, and for a report. Any other problem with the log
    // is reported when the controller meets it.
    let mut whole = None;
    if let Some(Log::Whole(rows)) = &log {
        let visits = Visits::of_rows(&rows.reader, rows.text.clone(), rows.list.clone());
        if let Ok(mut study) = study(InputSource::Log(visits.into())) {
            warnings.extend(study.misfit.take().map(|doubt| doubt.warning));
            whole = study.into_log();
        }
    }
    recorded.warnings = warnings;
    let recorded = recorded.announce();
    in_thread_pool(options, || {
        let space = (neighbours == Neighbours::OneMove).then_some(space);
        let mut controller = Controller::new(recorded, options, space, is_listed, &mut sink)?;
        let comparison = match (&plant, log) {
            (Some(plant), _) => Some(plant::run(plant, options, &mut controller)?),
            (None, log) => {
                if let Some(log) = log {
                    logged::run(log, &hints, &mut controller)?;
                }
                None
            }
        };
        Ok(ControlRun { log: whole, ..controller.finish(comparison) })
    })
}

/// Refuses settings and scenarios that control cannot handle.
fn check(study: &Study<'_>, settings: Control, neighbours: Neighbours) -> Result<()> {
    let Study { scenario, model, candidates, .. } = study;
    let hidden = model.hidden_variables().into_iter().map(|index| {
        (
            index,
            "sets a duration or a lot, and a plant's record cannot show what other values would do",
        )
    });
    let rides =
        model.streams.iter().filter(|stream| !stream.is_observable()).flat_map(Stream::variables);
    let rides = rides.map(|index| {
        (index, "sets the length of a belt, which cannot change while the plant runs")
    });
    if let Some((index, problem)) =
        hidden.chain(rides).find(|&(index, _)| candidates.differ_in(index))
    {
        let name = &scenario.variables[index].name;
        let help =
            format!("pin it with «--set {}=...», and compare its values with `select`", name.text);
        return Err(name.place.error(format!("{name} {problem}")).help(help));
    }
    let circulates =
        model.network.can_deadlock && candidates.iter().any(|values| model.inside(values) > 0);
    let (problem, help) = match (settings.method, settings.start) {
        (Method::Basic, _) if neighbours == Neighbours::OneMove => (
            "the basic method follows every candidate from the start, so it cannot keep to neighbours",
            "use «--neighbours all», with few enough candidates to list, or another «--method»",
        ),
        (_, StartState::Empty) => return Ok(()),
        (Method::Basic, _) => (
            "the basic method never starts afresh, so it has no use for «--start»",
            "leave that out",
        ),
        _ if circulates || matches!(model.network.form, Form::Net | Form::Closed) => (
            "«--start» leaves out the parts that do not fit, which would change how many circulate here",
            "leave it out, so that each period starts from the scenario's initial state",
        ),
        _ => return Ok(()),
    };
    Err(Error::input(problem).help(help))
}
