//! The results of timing a candidate: the shares of each station's time, and the use of buffers
//! and crews.

pub(crate) const ACTIVITIES: [&str; 7] =
    ["busy", "down", "blocked", "starved", "setup", "off_shift", "waiting_for_crew"];
/// How many of the first `ACTIVITIES` any plant can have.
pub(crate) const COMMON_ACTIVITIES: usize = 4;

/// The shares of one station's server time, which sum to 1, and the use of its buffers.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct StationTime {
    /// The name of the station or, in a net, of the transition.
    pub name: String,
    /// Working. In a net or an automaton: enabled.
    pub busy: f64,
    /// Under repair, on shift. With a log, repairs and set-ups count as busy, because a log does not
    /// show them.
    pub down: f64,
    /// Holding a finished part, or unable to start without a card or a place downstream.
    pub blocked: f64,
    /// With nothing to work on.
    pub starved: f64,
    /// Changing over to another class.
    pub setup: f64,
    /// Outside its shifts, whatever it holds.
    pub off_shift: f64,
    /// Holding a part for which none of its crew is free.
    pub waiting_for_crew: f64,
    /// The station's buffers: one that its classes share, one for each class, or none at a source.
    pub buffers: Vec<BufferUse>,
}

impl StationTime {
    /// Returns the shares in the order of [`ACTIVITIES`].
    pub(crate) fn shares(&self) -> [f64; ACTIVITIES.len()] {
        [
            self.busy,
            self.down,
            self.blocked,
            self.starved,
            self.setup,
            self.off_shift,
            self.waiting_for_crew,
        ]
    }

    /// Returns the share of its time on shift in which it is busy, down or setting up.
    pub(crate) fn load(&self) -> f64 {
        (self.busy + self.down + self.setup) / (1.0 - self.off_shift).max(f64::MIN_POSITIVE)
    }
}

/// Returns the first of the stations with the greatest load.
pub(crate) fn bottleneck(stations: &[StationTime]) -> Option<&StationTime> {
    // `max_by` returns the last of equal items.
    stations.iter().rev().max_by(|a, b| a.load().total_cmp(&b.load()))
}

/// Returns the numbers of the common activities, and of the others that these stations have.
pub(crate) fn shown_activities<'a>(
    stations: impl IntoIterator<Item = &'a StationTime> + Clone,
) -> Vec<usize> {
    let occurs = |at: usize| stations.clone().into_iter().any(|station| station.shares()[at] > 0.0);
    (0..ACTIVITIES.len()).filter(|&at| at < COMMON_ACTIVITIES || occurs(at)).collect()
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

/// How much a crew was needed.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct CrewUse {
    /// Its name in `crews`.
    pub name: String,
    /// The number of its members.
    pub size: u32,
    /// The share of their time that stations held them, while any of those stations was on shift.
    pub busy: f64,
}
