//! Predicts the metrics near a candidate from marginal gains, and walks on that prediction.
//!
//! Each variable is tried a step up and a step down, so n variables cost 2n candidates and not n². A
//! parabola through the three points gives its effect in between, and the effects are taken to add up.
//! The objective and the constraints are then worked out from the predicted metrics, whatever their form.
//!
//! - `Slopes` is the prediction, and `Curve` one variable's part in it.
//! - `Walk` makes one greedy move after another: a step of one variable, or an exchange between two.

use super::goal::{Goal, Score};
use crate::scenario::candidates::space::{Point, Space};
use crate::scenario::expression::{Metric, MetricValues};

/// A walk crosses the mean step in about this many moves.
const MOVES_IN_A_STEP: i64 = 8;
/// Exchanges are sought among this many of the best steps each way, by merit and by margin.
const SHORTLIST: usize = 12;
/// The steps up and down that an exchange tries in turn, for budgets in which the variables weigh
/// differently.
const RATES: [[i64; 2]; 11] =
    [[1, 1], [2, 1], [1, 2], [3, 1], [1, 3], [4, 1], [3, 2], [2, 3], [1, 4], [4, 3], [3, 4]];

/// One variable's effect on the metrics.
pub(super) struct Curve {
    pub variable: usize,
    /// The centre's position in the variable's domain.
    pub position: i64,
    /// The offsets from there that were tried: at most 0, and at least 0.
    pub reach: [i64; 2],
    /// The change in the metrics at each of those.
    pub changes: [MetricValues; 2],
}

impl Curve {
    fn change(&self, offset: i64, metric: usize) -> f64 {
        let ([down, up], offset) = (self.reach.map(|end| end as f64), offset as f64);
        let [below, above] = [self.changes[0][metric] / down, self.changes[1][metric] / up];
        match self.reach {
            [0, 0] => 0.0,
            [0, _] => offset * above,
            [_, 0] => offset * below,
            _ => offset * (below + (above - below) * (offset - down) / (up - down)),
        }
    }
}

/// The predicted metrics of the candidates around a centre.
pub(super) struct Slopes {
    pub centre: Point,
    pub figures: MetricValues,
    pub curves: Vec<Curve>,
}

/// A change of one curve's offset.
type Step = (usize, i64);
/// One step, or two.
type Move = [Option<Step>; 2];

/// A point within the reach of some slopes, with its predicted metrics.
#[derive(Clone)]
pub(super) struct Walk<'a> {
    slopes: &'a Slopes,
    space: &'a Space<'a>,
    offsets: Vec<i64>,
    pub point: Point,
    figures: MetricValues,
    /// The positions that a step covers.
    pub stride: i64,
}

impl<'a> Walk<'a> {
    pub fn new(slopes: &'a Slopes, space: &'a Space<'a>) -> Self {
        let reach: i64 = slopes.curves.iter().map(|curve| curve.reach[1] - curve.reach[0]).sum();
        let stride = (reach / (2 * MOVES_IN_A_STEP * slopes.curves.len().max(1) as i64)).max(1);
        let (point, offsets) = (slopes.centre.clone(), vec![0; slopes.curves.len()]);
        Self { slopes, space, offsets, point, figures: slopes.figures, stride }
    }

    /// Goes to a point, which should be near the slopes' centre.
    pub fn go_to(&mut self, point: &[f64]) {
        self.offsets.fill(0);
        self.figures = self.slopes.figures;
        for (index, curve) in self.slopes.curves.iter().enumerate() {
            self.make([
                Some((index, self.space.position(point, curve.variable) - curve.position)),
                None,
            ]);
        }
    }

    /// Returns the points of the best moves, one after another, until none is a gain.
    pub fn path(mut self, goal: Goal<'_>) -> impl Iterator<Item = Point> {
        let most = 4 * MOVES_IN_A_STEP as usize * self.offsets.len();
        std::iter::from_fn(move || self.improve(goal).then(|| self.point.clone())).take(most)
    }

    /// Makes the best move, if that is a gain.
    pub fn improve(&mut self, goal: Goal<'_>) -> bool {
        let own = self.score(goal);
        let best = self.best_moves(goal).into_iter().find(|&(score, each)| {
            score <= own || self.trying(each, |walk| goal.allows(&walk.point))
        });
        best.filter(|&(score, _)| score > own).map(|(_, each)| self.make(each)).is_some()
    }

