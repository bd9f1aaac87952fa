//! Recognises numbers that are dates: Unix times, and a spreadsheet's serial days.

use super::sample::{self, Sample};
use super::titles;

/// The Unix times from 1989 to 2099. If a log's first time is in this range, its times are taken to
/// be Unix times.
const UNIX: std::ops::Range<f64> = 6e8..4.1e9;
/// A spreadsheet stores the years 2000 to 2064 as these numbers of days.
const SERIAL: std::ops::Range<f64> = 36_526.0..60_000.0;

/// Returns the parts of a second in which a number is a Unix time, if it is one in any of the usual.
pub(super) fn unix_scale(number: f64) -> Option<f64> {
    [1.0, 1e3, 1e6, 1e9].into_iter().find(|scale| UNIX.contains(&(number / scale)))
}

/// If a column holds a spreadsheet's serial dates, returns the seconds to which they are exact. They
/// are told from plain times by their range, their many decimals, and their many rows to a unit.
pub(super) fn serial_step(sample: &Sample, column: usize) -> Option<f64> {
    let days = Vec::from_iter(sample.cells(column).filter_map(sample::number));
    let (first, last) =
        (days.iter().copied().reduce(f64::min)?, days.iter().copied().reduce(f64::max)?);
    let decimals = |cell: &str| cell.rsplit_once(['.', ',']).map_or(0, |(_, digits)| digits.len());
    let decimals = sample.cells(column).map(decimals).max()?;
    let is_serial = SERIAL.contains(&first)
        && SERIAL.contains(&last)
        && decimals >= 4
        && days.len() as f64 > 20.0 * (last - first)
        && titles::unit(&sample.titles[column]).is_none();
    is_serial.then_some(if decimals < 8 { 1.0 } else { 0.001 })
}
