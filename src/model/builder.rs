//! Gathers a model's counters and streams, checking every count against every candidate.

use super::counter::{Counter, CounterKind};
use super::stream::Stream;
use crate::error::{Error, Result, grouped};
use crate::scenario::Scenario;
use crate::scenario::candidates::Candidates;
use crate::scenario::duration::Duration;
use crate::scenario::expression::{Expression, Formula};

pub(super) const MAX_COUNT: u32 = 500_000_000;

/// Where a model's durations will come from.
#[derive(Clone, Copy, PartialEq, serde::Serialize, serde::Deserialize)]
pub(crate) enum Timing {
    /// From the scenario's distributions.
    Drawn,
    /// From watching a simulated plant.
    Watched,
    /// From a log, which may lack some routes.
    Logged,
}

impl Timing {
    /// Whether each service is known only by its start and its finish, and so includes its set-up
    /// and its repairs.
    pub fn is_observed(self) -> bool {
        self != Self::Drawn
    }
}

/// A model under construction. `kinds` and `initial` have one entry for each counter.
pub(super) struct Builder<'a> {
    pub scenario: &'a Scenario,
    pub candidates: &'a Candidates,
    pub timing: Timing,
    pub warnings: &'a mut Vec<String>,
    pub kinds: Vec<CounterKind>,
    pub initial: Vec<Expression>,
    pub streams: Vec<Stream>,
    /// The durations that are left out, because observed services include them.
    pub replaced: Vec<Duration>,
}

impl Builder<'_> {
    pub fn counter(&mut self, kind: CounterKind, initial: Expression) -> Counter {
        self.kinds.push(kind);
        self.initial.push(initial);
        self.kinds.len() - 1
    }

    pub fn stream(&mut self, stream: Stream) -> usize {
        self.streams.push(stream);
        self.streams.len() - 1
    }

    /// Returns the formula's expression, after checking that it is a whole number from 0 to
    /// `MAX_COUNT` in every candidate. `key` names the formula in the error.
    pub fn count(&self, formula: &Formula, key: &str) -> Result<Expression> {
        self.count_within(formula, key, 0, MAX_COUNT)
    }

    /// Checks a number of cards, as `count` does. Zero cards give a deadlock. That is a valid
    /// result for one candidate, but a constant zero must be a mistake, and is refused.
    pub fn cards(&self, formula: &Formula, key: &str) -> Result<Expression> {
        let fixed = matches!(formula.expression, Expression::Number(_));
        self.count_within(formula, key, fixed.into(), MAX_COUNT)
    }

    pub fn count_within(
        &self,
        formula: &Formula,
        key: &str,
        least: u32,
        most: u32,
    ) -> Result<Expression> {
        let range = f64::from(least)..=f64::from(most);
        let whole =
            |count: f64| (count - count.round()).abs() < 1e-9 && range.contains(&count.round());
        self.require(&formula.expression, whole, |count| {
            let help = match formula.expression {
                Expression::Number(_) => "",
                _ => ", by changing the expression or its variables' ranges",
            };
            formula.place.error(format!("\"{key}\" cannot be {count}")).help(format!(
                "make it a whole number from {least} to {}{help}",
                grouped(most.into())
            ))
        })?;
        Ok(formula.expression.clone())
    }

    /// Returns an error for the first candidate in which `spare` is negative.
    pub fn require_room(&self, spare: &Expression, error: impl Fn() -> Error) -> Result<()> {
        self.require(spare, |spare| spare > -0.5, |_| error())
    }

    /// Returns an error for the first candidate in which the expression's value fails `holds`.
    pub fn require(
        &self,
        expression: &Expression,
        holds: impl Fn(f64) -> bool,
        error: impl Fn(f64) -> Error,
    ) -> Result<()> {
        let variables = Expression::variables([expression]);
        match self.candidates.varying(&variables).find(|values| !holds(expression.value(values))) {
            Some(values) => Err(error(expression.value(values))
                .when(&self.scenario.describe_some(variables.iter().copied(), values))),
            None => Ok(()),
        }
    }

    /// The greatest value of a count in any candidate.
    pub fn most(&self, count: &Expression) -> usize {
        let variables = Expression::variables([count]);
        let counts = self.candidates.varying(&variables).map(|values| count.value(values).round());
        counts.fold(0.0, f64::max) as usize
    }
}
