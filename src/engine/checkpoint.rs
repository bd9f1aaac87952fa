//! What lasts from one replay of a job to the next, so that paths can resume where they were.

use std::collections::{HashMap, HashSet};

use super::Job;
use super::lane::Lane;
use super::termination::Termination;

/// How many waiting parts a kernel first makes room to keep in order.
const FIRST_RING: usize = 64;

pub(crate) struct Checkpoint {
    /// The candidates that no longer run. The others are packed together without them.
    pub dropped: HashSet<usize>,
    /// Each candidate's one lane where it paused, if the job resumes. One that is missing, or is
    /// in a tile with one that is, is run again from time 0, to the same effect.
    pub(super) paused: HashMap<usize, Lane>,
    /// The candidates that the recursion has handed to the Marking kernel.
    pub(super) handed_over: HashSet<usize>,
    /// How many waiting parts each station can keep in order.
    pub(super) rings: Vec<usize>,
}

impl Checkpoint {
    pub fn new(job: &Job<'_>) -> Self {
        let rings = vec![FIRST_RING; job.model.network.stations.len()];
        Self { dropped: HashSet::new(), paused: HashMap::new(), handed_over: HashSet::new(), rings }
    }

    /// The first position of a stream that a path whose record ended has yet to use.
    pub fn oldest_needed(&self, stream: usize) -> u32 {
        let waiting =
            self.paused.values().filter(|lane| lane.termination == Some(Termination::RecordEnded));
        waiting.map(|lane| lane.cursor(stream)).min().unwrap_or(u32::MAX)
    }
}
