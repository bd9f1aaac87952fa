//! Some candidates, and how each did on one input.

use std::cmp::Ordering;

use rayon::prelude::*;

use crate::engine::Anomaly;
use crate::error::Result;
use crate::experiment::estimates::Estimates;
use crate::experiment::status::Status;
use crate::scenario::Scenario;
use crate::scenario::candidates::Candidates;
use crate::scenario::expression::{Metric, MetricValues};

/// Candidates and their estimates from one shared input (common random numbers), so that their
/// batches can be compared in pairs. Every candidate with figures has a finite objective.
pub(crate) struct Sample {
    pub scenario: Scenario,
    pub candidates: Candidates,
    pub estimates: Estimates,
}

/// A sort key that puts better candidates first: by tier, then higher scores, then id and index.
#[derive(Clone, Copy, Debug)]
pub(crate) struct RankKey {
    pub tier: Status,
    pub scores: [f64; 2],
    id: u32,
    pub candidate: u32,
}

impl RankKey {
    pub fn order(&self, other: &Self) -> Ordering {
        let higher = |score: usize| other.scores[score].total_cmp(&self.scores[score]);
        // `Status` declares its variants from best to worst.
        let tiers = (self.tier as u8).cmp(&(other.tier as u8));
        tiers
            .then(higher(0))
            .then(higher(1))
            .then((self.id, self.candidate).cmp(&(other.id, other.candidate)))
    }
}

impl Sample {
    pub fn new(scenario: &Scenario, candidates: Candidates, estimates: Estimates) -> Result<Self> {
        let sample = Self { scenario: scenario.clone(), candidates, estimates };
        let undefined = |&candidate: &usize| {
            sample.objective(candidate).is_some_and(|value| !value.is_finite())
        };
        match (0..sample.candidates.len()).into_par_iter().find_first(undefined) {
            None => Ok(sample),
            Some(candidate) => Err((scenario.objective.formula.place)
                .error("the objective is infinite or undefined")
                .when(&scenario.describe(sample.candidates.values(candidate)))
                .help(
                    "keep it from dividing by zero, or rule such candidates out with a constraint",
                )),
        }
    }

    pub fn status(&self, candidate: usize) -> Status {
        match self.estimates.figures(candidate) {
            None => self.estimates.anomaly(candidate).map_or(Status::NoOutput, Anomaly::status),
            Some(figures)
                if self.scenario.is_feasible(self.candidates.values(candidate), &figures) =>
            {
                Status::Ok
            }
            Some(_) => Status::Infeasible,
        }
    }

    /// Returns the key that orders a candidate in the results. All candidates with no figures share
    /// the last tier.
    pub fn rank_key(&self, candidate: usize) -> RankKey {
        let figures = self.estimates.figures(candidate);
        // Adding zero makes -0 the same as 0.
        let scores =
            |figures| [self.merit(candidate, &figures) + 0.0, figures[Metric::Throughput as usize]];
        RankKey {
            tier: figures.map_or(Status::Deadlock, |_| self.status(candidate)),
            scores: figures.map_or([0.0; 2], scores),
            id: self.candidates.id(candidate).unwrap_or(u32::MAX),
            candidate: candidate as u32,
        }
    }

    /// Sorts candidates by rank key, the best first.
    pub fn in_order(&self, candidates: impl ParallelIterator<Item = usize>) -> Vec<u32> {
        let mut rank_keys: Vec<RankKey> = candidates.map(|it| self.rank_key(it)).collect();
        rank_keys.par_sort_unstable_by(RankKey::order);
        rank_keys.iter().map(|rank_key| rank_key.candidate).collect()
    }

    /// Returns the best of `candidates` by rank key.
    pub fn best_of(&self, candidates: &[u32]) -> u32 {
        let rank_keys = candidates.iter().map(|&candidate| self.rank_key(candidate as usize));
        rank_keys.min_by(RankKey::order).map_or(0, |rank_key| rank_key.candidate)
    }

