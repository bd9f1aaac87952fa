//! Follows a frontier from one of its points, both ways, as far as it goes.
//!
//! The best candidate for a value is nearly the best for the next one. So the slopes at one *anchor*
//! give the points of the next eighth or so of the curve, and only the point after those is measured and
//! improved, as the next anchor. Where the variables weigh differently, a move can skip values. So each
//! point makes an *offer* for every value that is one move ahead, and each value takes its best offer.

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
    let mut points = vec![first.clone()];
    for direction in [-1.0, 1.0] {
        let mut offers = Offers { goal, direction, ahead: Vec::new() };
        let mut next = Some(vec![first.clone()]);
        while let Some(offered) = next.filter(|_| points.len() <= MAX_POINTS && !climber.is_stopped)
        {
            let own = Goal { value: goal.frontier.value(&offered[0]), ..goal };
            let mut anchor = climber.best(own, &offered[0].clone(), offered)?;
            let slopes = climber.slopes(&anchor, SHARE)?;
            if anchor != *first {
                let proposals =
                    slopes.iter().flat_map(|slopes| climber.proposals(own, slopes)).collect();
                anchor = climber.best(own, &anchor, proposals)?;
                points.push(anchor.clone());
            }
            if let Some(slopes) = slopes {
                let positions: i64 = slopes.curves.iter().map(|curve| curve.position).sum();
                let stretch = (positions / POSITIONS_FOR_A_POINT).min(MAX_POINTS as i64);
                let mut walk = Walk::new(&slopes, &climber.space);
                walk.stride = 1;
                walk.go_to(&anchor);
                offers.add(&mut walk);
                let stretch = (1..stretch).take_while(|_| !climber.selector.hooks.should_stop());
                points.extend(stretch.map_while(|_| offers.predict_next(&mut walk)));
            }
            next = offers.take_next();
        }
    }
    Ok(points)
}

/// The offers for the values that lie ahead in one `direction`, 1 or -1.
struct Offers<'a> {
    goal: Goal<'a>,
    direction: f64,
    /// Each value times the direction, with its offers. The nearest is last.
    ahead: Vec<(f64, Vec<Point>)>,
}

impl Offers<'_> {
    /// Adds the best move from the walk's point to each value ahead of it.
    fn add(&mut self, walk: &mut Walk<'_>) {
        let value =
            |point: &Point| self.goal.frontier.value(point).unwrap_or(f64::NAN) * self.direction;
        let (own, mut offered) = (value(&walk.point), Vec::new());
        for point in walk.neighbours(self.goal, usize::MAX) {
            let value = value(&point);
            if value > own && !offered.contains(&value) {
                offered.push(value);
                match self.ahead.binary_search_by(|(known, _)| value.total_cmp(known)) {
                    Ok(at) => self.ahead[at].1.push(point),
                    Err(at) => self.ahead.insert(at, (value, vec![point])),
                }
            }
        }
    }

    fn take_next(&mut self) -> Option<Vec<Point>> {
        self.ahead.pop().map(|(_, offered)| offered)
    }

    /// Takes the walk to the next value's most promising offer, and adds the offers from there.
    fn predict_next(&mut self, walk: &mut Walk<'_>) -> Option<Point> {
        let scored = self.take_next()?.into_iter().map(|point| {
            walk.go_to(&point);
            (walk.score(self.goal), point)
        });
        let (_, best) = scored.max_by(|a, b| a.0.partial_cmp(&b.0).expect("scores are numbers"))?;
        walk.go_to(&best);
        self.add(walk);
        Some(best)
    }
}
