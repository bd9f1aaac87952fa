//! A network in which parts keep their order, seen as a graph of what waits for what.
//!
//! Each station is a transition. With one server and no choice, its k-th departure is at
//!
//! ```text
//! x(k) = max(max(x(k-1), arcs before) + duration(k), arcs after)
//! ```
//!
//! An arc is a counter that one transition gives to and one takes from. The n-th token that is
//! taken is the one that was given `lag` tokens earlier, where `lag` is the counter's initial
//! value. This is a timed event graph: equation (1) of Xie (1994), with blocking included.
//!
//! A belt is a transition that does not wait for its own last departure.
//!
//! Four things go beyond an event graph, and still leave the order of parts the same in every
//! candidate:
//!
//! - A single server may have several *ways* out, such as onward and scrap.
//! - A single first-come server may have several classes. Their queues are then one arc.
//! - A station with one class and one way out may have several servers. Its parts overtake each
//!   other, but nothing downstream can tell them apart.
//! - A single server may serve batches. It still fires once for each part.
//!
//! Anything else is an `Obstacle`.

use super::counter::{Counter, CounterKind};
use super::network::{Destination, Gate, Network, Parts, Role, Route, Schedule, Station};
use super::obstacle::Obstacle;

/// Transitions have the indices of their stations.
pub(crate) struct FlowGraph {
    pub transitions: Vec<Transition>,
    pub arcs: Vec<Arc>,
}

/// A station, as a node of the graph.
pub(crate) struct Transition {
    pub role: Role,
    /// The stream of each class that it serves.
    pub streams: Vec<usize>,
    /// The stream that chooses a source's next class.
    pub mix: Option<usize>,
    /// Whether a start adds a part to the work in process.
    pub is_source: bool,
    /// The counter that holds the size of its batches.
    pub batch: Option<Counter>,
    /// The arcs that a service waits for.
    pub before: Vec<usize>,
    pub ways: Vec<Way>,
    /// By route code, where the part goes. `None` for the code that ends the record.
    pub routes: Vec<Option<Onward>>,
}

/// The routes out of a station that differ only in the part's class.
pub(crate) struct Way {
    /// The arcs that a finished part waits for.
    pub after: Vec<usize>,
    /// The arcs that a departure gives a token to.
    pub gives: Vec<usize>,
    pub is_counted: bool,
    pub is_exit: bool,
    /// What a departure adds to the work in process.
    pub inside: i32,
}

/// The way that a route takes.
#[derive(Clone, Copy)]
pub(crate) struct Onward {
    pub way: usize,
    /// The next station and the part's class there, unless the part leaves the plant.
    pub queue: Option<(usize, usize)>,
}

/// Tokens that departures from one transition give to another.
pub(crate) struct Arc {
    pub from: usize,
    /// The only way out of `from` that gives a token, or `None` if every way does.
    pub way: Option<usize>,
    pub to: usize,
    /// The counter, or the counters of all the classes in one queue.
    pub counters: Vec<Counter>,
    /// Whether the tokens are parts, and not room or cards.
    pub carries_parts: bool,
}

impl Arc {
    /// Returns the number of tokens at time 0, given the initial value of each counter.
    pub fn lag(&self, counters: &[i32]) -> i32 {
        self.counters.iter().map(|&counter| counters[counter]).sum()
    }
}

impl Transition {
    /// Returns the stream of the first class, or `None` if the transition takes no time.
    pub fn stream(&self) -> Option<usize> {
        matches!(self.role, Role::Machine | Role::Arrivals | Role::Belt).then_some(self.streams[0])
    }
}

impl FlowGraph {
    /// Returns the graph, or the first thing that lets the order of parts depend on the candidate.
    pub fn of(network: &Network) -> Result<Self, Obstacle> {
        let graph = Self::in_the_long_run(network)?;
        for (index, station) in network.stations.iter().enumerate() {
            let is_supply = |&counter: &Counter| network.counters[counter] == CounterKind::Supply;
            let is_part = |&arc: &usize| graph.arcs[arc].carries_parts;
            if station.schedule != Schedule::Fifo && station.starts[0].takes.iter().any(is_supply) {
                return Err(Obstacle::Supply(index));
            }
            // Such a service has begun without waiting for room or a card.
            if station.starts.iter().any(|start| start.under_way > 0)
                && !graph.transitions[index].before.iter().all(is_part)
            {
                return Err(Obstacle::UnderWay(index));
            }
        }
        // Otherwise a net could fill a place without bound, or fire for ever in no time.
        if network.events.is_some() && !graph.is_strongly_connected() {
            return Err(Obstacle::Net);
        }
        Ok(graph)
    }

    /// Returns the graph if the network has no choice, no parallel servers and no pauses. Only the long run
    /// matters here, so finite supplies and the services under way at time 0 are ignored.
    pub fn event_graph(network: &Network) -> Option<Self> {
        let is_plain = |station: &Station| {
            station.servers == 1
                && station.starts.len() == 1
                && station.routes.len() == 1
                && station.pauses.is_none()
        };
        network.stations.iter().all(is_plain).then(|| Self::in_the_long_run(network).ok())?
    }

