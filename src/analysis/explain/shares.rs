//! The results of timing a candidate: the shares of each station's time, and the use of its buffers.

pub(crate) const ACTIVITIES: [&str; 4] = ["busy", "down", "blocked", "starved"];

/// The shares of one station's server time, which sum to 1, and the use of its buffers.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct StationTime {
    /// The name of the station or, in a net, of the transition.
    pub name: String,
    /// Working. In a net or an automaton: enabled.
    pub busy: f64,
    /// Under repair. With a log, repairs count as busy, because a log does not show them.
    pub down: f64,
    /// Holding a finished part, or unable to start without a card or a place downstream.
    pub blocked: f64,
    /// With nothing to work on.
    pub starved: f64,
    /// The station's buffers: one that its classes share, one for each class, or none at a source.
    pub buffers: Vec<BufferUse>,
}

impl StationTime {
    /// Returns the four shares in the order of [`ACTIVITIES`].
    pub(crate) fn shares(&self) -> [f64; 4] {
        [self.busy, self.down, self.blocked, self.starved]
    }
}

/// How full a buffer was.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct BufferUse {
    /// The class that it belongs to, unless it is shared.
    pub class: Option<String>,
    /// The mean number of parts waiting.
    pub level: f64,
    /// The share of time in which no part could enter.
    pub full: f64,
}
