//! The ways in which a replay can end, from the outermost to the innermost.
//!
//! | Type | What ends | What happens next |
//! |---|---|---|
//! | [`Abort`] | A whole tile | It is run again in another way, or the replay fails |
//! | [`Termination`] | One lane, for good | Its figures are added up, unless it had an [`Anomaly`] |
//! | [`KernelExit`] | One call of a kernel | The host decides whether the lane goes on |

use crate::error::Error;

/// Why a tile was given up.
pub(super) enum Abort {
    /// The recursion's times are too far apart for 32 bits.
    ClockOverflow,
    /// This station has more parts waiting than the kernel can keep in order.
    QueueOverflow(usize),
    /// The watch said so.
    Interrupted,
    Error(Error),
}

impl From<Error> for Abort {
    fn from(error: Error) -> Self {
        Self::Error(error)
    }
}

/// Why a replay ended.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Termination {
    Finished,
    /// The next state needs a value that the record does not hold.
    RecordEnded,
    /// The supply is used up.
    SupplyExhausted,
    Anomaly(Anomaly),
}

impl Termination {
    pub fn anomaly(self) -> Option<Anomaly> {
        if let Self::Anomaly(anomaly) = self { Some(anomaly) } else { None }
    }
}

/// Why a candidate has no figures, whatever it counted.
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, serde::Serialize, serde::Deserialize,
)]
pub(crate) enum Anomaly {
    /// Too many firings in a row counted no part.
    NeverCounts,
    Overflow,
    EndlessFiring,
    Deadlock,
}

/// Why a kernel gave a lane back.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum KernelExit {
    /// It has counted all its parts.
    AllCounted,
    /// No part can move.
    Stalled,
    /// It has come to the end of the window.
    WindowEnd,
    /// A net has overflowed, or has gone on too long without counting.
    Runaway,
}
