//! A search by marginal gains, for spaces that are too large to list.
//!
//! It climbs on a short input first, where rounds are cheap and the gains are large. Each later *level*
//! has fresh input that is several times as long, and climbs on from there. The result is a local optimum,
//! which may not be the global one.
//!
//! - `goal` says which of two candidates is better.
//! - `slopes` predicts candidates from marginal gains, and `climber` replays them.
//! - `curve` follows a frontier, and `ladder` settles what meets the constraints on metrics.
//! - `smaller_steps` uses the same means to propose changes to today's plant, after any selection.

mod climber;
mod curve;
mod goal;
pub(super) mod ladder;
mod slopes;
pub(super) mod smaller_steps;

use self::climber::Climber;
use self::goal::Goal;
use super::selector::Selector;
use crate::engine::{Job, Length};
use crate::error::Result;
use crate::experiment::length::{self, Chosen, Pace};
use crate::input::window::CACHE_LINE;
use crate::scenario::MAX_PARTS;
use crate::scenario::candidates::space::{Point, Space};
use crate::scenario::candidates::{Candidates, key};
use crate::scenario::expression::Expression;

/// The [cost](Job::cost) that the levels may take, unless the first alone needs more. It is not a time,
/// so that the seed alone decides the choice.
pub(super) const BUDGET: f64 = 2.6e10;
/// The same for following a frontier, which takes about as much as replaying this many rounds.
const FRONTIER_BUDGET: f64 = 1.2e11;
const FRONTIER_ROUNDS: f64 = 25.0;
/// The share of the budget that a round may take if it is not likely to gain much.
const FINE_SHARE: f64 = 0.02;
/// The first level has this share of the parts that sound intervals need.
const FIRST_SHARE: f64 = 1.0 / 16.0;
/// The first steps of the first level and of later ones, as shares of each variable's size.
const STEP_SHARES: [f64; 2] = [0.5, 0.25];
/// Each level but the last is this many times as long as the one before.
const GROWTH: f64 = 4.0;
const MAX_LEVELS: usize = 8;

/// What a search has found.
pub(super) struct Found {
    /// The best first, and then any others that it is worth comparing. With a frontier, one for each value.
    pub finalists: Candidates,
    pub tolerance: f64,
    pub is_complete: bool,
}

/// Searches from the study's candidates. Leaves the selector with the length that the finalists need.
pub(super) fn explore<'a>(
    selector: &mut Selector<'a>,
    space: Space<'a>,
    budget: f64,
) -> Result<Found> {
    let (study, frontier) = (selector.study, selector.frontier.clone());
    let goal = Goal { scenario: study.scenario, frontier: &frontier, value: None, floor: None };
    let (starts, _) = selector.pilot(&study.model, study.candidates.clone(), 1)?;
    selector.tolerance.learn_scale(&starts);
    let tolerance = selector.tolerance.around(&starts, 0);
    let scored = (0..starts.candidates.ranked).rev().map(|start| {
        let (point, figures) = (starts.candidates.values(start), starts.estimates.figures(start));
        // A frontier begins at its least value, where the steps are small and the runs short.
        let value = frontier.value(point).filter(|_| figures.is_some()).map(|value| -value);
        ((value, goal.score(point, figures.as_ref())), point)
    });
    let start = scored.max_by(|a, b| a.0.partial_cmp(&b.0).unwrap_or(std::cmp::Ordering::Equal));
    let start = start.expect("a space has a start").1.to_vec();

    let mut climber = Climber::new(selector, space);
    (climber.fine_cost, climber.tolerance) = (FINE_SHARE * budget, tolerance);
    climber
        .tried
        .extend(starts.candidates.iter().take(starts.candidates.ranked).map(|it| (key(it), 0)));
    let points = match frontier.value(&start) {
        None => descend(&mut climber, goal, start, budget)?,
        value => {
            let first =
                descend(&mut climber, Goal { value, ..goal }, start, budget / 4.0)?.remove(0);
            follow_frontier(&mut climber, goal, &first)?
        }
    };
    let Climber { selector, tolerance, is_stopped, tried, .. } = climber;
    let finalists = Candidates::of(study.scenario, points);
    let untried = finalists.iter().filter(|point| !tried.contains_key(&key(point))).count();
    selector.runner.summary.candidates = tried.len() + untried;
    if let Some(chosen) = plan(selector, &finalists)? {
        selector.unit = chosen.length;
        selector.runner.summary.length = Some(chosen.summary());
        selector.runner.summary.warnings.extend(chosen.warning);
    }
    Ok(Found { finalists, tolerance, is_complete: !is_stopped })
}

