//! A lane is one candidate in one replication. This file tracks its progress and its measurements.
//!
//! - `Lane` holds the position in each stream, the completed batches and any saved kernel state.
//! - `Reading` is a count of parts, with the tick at which the last of them was counted.
//! - `Occupancy` holds the running totals behind `wip`, `lead_time`, `loss` and `marked`.
//! - `OccupancyMeter` holds a lane's `Occupancy` at present, at the last counted departure and at
//!   the start of the batch.
//! - `Calendars` holds the pauses of a lane's stations, and the shifts in which its rates are measured.
//!
//! A batch is the difference between two readings, each taken at a counted departure.

use super::journal::Journal;
use super::state::{SavedState, Service};
use super::tally::Sums;
use super::termination::{Abort, Termination};
use super::{Job, Length};
use crate::error::Result;
use crate::input::RecordEnd;
use crate::input::calendar::{Calendar, Finish, too_late};
use crate::input::week::Week;
use crate::input::window::Window;
use crate::model::network::Station;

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

/// A lane's occupancy totals at three moments.
#[derive(Clone, Default)]
pub(crate) struct OccupancyMeter {
    /// The totals at the present tick.
    pub total: Occupancy,
    /// The totals at the last counted departure.
    pub latest: Occupancy,
    /// The totals at the start of the current batch.
    batch_start: Occupancy,
}

#[derive(Clone)]
pub(super) struct Calendars {
    stations: Vec<Option<Calendar>>,
    counted_week: Option<Week>,
}

impl Calendars {
    /// Returns the calendars at time 0, or `None` if no station has pauses.
    pub fn new(job: &Job<'_>, candidate: usize, replication: u32) -> Result<Option<Box<Self>>> {
        let Job { model, input, candidates, .. } = *job;
        if !model.network.has_pauses() {
            return Ok(None);
        }
        let stations = input.calendars(model, candidates.values(candidate), replication)?;
        Ok(Some(Box::new(Self { stations, counted_week: input.counted_week(model) })))
    }
}

/// The progress and measurements of one candidate in one replication.
///
/// Keep this type small: a short run spends as long on handling its lanes as in its kernel.
#[derive(Clone)]
pub(crate) struct Lane {
    /// The candidate's index among all the job's candidates.
    pub candidate: usize,
    /// The candidate's index among those that share the window.
    pub member: usize,
    pub replication: u32,
    /// Whether the lane exists only to fill up a group. Its results are ignored.
    pub is_padding: bool,
    /// Why the lane ended, or `None` while it has more to do.
    pub termination: Option<Termination>,
    /// The number of services or timed firings completed. Valid once the lane has terminated.
    pub steps: u64,
    /// The position of the next draw in each stream. Empty in the recursion, where every
    /// position equals `cycles`.
    pub cursors: Vec<u32>,
    /// The number of cycles that the recursion has run.
    pub cycles: u32,
    /// Whether the recursion gave up on the lane, so that its candidate needs another kernel.
    pub is_handed_over: bool,
    /// In the first lane of a group, the recursion's events for the whole group.
    pub(super) journal: Option<Box<Journal>>,
    /// The reading at the last counted departure.
    pub latest: Reading,
    /// The reading at the start of the current batch.
    batch_start: Reading,
    pub(super) saved: Option<Box<SavedState>>,
    /// Present only if the job measures occupancy.
    pub occupancy: Option<Box<OccupancyMeter>>,
    /// Set before the lane runs, if some station has pauses.
    pub(super) calendars: Option<Box<Calendars>>,
    /// The tick at which a 32-bit kernel's clock reads 0.
    pub origin: u64,
    /// The number of the current batch. The warm-up is batch 0.
    current_batch: u32,
    /// The count of parts at which the current batch ends.
    goal: u64,
    /// The completed batches. The run's final batch is never stored here.
    batches: Vec<Sums>,
}

impl Lane {
    pub fn new(candidate: usize, member: usize, replication: u32, job: &Job<'_>) -> Self {
        let length = &job.length;
        let current_batch = (length.warmup == 0).into();
        Self {
            calendars: None,
            candidate,
            member,
            replication,
            is_padding: false,
            termination: None,
            steps: 0,
            cursors: Vec::new(),
            cycles: 0,
            is_handed_over: false,
            journal: None,
            latest: Reading::default(),
            batch_start: Reading::default(),
            occupancy: job.measures_occupancy.then(Box::default),
            origin: 0,
            saved: None,
            current_batch,
            goal: length.goal(current_batch),
            batches: Vec::new(),
        }
    }

    /// Returns the calendar of a station that has pauses.
    #[inline]
    pub fn calendar(&mut self, station: usize) -> &mut Calendar {
        let calendar = self.calendars.as_mut().and_then(|all| all.stations[station].as_mut());
        calendar.expect("only a station with pauses asks")
    }

