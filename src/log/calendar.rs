//! Converts local dates and times to instants, allowing for daylight saving.
//!
//! If the user names a time zone, its offset is subtracted from each time. A time in the hour that
//! repeats when the clocks go back is placed by the order of the rows. With no zone, times are
//! taken as written, and those early on Sundays are counted by the hour. `Calendar::check` then
//! looks for an hour that seems missing or doubled at a known change of the clocks.

use std::collections::BTreeMap;

use jiff::tz::{AmbiguousOffset, Offset, TimeZone};
use jiff::{Timestamp, civil};

use super::LogFormat;
use super::stamp::{Date, Order};
use crate::error::{Error, Result, quoted};

pub(super) const HOUR: f64 = 3_600.0;
pub(super) const DAY: f64 = 24.0 * HOUR;

/// The zones that are checked if the user names none. Together they cover the dates and hours at
/// which many plants change their clocks.
const ZONES: [&str; 5] =
    ["Europe/Berlin", "Europe/London", "Europe/Helsinki", "America/New_York", "Australia/Sydney"];

/// What is known so far about one log's dates and time zone.
pub(super) struct Calendar {
    pub day_first: Option<bool>,
    /// Whether a time was refused because its date is ambiguous.
    pub is_unsure: bool,
    zone: Option<TimeZone>,
    /// The Unix time of the first date's midnight. Times count from it, to keep their precision.
    base: Option<i64>,
    /// With no zone, the number of times in each hour from 00:00 to 06:00 on Sundays. The key is
    /// the hours since the Unix epoch.
    sunday_hours: BTreeMap<i64, u32>,
    /// The number of times in a repeated hour that were too far from the previous time to be placed
    /// with confidence.
    unplaced: u64,
}

/// What is wrong with a time, and the help that says how to correct it.
pub(super) type TimeError = (&'static str, &'static str);

impl Calendar {
    pub fn new(format: LogFormat<'_>) -> Result<Self> {
        let zone = format.timezone.map(|name| {
            TimeZone::get(name).map_err(|_| {
                Error::input(format!("«--timezone»: no time zone is named {}", quoted(name)))
                    .help("write it as in Europe/Berlin or America/Chicago, or write UTC")
            })
        });
        Ok(Self {
            day_first: format.day_first,
            is_unsure: false,
            zone: zone.transpose()?,
            base: None,
            sunday_hours: BTreeMap::new(),
            unplaced: 0,
        })
    }

    /// Returns the wall-clock seconds from the first date's midnight to the midnight that starts
    /// `date`.
    pub fn midnight(&mut self, date: Date) -> Result<f64, TimeError> {
        let [first, second] = date.numbers;
        self.day_first = self.day_first.or(date.shows_day_first());
        let day_first = match (date.order, self.day_first) {
            (Order::Fixed { day_first }, _) | (_, Some(day_first)) => day_first,
            _ if first == second => true,
            _ => {
                self.is_unsure = true;
                let help =
                    "pass «--dates dmy» if the day comes first, or «--dates mdy» if the month does";
                return Err(("could have its day or its month first", help));
            }
        };
        let (month, day) = if day_first { (second, first) } else { (first, second) };
        let midnight = civil::Date::new(date.year, month, day)
            .and_then(|date| Offset::UTC.to_timestamp(date.into()))
            .map_err(|_| ("is not a date", "correct it, or check «--dates»"))?
            .as_second();
        let seconds = (midnight - *self.base.get_or_insert(midnight)) as f64;
        if date.is_short && seconds.abs() > 360.0 * DAY {
            self.is_unsure = true;
            return Err((
                "is a year or more from the first date, or has its year first",
                "write years in four digits",
            ));
        }
        Ok(seconds)
    }

