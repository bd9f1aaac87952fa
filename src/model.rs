//! Compiles a scenario to a `Model`: the counters and streams on which the kernels work.
//!
//! A scenario and its candidates go in. Out come one `Network`, which all candidates share, a
//! description of each input stream, and each counter's initial value as an expression in the
//! scenario's variables. Every count is checked in every candidate.
//!
//! A kernel (the inner loop of the simulation) knows nothing of buffers, kanbans or breakdowns. A
//! feature of a plant reaches it in one of three ways. Only what none of them can express needs a
//! new rule of motion, as schedules, batches, set-ups and pauses have:
//!
//! - **As counters and gates.** A counter is a whole number that starts and moves take from and
//!   give to. A gate is a test on counters that a finished part must pass before it moves. Buffers
//!   and cards work this way (`room`), and so do crews (`stations`).
//! - **As an extra station.** A kanban stage's store of finished parts is a station whose services
//!   take no time. Outside arrivals are a station whose services are the times between arrivals,
//!   and a belt one whose services are rides (`stations`).
//! - **Folded into durations on the host.** For breakdowns, the model only notes the uptime and
//!   repair distributions in a stream. `input::failures` adds the repairs to each service's
//!   duration before a kernel reads it.
//!
//! The files:
//!
//! - `network`, `counter`, `events` and `stream` define the compiled form.
//! - `stations` compiles a plant of stations, with `flow` (which classes go where) and `room`.
//! - `net` compiles a Petri net or an automaton, with `places`.
//! - `builder` collects the counters and streams for both compilers.
//! - `flow_graph` (with `obstacle`), `population` and `supply` answer questions about a compiled model.

mod builder;
pub(crate) mod counter;
pub(crate) mod events;
mod flow;
pub(crate) mod flow_graph;
mod net;
pub(crate) mod network;
pub(crate) mod obstacle;
mod places;
pub(crate) mod population;
pub(crate) mod room;
mod stations;
pub(crate) mod stream;
mod supply;

use self::builder::Builder;
pub(crate) use self::builder::Timing;
use self::counter::{Counter, CounterKind, whole};
use self::network::{Destination, Form, Network, Parts, Role};
use self::stream::Stream;
use crate::error::{Result, grouped};
use crate::scenario::candidates::Candidates;
use crate::scenario::duration::Duration;
use crate::scenario::expression::Expression;
use crate::scenario::station::Shifts;
use crate::scenario::{Plant, Scenario};

/// The limit on servers times routes, summed over the stations. That sum is the number of moves
/// that a step chooses among.
const MAX_MOVES: usize = 4_000;

/// A compiled scenario, shared by all candidates. Its methods take a candidate as `values`: the
/// value of each variable.
pub(crate) struct Model {
    pub network: Network,
    pub streams: Vec<Stream>,
    pub timing: Timing,
    /// The shifts in which some counted station works. Rates are measured in their time.
    pub counted_shifts: Shifts,
    /// The scenario's durations that no stream draws.
    pub undrawn: Vec<Duration>,
    /// Each counter's initial value, in the order of `network.counters`.
    initial: Vec<Expression>,
    /// The terms that sum to the work in process at time 0.
    inside: Vec<Expression>,
}

impl Model {
    pub fn compile(
        scenario: &Scenario,
        candidates: &Candidates,
        timing: Timing,
        warnings: &mut Vec<String>,
    ) -> Result<Self> {
        let (kinds, initial, streams) = (Vec::new(), Vec::new(), Vec::new());
        let mut builder = Builder {
            scenario,
            candidates,
            timing,
            warnings,
            kinds,
            initial,
            streams,
            replaced: Vec::new(),
        };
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
        let is_empty_crew = |(kind, size): (&CounterKind, &Expression)| {
            *kind == CounterKind::Crew && candidates.iter().any(|values| size.value(values) < 0.5)
        };
        let has_empty_crew = builder.kinds.iter().zip(&builder.initial).any(is_empty_crew);
        let mut network =
            Network { stations, counters: builder.kinds, form, can_deadlock: true, events };
        network.can_deadlock = form == Form::Net
            || has_empty_crew
            || network.counters.contains(&CounterKind::Cards)
            || can_wait_in_a_circle(&network);
        let counted_shifts = network.counted_shifts();
        Ok(Self {
            counted_shifts,
            network,
            streams: builder.streams,
            timing,
            undrawn: builder.replaced,
            initial: builder.initial,
            inside,
        })
    }

    /// Returns the streams, and then those of the outages.
    pub fn all_streams(&self) -> impl Iterator<Item = &Stream> {
        self.streams.iter().chain(self.network.outages())
    }

    pub fn all_streams_mut(&mut self) -> impl Iterator<Item = &mut Stream> {
        let pauses = self.network.stations.iter_mut().filter_map(|station| station.pauses.as_mut());
        self.streams.iter_mut().chain(pauses.filter_map(|pauses| pauses.outages.as_mut()))
    }

    /// Returns the counters' initial values in a candidate.
    pub fn counters(&self, values: &[f64]) -> impl Iterator<Item = i32> {
        (0..self.initial.len()).map(move |counter| self.counter(counter, values))
    }

    pub fn counter(&self, counter: Counter, values: &[f64]) -> i32 {
        whole(self.initial[counter].value(values))
    }

    /// Returns a candidate's work in process at time 0.
    pub fn inside(&self, values: &[f64]) -> i32 {
        whole(self.inside.iter().map(|count| count.value(values)).sum())
    }

    /// Returns the variables whose effect an observed input would hide.
    pub fn hidden_variables(&self) -> Vec<usize> {
        let observed = self.streams.iter().filter(|stream| stream.is_observable());
        let undrawn = Expression::variables(self.undrawn.iter().flat_map(|each| &each.arguments));
        observed.flat_map(Stream::variables).chain(undrawn).collect()
    }

    /// Whether any counter's initial value depends on this variable.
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

    /// Whether the output can go on after every finite supply has run out.
    pub fn is_endless(&self) -> bool {
        supply::is_endless(&self.network, &self.streams)
    }
}

/// Whether stations might wait for each other in a cycle. They cannot if there is no assembly, no batch
/// that needs room to start, and every route leads to a later station in the list.
fn can_wait_in_a_circle(network: &Network) -> bool {
    network.stations.iter().enumerate().any(|(from, station)| {
        let is_room = |&counter: &Counter| network.counters[counter] == CounterKind::Space;
        let leads_back = |to| matches!(to, Destination::Queue { station: to, .. } if to <= from);
        station.starts.iter().any(|start| {
            start.parts == Parts::Joined || start.batch.is_some() && start.takes.iter().any(is_room)
        }) || station.role != Role::Arrivals
            && station.routes.iter().any(|route| leads_back(network.past_belt(route)))
    })
}
