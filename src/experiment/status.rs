//! Whether a candidate has figures, and if not, why.

use crate::engine::Anomaly;

/// Whether a candidate has figures, and whether they meet the scenario's constraints.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Status {
    /// It has figures, and they meet every constraint.
    Ok,
    /// Its figures miss a constraint on a metric.
    Infeasible,
    /// It came to a standstill for good, or time did. It has no figures.
    Deadlock,
    /// The record or the supply ended before a part was measured, or a net ran away. It has no figures.
    NoOutput,
}

impl Status {
    /// Its name in results.
    pub fn name(self) -> &'static str {
        ["ok", "infeasible", "deadlock", "no-output"][self as usize]
    }
}

impl Anomaly {
    pub fn status(self) -> Status {
        match self {
            Self::Deadlock | Self::EndlessFiring => Status::Deadlock,
            Self::Overflow | Self::NeverCounts => Status::NoOutput,
        }
    }

    /// What its status does not say.
    pub fn cause(self) -> Option<&'static str> {
        match self {
            Self::Deadlock => None,
            Self::EndlessFiring => Some("endless immediate firing"),
            Self::Overflow => Some("token overflow"),
            Self::NeverCounts => Some("endless firing with no output"),
        }
    }
}
