//! Defines `WindowPlanner`, which chooses the positions of each stream that the next window holds.
//!
//! For each stream, the window runs from the slowest running lane to some way past the fastest,
//! within a memory limit. It always holds the next draws of the first running lane, so that at
//! least one lane makes progress. The choice affects only the speed, never the results.
//!
//! The planner also guesses the window after that, so that the CPU can draw it while a GPU runs.
//! It refuses a run that uses too many draws overall, or too many between two counted parts.

use std::ops::Range;

use super::Job;
use super::lane::Lane;
use crate::error::{Error, Result, grouped};
use crate::input::window::Window;

/// The memory budget of a window, in words. A window may be up to twice as large if its streams
/// have different numbers of variants.
pub(super) const WINDOW_WORDS: usize = 8 << 20;
/// The least distance that a window aims to reach past the fastest lane, in positions.
pub(super) const LEAST_AHEAD: u32 = 512;
/// The greatest distance that a window reaches past the fastest lane, in words.
const MOST_AHEAD: usize = 1 << 16;
/// The number of positions drawn beyond the last one that is expected to be needed.
pub(super) const MARGIN: u32 = 64;

/// A group of vector lanes cannot be stopped within a window. It takes a few tenths of a second if the
/// draws ahead, times the streams plus `STEP_OVERHEAD`, are this many.
const BRIEF_WORK: usize = 50_000_000;
const STEP_OVERHEAD: usize = 75;

/// The most draws that a lane may take from one stream. Positions must fit in a `u32`.
pub(super) const MAX_DRAWS: u32 = 4_000_000_000;
/// The most draws that a lane of a network of stations may use without counting a part.
pub(super) const MAX_DRAWS_PER_PART: u64 = 5_000_000;

/// The positions in one stream of the slowest running lane, of the fastest, and of the first.
#[derive(Clone, Copy, Default)]
pub(super) struct Spread {
    pub rear: u32,
    pub front: u32,
    pub first: u32,
    /// The positions that they are expected to need past the fastest, if that has been worked out.
    pub to_come: Option<u32>,
}

/// Chooses the windows for one set of lanes, from their positions and their recent speed.
pub(super) struct WindowPlanner {
    /// For each stream, the most positions in a window, and the most past the fastest lane.
    limits: Vec<(u32, u32)>,
    /// For each stream, the fastest lane's position when the last window was planned.
    fronts: Vec<Option<u32>>,
    /// For each stream, the slowest lane's position, and how far the fastest lane advanced between
    /// the last two plans.
    paces: Vec<(u32, Option<u32>)>,
    /// Whether every lane takes one draw from each stream for each part, as in the recursion.
    is_in_step: bool,
    /// The number of draws that lanes in step are expected to need from each stream.
    last_needed: u64,
    /// The furthest to reach past the fastest lane, if the lanes are not in step.
    brief: u32,
    /// The lane that `check_progress` is watching: its index, its count of parts, and the number of
    /// draws that it had used when it was first seen with that count.
    watched: Option<(usize, u64, u64)>,
}

impl WindowPlanner {
    pub fn new(job: &Job<'_>, window: &Window<'_>) -> Self {
        let streams = job.model.streams.len();
        let all_rows: usize = (0..streams).map(|stream| window.rows(stream)).sum();
        let limit = |stream| {
            let rows = all_rows.min(window.rows(stream) * streams);
            let span = ((WINDOW_WORDS / rows) as u32).max(2 * LEAST_AHEAD);
            (span, (span / 2).min((MOST_AHEAD / window.width) as u32))
        };
        Self {
            limits: (0..streams).map(limit).collect(),
            fronts: vec![None; streams],
            paces: Vec::new(),
            is_in_step: false,
            last_needed: job.length.expected(),
            brief: u32::MAX,
            watched: None,
        }
    }

    /// Keeps each window so short that a job on the CPU can soon be stopped.
    pub fn keep_brief(&mut self) {
        let streams = self.limits.len().max(1);
        self.brief = ((BRIEF_WORK / streams / (streams + STEP_OVERHEAD)) as u32).max(MARGIN);
    }

