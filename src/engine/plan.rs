//! Decides which kernel each candidate takes.
//!
//! - `Plan` is the result: groups of candidates for the max-plus recursion, and a list of the
//!   others.
//! - `Recursion` is what one group shares: the event graph, a firing order, and the range of each
//!   arc's lag.
//!
//! In one *cycle* the recursion fires every transition once. An arc's *lag* is its initial number
//! of tokens, and so the number of cycles that the arc looks back. Each candidate joins the first
//! group whose order suits it, or else starts a new group. It is left to the Marking or Clocks
//! kernel if it has a circuit with no token, needs too much history, or would need a
//! seventeenth group.

use super::Job;
use super::lane::{Lane, Reading};
use super::termination::Termination;
use crate::input::window::Window;
use crate::model::flow_graph::FlowGraph;

/// The most past departures that a lane of the recursion may have to remember.
const MAX_HISTORY: usize = 8_192;
/// The most firing orders in a plan. Each order needs a shader of its own.
const MAX_ORDERS: usize = 16;

/// The candidates, sorted by kernel. The plan affects only the speed, never the results.
pub(crate) struct Plan<'a> {
    /// Each recursion, with the candidates that take it.
    pub recursions: Vec<(Recursion<'a>, Vec<usize>)>,
    /// The candidates that take the Marking kernel, or the Clocks kernel in a net or an automaton.
    pub marking: Vec<usize>,
}

impl<'a> Plan<'a> {
    /// `graph` is the network as an event graph, if the recursion may be used at all.
    pub fn new(job: &Job<'_>, graph: Option<&'a FlowGraph>) -> Self {
        let Some(graph) = graph else {
            return Self { recursions: Vec::new(), marking: (0..job.candidates.len()).collect() };
        };
        let mut plan = Self { recursions: Vec::new(), marking: Vec::new() };
        let mut counters = Vec::new();
        for (candidate, values) in job.candidates.iter().enumerate() {
            counters.clear();
            counters.extend(job.model.counters(values));
            let room = plan.recursions.len() < MAX_ORDERS;
            if let Some(at) =
                plan.recursions.iter_mut().position(|(known, _)| known.admit(&counters))
            {
                plan.recursions[at].1.push(candidate);
            } else if room && let Some(recursion) = Recursion::new(graph, &counters) {
                plan.recursions.push((recursion, vec![candidate]));
            } else {
                plan.marking.push(candidate);
            }
        }
        plan
    }
}

/// The max-plus recursion for candidates that share a firing order.
pub(crate) struct Recursion<'a> {
    pub graph: &'a FlowGraph,
    pub order: Vec<usize>,
    /// For each arc, whether it comes from a transition that has already fired in the cycle.
    forward: Vec<bool>,
    /// For each arc, the least and the greatest lag.
    lags: Vec<[i32; 2]>,
}

impl<'a> Recursion<'a> {
    fn new(graph: &'a FlowGraph, counters: &[i32]) -> Option<Self> {
        let order = graph.firing_order(counters)?;
        let place = |transition| order.iter().position(|&index| index == transition);
        let forward = graph.arcs.iter().map(|arc| place(arc.from) < place(arc.to)).collect();
        let lags = graph.arcs.iter().map(|arc| [counters[arc.lag]; 2]).collect();
        Some(Self { graph, order, forward, lags }).filter(Self::fits)
    }

    /// Widens the lags to include a candidate, if the firing order suits it and the history still
    /// fits. Returns whether the candidate was admitted.
    fn admit(&mut self, counters: &[i32]) -> bool {
        let lags = || self.graph.arcs.iter().map(|arc| counters[arc.lag]);
        if lags().zip(&self.lags).all(|(lag, [least, most])| (*least..=*most).contains(&lag)) {
            return true;
        }
        let widened = lags()
            .zip(&self.lags)
            .map(|(lag, [least, most])| [lag.min(*least), lag.max(*most)])
            .collect();
        let in_order = lags().zip(&self.forward).all(|(lag, &forward)| lag > 0 || forward);
        let narrow = std::mem::replace(&mut self.lags, widened);
        let admitted = in_order && self.fits();
        if !admitted {
            self.lags = narrow;
        }
        admitted
    }

    fn fits(&self) -> bool {
        (0..self.order.len()).map(|transition| self.ring(transition)).sum::<usize>() <= MAX_HISTORY
    }

    /// Whether the arc always reads its transition's latest departure, and so needs no history.
    pub fn is_direct(&self, arc: usize) -> bool {
        self.lags[arc] == [i32::from(!self.forward[arc]); 2]
    }

    /// Returns the number of a transition's past departures that must be kept: a power of two.
    pub fn ring(&self, transition: usize) -> usize {
        let arcs = (0..self.lags.len()).filter(|&arc| self.graph.arcs[arc].from == transition);
        let reach = arcs.map(|arc| self.lags[arc][1] as usize + usize::from(self.forward[arc]));
        reach.max().unwrap_or(1).next_power_of_two()
    }

    /// Returns the number of cycles that a lane can run before its batch or the window ends. The
    /// lane stops short of the window's last draws, so the kernel never has to clear the bit that
    /// marks them.
    pub(super) fn cycles(&self, lane: &Lane, window: &Window<'_>) -> u64 {
        let held = &window.shared;
        let within = u64::from(held.end - 1).saturating_sub(lane.latest.parts);
        if lane.latest.parts < held.start.into() { 0 } else { lane.wanted().min(within) }
    }

    /// Records the cycles that a lane has run, and terminates the lane once it has all its parts.
    #[inline]
    pub(super) fn note(&self, job: &Job<'_>, lane: &mut Lane, reading: Reading) {
        lane.note(reading, &job.length);
        if lane.wanted() == 0 {
            lane.termination = Some(Termination::Finished);
            lane.steps = self.steps(reading.parts);
        }
    }

    /// Returns the number of timed firings in `cycles` cycles.
    pub(super) fn steps(&self, cycles: u64) -> u64 {
        let timed = self.graph.transitions.iter().filter(|transition| transition.stream.is_some());
        cycles * timed.count() as u64
    }
}
