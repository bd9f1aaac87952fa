//! Checks the range of a log's times for outliers.
//!
//! The earliest and latest times are compared with the span of a sample of the rows. The lowest and
//! highest 2% of the sample are left out, so that an outlier does not widen that span.

use crate::error::{Place, Result};

/// The most times that the sample holds.
const SAMPLE: usize = 2_000;
/// A time is an outlier if its distance from the other times is over this multiple of their span.
const FAR: f64 = 50.0;

/// The extremes of a log's times, and an evenly spaced sample of them.
#[derive(Default)]
pub(super) struct Span {
    rows: usize,
    /// The time of one row in every `2^thinnings`.
    sample: Vec<f64>,
    thinnings: u32,
    /// The earliest and the latest time, each with its line.
    ends: Option<[(f64, u32); 2]>,
}

impl Span {
    pub fn add(&mut self, time: f64, line: u32) {
        if self.sample.len() == SAMPLE {
            self.sample = self.sample.iter().copied().step_by(2).collect();
            self.thinnings += 1;
        }
        if self.rows.is_multiple_of(1 << self.thinnings) {
            self.sample.push(time);
        }
        self.rows += 1;
        let [first, last] = self.ends.get_or_insert([(time, line); 2]);
        *first = if time < first.0 { (time, line) } else { *first };
        *last = if time > last.0 { (time, line) } else { *last };
    }

    /// Refuses an outlier, because one mistyped year would make every rate wrong.
    pub fn check(mut self, place: impl Fn(u32) -> Place, longest_pause: f64) -> Result<()> {
        let Some([first, last]) = self.ends else { return Ok(()) };
        self.sample.sort_by(f64::total_cmp);
        let outer = self.sample.len() / 50;
        let [early, late] = [self.sample[outer], self.sample[self.sample.len() - 1 - outer]];
        let is_far = |(time, _): &(f64, u32)| {
            late > early && (early - time).max(time - late) > FAR * (late - early) + longest_pause
        };
        if let Some((_, line)) = [first, last].into_iter().find(is_far) {
            return Err(place(line)
                .error("this row's time is far from all the others")
                .help("correct it, or remove the row"));
        }
        Ok(())
    }
}
