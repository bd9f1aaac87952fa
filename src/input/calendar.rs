//! Defines `Calendar`: one lane's place among the pauses of one station, and the map that they make
//! from a service's start and its work to its finish.
//!
//! No pause depends on the plant's state, so a kernel needs only to know when the next one begins.
//! Most services finish before that. Only the others ask the calendar.

use std::sync::Arc;

use super::draw::MAX_TICKS;
use super::failures::MAX_FAILURES_PER_SERVICE;
use super::pauses::{Causes, PAGE_PAUSES, Page, UNKNOWN};
use crate::error::{Error, grouped, quoted};

/// The pauses of one station, from the earliest that may still matter. A clone is cheap.
#[derive(Clone)]
pub(crate) struct Calendar {
    page: Arc<Page>,
    /// That pause's index in the page.
    at: usize,
}

/// When a service ends.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Finish {
    At(u64),
    /// At this tick the service is not done, and a sequence of uptimes or repairs has run out.
    BrokenOff(u64),
    /// The service passes the limit on its ticks or on its pauses.
    TooLate,
}

impl Calendar {
    pub(super) fn new(causes: Causes) -> Self {
        Self { page: Page::new(causes), at: 0 }
    }

    /// Returns the ticks at which each pause that is not forgotten begins and ends. They never run out.
    #[inline]
    pub fn pauses(&self) -> impl Iterator<Item = [u64; 2]> {
        let (mut page, mut at) = (&*self.page, self.at);
        std::iter::repeat_with(move || {
            if at == PAGE_PAUSES {
                (page, at) = (page.next(), 0);
            }
            at += 1;
            page.pauses[at - 1]
        })
    }

    /// Forgets the pauses that are over by `tick`, and returns when the next begins, which may be
    /// earlier. No later service may start before `tick`.
    #[inline]
    pub fn next_pause(&mut self, tick: u64) -> u64 {
        while self.page.pauses[self.at][1] <= tick {
            self.at += 1;
            if self.at == PAGE_PAUSES {
                *self = Self { page: self.page.next().clone(), at: 0 };
            }
        }
        self.page.pauses[self.at][0]
    }

    /// Returns the first moment at which a service has done its `work`. Calls must come in order of
    /// `start`.
    #[inline]
    pub fn finish(&mut self, start: u64, work: u32) -> Finish {
        self.next_pause(start);
        let (mut time, mut left) = (start, u64::from(work));
        for [begin, end] in self.pauses().take(MAX_FAILURES_PER_SERVICE as usize) {
            let free = begin.saturating_sub(time);
            if left <= free {
                return Finish::At(time + left);
            }
            if end == UNKNOWN {
                return Finish::BrokenOff(time + free);
            }
            left -= free;
            time = time.max(end);
            if time - start + left > MAX_TICKS as u64 {
                break;
            }
        }
        Finish::TooLate
    }

    /// Returns the number of ticks from `from` to `to` that lie in some pause. Calls must come in
    /// order of `from`.
    pub fn paused(&mut self, from: u64, to: u64) -> u64 {
        self.next_pause(from);
        let (mut time, mut paused) = (from, 0);
        for [begin, end] in self.pauses() {
            if begin >= to || time >= to {
                break;
            }
            paused += end.min(to).saturating_sub(begin.max(time));
            time = time.max(end);
        }
        paused
    }
}

/// Returns the error for a service at this station that finishes `TooLate`.
pub(crate) fn too_late(station: &str) -> Error {
    let (ticks, pauses) = (grouped(MAX_TICKS as u64), grouped(MAX_FAILURES_PER_SERVICE.into()));
    Error::input(format!(
        "with its pauses, a service at {} passes the limit of {ticks} ticks, or of {pauses} pauses",
        quoted(station),
    ))
    .help("check the units of its \"service\" and \"breakdown\", or set a coarser \"resolution\"")
}
