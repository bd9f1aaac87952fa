//! Finds the best candidate, and drops clearly worse ones early (ranking and selection). Nothing
//! here depends on the back end.
//!
//! - `guaranteed` chooses within an indifference zone of the best, with a stated confidence. `race`
//!   holds its state for one group of candidates.
//! - `ordinal` is Algorithm A3 of Xie (1994).
//! - `search` is a local search for spaces that are too large to list.
//! - `bootstrap` allows for the shortness of a log.
//! - `alternatives` looks for smaller steps than the one to the choice.
//! - `selector` runs the replays for all three procedures, and `choice` is their result.

mod alternatives;
mod bootstrap;
mod choice;
mod guaranteed;
mod ordinal;
mod race;
mod search;
mod selector;

use std::time::Instant;

use self::choice::{Choice, union};
use self::search::{Found, ladder};
use self::selector::{Selector, Tolerance, check_probability};
use super::ranking::frontier::Frontier;
use super::ranking::{Ranking, Sample, Selection};
use crate::engine::{Backend, Hooks};
use crate::error::{Error, Result, count};
use crate::experiment::length::{self, Pace};
use crate::experiment::options::Options;
use crate::experiment::runner::{Runner, in_thread_pool};
use crate::experiment::selection::{Ordinal, Procedure};
use crate::experiment::sketch::or_nothing;
use crate::experiment::stops;
use crate::experiment::study::{InputSource, Study};
use crate::log::visits::Visits;
use crate::model::Model;
use crate::scenario::Scenario;
use crate::scenario::candidates::Candidates;
use crate::scenario::candidates::space::Space;

const DEFAULT_CONFIDENCE: f64 = 0.95;

/// Finds the scenario's best candidate, with far less simulation than [`run`](crate::run) would
/// need to be as sure. This is what `manypath select` does.
///
/// ```
/// let scenario = manypath::Scenario::read("scenarios/flow-line-20.toml")?;
/// let mut options = manypath::Options::default();
/// options.tolerance = Some(0.05);
///
/// let ranking = manypath::select(&scenario, &options)?;
/// println!("{:?} is within 0.05 of the best", ranking.best().values);
/// assert_eq!(ranking.selection().unwrap().confidence, Some(0.95));
/// # Ok::<(), manypath::Error>(())
/// ```
pub fn select(scenario: &Scenario, options: &Options) -> Result<Ranking> {
    let deadline = options.time_limit.and_then(|limit| Instant::now().checked_add(limit));
    let procedure = procedure(scenario, options)?;
    let mut options = options.clone();
    if procedure == Procedure::Ordinal {
        options.parts = options.parts.or(Some(Ordinal::PARTS));
        options.warmup = options.warmup.or(scenario.run.warmup).or(Some(0));
        options.replications = Some(1);
    }
    let frontier = Frontier::new(scenario, &options)?;
    let (mut study, space) = match procedure {
        Procedure::Search => Study::of_some(scenario, &options, InputSource::Options)
            .map(|(study, space)| (study, Some(space)))?,
        _ => (Study::of_all(scenario, &options)?, None),
    };
    if procedure != Procedure::Ordinal {
        study.expect_any_length();
    }
    let in_log = study.parts_in_log();
    let doubt = stops::doubt(&study);
    // The ordinal procedure needs one long sample path, and the others need fresh input.
    if let Some(in_log) =
        in_log.filter(|&parts| procedure != Procedure::Ordinal || parts < study.length.parts)
    {
        study.resample(&options);
        study.warnings.push(format!(
            "select needs more input than the log's {}, so it resamples the log: its figures and \
             its confidence hold for a plant that goes on as the log shows",
            count(in_log, "part")
        ));
    }
    // A log with an empty stream stays finite, and is replayed as it is.
    let in_log = in_log.filter(|_| study.parts_in_log().is_none());
    // The ordinal procedure resumes its paths from stage to stage, so they cannot be moved to a
    // cluster.
    if procedure == Procedure::Ordinal && options.cluster.take().is_some() {
        study
            .warnings
            .push("the ordinal procedure runs on this machine, and not on the cluster".into());
    }
    let mut study = study.announce_with_fit();
    options.monitor.mark_prepared();
    let interrupted = Some(options.monitor.finish_early_flag());
    let hooks = Hooks { deadline, interrupted, ..Hooks::default() };
    let mut ranking = in_thread_pool(&options, || {
        // The ordinal procedure has lengths of its own, and a search chooses them as it goes.
        if procedure == Procedure::Guaranteed {
            length::settle(&mut study, hooks, Pace::of_replay)?;
        }
        let mut selector = selector(&study, &options, hooks, frontier.clone())?;
        let is_doubtful = doubt.is_some() || study.misfit.is_some();
        doubt.into_iter().for_each(|doubt| selector.runner.summary.doubt(doubt));
        let (mut choice, sample) = match (procedure, space) {
            (Procedure::Ordinal, _) => ordinal::choose(
                &mut selector,
                options.ordinal,
                frontier.groups(&study.candidates)?,
            )?,
            (_, None) => {
                let (model, candidates) = (&study.model, &study.candidates);
                let (groups, least) = (frontier.groups(candidates)?, selector.least_replications());
                let mut choice =
                    guaranteed::choose(&mut selector, model, candidates, groups, least)?;
                if let Some(parts) = in_log.filter(|_| !is_doubtful) {
                    bootstrap::weigh(&mut selector, model, candidates, &mut choice, parts)?;
                }
                measure(&mut selector, model, candidates, choice, in_log)?
            }
            (_, Some(space)) => search_and_measure(&mut selector, space, in_log)?,
        };
        choice.confidence = choice.confidence.filter(|_| !is_doubtful);
        let summary = selector.runner.summary.clone();
        let is_open = options.set.is_empty() && options.candidate_source()?.is_none();
        let alternatives = match choice.tolerance {
            _ if !options.seeks_alternatives || !is_open || frontier.is_given() => None,
            Some(tolerance) if summary.doubts.is_empty() => {
                let winner = choice.winners[0] as usize;
                or_nothing(alternatives::find(&mut selector, &sample, winner, tolerance, in_log))?
            }
            _ => None,
        };
        // The summary is that of the choice alone.
        selector.runner.summary = summary;
        let mut ranking = report(selector, procedure, choice, sample);
        ranking.alternatives = alternatives.flatten().unwrap_or_default().into();
        Ok(ranking)
    })?;
    ranking.log = study.into_log();
    Ok(ranking)
}

