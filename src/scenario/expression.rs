//! Expressions and constraints on variables and metrics, and their evaluation.

use std::ops::{Add, Sub};

use crate::error::Place;

/// A figure measured on each candidate.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Metric {
    /// Parts counted per unit of time.
    Throughput,
    /// Time between counted parts: one over throughput.
    CycleTime,
    /// Time-average number of parts inside.
    Wip,
    /// Mean time that a part spends inside.
    LeadTime,
    /// Share of outside arrivals turned away.
    Loss,
    /// Share of time that a net or an automaton spends in marked states.
    Marked,
}

impl Metric {
    pub(crate) const ALL: [Self; 6] =
        [Self::Throughput, Self::CycleTime, Self::Wip, Self::LeadTime, Self::Loss, Self::Marked];

    /// Its name in scenario files and results.
    pub const fn name(self) -> &'static str {
        ["throughput", "cycle_time", "wip", "lead_time", "loss", "marked"][self as usize]
    }

    /// Whether it depends on what is inside the plant, and not only on when parts are counted.
    pub(crate) fn needs_occupancy(self) -> bool {
        !matches!(self, Self::Throughput | Self::CycleTime)
    }

    /// Whether it is infinite if a queue grows without bound.
    pub(crate) fn grows_with_queues(self) -> bool {
        matches!(self, Self::Wip | Self::LeadTime)
    }

    /// Whether it depends on the number of parts that exit or arrive.
    pub(crate) fn needs_flows(self) -> bool {
        matches!(self, Self::LeadTime | Self::Loss)
    }

    pub(crate) fn named(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|metric| metric.name() == name)
    }
}

/// A value for each metric, in the order of [`Metric::ALL`].
pub(crate) type MetricValues = [f64; Metric::ALL.len()];

/// An arithmetic expression, as a tree.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Expression {
    Number(f64),
    /// An index into the scenario's variables, and so into a candidate's values.
    Variable(usize),
    Metric(Metric),
    Abs(Box<Self>),
    Binary(Operator, Box<Self>, Box<Self>),
}

/// An operation on two numbers.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Operator {
    Add,
    Subtract,
    Multiply,
    Divide,
    Power,
    Min,
    Max,
}

impl Operator {
    fn apply(self, a: f64, b: f64) -> f64 {
        match self {
            Self::Add => a + b,
            Self::Subtract => a - b,
            Self::Multiply => a * b,
            Self::Divide => a / b,
            Self::Power => libm::pow(a, b),
            Self::Min | Self::Max if a.is_nan() || b.is_nan() => f64::NAN,
            Self::Min => a.min(b),
            Self::Max => a.max(b),
        }
    }
}

impl Expression {
    pub const ZERO: Self = Self::Number(0.0);
    pub const ONE: Self = Self::Number(1.0);

    /// Returns `self operator other`. Two numbers are folded into one, and an added or subtracted
    /// zero on the right is dropped.
    pub fn join(self, operator: Operator, other: Self) -> Self {
        match (self, other) {
            (Self::Number(a), Self::Number(b)) => Self::Number(operator.apply(a, b)),
            (a, Self::Number(0.0)) if matches!(operator, Operator::Add | Operator::Subtract) => a,
            (a, b) => Self::Binary(operator, Box::new(a), Box::new(b)),
        }
    }

    pub fn abs(self) -> Self {
        match self {
            Self::Number(number) => Self::Number(number.abs()),
            other => Self::Abs(Box::new(other)),
        }
    }

    /// Evaluates an expression that contains no metric, given the variables' `values`.
    pub fn value(&self, values: &[f64]) -> f64 {
        self.value_with(values, &[f64::NAN; Metric::ALL.len()])
    }

    pub fn value_with(&self, values: &[f64], figures: &MetricValues) -> f64 {
        match self {
            Self::Number(number) => *number,
            Self::Variable(index) => values[*index],
            Self::Metric(metric) => figures[*metric as usize],
            Self::Abs(inner) => inner.value_with(values, figures).abs(),
            Self::Binary(operator, a, b) => {
                operator.apply(a.value_with(values, figures), b.value_with(values, figures))
            }
        }
    }

