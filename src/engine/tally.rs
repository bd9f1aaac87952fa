//! The results of a replay.
//!
//! - `Tally` is one candidate's result over all its replications: its batches, its number of steps
//!   and any anomaly.
//! - `Sums` holds the totals of one batch, such as parts and ticks. Estimates and their confidence
//!   intervals are computed from these totals (the method of batch means).

use std::iter::Sum;
use std::ops::{AddAssign, Sub};

use super::termination::Anomaly;

/// What was measured on a candidate, over all its replications.
#[derive(Clone, Default)]
pub(crate) struct Tally {
    /// The most serious anomaly in any replication.
    pub anomaly: Option<Anomaly>,
    /// The number of services or timed firings that were simulated.
    pub steps: u64,

    pub batches: Vec<Sums>,
}

impl Tally {
    pub fn empty(batches: usize) -> Self {
        Self { batches: vec![Sums::default(); batches], ..Self::default() }
    }
}

/// The totals between two readings of a lane, or over several such spans together. The fields from
/// `area` to `marked` are those of `Occupancy`, and are 0 unless the job measures occupancy.
#[derive(Clone, Copy, Debug, Default, PartialEq, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub(crate) struct Sums {
    pub parts: f64,
    pub ticks: f64,
    pub area: f64,
    pub exits: f64,
    pub arrivals: f64,
    pub lost: f64,
    pub marked: f64,
    /// The ticks within the model's `counted_shifts`, or 0 if those are at work always.
    pub on_shift: f64,
}

impl Sums {
    pub const LEN: usize = 8;

    pub fn to_array(self) -> [f64; Self::LEN] {
        bytemuck::cast(self)
    }

    pub fn from_array(fields: [f64; Self::LEN]) -> Self {
        bytemuck::cast(fields)
    }

    fn zip(self, other: Self, combine: impl Fn(f64, f64) -> f64) -> Self {
        let (a, b) = (self.to_array(), other.to_array());
        Self::from_array(std::array::from_fn(|index| combine(a[index], b[index])))
    }
}

impl AddAssign for Sums {
    fn add_assign(&mut self, other: Self) {
        *self = self.zip(other, |a, b| a + b);
    }
}

impl Sum for Sums {
    fn sum<I: Iterator<Item = Self>>(all: I) -> Self {
        all.fold(Self::default(), |total, sums| total.zip(sums, |a, b| a + b))
    }
}

impl Sub for Sums {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        self.zip(other, |a, b| a - b)
    }
}
