//! Defines `Job`, the description of one replay: a model, its input, the candidates and a run
//! length. A job can also estimate its own cost, which is called its *effort*.
//!
//! `Describe` is the callback with which a job names a candidate in a message.

use super::Kernel;
use super::hooks::Hooks;
use super::length::Length;
use super::termination::Abort;
use crate::error::{Error, Result};
use crate::input::{Input, Means};
use crate::model::Model;
use crate::model::flow_graph::FlowGraph;
use crate::model::population::Population;
use crate::model::stream::Purpose;
use crate::scenario::candidates::Candidates;
use std::sync::atomic::AtomicBool;

/// The number of the first replication that is kept for pilot runs. So no estimate comes from the
/// input that decided how long to run.
pub(crate) const FIRST_PILOT: u32 = 1 << 30;

/// Turns a candidate's values into its name in a message.
type Describe<'a> = Box<dyn Fn(&[f64]) -> String + Sync + 'a>;

/// Everything that the engine needs to know to replay some candidates on one input.
pub(crate) struct Job<'a> {
    pub model: &'a Model,
    pub input: &'a Input,
    pub candidates: &'a Candidates,
    pub length: Length,
    /// Whether to measure what `wip`, `lead_time` and `loss` need.
    pub measures_occupancy: bool,
    /// Whether the numbers of exits and arrivals are used, as `lead_time` and `loss` use them.
    pub measures_flows: bool,
    /// The only kernel that may run, if a test has chosen one.
    pub forced_kernel: Option<Kernel>,
    /// Whether a shader loops over tables however small the plant, as a test may ask.
    pub loops_over_tables: bool,
    /// Names a candidate in a message.
    pub describe: Describe<'a>,
    pub hooks: Hooks<'a>,
    /// Once this flag is set, the replay ends with an error.
    pub cancelled: &'a AtomicBool,
    /// Whether each candidate has a single path, which continues from where the last replay left
    /// it. This replay's warm-up must end at that point.
    pub resumes: bool,
    /// The parts that paths begin with, in place of the scenario's initial parts. Parts that do not
    /// fit in a candidate are left out.
    pub opening: Option<&'a Population>,
}

impl Job<'_> {
    /// Whether the job only times the output of a strongly connected event graph, on endless input.
    /// These are the cheapest jobs. The answer decides how `select` and `explain` spend their
    /// effort, so to change it would change their results.
    pub fn is_event_graph(&self) -> bool {
        let network = &self.model.network;
        self.forced_kernel.is_none_or(|kernel| kernel == Kernel::MaxPlus)
            && self.input.record_length.is_none()
            && !self.measures_occupancy
            && network.stations.iter().all(|station| station.starts[0].under_way == 0)
            && FlowGraph::event_graph(network).is_some()
            && FlowGraph::of(network).is_ok_and(|graph| graph.is_strongly_connected())
    }

    /// Returns a job like this one for other candidates, which the model must suit, and another
    /// length. It may take any kernel, and reports no progress.
    pub fn trial<'b>(&'b self, candidates: &'b Candidates, length: Length) -> Job<'b> {
        Job {
            candidates,
            length,
            forced_kernel: None,
            describe: Box::new(&self.describe),
            hooks: Hooks { progress: None, ..self.hooks },
            ..*self
        }
    }

    /// Whether there is a long run to speak of: the input never ends, and never changes.
    pub fn has_long_run(&self) -> bool {
        self.input.record_length.is_none()
            && self.model.is_endless()
            && self.model.streams.iter().all(|stream| stream.phases.len() <= 1)
    }

    /// Returns the number of parts that the job is expected to count, over all its lanes.
    pub fn work(&self) -> u64 {
        let lanes = self.candidates.len() as u64 * u64::from(self.length.replications);
        lanes.saturating_mul(self.length.expected())
    }

    /// Estimates the job's cost, in steps of the recursion. The estimate is the same for every back
    /// end. Beyond event graphs it is that of a kernel which looks at every station in each step.
    pub fn effort(&self) -> f64 {
        let stations = self.model.network.stations.len() as f64;
        self.work() as f64 * stations * if self.is_event_graph() { 1.0 } else { 5.0 * stations }
    }

    /// Shortens the runs so that the job costs about `effort`, but not to fewer than `least` parts.
    pub fn shorten(&mut self, effort: f64, least: u64) {
        let affordable = self.length.expected() as f64 * effort / self.effort();
        self.length = self.length.at_most((affordable as u64).max(least));
    }

    /// Returns at least the ticks of the longest ride on a belt, in any candidate.
    pub(super) fn longest_ride(&self) -> i32 {
        let mut longest: f64 = 0.0;
        for (index, stream) in self.model.streams.iter().enumerate() {
            if stream.purpose == Purpose::Travel {
                let variables = stream.variables();
                let means = self
                    .candidates
                    .varying(&variables)
                    .flat_map(|values| self.input.means(self.model, index, values));
                longest = means.map(Means::with_repairs).fold(longest, f64::max);
            }
        }
        // Rounding, to ticks and then to half precision, adds less than this margin.
        (1.001 * longest * self.input.clock.rate).ceil() as i32
    }

    /// Returns an input error that names the candidate in which it arose.
    pub(super) fn refuse(&self, candidate: usize, message: String) -> Error {
        Error::input(message).when(&(self.describe)(self.candidates.values(candidate)))
    }

    /// Fails if the job has been cancelled, or if its hooks ask it to stop.
    pub(super) fn may_go_on(&self) -> Result<(), Abort> {
        Error::if_cancelled(self.cancelled)?;
        if self.hooks.should_stop() { Err(Abort::Interrupted) } else { Ok(()) }
    }
}
