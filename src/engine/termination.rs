//! The ways in which a replay, or a part of one, can end, from the outermost to the innermost.
//!
//! | Type | Says why | What happens next |
//! |---|---|---|
//! | [`Abort`] | A whole tile was given up | The tile is run again, or the replay ends |
//! | [`Termination`] | One lane ended | Its batches are added to the candidate's tally |
//! | [`KernelExit`] | One call of a kernel returned | The host decides whether the lane goes on |
//!
//! An [`Anomaly`] is an abnormal `Termination`: a deadlock or a runaway net. It leaves that
//! candidate without figures, but does not affect the others.

use crate::error::Error;

/// Why a tile was given up.
pub(super) enum Abort {
    /// The recursion cannot go on: its times are too far apart for 32 bits, or it counts no part.
    HandOver,
    /// This station has more parts waiting than the kernel can keep in order.
    QueueOverflow(usize),
    /// The hooks asked the replay to stop, at a deadline or an interrupt.
    Interrupted,
    Error(Error),
}

impl From<Error> for Abort {
    fn from(error: Error) -> Self {
        Self::Error(error)
    }
}

/// Why a lane ended.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Termination {
    /// The lane has counted all its parts.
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
///
/// The variants are ordered from least to most serious. If replications differ, a tally keeps the
/// greatest.
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, serde::Serialize, serde::Deserialize,
)]
pub(crate) enum Anomaly {
    /// Too many firings in a row counted no part.
    NeverCounts,
    /// A counter of a net passed `MAX_TOKENS`.
    Overflow,
    /// Immediate events fire for ever, so time stands still.
    EndlessFiring,
    /// Some part can never move again, or no part can ever be counted.
    Deadlock,
}

/// Why a kernel returned a lane to the host.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum KernelExit {
    /// The lane has counted all its parts.
    AllCounted,
    /// No part can move.
    Stalled,
    /// The lane has used the window's last draw of some stream.
    WindowEnd,
    /// A net has overflowed, or has gone on too long without counting.
    Runaway,
}