    /// Converts a wall-clock time to an instant, in seconds. In a repeated hour there are two
    /// instants. The later one is chosen if it is nearer to `before`, the previous time read, or if
    /// the earlier one is before `least`, the row's latest time so far.
    pub fn instant(&mut self, wall: f64, before: f64, least: f64) -> Result<f64, TimeError> {
        let unix = self.base.unwrap_or(0).saturating_add(wall as i64);
        let Some(zone) = &self.zone else {
            // Selects the first six hours of Sunday. The Unix epoch was a Thursday, three days
            // before.
            if (unix / 3_600).rem_euclid(7 * 24) / 6 == 3 * 4 {
                *self.sunday_hours.entry(unix / 3_600).or_default() += 1;
            }
            return Ok(wall);
        };
        let missing = ("does not exist in that time zone", "check «--timezone»");
        let local = Offset::UTC.to_datetime(Timestamp::from_second(unix).map_err(|_| missing)?);
        let at = |offset: Offset| wall - f64::from(offset.seconds());
        match zone.to_ambiguous_timestamp(local).offset() {
            AmbiguousOffset::Unambiguous { offset } => Ok(at(offset)),
            AmbiguousOffset::Gap { .. } => Err(missing),
            AmbiguousOffset::Fold { before: summer, after: winter } => {
                let [early, late] = [at(summer), at(winter)];
                let is_late = early < least || (late - before).abs() < (early - before).abs();
                let instant = if is_late { late } else { early };
                self.unplaced +=
                    u64::from(least.is_infinite() && (instant - before).abs() > HOUR / 2.0);
                Ok(instant)
            }
        }
    }

    /// Returns the seconds from a Monday 00:00 on the plant's clocks to an `instant`, which counts
    /// from the first date's midnight, or from the Unix epoch if there are no dates. `offset` is the
    /// one that the log's times state, and applies unless the user has named a zone.
    pub fn since_monday(&self, instant: f64, offset: i32) -> f64 {
        let base = self.base.unwrap_or(0);
        let moment = Timestamp::from_second(base.saturating_add(instant as i64)).ok();
        let local =
            self.zone.as_ref().zip(moment).map(|(zone, moment)| zone.to_offset(moment).seconds());
        // The Unix epoch was a Thursday.
        instant
            + (base.rem_euclid(7 * DAY as i64) + i64::from(local.unwrap_or(offset))) as f64
            + 3.0 * DAY
    }

    /// Warns if the times so far may cross a change of the clocks that cannot be corrected. If an
    /// hour is clearly missing or doubled and the whole log has been read (`is_whole`), returns an
    /// error instead.
    pub fn check(&self, file: &str, is_whole: bool, warnings: &mut Vec<String>) -> Result<()> {
        if self.unplaced > 0 {
            warnings.push(format!(
                "{file}: the clocks went back, and the order of the rows does not show on which side \
                 some times of the repeated hour lie; export the log in order of time, or with offsets"
            ));
        }
        let count = |hour: i64| self.sunday_hours.get(&hour).copied().unwrap_or(0);
        let (Some((&first, _)), Some((&last, _))) =
            (self.sunday_hours.first_key_value(), self.sunday_hours.last_key_value())
        else {
            return Ok(());
        };
        let help = "pass the plant's time zone, as in «--timezone Europe/Berlin», or «--timezone UTC» if its clocks never change";
        let mut suspicion = None;
        for (hour, goes_back) in changes(first, last) {
            let [before, during, after] = [hour - 1, hour, hour + 1].map(count);
            let (is_possible, is_clear) = match goes_back {
                true => (during > 0, during >= 8 && 5 * during > 7 * before.max(after)),
                false => (during == 0 && before.min(after) > 0, before.min(after) >= 8),
            };
            let Ok(time) = Timestamp::from_second(3_600 * hour) else { continue };
            let problem = format!(
                "{file} has local times, and the clocks may have changed at {}",
                time.strftime("%H:%M on %Y-%m-%d")
            );
            match (is_possible, is_clear && is_whole) {
                (true, true) => return Err(Error::input(problem).help(help)),
                (true, false) => suspicion = suspicion.or(Some(format!("{problem}; {help}"))),
                (false, _) => {}
            }
        }
        warnings.extend(suspicion);
        Ok(())
    }
}

/// Returns the wall-clock hours that one of `ZONES` skips or repeats, from a day before
/// `first_hour` to `last_hour`. The flag is true for an hour that is repeated.
fn changes(first_hour: i64, last_hour: i64) -> Vec<(i64, bool)> {
    let mut changes = Vec::new();
    let Ok(from) = Timestamp::from_second(3_600 * (first_hour - 24)) else { return changes };
    for zone in ZONES.iter().filter_map(|name| TimeZone::get(name).ok()) {
        let mut offset = zone.to_offset(from).seconds();
        for change in zone.following(from) {
            let before = std::mem::replace(&mut offset, change.offset().seconds());
            let hour = (change.timestamp().as_second() + i64::from(before.min(offset))) / 3_600;
            if hour > last_hour {
                break;
            }
            changes.push((hour, offset < before));
        }
    }
    changes
}
