//! Keeps a tile on the device supplied with input.
//!
//! The device holds two windows, and each lane runs in the newer if it can. So the host can replace the
//! older while the lanes go on, and needs only a status that is a submission or two old.

use std::ops::Range;

use super::crowd::Crowd;
use super::rules::Stewarded;
use super::status::Status;
use crate::engine::Phase;
use crate::engine::gpu::bay::{Bay, Binding, MOST_WORDS, storage};
use crate::engine::gpu::programs::Gpu;
use crate::engine::termination::Abort;
use crate::engine::timetable::Timetables;
use crate::engine::window_planner::{MARGIN, Spread, WindowPlanner};
use crate::input::window::{Layout, Window};

/// Lanes that are not in step first get so many draws of each stream, which show how fast they use it.
const PILOT_POSITIONS: u32 = 1_024;

/// A window on the device.
#[derive(Clone, Default)]
struct Held {
    /// Where it is in the buffer of draws.
    words: Range<usize>,
    positions: Vec<Range<u32>>,
    layouts: Vec<Layout>,
    /// For each stream, whether any duration in it or in an earlier window is 0.
    has_zero: Vec<bool>,
}

/// The window that holds the whole run of several tiles. Each copies it on the device.
pub(super) struct SharedWindow {
    buffer: wgpu::Buffer,
    held: Held,
}

enum Source<'a> {
    Streams(WindowPlanner),
    Timetables(Timetables<'a>),
}

pub(super) struct Feed<'a, K> {
    crowd: &'a Crowd<'a, K>,
    source: Source<'a>,
    pub window: Window<'a>,
    newer: Held,
    older: Held,
    /// For each stream, the position at which the watched lane should have a new window.
    marks: Vec<u32>,
}

impl Held {
    fn of(window: &Window<'_>, first: usize) -> Self {
        Self {
            words: first..first + window.for_kernels().len(),
            positions: window.positions.clone(),
            layouts: window.layouts.clone(),
            has_zero: window.has_zero.clone(),
        }
    }
}

impl SharedWindow {
    pub fn new<K: Stewarded>(gpu: &Gpu, crowd: &Crowd<'_, K>) -> Result<Self, Abort> {
        let mut window = crowd.window(crowd.job.length.numbers());
        let positions = 0..crowd.whole_run.expect("only a whole run has several tiles");
        let positions = vec![positions; crowd.job.model.streams.len()];
        crowd.job.hooks.time(Phase::Drawing, || window.draw(positions))?;
        let buffer = gpu.device.guard(|| Ok(storage(&gpu.device, window.for_kernels().len())))?;
        gpu.bay(crowd.job)?.write_to(&buffer, 0, window.for_kernels())?;
        Ok(Self { buffer, held: Held::of(&window, 0) })
    }
}

impl<'a, K: Stewarded> Feed<'a, K> {
    /// Puts the first window in the bay.
    pub fn new(
        crowd: &'a Crowd<'a, K>,
        replications: Range<u32>,
        shared: Option<&SharedWindow>,
        bay: &mut Bay<'_>,
    ) -> Result<Self, Abort> {
        let (job, window) = (crowd.job, crowd.window(replications.clone()));
        let source = match crowd.requirements.timetabled {
            Some(recursion) => {
                Source::Timetables(Timetables::new(job, recursion, &crowd.variants, replications))
            }
            None => Source::Streams(WindowPlanner::new(job, &window)),
        };
        let (newer, older) = Default::default();
        let mut feed = Self { crowd, source, window, newer, older, marks: Vec::new() };
        match (shared, crowd.whole_run) {
            (Some(SharedWindow { buffer, held }), _) => {
                bay.reserve(Binding::Draws, held.words.end, 0..0)?;
                bay.copy(buffer, Binding::Draws, held.words.clone())?;
                feed.newer = held.clone();
            }
            (None, whole_run) if whole_run.is_some() || !feed.is_in_step() => {
                let most = if feed.is_in_step() { u32::MAX } else { PILOT_POSITIONS };
                let end = whole_run.unwrap_or(most).min(most);
                let positions = vec![0..end; job.model.streams.len()];
                job.hooks.time(Phase::Drawing, || feed.window.draw(positions))?;
                feed.upload(bay)?;
            }
            _ => feed.fill(bay, 0, |_| Spread::default())?,
        }
        feed.set_marks(|_| 0);
        Ok(feed)
    }