    fn leaves<'a>(&'a self, found: &mut Vec<&'a Self>) {
        match self {
            Self::Abs(inner) => inner.leaves(found),
            Self::Binary(_, a, b) => [a, b].into_iter().for_each(|side| side.leaves(found)),
            leaf => found.push(leaf),
        }
    }

    /// Returns the number of leaves in the tree: numbers, variables and metrics.
    pub fn size(&self) -> usize {
        let mut leaves = Vec::new();
        self.leaves(&mut leaves);
        leaves.len()
    }

    /// Returns the indices of the variables in `expressions`, sorted and without repeats.
    pub fn variables<'a>(expressions: impl IntoIterator<Item = &'a Self>) -> Vec<usize> {
        Self::collect(expressions, |leaf| match leaf {
            Self::Variable(index) => Some(*index),
            _ => None,
        })
    }

    /// Returns the metrics in `expressions`, sorted and without repeats.
    pub fn metrics<'a>(expressions: impl IntoIterator<Item = &'a Self>) -> Vec<Metric> {
        Self::collect(expressions, |leaf| match leaf {
            Self::Metric(metric) => Some(*metric),
            _ => None,
        })
    }

    fn collect<'a, T: Ord>(
        expressions: impl IntoIterator<Item = &'a Self>,
        pick: impl Fn(&Self) -> Option<T>,
    ) -> Vec<T> {
        let mut leaves = Vec::new();
        expressions.into_iter().for_each(|expression| expression.leaves(&mut leaves));
        let mut picked: Vec<T> = leaves.into_iter().filter_map(pick).collect();
        picked.sort_unstable();
        picked.dedup();
        picked
    }

    /// Adds `factor` times this expression to `terms`, which holds a coefficient for each variable
    /// and then the constant. Returns false if the expression is not linear, in which case `terms`
    /// may be partly updated.
    pub fn add_linear(&self, factor: f64, terms: &mut [f64]) -> bool {
        use Operator::{Add, Divide, Multiply, Subtract};
        match self {
            Self::Number(number) => terms[terms.len() - 1] += factor * number,
            Self::Variable(index) => terms[*index] += factor,
            Self::Metric(_) | Self::Abs(_) => return false,
            Self::Binary(operator, a, b) => {
                return match (operator, &**a, &**b) {
                    (Add, a, b) => a.add_linear(factor, terms) && b.add_linear(factor, terms),
                    (Subtract, a, b) => a.add_linear(factor, terms) && b.add_linear(-factor, terms),
                    (Multiply, Self::Number(by), other) | (Multiply, other, Self::Number(by)) => {
                        other.add_linear(factor * by, terms)
                    }
                    (Divide, a, Self::Number(by)) => a.add_linear(factor / by, terms),
                    _ => false,
                };
            }
        }
        true
    }
}

impl Add for Expression {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        self.join(Operator::Add, other)
    }
}

impl Sub for Expression {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        self.join(Operator::Subtract, other)
    }
}

/// An expression and where it was written.
#[derive(Clone, Debug)]
pub(crate) struct Formula {
    pub expression: Expression,
    pub place: Place,
}

/// A comparison of two expressions, with its text and place for messages.
#[derive(Clone, Debug)]
pub(crate) struct Constraint {
    pub left: Expression,
    pub relation: Relation,
    pub right: Expression,
    pub text: String,
    pub place: Place,
}

/// How a constraint compares its left side with its right.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Relation {
    Equal,
    Unequal,
    AtMost,
    AtLeast,
    Below,
    Above,
}

impl Constraint {
    pub fn sides(&self) -> [&Expression; 2] {
        [&self.left, &self.right]
    }

    pub fn holds(&self, values: &[f64]) -> bool {
        self.compare(self.sides().map(|side| side.value(values)))
    }

    pub fn holds_with(&self, values: &[f64], figures: &MetricValues) -> bool {
        self.compare(self.sides().map(|side| side.value_with(values, figures)))
    }

    pub fn is_equation(&self) -> bool {
        self.relation == Relation::Equal
    }

    /// Returns the margin by which the constraint holds, relative to the side with the larger
    /// absolute value. The margin is negative if the constraint is violated.
    pub fn margin(&self, values: &[f64], figures: &MetricValues) -> f64 {
        let [left, right] = self.sides().map(|side| side.value_with(values, figures));
        let excess = (left - right) / left.abs().max(right.abs()).max(f64::MIN_POSITIVE);
        match self.relation {
            Relation::Equal => -excess.abs(),
            Relation::Unequal => excess.abs(),
            Relation::AtMost | Relation::Below => -excess,
            Relation::AtLeast | Relation::Above => excess,
        }
    }

    /// Compares the two sides. Sides that differ only by rounding, as 0.1 + 0.2 and 0.3 do, count
    /// as equal.
    fn compare(&self, [left, right]: [f64; 2]) -> bool {
        let gap = (left - right).abs();
        let equal = gap.is_finite() && gap <= 1e-12 * left.abs().max(right.abs()).max(1.0);
        match self.relation {
            Relation::Equal => equal,
            Relation::Unequal => !equal,
            Relation::AtMost => equal || left < right,
            Relation::AtLeast => equal || left > right,
            Relation::Below => !equal && left < right,
            Relation::Above => !equal && left > right,
        }
    }
}
