//! Defines `Checkpoint`: what is kept from one replay of a job to the next, so that each
//! candidate's path can resume where it paused.

use std::collections::{HashMap, HashSet};

use super::Job;
use super::lane::Lane;
use super::termination::Termination;

/// The initial capacity of the ring buffer in which a kernel keeps the order of a FIFO queue.
const INITIAL_RING_CAPACITY: usize = 64;

/// The state that a replay resumes from, and what earlier replays learnt about the kernels' limits.
pub(crate) struct Checkpoint {
    /// The candidates that the caller no longer wants to run. Tiles are formed without them.
    pub dropped: HashSet<usize>,
    /// Each candidate's single lane as it paused, if the job resumes. If any lane of a tile is
    /// missing, the whole tile is run again from time 0, with the same results.
    pub(super) paused: HashMap<usize, Lane>,
    /// The candidates that the recursion gave up on. They take the Marking or Clocks kernel.
    pub(super) handed_over: HashSet<usize>,
    /// For each station, the capacity of the ring buffer for its FIFO queue: a power of two.
    pub(super) rings: Vec<usize>,
}

impl Checkpoint {
    pub fn new(job: &Job<'_>) -> Self {
        let rings = vec![INITIAL_RING_CAPACITY; job.model.network.stations.len()];
        Self { dropped: HashSet::new(), paused: HashMap::new(), handed_over: HashSet::new(), rings }
    }

    /// Returns the earliest position in `stream` that is still needed by a lane which stopped at
    /// the end of its record, or `u32::MAX` if there is no such lane.
    pub fn oldest_needed(&self, stream: usize) -> u32 {
        let waiting =
            self.paused.values().filter(|lane| lane.termination == Some(Termination::RecordEnded));
        waiting.map(|lane| lane.cursor(stream)).min().unwrap_or(u32::MAX)
    }
}