    /// Returns the rank key, changed so that infeasible candidates are ordered by how far they miss
    /// the constraints.
    pub fn search_key(&self, candidate: usize) -> RankKey {
        let mut rank_key = self.rank_key(candidate);
        if let (Status::Infeasible, Some(figures)) =
            (rank_key.tier, self.estimates.figures(candidate))
        {
            let margins = self
                .scenario
                .metric_constraints
                .iter()
                .map(|target| target.margin(self.candidates.values(candidate), &figures));
            rank_key.scores = [margins.map(|margin| margin.min(0.0)).sum(), rank_key.scores[0]];
        }
        rank_key
    }

    pub fn objective(&self, candidate: usize) -> Option<f64> {
        Some(self.objective_at(candidate, &self.estimates.figures(candidate)?))
    }

    pub fn objective_at(&self, candidate: usize, figures: &MetricValues) -> f64 {
        self.scenario
            .objective
            .formula
            .expression
            .value_with(self.candidates.values(candidate), figures)
    }

    /// Returns the objective, with the sign that makes a higher value better.
    pub fn merit(&self, candidate: usize, figures: &MetricValues) -> f64 {
        self.scenario.merit(self.candidates.values(candidate), figures)
    }

    /// Returns the gain of `leader` over `other`, with a jackknife interval from paired batches.
    /// `samples` are the leader's figures with each batch left out in turn.
    pub fn gain(
        &self,
        leader: usize,
        samples: &[Option<MetricValues>],
        other: usize,
    ) -> Option<Gain> {
        let totals = [self.estimates.figures(leader)?, self.estimates.figures(other)?];
        let gain = |[ours, theirs]: [MetricValues; 2]| {
            self.merit(leader, &ours) - self.merit(other, &theirs)
        };
        let others = self.estimates.leaving_out(other);
        let pairs =
            samples.iter().zip(&others).filter(|(ours, theirs)| ours.is_some() || theirs.is_some());
        let gains: Vec<f64> = pairs
            .map(|(ours, theirs)| gain([ours.unwrap_or(totals[0]), theirs.unwrap_or(totals[1])]))
            .collect();
        let amount = gain(totals);
        let width = self.estimates.half_width(gains.iter().copied());
        Some(Gain { amount, interval: width.map(|width| [amount - width, amount + width]) })
    }

    /// Returns how many candidates, apart from the baseline, luck could have put in the place of the
    /// `best`: those that it does not beat even by intervals that hold for all candidates at once.
    /// Correcting for these alone follows the idea of Zrnic and Fithian (2024).
    pub fn contenders(&self, best: usize) -> usize {
        let samples = self.estimates.leaving_out(best);
        let widening = self.estimates.widening(self.candidates.ranked);
        let contends = |&other: &usize| {
            let lead = self.gain(best, &samples, other).filter(|lead| lead.amount != 0.0);
            lead.is_some_and(|lead| lead.widened(widening).may_be_zero())
                && Some(other) != self.candidates.baseline
                && self.status(other) == self.status(best)
        };
        1 + (0..self.candidates.ranked).into_par_iter().filter(contends).count()
    }
}

/// How much better one candidate's objective is than another's, on the same input.
#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize)]
#[non_exhaustive]
pub struct Gain {
    /// The gain in the objective's units. Positive is better, whether the scenario maximizes or
    /// minimizes.
    pub amount: f64,
    /// Its 95% interval, from paired batches, unless there is too little data. It allows for a
    /// candidate's having been picked as the best of many on the same input.
    pub interval: Option<[f64; 2]>,
}

impl Gain {
    /// Returns this gain with an interval that is so many times as wide.
    pub(super) fn widened(self, factor: f64) -> Self {
        let widen = |end: f64| end + (factor - 1.0) * (end - self.amount);
        Self { interval: self.interval.map(|ends| ends.map(widen)), ..self }
    }

    /// Returns whether the true gain may be zero or less.
    pub(crate) fn may_be_zero(self) -> bool {
        self.interval.map_or(self.amount, |[low, _]| low) <= 0.0
    }
}
