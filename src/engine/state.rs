//! The state of a simulation, in a form that does not depend on the back end.
//!
//! - `State` is a network at one moment: the clock, the counters and the services.
//! - `Service` is one part on a server, or one running event clock: its finish time and route code.
//! - `SamplePath` is a `State` plus all else that is needed to continue, such as the order of
//!   queues. Its methods are in `scalar`.
//! - `Tokens` is the state of the scalar max-plus recursion.
//! - `SavedState` is what a lane keeps between windows or replays, in its kernel's own form.

use std::collections::VecDeque;

use crate::model::network::{Destination, Network, Role};

/// The finish time of a service whose duration the record does not hold.
pub(crate) const NEVER: u64 = u64::MAX;

/// A network at one moment. Every back end can produce this form, for the host to examine.
#[derive(Clone)]
pub(crate) struct State {
    pub now: u64,
    pub counters: Vec<i32>,
    /// At each station, the parts on its servers in the order that they started.
    pub services: Vec<Vec<Service>>,
    /// Whether the record has ended, so that only the moves of this tick remain.
    pub ended: bool,
}

/// A part on a server or, in a net, the running clock of an enabled event.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Service {
    /// The tick at which the service ends. A blocked part keeps this time while it waits.
    pub finish: u64,
    /// The route code that was drawn with the duration.
    pub code: u32,
}

/// Everything that the Marking and Clocks kernels need to continue one simulation.
#[derive(Clone)]
pub(super) struct SamplePath {
    pub state: State,
    /// At each station that serves in arrival order, the classes of its waiting parts.
    pub queues: Vec<VecDeque<u32>>,
    /// For each belt, the ticks at which the parts behind the first one boarded.
    pub boarded: Vec<VecDeque<u64>>,
    /// The work in process. It is kept up to date only if the job measures occupancy.
    pub inside: i32,
    /// At each station with a cyclic schedule, the class whose turn it is.
    pub turns: Vec<usize>,
    /// At each station with set-ups, the class that it served last.
    pub last_classes: Vec<Option<usize>>,
    /// In a net, the number of further firings that are allowed without counting a part.
    pub firings_left: i32,
    /// Whether any station may be able to start a service before the next move.
    pub may_start: bool,
    /// Whether the path has used the window's last draw of some stream.
    pub at_window_end: bool,
}

/// The times from which the scalar recursion continues.
#[derive(Clone)]
pub(super) struct Tokens {
    /// For each arc, the times at which its tokens were given, the oldest first.
    pub arcs: Vec<VecDeque<u64>>,
    /// For each transition, its latest departure.
    pub latest: Vec<u64>,
    /// For each transition, the finishes of its parallel servers that have not yet departed.
    pub pending: Vec<Vec<u64>>,
}

/// What a kernel needs, beyond the lane's own fields, to continue the lane.
#[derive(Clone)]
pub(super) enum SavedState {
    /// The state of the Marking or Clocks kernel, on any back end.
    SamplePath(SamplePath),
    /// The state of the scalar recursion.
    Tokens(Tokens),
    /// The state of the packed recursion: the lane's words, followed by its history.
    Column(Vec<i32>),
}

impl State {
    /// Returns the machine, the class and the number of the parts on each belt.
    pub fn riding(&self, network: &Network) -> impl Iterator<Item = (usize, usize, i32)> {
        let belts = network.stations.iter().take_while(|belt| belt.role == Role::Belt).count();
        (0..belts).flat_map(|belt| self.riding_on(network, belt))
    }

    /// Returns the same for one belt.
    pub fn riding_on(
        &self,
        network: &Network,
        belt: usize,
    ) -> impl Iterator<Item = (usize, usize, i32)> {
        let (services, belt) = (&self.services[belt], &network.stations[belt]);
        belt.starts.iter().zip(&belt.routes).filter_map(move |(start, route)| {
            let Destination::Queue { station, class } = route.to else { return None };
            let in_front = services.iter().filter(|service| service.code == route.code).count();
            Some((station, class, self.counters[start.takes[0]] + in_front as i32))
        })
    }
}
