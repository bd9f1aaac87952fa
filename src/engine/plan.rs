//! Which kernel each candidate takes.

use super::Job;
use super::lane::{Lane, Reading};
use super::termination::Termination;
use crate::input::window::Window;
use crate::model::event_graph::EventGraph;

/// The most past departures that a lane of the recursion may have to remember.
const MAX_HISTORY: usize = 8_192;
/// Each firing order is a shader of its own.
const MAX_ORDERS: usize = 16;

/// The candidates, sorted by kernel. The results do not depend on it, only the speed.
pub(crate) struct Plan<'a> {
    pub recursions: Vec<(Recursion<'a>, Vec<usize>)>,
    pub marking: Vec<usize>,
}

impl<'a> Plan<'a> {
    /// `graph` is the network as an event graph, if the recursion may be used at all.
    pub fn new(job: &Job<'_>, graph: Option<&'a EventGraph>) -> Self {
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
    pub graph: &'a EventGraph,
    pub order: Vec<usize>,
    /// For each arc, whether it comes from a transition that has already fired in the cycle.
    forward: Vec<bool>,
    /// For each arc, the least and the greatest lag.
    lags: Vec<[i32; 2]>,
}

impl<'a> Recursion<'a> {
    fn new(graph: &'a EventGraph, counters: &[i32]) -> Option<Self> {
        let order = graph.firing_order(counters)?;
        let place = |transition| order.iter().position(|&index| index == transition);
        let forward = graph.arcs.iter().map(|arc| place(arc.from) < place(arc.to)).collect();
        let lags = graph.arcs.iter().map(|arc| [counters[arc.lag]; 2]).collect();
        Some(Self { graph, order, forward, lags }).filter(Self::fits)
    }

    /// Takes in a candidate if this order suits it and its history fits.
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

    /// How many of a transition's departures must be kept: a power of two.
    pub fn ring(&self, transition: usize) -> usize {
        let arcs = (0..self.lags.len()).filter(|&arc| self.graph.arcs[arc].from == transition);
        let reach = arcs.map(|arc| self.lags[arc][1] as usize + usize::from(self.forward[arc]));
        reach.max().unwrap_or(1).next_power_of_two()
    }

    /// How many cycles a lane can run from here. It stops short of the window's last draws, and
    /// so never has to clear the bit that marks them.
    pub(super) fn cycles(&self, lane: &Lane, window: &Window<'_>) -> u64 {
        let held = &window.shared;
        let within = u64::from(held.end - 1).saturating_sub(lane.latest.parts);
        if lane.latest.parts < held.start.into() { 0 } else { lane.wanted().min(within) }
    }

    /// Tells a lane of the cycles that it has run.
    #[inline]
    pub(super) fn note(&self, job: &Job<'_>, lane: &mut Lane, reading: Reading) {
        lane.note(reading, &job.length);
        if lane.wanted() == 0 {
            (lane.termination, lane.steps) =
                (Some(Termination::Finished), self.steps(reading.parts));
        }
    }

    pub(super) fn steps(&self, cycles: u64) -> u64 {
        let timed = self.graph.transitions.iter().filter(|transition| transition.stream.is_some());
        cycles * timed.count() as u64
    }
}
