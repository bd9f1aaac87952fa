//! Defines `Week`: a pattern of shifts, on the ticks of one input.

use crate::scenario::station::{Shifts, WEEK};

/// The spans of ticks in which a station is off shift. They are rounded to ticks within the week,
/// and so repeat exactly.
#[derive(Clone)]
pub(crate) struct Week {
    shifts: Shifts,
    ticks_per_second: f64,
    length: u64,
    /// The ticks from the Monday 00:00 before tick 0, to tick 0.
    phase: u64,
}

impl Week {
    /// Tick 0 comes this many `seconds` after some Monday 00:00.
    pub(super) fn new(shifts: &Shifts, ticks_per_second: f64, seconds: f64) -> Self {
        let ticks = |seconds: f64| (seconds * ticks_per_second).round() as u64;
        Self {
            shifts: shifts.clone(),
            ticks_per_second,
            length: ticks(WEEK.into()).max(1),
            phase: ticks(seconds.rem_euclid(WEEK.into())),
        }
    }

    /// Returns one of the week's gaps, in ticks from Monday 00:00.
    fn gap_in_week(&self, index: usize) -> [u64; 2] {
        let gap = &self.shifts.gaps[index];
        [gap.start, gap.end].map(|second| (f64::from(second) * self.ticks_per_second + 0.5) as u64)
    }

    /// Returns the ticks at which a gap begins and ends. Gaps are numbered from the Monday before
    /// tick 0, and what lies before tick 0 is cut off. There must be some gap.
    pub fn gap(&self, number: u64) -> [u64; 2] {
        let gaps = self.shifts.gaps.len() as u64;
        let monday = (number / gaps).saturating_mul(self.length);
        self.gap_in_week((number % gaps) as usize)
            .map(|tick| monday.saturating_add(tick).saturating_sub(self.phase))
    }

    /// Returns the number of ticks on shift from `from` to `to`.
    pub fn on_shift(&self, from: u64, to: u64) -> u64 {
        let until = |tick: u64| {
            let (weeks, rest) =
                ((tick + self.phase) / self.length, (tick + self.phase) % self.length);
            let gaps = (0..self.shifts.gaps.len()).map(|index| self.gap_in_week(index));
            let off: u64 = gaps
                .map(|[begin, end]| weeks * (end - begin) + rest.clamp(begin, end) - begin)
                .sum();
            tick + self.phase - off
        };
        until(to) - until(from)
    }

    /// Returns the share of the week that is on shift.
    pub fn share(&self) -> f64 {
        self.on_shift(0, self.length) as f64 / self.length as f64
    }
}

/// Returns the ticks from `from` to `to`, less any that are off shift in the `week`.
pub(crate) fn working_ticks(week: Option<&Week>, from: f64, to: f64) -> f64 {
    let Some(week) = week else { return to - from };
    // A whole number of weeks later, the shifts are the same and no tick is negative.
    let later = (-from / week.length as f64).ceil().max(0.0) * week.length as f64;
    let [from, to] = [from, to.max(from)].map(|tick| (tick + later).min(1e18) as u64);
    week.on_shift(from, to) as f64
}
