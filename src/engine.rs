//! Replays the input through candidates, and returns what it measured on each.

mod checkpoint;
mod deadlock;
pub(crate) mod gpu;
mod hooks;
mod lane;
mod length;
mod packed;
mod plan;
mod replay;
mod runaway;
mod scalar;
pub(crate) mod simd;
mod state;
mod tile;
mod timings;
mod window_planner;

pub(crate) use self::checkpoint::Checkpoint;
use self::checkpoint::SavedState;
pub(crate) use self::deadlock::Deadlock;
use self::deadlock::DeadlockAnalysis;
use self::gpu::shader::GpuKernel;
pub(crate) use self::hooks::Hooks;
use self::lane::Lane;
pub(crate) use self::lane::{Anomaly, Sums, Termination};
pub(crate) use self::length::{Length, MAX_BATCHES};
pub(crate) use self::packed::LANES;
use self::packed::clocks::Clocks;
use self::packed::marking::Marking;
use self::packed::max_plus::MaxPlus;
use self::plan::Plan;
pub(crate) use self::replay::Engine;
pub(crate) use self::runaway::MAX_UNCOUNTED_FIRINGS;
use self::scalar::marking::takers;
pub(crate) use self::scalar::observer::{Observer, Reallocation};
use self::scalar::path::SamplePath;
pub(crate) use self::state::{NEVER, State};
pub(crate) use self::timings::{Phase, Timings};
use crate::error::{Error, Result};
use crate::experiment::link::Link;
use crate::input::Input;
use crate::input::window::{Variants, Window};
use crate::model::Model;
use crate::model::event_graph::EventGraph;
use crate::model::population::Population;
use crate::scenario::candidates::Candidates;

type Describe<'a> = Box<dyn Fn(&[f64]) -> String + Sync + 'a>;

pub(crate) struct Job<'a> {
    pub model: &'a Model,
    pub input: &'a Input,
    pub candidates: &'a Candidates,
    pub length: Length,
    /// Whether to measure what `wip`, `lead_time` and `loss` need.
    pub measures_occupancy: bool,
    /// Names a candidate in a message.
    pub describe: Describe<'a>,
    pub hooks: Hooks<'a>,
    pub link: &'a Link,
    /// Whether each candidate has one path, which goes on from where the last replay left it.
    /// That place is the end of this replay's warm-up.
    pub resumes: bool,
    /// The parts that paths begin with, as far as they fit, in place of the scenario's.
    pub opening: Option<&'a Population>,
}

/// What was measured on a candidate, over all its replications.
#[derive(Clone, Default)]
pub(crate) struct Tally {
    /// The gravest in any replication.
    pub anomaly: Option<Anomaly>,
    pub steps: u64,
    pub batches: Vec<Sums>,
}

impl Tally {
    pub fn empty(batches: usize) -> Self {
        Self { batches: vec![Sums::default(); batches], ..Self::default() }
    }
}

/// How one path ended.
pub(crate) struct PathResult {
    pub termination: Termination,
    pub state: State,
    pub deadlock: Option<Deadlock>,
    /// What was measured, and the tick of the last departure that was.
    pub measured: Sums,
    pub until: u64,
}

/// Why a tile was given up.
enum Abort {
    /// The recursion's times are too far apart for 32 bits.
    ClockOverflow,
    /// This station has more parts waiting than the kernel can keep in order.
    QueueOverflow(usize),
    /// The watch said so.
    Interrupted,
    Error(Error),
}

impl From<Error> for Abort {
    fn from(error: Error) -> Self {
        Self::Error(error)
    }
}

impl Job<'_> {
    /// The network as an event graph, if the recursion can do this job. It would run past the end
    /// of a record, and it does not see what is inside between departures.
    fn graph(&self) -> Option<EventGraph> {
        EventGraph::connected(&self.model.network)
            .filter(|_| self.input.record_length.is_none() && !self.measures_occupancy)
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

    /// How many candidates take the max-plus kernel. The others take the Marking kernel.
    pub fn max_plus_candidates(&self) -> usize {
        self.candidates.len() - Plan::new(self, self.graph().as_ref()).marking.len()
    }

    /// The shader that most candidates take.
    pub fn shader(&self) -> Result<String> {
        let graph = self.graph();
        match Plan::new(self, graph.as_ref())
            .recursions
            .iter()
            .max_by_key(|(_, members)| members.len())
        {
            Some((recursion, _)) => MaxPlus::new(self, recursion).wgsl(),
            None => match &self.model.network.events {
                Some(events) => Clocks::new(self, events).wgsl(),
                None => Marking::new(self, &Checkpoint::new(self).rings).wgsl(),
            },
        }
    }

    /// Follows one replication of one candidate on the reference, telling `observer` of it.
    pub fn follow(
        &self,
        candidate: usize,
        replication: u32,
        observer: &mut impl Observer,
    ) -> Result<PathResult> {
        let mut variants = Variants::new(self.input, &self.model.streams);
        variants.add(self.input, self.candidates.values(candidate))?;
        let mut window = Window::new(self.input, &variants, replication..replication + 1, 1);
        let mut lanes = [Lane::new(candidate, 0, replication, self)];
        let takers = takers(&self.model.network);
        let outcome = tile::run(self, &mut lanes, &mut window, None, |lanes, window| {
            self.link.check()?;
            Ok(scalar::marking::advance(self, &takers, &mut lanes[0], window, observer)?)
        });
        if let Err(Abort::Error(error)) = outcome {
            return Err(error);
        }
        let [mut lane] = lanes;
        let Some(SavedState::SamplePath(SamplePath { state, .. })) =
            lane.saved.take().map(|saved| *saved)
        else {
            unreachable!("the reference keeps its path in the lane")
        };
        let termination = lane.termination.unwrap_or(Termination::Finished);
        let deadlock = (termination == Termination::Anomaly(Anomaly::Deadlock))
            .then(|| DeadlockAnalysis::with_endless_supply(self, &lane, &state).deadlock());
        let measured = lane.batches().sum();
        Ok(PathResult {
            termination,
            deadlock: deadlock.flatten(),
            state,
            measured,
            until: lane.latest.ticks,
        })
    }

    /// An error that arose in a lane's candidate.
    fn refuse(&self, lane: &Lane, message: String) -> Error {
        Error::input(message).when(&(self.describe)(self.candidates.values(lane.candidate)))
    }

    fn may_go_on(&self) -> Result<(), Abort> {
        self.link.check()?;
        if self.hooks.should_stop() { Err(Abort::Interrupted) } else { Ok(()) }
    }

    /// Does some work on lanes, and reports the progress that it made.
    fn report(
        &self,
        lanes: &mut [Lane],
        work: impl FnOnce(&mut [Lane]) -> Result<(), Abort>,
    ) -> Result<(), Abort> {
        self.may_go_on()?;
        let Some(progress) = self.hooks.progress else { return work(lanes) };
        let all = self.length.expected();
        let done = |lanes: &[Lane]| -> u64 {
            let real = lanes.iter().filter(|lane| !lane.is_padding);
            real.map(
                |lane| if lane.termination.is_some() { all } else { lane.latest.parts.min(all) },
            )
            .sum()
        };
        let before = done(lanes);
        work(lanes)?;
        progress(done(lanes) - before);
        Ok(())
    }
}
