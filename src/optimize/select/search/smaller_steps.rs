//! Proposes candidates that change less of today's plant than the choice does: the best single move,
//! and the stops on a way back from the choice to today.

use std::collections::HashSet;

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
/// The best of them is then tried at these multiples of its size.
const MULTIPLES: [f64; 12] = [0.25, 0.5, 0.7, 0.85, 1.2, 1.4, 1.7, 2.0, 3.0, 5.0, 8.0, 16.0];
/// More positions than any domain has.
const ALL: i64 = 1 << 40;
/// So many single moves, each between other variables, are proposed.
const FINALISTS: usize = 4;
/// The way back looks for a pair among this many of the cheapest changes to undo, each way.
const SHORTLIST: usize = 12;
/// Shorter runs than this would propose by luck.
const FEWEST_PARTS: u64 = 2_000;

/// Returns the best single moves that are found, and the way back. Spends about the `budget` of cost, and
/// returns `None` if that is too little.
pub fn propose(
    selector: &mut Selector<'_>,
    [today, chosen]: [&Point; 2],
    budget: f64,
) -> Result<Option<[Vec<Point>; 2]>> {
    let (scenario, frontier) = (selector.study.scenario, selector.frontier.clone());
    let Some(space) = Space::reaching(scenario, today) else { return Ok(None) };
    // Each variable has its slopes, three turns as a partner, and one on the way back.
    let replayed = (2 * SHARES.len() + 4) * space.free().len()
        + SHARES.len() * MOVES * SIZES as usize
        + 2 * MULTIPLES.len();
    let Some(length) = affordable(selector, today, replayed, budget) else { return Ok(None) };
    let goal = Goal { scenario, frontier: &frontier, value: None, floor: None };
    let mut climber = Climber::new(selector, space);
    climber.use_input(length);
    let singles = single_moves(&mut climber, goal, today)?;
    Ok(Some([singles, way_back(&mut climber, goal, today, chosen)?]))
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

fn single_moves(
    climber: &mut Climber<'_, '_>,
    goal: Goal<'_>,
    today: &Point,
) -> Result<Vec<Point>> {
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
    let mut best = climber.best(goal, today, points.clone())?;
    for vary in [other_sizes, other_partners, other_sizes] {
        let space = &climber.space;
        let step = |&at: &usize| (at, space.position(&best, at) - space.position(today, at));
        let steps = Vec::from_iter(space.free().iter().map(step).filter(|&(_, by)| by != 0));
        let moves = vary(space, today, &steps).into_iter().map(|it| space.stepped(today, &it));
        let moves = Vec::from_iter(moves.filter(|point| goal.allows(point)));
        points.extend(moves.clone());
        best = climber.best(goal, &best, moves)?;
    }
    let score = |point: &Point| climber.score(goal, point);
    points.sort_by(|a, b| score(b).partial_cmp(&score(a)).expect("scores are numbers"));
    let mut seen = HashSet::new();
    points.retain(|point| seen.insert(changed(today, point)));
    points.truncate(FINALISTS);
    Ok(points)
}

/// Returns the variables in which a point differs from today's.
fn changed(today: &Point, point: &Point) -> Vec<usize> {
    (0..today.len()).filter(|&at| today[at] != point[at]).collect()
}

/// The variables that a move changes, each with the positions that it goes up.
type Steps = Vec<(usize, i64)>;

/// Returns how much of a step from today a variable's domain has room for.
fn within(space: &Space<'_>, today: &Point, (at, by): (usize, i64)) -> i64 {
    (space.position(&space.stepped(today, &[(at, by)]), at) - space.position(today, at)).abs()
}

fn other_sizes(space: &Space<'_>, today: &Point, steps: &[(usize, i64)]) -> Vec<Steps> {
    let scaled = |multiple: f64| {
        let times = |&(at, by): &(usize, i64)| (at, (multiple * by as f64).round() as i64);
        Vec::from_iter(steps.iter().map(times))
    };
    let most = MULTIPLES[MULTIPLES.len() - 1];
    let room =
        |(step, &(_, by)): (_, &(usize, i64))| within(space, today, step) as f64 / by.abs() as f64;
    let most = scaled(most).into_iter().zip(steps).map(room).fold(most, f64::min);
    MULTIPLES.map(|multiple| scaled(multiple.min(most))).into()
}

/// Puts each other variable in the place of one of the two. One that gives may also give all that it can.
fn other_partners(space: &Space<'_>, today: &Point, steps: &[(usize, i64)]) -> Vec<Steps> {
    let &[a, b] = steps else { return Vec::new() };
    let [up, down] = if a.1 > 0 { [a, b] } else { [b, a] };
    let others = space.free().iter().filter(|&&other| other != up.0 && other != down.0);
    let moves = others.flat_map(|&other| {
        let more = [(up.0, ALL), (other, -ALL)].map(|step| within(space, today, step));
        let more = more[0].min(more[1]);
        [vec![(other, up.1), down], vec![up, (other, down.1)], vec![(up.0, more), (other, -more)]]
    });
    moves.collect()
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
    let changed = changed(today, chosen);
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
