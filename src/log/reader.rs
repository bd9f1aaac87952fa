//! One row of a log at a time, whether it stands for a visit or for a start or a finish.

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

/// What a row says. What it leaves out, or what had not happened yet, is `None`.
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

pub(crate) struct Reader {
    header: Header,
    columns: Columns,
    times: Times,
    pub rejected: RejectedRows,
    /// How many rows it has read.
    pub rows: u64,
    /// Why it first set a row aside as impossible.
    first_fault: Option<Error>,
}

impl Reader {
    /// Gives `keep` each row of a whole log.
    pub fn read_all(
        source: &Arc<Source>,
        hints: &Hints<'_>,
        warnings: &mut Vec<String>,
        mut keep: impl FnMut(&mut Self, Row<'_>) -> Result<()>,
    ) -> Result<Self> {
        let (mut reader, mut sheet) = Self::open(source, hints, warnings)?;
        reader.times.survey(Sheet::open(source, |title| hints.knows(title))?, &reader.columns)?;
        let (mut faults, mut span) = (0, Span::default());
        while sheet.advance()? {
            match reader.row(&sheet) {
                Ok(Some(row)) => {
                    row.start.or(row.finish).into_iter().for_each(|time| span.add(time, row.line));
                    keep(&mut reader, row)?;
                }
                Ok(None) => faults += 1,
                Err(_) if sheet.is_cut_off() && reader.rows > 1 => {
                    reader.rejected.add(Self::CUT_OFF, [sheet.line(); 2]);
                }
                Err(error) => return Err(error),
            }
        }
        reader.times.calendar.check(&source.name, true, warnings)?;
        span.check(source, reader.times.are_plain(), warnings)?;
        // So many are no slips: a column is not what it seems.
        match reader.first_fault.take().filter(|_| 10 * faults > 9 * reader.rows) {
            Some(fault) => Err(fault.when("as in nearly all rows")),
            None => Ok(reader),
        }
    }

    pub const CUT_OFF: &str = "the file ends in the middle of a line";

    /// Reads a log's header, and gives the rows below it.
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
            first_fault: None,
        };
        Ok((reader, sheet))
    }

    /// Takes on the columns of a new file, whose times go on from this one's.
    pub(super) fn turn_to(&mut self, other: Self) {
        (self.header, self.columns) = (other.header, other.columns);
    }

    /// The rows in a later piece of the same file.
    pub(super) fn more<'a>(&self, source: &'a Arc<Source>) -> Sheet<'a> {
        Sheet::under(self.header.clone(), source)
    }

    /// Whether a line reads as a row under its header.
    pub(super) fn suits(&mut self, line: &Arc<Source>) -> bool {
        let mut sheet = self.more(line);
        sheet.advance().unwrap_or(false)
            && self.times.read(&sheet, &self.columns).is_ok_and(|times| times != [None; 4])
    }

    /// What there is to say about changes of the clocks in the rows so far.
    pub fn clock_warnings(&self, file: &str) -> Result<Vec<String>> {
        let mut warnings = Vec::new();
        self.times.calendar.check(file, false, &mut warnings).map(|()| warnings)
    }

    /// Whether it has met a date that could be read in two ways.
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

    /// Whether its times have no scale of their own, and so count from the first.
    pub fn has_clock_times(&self) -> bool {
        self.times.are_clock_times()
    }

    /// The sheet's current row, unless it is set aside.
    pub(super) fn row<'a>(&mut self, sheet: &'a Sheet<'_>) -> Result<Option<Row<'a>>> {
        self.rows += 1;
        let cell =
            |column| Some(sheet.cell(self.columns.get(column)?)).filter(|cell| !cell.is_empty());
        let mut times = self.times.read(sheet, &self.columns)?;
        let mut fault = None;
        if self.is_by_event() {
            let event = cell(Column::Event).unwrap_or_default();
            let is = |words: &[&str]| words.iter().any(|word| word.eq_ignore_ascii_case(event));
            match (is(&STARTS), is(&FINISHES)) {
                (true, _) => times.swap(0, 1),
                (_, true) => times.swap(0, 2),
                _ => {
                    fault =
                        Some("the event is neither a start (start, s) nor a finish (complete, f)")
                }
            }
        }
        let [arrive, start, finish, leave] = times;
        let fault = match (fault, cell(Column::Station)) {
            (Some(fault), _) => fault,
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
        self.first_fault.get_or_insert_with(|| {
            sheet
                .place()
                .error(fault)
                .help("correct the rows, or name the right columns with «--column»")
        });
        self.rejected.add(fault, [sheet.line(); 2]);
        Ok(None)
    }
}
