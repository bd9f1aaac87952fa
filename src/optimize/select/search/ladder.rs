//! Settles which of a search's finalists meet the constraints on metrics.
//!
//! On the input that it was found on, the best point meets them with no margin to spare. So on others it
//! may be either side. The *ladder* is a row of safer and of bolder points, of which longer and longer
//! runs find the boldest that holds.

use super::climber::Climber;
use super::goal::Goal;
use super::slopes::Walk;
use crate::error::Result;
use crate::model::Model;
use crate::optimize::ranking::RankKey;
use crate::optimize::ranking::bounds::{Bounds, Feasibility};
use crate::optimize::select::choice::Choice;
use crate::optimize::select::selector::Selector;
use crate::scenario::MAX_REPLICATIONS;
use crate::scenario::candidates::Candidates;
use crate::scenario::candidates::space::Point;

/// The rungs lie this many moves to either side of the best point.
const RUNGS: [usize; 11] = [1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48];
/// The [cost](crate::engine::Job::cost) after which no further stage begins.
const BUDGET: f64 = 5e9;
/// The chance that a bound fails. It guides the search, and is no part of any guarantee.
const RISK: f64 = 0.002;

/// Returns the rungs around the `best` point, by slopes over this `share` of each variable's size.
pub(super) fn rungs(
    climber: &mut Climber<'_, '_>,
    goal: Goal<'_>,
    best: &Point,
    share: f64,
) -> Result<Vec<Point>> {
    let Some(slopes) = climber.slopes(best, share)? else { return Ok(Vec::new()) };
    let side = |floor: f64| {
        let (mut walk, goal) =
            (Walk::new(&slopes, &climber.space), Goal { floor: Some(floor), ..goal });
        walk.stride = 1;
        let path = (1..=RUNGS[RUNGS.len() - 1])
            .map_while(|moves| walk.improve(goal).then(|| (moves, walk.point.clone())));
        Vec::from_iter(path.filter(|(moves, _)| RUNGS.contains(moves)).map(|(_, point)| point))
    };
    Ok([side(f64::NEG_INFINITY), side(f64::INFINITY)].concat())
}

/// Changes a choice to the best of the finalists that is likely to be feasible, or else the nearest.
pub fn climb(
    selector: &mut Selector<'_>,
    model: &Model,
    finalists: &Candidates,
    choice: &mut Choice,
) -> Result<()> {
    let (limit, mut left) = (selector.spent + BUDGET, Vec::from_iter(0..finalists.ranked as u32));
    loop {
        let Some(sample) = selector.sample(model, finalists.subset(&left), choice.replications)?
        else {
            choice.is_complete = false;
            return Ok(());
        };
        let bounds = Bounds::new(&sample, RISK).lenient();
        let judged = |place: usize| {
            let feasibility = bounds.uncertainty(place).map(|own| bounds.feasibility(&own));
            (sample.search_key(place), feasibility.unwrap_or(Feasibility::RuledOut), left[place])
        };
        let mut order = Vec::from_iter((0..left.len()).map(judged));
        order.sort_by(|a, b| RankKey::order(&a.0, &b.0));
        let first = |least| order.iter().find(|each| each.1 >= least);
        let (sure, winner) =
            (first(Feasibility::Sure), first(Feasibility::Nearly).unwrap_or(&order[0]));
        let merit = |key: &RankKey| sample.rank_key(key.candidate as usize).scores[0];
        let is_open = |&&(key, feasibility, _): &&(RankKey, Feasibility, u32)| {
            feasibility > Feasibility::RuledOut
                && sure.is_none_or(|sure| merit(&key) > merit(&sure.0))
        };
        let open = Vec::from_iter(order.iter().filter(is_open));
        choice.winners = vec![winner.2];
        choice.others = open.iter().copied().chain(sure).map(|each| each.2).collect();
        choice.is_borderline = winner.1 != Feasibility::Sure && !open.is_empty();
        choice.has_passed_over = open.iter().any(|each| merit(&each.0) > merit(&winner.0));
        let entered = left.len();
        left = choice.others.clone();
        selector.close_stage(entered, left.len().max(1), selector.length.parts_in_all());
        if open.is_empty() || selector.spent > limit || choice.replications > MAX_REPLICATIONS / 4 {
            return Ok(());
        }
        choice.replications = selector.more_replications(choice.replications);
    }
}
