//! Analyses an event graph at its mean durations, in the max-plus algebra (Cassandras, section
//! 4.3).
//!
//! With fixed durations, the cycle time is the greatest ratio of time to tokens over the graph's
//! circuits. Only circuits that the counted transition depends on are considered. The search starts
//! from a ratio of 0, and repeatedly looks for a circuit with a greater ratio. The last circuit
//! found is the critical one.

use crate::error::{Error, Result};
use crate::experiment::study::Study;
use crate::model::flow_graph::FlowGraph;
use crate::model::network::{Role, Station};

const MAX_STATES: usize = 500;
/// The zero of the max-plus algebra, ε.
const MAX_PLUS_ZERO: f64 = f64::NEG_INFINITY;

/// An event graph with every duration at its mean, repairs included.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct MaxPlus {
    /// The greatest ratio of time to tokens over the circuits that the output depends on. With
    /// random durations the cycle time is at least this.
    pub cycle_time: f64,
    /// A circuit that has that ratio, in the order of its arcs.
    pub critical_circuit: Vec<String>,
    /// The state matrix, if [`Options::matrix`](crate::Options::matrix) asks for it.
    pub matrix: Option<Matrix>,
}

/// The matrix A of x(k+1) = A ⊗ x(k) in the max-plus algebra.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Matrix {
    /// What each entry of x is: `saw(k-1)` is the saw's departure before its k-th.
    pub states: Vec<String>,
    /// One row for each state. Minus infinity is the algebra's zero, ε.
    pub rows: Vec<Vec<f64>>,
}

/// The constraint `x(to, k) >= x(from, k - lag) + time`.
#[derive(Clone, Copy)]
struct Edge {
    from: usize,
    to: usize,
    lag: usize,
    time: f64,
}

impl MaxPlus {
    /// Returns `None` if the candidate is not an event graph, or has a circuit with no token.
    pub(super) fn of(study: &Study<'_>, with_matrix: bool) -> Result<Option<Self>> {
        let (model, values) = (&study.model, study.candidates.values(0));
        let counters: Vec<i32> = model.counters(values).collect();
        let graph = FlowGraph::event_graph(&model.network);
        let Some((order, graph)) =
            graph.and_then(|graph| Some((graph.firing_order(&counters)?, graph)))
        else {
            return Ok(None);
        };
        let mut edges = Vec::new();
        for (to, transition) in graph.transitions.iter().enumerate() {
            let mean = transition
                .stream()
                .map(|stream| study.input.means(model, stream, values))
                .transpose()?;
            let time = mean.map_or(0.0, |means| means.with_repairs());
            let all = &graph.arcs;
            let edge = |time| move |&arc: &usize| (&all[arc], time);
            let arcs = transition
                .before
                .iter()
                .map(edge(time))
                .chain(transition.ways[0].after.iter().map(edge(0.0)));
            edges.extend(arcs.map(|(arc, time)| Edge {
                from: arc.from,
                to,
                lag: arc.lag(&counters) as usize,
                time,
            }));
            if mean.is_some() && transition.role != Role::Belt {
                edges.push(Edge { from: to, to, lag: 1, time });
            }
        }
        let name = |index: usize| name(&model.network.stations[index]);
        let matrix =
            with_matrix.then(|| Matrix::of(&edges, &order, graph.counted(), name)).transpose()?;
        let mut matters = vec![false; order.len()];
        matters[graph.counted()] = true;
        while let Some(edge) = edges.iter().find(|edge| matters[edge.to] && !matters[edge.from]) {
            matters[edge.from] = true;
        }
        edges.retain(|edge| matters[edge.to]);

        // A circuit whose time exceeds `cycle_time` times its lags has a greater ratio, which
        // becomes the next `cycle_time` (Lawler's method).
        let (mut cycle_time, mut circuit) = (0.0, Vec::new());
        while let Some(found) = positive_circuit(&edges, order.len(), cycle_time) {
            let lags: usize = found.iter().map(|edge| edge.lag).sum();
            let ratio = found.iter().map(|edge| edge.time).sum::<f64>() / lags as f64;
            if ratio <= cycle_time {
                break;
            }
            cycle_time = ratio;
            circuit = found.iter().map(|edge| edge.to).collect();
        }
        let first = (0..circuit.len())
            .min_by_key(|&at| order.iter().position(|&index| index == circuit[at]));
        circuit.rotate_left(first.unwrap_or(0));
        Ok(Some(Self {
            cycle_time,
            critical_circuit: circuit.into_iter().map(name).collect(),
            matrix,
        }))
    }
}