/// Climbs level by level, and returns the best point followed by the other finalists.
fn descend(
    climber: &mut Climber<'_, '_>,
    goal: Goal<'_>,
    mut best: Point,
    budget: f64,
) -> Result<Vec<Point>> {
    let scenario = goal.scenario;
    let (mut finalists, mut parts, mut needs) = (vec![best.clone()], 0.0_f64, None);
    let mut confirmations = 0;
    for level in 0..MAX_LEVELS {
        // The first level can move far, and so change what the plant needs.
        if level < 2 {
            needs = plan(climber.selector, &Candidates::of(scenario, [best.clone()]))?;
        }
        let least_parts = needs.as_ref().map_or(0.0, |needs| needs.least_parts);
        let length =
            level_length(climber.selector, needs.as_ref(), parts.max(FIRST_SHARE * least_parts));
        climber.use_input(length);
        climber.shortness = (least_parts / length.parts_in_all() as f64).max(1.0);
        climber.limit = if level == 0 { f64::INFINITY } else { budget };
        let start = best.clone();
        best = climber.climb(goal, best, STEP_SHARES[level.min(1)])?;
        let mut others = vec![start.clone()];
        if !scenario.metric_constraints.is_empty() {
            others.extend(tighten(climber, goal, &mut best)?);
            others.extend(ladder::rungs(climber, goal, &best, STEP_SHARES[1])?);
        }
        finalists = [vec![best.clone()], others].concat();
        close_stage(climber, 1);

        parts = length.parts_in_all() as f64;
        let left = budget - climber.selector.spent;
        // A later level begins near its end, and so takes few rounds. The last takes all that is left.
        let rounds = if scenario.metric_constraints.is_empty() { 1.1 } else { 4.0 };
        let affordable = left / (rounds * climber.round_cost());
        let growth = if affordable > GROWTH * (GROWTH + 2.0) { GROWTH } else { affordable };
        // Feasibility on a short input says little, so with constraints on metrics some effort is due.
        confirmations = if best == start && parts >= least_parts { confirmations + 1 } else { 0 };
        let is_confirmed = confirmations > 0 && left < 0.9 * budget
            || confirmations > 2 && scenario.metric_constraints.is_empty();
        if climber.is_stopped
            || climber.figures(&best).is_none()
            || is_confirmed
            || growth < 1.5
            || growth.is_nan()
        {
            break;
        }
        parts *= growth;
    }
    Ok(finalists)
}

/// Walks along the frontier of cost against margin, if the objective is a cost. The fewest slots that
/// reach a target often lie where taking any one slot away from the `best` would miss it, until the
/// others have been moved. Returns the cheaper point that still misses, if there is one.
fn tighten(
    climber: &mut Climber<'_, '_>,
    goal: Goal<'_>,
    best: &mut Point,
) -> Result<Option<Point>> {
    if !Expression::metrics([&goal.scenario.objective.formula.expression]).is_empty() {
        return Ok(None);
    }
    while let Some(figures) = climber.figures(best).filter(|_| climber.score(goal, best).is_met()) {
        let cheaper = Goal { floor: Some(goal.merit(best, figures).next_up()), ..goal };
        let next = climber.climb(cheaper, best.clone(), STEP_SHARES[1])?;
        if !climber.score(cheaper, &next).is_met() || climber.is_stopped {
            break;
        }
        if !climber.score(goal, &next).is_met() {
            return Ok(Some(next));
        }
        *best = climber.climb(goal, next, STEP_SHARES[1])?;
        if climber.selector.spent > climber.limit {
            break;
        }
    }
    Ok(None)
}

fn follow_frontier(
    climber: &mut Climber<'_, '_>,
    goal: Goal<'_>,
    first: &Point,
) -> Result<Vec<Point>> {
    let last = climber.selector.length;
    let growth = (FRONTIER_BUDGET / FRONTIER_ROUNDS / climber.round_cost()).min(GROWTH);
    let needs = plan(climber.selector, &Candidates::of(goal.scenario, [first.clone()]))?;
    let parts = growth * last.parts_in_all() as f64;
    climber.use_input(level_length(climber.selector, needs.as_ref(), parts));
    let points = curve::follow(climber, goal, first)?;
    close_stage(climber, points.len());
    Ok(points)
}

fn close_stage(climber: &mut Climber<'_, '_>, remaining: usize) {
    let entered = climber.tried.values().filter(|&&input| input == climber.inputs).count();
    let parts = climber.selector.length.parts_in_all();
    climber.selector.close_stage(entered.max(remaining), remaining, parts);
}

/// Returns the length that these candidates need.
fn plan(selector: &Selector<'_>, candidates: &Candidates) -> Result<Option<Chosen>> {
    let (study, hooks) = (selector.study, selector.hooks);
    let job = Job { model: &study.model_for(candidates)?, candidates, hooks, ..study.job() };
    length::choose(study, &job, Pace::of_replay(&job))
}

/// Returns a length of about so many `parts` in all, and no fewer than the study's.
fn level_length(selector: &Selector<'_>, needs: Option<&Chosen>, parts: f64) -> Length {
    let usual = selector.study.length;
    let warmup = needs.map_or(usual.warmup, |needs| needs.length.warmup);
    let parts = (parts as u64).max(usual.parts_in_all());
    if needs.is_none() || selector.study.stated.parts {
        let replications = parts.div_ceil(usual.numbered(0..1).parts_in_all()) as u32;
        let is_several = replications > CACHE_LINE as u32 / 2;
        let replications =
            replications.next_multiple_of(if is_several { CACHE_LINE as u32 } else { 1 });
        return Length::new(warmup, usual.parts, usual.numbered(0..1).parts_in_all(), replications);
    }
    // A vector of replications runs fastest, if their warm-ups are not most of the work.
    let replications = if parts >= 2 * CACHE_LINE as u64 * warmup { CACHE_LINE as u32 } else { 1 };
    let each = parts.div_ceil(replications.into()).min(MAX_PARTS.into());
    Length::new(warmup, each, each, replications)
}
