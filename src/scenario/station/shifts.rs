//! Reads `shifts`, such as `"Mon-Fri 06:00-14:00"`, into the times of the week with no work.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use crate::error::{Error, Result, quoted};
use crate::scenario::node::{Node, Value};

const DAY: u32 = 24 * 3_600;
/// The seconds in a week.
pub(crate) const WEEK: u32 = 7 * DAY;

const DAYS: [&str; 7] =
    ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"];

/// A pattern of work that repeats every week. The default is to work always.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Shifts {
    /// The spans with no work, in seconds from Monday 00:00. They are in order, apart from each
    /// other, and within the week.
    pub gaps: Arc<[Range<u32>]>,
}

impl Shifts {
    pub(super) fn read(node: &Node) -> Result<Self> {
        let spans = match &node.value {
            Value::Text(text) if text.trim().eq_ignore_ascii_case("always") => {
                return Ok(Self::default());
            }
            Value::Text(_) => spans(node)?,
            Value::List(items) if !items.is_empty() => node.each(spans)?.concat(),
            _ => {
                return Err(node.expected(
                    "one or more shifts, or \"always\"",
                    "shifts = [\"Mon-Fri 06:00-14:00\"]",
                ));
            }
        };
        Ok(Self { gaps: complement(spans).into() })
    }

    /// Returns the shifts that lie outside some gaps, which may overlap and run on past the week's end.
    pub fn outside(gaps: Vec<Range<u32>>) -> Self {
        let pieces = gaps.into_iter().flat_map(|gap| {
            [0, WEEK].map(|week| {
                gap.start.clamp(week, week + WEEK) - week..gap.end.clamp(week, week + WEEK) - week
            })
        });
        Self { gaps: complement(complement(pieces.filter(|gap| !gap.is_empty()).collect())).into() }
    }

    /// Returns the beginning and the length of each span of work, cut into pieces of at most a day.
    fn daily_spans(&self) -> impl Iterator<Item = [u32; 2]> {
        let mut spans = complement(self.gaps.to_vec());
        // Sunday's night shift ends on Monday.
        if let [first, .., last] = &mut spans[..]
            && (first.start, last.end) == (0, WEEK)
        {
            last.end += first.end;
            spans.remove(0);
        }
        spans.into_iter().flat_map(|span| {
            span.clone().step_by(DAY as usize).map(move |begin| [begin, DAY.min(span.end - begin)])
        })
    }

    /// Returns the number of working days. One takes in all the work that begins within a day of its
    /// first, so that a night shift with a break counts once.
    pub fn days_a_week(&self) -> usize {
        let begins = Vec::from_iter(self.daily_spans().map(|[begin, _]| begin));
        let days_from = |first: usize| {
            let later = begins[first..].iter().copied();
            let mut days = Vec::from_iter(later.chain(begins[..first].iter().map(|it| it + WEEK)));
            days.dedup_by(|next, day| *next < *day + DAY);
            days.len()
        };
        (0..begins.len()).map(days_from).min().unwrap_or(1)
    }

    /// Returns the texts that `read` would take for these shifts.
    pub fn texts(&self) -> Vec<String> {
        let mut days_of = BTreeMap::<[u32; 2], Vec<u32>>::new();
        for [begin, length] in self.daily_spans() {
            days_of.entry([begin % DAY, length]).or_default().push(begin / DAY % 7);
        }
        let text = |([from, length], mut days): ([u32; 2], Vec<u32>)| {
            days.sort_unstable();
            let name =
                |day: u32| DAYS[day as usize][..1].to_uppercase() + &DAYS[day as usize][1..3];
            let runs = days.chunk_by(|a, b| a + 1 == *b).map(|run| match run {
                [first, .., last] => format!("{}-{}", name(*first), name(*last)),
                _ => name(run[0]),
            });
            let days =
                if days.len() == 7 { String::new() } else { Vec::from_iter(runs).join(", ") + " " };
            let to = if from + length > DAY { from + length - DAY } else { from + length };
            format!("{days}{}-{}", clock_time(from), clock_time(to))
        };
        let mut shifts = Vec::from_iter(days_of);
        shifts.sort_by_key(|(_, days)| days[0]);
        shifts.into_iter().map(text).collect()
    }

    pub fn is_always(&self) -> bool {
        self.gaps.is_empty()
    }

    /// Returns the shifts in which either these or the `other` are at work.
    pub fn union(&self, other: &Self) -> Self {
        let spans = [self, other].map(|shifts| complement(shifts.gaps.to_vec()));
        Self { gaps: complement(spans.concat()).into() }
    }

