//! Reads a whole log as a list of visits, in order of start.
//!
//! The rows may be in any order. They are sorted by part, station and time, which puts repeated
//! rows side by side and each finish after its start. Repeated rows, and finishes with no start,
//! are rejected. A start with no finish is kept, as a service that was not completed.

use std::cmp::Ordering;
use std::sync::Arc;

use foldhash::HashMap;
use rayon::prelude::*;

use super::{Hints, Reader, RejectedRows};
use crate::error::{Error, Place, Result, Source};
use crate::file::table::TableSource;

/// An index into [`Visits::words`].
pub(crate) type TextId = u32;

/// A part's stay at a station. What had not happened by the end of the log is `None`.
#[derive(Clone)]
pub(crate) struct Visit {
    pub station: TextId,
    pub part: Option<TextId>,
    pub class: Option<TextId>,
    pub next: Option<TextId>,
    pub arrive: Option<f64>,
    pub start: Option<f64>,
    pub finish: Option<f64>,
    pub leave: Option<f64>,
    /// The line numbers of the start's row and the finish's row. They are equal if the visit has
    /// only one row.
    pub lines: [usize; 2],
}

impl Visit {
    /// Returns the time at which the part is first seen here: its arrival, or else its start.
    pub fn seen(&self) -> f64 {
        self.arrive.or(self.start).unwrap_or(f64::INFINITY)
    }

    /// Returns the start of service, or infinity if service never started.
    pub fn beginning(&self) -> f64 {
        self.start.unwrap_or(f64::INFINITY)
    }

    /// Returns the finish of service, or infinity if service never finished.
    pub fn end(&self) -> f64 {
        self.finish.unwrap_or(f64::INFINITY)
    }
}

/// A whole log, as visits of parts to stations.
#[derive(Clone)]
pub(crate) struct Visits {
    pub source: Arc<Source>,
    /// Sorted by start. Visits whose service never started come last.
    pub list: Vec<Visit>,
    /// Every distinct name of a station, part or class, indexed by `TextId`.
    pub words: Arc<[String]>,
    /// Whether the log has a `next` column.
    pub has_next: bool,
    /// Whether the times were dates or times of day, and not numbers.
    pub has_clock_times: bool,
    /// The time since a Monday 00:00, at the first time.
    pub since_monday: f64,
    /// The number of rows in the log, including the rejected rows.
    pub rows: u64,
    pub rejected: RejectedRows,
}

impl Visits {
    pub fn read(
        log: TableSource<'_>,
        hints: &Hints<'_>,
        warnings: &mut Vec<String>,
    ) -> Result<Self> {
        let source = hints.read(log)?;
        let (mut list, mut known) = (Vec::new(), HashMap::<String, TextId>::default());
        let reader = Reader::read_all(&source, hints, warnings, |_, row| {
            let mut word = |text: &str| {
                let fresh = known.len() as TextId;
                known
                    .get(text)
                    .copied()
                    .unwrap_or_else(|| *known.entry(text.into()).or_insert(fresh))
            };
            list.push(Visit {
                station: word(row.station),
                part: row.part.map(&mut word),
                class: row.class.map(&mut word),
                next: row.next.map(&mut word),
                arrive: row.arrive,
                start: row.start,
                finish: row.finish,
                leave: row.leave,
                lines: [row.line; 2],
            });
            Ok(())
        })?;
        let mut words = vec![String::new(); known.len()];
        known.into_iter().for_each(|(text, word)| words[word as usize] = text);
        let (has_next, by_event, has_clock_times) =
            (reader.has_next(), reader.is_by_event(), reader.has_clock_times());
        let (rows, rejected) = (reader.rows, reader.rejected.clone());
        let mut visits = Self {
            source,
            list,
            words: words.into(),
            has_next,
            has_clock_times,
            since_monday: 0.0,
            rows,
            rejected,
        };
        visits.pair(by_event);
        visits.list.par_sort_unstable_by(|a, b| {
            a.beginning().total_cmp(&b.beginning()).then(a.lines.cmp(&b.lines))
        });
        visits.since_monday = reader.since_monday(visits.origin());
        if has_clock_times {
            visits.count_from(visits.origin());
        }
        Ok(visits)
    }

