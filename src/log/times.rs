//! Converts a log's times, however they are written, to numbers in the scenario's unit.
//!
//! The first time sets the form that all the others must have: numbers, or timestamps with or
//! without a date and an offset. One cell may leave open the decimal mark, the order of day and
//! month, or the day of a time with no date. For a whole log, `Times::survey` settles these in a
//! first pass. A growing log has no such pass: its rows settle them as they come, and times with no
//! date are assumed to be in order.

use foldhash::HashSet;

use super::Hints;
use super::calendar::{Calendar, DAY, HOUR, TimeError};
use super::columns::{self, Column, Columns};
use super::stamp::{Date, Order, Stamp, expand_compact};
use crate::error::Result;
use crate::file::sheet::{DecimalMark, Sheet};

/// The Unix times from 1989 to 2099. If a log's first time is in this range, its times are taken to
/// be Unix times.
const UNIX: std::ops::Range<f64> = 6e8..4.1e9;
const BLANKS: [&str; 8] = ["", "-", "na", "n/a", "#n/a", "nat", "null", "none"];

/// What is known so far about how one log writes its times.
pub(super) struct Times {
    /// The seconds in the scenario's unit of time.
    unit: f64,
    /// The decimal mark, once a number has shown it. Until then, a single point or comma in a
    /// number is read as a decimal mark.
    mark: Option<DecimalMark>,
    pub calendar: Calendar,
    days: Days,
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
enum Days {
    /// Each time follows the one before it, or comes at most an hour earlier.
    InOrder,
    /// All times lie in the 24 hours from this time of day, in seconds.
    From(f64),
}

impl Times {
    pub fn new(hints: &Hints<'_>) -> Result<Self> {
        Ok(Self {
            unit: hints.unit,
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

    /// Whether the times are numbers that need no scaling.
    pub fn are_plain(&self) -> bool {
        self.form == Some(Form::Number(1.0))
    }

    /// Scans a whole log for what a single row may leave open: the decimal mark, the order of day
    /// and month, and the day of times with no date. Stops as soon as the answer is known.
    pub fn survey(&mut self, mut rows: Sheet<'_>, columns: &Columns) -> Result<()> {
        let timed = columns.times().iter().chain(&[Column::Date]);
        let timed: Vec<usize> = timed.filter_map(|&column| columns.get(column)).collect();
        let (top, mut dates) = (rows.place(), Vec::<Date>::new());
        let (mut clocks, mut lone_mark, mut has_hundreds) = (ClockTimes::default(), None, false);
        // A row that cannot be read ends the survey. The main pass reports it.
        while rows.advance().unwrap_or(false) {
            let mut is_first = true;
            for cell in timed.iter().map(|&at| rows.cell(at)) {
                match (self.number_in(cell), self.mark) {
                    (Some(_), Some(_)) => return Ok(()),
                    (Some(number), None) => {
                        lone_mark = lone_mark.or(cell.chars().find(|c| ".,".contains(*c)));
                        has_hundreds |= number >= 100.0 && !cell.contains(['.', ',']);
                        continue;
                    }
                    (None, _) => {}
                }
                match Stamp::read(cell) {
                    Some(Stamp { date: Some(date), .. }) => {
                        let day_first = &mut self.calendar.day_first;
                        *day_first = day_first.or(date.shows_day_first());
                        if day_first.is_some() || date.order != Order::Local {
                            return Ok(());
                        }
                        if dates.len() < 2 && !dates.contains(&date) {
                            dates.push(date);
                        }
                    }
                    Some(Stamp { clock: Some(clock), .. }) => {
                        let station = columns.get(Column::Station).map_or("", |at| rows.cell(at));
                        clocks.add(clock, std::mem::take(&mut is_first).then_some(station));
                    }
                    _ => {}
                }
            }
        }
        // Every mark seen was ambiguous, as in `1,234`. If the log also has a number of 100 or more
        // with no mark, such as `999`, the mark is taken to separate thousands.
        self.mark = match lone_mark {
            Some(',') if has_hundreds => Some(DecimalMark::Point),
            Some(_) if has_hundreds && rows.header.delimiter != b',' => Some(DecimalMark::Comma),
            _ => None,
        };
        // If the log has only one date, the order of its day and month makes no difference.
        if dates.len() == 1 {
            self.calendar.day_first = Some(true);
        }
        self.days =
            clocks.days().or((!dates.is_empty()).then_some(Days::InOrder)).ok_or_else(|| {
                top.error("the times have no dates, go round the clock and are not in order")
                    .help("add a \"date\" column, or put the rows in order of time")
            })?;
        Ok(())
    }

    /// Returns the times of the current row, in the order of [`Columns::times`].
    pub fn read(&mut self, sheet: &Sheet<'_>, columns: &Columns) -> Result<[Option<f64>; 4]> {
        let (mut times, mut least) = ([None; 4], f64::NEG_INFINITY);
        for (time, &column) in times.iter_mut().zip(columns.times()) {
            let Some(at) = columns.get(column) else { continue };
            let cell = sheet.cell(at);
            let date = |column| Stamp::read(sheet.cell(columns.get(column)?))?.date;
            let read = match self.number_in(cell) {
                Some(number) => self.number(number, &sheet.header.titles[at]),
                None if BLANKS.iter().any(|blank| blank.eq_ignore_ascii_case(cell)) => continue,
                None => Stamp::read(cell).ok_or(UNREADABLE).and_then(|stamp| {
                    let is_late = matches!(column, Column::Finish | Column::Leave);
                    let own = stamp.date.or_else(|| date(Column::FinishDate).filter(|_| is_late));
                    let date = own.or_else(|| date(Column::Date));
                    least = self.seconds(Stamp { date, ..stamp }, own.is_some(), least)?;
                    Ok(least / self.unit)
                }),
            };
            *time = Some(read.map_err(|(what, help)| sheet.refuse(at, what).help(help))?);
        }
        Ok(times)
    }

    /// Reads a cell as a number, and remembers the decimal mark if the cell shows it. A compact
    /// timestamp such as `20250403081500` is not a number.
    fn number_in(&mut self, cell: &str) -> Option<f64> {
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
        // Unix time may be in seconds, milliseconds, microseconds or nanoseconds.
        let unix =
            || [1.0, 1e3, 1e6, 1e9].into_iter().find(|scale| UNIX.contains(&(number / scale)));
        let unit = self.unit;
        match self.form.get_or_insert_with(|| {
            let titled = columns::unit(title).map(|seconds| 1.0 / seconds);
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

/// Evidence on which days the times with no date belong to, gathered in the order of the rows.
#[derive(Default)]
struct ClockTimes {
    /// The minutes of the day in which some time lies.
    minutes: HashSet<u32>,
    stations: HashSet<String>,
    before: Option<f64>,
    rows: u64,
    /// The number of rows that would have to come more than half a day after the previous row.
    jumps: u64,
    /// Whether time starts again with a new station, as when the rows are sorted by station.
    restarts: bool,
}

impl ClockTimes {
    /// Records a time of day. `station` is given only with the first time of a row.
    fn add(&mut self, clock: f64, station: Option<&str>) {
        self.minutes.insert((clock / 60.0) as u32);
        let Some(station) = station else { return };
        let step =
            self.before.replace(clock).map_or(0.0, |before| (clock - before).rem_euclid(DAY));
        let is_jump = (DAY / 2.0..DAY - HOUR).contains(&step);
        let is_new = !self.stations.contains(station) && self.stations.insert(station.into());
        self.rows += 1;
        self.jumps += u64::from(is_jump);
        self.restarts |= is_new && (HOUR..DAY - HOUR).contains(&step);
    }

    /// Chooses the rule that assigns days. If the rows are not in order, the log is taken to begin
    /// after its longest pause. Returns `None` if that pause is under an hour.
    fn days(&self) -> Option<Days> {
        let mut minutes: Vec<u32> = self.minutes.iter().copied().collect();
        minutes.sort_unstable();
        // Times beyond 24 hours are elapsed times, and not times of day.
        if minutes.last().is_some_and(|&last| last > 24 * 60) {
            return Some(Days::From(0.0));
        }
        if !self.restarts && self.jumps <= self.rows / 50 {
            return Some(Days::InOrder);
        }
        let next = minutes.iter().cycle().skip(1);
        let pauses = minutes.iter().zip(next).map(|(from, &to)| ((to + 1_439 - from) % 1_440, to));
        let (_, first) = pauses.max().filter(|(pause, _)| *pause >= 60)?;
        Some(Days::From(60.0 * f64::from(first)))
    }
}
