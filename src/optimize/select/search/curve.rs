//! Follows a frontier from one of its points, both ways, as far as it goes.
//!
//! The best candidate for a value is nearly the best for the next one. So the slopes at one *anchor*
//! give the points of the next eighth or so of the curve, and only the last of those is measured and
//! improved, as the next anchor.

use super::climber::Climber;
use super::goal::Goal;
use super::slopes::Walk;
use crate::error::Result;
use crate::optimize::ranking::frontier::MAX_POINTS;
use crate::scenario::candidates::space::Point;

/// An anchor's steps, as a share of each variable's size.
const SHARE: f64 = 1.0 / 3.0;
/// An anchor serves for one point for every so many positions that its variables have in all.
const POSITIONS_FOR_A_POINT: i64 = 8;

/// Returns a point for each value of the frontier that can be reached from `first`. It stops just past
/// the limit on a frontier's values, which is an error when the points are grouped.
pub(super) fn follow(
    climber: &mut Climber<'_, '_>,
    goal: Goal<'_>,
    first: &Point,
) -> Result<Vec<Point>> {
    let at = |point: &Point| Goal { value: goal.frontier.value(point), ..goal };
    let mut points = vec![first.clone()];
    for direction in [-1.0, 1.0] {
        // The anchor is always the last point.
        points.reverse();
        while points.len() <= MAX_POINTS && !climber.is_stopped {
            let anchor = points.pop().expect("there is a first point");
            let Some(slopes) = climber.slopes(&anchor, SHARE)? else {
                points.push(anchor);
                break;
            };
            let anchor =
                climber.best(at(&anchor), &anchor, climber.proposals(at(&anchor), &slopes))?;
            let mut walk = Walk::new(&slopes, &climber.space);
            walk.stride = 1;
            walk.go_to(&anchor);
            points.push(anchor);
            let positions: i64 = slopes.curves.iter().map(|curve| curve.position).sum();
            let known = points.len();
            for _ in 0..(positions / POSITIONS_FOR_A_POINT).clamp(1, MAX_POINTS as i64) {
                if !walk.advance(goal, direction) {
                    break;
                }
                points.push(walk.point.clone());
            }
            if points.len() == known {
                break;
            }
        }
    }
    Ok(points)
}
