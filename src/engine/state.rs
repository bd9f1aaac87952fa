//! The state of a network at one moment, in the form that every back end can give.

use std::collections::VecDeque;

/// The finish of a service that the record does not hold.
pub(crate) const NEVER: u64 = u64::MAX;

#[derive(Clone)]
pub(crate) struct State {
    pub now: u64,
    pub counters: Vec<i32>,
    /// At each station, the parts on its servers in the order that they started.
    pub services: Vec<Vec<Service>>,
    /// Whether the record has ended, so that only the moves of this tick remain.
    pub ended: bool,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Service {
    pub finish: u64,
    pub code: u32,
}

#[derive(Clone)]
pub(super) struct SamplePath {
    pub state: State,
    /// At each station that serves in arrival order, the classes of its waiting parts.
    pub queues: Vec<VecDeque<u32>>,
    pub inside: i32,
    /// At each station with a cyclic schedule, the class whose turn it is.
    pub turns: Vec<usize>,
    /// In a net, how many more firings may count no part.
    pub firings_left: i32,
    /// The stations that may be able to start a service.
    pub may_start: Vec<usize>,
    /// Whether the last draw that the window holds of some stream has been used.
    pub at_window_end: bool,
}

/// What a back end needs, beyond the lane itself, to go on with it.
#[derive(Clone)]
pub(super) enum SavedState {
    SamplePath(SamplePath),
    /// Each transition's recent departures.
    Rings(Vec<Vec<u64>>),
    /// The words of the packed recursion, and then its history.
    Column(Vec<i32>),
}
