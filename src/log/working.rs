//! Defines `WorkingClock`, which runs only during some shifts.

use crate::scenario::station::{Shifts, WEEK};

/// Measures time on shift, on a log's scale.
#[derive(Clone, Copy)]
pub(crate) struct WorkingClock<'a> {
    pub shifts: &'a Shifts,
    /// The time of a Monday 00:00.
    pub monday: f64,
    /// The seconds in the unit of time.
    pub unit: f64,
}

impl WorkingClock<'_> {
    /// Returns the time on shift between two times.
    pub fn between(self, from: f64, to: f64) -> f64 {
        if self.shifts.is_always() { to - from } else { self.reading(to) - self.reading(from) }
    }

    /// Returns the first time at which so much `work` has been done since `from`.
    pub fn after(self, from: f64, work: f64) -> f64 {
        if self.shifts.is_always() { from + work } else { self.first_at(self.reading(from) + work) }
    }

    /// Returns the time on shift from the Monday to `time`.
    fn reading(self, time: f64) -> f64 {
        let seconds = (time - self.monday) * self.unit;
        let (weeks, rest) = (seconds.div_euclid(WEEK.into()), seconds.rem_euclid(WEEK.into()));
        let off = self.shifts.gaps.iter().map(|gap| {
            let (begin, end) = (f64::from(gap.start), f64::from(gap.end));
            weeks * (end - begin) + rest.clamp(begin, end) - begin
        });
        (seconds - off.sum::<f64>()) / self.unit
    }

    fn first_at(self, reading: f64) -> f64 {
        let (work, week) = (reading * self.unit, 3_600.0 * self.shifts.hours_a_week());
        let weeks = (work / week - 1e-12).ceil() - 1.0;
        let mut seconds = work - weeks * week;
        for gap in self.shifts.gaps.iter() {
            if seconds > f64::from(gap.start) + 1e-6 {
                seconds += f64::from(gap.end - gap.start);
            }
        }
        self.monday + (weeks * f64::from(WEEK) + seconds) / self.unit
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn work_stands_still_off_shift() {
        let hours = |from: u32, to: u32| 3_600 * from..3_600 * to;
        let shifts = Shifts::outside(vec![hours(0, 6), hours(14, 30), hours(38, 168)]);
        let clock = WorkingClock { shifts: &shifts, monday: 0.0, unit: 3_600.0 };
        assert_eq!(clock.between(12.0, 31.0), 3.0);
        assert_eq!(clock.between(-1.0, 175.0), 17.0);
        let finishes = [2.0, 3.0, 10.0, 11.0].map(|work| clock.after(12.0, work));
        assert_eq!(finishes, [14.0, 31.0, 38.0, 175.0]);
    }
}