    /// Returns the positions of each stream to draw next, or `None` if all lanes have terminated.
    ///
    /// Lanes use streams at different speeds. If they are too far apart for one window, the window
    /// follows the first running lane, and goes back for the others afterwards.
    pub fn next(&mut self, job: &Job<'_>, lanes: &[Lane]) -> Result<Option<Vec<Range<u32>>>> {
        let Some(first_running) = lanes.iter().position(|lane| lane.termination.is_none()) else {
            return Ok(None);
        };
        if job.model.network.events.is_none() {
            self.check_progress(job, first_running, &lanes[first_running])?;
        }
        let first = &lanes[first_running];
        let spread = |stream| {
            let running = lanes.iter().filter(|lane| lane.termination.is_none());
            let cursors = running.map(|lane| lane.cursor(stream));
            let (rear, front) =
                cursors.fold((u32::MAX, 0), |(rear, front), at| (at.min(rear), at.max(front)));
            Spread { rear, front, first: first.cursor(stream), to_come: None }
        };
        let common = first.cursors.is_empty().then(|| spread(0));
        let spread = |stream| common.unwrap_or_else(|| spread(stream));
        self.plan(job, first.latest.parts, common.is_some(), spread).map(Some)
    }

    /// The same, for lanes that lie in each stream as `spread` says. The first of them has counted so
    /// many `parts`.
    pub fn plan(
        &mut self,
        job: &Job<'_>,
        parts: u64,
        is_in_step: bool,
        spread: impl Fn(usize) -> Spread,
    ) -> Result<Vec<Range<u32>>> {
        let mut positions = Vec::new();
        self.is_in_step = is_in_step;
        self.paces.clear();
        for (stream, last_front) in self.fronts.iter_mut().enumerate() {
            let Spread { rear, front, first, to_come } = spread(stream);
            self.paces.push((rear, last_front.map(|last| front.saturating_sub(last))));
            if front > MAX_DRAWS {
                let message =
                    format!("a stream is past the limit of {} draws", grouped(MAX_DRAWS.into()));
                return Err(Error::input(message).help("use fewer parts and more replications"));
            }
            let (span, most_ahead) = self.limits[stream];
            let start = rear.max(first.saturating_sub(span / 2));
            // A stream that is seldom used is not drawn far ahead.
            let ahead = match last_front.replace(front) {
                // Use the lanes' recent speed, unless it is not yet known or they are in step.
                // Lanes in step take one draw for each part, so their need is known in advance.
                Some(last) if !self.is_in_step => {
                    front.abs_diff(last).max(front - rear).saturating_mul(2)
                }
                _ => job.length.expected().saturating_sub(parts) as u32 + MARGIN,
            };
            let ahead = to_come.unwrap_or(ahead).clamp(LEAST_AHEAD, most_ahead);
            // All lanes are in step until they have begun.
            let ahead = if is_in_step && front > 0 { ahead } else { ahead.min(self.brief) };
            positions.push(start..(front + ahead).min(start + span));
        }
        Ok(positions)
    }

    /// Returns the positions that the lanes will probably need after this window, or `None` if
    /// their speed is not yet known or this window should be the last.
    pub fn guess(&self, window: &Window<'_>) -> Option<Vec<Range<u32>>> {
        let guess = |stream: usize| {
            let ((rear, pace), (span, most_ahead)) = (self.paces[stream], self.limits[stream]);
            let front = self.fronts[stream]?;
            let (start, len) = match pace? {
                _ if self.is_in_step => (window.shared.end - 1, most_ahead),
                // Start well behind where the slowest lane is expected to be, and end past where
                // the fastest is expected to be.
                pace => {
                    (rear + pace / 2, front - rear + 3 * pace.min(most_ahead) / 2 + LEAST_AHEAD)
                }
            };
            Some(start..start + len.min(span))
        };
        let is_last = self.is_in_step && u64::from(window.shared.end) > self.last_needed;
        if is_last { None } else { (0..self.paces.len()).map(guess).collect() }
    }

    /// Fails if a lane keeps using draws without counting a part. Such a lane never terminates, so
    /// in time it becomes the first running lane, and only that lane needs to be watched.
    fn check_progress(&mut self, job: &Job<'_>, index: usize, lane: &Lane) -> Result<()> {
        let draws = lane.cursors.iter().copied().map(u64::from).sum();
        self.watched
            .take_if(|(watched, parts, _)| (*watched, *parts) != (index, lane.latest.parts));
        if draws - self.watched.get_or_insert((index, lane.latest.parts, draws)).2
            <= MAX_DRAWS_PER_PART
        {
            return Ok(());
        }
        let message = format!("no part was counted in {} services", grouped(MAX_DRAWS_PER_PART));
        Err(job.refuse(lane.candidate, message).help(
            "check that parts can reach the output, that no class is shut out by priority, and \
             that no source of zero time feeds an unlimited buffer",
        ))
    }
}