    /// Lets go of the pauses, once the lane will never run again. Otherwise it would keep all those
    /// that other lanes go on to make.
    pub fn forget_pauses(&mut self) {
        if let Some(calendars) = &mut self.calendars {
            calendars.stations.clear();
        }
    }

    /// Returns a service that starts at `start`, with its finish put off by its station's pauses.
    pub(super) fn with_pauses(
        &mut self,
        station: &Station,
        index: usize,
        start: u64,
        service: Service,
    ) -> Result<Service> {
        match self.calendar(index).finish(start, (service.finish - start) as u32) {
            Finish::At(finish) => Ok(Service { finish, ..service }),
            Finish::BrokenOff(finish) => {
                Ok(Service { finish, code: station.unknown_code().unwrap_or(service.code) })
            }
            Finish::TooLate => Err(too_late(&station.name)),
        }
    }

    /// Whether the lane stopped at the end of a record that may have grown since.
    pub fn awaits_draws(&self, job: &Job<'_>) -> bool {
        self.termination == Some(Termination::RecordEnded)
            && job.input.record_end == RecordEnd::Growing
    }

    /// Prepares the lane for another replay, in which the parts counted so far are the warm-up. The
    /// lane runs again only if it had finished, or if its record may have grown.
    pub fn resume(&mut self, job: &Job<'_>) {
        if self.awaits_draws(job) || self.termination == Some(Termination::Finished) {
            self.termination = None;
        }
        self.batches.clear();
        self.begin_batch(1, &job.length);
    }

    pub fn hand_over(&mut self) {
        self.is_handed_over = true;
        self.termination = Some(Termination::Finished);
    }

    fn begin_batch(&mut self, batch: u32, length: &Length) {
        self.batch_start = self.latest;
        self.current_batch = batch;
        self.goal = length.goal(batch);
        if let Some(occupancy) = &mut self.occupancy {
            occupancy.batch_start = occupancy.latest;
        }
    }

    /// Returns the number of parts left in the current batch, after which [`Self::note`] must be
    /// called. Returns 0 once the lane has counted all its parts.
    pub fn wanted(&self) -> u64 {
        self.goal - self.latest.parts
    }

    /// Records the reading at a counted departure, and begins the next batch if this one is
    /// complete. The occupancy meter's `latest` must already be that of the same departure.
    #[inline]
    pub fn note(&mut self, reading: Reading, length: &Length) {
        self.latest = reading;
        if self.wanted() == 0 && self.current_batch < length.batches {
            if self.current_batch > 0 {
                self.batches.push(self.current_sums());
            }
            self.begin_batch(self.current_batch + 1, length);
        }
    }

    /// Returns the sums of each batch after the warm-up. The last batch may be short or empty.
    pub fn batches(&self) -> impl Iterator<Item = Sums> {
        self.batches.iter().copied().chain((self.current_batch > 0).then(|| self.current_sums()))
    }

    fn current_sums(&self) -> Sums {
        let between = |later: u64, earlier: u64| (later - earlier) as i64 as f64;
        let parts = between(self.latest.parts, self.batch_start.parts);
        let week = self.calendars.as_ref().and_then(|all| all.counted_week.as_ref());
        let sums = Sums {
            on_shift: week
                .map_or(0, |week| week.on_shift(self.batch_start.ticks, self.latest.ticks))
                as f64,
            parts,
            ticks: between(self.latest.ticks, self.batch_start.ticks),
            ..Sums::default()
        };
        self.occupancy.as_deref().map_or(sums, |OccupancyMeter { latest, batch_start, .. }| Sums {
            area: (latest.area - batch_start.area) as f64,
            exits: between(latest.exits, batch_start.exits),
            arrivals: between(latest.arrivals, batch_start.arrivals),
            lost: between(latest.lost, batch_start.lost),
            marked: between(latest.marked, batch_start.marked),
            ..sums
        })
    }

    /// Returns the position of the lane's next draw in a stream.
    pub fn cursor(&self, stream: usize) -> u32 {
        self.cursors.get(stream).copied().unwrap_or(self.cycles)
    }

    /// Whether the lane has more to do, and the window holds its next draw of every stream.
    pub fn can_run(&self, window: &Window<'_>) -> bool {
        let mut streams = window.positions.iter().enumerate();
        self.termination.is_none()
            && streams.all(|(stream, held)| held.contains(&self.cursor(stream)))
    }

    /// Returns the index, in the window's words, of this lane's draw at `position` in `stream`.
    pub fn address(&self, window: &Window<'_>, stream: usize, position: u32) -> usize {
        let ahead = (position - window.positions[stream].start) as usize;
        window.address(stream, self.member, self.replication) + ahead * window.stride
    }
}

impl Job<'_> {
    /// Runs `work` on the lanes unless the job must stop, and reports the progress to the hooks.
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
