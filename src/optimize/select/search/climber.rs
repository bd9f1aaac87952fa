//! Defines `Climber`, which improves a candidate round by round on one input.
//!
//! A round measures the `Slopes` at the centre, and walks on them. Effects do not quite add up, so it
//! then replays points from all along that walk, and the best becomes the centre. Steps begin large,
//! and are halved when they gain nothing. Last come single moves and random leaps, which find what the
//! slopes cannot see.

use std::collections::HashMap;

use super::goal::{Goal, Score};
use super::slopes::{Curve, Slopes, Walk};
use crate::engine::Length;
use crate::error::Result;
use crate::experiment::sketch::or_nothing;
use crate::optimize::select::selector::Selector;
use crate::scenario::candidates::space::{Point, Space};
use crate::scenario::candidates::{Candidates, key};
use crate::scenario::expression::MetricValues;

const MAX_ROUNDS: usize = 100;
/// A round is progress if it gains this share of the tolerance.
const PROGRESS: f64 = 0.1;
/// The shares of a walk at which its points are replayed, besides its first few.
const SHARES: [f64; 6] = [0.125, 0.25, 0.375, 0.5, 0.75, 1.0];
const FIRST_FEW: usize = 3;
/// The last round of a climb tries up to this many promising moves, and as many at random.
const NEIGHBOURS: usize = 512;

/// Replays candidates for a search, and remembers how they did on the present input.
pub(super) struct Climber<'s, 'a> {
    pub selector: &'s mut Selector<'a>,
    pub space: Space<'a>,
    /// A climb that has stopped gaining may still spend this much [cost](crate::engine::Job::cost) on a
    /// finer round.
    pub fine_cost: f64,
    /// No round but a climb's first may take the selector's spending past this.
    pub limit: f64,
    /// How many times too short the present input is for sound figures, and at least 1. The gain from
    /// fitting its luck grows in proportion, so small gains are not pursued.
    pub shortness: f64,
    /// The cost of replaying one more candidate on the present input, near enough.
    pub candidate_cost: f64,
    pub tolerance: f64,
    pub is_stopped: bool,
    known: HashMap<Vec<u64>, Option<MetricValues>>,
    /// For each candidate that meets the constraints on variables, the last input that it was tried on.
    pub tried: HashMap<Vec<u64>, usize>,
    pub inputs: usize,
}

impl<'s, 'a> Climber<'s, 'a> {
    pub fn new(selector: &'s mut Selector<'a>, space: Space<'a>) -> Self {
        let (known, tried) = (HashMap::new(), HashMap::new());
        let (fine_cost, candidate_cost, tolerance) = (0.0, 0.0, 0.0);
        Self {
            selector,
            space,
            fine_cost,
            limit: f64::INFINITY,
            shortness: 1.0,
            candidate_cost,
            tolerance,
            is_stopped: false,
            known,
            tried,
            inputs: 0,
        }
    }

    /// Goes over to fresh input of this length.
    pub fn use_input(&mut self, length: Length) {
        self.selector.begin_input(length);
        self.known.clear();
        self.inputs += 1;
    }

    pub fn figures(&self, point: &[f64]) -> Option<&MetricValues> {
        self.known.get(&key(point))?.as_ref()
    }

    pub fn score(&self, goal: Goal<'_>, point: &[f64]) -> Score {
        goal.score(point, self.figures(point))
    }

    /// Returns about what a round costs on the present input.
    pub fn round_cost(&self) -> f64 {
        self.candidate_cost * (2 * self.space.free().len() + 2 * SHARES.len()) as f64
    }

    /// Replays those of the points that are new on this input.
    fn replay(&mut self, points: &[Point]) -> Result<()> {
        let study = self.selector.study;
        self.is_stopped |= self.selector.hooks.should_stop();
        let new = points.iter().filter(|point| !self.known.contains_key(&key(point)));
        let batch = Candidates::of(study.scenario, new.cloned());
        if batch.len() == 0 || self.is_stopped {
            return Ok(());
        }
        let spent = self.selector.spent;
        let Some(sample) = self.selector.sample_again(&study.model_for(&batch)?, batch)? else {
            self.is_stopped = true;
            return Ok(());
        };
        if sample.candidates.len() > self.space.free().len() || self.known.is_empty() {
            self.candidate_cost = (self.selector.spent - spent) / sample.candidates.len() as f64;
        }
        self.tolerance = self.selector.tolerance.around(&sample, 0).max(self.tolerance / 2.0);
        for (candidate, point) in sample.candidates.iter().enumerate() {
            self.known.insert(key(point), sample.estimates.figures(candidate));
            if self.space.holds(point) {
                self.tried.insert(key(point), self.inputs);
            }
        }
        Ok(())
    }

