//! Decides which kernel each candidate takes.
//!
//! `Plan` is the result: groups of candidates for the max-plus recursion, and a list of the others.
//! Each candidate joins the first `Recursion` that suits it, or else starts a new one. Failing
//! that, it is left to the Marking or Clocks kernel.

use super::packed::LANES;
use super::recursion::Recursion;
use super::{Job, Kernel};
use crate::model::flow_graph::{FlowGraph, Transition};
use crate::model::network::Role;
use crate::model::obstacle::Obstacle;

/// The most recursions in a plan. Each draws the input for itself, and needs a shader of its own.
const MAX_RECURSIONS: usize = 64;

/// The fewest lone candidates that are pooled. They share their draws too, which fewer hardly gain.
const LEAST_POOLED: usize = 4;

/// The candidates, sorted by kernel. The plan affects the speed and never a result, though the
/// recursion can finish some jobs that pass a limit of the Marking kernel.
pub(super) struct Plan<'a> {
    /// Each recursion, with the candidates that take it.
    pub recursions: Vec<(Recursion<'a>, Vec<usize>)>,
    /// The candidates that take the Marking kernel, or the Clocks kernel in a net or an automaton.
    pub marking: Vec<usize>,
    /// Why the first of those cannot take the recursion.
    pub obstacle: Option<Obstacle>,
}

impl<'a> Plan<'a> {
    /// `graph` is what `Job::graph` returned.
    pub fn new(job: &Job<'_>, graph: &'a Result<FlowGraph, Obstacle>) -> Self {
        let is_allowed = job.forced_kernel.is_none_or(|kernel| kernel == Kernel::MaxPlus);
        let obstacle = graph.as_ref().err().copied();
        let mut plan = Self { recursions: Vec::new(), marking: Vec::new(), obstacle };
        let (Ok(graph), true) = (graph, is_allowed) else {
            return Self { marking: (0..job.candidates.len()).collect(), ..plan };
        };
        let mut counters = Vec::new();
        for (candidate, values) in job.candidates.iter().enumerate() {
            counters.clear();
            counters.extend(job.model.counters(values));
            if let Some(at) =
                plan.recursions.iter_mut().position(|(known, _)| known.admit(&counters))
            {
                plan.recursions[at].1.push(candidate);
                continue;
            }
            let recursion = match plan.recursions.len() {
                MAX_RECURSIONS => Err(Obstacle::TooManyGroups),
                _ => Recursion::new(job, graph, &counters),
            };
            match recursion {
                Ok(recursion) => plan.recursions.push((recursion, vec![candidate])),
                Err(obstacle) => {
                    plan.obstacle.get_or_insert(obstacle);
                    plan.marking.push(candidate);
                }
            }
        }
        if job.forced_kernel.is_none() {
            plan.pool_lone_candidates(job);
        }
        plan
    }

    /// A candidate with a timetable to itself takes a whole group of lanes in each replication. If
    /// several such candidates fill some groups together, the Marking kernel is the quicker.
    fn pool_lone_candidates(&mut self, job: &Job<'_>) {
        let is_lone = |(recursion, members): &(Recursion<'_>, Vec<usize>)| {
            recursion.has_timetable && members.len() == 1
        };
        let lone = self.recursions.iter().filter(|group| is_lone(group)).count();
        if lone >= LEAST_POOLED && lone * job.length.replications as usize >= LANES {
            let pooled = self.recursions.extract_if(.., |group| is_lone(group));
            self.marking.extend(pooled.flat_map(|(_, members)| members));
            self.obstacle.get_or_insert(Obstacle::TooManyGroups);
        }
    }
}

impl Job<'_> {
    /// Returns the network as a flow graph, or why the recursion cannot do this job.
    pub(super) fn graph(&self) -> Result<FlowGraph, Obstacle> {
        let Self { model, input, .. } = *self;
        let graph = FlowGraph::of(&model.network)?;
        let is_finite = input.record_length.is_some();
        if model.network.events.is_some() && (is_finite || self.measures_occupancy) {
            return Err(Obstacle::NetJob);
        }
        if self.opening.is_some() {
            return Err(Obstacle::State);
        }
        let mut streams = model.streams.iter().filter(|_| !input.is_logged());
        if let Some(stream) = streams.find(|s| s.can_break_off() && !s.variables().is_empty()) {
            return Err(Obstacle::BrokenOff(stream.station));
        }
        if let Some(stream) = model.network.outages().find(|stream| stream.can_break_off()) {
            return Err(Obstacle::ListedOutages(stream.station));
        }
        let makes_batches = |each: &Transition| each.is_source && each.batch.is_some();
        if let Some(source) = graph.transitions.iter().position(makes_batches)
            && self.measures_occupancy
        {
            return Err(Obstacle::BatchSource(source));
        }
        let ways = || graph.transitions.iter().flat_map(|transition| &transition.ways);
        if self.measures_flows
            && ways().any(|way| way.is_counted && !way.after.is_empty())
            && ways().any(|way| way.is_exit)
        {
            return Err(Obstacle::CountsUpstream);
        }
        match self.unbounded_source(&graph) {
            Some(station) => Err(Obstacle::Unbounded(station)),
            None => Ok(graph),
        }
    }

    /// Returns a source that makes parts in no time and is never blocked. The recursion would never
    /// notice that time stands still there.
    fn unbounded_source(&self, graph: &FlowGraph) -> Option<usize> {
        (0..graph.transitions.len()).find(|&index| {
            let transition = &graph.transitions[index];
            let is_instant = |&stream: &usize| {
                let variables = self.model.streams[stream].variables();
                self.candidates.varying(&variables).any(|values| {
                    let means = self.input.means(self.model, stream, values);
                    means.is_ok_and(|means| means.with_repairs() == 0.0)
                })
            };
            (transition.is_source || transition.role == Role::Arrivals)
                && graph.arcs.iter().all(|arc| arc.to != index)
                && transition.streams.iter().all(is_instant)
        })
    }

    /// Estimates the cost of counting one part in every candidate, with the drawing of its input. The
    /// unit is a step of the recursion on a short line, of which one core takes about 3,000 million a
    /// second. The estimate is the same for every back end.
    pub fn part_cost(&self) -> f64 {
        const DRAW: f64 = 24.0;
        let (candidates, stations) =
            (self.candidates.len() as f64, self.model.network.stations.len());
        let lanes = match self.graph() {
            Ok(_) if self.is_event_graph() => candidates * if stations <= 6 { 1.0 } else { 2.5 },
            Ok(_) => 2.0 * candidates.max(16.0),
            Err(_) => 64.0 * candidates,
        };
        stations as f64 * (DRAW + lanes)
    }

    /// Estimates the cost of the whole job, in the same unit.
    pub fn cost(&self) -> f64 {
        self.part_cost() * self.length.expected() as f64 * f64::from(self.length.replications)
    }

    /// Returns the number of candidates that the plan gives to the max-plus kernel, and why it does
    /// not give it the others.
    pub fn max_plus_candidates(&self) -> (usize, Option<Obstacle>) {
        let graph = self.graph();
        let plan = Plan::new(self, &graph);
        (self.candidates.len() - plan.marking.len(), plan.obstacle)
    }
}
