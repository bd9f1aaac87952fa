//! Reads a log one row at a time. A row stands for a whole visit, or for one start or finish.

use std::sync::Arc;

use super::columns::{Column, Columns};
use super::span::Span;
use super::times::Times;
use super::{Hints, RejectedRows};
use crate::error::{Error, Result, Source};
use crate::file::sheet::{Header, Sheet};

const STARTS: [&str; 7] = ["s", "start", "started", "starts", "begin", "begun", "b"];
const FINISHES: [&str; 10] =
    ["f", "finish", "finished", "end", "ended", "complete", "completed", "stop", "done", "c"];

/// The contents of one row. A field is `None` if the row leaves it out, or if it had not happened
/// yet.
pub(crate) struct Row<'a> {
    pub station: &'a str,
    pub part: Option<&'a str>,
    pub class: Option<&'a str>,
    pub next: Option<&'a str>,
    pub arrive: Option<f64>,
    pub start: Option<f64>,
    pub finish: Option<f64>,
    pub leave: Option<f64>,
    pub line: usize,
}

/// Converts a log's rows to `Row`s, and counts the rows that it rejects.
pub(crate) struct Reader {
    header: Header,
    columns: Columns,
    times: Times,
    pub rejected: RejectedRows,
    /// The number of rows read, including the rejected rows.
    pub rows: u64,
    /// The error for the first row that `row` rejected. It is reported if nearly all rows are
    /// rejected.
    first_rejection: Option<Error>,
}

impl Reader {
    /// Reads a whole log, and calls `keep` on each row that is not rejected.
    pub fn read_all(
        source: &Arc<Source>,
        hints: &Hints<'_>,
        warnings: &mut Vec<String>,
        mut keep: impl FnMut(&mut Self, Row<'_>) -> Result<()>,
    ) -> Result<Self> {
        let (mut reader, mut sheet) = Self::open(source, hints, warnings)?;
        reader.times.survey(Sheet::open(source, |title| hints.knows(title))?, &reader.columns)?;
        let (mut rejections, mut span) = (0, Span::default());
        while sheet.advance()? {
            match reader.row(&sheet) {
                Ok(Some(row)) => {
                    if let Some(time) = row.start.or(row.finish) {
                        span.add(time, row.line);
                    }
                    keep(&mut reader, row)?;
                }
                Ok(None) => rejections += 1,
                Err(_) if sheet.is_cut_off() && reader.rows > 1 => {
                    reader.rejected.add(Self::CUT_OFF, [sheet.line(); 2]);
                }
                Err(error) => return Err(error),
            }
        }
        reader.times.calendar.check(&source.name, true, warnings)?;
        span.check(source, hints.longest_pause, reader.times.are_plain(), warnings)?;
        // If over nine rows in ten are rejected, a column has probably been misidentified.
        match reader.first_rejection.take() {
            Some(error) if 10 * rejections > 9 * reader.rows => {
                Err(error.when("as in nearly all rows"))
            }
            _ => Ok(reader),
        }
    }

    pub const CUT_OFF: &str = "the file ends in the middle of a line";

    /// Reads a log's header. Returns a reader, and the sheet of the rows below the header.
    pub(super) fn open<'a>(
        source: &'a Arc<Source>,
        hints: &Hints<'_>,
        warnings: &mut Vec<String>,
    ) -> Result<(Self, Sheet<'a>)> {
        let open = || Sheet::open(source, |title| hints.knows(title));
        let sheet = open()?;
        warnings.extend(source.warning.clone());
        let reader = Self {
            header: sheet.header.clone(),
            columns: Columns::find(&mut open()?, hints, warnings)?,
            times: Times::new(hints)?,
            rejected: RejectedRows::default(),
            rows: 0,
            first_rejection: None,
        };
        Ok((reader, sheet))
    }

    /// Switches to the header and columns of a new file. The state of the times is kept, because
    /// the new file continues the same log.
    pub(super) fn switch_to(&mut self, other: Self) {
        self.header = other.header;
        self.columns = other.columns;
    }

    /// Returns a sheet for the rows in a later piece of the same file.
    pub(super) fn more<'a>(&self, source: &'a Arc<Source>) -> Sheet<'a> {
        Sheet::under(self.header.clone(), source)
    }

    /// Whether `line` is a row with at least one valid time under the current header.
    pub(super) fn is_valid_row(&mut self, line: &Arc<Source>) -> bool {
        let mut sheet = self.more(line);
        sheet.advance().unwrap_or(false)
            && self.times.read(&sheet, &self.columns).is_ok_and(|times| times != [None; 4])
    }

    /// Returns the warnings about changes of the clocks in the rows so far.
    pub fn clock_warnings(&self, file: &str) -> Result<Vec<String>> {
        let mut warnings = Vec::new();
        self.times.calendar.check(file, false, &mut warnings).map(|()| warnings)
    }

    /// Whether a time was refused because its date is ambiguous.
    pub(super) fn is_unsure_of_dates(&self) -> bool {
        self.times.calendar.is_unsure
    }

    /// Whether each start and each finish has a row of its own.
    pub fn is_by_event(&self) -> bool {
        !self.columns.has_spans()
    }

    pub fn has_next(&self) -> bool {
        self.columns.has(Column::Next)
    }

    /// Whether the times are dates or times of day. These have no natural zero, so callers count
    /// them from the log's first time.
    pub fn has_clock_times(&self) -> bool {
        self.times.are_clock_times()
    }

    /// Returns the time since a Monday 00:00, at a `time` of the log.
    pub fn since_monday(&self, time: f64) -> f64 {
        self.times.since_monday(time)
    }

    /// Reads the sheet's current row. Returns `None` if the row is rejected, and an error if one of
    /// its times cannot be read.
    pub(super) fn row<'a>(&mut self, sheet: &'a Sheet<'_>) -> Result<Option<Row<'a>>> {
        self.rows += 1;
        let cell =
            |column| Some(sheet.cell(self.columns.get(column)?)).filter(|cell| !cell.is_empty());
        let mut times = self.times.read(sheet, &self.columns)?;
        let mut reason = None;
        if self.is_by_event() {
            let event = cell(Column::Event).unwrap_or_default();
            let is = |words: &[&str]| words.iter().any(|word| word.eq_ignore_ascii_case(event));
            // The row's only time is in slot 0. Move it to the slot of the start or of the finish.
            match (is(&STARTS), is(&FINISHES)) {
                (true, _) => times.swap(0, 1),
                (_, true) => times.swap(0, 2),
                _ => {
                    reason =
                        Some("the event is neither a start (start, s) nor a finish (complete, f)")
                }
            }
        }
        let [arrive, start, finish, leave] = times;
        let reason = match (reason, cell(Column::Station)) {
            (Some(reason), _) => reason,
            (_, None) => "a row has no station",
            _ if arrive.or(start).or(finish).is_none() => "a row has no time",
            _ if !times.iter().flatten().is_sorted() => "time runs backwards within a row",
            (_, Some(station)) => {
                let [part, class, next] = [Column::Part, Column::Class, Column::Next].map(cell);
                let line = sheet.line();
                return Ok(Some(Row {
                    station,
                    part,
                    class,
                    next,
                    arrive,
                    start,
                    finish,
                    leave,
                    line,
                }));
            }
        };
        self.first_rejection.get_or_insert_with(|| {
            sheet
                .place()
                .error(reason)
                .help("correct the rows, or name the right columns with «--column»")
        });
        self.rejected.add(reason, [sheet.line(); 2]);
        Ok(None)
    }
}
