//! Converts a log's times, however they are written, to numbers in the scenario's unit.
//!
//! The first time sets the form that all the others must have: numbers, or timestamps with or
//! without a date and an offset. For a whole log, `ambiguity` first settles what one cell may leave
//! open. A growing log's rows settle that as they come, and its times with no date are assumed to be in
//! order.

use super::Hints;
use super::calendar::{Calendar, DAY, HOUR, TimeError};
use super::columns::Columns;
use super::durations::{DurationColumn, elapsed};
use super::epoch::{serial_step, unix_scale};
use super::layout::{Layout, TimeCells};
use super::sample::{Sample, is_blank};
use super::stamp::{Stamp, expand_compact};
use super::titles::{self, Role};
use super::visit::UNSEEN;
use crate::error::Result;
use crate::file::sheet::{DecimalMark, Sheet};
use crate::scenario::TIME_UNITS;

/// What is known so far about how one log writes its times.
pub(super) struct Times {
    /// The seconds in the scenario's unit of time. With no scenario, that is the log's own if it can be.
    pub unit: f64,
    /// Whether a title names the unit of the times.
    is_titled: bool,
    /// If the numbers are a spreadsheet's dates, the seconds to which they are rounded.
    serial_step: Option<f64>,
    /// The decimal mark, once a number has shown it. Until then, a single point or comma in a
    /// number is read as a decimal mark.
    pub mark: Option<DecimalMark>,
    pub calendar: Calendar,
    pub days: Days,
    /// The form of the first time read. All the other times must have the same form.
    form: Option<Form>,
    /// The last time read, in seconds. For times with no date, only a row's first time is kept.
    before: Option<f64>,
    /// A score that detects unsorted rows with no dates. It rises by 50 for a row that would come
    /// over half a day after the previous row, and falls by 1 for any other row.
    disorder: u32,
    /// The seconds by which the first time is ahead of UTC, if it says.
    offset: Option<i32>,
    /// Whether the times are Unix times.
    are_unix: bool,
}

/// How a log's times are written.
#[derive(Clone, Copy, PartialEq)]
enum Form {
    /// Numbers, which are divided by this scale to give the scenario's unit.
    Number(f64),
    /// Dates, times of day or both.
    Clock { has_date: bool, has_offset: bool },
}

/// The rule that assigns a day to a time that has no date.
#[derive(Clone, Copy)]
pub(super) enum Days {
    /// Each time follows the one before it, or comes at most an hour earlier.
    InOrder,
    /// All times lie in the 24 hours from this time of day, in seconds.
    From(f64),
}

impl Times {
    pub fn new(hints: &Hints<'_>, sample: &Sample, layout: &Layout) -> Result<Self> {
        let first =
            layout.visits[0].times.into_iter().flatten().find(|&at| sample.filled(at) > 0.0);
        let numbers = first.filter(|&at| !sample.holds_stamps(at));
        let titled = numbers.and_then(|at| titles::unit(&sample.titles[at]));
        let own = titled.filter(|unit| TIME_UNITS.iter().any(|(_, seconds)| seconds == unit));
        Ok(Self {
            unit: hints.unit.or(own).unwrap_or(1.0),
            is_titled: titled.is_some(),
            serial_step: numbers.and_then(|at| serial_step(sample, at)),
            mark: None,
            calendar: Calendar::new(hints.format)?,
            days: Days::InOrder,
            form: None,
            before: None,
            disorder: 0,
            offset: None,
            are_unix: false,
        })
    }

    /// Whether the times are dates or times of day, and not numbers.
    pub fn are_clock_times(&self) -> bool {
        matches!(self.form, Some(Form::Clock { .. }))
    }

    /// Whether the unit of the times is known.
    pub fn are_real(&self) -> bool {
        self.are_clock_times() || self.are_unix || self.is_titled
    }

    /// Returns the time since a Monday 00:00, at a `time` that was read. Plain numbers count from a
    /// Monday, and times with no date begin on one.
    pub fn since_monday(&self, time: f64) -> f64 {
        let offset = self.offset.unwrap_or(0);
        if self.are_unix || matches!(self.form, Some(Form::Clock { has_date: true, .. })) {
            self.calendar.since_monday(time * self.unit, offset) / self.unit
        } else {
            time + f64::from(offset) / self.unit
        }
    }

    /// Returns the arrival, the start, the finish and the departure in some cells of the current row.
    pub fn read(
        &mut self,
        sheet: &Sheet<'_>,
        cells: &TimeCells,
        columns: &Columns,
    ) -> Result<[f64; 4]> {
        let (mut times, mut least) = ([UNSEEN; 4], f64::NEG_INFINITY);
        for (slot, at) in cells.times.into_iter().enumerate() {
            let Some(at) = at.filter(|&at| !is_blank(sheet.cell(at))) else { continue };
            let cell = sheet.cell(at);
            let date = |role| Stamp::read(sheet.cell(columns.get(role)?))?.date;
            let stamp = match (self.number_in(cell), self.serial_step) {
                (Some(number), None) => {
                    let time = self.number(number, &sheet.header.titles[at]);
                    times[slot] = time.map_err(|(what, help)| sheet.refuse(at, what).help(help))?;
                    continue;
                }
                (Some(days), Some(step)) => Stamp::of_serial(days, step),
                (None, _) => Stamp::read(cell),
            };
            let seconds = stamp.ok_or(UNREADABLE).and_then(|stamp| {
                let own = stamp.date.or_else(|| date(Role::FinishDate).filter(|_| slot >= 2));
                let date = own.or_else(|| date(Role::Date));
                self.seconds(Stamp { date, ..stamp }, own.is_some(), least)
            });
            least = seconds.map_err(|(what, help)| sheet.refuse(at, what).help(help))?;
            times[slot] = least / self.unit;
        }
        if let Some(column) = cells.duration {
            let duration = self.duration(sheet, column)?;
            match &mut times {
                [_, start, finish, _] if cells.times[1].is_some() => *finish = *start + duration,
                [_, start, finish, _] if duration != UNSEEN => *start = *finish - duration,
                _ => {}
            }
            // A sum must equal the time that another row gives for the same moment.
            times = times.map(|time| (time * self.unit * 1e5).round() / 1e5 / self.unit);
        }
        Ok(times)
    }

