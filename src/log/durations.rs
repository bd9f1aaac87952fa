//! Settles what a column of durations leaves open: its unit, and whether the row's time is the start.
//!
//! Both follow from the gaps between one station's times, in which the durations must fit.

use std::collections::BTreeMap;

use super::epoch::{serial_step, unix_scale};
use super::sample::{Sample, number};
use super::stamp::Stamp;
use super::titles;
use crate::error::quoted;

/// The units that are tried, from the longest, in seconds.
const UNITS: [(f64, &str); 5] = [
    (86_400.0, "days"),
    (3_600.0, "hours"),
    (60.0, "minutes"),
    (1.0, "seconds"),
    (0.001, "milliseconds"),
];
/// The same for a duration such as `1:30`, which is first read as hours and minutes.
const CLOCK_UNITS: [(f64, &str); 2] =
    [(1.0, "hours and minutes"), (1.0 / 60.0, "minutes and seconds")];
/// A station has hardly ever more services under way than this.
const MAX_AT_ONCE: f64 = 6.0;

#[derive(Clone, Copy)]
pub(super) struct DurationColumn {
    pub at: usize,
    /// The seconds in its unit. `None` means that of the log's times, which are plain numbers.
    pub unit: Option<f64>,
}

/// Reads a duration such as `0:01:30`, in seconds.
pub(super) fn elapsed(cell: &str) -> Option<f64> {
    let (days, clock) = match cell.split_once(" day") {
        Some((days, rest)) => (days.parse().ok()?, rest.trim_start_matches(['s', ',', ' '])),
        None => (0.0, cell),
    };
    Some(86_400.0 * days + Stamp::read(clock).filter(|it| it.date.is_none())?.clock?)
}

impl DurationColumn {
    pub fn new(at: usize) -> Self {
        Self { at, unit: None }
    }

    /// Finds the unit, and returns a warning if it is a guess. If the title of the row's time does not
    /// say that it is a start (`is_generic`), it may be moved to the finish among `times`.
    pub fn settle(
        &mut self,
        sample: &Sample,
        station: Option<usize>,
        times: &mut [Option<usize>; 4],
        is_generic: bool,
    ) -> Option<String> {
        let time = times[1].or(times[2])?;
        let first = sample.cells(time).next().and_then(number);
        let scale = match first {
            Some(first) if !sample.holds_stamps(time) => titles::unit(&sample.titles[time])
                .or(unix_scale(first).map(|scale| 1.0 / scale))
                .or(serial_step(sample, time).map(|_| 86_400.0)),
            _ => Some(1.0),
        };
        let steps = self.steps(sample, station, time, scale.unwrap_or(1.0));
        let colons = sample.cells(self.at).next().map_or(0, |cell| cell.matches(':').count());
        let mut warning = None;
        self.unit = match (colons, titles::unit(&sample.titles[self.at])) {
            (2.., _) => Some(1.0),
            (0, Some(unit)) => Some(unit),
            (0, None) if scale.is_none() => None,
            _ => {
                let mut loads =
                    Vec::from_iter(steps.iter().map(|[gap, duration, _]| duration / gap));
                loads.sort_by(f64::total_cmp);
                let units = if colons == 0 { &UNITS[..] } else { &CLOCK_UNITS[..] };
                let load = loads.get(loads.len() / 2).copied();
                let fitting = units
                    .iter()
                    .find(|(unit, _)| load.map_or(*unit == 1.0, |load| load * unit <= MAX_AT_ONCE));
                let (unit, name) = fitting.unwrap_or(&units[units.len() - 1]);
                warning = Some(format!(
                    "the column {} was read as {name}, which suits the times; if that is wrong, put its unit in its title, as in \"duration (min)\"",
                    quoted(&sample.titles[self.at])
                ));
                Some(*unit)
            }
        };
        let overruns = |which: usize| {
            steps
                .iter()
                .filter(|step| step[which] * self.unit.unwrap_or(1.0) > 1.02 * step[0])
                .count()
        };
        if is_generic && overruns(2) < overruns(1) {
            times.swap(1, 2);
        }
        warning
    }

    /// Returns, for each two times that follow each other at a station, the gap between them in seconds
    /// and their two durations as written.
    fn steps(
        &self,
        sample: &Sample,
        station: Option<usize>,
        time: usize,
        scale: f64,
    ) -> Vec<[f64; 3]> {
        let mut series = BTreeMap::<_, Vec<(f64, f64)>>::new();
        for row in &sample.rows {
            let duration = number(&row[self.at]).or_else(|| elapsed(&row[self.at]));
            if let Some(((day, time), duration)) = Sample::moment(&row[time]).zip(duration) {
                series
                    .entry((station.map(|at| &row[at]), day))
                    .or_default()
                    .push((time * scale, duration));
            }
        }
        let mut steps = Vec::new();
        for series in series.values_mut() {
            series.sort_by(|a, b| a.0.total_cmp(&b.0));
            steps.extend(
                series.windows(2).map(|pair| [pair[1].0 - pair[0].0, pair[0].1, pair[1].1]),
            );
        }
        steps.retain(|[gap, ..]| *gap > 0.0);
        steps
    }
}