    /// Returns the points that are one move away, the most promising first.
    pub fn neighbours(&mut self, goal: Goal<'_>, most: usize) -> Vec<Point> {
        let moves = self.best_moves(goal).into_iter();
        let points = moves.map(|(_, each)| self.trying(each, |walk| walk.point.clone()));
        points.filter(|point| goal.allows(point)).take(most).collect()
    }

    /// Returns every step and the likeliest exchanges with their scores, the best first. The steps may
    /// break the constraints on variables.
    fn best_moves(&mut self, goal: Goal<'_>) -> Vec<(Score, Move)> {
        let [downs, ups] = [-self.stride, self.stride].map(|by| {
            Vec::from_iter(
                (0..self.offsets.len()).map(|index| (index, by)).filter(|&step| self.reaches(step)),
            )
        });
        let mut moves = Vec::from_iter(downs.iter().chain(&ups).map(|&step| [Some(step), None]));
        let [downs, ups] = [downs, ups].map(|steps| self.shortlist(goal, steps));
        for &up in &ups {
            for &down in downs.iter().filter(|down| down.0 != up.0) {
                moves.extend(self.exchange(goal, up, down));
            }
        }
        let mut scored = Vec::from_iter(
            moves.into_iter().map(|each| (self.trying(each, |walk| walk.score(goal)), each)),
        );
        scored.sort_by(|a, b| b.0.partial_cmp(&a.0).expect("scores are numbers"));
        scored
    }

    /// Returns the simplest exchange between two variables that the goal allows.
    fn exchange(&mut self, goal: Goal<'_>, up: Step, down: Step) -> Option<Move> {
        RATES.into_iter().find_map(|[ups, downs]| {
            let steps = [(up.0, ups * up.1), (down.0, downs * down.1)];
            let each =
                Some(steps.map(Some)).filter(|_| steps.iter().all(|&step| self.reaches(step)))?;
            self.trying(each, |walk| goal.allows(&walk.point)).then_some(each)
        })
    }

    fn reaches(&self, (index, by): Step) -> bool {
        let [down, up] = self.slopes.curves[index].reach;
        (down..=up).contains(&(self.offsets[index] + by))
    }

    fn shortlist(&mut self, goal: Goal<'_>, steps: Vec<Step>) -> Vec<Step> {
        let judge = |walk: &Self| {
            [Goal::merit, Goal::margin].map(|of| of(&goal, &walk.point, &walk.metrics()))
        };
        let mut judged = Vec::from_iter(
            steps.into_iter().map(|step| (self.trying([Some(step), None], judge), step)),
        );
        let mut shortlist = Vec::new();
        // The sort is stable, so steps of equal merit stay in order of margin.
        for criterion in [1, 0] {
            judged.sort_by(|a, b| b.0[criterion].total_cmp(&a.0[criterion]));
            shortlist.extend(judged.iter().take(SHORTLIST).map(|&(_, step)| step));
        }
        shortlist.sort_unstable();
        shortlist.dedup();
        shortlist
    }

    /// Returns what `look` finds after a move, and takes the move back.
    fn trying<T>(&mut self, each: Move, look: impl FnOnce(&Self) -> T) -> T {
        let figures = self.figures;
        self.make(each);
        let found = look(self);
        self.make(each.map(|step| step.map(|(index, by)| (index, -by))));
        self.figures = figures;
        found
    }

    fn make(&mut self, each: Move) {
        for (index, by) in each.into_iter().flatten() {
            let (curve, from) = (&self.slopes.curves[index], self.offsets[index]);
            for (metric, figure) in self.figures.iter_mut().enumerate() {
                *figure += curve.change(from + by, metric) - curve.change(from, metric);
            }
            self.offsets[index] += by;
            self.point[curve.variable] =
                self.space.value(curve.variable, curve.position + from + by);
        }
    }

    fn metrics(&self) -> MetricValues {
        let mut figures = self.figures.map(|figure| figure.max(0.0));
        figures[Metric::CycleTime as usize] = 1.0 / figures[Metric::Throughput as usize];
        figures
    }

    pub fn score(&self, goal: Goal<'_>) -> Score {
        goal.score(&self.point, Some(&self.metrics()))
    }
}