fn selector<'a>(
    study: &'a Study<'a>,
    options: &Options,
    hooks: Hooks<'a>,
    frontier: Frontier,
) -> Result<Selector<'a>> {
    Ok(Selector {
        study,
        runner: Runner::open(study, options)?,
        hooks,
        frontier,
        confidence: options.confidence.unwrap_or(DEFAULT_CONFIDENCE),
        tolerance: Tolerance::new(options.tolerance),
        stages: Vec::new(),
        spent: 0.0,
        unit: study.length,
        length: study.length.numbered(0..1),
    })
}

/// Returns the values of a good candidate, from a short search on resamplings of any log. Of the
/// `given` options, only the threads and the monitor matter.
pub(crate) fn rough_best(
    scenario: &Scenario,
    visits: Option<Visits>,
    given: &Options,
) -> Result<Vec<f64>> {
    given.monitor.begin_task("searching for the ranges");
    let (threads, monitor) = (given.threads, given.monitor.muted());
    let options = Options { backend: Backend::Simd, threads, monitor, ..Options::default() };
    let source = visits.map_or(InputSource::Options, |visits| InputSource::Log(visits.into()));
    let (mut study, space) = Study::of_some(scenario, &options, source)?;
    if study.has_log {
        study.resample(&options);
    }
    in_thread_pool(&options, || {
        let frontier = Frontier::new(scenario, &options)?;
        let mut selector = selector(&study, &options, Hooks::default(), frontier)?;
        let found = search::explore(&mut selector, space, search::BUDGET / 8.0)?;
        Ok(found.finalists.values(0).to_vec())
    })
}

/// Checks the options of `select`, and returns the procedure that they ask for.
fn procedure(scenario: &Scenario, options: &Options) -> Result<Procedure> {
    options.confidence.map(|confidence| check_probability("confidence", confidence)).transpose()?;
    if let Some(tolerance) =
        options.tolerance.filter(|tolerance| !(tolerance.is_finite() && *tolerance > 0.0))
    {
        return Err(Error::setting("tolerance", tolerance)
            .help("make it more than 0: the least difference in the objective that matters"));
    }
    let procedure = match options.procedure {
        Some(procedure) => procedure,
        None if Study::can_list(scenario, options)? => Procedure::Guaranteed,
        None => Procedure::Search,
    };
    let unused = match procedure {
        Procedure::Ordinal if options.confidence.or(options.tolerance).is_some() => {
            "«--confidence» and «--tolerance»"
        }
        Procedure::Ordinal if options.replications.is_some_and(|replications| replications > 1) => {
            "«--replications»"
        }
        Procedure::Ordinal => return Ok(procedure),
        Procedure::Search if options.candidate_source()?.is_some() => "«--candidates»",
        _ if options.ordinal != Ordinal::default() => "the ordinal procedure's settings",
        _ => return Ok(procedure),
    };
    Err(Error::input(format!("the {} procedure has no use for {unused}", procedure.name()))
        .help("leave that out, or choose another «--procedure»"))
}

