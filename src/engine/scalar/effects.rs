//! Lists beforehand all that each move and start changes, so that a step of the scalar Marking
//! kernel looks at a few stations, and not at all of them.
//!
//! - `Effects` holds the lists for one station.
//! - `Move` holds those for one route.

use std::collections::BTreeSet;

use crate::engine::lane::Occupancy;
use crate::model::counter::Counter;
use crate::model::network::{Destination, Gate, Network, Role, Route, Schedule, Station};

/// What one station's moves and starts do to the rest of the network.
pub(in crate::engine) struct Effects<'a> {
    pub(super) station: &'a Station,
    /// For each route code, the moves that a part tries in turn.
    pub(super) moves: Vec<Vec<Move<'a>>>,
    /// The stations whose parts its starts can unblock.
    pub(super) unblocks: Vec<usize>,
}

/// What taking one route does.
pub(super) struct Move<'a> {
    pub route: &'a Route,
    /// What it adds to each counter.
    pub changes: Vec<(Counter, i32)>,
    /// What it adds to the counts of exits, arrivals and lost parts, if anything.
    pub tally: Option<Occupancy>,
    /// The station and class of the FIFO queue that the part joins.
    pub joins: Option<(usize, u32)>,
    /// The stations that may now be able to start.
    pub wakes: Vec<usize>,
    /// The stations whose blocked parts may now be able to move.
    pub unblocks: Vec<usize>,
}

impl<'a> Effects<'a> {
    /// Returns one entry for each station.
    pub fn all(network: &'a Network) -> Vec<Self> {
        let mut gated = vec![BTreeSet::new(); network.counters.len()];
        for (index, station) in network.stations.iter().enumerate() {
            let gates = station.routes.iter().flat_map(|route| &route.gates);
            gates.flat_map(Gate::counters).for_each(|counter| _ = gated[counter].insert(index));
        }
        let gated_by = |risen: &[Counter]| {
            let stations = risen.iter().flat_map(|&counter| gated[counter].iter().copied());
            Vec::from_iter(BTreeSet::from_iter(stations))
        };
        let takers = network.takers();
        let along = |station: &Station, route: &'a Route| {
            let takes = route.takes.iter().map(|&counter| (counter, -1));
            Move {
                route,
                changes: takes.chain(route.gives.iter().map(|&counter| (counter, 1))).collect(),
                tally: tally(station, route),
                joins: fifo_queue(network, route),
                wakes: route.gives.iter().filter_map(|&counter| takers[counter]).collect(),
                unblocks: gated_by(&route.gives),
            }
        };
        let of = |station: &'a Station| {
            let moves = |routes: &'a [Route]| routes.iter().map(|r| along(station, r)).collect();
            let gives = Vec::from_iter(station.starts.iter().flat_map(|start| start.gives.clone()));
            Self {
                station,
                moves: station.routes.chunk_by(|a, b| a.code == b.code).map(moves).collect(),
                unblocks: gated_by(&gives),
            }
        };
        network.stations.iter().map(of).collect()
    }

    /// Returns the move that a finished part makes, or `None` if it is blocked.
    #[inline(always)]
    pub(super) fn open_move(&self, code: u32, counters: &[i32]) -> Option<&Move<'a>> {
        self.moves[code as usize].iter().find(|each| each.route.is_open(counters))
    }
}

fn tally(station: &Station, route: &Route) -> Option<Occupancy> {
    let exits = u64::from(route.to == Destination::Exit);
    let arrivals = u64::from(station.role == Role::Arrivals);
    let lost = u64::from(matches!(route.to, Destination::Lost { .. }));
    let tally = Occupancy { exits, arrivals, lost, ..Occupancy::default() };
    (exits + arrivals + lost > 0).then_some(tally)
}

fn fifo_queue(network: &Network, route: &Route) -> Option<(usize, u32)> {
    let Destination::Queue { station, class } = route.to else { return None };
    (network.stations[station].schedule == Schedule::Fifo).then_some((station, class as u32))
}
