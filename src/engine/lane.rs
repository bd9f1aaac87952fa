//! One candidate in one replication: how far it has come, and what has been measured on it.

use super::state::SavedState;
use super::tally::Sums;
use super::termination::{Abort, Termination};
use super::{Job, Length};
use crate::error::Result;
use crate::input::RecordEnd;
use crate::input::window::Window;

/// How many parts a path had counted, and when it counted the last of them.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Reading {
    pub parts: u64,
    pub ticks: u64,
}

/// The running totals behind `wip`, `lead_time`, `loss` and `marked`.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Occupancy {
    /// Work in process, integrated over ticks.
    pub area: u128,
    pub exits: u64,
    pub arrivals: u64,
    pub lost: u64,
    /// Ticks in marked states.
    pub marked: u64,
}

/// A lane's traffic so far, and at its two readings.
#[derive(Clone, Default)]
pub(crate) struct OccupancyMeter {
    pub total: Occupancy,
    pub latest: Occupancy,
    mark: Occupancy,
}

/// Kept small: a short run spends as long on its lanes as in its kernel.
#[derive(Clone)]
pub(crate) struct Lane {
    /// The candidate's place among all, and among those that share the window.
    pub candidate: usize,
    pub member: usize,
    pub replication: u32,
    /// Whether it only fills up a group.
    pub is_padding: bool,
    pub termination: Option<Termination>,
    /// Known once it has stopped.
    pub steps: u64,
    /// Its position in each stream. Empty while each is at the number of parts counted.
    pub cursors: Vec<u32>,
    /// At the last counted departure.
    pub latest: Reading,
    /// At the end of the last batch, or of the warm-up.
    mark: Reading,
    pub(super) saved: Option<Box<SavedState>>,
    /// Only if traffic is measured.
    pub occupancy: Option<Box<OccupancyMeter>>,
    /// The tick at which a 32-bit kernel's clock reads 0.
    pub origin: u64,
    /// How many batch ends it has passed, and the count at which it passes the next.
    passed: u32,
    goal: u64,
    /// The batches that it has completed, but for the last of all.
    batches: Vec<Sums>,
}

impl Lane {
    pub fn new(candidate: usize, member: usize, replication: u32, job: &Job<'_>) -> Self {
        let length = &job.length;
        let passed = (length.warmup == 0).into();
        Self {
            candidate,
            member,
            replication,
            is_padding: false,
            termination: None,
            steps: 0,
            cursors: Vec::new(),
            latest: Reading::default(),
            mark: Reading::default(),
            occupancy: job.measures_occupancy.then(Box::default),
            origin: 0,
            saved: None,
            passed,
            goal: length.goal(passed),
            batches: Vec::new(),
        }
    }

    /// Whether its record had ended, and may have grown since.
    pub fn awaits_draws(&self, job: &Job<'_>) -> bool {
        self.termination == Some(Termination::RecordEnded)
            && job.input.record_end == RecordEnd::Growing
    }

    /// Lets it go on if it can. The parts that it has counted become its warm-up.
    pub fn resume(&mut self, job: &Job<'_>) {
        if self.awaits_draws(job) || self.termination == Some(Termination::Finished) {
            self.termination = None;
        }
        self.batches.clear();
        self.begin_batch(1, &job.length);
    }

    fn begin_batch(&mut self, batch: u32, length: &Length) {
        (self.mark, self.passed, self.goal) = (self.latest, batch, length.goal(batch));
        if let Some(occupancy) = &mut self.occupancy {
            occupancy.mark = occupancy.latest;
        }
    }

    /// How many more parts it may count before [`Self::note`] must be told. 0 once it has them all.
    pub fn wanted(&self) -> u64 {
        self.goal - self.latest.parts
    }

    /// Takes the reading at a counted departure. The gauge's `latest` must be of the same moment.
    #[inline]
    pub fn note(&mut self, reading: Reading, length: &Length) {
        self.latest = reading;
        if self.wanted() == 0 && self.passed < length.batches {
            if self.passed > 0 {
                self.batches.push(self.since_mark());
            }
            self.begin_batch(self.passed + 1, length);
        }
    }

    /// What it measured, batch by batch. The last may be cut short, or empty.
    pub fn batches(&self) -> impl Iterator<Item = Sums> {
        self.batches.iter().copied().chain((self.passed > 0).then(|| self.since_mark()))
    }

    fn since_mark(&self) -> Sums {
        let between = |later: u64, earlier: u64| (later - earlier) as i64 as f64;
        let parts = between(self.latest.parts, self.mark.parts);
        let sums =
            Sums { parts, ticks: between(self.latest.ticks, self.mark.ticks), ..Sums::default() };
        self.occupancy.as_deref().map_or(sums, |OccupancyMeter { latest, mark, .. }| Sums {
            area: (latest.area - mark.area) as f64,
            exits: between(latest.exits, mark.exits),
            arrivals: between(latest.arrivals, mark.arrivals),
            lost: between(latest.lost, mark.lost),
            marked: between(latest.marked, mark.marked),
            ..sums
        })
    }

    pub fn cursor(&self, stream: usize) -> u32 {
        self.cursors.get(stream).copied().unwrap_or(self.latest.parts as u32)
    }

    /// Whether it has more to do, and the window holds its next draw of every stream.
    pub fn can_run(&self, window: &Window<'_>) -> bool {
        let mut streams = window.positions.iter().enumerate();
        self.termination.is_none()
            && streams.all(|(stream, held)| held.contains(&self.cursor(stream)))
    }

    /// Where the window holds this position of one of its streams.
    pub fn address(&self, window: &Window<'_>, stream: usize, position: u32) -> usize {
        let ahead = (position - window.positions[stream].start) as usize;
        window.address(stream, self.member, self.replication) + ahead * window.width
    }
}

impl Job<'_> {
    /// Does some work on lanes, and reports the progress that it made.
    pub(super) fn with_progress(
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
