//! Proposes candidates that change less of today's plant than the choice does: the best single move,
//! and the stops on a way back from the choice to today.

use super::climber::Climber;
use super::goal::Goal;
use super::slopes::Walk;
use crate::engine::{Job, Length};
use crate::error::Result;
use crate::optimize::select::selector::Selector;
use crate::scenario::candidates::Candidates;
use crate::scenario::candidates::space::{Point, Space};

/// The steps at which today's slopes are measured, as shares of each variable's size.
const SHARES: [f64; 2] = [1.0, 0.4];
/// From each of those, so many moves are replayed at each of so many sizes.
const MOVES: usize = 4;
const SIZES: i64 = 4;
/// The best of them is then tried at this many sizes, up to twice its own.
const FINE_SIZES: i64 = 16;
/// The way back looks for a pair among this many of the cheapest changes to undo, each way.
const SHORTLIST: usize = 12;
/// Shorter runs than this would propose by luck.
const FEWEST_PARTS: u64 = 2_000;

/// Returns the best single move that is found, and then the way back. Spends about the `budget` of cost,
/// and returns nothing if that is too little.
pub fn propose(
    selector: &mut Selector<'_>,
    [today, chosen]: [&Point; 2],
    budget: f64,
) -> Result<Vec<Point>> {
    let (scenario, frontier) = (selector.study.scenario, selector.frontier.clone());
    let Some(space) = Space::reaching(scenario, today) else { return Ok(Vec::new()) };
    let replayed = (2 * SHARES.len() + 1) * space.free().len()
        + SHARES.len() * MOVES * SIZES as usize
        + FINE_SIZES as usize;
    let Some(length) = affordable(selector, today, replayed, budget) else { return Ok(Vec::new()) };
    let goal = Goal { scenario, frontier: &frontier, value: None, floor: None };
    let mut climber = Climber::new(selector, space);
    climber.use_input(length);
    let single = single_move(&mut climber, goal, today)?;
    Ok([vec![single], way_back(&mut climber, goal, today, chosen)?].concat())
}

/// Returns the length for which the budget can replay so many candidates.
fn affordable(selector: &Selector<'_>, like: &Point, count: usize, budget: f64) -> Option<Length> {
    let candidates = &Candidates::from_values(selector.study.scenario, count, like.repeat(count));
    let job = Job { candidates, ..selector.study.job() };
    let (parts, unit) = ((budget / job.part_cost()) as u64, selector.unit);
    match (parts / unit.expected()).min(selector.length.replications.into()) as u32 {
        0 if parts < 2 * FEWEST_PARTS || !job.has_long_run() => None,
        0 => Some(unit.numbered(0..1).at_most(parts - unit.warmup.min(parts / 2))),
        replications => Some(unit.numbered(0..replications)),
    }
}

fn single_move(climber: &mut Climber<'_, '_>, goal: Goal<'_>, today: &Point) -> Result<Point> {
    let mut points = Vec::new();
    for share in SHARES {
        let Some(slopes) = climber.slopes(today, share)? else { continue };
        let longest = climber.space.steps(today, share).max().unwrap_or(1);
        for size in 1..=SIZES {
            let mut walk = Walk::new(&slopes, &climber.space);
            walk.stride = (longest * size / SIZES).max(1);
            points.extend(walk.neighbours(goal, MOVES));
        }
    }
    let best = climber.best(goal, today, points)?;

    let space = &climber.space;
    let step = |&at: &usize| (at, space.position(&best, at) - space.position(today, at));
    let steps = Vec::from_iter(space.free().iter().map(step).filter(|&(_, by)| by != 0));
    let scaled = |size: i64| {
        let factor = 2.0 * size as f64 / FINE_SIZES as f64;
        let steps = steps.iter().map(|&(at, by)| (at, (factor * by as f64).round() as i64));
        space.stepped(today, &Vec::from_iter(steps))
    };
    let points = (1..=FINE_SIZES).map(scaled).filter(|point| goal.allows(point)).collect();
    climber.best(goal, &best, points)
}

/// A change to one variable that can be undone, and what each unit of that loses.
#[derive(Clone, Copy)]
struct Undoing {
    variable: usize,
    loss: f64,
}

/// Undoes the changes that matter least first, and returns each point on the way.
fn way_back(
    climber: &mut Climber<'_, '_>,
    goal: Goal<'_>,
    today: &Point,
    chosen: &Point,
) -> Result<Vec<Point>> {
    let changed = Vec::from_iter((0..today.len()).filter(|&at| today[at] != chosen[at]));
    let without = |&variable: &usize| undone(chosen, today, &[variable], f64::INFINITY);
    climber.best(goal, chosen, changed.iter().map(without).collect())?;
    let merit = |point: &Point| Some(goal.merit(point, climber.figures(point)?));
    let undoing = |&variable: &usize| {
        let loss = merit(chosen)? - merit(&without(&variable))?;
        Some(Undoing { variable, loss: loss / (chosen[variable] - today[variable]).abs() })
    };
    let mut undoings = Vec::from_iter(changed.iter().filter_map(undoing));
    undoings.sort_by(|a, b| a.loss.total_cmp(&b.loss));
    let is_allowed = |point: &Point| climber.space.contains(point) && goal.allows(point);
    let next = |point: &Point| cheapest_step(point, today, &undoings, is_allowed);
    Ok(std::iter::successors(next(chosen), next).filter(|point| point != today).collect())
}

/// Undoes one change, or as much of two opposite ones as takes the smaller away.
fn cheapest_step(
    from: &Point,
    today: &Point,
    undoings: &[Undoing],
    is_allowed: impl Fn(&Point) -> bool,
) -> Option<Point> {
    let change = |undoing: &Undoing| from[undoing.variable] - today[undoing.variable];
    let side = |sign: f64| undoings.iter().filter(move |it| sign * change(it) > 0.0);
    let mut steps = Vec::new();
    for one in side(1.0).chain(side(-1.0)) {
        steps.push((one.loss * change(one).abs(), vec![one.variable], f64::INFINITY));
    }
    for up in side(1.0).take(SHORTLIST) {
        for down in side(-1.0).take(SHORTLIST) {
            let (both, amount) = (vec![up.variable, down.variable], change(up).min(-change(down)));
            steps.push(((up.loss + down.loss) * amount, both.clone(), amount));
            steps.push((up.loss * change(up) - down.loss * change(down), both, f64::INFINITY));
        }
    }
    steps.sort_by(|a, b| a.0.total_cmp(&b.0));
    steps.iter().map(|(_, variables, most)| undone(from, today, variables, *most)).find(is_allowed)
}

/// Moves some variables towards today's values, each by at `most` so much.
fn undone(from: &Point, today: &Point, variables: &[usize], most: f64) -> Point {
    let mut point = from.clone();
    for &at in variables {
        let change = from[at] - today[at];
        point[at] = if change.abs() <= most { today[at] } else { from[at] - most.copysign(change) };
    }
    point
}
