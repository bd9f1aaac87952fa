//! What is to be replayed: a model, its input, some candidates and a run length.

use super::Kernel;
use super::hooks::Hooks;
use super::length::Length;
use super::termination::Abort;
use crate::error::{Error, Result};
use crate::input::Input;
use crate::model::Model;
use crate::model::event_graph::EventGraph;
use crate::model::population::Population;
use crate::scenario::candidates::Candidates;
use std::sync::atomic::AtomicBool;

type Describe<'a> = Box<dyn Fn(&[f64]) -> String + Sync + 'a>;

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
    /// Once this is set, the replay ends with an error.
    pub cancelled: &'a AtomicBool,
    /// Whether each candidate has one path, which goes on from where the last replay left it.
    /// That place is the end of this replay's warm-up.
    pub resumes: bool,
    /// The parts that paths begin with, as far as they fit, in place of the scenario's.
    pub opening: Option<&'a Population>,
}

impl Job<'_> {
    /// The network as an event graph, if the recursion can do this job. It would run past the end
    /// of a record, and it does not see what is inside between departures.
    pub(super) fn graph(&self) -> Option<EventGraph> {
        let is_allowed = self.forced_kernel.is_none_or(|kernel| kernel == Kernel::MaxPlus);
        let is_endless = self.input.record_length.is_none();
        EventGraph::connected(&self.model.network)
            .filter(|_| is_allowed && is_endless && !self.measures_occupancy)
    }

    pub fn could_take_max_plus(&self) -> bool {
        self.graph().is_some()
    }

    /// How many parts the job is thought to count.
    pub fn work(&self) -> u64 {
        let lanes = self.candidates.len() as u64 * u64::from(self.length.replications);
        lanes.saturating_mul(self.length.expected())
    }

    /// A rough cost, the same on every back end, in steps of the recursion. A step of the Marking
    /// kernel looks at every station.
    pub fn effort(&self) -> f64 {
        let stations = self.model.network.stations.len() as f64;
        self.work() as f64
            * stations
            * if self.could_take_max_plus() { 1.0 } else { 5.0 * stations }
    }

    /// Cuts its runs short to about so much effort, but not below the `least` parts.
    pub fn shorten(&mut self, effort: f64, least: u64) {
        let affordable = self.length.expected() as f64 * effort / self.effort();
        self.length = self.length.at_most((affordable as u64).max(least));
    }

    /// An error that arose in one candidate.
    pub(super) fn refuse(&self, candidate: usize, message: String) -> Error {
        Error::input(message).when(&(self.describe)(self.candidates.values(candidate)))
    }

    pub(super) fn may_go_on(&self) -> Result<(), Abort> {
        Error::if_cancelled(self.cancelled)?;
        if self.hooks.should_stop() { Err(Abort::Interrupted) } else { Ok(()) }
    }
}
