//! Lists beforehand all that each move and start changes, so that a step of the scalar Marking
//! kernel looks at a few stations, and not at all of them.
//!
//! - `Effects` holds the lists for one station.
//! - `Move` holds those for one route.

use std::collections::BTreeSet;

use smallvec::SmallVec;

use crate::model::counter::Counter;
use crate::model::network::{
    Destination, Gate, Network, Parts, Role, Route, Schedule, Start, Station,
};

/// What one station's moves and starts do to the rest of the network.
pub(in crate::engine) struct Effects<'a> {
    pub(super) station: &'a Station,
    /// For each route code, the move that a part tries first.
    moves: Vec<Move<'a>>,
    /// If it serves in order of arrival and a service needs only a part and its draw, each class's counter of
    /// waiting parts and its stream. Otherwise empty.
    pub(super) first_come: Vec<(u32, u32)>,
    /// The route codes from this one on are requests for its crew.
    pub(super) first_request: u32,
    /// The stations whose parts its starts can unblock.
    pub(super) unblocks: Vec<u32>,
}

/// What taking one route does. It holds its short lists itself, and repeats what every step needs
/// of the route, so that a step follows few pointers.
pub(super) struct Move<'a> {
    pub route: &'a Route,
    /// The counter that must be positive, if that is the route's only gate.
    room: Option<u32>,
    /// The move to try next, if this one is shut.
    otherwise: Option<Box<Self>>,
    /// What it adds to each counter.
    pub changes: SmallVec<[(u32, i32); 4]>,
    /// What it adds to the work in process.
    pub inside: i32,
    /// The station and class of the FIFO queue that the part joins.
    pub joins: Option<(u32, u32)>,
    /// Whether the move only frees a server and passes the part on, so that nothing is noted.
    pub is_internal: bool,
    /// The stations that may now be able to start, each with its counter of idle servers.
    pub wakes: SmallVec<[(u32, u32); 2]>,
    /// The stations whose blocked parts may now be able to move.
    pub unblocks: SmallVec<[u32; 4]>,
}

impl<'a> Effects<'a> {
    /// Returns one entry for each station.
    pub fn all(network: &'a Network) -> Vec<Self> {
        let mut gated = vec![BTreeSet::new(); network.counters.len()];
        for (index, station) in (0..).zip(&network.stations) {
            let gates = station.routes.iter().flat_map(|route| &route.gates);
            gates.flat_map(Gate::counters).for_each(|counter| _ = gated[counter].insert(index));
        }
        let gated_by = |risen: &[Counter]| {
            BTreeSet::from_iter(risen.iter().flat_map(|&counter| gated[counter].iter().copied()))
        };
        let takers = network.takers();
        let along = |station: &Station, route: &'a Route, otherwise: Option<Move<'a>>| {
            let takes = route.takes.iter().map(|&counter| (counter as u32, -1));
            let gives = route.gives.iter().map(|&counter| (counter as u32, 1));
            let wakes = route.gives.iter().filter_map(|&counter| takers[counter]);
            let is_onward = matches!(
                route.to,
                Destination::Queue { .. }
                    | Destination::Again { .. }
                    | Destination::Served
                    | Destination::Held { .. }
            );
            Move {
                route,
                room: only_room(route),
                otherwise: otherwise.map(Box::new),
                changes: takes.chain(gives).collect(),
                inside: route.inside,
                joins: fifo_queue(network, route),
                is_internal: is_onward
                    && !route.stays
                    && !route.counted
                    && station.role != Role::Arrivals
                    && network.belt(route).is_none(),
                wakes: wakes.map(|at| (at as u32, network.stations[at].free as u32)).collect(),
                unblocks: gated_by(&route.gives).into_iter().collect(),
            }
        };
        let of = |station: &'a Station| {
            let first = |routes: &'a [Route]| {
                routes.iter().rfold(None, |otherwise, route| Some(along(station, route, otherwise)))
            };
            let gives = Vec::from_iter(station.starts.iter().flat_map(|start| start.gives.clone()));
            Self {
                station,
                first_come: first_come(station).unwrap_or_default(),
                first_request: station.crew.as_ref().map_or(u32::MAX, |crew| crew.first_request),
                moves: station.routes.chunk_by(|a, b| a.code == b.code).filter_map(first).collect(),
                unblocks: gated_by(&gives).into_iter().collect(),
            }
        };
        network.stations.iter().map(of).collect()
    }

    /// Returns the move that a finished part makes, or `None` if it is blocked.
    #[inline(always)]
    pub(super) fn open_move(&self, code: u32, counters: &[i32]) -> Option<&Move<'a>> {
        let mut next = &self.moves[code as usize];
        loop {
            let is_open = match next.room {
                Some(room) => counters[room as usize] > 0,
                None => next.route.is_open(counters),
            };
            if is_open {
                return Some(next);
            }
            next = next.otherwise.as_ref()?;
        }
    }
}

fn first_come(station: &Station) -> Option<Vec<(u32, u32)>> {
    let has_no_choice = matches!(
        (station.schedule, station.starts.len()),
        (Schedule::Fifo, _) | (Schedule::Priority, 1)
    );
    let plain = |start: &Start| match (start.parts, &start.takes[..], &start.gives[..]) {
        (Parts::Queued, &[waiting], [])
            if has_no_choice && start.batch.is_none() && !station.is_amended() =>
        {
            Some((waiting as u32, start.stream as u32))
        }
        _ => None,
    };
    station.starts.iter().map(plain).collect()
}

fn only_room(route: &Route) -> Option<u32> {
    let [Gate::Has(room)] = route.gates[..] else { return None };
    Some(room as u32)
}

fn fifo_queue(network: &Network, route: &Route) -> Option<(u32, u32)> {
    let Destination::Queue { station, class } = route.to else { return None };
    (network.stations[station].schedule == Schedule::Fifo).then_some((station as u32, class as u32))
}