    fn in_the_long_run(network: &Network) -> Result<Self, Obstacle> {
        let has_choice = || network.stations.iter().any(|station| station.routes.len() > 1);
        if network.events.as_ref().is_some_and(|events| !events.is_plain || has_choice()) {
            return Err(Obstacle::Net);
        }
        (0..network.stations.len()).try_for_each(|index| check_station(network, index))?;
        let mut builder = Builder::new(network);
        let transitions = (0..network.stations.len()).map(|index| builder.transition(index));
        let mut transitions: Vec<Transition> = transitions.collect::<Result<_, _>>()?;
        for (index, arc) in builder.arcs.iter().enumerate() {
            for (number, way) in transitions[arc.from].ways.iter_mut().enumerate() {
                way.gives.extend(arc.way.is_none_or(|only| only == number).then_some(index));
            }
        }
        let graph = Self { transitions, arcs: builder.arcs };
        match graph.has_splits().then(|| graph.closing_arc()).flatten() {
            Some(arc) => Err(Obstacle::Rejoins(arc.to)),
            None => Ok(graph),
        }
    }

    /// Returns the first transition whose departures are counted.
    pub fn counted(&self) -> usize {
        let counts = |transition: &Transition| transition.ways.iter().any(|way| way.is_counted);
        self.transitions.iter().position(counts).expect("every model counts something")
    }

    pub fn has_splits(&self) -> bool {
        self.transitions.iter().any(|transition| transition.ways.len() > 1)
    }

    /// Returns an arc that closes a circuit of flows, whatever their directions. After a split,
    /// such a circuit can starve an assembly and so deadlock.
    fn closing_arc(&self) -> Option<&Arc> {
        let mut components: Vec<usize> = (0..self.transitions.len()).collect();
        self.arcs.iter().filter(|arc| arc.carries_parts).find(|arc| {
            let (from, to) = (components[arc.from], components[arc.to]);
            for component in components.iter_mut().filter(|component| **component == from) {
                *component = to;
            }
            from == to
        })
    }

    pub fn is_strongly_connected(&self) -> bool {
        self.spans(|arc| (arc.from, arc.to)) && self.spans(|arc| (arc.to, arc.from))
    }

    /// Whether every transition can be reached from the first. `ends` gives each arc's direction.
    fn spans(&self, ends: impl Fn(&Arc) -> (usize, usize)) -> bool {
        let mut reached = vec![false; self.transitions.len()];
        let mut pending = vec![0];
        while let Some(next) = pending.pop() {
            if !std::mem::replace(&mut reached[next], true) {
                pending.extend(
                    self.arcs.iter().map(&ends).filter(|(from, _)| *from == next).map(|(_, to)| to),
                );
            }
        }
        reached.into_iter().all(|reached| reached)
    }

    /// Returns an order in which each transition can fire once from this marking (step 2 of Xie's
    /// algorithm A1), or `None` if a circuit has no token.
    pub fn firing_order(&self, counters: &[i32]) -> Option<Vec<usize>> {
        let empty = || self.arcs.iter().filter(|arc| arc.lag(counters) <= 0);
        let mut awaited = vec![0; self.transitions.len()];
        empty().for_each(|arc| awaited[arc.to] += 1);
        let mut order = Vec::new();
        while let Some(next) = awaited.iter().position(|&arcs| arcs == 0) {
            order.push(next);
            awaited[next] = -1;
            empty().filter(|arc| arc.from == next).for_each(|arc| awaited[arc.to] -= 1);
        }
        (order.len() == self.transitions.len()).then_some(order)
    }
}

/// Fails if the station, taken by itself, lets parts change their order or be lost.
fn check_station(network: &Network, index: usize) -> Result<(), Obstacle> {
    let station = &network.stations[index];
    let has_classes = station.starts.len() > 1;
    let is_source = station.starts[0].parts == Parts::New;
    if station.crew.is_some() {
        return Err(Obstacle::Crew(index));
    }
    if station.scheduled < station.starts.len() {
        return Err(Obstacle::Merge(index));
    }
    if has_classes && !is_source && station.schedule != Schedule::Fifo {
        return Err(Obstacle::Schedule(index));
    }
    if has_classes && station.servers > 1 {
        return Err(Obstacle::ServersWithClasses(index));
    }
    let has_list = station.last_routes().count() > station.codes() as usize;
    if has_list && station.role == Role::Machine {
        return Err(Obstacle::FirstFree(index));
    }
    for route in station.last_routes() {
        let (Destination::Queue { station: to, .. } | Destination::Lost { station: to, .. }) =
            route.to
        else {
            continue;
        };
        match route.gates.iter().find(|gate| !matches!(gate, Gate::Has(_))) {
            _ if matches!(route.to, Destination::Lost { .. }) => return Err(Obstacle::Loss(to)),
            Some(Gate::Seat { .. }) => return Err(Obstacle::SharedAssemblyBuffer(to)),
            Some(_) => return Err(Obstacle::ClassBuffers(to)),
            None => {}
        }
    }
    Ok(())
}

