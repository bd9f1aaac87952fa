//! Defines `Visit`, which also serves for a row that is only a piece of one.

use std::cmp::Ordering;

use super::names::{NameId, PartId};
use super::words::State;

/// The time of something that the log does not show, or that had not happened by its end.
pub(crate) const UNSEEN: f64 = f64::INFINITY;

pub(crate) fn known(time: f64) -> Option<f64> {
    (time != UNSEEN).then_some(time)
}

/// A part's stay at a station. A log has millions, so it is kept small: a time may be `UNSEEN`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Visit {
    pub station: NameId,
    pub part: Option<PartId>,
    pub class: Option<NameId>,
    /// Among the names of the stations.
    pub next: Option<NameId>,
    /// Set only in a row of machine states.
    pub state: Option<State>,
    pub arrive: f64,
    pub start: f64,
    pub finish: f64,
    pub leave: f64,
    /// The line numbers of the start's row and the finish's row. They are equal if the visit has
    /// only one row.
    pub lines: [u32; 2],
}

const _: () = assert!(size_of::<Visit>() == 56);

impl Visit {
    /// Returns the time at which the part is first seen here: its arrival, or else its start.
    pub fn seen(&self) -> f64 {
        self.arrive.min(self.start)
    }

    /// Returns the time at which the part left, or else its finish.
    pub fn left(&self) -> f64 {
        known(self.leave).unwrap_or(self.finish)
    }

    /// Returns the last of its times.
    pub fn done(&self) -> f64 {
        known(self.left()).or(known(self.start)).unwrap_or(self.arrive)
    }

    pub fn has_started(&self) -> bool {
        self.start != UNSEEN
    }

    pub fn has_finished(&self) -> bool {
        self.finish != UNSEEN
    }

    /// Returns the start and the finish, if the log has both.
    pub fn span(&self) -> Option<[f64; 2]> {
        (self.has_started() && self.has_finished()).then_some([self.start, self.finish])
    }

    pub fn times_mut(&mut self) -> [&mut f64; 4] {
        [&mut self.arrive, &mut self.start, &mut self.finish, &mut self.leave]
    }

    /// Orders rows by their last time, a finish before a start. Other ties are broken by the rows'
    /// contents, so that the order of the file matters only among one machine's states.
    #[inline]
    pub fn by_completion(&self, other: &Self) -> Ordering {
        let start = |row: &Self| known(row.start).unwrap_or(f64::NEG_INFINITY);
        let rest = |row: &Self| (row.station, row.part.filter(|_| row.state.is_none()), row.lines);
        let times = self.done().total_cmp(&other.done());
        times
            .then_with(|| start(self).total_cmp(&start(other)))
            .then_with(|| rest(self).cmp(&rest(other)))
    }

    #[inline]
    pub fn by_start(&self, other: &Self) -> Ordering {
        let rest = |visit: &Self| (visit.lines, visit.station);
        self.start.total_cmp(&other.start).then_with(|| rest(self).cmp(&rest(other)))
    }
}