    pub fn timetables(&self) -> Option<&Timetables<'a>> {
        match &self.source {
            Source::Timetables(timetables) => Some(timetables),
            Source::Streams(_) => None,
        }
    }

    fn is_in_step(&self) -> bool {
        self.crowd.kernel.recursion().is_some()
    }

    /// Returns the positions of a window that lanes can use. The recursion stops short of a stream's
    /// last draw, so that it never has to clear the bit that marks that.
    fn usable(&self, held: &Held, stream: usize) -> Range<u32> {
        let spared = u32::from(self.is_in_step() && self.timetables().is_none());
        held.positions.get(stream).map_or(0..0, |all| all.start..all.end - spared)
    }

    /// Returns the steward's `Stretch` of each stream, in the newer window and then in the older.
    pub fn stretches(&self) -> Vec<i32> {
        let stretch = |held: &Held, stream: usize| {
            let Range { start, end } = self.usable(held, stream);
            let Layout { first, block, variant } =
                held.layouts.get(stream).copied().unwrap_or_default();
            let first = first + (held.words.start << u32::from(self.window.packed.is_some()));
            let has_zero = self.newer.has_zero[stream].into();
            [start as i32, end as i32, first as i32, block as i32, variant as i32, has_zero]
        };
        let all =
            |held| self.crowd.cursors.iter().flat_map(move |&(stream, _)| stretch(held, stream));
        all(&self.newer).chain(all(&self.older)).collect()
    }

    /// Puts a new window in the bay if the lanes will soon need one. Returns whether it did.
    pub fn top_up(&mut self, status: &Status, bay: &mut Bay<'_>) -> Result<bool, Abort> {
        let expected = self.crowd.job.length.expected();
        if self.is_in_step() {
            let all =
                self.crowd.cursors.iter().map(|&(stream, _)| self.usable(&self.newer, stream));
            let usable = all.fold(0..u32::MAX, |a, b| a.start.max(b.start)..a.end.min(b.end));
            let Spread { rear, front, .. } = status.spreads[0];
            let is_expected =
                self.timetables().map_or(u64::from(usable.end) < expected, |it| it.to_count() > 0);
            // A window of the recursion is never drawn again, so the older must be done with.
            let is_due = rear >= usable.start && (is_expected || front >= usable.end);
            if is_due {
                let end = usable.end;
                self.fill(bay, end.into(), |_| Spread {
                    rear: end,
                    front: end,
                    first: end,
                    to_come: None,
                })?;
            }
            return Ok(is_due);
        }
        let Some(parts) = status.watched_parts else { return Ok(false) };
        let is_due = status.spreads.iter().enumerate().any(|(stream, &Spread { first, .. })| {
            let usable = self.usable(&self.newer, stream);
            let last_needed = u64::from(first) * expected / parts.max(1);
            let will_run_out = last_needed > u64::from(usable.end + MARGIN);
            !usable.contains(&first) || first >= self.marks[stream] && will_run_out
        });
        if is_due {
            // The fewer draws a pace has been seen on, the less sure it is.
            let to_come = |first: u32| {
                let (used, more) = (f64::from(first) + 1.0, expected.saturating_sub(parts) as f64);
                (used * more / parts.max(1) as f64 * (1.01 + 2.0 / used.sqrt())) as u32
            };
            let spread =
                |it: Spread| Spread { to_come: (parts > 0).then(|| to_come(it.first)), ..it };
            self.fill(bay, parts, |stream| spread(status.spreads[stream]))?;
            self.set_marks(|stream| status.spreads[stream].first);
        }
        Ok(is_due)
    }

    /// The watched lane may use three quarters of what lies ahead of its `position`.
    fn set_marks(&mut self, position: impl Fn(usize) -> u32) {
        let mark =
            |(stream, held): (usize, &Range<u32>)| held.end - (held.end - position(stream)) / 4;
        self.marks = self.newer.positions.iter().enumerate().map(mark).collect();
    }

    fn fill(
        &mut self,
        bay: &mut Bay<'_>,
        parts: u64,
        spread: impl Fn(usize) -> Spread,
    ) -> Result<(), Abort> {
        let (job, is_in_step) = (self.crowd.job, self.is_in_step());
        job.hooks.time(Phase::Drawing, || match &mut self.source {
            Source::Timetables(timetables) => timetables.fill(&mut self.window),
            Source::Streams(planner) => {
                Ok(self.window.draw(planner.plan(job, parts, is_in_step, spread)?)?)
            }
        })?;
        self.upload(bay)
    }

    /// Makes the window that has been drawn the newer one.
    fn upload(&mut self, bay: &mut Bay<'_>) -> Result<(), Abort> {
        let (draws, kept) = (self.window.for_kernels(), self.newer.words.clone());
        let first = match draws.len() <= kept.start || kept.is_empty() {
            true => 0,
            false => kept.end.max(draws.len()),
        };
        if first + draws.len() > MOST_WORDS {
            return Err(Abort::HandOver);
        }
        bay.reserve(Binding::Draws, first + draws.len(), kept)?;
        bay.write(Binding::Draws, first, draws)?;
        self.older = std::mem::replace(&mut self.newer, Held::of(&self.window, first));
        let flags = self.newer.has_zero.iter_mut().zip(&self.older.has_zero);
        flags.for_each(|(now, before)| *now |= before);
        Ok(())
    }
}
