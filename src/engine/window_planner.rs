//! Chooses what the window holds next, from where the lanes have paused.

use std::ops::Range;

use super::Job;
use super::lane::Lane;
use crate::error::{Error, Result, grouped};
use crate::input::window::Window;

/// What a window may hold, or up to twice as much where streams differ in their variants.
pub(super) const WINDOW_WORDS: usize = 8 << 20;
/// How far a window reaches past the foremost lane: at least in positions, at most in words.
pub(super) const LEAST_AHEAD: u32 = 512;
const MOST_AHEAD: usize = 1 << 16;
/// How far it reaches past the last draw that is thought to be needed.
pub(super) const MARGIN: u32 = 64;

const MAX_DRAWS: u32 = 4_000_000_000;
const MAX_DRAWS_PER_PART: u64 = 5_000_000;

pub(super) struct WindowPlanner {
    /// For each stream, the most positions that it may have, and the most past the foremost lane.
    limits: Vec<(u32, u32)>,
    /// The foremost lane's position in each stream, last time.
    fronts: Vec<Option<u32>>,
    /// For each stream, the hindmost lane's position and how far the foremost moved last time.
    paces: Vec<(u32, Option<u32>)>,
    /// Whether every lane uses every stream at the pace of its count, as in the recursion.
    is_in_step: bool,
    last_needed: u64,
    /// A lane under watch, the parts that it had counted and the draws that it had then used.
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
            watched: None,
        }
    }

    /// The positions that the lanes need next, unless all have stopped.
    ///
    /// Lanes use streams at different speeds. If they are too far apart for one window, it stays
    /// with the first of them, and goes back for the others afterwards.
    pub fn next(&mut self, job: &Job<'_>, lanes: &[Lane]) -> Result<Option<Vec<Range<u32>>>> {
        let Some(first_running) = lanes.iter().position(|lane| lane.termination.is_none()) else {
            return Ok(None);
        };
        if job.model.network.events.is_none() {
            self.check_output(job, first_running, &lanes[first_running])?;
        }
        let mut positions = Vec::new();
        let spread = |stream| {
            let cursors = lanes
                .iter()
                .filter(|lane| lane.termination.is_none())
                .map(|lane| lane.cursor(stream));
            cursors.fold((u32::MAX, 0), |(rear, front), at| (at.min(rear), at.max(front)))
        };
        self.is_in_step = lanes[first_running].cursors.is_empty();
        let common = self.is_in_step.then(|| spread(0));
        self.paces.clear();
        for (stream, last_front) in self.fronts.iter_mut().enumerate() {
            let (rear, front) = common.unwrap_or_else(|| spread(stream));
            self.paces.push((rear, last_front.map(|last| front.saturating_sub(last))));
            if front > MAX_DRAWS {
                let message =
                    format!("a stream is past the limit of {} draws", grouped(MAX_DRAWS.into()));
                return Err(Error::input(message).help("use fewer parts and more replications"));
            }
            let (span, most_ahead) = self.limits[stream];
            let start = rear.max(lanes[first_running].cursor(stream).saturating_sub(span / 2));
            // A stream that is seldom used is not drawn far ahead.
            let ahead = match last_front.replace(front) {
                // The recursion takes one draw for each part, so it is known how many it needs.
                Some(last) if !self.is_in_step => {
                    front.abs_diff(last).max(front - rear).saturating_mul(2)
                }
                _ => {
                    job.length.expected().saturating_sub(lanes[first_running].latest.parts) as u32
                        + MARGIN
                }
            };
            let ahead = ahead.clamp(LEAST_AHEAD, most_ahead);
            positions.push(start..(front + ahead).min(start + span));
        }
        Ok(Some(positions))
    }

    /// The positions that the lanes are likely to need once they have run through this window.
    pub fn guess(&self, window: &Window<'_>) -> Option<Vec<Range<u32>>> {
        let guess = |stream: usize| {
            let ((rear, pace), (span, most_ahead)) = (self.paces[stream], self.limits[stream]);
            let front = self.fronts[stream]?;
            let (start, len) = match pace? {
                _ if self.is_in_step => (window.shared.end - 1, most_ahead),
                // From well behind where the hindmost will be, to a pace past where the foremost will.
                pace => {
                    (rear + pace / 2, front - rear + 3 * pace.min(most_ahead) / 2 + LEAST_AHEAD)
                }
            };
            Some(start..start + len.min(span))
        };
        let is_last = self.is_in_step && u64::from(window.shared.end) > self.last_needed;
        (0..self.paces.len()).map(guess).collect::<Option<_>>().filter(|_| !is_last)
    }

    /// Refuses a network that works on and on with no output. Every lane that does so becomes the
    /// first that has not stopped, so it is enough to watch that one.
    fn check_output(&mut self, job: &Job<'_>, index: usize, lane: &Lane) -> Result<()> {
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