/// Collects the arcs while the transitions are made.
struct Builder<'a> {
    network: &'a Network,
    /// For each counter, the first counter of its arc. They differ only in a queue of classes.
    heads: Vec<Counter>,
    /// For each such first counter, the stations that give to its arc.
    givers: Vec<Vec<usize>>,
    arcs: Vec<Arc>,
}

impl<'a> Builder<'a> {
    fn new(network: &'a Network) -> Self {
        let mut heads: Vec<Counter> = (0..network.counters.len()).collect();
        for station in network.stations.iter().filter(|station| station.schedule == Schedule::Fifo)
        {
            for start in &station.starts {
                heads[start.takes[0]] = station.starts[0].takes[0];
            }
        }
        let mut givers = vec![Vec::new(); heads.len()];
        for (index, station) in network.stations.iter().enumerate() {
            for &counter in station.routes.iter().flat_map(|route| &route.gives) {
                givers[heads[counter]].push(index);
            }
        }
        givers.iter_mut().for_each(Vec::dedup);
        Self { network, heads, givers, arcs: Vec::new() }
    }

    fn transition(&mut self, index: usize) -> Result<Transition, Obstacle> {
        let (network, station) = (self.network, &self.network.stations[index]);
        let is_stock = |counter: Counter| {
            network.counters[counter] == CounterKind::Supply && station.schedule != Schedule::Fifo
        };
        let takes = station.starts[0].takes.iter().filter(|&&counter| !is_stock(counter));
        let before = takes.map(|&counter| self.arc(counter, index)).collect::<Result<_, _>>()?;

        let firsts = self.ways(station);
        if firsts.len() > 1 && station.servers > 1 {
            return Err(Obstacle::ServersWithRoutes(index));
        }
        let mut ways = Vec::new();
        for route in &firsts {
            let gates = route.gates.iter().flat_map(Gate::counters);
            ways.push(Way {
                after: gates.map(|counter| self.arc(counter, index)).collect::<Result<_, _>>()?,
                gives: Vec::new(),
                is_counted: route.counted,
                is_exit: route.to.is_out_of_plant(),
                inside: route.inside,
            });
        }
        let mut routes = vec![None; station.codes() as usize];
        for route in station.last_routes() {
            let queue = match route.to {
                Destination::Queue { station, class } => Some((station, class)),
                _ => None,
            };
            let way = firsts.iter().position(|first| self.is_same_way(first, route));
            routes[route.code as usize] = way.map(|way| Onward { way, queue });
        }
        Ok(Transition {
            role: station.role,
            streams: station.starts.iter().map(|start| start.stream).collect(),
            mix: match station.schedule {
                Schedule::Random { stream } => Some(stream),
                _ => None,
            },
            is_source: station.starts[0].parts == Parts::New,
            batch: station.batch().map(|batch| batch.size),
            before,
            ways,
            routes,
        })
    }

    /// Returns the first route of each way out of a station.
    fn ways(&self, station: &'a Station) -> Vec<&'a Route> {
        let mut firsts: Vec<&Route> = Vec::new();
        for route in station.last_routes() {
            let is_known = firsts.iter().any(|first| self.is_same_way(first, route));
            if !is_known && !matches!(route.to, Destination::Unknown { .. }) {
                firsts.push(route);
            }
        }
        firsts
    }

    fn is_same_way(&self, a: &Route, b: &Route) -> bool {
        a.counted == b.counted && self.gives(a).eq(self.gives(b))
    }

    fn gives<'r>(&'r self, route: &'r Route) -> impl Iterator<Item = Counter> + 'r {
        route.gives.iter().map(|&counter| self.heads[counter])
    }

    /// Adds the arc by which transition `to` waits for a counter, and returns its index.
    fn arc(&mut self, counter: Counter, to: usize) -> Result<usize, Obstacle> {
        let network = self.network;
        let carries_parts =
            !matches!(network.counters[counter], CounterKind::Space | CounterKind::Cards);
        let gives = |route: &Route| self.gives(route).filter(|&given| given == counter).count();
        let mut givers = self.givers[counter].iter().copied();
        let Some(from) = givers.next() else { return Err(Obstacle::Supply(to)) };
        let merge = Obstacle::Merge(if carries_parts { to } else { from });
        if givers.next().is_some() || self.arcs.iter().any(|arc| arc.counters[0] == counter) {
            return Err(merge);
        }
        let tokens: Vec<usize> =
            self.ways(&network.stations[from]).into_iter().map(gives).collect();
        let way = match tokens.iter().sum::<usize>() {
            _ if tokens.iter().all(|&tokens| tokens == 1) => None,
            1 => tokens.iter().position(|&tokens| tokens == 1),
            _ => return Err(merge),
        };
        let counters = (0..self.heads.len()).filter(|&each| self.heads[each] == counter).collect();
        self.arcs.push(Arc { from, way, to, counters, carries_parts });
        Ok(self.arcs.len() - 1)
    }
}
