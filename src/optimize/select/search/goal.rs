//! Defines `Goal`, what a climb aims for, and `Score`, how well a candidate meets it.

use crate::optimize::ranking::frontier::Frontier;
use crate::scenario::Scenario;
use crate::scenario::expression::{Metric, MetricValues};

/// A gain in margin of less than this share is not worth another round.
const LEAST_MARGIN_GAIN: f64 = 5e-5;

/// What makes one candidate better than another.
#[derive(Clone, Copy)]
pub(super) struct Goal<'a> {
    pub scenario: &'a Scenario,
    pub frontier: &'a Frontier,
    /// The value of the frontier that a candidate must have, if any.
    pub value: Option<f64>,
    /// If given, the goal is the widest margin among the candidates of at least this merit: the most
    /// throughput from so many slots. Otherwise it is the best merit among the feasible ones.
    pub floor: Option<f64>,
}

/// Higher is better, field by field.
#[derive(Clone, Copy, Debug, Default, PartialEq, PartialOrd)]
pub(super) struct Score {
    /// 0 with no figures, 1 short of what the goal requires, and 2 otherwise.
    tier: u8,
    first: f64,
    second: f64,
}

impl Goal<'_> {
    /// Whether a point meets the constraints on variables, and has the frontier's value.
    pub fn allows(&self, point: &[f64]) -> bool {
        self.scenario.constraints.iter().all(|constraint| constraint.holds(point))
            && (self.value.is_none() || self.frontier.value(point) == self.value)
    }

    /// Returns the objective, with the sign that makes more better. It is rounded to twelve digits, so
    /// that equal costs which were added up in different orders are equal.
    pub fn merit(&self, point: &[f64], figures: &MetricValues) -> f64 {
        f64::from_bits((self.scenario.merit(point, figures).to_bits() + 0x800) & !0xfff)
    }

    /// Returns the share by which a candidate meets the tightest constraint on a metric, or all that it
    /// misses them by. With no such constraint, throughput breaks ties in its place.
    pub fn margin(&self, point: &[f64], figures: &MetricValues) -> f64 {
        let each =
            self.scenario.metric_constraints.iter().map(|target| target.margin(point, figures));
        let combine = |a: f64, b: f64| if a < 0.0 && b < 0.0 { a + b } else { a.min(b) };
        each.reduce(combine).unwrap_or_else(|| libm::log(figures[Metric::Throughput as usize]))
    }

    pub fn score(&self, point: &[f64], figures: Option<&MetricValues>) -> Score {
        let Some(figures) = figures else { return Score::default() };
        let (merit, margin) = (self.merit(point, figures), self.margin(point, figures));
        let (is_met, aim, requirement) = match self.floor {
            Some(floor) => (merit >= floor, margin, merit),
            None => (self.scenario.is_feasible(point, figures), merit, margin),
        };
        match is_met {
            _ if !merit.is_finite() || margin.is_nan() => Score::default(),
            true => Score { tier: 2, first: aim, second: requirement },
            false => Score { tier: 1, first: requirement, second: aim },
        }
    }

    /// Whether `new` is better than `old` by enough to go on, if a gain in merit must exceed `least`.
    /// Both kinds of gain must be so many `times` as great.
    pub fn is_progress(&self, old: Score, new: Score, least: f64, times: f64) -> bool {
        let leads_with_merit = (new.tier == 2) == self.floor.is_none();
        let [first, second] =
            if leads_with_merit { [least, LEAST_MARGIN_GAIN] } else { [LEAST_MARGIN_GAIN, least] };
        match () {
            () if new.tier != old.tier => new.tier > old.tier,
            () if new.first != old.first => new.first > old.first + times * first,
            () => new.second > old.second + times * second,
        }
    }
}

impl Score {
    /// Whether the candidate has what the goal requires.
    pub fn is_met(self) -> bool {
        self.tier == 2
    }
}