    pub fn hours_a_week(&self) -> f64 {
        f64::from(WEEK - self.gaps.iter().map(|gap| gap.end - gap.start).sum::<u32>()) / 3_600.0
    }
}

/// Returns the parts of the week that none of the `spans` covers.
fn complement(mut spans: Vec<Range<u32>>) -> Vec<Range<u32>> {
    spans.sort_by_key(|span| span.start);
    let (mut rest, mut covered) = (Vec::new(), 0);
    for span in spans.into_iter().chain(std::iter::once(WEEK..WEEK)) {
        if span.start > covered {
            rest.push(covered..span.start);
        }
        covered = covered.max(span.end);
    }
    rest
}

/// Returns the spans of the week that one shift covers. Its days are those on which it begins.
fn spans(node: &Node) -> Result<Vec<Range<u32>>> {
    let text = node.text()?.replace(['–', '—', '−'], "-");
    let (days, hours) =
        text.split_at(text.find(|c: char| c.is_ascii_digit()).unwrap_or(text.len()));
    let refuse = |problem: String| -> Error {
        let error = node.place.error(format!("cannot read this shift: {problem}"));
        error.help("write it as in \"Mon-Fri 06:00-14:00\", \"Sat, Sun 22:00-06:00\" or \"06:00-14:00\", one shift to a text")
    };
    let Some((from, to)) = hours.split_once('-') else {
        return Err(refuse("it needs the times at which it begins and ends".into()));
    };
    let time = |text: &str| {
        time_of_day(text.trim()).ok_or_else(|| {
            refuse(format!("{} is not a time from 00:00 to 24:00", quoted(text.trim())))
        })
    };
    let (from, to) = (time(from)?, time(to)?);
    let length = if to > from { to - from } else { to + DAY - from };
    let days = weekdays(days)
        .map_err(|day| refuse(format!("{} is not a day of the week", quoted(day))))?;
    let mut spans = Vec::new();
    for day in days {
        let begin = (day * DAY + from) % WEEK;
        spans.push(begin..WEEK.min(begin + length));
        // Sunday's night shift ends on Monday.
        spans.push(0..(begin + length).saturating_sub(WEEK));
    }
    spans.retain(|span| !span.is_empty());
    if spans.is_empty() { Err(refuse("it ends as it begins".into())) } else { Ok(spans) }
}

fn clock_time(seconds: u32) -> String {
    let text = format!("{:02}:{:02}", seconds / 3_600, seconds / 60 % 60);
    if seconds.is_multiple_of(60) { text } else { format!("{text}:{:02}", seconds % 60) }
}

/// Returns the seconds since midnight of a time such as `6:00` or `14:07:30`.
fn time_of_day(text: &str) -> Option<u32> {
    let field = |text: &str| {
        text.parse::<u8>().ok().filter(|_| text.bytes().all(|byte| byte.is_ascii_digit()))
    };
    let fields: Vec<u32> =
        text.split(':').map(|text| field(text).map(u32::from)).collect::<Option<_>>()?;
    let (hours, minutes, seconds) = match fields[..] {
        [hours, minutes] => (hours, minutes, 0),
        [hours, minutes, seconds] => (hours, minutes, seconds),
        _ => return None,
    };
    Some(3_600 * hours + 60 * minutes + seconds)
        .filter(|&time| minutes < 60 && seconds < 60 && time <= DAY)
}

/// Returns the days in a text such as `Mon-Wed, Sat`, with Monday as 0. An empty text means every
/// day. The error is the word that is no day.
fn weekdays(text: &str) -> Result<Vec<u32>, &str> {
    fn day(word: &str) -> Result<u32, &str> {
        let stem = word.trim().trim_end_matches('.').to_lowercase();
        let day = DAYS.iter().position(|day| stem.len() >= 3 && day.starts_with(&stem));
        day.map(|day| day as u32).ok_or(word.trim())
    }
    let text = text.trim().trim_end_matches([':', ',']);
    if text.is_empty() {
        return Ok((0..7).collect());
    }
    let mut days = Vec::new();
    for range in text.split(',') {
        let (first, last) = range.split_once('-').unwrap_or((range, range));
        let (first, last) = (day(first)?, day(last)?);
        days.extend((0..=(last + 7 - first) % 7).map(|later| (first + later) % 7));
    }
    Ok(days)
}