fn search_and_measure<'a>(
    selector: &mut Selector<'a>,
    space: Space<'a>,
    parts_in_log: Option<u64>,
) -> Result<(Choice, Sample)> {
    let study = selector.study;
    let Found { finalists, tolerance, is_complete } =
        search::explore(selector, space, search::BUDGET)?;
    let finalists = finalists.among(study.scenario);
    let model = study.model_for(&finalists)?;
    // The search has told its finalists apart on a longer input than a race would use.
    let mut choice = Choice {
        winners: selector.frontier.groups(&finalists)?.iter().map(|group| group[0]).collect(),
        others: (0..finalists.ranked as u32).collect(),
        tolerance: Some(tolerance),
        is_complete,
        replications: selector.least_replications(),
        ..Choice::default()
    };
    if !study.scenario.metric_constraints.is_empty() && !selector.frontier.is_given() {
        ladder::climb(selector, &model, &finalists, &mut choice)?;
    }
    measure(selector, &model, &finalists, choice, parts_in_log)
}

/// Measures the finalists on fresh input, so that the winner's figures have no selection bias. The
/// returned choice indexes the returned sample.
fn measure(
    selector: &mut Selector<'_>,
    model: &Model,
    candidates: &Candidates,
    mut choice: Choice,
    parts_in_log: Option<u64>,
) -> Result<(Choice, Sample)> {
    let least = selector.least_replications();
    if selector.frontier.is_given() {
        choice.others.clear();
    }
    let baseline = candidates.baseline.map(|baseline| baseline as u32);
    let finalists = union([&choice.winners[..], &choice.others, baseline.as_slice()].concat());
    for candidate in choice.winners.iter_mut().chain(&mut choice.others) {
        *candidate = finalists.partition_point(|finalist| finalist < candidate) as u32;
    }
    // Estimating the finalists' figures needs far fewer replications than telling them apart did.
    // Showing that one is feasible needs nearly as many.
    let replications = match selector.study.scenario.metric_constraints.is_empty() {
        true => choice.replications.min((choice.replications / 8).max(16 * least)),
        false => choice.replications.min((choice.replications / 2).max(16)),
    };
    let sample = match parts_in_log {
        Some(parts) => bootstrap::sample(selector, model, candidates.subset(&finalists), parts, 0)?,
        None => selector.sample(model, candidates.subset(&finalists), replications)?,
    };
    let sample = match sample {
        Some(sample) => sample,
        None => {
            let sample = selector.hurried_sample(model, candidates.subset(&finalists), least)?;
            choice.is_complete = false;
            if selector.length.expected() < selector.unit.expected() {
                selector.runner.summary.cut_short(selector.length);
            }
            sample
        }
    };
    Ok((choice, sample))
}

fn report(selector: Selector<'_>, procedure: Procedure, choice: Choice, sample: Sample) -> Ranking {
    let Selector { study, mut runner, frontier, stages, .. } = selector;
    let Choice { winners, others, confidence, tolerance, is_complete, .. } = choice;
    if choice.is_borderline {
        let warning =
            "feasibility is too close to call: a choice may miss a constraint on a metric";
        let bound = if procedure == Procedure::Search { "" } else { ", by up to 0.1%" };
        runner.summary.warnings.push(format!("{warning}{bound}"));
    }
    if choice.has_passed_over {
        let warning = "feasibility is too close to call for a candidate that may be better, so a safer one was chosen";
        runner.summary.warnings.push(warning.into());
    }
    let is_frontier = frontier.is_given();
    let shown = if is_frontier { winners.clone() } else { union([&winners[..], &others].concat()) };
    let mut ranking = Ranking::new(sample, &shown, frontier, runner.finish(study));
    let mut selection = Selection { procedure, confidence, tolerance, is_complete, stages };
    // No confidence is claimed for a choice that has no figures on the fresh input.
    match winners.iter().all(|&winner| ranking.sample.objective(winner as usize).is_some()) {
        true if !is_frontier => ranking.promote(winners[0]),
        false if !is_frontier => selection.confidence = None,
        _ => {}
    }
    ranking.selection = Some(selection);
    ranking
}

#[cfg(test)]
mod tests {
    use crate::{Backend, Options, Scenario};

    /// The stand-ins sleep for most of the time, so their speeds hardly depend on the machine.
    #[test]
    fn auto_takes_a_fast_device_for_the_long_stages_and_leaves_a_slow_one_alone() {
        const CPU: f64 = 1e7;
        let scenario = Scenario::read("scenarios/flow-line-20.toml").unwrap();
        let with = |device: Option<f64>| {
            let options = Options {
                set: vec![("b2".into(), 10.0)],
                tolerance: Some(0.03),
                threads: Some(1),
                stand_ins: device.map(|speed| [CPU, speed]),
                ..Options::default()
            };
            super::select(&scenario, &options).unwrap()
        };
        let [alone, fast, slow] = std::thread::scope(|scope| {
            let each =
                [None, Some(5.0 * CPU), Some(CPU / 5.0)].map(|it| scope.spawn(move || with(it)));
            each.map(|thread| thread.join().unwrap())
        });
        assert_eq!(fast.backend(), Backend::Gpu, "{}", fast.device());
        assert_eq!((slow.backend(), slow.device()), (Backend::Simd, "a stand-in"));
        assert!(fast.results().eq(alone.results()) && slow.results().eq(alone.results()));
    }
}
