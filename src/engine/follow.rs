//! Follows one sample path on the scalar back end, and tells an `Observer` of every event.
//!
//! `Job::follow` returns a `PathResult`: why the path ended, its final state, any deadlock, and
//! what was measured.

use super::deadlock::{Deadlock, DeadlockAnalysis};
use super::job::Job;
use super::lane::{Calendars, Lane};
use super::scalar::effects::Effects;
use super::scalar::observer::Observer;
use super::served::Served;
use super::state::{SamplePath, SavedState, State};
use super::tally::Sums;
use super::termination::{Abort, Anomaly, Termination};
use super::{scalar, tile};
use crate::error::Result;
use crate::input::variants::Variants;
use crate::input::window::Window;

/// How one observed path ended, and what was measured on it.
pub(crate) struct PathResult {
    pub termination: Termination,
    pub state: State,
    pub deadlock: Option<Deadlock>,
    /// The totals over all batches after the warm-up.
    pub measured: Sums,
    /// The tick of the last counted departure.
    pub until: u64,
}

impl Job<'_> {
    /// Simulates one replication of one candidate on the scalar back end, and reports each event to
    /// `observer`. The job's hooks may report progress, but must not stop it.
    pub fn follow(
        &self,
        candidate: usize,
        replication: u32,
        observer: &mut impl Observer,
    ) -> Result<PathResult> {
        self.follow_path::<true>(candidate, replication, observer)
    }

    /// The same for a path that is known not to deadlock. To watch for the very tick of a deadlock makes a
    /// plant with a loop dozens of times as slow.
    pub fn follow_live(
        &self,
        candidate: usize,
        replication: u32,
        observer: &mut impl Observer,
    ) -> Result<PathResult> {
        self.follow_path::<false>(candidate, replication, observer)
    }

    fn follow_path<const MAY_DEADLOCK: bool>(
        &self,
        candidate: usize,
        replication: u32,
        observer: &mut impl Observer,
    ) -> Result<PathResult> {
        let mut variants = Variants::new(self.input, &self.model.streams);
        variants.add(self.input, self.candidates.values(candidate))?;
        let mut window = Window::new(self.input, &variants, replication..replication + 1, 1);
        let mut lanes = [Lane::new(candidate, 0, replication, self)];
        lanes[0].calendars = Calendars::new(self, candidate, replication)?;
        let effects = Effects::all(&self.model.network);
        let observer = &mut Served::<_, MAY_DEADLOCK>::new(&self.model.network, observer);
        let outcome = tile::run(self, &mut lanes, &mut window, None, |lanes, window| {
            self.with_progress(lanes, |lanes| {
                Ok(scalar::marking::advance(self, &effects, &mut lanes[0], window, observer)?)
            })
        });
        match outcome {
            Ok(()) => {}
            Err(Abort::Error(error)) => return Err(error),
            Err(_) => unreachable!("a path is followed with no deadline, in 64-bit time"),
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
}
