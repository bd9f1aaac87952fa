//! Defines `Job`, the description of one replay: a model, its input, the candidates and a run
//! length. A job can also estimate its own cost, which is called its *effort*.
//!
//! `Describe` is the callback with which a job names a candidate in a message.

use super::Kernel;
use super::hooks::Hooks;
use super::length::Length;
use super::termination::Abort;
use crate::error::{Error, Result};
use crate::input::Input;
use crate::model::Model;
use crate::model::flow_graph::FlowGraph;
use crate::model::population::Population;
use crate::scenario::candidates::Candidates;
use std::sync::atomic::AtomicBool;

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
    /// The only kernel that may run, if a test has chosen one.
    pub forced_kernel: Option<Kernel>,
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
    /// Returns the network as an event graph, if the max-plus recursion can do this job. The
    /// recursion cannot stop at the end of a record, and cannot measure occupancy, because it
    /// computes only departure times.
    pub(super) fn graph(&self) -> Option<FlowGraph> {
        let is_allowed = self.forced_kernel.is_none_or(|kernel| kernel == Kernel::MaxPlus);
        let is_endless = self.input.record_length.is_none();
        if is_allowed && is_endless && !self.measures_occupancy {
            FlowGraph::connected(&self.model.network)
        } else {
            None
        }
    }

    pub fn could_take_max_plus(&self) -> bool {
        self.graph().is_some()
    }

    /// Returns the number of parts that the job is expected to count, over all its lanes.
    pub fn work(&self) -> u64 {
        let lanes = self.candidates.len() as u64 * u64::from(self.length.replications);
        lanes.saturating_mul(self.length.expected())
    }

    /// Estimates the job's cost, in steps of the recursion. The estimate is the same for every back
    /// end. A step of the Marking kernel costs more, because it looks at every station.
    pub fn effort(&self) -> f64 {
        let stations = self.model.network.stations.len() as f64;
        self.work() as f64
            * stations
            * if self.could_take_max_plus() { 1.0 } else { 5.0 * stations }
    }

    /// Shortens the runs so that the job costs about `effort`, but not to fewer than `least` parts.
    pub fn shorten(&mut self, effort: f64, least: u64) {
        let affordable = self.length.expected() as f64 * effort / self.effort();
        self.length = self.length.at_most((affordable as u64).max(least));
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
