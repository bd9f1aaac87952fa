//! Dimensional analysis: whether an expression is a time, a rate or a plain number.
//!
//! A bare number or variable fits anywhere: where a time stands, it is in `time_unit`. So only an
//! expression that holds a unit or a percentage can be refused here.

use super::expression::{Metric, Operator};
use crate::error::{Place, Result};

/// What an expression is known to measure. A number is the power of time: 1 for a time, -1 for a
/// rate and 0 for a plain number.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Dimension {
    /// No unit was written. The power comes from metrics alone, and is not binding.
    Unstated(i32),
    /// A percentage.
    Share,
    /// The power follows from the units that were written.
    Stated(i32),
}

/// What a key or an argument must be.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Quantity {
    Time,
    Rate,
    /// A count, a share or a shape.
    Number,
}

impl Dimension {
    pub const BARE: Self = Self::Unstated(0);
    pub const TIME: Self = Self::Stated(1);

    pub fn power_of(metric: Metric) -> i32 {
        match metric {
            Metric::Throughput => -1,
            Metric::CycleTime | Metric::LeadTime => 1,
            Metric::Wip | Metric::Loss | Metric::Marked => 0,
        }
    }

    fn power(self) -> i32 {
        match self {
            Self::Unstated(power) | Self::Stated(power) => power,
            Self::Share => 0,
        }
    }

    /// Whether a unit of time is left over, as in `2 h` but not in `2 h / 45 s`.
    fn has_unit(self) -> bool {
        matches!(self, Self::Stated(power) if power != 0)
    }

    /// Returns the dimension of `self operator other`, or `None` if that has no meaning.
    pub fn join(self, operator: Operator, other: Self) -> Option<Self> {
        let product = |power| match (self, other) {
            (Self::Stated(_), _) | (_, Self::Stated(_)) => Self::Stated(power),
            _ => Self::Unstated(power),
        };
        match operator {
            Operator::Multiply => Some(product(self.power() + other.power())),
            Operator::Divide => Some(product(self.power() - other.power())),
            Operator::Power if self.has_unit() || other.has_unit() => None,
            Operator::Power => Some(Self::BARE),
            Operator::Add | Operator::Subtract | Operator::Min | Operator::Max => {
                self.shared_with(other)
            }
        }
    }

    /// Returns the dimension of two things that are added or compared, or `None` if they differ.
    pub fn shared_with(self, other: Self) -> Option<Self> {
        match (self, other) {
            (Self::Unstated(0), known) | (known, Self::Unstated(_)) => Some(known),
            (Self::Unstated(_), known) => Some(known),
            _ => (self.power() == other.power()).then_some(self),
        }
    }

    /// Returns its name in messages.
    pub fn noun(self) -> &'static str {
        match (self, self.power()) {
            (Self::Share, _) => "a percentage",
            (_, 0) => "a plain number",
            (_, 1) => "a time",
            (_, -1) => "a rate",
            _ => "a power of a time",
        }
    }

    /// Refuses an expression at `place` that is not the `wanted` quantity. Messages call it `what`.
    pub fn require(self, wanted: Quantity, what: &str, place: &Place) -> Result<()> {
        let needed = Self::Stated(match wanted {
            Quantity::Time => 1,
            Quantity::Rate => -1,
            Quantity::Number => 0,
        });
        if self.shared_with(needed).is_some() {
            return Ok(());
        }
        let help = match (wanted, self) {
            (Quantity::Number, _) => "remove the unit: no time stands here",
            (Quantity::Rate, _) => "write a rate as in 2 / h",
            (Quantity::Time, Self::Share) => "say what it is a share of, as in 10% * 45 s",
            (Quantity::Time, _) => {
                "a unit belongs to the number just before it: write 0.5 h, and not 1/2 h"
            }
        };
        let message = format!("{what} must be {}, but this is {}", needed.noun(), self.noun());
        Err(place.error(message).help(help))
    }
}
