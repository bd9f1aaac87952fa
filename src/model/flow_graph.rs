//! A network without choices, seen as a timed event graph.
//!
//! Each station is a transition, and `x(k)` is the time of its k-th departure:
//!
//! ```text
//! x(k) = max(max(x(k-1), arcs before) + duration(k), arcs after)
//! ```
//!
//! An arc is a counter: it stands for `x(k - lag)` of the station that gives to it, and its lag is
//! the counter's initial value. This is equation (1) of Xie (1994), with blocking included.

use super::counter::{Counter, CounterKind};
use super::network::{Gate, Network, Role};

/// A network in which each station has one server, one start and one route, and each counter that
/// is waited for has one giver and one taker. Transitions have the indices of their stations.
pub(crate) struct FlowGraph {
    pub transitions: Vec<Transition>,
    pub arcs: Vec<Arc>,
    /// The transition whose firings are the output.
    pub counted: usize,
}

/// A station, as a node of the graph.
pub(crate) struct Transition {
    /// The stream of its durations, or `None` if it takes no time.
    pub stream: Option<usize>,
    /// The arcs that a service waits for.
    pub before: Vec<usize>,
    /// The arcs that a finished part waits for.
    pub after: Vec<usize>,
}

/// Makes firing `k` of `to` wait for firing `k - n` of `from`, where `n` is the initial value of
/// the counter `lag`.
#[derive(Clone, Copy)]
pub(crate) struct Arc {
    pub from: usize,
    pub to: usize,
    pub lag: Counter,
}

impl FlowGraph {
    /// Returns the graph if the network is a strongly connected event graph. Without strong
    /// connection, sections of the graph could drift apart in time, and one could deadlock
    /// unnoticed.
    pub fn connected(network: &Network) -> Option<Self> {
        Self::of(network, false).filter(|graph| {
            graph.spans(|arc| (arc.from, arc.to)) && graph.spans(|arc| (arc.to, arc.from))
        })
    }

    /// Returns the graph if the network is an event graph. With `endless`, only the long run
    /// matters, so finite supplies and the services under way at time 0 are ignored.
    pub fn of(network: &Network, endless: bool) -> Option<Self> {
        if network.events.as_ref().is_some_and(|events| !events.is_plain) {
            return None;
        }
        let mut givers = vec![Vec::new(); network.counters.len()];
        let mut takers = vec![0; network.counters.len()];
        for (index, station) in network.stations.iter().enumerate() {
            let ([start], [route], 1) = (&station.starts[..], &station.routes[..], station.servers)
            else {
                return None;
            };
            if start.under_way > 0 && !endless {
                return None;
            }
            route.gives.iter().for_each(|&counter| givers[counter].push(index));
            route.takes.iter().chain(&start.takes).for_each(|&counter| takers[counter] += 1);
        }
        let mut arcs = Vec::new();
        let mut transitions = Vec::new();
        for (to, station) in network.stations.iter().enumerate() {
            let mut arc = |lag: Counter| {
                let ([from], 1) = (&givers[lag][..], takers[lag]) else { return None };
                arcs.push(Arc { from: *from, to, lag });
                Some(arcs.len() - 1)
            };
            let before = station.starts[0]
                .takes
                .iter()
                .filter(|&&counter| !endless || network.counters[counter] != CounterKind::Supply)
                .map(|&counter| arc(counter))
                .collect::<Option<_>>()?;
            let after = station.routes[0].gates.iter().map(|gate| match gate {
                Gate::Has(counter) => arc(*counter),
                _ => None,
            });
            let timed = matches!(station.role, Role::Machine | Role::Arrivals);
            let stream = timed.then_some(station.starts[0].stream);
            transitions.push(Transition { stream, before, after: after.collect::<Option<_>>()? });
        }
        let counted = network.stations.iter().position(|station| station.routes[0].counted)?;
        Some(Self { transitions, arcs, counted })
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
        let empty = || self.arcs.iter().filter(|arc| counters[arc.lag] == 0);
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