    fn duration(
        &mut self,
        sheet: &Sheet<'_>,
        DurationColumn { at, unit }: DurationColumn,
    ) -> Result<f64> {
        match sheet.cell(at) {
            cell if is_blank(cell) => Ok(UNSEEN),
            cell => match self.number_in(cell).or_else(|| elapsed(cell)) {
                Some(duration) => Ok(duration * unit.map_or(1.0, |unit| unit / self.unit)),
                None => {
                    Err(sheet.refuse(at, "is not a duration").help("write it as in 90 or 0:01:30"))
                }
            },
        }
    }

    /// Reads a cell as a number, and remembers the decimal mark if the cell shows it. A compact
    /// timestamp such as `20250403081500` is not a number.
    pub fn number_in(&mut self, cell: &str) -> Option<f64> {
        if expand_compact(cell).is_some() {
            return None;
        }
        let own = || if cell.contains(',') { DecimalMark::Comma } else { DecimalMark::Point };
        let number = self.mark.unwrap_or_else(own).read(cell)?;
        self.mark = self.mark.or_else(|| DecimalMark::shown_by(cell));
        Some(number)
    }

    /// Scales a number to the scenario's unit. The log's first number fixes the scale: a unit in
    /// the column's `title` comes first, then Unix time, and otherwise there is no scaling.
    fn number(&mut self, number: f64, title: &str) -> Result<f64, TimeError> {
        let unix = || unix_scale(number);
        let unit = self.unit;
        match self.form.get_or_insert_with(|| {
            let titled = titles::unit(title).map(|seconds| 1.0 / seconds);
            self.are_unix = unix().is_some();
            Form::Number(titled.or_else(unix).map_or(1.0, |scale| scale * unit))
        }) {
            Form::Number(scale) => Ok(number / *scale),
            Form::Clock { .. } => Err(MIXED_FORMS),
        }
    }

    /// Converts a timestamp to seconds. `least` is the row's latest time so far, or minus infinity
    /// for its first time. A time without its own date moves to the next day if it would otherwise
    /// be well before `least`.
    fn seconds(&mut self, stamp: Stamp, has_own_date: bool, least: f64) -> Result<f64, TimeError> {
        let Stamp { date, clock, offset } = stamp;
        let form = Form::Clock { has_date: date.is_some(), has_offset: offset.is_some() };
        if *self.form.get_or_insert(form) != form {
            return Err(MIXED_FORMS);
        }
        self.offset = self.offset.or(offset);
        let clock = clock.unwrap_or(0.0) - f64::from(offset.unwrap_or(0));
        let next_after = |from: f64| clock + DAY * ((from - clock) / DAY).ceil();
        let seconds = match (date, self.days) {
            (None, _) if clock >= DAY => clock,
            (None, _) if least.is_finite() => next_after(least - HOUR),
            (None, Days::InOrder) => self.before.map_or(clock, |before| next_after(before - HOUR)),
            (None, Days::From(first)) => next_after(first),
            (Some(date), _) => {
                // Round the fraction separately, so that an instant gives the same float under
                // every offset.
                let fraction = (1e9 * (clock - clock.floor())).round() / 1e9;
                let wall = self.calendar.midnight(date)? + clock.floor() + fraction;
                let wall = wall + if !has_own_date && wall < least - DAY / 2.0 { DAY } else { 0.0 };
                match offset {
                    Some(_) => wall,
                    None => self.calendar.instant(wall, self.before.unwrap_or(wall), least)?,
                }
            }
        };
        if date.is_none() && least.is_infinite() && matches!(self.days, Days::InOrder) {
            let is_jump = self.before.is_some_and(|before| seconds - before > DAY / 2.0);
            self.disorder =
                if is_jump { self.disorder + 50 } else { self.disorder.saturating_sub(1) };
            if self.disorder > 500 {
                self.calendar.is_unsure = true;
                return Err((
                    "has no date, and the rows are not in order of time",
                    "sort them, or add a \"date\" column",
                ));
            }
        }
        if least.is_infinite() || date.is_some() {
            self.before = Some(seconds);
        }
        Ok(seconds)
    }
}

const UNREADABLE: TimeError =
    ("is not a number or a time", "write it as in 1234.5, 08:15:30 or 2025-04-03 08:15:30");
const MIXED_FORMS: TimeError = (
    "is not written like the log's first time",
    "write all the times as numbers, or all with dates, and all with offsets or all without",
);
