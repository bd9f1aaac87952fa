//! The words with which a kernel follows a station's pauses.
//!
//! A kernel keeps the tick at which the next pause begins, and compares each finish with that. On
//! the CPU, a service that finishes later asks the lane's `Calendar`. A shader cannot, so it
//! is given a *table* of each station's next pauses before every dispatch.
//!
//! - `Pauses` holds one station's words.
//! - `PauseTables` says where the tables are.

use serde::Serialize;

use super::{Row, Word, Words};
use crate::engine::lane::Lane;
use crate::input::calendar::Finish;

/// The number of pauses in a table. A shader returns to the host once it has passed half of them.
pub const TABLE_PAUSES: usize = 32;

/// One station's words.
#[derive(Clone, Copy, Serialize)]
pub struct Pauses {
    /// The beginning of the first pause that may still matter, which can be in the past.
    pub until: Word,
    /// That pause's index in the table.
    pub next: Word,
    /// The row of its table, counted from the first table.
    table: usize,
    #[serde(skip)]
    pub station: usize,
    /// Whether the station has one server, so that no service starts before the last has finished.
    #[serde(skip)]
    is_alone: bool,
}

/// The tables of all the stations that have pauses. They are the last rows of a lane's state.
#[derive(Default, Serialize)]
pub struct PauseTables {
    pub stations: Vec<Pauses>,
    /// The row of the first table, or `None` if the kernel needs none.
    first: Option<usize>,
}

impl PauseTables {
    pub fn add(&mut self, words: &mut Words, station: usize, servers: usize) -> Pauses {
        let table = 2 * TABLE_PAUSES * self.stations.len();
        let pauses = Pauses {
            until: words.add("until"),
            next: words.add("pause"),
            table,
            station,
            is_alone: servers == 1,
        };
        self.stations.push(pauses);
        pauses
    }

    /// Gives the tables their place, from this row on.
    pub fn place(&mut self, first: usize) {
        self.first = Some(first);
    }

    /// Returns the row at which a station's table begins.
    pub fn row(&self, pauses: &Pauses) -> usize {
        self.first.unwrap_or(0) + pauses.table
    }

    pub fn is_empty(&self) -> bool {
        self.stations.is_empty()
    }

    pub fn rows(&self) -> usize {
        self.first.map_or(0, |_| 2 * TABLE_PAUSES * self.stations.len())
    }

    /// Sets a lane's words and tables, in its `column`, from its calendars. No later service at a
    /// station starts before the time in the word that `earliest` gives for it.
    pub fn prepare(
        &self,
        lane: &mut Lane,
        rows: &mut [Row],
        column: usize,
        earliest: impl Fn(usize) -> Word,
    ) {
        let origin = lane.origin;
        for pauses in &self.stations {
            let calendar = lane.calendar(pauses.station);
            let from = origin + rows[earliest(pauses.station)].0[column].max(0) as u64;
            rows[pauses.until].0[column] = relative(calendar.next_pause(from), origin);
            let Some(first) = self.first else { continue };
            rows[pauses.next].0[column] = 0;
            let ticks = calendar.pauses().take(TABLE_PAUSES).flatten();
            for (row, tick) in rows[first + pauses.table..].iter_mut().zip(ticks) {
                row.0[column] = relative(tick, origin);
            }
        }
    }
}

impl Pauses {
    /// Returns the true finish of a service that would finish at `finish` with no pause, and the new
    /// value of `until`. Returns `None` if the service is broken off or too long, or if the true
    /// finish does not fit in a word.
    #[inline]
    pub fn cross(&self, lane: &mut Lane, start: i32, finish: i32) -> Option<[i32; 2]> {
        let (origin, calendar) = (lane.origin, lane.calendar(self.station));
        let work = (finish - start) as u32;
        let start = origin + u64::try_from(start).ok()?;
        let Finish::At(finish) = calendar.finish(start, work) else { return None };
        let next_start = if self.is_alone { finish } else { start };
        Some([
            (finish - origin).try_into().ok()?,
            relative(calendar.next_pause(next_start), origin),
        ])
    }
}

/// Returns a tick on a lane's 32-bit clock, or the nearest that the clock can hold.
fn relative(tick: u64, origin: u64) -> i32 {
    tick.saturating_sub(origin).min(i32::MAX as u64) as i32
}