    /// Replays the points and the `centre`, and returns the best. The centre wins a tie.
    pub fn best(
        &mut self,
        goal: Goal<'_>,
        centre: &Point,
        mut points: Vec<Point>,
    ) -> Result<Point> {
        points.push(centre.clone());
        self.replay(&points)?;
        let scored = points.into_iter().map(|point| (self.score(goal, &point), point));
        let best = scored.max_by(|a, b| a.0.partial_cmp(&b.0).expect("scores are numbers"));
        Ok(best.expect("the centre is among them").1)
    }

    /// Measures the slopes at a centre, by steps of this `share` of each variable's size. Returns `None`
    /// if the centre has no figures.
    pub fn slopes(&mut self, centre: &Point, share: f64) -> Result<Option<Slopes>> {
        let mut ends = Vec::new();
        for (&variable, step) in self.space.free().iter().zip(self.space.steps(centre, share)) {
            ends.push([-step, step].map(|by| self.space.stepped(centre, &[(variable, by)])));
        }
        let mut points = [vec![centre.clone()], ends.concat()].concat();
        // A step may break a constraint. That is harmless if it is a budget, but it may be there to rule
        // out what cannot be run.
        if or_nothing(self.replay(&points))?.is_none() {
            points.retain(|point| self.space.holds(point) || self.selector.study.can_run(point));
            or_nothing(self.replay(&points))?;
            self.replay(std::slice::from_ref(centre))?;
        }
        let Some(&figures) = self.figures(centre) else { return Ok(None) };
        let curve = |(&variable, ends): (&usize, [Point; 2])| {
            let position = self.space.position(centre, variable);
            let ends = ends.map(|end| match self.figures(&end) {
                Some(there) => (
                    self.space.position(&end, variable) - position,
                    std::array::from_fn(|at| there[at] - figures[at]),
                ),
                None => (0, MetricValues::default()),
            });
            Curve {
                variable,
                position,
                reach: ends.map(|end| end.0),
                changes: ends.map(|end| end.1),
            }
        };
        let curves = self.space.free().iter().zip(ends).map(curve).collect();
        Ok(Some(Slopes { centre: centre.clone(), figures, curves }))
    }

    /// Returns the points that the slopes promise to be better than their centre.
    pub fn proposals(&self, goal: Goal<'_>, slopes: &Slopes) -> Vec<Point> {
        let mut goals = vec![goal];
        // A walk that spends each gain in margin at once ends just short of feasible, as a rule. So there
        // is a second walk, that only widens the margin.
        if goal.floor.is_none() && !goal.scenario.metric_constraints.is_empty() {
            goals.push(Goal { floor: Some(goal.merit(&slopes.centre, &slopes.figures)), ..goal });
        }
        let mut points = Vec::new();
        for goal in goals {
            let path = Walk::new(slopes, &self.space).path(goal);
            let path = Vec::from_iter(path.take_while(|_| !self.selector.hooks.should_stop()));
            let along = SHARES
                .iter()
                .filter_map(|share| path.get((share * path.len() as f64) as usize).or(path.last()));
            points.extend(path.iter().take(FIRST_FEW).chain(along).cloned());
        }
        points
    }

    /// Returns the best point that rounds of steps lead to. The first steps are this `share` of each
    /// variable's size.
    pub fn climb(&mut self, goal: Goal<'_>, mut centre: Point, mut share: f64) -> Result<Point> {
        for _ in 0..MAX_ROUNDS {
            let slopes = self.slopes(&centre, share)?;
            let start = self.score(goal, &centre);
            let has_gained = |climber: &Self, point: &Point| {
                goal.is_progress(
                    start,
                    climber.score(goal, point),
                    PROGRESS * climber.tolerance,
                    climber.shortness,
                )
            };
            let proposals = slopes.iter().flat_map(|slopes| self.proposals(goal, slopes)).collect();
            centre = self.best(goal, &centre, proposals)?;
            if self.selector.spent + self.round_cost() > self.limit {
                break;
            }
            if has_gained(self, &centre) {
                continue;
            }
            let affordable = (self.fine_cost / self.candidate_cost) as usize;
            if self.is_stopped || self.shortness > 1.0 || affordable < 2 * self.space.free().len() {
                break;
            }
            if self.space.steps(&centre, share).any(|step| step > 1) {
                share /= 2.0;
                continue;
            }
            let most = (affordable / 2).min(NEIGHBOURS);
            let mut points = self.space.neighbours(&centre, most);
            points.retain(|point| goal.allows(point));
            points.extend(
                slopes.iter().flat_map(|it| Walk::new(it, &self.space).neighbours(goal, most)),
            );
            centre = self.best(goal, &centre, points)?;
            if !has_gained(self, &centre) {
                break;
            }
        }
        Ok(centre)
    }
}
