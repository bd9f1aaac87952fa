//! Parses a date, a time of day or both, in the forms that people and programs write.
//!
//! The first colon locates the time of day. The text before the time is the date, and the text
//! after it may hold AM or PM and an offset from UTC. Each text is parsed on its own, so the order
//! of day and month may remain open. `calendar` decides it.

use super::words::plain;

/// How the name of each month begins, in English, German, French and Spanish, with no accents.
const MONTHS: [&str; 12] = [
    "jan ene",
    "feb fev",
    "mar mrz",
    "apr avr abr",
    "may mai",
    "jun juin",
    "jul juil",
    "aug aou ago",
    "sep",
    "oct okt",
    "nov",
    "dec dez dic",
];

/// The usual names of some zones, with their hours ahead of UTC.
const ZONES: [(&str, i32); 11] = [
    ("CET", 1),
    ("CEST", 2),
    ("EET", 2),
    ("EEST", 3),
    ("JST", 9),
    ("EST", -5),
    ("EDT", -4),
    ("MST", -7),
    ("MDT", -6),
    ("PDT", -7),
    ("PST", -8),
];

/// A parsed timestamp. It has a date, a time of day or both.
#[derive(Clone, Copy)]
pub(super) struct Stamp {
    pub date: Option<Date>,
    /// The seconds since midnight.
    pub clock: Option<f64>,
    /// The seconds by which the time is ahead of UTC.
    pub offset: Option<i32>,
}

/// A date as it was written, which has not yet been checked against the calendar.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Date {
    pub year: i16,
    /// The day and the month, in the order written.
    pub numbers: [i8; 2],
    pub order: Order,
    /// Whether the year has two digits. If so, that number might really be the day.
    pub is_short: bool,
}

/// Whether a date has its day or its month first.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Order {
    /// The form of the date decides, as in `2025-04-03`, `3.4.2025` or `3-Apr-25`.
    Fixed { day_first: bool },
    /// The order depends on the custom of the file's author, as in `03/04/2025`.
    Local,
}

impl Stamp {
    /// Converts a spreadsheet's serial date, and rounds it to a `step` of seconds.
    pub fn of_serial(days: f64, step: f64) -> Option<Self> {
        let milliseconds = (days * 86_400.0 / step).round() * (1e3 * step);
        let whole =
            jiff::Span::new().try_days((milliseconds / 86_400_000.0).floor() as i64).ok()?;
        let day = jiff::civil::date(1899, 12, 30).checked_add(whole).ok()?;
        let (numbers, order) = ([day.month(), day.day()], Order::Fixed { day_first: false });
        Some(Self {
            date: Some(Date { year: day.year(), numbers, order, is_short: false }),
            clock: Some(milliseconds.rem_euclid(86_400_000.0) / 1e3),
            offset: None,
        })
    }

    pub fn read(text: &str) -> Option<Self> {
        if let Some(expanded) = expand_compact(text) {
            return Self::read(&expanded);
        }
        let Some(colon) = text.find(':') else {
            return Some(Self { date: Some(Date::read(text)?), clock: None, offset: None });
        };
        let date = text[..colon].trim_end_matches(|c: char| c.is_ascii_digit());
        let is_clock = |c: char| c.is_ascii_digit() || matches!(c, ':' | '.' | ',');
        let rest = text[date.len()..].trim_start_matches(is_clock);
        let mut clock = clock(&text[date.len()..text.len() - rest.len()])?;
        let mut rest = rest.trim_start();
        for (half, hours) in [("am", 0.0), ("pm", 12.0), ("a.m.", 0.0), ("p.m.", 12.0)] {
            if rest.get(..half.len()).is_some_and(|word| word.eq_ignore_ascii_case(half)) {
                clock = clock % 43_200.0 + 3_600.0 * hours;
                rest = rest[half.len()..].trim_start();
            }
        }
        let date = date.trim_end_matches(['T', 't', ' ', ',', '_', '-']);
        Some(Self {
            date: if date.is_empty() { None } else { Some(Date::read(date)?) },
            clock: Some(clock),
            offset: if rest.is_empty() { None } else { Some(offset(rest)?) },
        })
    }
}

