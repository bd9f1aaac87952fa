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
    /// The plant stopped for ever, or events fired endlessly with no time passing. The candidate
    /// has no figures.
    Deadlock,
    /// The record or the supply ended before a part was measured, or a net overflowed with tokens
    /// or fired endlessly with no output, or the scenario needs the `wip` or the `lead_time` of a queue
    /// that grows without bound. The candidate has no figures.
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

    /// Returns the cause in words, if the status alone does not give it.
    pub fn cause(self) -> Option<&'static str> {
        match self {
            Self::Deadlock => None,
            Self::EndlessFiring => Some("endless immediate firing"),
            Self::Overflow => Some("token overflow"),
            Self::NeverCounts => Some("endless firing with no output"),
        }
    }
}