fn name(station: &Station) -> String {
    match station.role {
        Role::Arrivals => format!("arrival at {}", station.name),
        Role::Belt => format!("belt to {}", station.name),
        Role::Store => format!("store of {}", station.name),
        Role::Machine | Role::Immediate => station.name.clone(),
    }
}

/// Finds a circuit whose time is more than `ratio` times the sum of its lags, by Bellman-Ford
/// relaxation. A longest path that still grows after `nodes` rounds must contain such a circuit.
fn positive_circuit(edges: &[Edge], nodes: usize, ratio: f64) -> Option<Vec<Edge>> {
    let tolerance = 1e-12 * nodes as f64 * edges.iter().map(|edge| edge.time).fold(0.0, f64::max);
    let (mut longest, mut reached_by) = (vec![0.0; nodes], vec![None; nodes]);
    let mut last = None;
    for _ in 0..=nodes {
        last = None;
        for edge in edges {
            let length = longest[edge.from] + edge.time - ratio * edge.lag as f64;
            if length > longest[edge.to] + tolerance {
                longest[edge.to] = length;
                reached_by[edge.to] = Some(*edge);
                last = Some(*edge);
            }
        }
        last?;
    }
    let mut back = std::iter::successors(last, |edge| reached_by[edge.from]).skip(nodes);
    let first = back.next()?;
    let mut circuit: Vec<Edge> =
        [first].into_iter().chain(back.take_while(|edge| edge.to != first.to)).collect();
    circuit.reverse();
    Some(circuit)
}

impl Matrix {
    /// Builds the matrix. For each transition, the state holds its latest firing times, as far back
    /// as the greatest lag of an edge that leaves it. A transition whose outgoing edges all have
    /// lag 0 is left out, unless it is the counted one.
    fn of(
        edges: &[Edge],
        order: &[usize],
        counted: usize,
        name: impl Fn(usize) -> String,
    ) -> Result<Self> {
        let depth = |index: usize| {
            let lags = edges.iter().filter(|edge| edge.from == index).map(|edge| edge.lag);
            lags.fold(usize::from(index == counted), usize::max)
        };
        let states = order.iter().flat_map(|&index| (0..depth(index)).map(move |age| (index, age)));
        let states: Vec<(usize, usize)> = states.take(MAX_STATES + 1).collect();
        if states.len() > MAX_STATES {
            return Err(Error::input(format!(
                "the matrix would have more rows than the limit of {MAX_STATES}"
            ))
            .help(
                "it has one for each slot or token: «--set» smaller ones, or leave out «--matrix»",
            ));
        }
        let unit = |state| {
            states
                .iter()
                .map(|&other| if other == state { 0.0 } else { MAX_PLUS_ZERO })
                .collect::<Vec<_>>()
        };
        let mut next = vec![vec![MAX_PLUS_ZERO; states.len()]; order.len()];
        for edge in order.iter().flat_map(|&to| edges.iter().filter(move |edge| edge.to == to)) {
            let earlier = if edge.lag == 0 {
                next[edge.from].clone()
            } else {
                unit((edge.from, edge.lag - 1))
            };
            next[edge.to]
                .iter_mut()
                .zip(earlier)
                .for_each(|(entry, earlier)| *entry = entry.max(earlier + edge.time));
        }
        let row = |&(index, age): &(usize, usize)| {
            if age == 0 { next[index].clone() } else { unit((index, age - 1)) }
        };
        let title = |&(index, age): &(usize, usize)| match age {
            0 => format!("{}(k)", name(index)),
            _ => format!("{}(k-{age})", name(index)),
        };
        Ok(Self {
            states: states.iter().map(title).collect(),
            rows: states.iter().map(row).collect(),
        })
    }
}
