//! Defines `Plan`: where each station goes in the network, and the routes that link them.

use crate::model::counter::Counter;
use crate::model::flow::{Flow, Node};
use crate::model::network::{Destination, Route};
use crate::model::room::Room;
use crate::scenario::station::Shifts;

/// Whether a station is a kanban stage that needs a store. The last stage has none, because its
/// parts need no card to leave.
pub(super) fn has_store(flow: &Flow, index: usize) -> bool {
    flow.nodes[index].cards.is_some() && index + 1 < flow.nodes.len()
}

/// Returns the classes that ride each of a station's belts. An assembly has a belt for each class,
/// so that its flows do not merge.
pub(super) fn belts(node: &Node) -> Vec<&[String]> {
    let classes = node.classes.chunk_by(|_, _| node.assemble.is_empty());
    classes.filter(|_| node.travel.is_some()).collect()
}

/// The counters and positions of all stations, which must be known before routes can link them.
pub(super) struct Plan<'a> {
    pub flow: &'a Flow,
    pub rooms: Vec<Room>,
    /// The index in the network of each scenario station's machine. A last entry gives the index
    /// after all machines and stores.
    pub positions: Vec<usize>,
    /// By station and class, the belt that a part boards. Empty at a station with no `travel`.
    pub boardings: Vec<Vec<Boarding>>,
    pub wip_limit: Option<Counter>,
    /// Whether a service must reserve a place at the next station before it starts.
    pub before_service: bool,
    pub shifts: &'a Shifts,
}

/// Where a part gets on a belt: the belt's index in the network, the part's class there, and the
/// counter of such parts.
pub(super) struct Boarding {
    pub belt: usize,
    pub class: usize,
    pub riding: Counter,
}

impl Plan<'_> {
    /// Returns the route by which a part leaves station `from` as `class`. It leads to station
    /// `to`, or to the exit if `to` is `None`.
    pub(super) fn departure(
        &self,
        from: usize,
        to: Option<usize>,
        class: &str,
        code: u32,
        free: Counter,
    ) -> Route {
        let mut route = match to {
            Some(to) => self.entry(to, class, code, free),
            None => Route { inside: -1, ..Route::new(code, Destination::Exit, free) },
        };
        if self.before_service {
            // The place was taken when the service began.
            (route.gates, route.takes) = (Vec::new(), Vec::new());
        }
        route.gives.extend(&self.rooms[from].vacated);
        route.inside -= self.flow.nodes[from].assemble.len().saturating_sub(1) as i32;
        // Each part that leaves the plant, or is joined to another, frees its pallet.
        for _ in route.inside..0 {
            route.gives.extend(self.wip_limit);
        }
        route
    }

    /// Returns the route by which a part is scrapped at station `from`.
    pub(super) fn scrap(&self, from: usize, code: u32) -> Route {
        let mut route = self.departure(from, None, "", code, self.rooms[from].free);
        route.gives.extend(self.reserved(from));
        Route { to: Destination::Scrap, ..route }
    }

    /// Returns the counters of the next station's room that a service at `from` takes as it starts.
    pub(super) fn reserved(&self, from: usize) -> &[Counter] {
        let next = self.rooms.get(from + 1).filter(|_| self.before_service);
        next.map_or(&[], |next| &next.vacated)
    }

    /// Returns the route into the queue of `class` at station `to`. `free` is the sender's counter.
    pub(super) fn entry(&self, to: usize, class: &str, code: u32, free: Counter) -> Route {
        let class = self.flow.nodes[to].class(class).expect("the flow was traced along this route");
        let queue = &self.rooms[to].queues[class];
        let (station, class, waiting) = match self.boardings[to].get(class) {
            Some(&Boarding { belt, class, riding }) => (belt, class, riding),
            None => (self.positions[to], class, queue.waiting),
        };
        Route {
            gates: queue.gate.iter().cloned().collect(),
            takes: queue.place.into_iter().collect(),
            gives: vec![free, waiting],
            ..Route::new(code, Destination::Queue { station, class }, free)
        }
    }
}
