//! Carries the shortness of a log into a selection, by the two-level bootstrap of Barton and Schruben
//! (2001).
//!
//! The outer level makes other logs that the plant might have written, each as long as the real one.
//! The inner level resamples each of those for long-run figures. The *regret* of the choice in such a
//! log is how much better the best candidate is there. Its spread says how sure the choice can be.

use super::choice::{Choice, union};
use super::selector::Selector;
use crate::engine::MAX_BATCHES;
use crate::error::{Result, about, grouped};
use crate::experiment::summary::Doubt;
use crate::input::{LOGS_IN_A_ROUND, nested_replications};
use crate::model::Model;
use crate::optimize::ranking::Sample;
use crate::optimize::ranking::bounds::NEARLY;
use crate::scenario::candidates::Candidates;

const _: () = assert!(LOGS_IN_A_ROUND == MAX_BATCHES, "each batch is one log");

/// The rounds of logs from which the regret is estimated.
const ROUNDS: u32 = 2;
/// Each log is resampled to this many times its length, if the [cost](crate::engine::Job::cost) of a
/// round allows. The noise that is left only lowers the confidence.
const INNER_LENGTHS: f64 = 8.0;
const ROUND_COST: f64 = 3e9;
/// The default tolerance is widened by at most this factor, to keep the confidence.
const MAX_WIDENING: f64 = 5.0;

/// Replays candidates so that each batch comes from another log of the outer level. Each `round` has
/// other logs. Returns `None` if the selection was stopped early.
pub(super) fn sample(
    selector: &mut Selector<'_>,
    model: &Model,
    candidates: Candidates,
    parts_in_log: u64,
    round: u32,
) -> Result<Option<Sample>> {
    let cost = selector.cost(model, &candidates, selector.unit.numbered(0..LOGS_IN_A_ROUND));
    let wanted = (INNER_LENGTHS * parts_in_log as f64 / selector.unit.parts as f64).ceil();
    let numbers = nested_replications(round, wanted.min(ROUND_COST / cost) as u32);
    let mut sample = selector.sample_apart(model, candidates, selector.unit.numbered(numbers))?;
    sample.iter_mut().for_each(|sample| sample.estimates.take_batches_for_logs());
    Ok(sample)
}

/// Lowers the confidence of a choice, or widens its default tolerance, to what the log can support.
pub(super) fn weigh(
    selector: &mut Selector<'_>,
    model: &Model,
    candidates: &Candidates,
    choice: &mut Choice,
    parts_in_log: u64,
) -> Result<()> {
    let (Some(wanted), Some(tolerance)) = (choice.confidence.take(), choice.tolerance) else {
        return Ok(());
    };
    let entrants = union([choice.contenders.concat(), choice.winners.clone()].concat());
    let place = |candidate: &u32| entrants.partition_point(|other| other < candidate);
    let mut regrets = Vec::new();
    for round in 1..=ROUNDS {
        let subset = candidates.subset(&entrants);
        let Some(sample) = sample(selector, model, subset, parts_in_log, round)? else {
            choice.is_complete = false;
            return Ok(());
        };
        regrets.extend((0..LOGS_IN_A_ROUND as usize).map(|log| {
            let each = choice.winners.iter().zip(&choice.contenders);
            each.map(|(winner, rivals)| {
                regret(&sample, log, place(winner), rivals.iter().map(place))
            })
            .fold(0.0, f64::max)
        }));
    }
    // The real log is one more draw among these, and so falls in each gap between them alike.
    regrets.sort_by(f64::total_cmp);
    let gaps = (regrets.len() + 1) as f64;
    let needed = regrets[((wanted * gaps).ceil() as usize).clamp(1, regrets.len()) - 1];
    let widest = tolerance * if selector.tolerance.is_given() { 1.0 } else { MAX_WIDENING };
    let tolerance = needed.clamp(tolerance, widest);
    let share = regrets.iter().filter(|&&regret| regret <= tolerance).count() as f64 / gaps;
    choice.tolerance = Some(tolerance);
    choice.confidence = Some(wanted.min(share)).filter(|&confidence| confidence >= wanted.min(0.5));
    if choice.confidence.is_none() {
        selector.runner.summary.doubt(doubt(parts_in_log, needed / widest));
    }
    Ok(())
}

/// Returns how much better than the `winner` the best feasible rival is in one log. That is infinite if
/// the winner is not even nearly feasible there.
fn regret(sample: &Sample, log: usize, winner: usize, rivals: impl Iterator<Item = usize>) -> f64 {
    let merit = |candidate: usize, slack: f64| {
        let (values, figures) =
            (sample.candidates.values(candidate), sample.estimates.batch(candidate, log)?);
        let mut constraints = sample.scenario.metric_constraints.iter();
        let is_feasible = constraints.all(|target| target.margin(values, &figures) >= -slack);
        is_feasible.then(|| sample.merit(candidate, &figures))
    };
    let Some(own) = merit(winner, NEARLY) else { return f64::INFINITY };
    rivals.filter_map(|rival| merit(rival, 0.0)).fold(own, f64::max) - own
}

/// `excess` is the regret that the confidence needs, over the tolerance.
fn doubt(parts_in_log: u64, excess: f64) -> Doubt {
    let remedy = match excess.is_finite() {
        true => format!("about {} parts", grouped(about(parts_in_log as f64 * excess * excess))),
        false => "more parts, or a constraint with more margin,".into(),
    };
    Doubt {
        line: format!(
            "The log is too short to show which candidate is best. A log of {remedy} would do."
        ),
        warning: "in most other logs of this length, another candidate would be clearly better"
            .into(),
    }
}
