//! A scenario compiled to counters and streams, checked against every candidate.

mod builder;
pub(crate) mod counter;
pub(crate) mod event_graph;
pub(crate) mod events;
mod flow;
mod net;
pub(crate) mod network;
mod places;
pub(crate) mod population;
mod room;
mod stations;
pub(crate) mod stream;
mod supply;

use self::builder::Builder;
use self::counter::{Counter, CounterKind, whole};
use self::network::{Destination, Form, Network, Parts, Role, Station};
use self::stream::Stream;
use crate::error::{Result, grouped};
use crate::scenario::candidates::Candidates;
use crate::scenario::expression::Expression;
use crate::scenario::{Plant, Scenario};

/// Servers times routes, summed over the stations: the moves that a step chooses among.
const MAX_MOVES: usize = 4_000;

pub(crate) struct Model {
    pub network: Network,
    pub streams: Vec<Stream>,
    /// Each counter's first value.
    initial: Vec<Expression>,
    /// These sum to the work in process at time 0.
    inside: Vec<Expression>,
}

impl Model {
    pub fn compile(
        scenario: &Scenario,
        candidates: &Candidates,
        logged: bool,
        warnings: &mut Vec<String>,
    ) -> Result<Self> {
        let (kinds, initial, streams) = (Vec::new(), Vec::new(), Vec::new());
        let mut builder =
            Builder { scenario, candidates, logged, warnings, kinds, initial, streams };
        let mut events = None;
        let ((stations, form), inside) = match &scenario.plant {
            Plant::Net(net) => {
                let (stations, compiled) = net::compile(&mut builder, net)?;
                let inside = builder.initial[events.insert(compiled).inside].clone();
                ((stations, Form::Net), vec![inside])
            }
            Plant::Stations(plant) => {
                let keys = plant.list.iter().flat_map(|station| station.all_keys());
                let initial =
                    keys.filter_map(|keys| Some(keys.initial.as_ref()?.expression.clone()));
                (stations::compile(&mut builder, plant)?, initial.collect())
            }
        };
        let moves: usize =
            stations.iter().map(|station| station.servers * station.routes.len()).sum();
        if moves > MAX_MOVES {
            let (moves, limit) = (grouped(moves as u64), grouped(MAX_MOVES as u64));
            let message = format!(
                "servers times routes sum to {moves} over the stations: the limit is {limit}"
            );
            return Err(scenario
                .place
                .error(message)
                .help("leave out rare routes, or model the plant in parts"));
        }
        let can_deadlock = form == Form::Net
            || builder.kinds.contains(&CounterKind::Cards)
            || can_wait_in_a_circle(&stations);
        let network = Network { stations, counters: builder.kinds, form, can_deadlock, events };
        Ok(Self { network, streams: builder.streams, initial: builder.initial, inside })
    }

    /// The counters' first values in a candidate.
    pub fn counters(&self, values: &[f64]) -> impl Iterator<Item = i32> {
        (0..self.initial.len()).map(move |counter| self.counter(counter, values))
    }

    pub fn counter(&self, counter: Counter, values: &[f64]) -> i32 {
        whole(self.initial[counter].value(values))
    }

    pub fn inside(&self, values: &[f64]) -> i32 {
        whole(self.inside.iter().map(|count| count.value(values)).sum())
    }

    /// Whether a counter can differ between candidates by this variable.
    pub fn counts_with(&self, variable: usize) -> bool {
        Expression::variables(&self.initial).contains(&variable)
    }

    /// How many parts are in supply or in place at time 0.
    pub fn supply(&self, values: &[f64]) -> u64 {
        let kinds = self.counters(values).zip(&self.network.counters);
        let parts =
            kinds.filter(|(_, kind)| matches!(kind, CounterKind::Supply | CounterKind::Waiting));
        parts.map(|(parts, _)| parts as u64).sum()
    }

    /// Whether the output outlasts every finite supply.
    pub fn is_endless(&self) -> bool {
        supply::is_endless(&self.network, &self.streams)
    }
}

/// Without assembly, and with every route leading down the list, nothing waits in a circle.
fn can_wait_in_a_circle(stations: &[Station]) -> bool {
    stations.iter().enumerate().any(|(from, station)| {
        let leads_back = |to| matches!(to, Destination::Queue { station: to, .. } if to <= from);
        station.starts.iter().any(|start| start.parts == Parts::Joined)
            || station.role != Role::Arrivals
                && station.routes.iter().any(|route| leads_back(route.to))
    })
}
