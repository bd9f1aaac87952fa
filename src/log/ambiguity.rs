//! Settles what one time in a log may leave open: the decimal mark, the order of day and month, or
//! the day of a time with no date. Rows are examined until one shows the answer, or else to the end.

use foldhash::HashSet;

use super::Reader;
use super::calendar::{DAY, HOUR};
use super::stamp::{Date, Order, Stamp};
use super::times::Days;
use super::titles::Role;
use crate::error::{Place, Result};
use crate::file::sheet::{DecimalMark, Sheet};

/// No more dates than this can have their day or their month first within a year.
const MAX_DATES: usize = 144;

/// The evidence in the rows so far.
#[derive(Default)]
pub(super) struct Ambiguity {
    is_settled: bool,
    /// The first dates that could have their day or their month first.
    dates: Vec<Date>,
    clocks: ClockTimes,
    /// The first point or comma that could separate either decimals or thousands.
    lone_mark: Option<char>,
    has_hundreds: bool,
    delimiter: u8,
}

impl Ambiguity {
    /// Whether some of the rows so far cannot be read yet.
    pub fn matters(&self) -> bool {
        !self.is_settled
            && (self.lone_mark.is_some() || !self.dates.is_empty() || self.clocks.rows > 0)
    }

    /// Examines more rows, and tells the reader what they settle.
    pub fn examine(&mut self, mut rows: Sheet<'_>, reader: &mut Reader) {
        let Reader { layout, times, .. } = reader;
        let timed = layout.visits.iter().flat_map(|cells| cells.times);
        let timed = Vec::from_iter(timed.chain([layout.columns.get(Role::Date)]).flatten());
        self.delimiter = rows.header.delimiter;
        // A row that cannot be read is reported when its turn comes.
        while !self.is_settled && rows.advance().unwrap_or(false) {
            let mut station =
                Some(layout.columns.get(Role::Station).map_or("", |at| rows.cell(at)));
            for cell in timed.iter().map(|&at| rows.cell(at)) {
                if let Some(number) = times.number_in(cell) {
                    self.is_settled |= times.mark.is_some();
                    self.lone_mark = self.lone_mark.or(cell.chars().find(|c| ".,".contains(*c)));
                    self.has_hundreds |= number >= 100.0 && !cell.contains(['.', ',']);
                    continue;
                }
                match Stamp::read(cell) {
                    Some(Stamp { date: Some(date), .. }) => {
                        let day_first = &mut times.calendar.day_first;
                        *day_first = day_first.or(date.shows_day_first());
                        self.is_settled |= day_first.is_some() || date.order != Order::Local;
                        if self.dates.len() < MAX_DATES && !self.dates.contains(&date) {
                            self.dates.push(date);
                        }
                    }
                    Some(Stamp { clock: Some(clock), .. }) => {
                        self.clocks.add(clock, station.take())
                    }
                    _ => {}
                }
            }
        }
    }

    /// At the end of the log, decides what is still open. `top` is the place for an error.
    pub fn resolve(
        &mut self,
        reader: &mut Reader,
        top: &Place,
        warnings: &mut Vec<String>,
    ) -> Result<()> {
        if std::mem::replace(&mut self.is_settled, true) {
            return Ok(());
        }
        let times = &mut reader.times;
        // Every mark seen was ambiguous, as in `1,234`. If the log also has a number of 100 or more
        // with no mark, such as `999`, the mark is taken to separate thousands.
        times.mark = match self.lone_mark {
            Some(',') if self.has_hundreds => Some(DecimalMark::Point),
            Some(_) if self.has_hundreds && self.delimiter != b',' => Some(DecimalMark::Comma),
            _ => None,
        };
        // If the log has only one date, the order of its day and month makes no difference.
        if self.dates.len() == 1 {
            times.calendar.day_first = Some(true);
        }
        if let Some(day_first) =
            self.order_of_dates().filter(|_| times.calendar.day_first.is_none())
        {
            times.calendar.day_first = Some(day_first);
            let (first, other) = if day_first { ("day", "mdy") } else { ("month", "dmy") };
            warnings.push(format!(
                "{}: the dates were read with the {first} first, since only then do they follow each other; if that is wrong, pass «--dates {other}»",
                top.source.name
            ));
        }
        let days = self.clocks.days().or((!self.dates.is_empty()).then_some(Days::InOrder));
        times.days = days.ok_or_else(|| {
            top.error("the times have no dates, go round the clock and are not in order")
                .help("add a \"date\" column, or put the rows in order of time")
        })?;
        Ok(())
    }

    /// Returns whether the day comes first, if the dates are then days apart, and otherwise months.
    fn order_of_dates(&self) -> Option<bool> {
        let longest_step = |day: usize| {
            let number = |date: &Date| {
                372 * i32::from(date.year)
                    + 31 * i32::from(date.numbers[1 - day])
                    + i32::from(date.numbers[day])
            };
            let mut days = Vec::from_iter(self.dates.iter().map(number));
            days.sort_unstable();
            days.windows(2).map(|pair| pair[1] - pair[0]).max()
        };
        match (longest_step(0)?, longest_step(1)?) {
            (..=4, 20..) => Some(true),
            (20.., ..=4) => Some(false),
            _ => None,
        }
    }
}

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