    /// The log's first time.
    pub fn origin(&self) -> f64 {
        self.list.iter().map(Visit::seen).fold(f64::INFINITY, f64::min)
    }

    pub fn text(&self, word: TextId) -> &str {
        &self.words[word as usize]
    }

    pub fn place(&self, visit: &Visit) -> Place {
        self.source.line(visit.lines[0])
    }

    /// Returns the error that the log holds no service.
    pub fn holds_no_service(&self) -> Error {
        let error = self.source.place(0..0).error(format!("{} holds no service", self.source.name));
        error.help("give it a start and a finish for each, below the header")
    }

    /// Returns the indices of the visits that name a part. They are grouped by part, and each
    /// part's visits are in order of time.
    pub fn journeys(&self) -> Vec<usize> {
        let list = &self.list;
        let mut order: Vec<(TextId, usize)> =
            (0..list.len()).filter_map(|index| Some((list[index].part?, index))).collect();
        order.par_sort_unstable();
        for tied in order.chunk_by_mut(|a, b| a.0 == b.0 && list[a.1].start == list[b.1].start) {
            tied.sort_by(|a, b| list[a.1].end().total_cmp(&list[b.1].end()));
        }
        order.into_iter().map(|(_, index)| index).collect()
    }

    /// Removes the visits with these indices, and records each as rejected for its reason.
    pub fn set_aside<'a>(&mut self, visits: impl IntoIterator<Item = (usize, &'a str)>) {
        let mut kept = vec![true; self.list.len()];
        for (index, reason) in visits {
            self.rejected.add(reason, self.list[index].lines);
            kept[index] = false;
        }
        let mut kept = kept.into_iter();
        self.list.retain(|_| kept.next() == Some(true));
    }

    /// Subtracts `origin` from every time.
    fn count_from(&mut self, origin: f64) {
        for Visit { arrive, start, finish, leave, .. } in &mut self.list {
            [arrive, start, finish, leave].into_iter().flatten().for_each(|time| *time -= origin);
        }
    }

    /// Rejects repeated rows and, if the log has a row for each event, pairs starts with finishes.
    /// A start gets the next finish for the same part and station, unless another start comes
    /// between them. Finishes that are left over are rejected.
    fn pair(&mut self, by_event: bool) {
        let Self { list, rejected, .. } = self;
        let whose = |visit: &Visit| (visit.part, visit.station);
        let time = |visit: &Visit| visit.start.unwrap_or(visit.end());
        let order =
            |a: &Visit, b: &Visit| whose(a).cmp(&whose(b)).then(time(a).total_cmp(&time(b)));
        let times = |visit: &Visit| [visit.start, visit.finish, visit.arrive];
        list.par_sort_unstable_by(|a, b| {
            let tie = || times(a).partial_cmp(&times(b)).unwrap_or(Ordering::Equal);
            order(a, b).then_with(tie).then(a.lines.cmp(&b.lines))
        });
        // Two equal rows may be two real services if they take no time or name no part.
        list.dedup_by(|later, earlier| {
            let is_repeat = later.part.is_some()
                && (whose(later), times(later)) == (whose(earlier), times(earlier))
                && later.start != later.finish;
            if is_repeat {
                rejected.add(RejectedRows::REPEATED, later.lines);
            }
            is_repeat
        });
        let is_finish = |visit: &mut Visit| visit.start.is_none() && visit.finish.is_some();
        let finishes: Vec<Visit> = list.extract_if(.., is_finish).collect();
        let mut finishes = finishes.into_iter().peekable();
        if by_event {
            for index in 0..list.len() {
                while let Some(early) =
                    finishes.next_if(|finish| order(finish, &list[index]).is_lt())
                {
                    rejected.add(RejectedRows::NO_START, early.lines);
                }
                let is_its_own = |finish: &Visit| {
                    whose(finish) == whose(&list[index])
                        && list.get(index + 1).is_none_or(|next| order(finish, next).is_le())
                };
                if let Some(finish) = finishes.next_if(is_its_own) {
                    let start = &mut list[index];
                    start.finish = finish.finish;
                    start.lines[1] = finish.lines[0];
                    start.class = start.class.or(finish.class);
                    start.next = finish.next.or(start.next);
                }
            }
        }
        finishes.for_each(|finish| rejected.add(RejectedRows::NO_START, finish.lines));
    }
}