/// Inserts the dashes and colons into a compact timestamp, such as `20250403T081500Z` or
/// `20250403081500`. Returns `None` for any other text.
pub(super) fn expand_compact(text: &str) -> Option<String> {
    let (date, rest) = text.split_at_checked(8).filter(|(date, _)| date.starts_with("20"))?;
    let (clock, rest) = rest.trim_start_matches(['T', 't', ' ', '_']).split_at_checked(6)?;
    let is_compact = date.bytes().chain(clock.bytes()).all(|byte| byte.is_ascii_digit());
    (is_compact && !rest.starts_with(|c: char| c.is_ascii_digit())).then(|| {
        format!(
            "{}-{}-{} {}:{}:{}{rest}",
            &date[..4],
            &date[4..6],
            &date[6..],
            &clock[..2],
            &clock[2..4],
            &clock[4..]
        )
    })
}

/// Returns the seconds in a time such as `8:15` or `08:15:30.25`. A spreadsheet's `15:30.2` has
/// lost its hours, and is refused.
fn clock(text: &str) -> Option<f64> {
    let mut fields = text.splitn(3, ':');
    let (hours, minutes): (u32, u8) = (fields.next()?.parse().ok()?, fields.next()?.parse().ok()?);
    let read = |text: &str| text.parse().or_else(|_| text.replace(',', ".").parse()).ok();
    let seconds: f64 = fields.next().map_or(Some(0.0), read)?;
    (minutes < 60 && seconds < 61.0)
        .then(|| 3_600.0 * f64::from(hours) + 60.0 * f64::from(minutes) + seconds)
}

/// Returns the seconds ahead of UTC for an offset such as `Z`, `UTC`, `CET`, `+02`, `-0530` or
/// `GMT+2:00`. A zone's name in brackets after the offset is ignored.
fn offset(text: &str) -> Option<i32> {
    let text = &*text.split(['[', '(']).next()?.trim_end().to_uppercase();
    if let Some((_, hours)) = ZONES.iter().find(|(name, _)| *name == text) {
        return Some(3_600 * hours);
    }
    let signed = ["Z", "UTC", "GMT"].iter().find_map(|name| text.strip_prefix(name));
    if signed == Some("") {
        return Some(0);
    }
    let (sign, digits) = signed.unwrap_or(text).split_at_checked(1)?;
    let sign = [("+", 1), ("-", -1)].into_iter().find(|(known, _)| *known == sign)?.1;
    let (hours, minutes) = match (digits.split_once(':'), digits.len()) {
        (Some(fields), _) => fields,
        (None, 4) => digits.split_at_checked(2)?,
        (None, _) => (digits, "0"),
    };
    let (hours, minutes): (u8, u8) = (hours.parse().ok()?, minutes.parse().ok()?);
    (hours < 24 && minutes < 60).then(|| sign * 60 * (60 * i32::from(hours) + i32::from(minutes)))
}

impl Date {
    fn read(text: &str) -> Option<Self> {
        let month = |word: &str| {
            let name =
                Some(word).filter(|word| word.starts_with(char::is_alphabetic)).map(plain)?;
            let is_it = |stems: &&str| stems.split(' ').any(|stem| name.starts_with(stem));
            MONTHS.iter().position(is_it).map(|at| at as i8 + 1)
        };
        let is_weekday =
            |word: &&str| word.starts_with(char::is_alphabetic) && month(word).is_none();
        let words = text.split(['-', '/', '.', ' ', ',']).filter(|word| !word.is_empty());
        let mut words =
            words.skip_while(is_weekday).filter(|word| !word.eq_ignore_ascii_case("de"));
        let [a, b, c] = [words.next()?, words.next()?, words.next()?];
        let (year, [first, second], order) = match (month(a), month(b)) {
            _ if words.next().is_some() => return None,
            (None, _) if a.len() == 4 => (a, [b, c], Order::Fixed { day_first: false }),
            (Some(_), None) => (c, [a, b], Order::Fixed { day_first: false }),
            (None, None) if !text.contains('.') => (c, [a, b], Order::Local),
            _ => (c, [a, b], Order::Fixed { day_first: true }),
        };
        // A day may be written as in `3rd`.
        let number = |word: &str| {
            word.trim_end_matches(char::is_alphabetic).parse().ok().or_else(|| month(word))
        };
        let is_short = year.len() == 2;
        let year = match (year.len(), year.parse().ok()?) {
            (2, year) => year + if year < 70 { 2_000 } else { 1_900 },
            (4, year) => year,
            _ => return None,
        };
        Some(Self { year, numbers: [number(first)?, number(second)?], order, is_short })
    }

    /// Whether the day comes first, if the order is open and exactly one number is above 12.
    pub fn shows_day_first(self) -> Option<bool> {
        let [first, second] = self.numbers.map(|number| number > 12);
        (self.order == Order::Local && first != second).then_some(first)
    }
}
