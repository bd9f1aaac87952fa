//! Reads delimited text (CSV, TSV and the like), as spreadsheets and other programs save it.
//!
//! The delimiter and the header are found together. The first rows are split by each usual
//! delimiter in turn, and the row with the most titles that the caller recognises is the header.
//! Rows above it are skipped, and so are notes beside the table.

mod number;

use std::collections::HashSet;
use std::sync::Arc;

use csv::{Reader, ReaderBuilder, StringRecord};

pub(crate) use self::number::{DecimalMark, has_grouping_point};
use crate::error::{Error, Place, Result, Source, quoted};

/// The number of rows that are searched for the header, which may stand below titles and notes.
pub(crate) const HEADER_SEARCH: usize = 30;

/// Whether a spreadsheet would read `name` as a formula, once leading apostrophes are removed.
fn looks_like_formula(name: &str) -> bool {
    name.trim_start_matches('\'').starts_with(['=', '+', '-', '@'])
}

/// Adds an apostrophe to a name that a spreadsheet would otherwise read as a formula.
/// [`Sheet::cell`] removes the apostrophe.
pub(crate) fn guard_formula(name: &str) -> String {
    if looks_like_formula(name) { format!("'{name}") } else { name.into() }
}

/// Writes text as one cell of CSV, on one line.
pub(super) fn in_quotes(text: &str) -> String {
    format!("\"{}\"", text.replace('"', "\"\"").replace(['\n', '\r'], " "))
}

/// A table's delimiter and column titles.
#[derive(Clone)]
pub(crate) struct Header {
    pub delimiter: u8,
    pub titles: Vec<String>,
    /// How many of the titles were recognised.
    pub known: usize,
}

/// A table, read one row at a time.
pub(crate) struct Sheet<'a> {
    source: &'a Arc<Source>,
    reader: Reader<&'a [u8]>,
    pub header: Header,
    row: StringRecord,
    /// The byte at which the current row starts, and its line counted from 1.
    at: (usize, usize),
}

impl<'a> Sheet<'a> {
    /// Finds the header, and returns a sheet that is positioned on it. The header is the first row,
    /// under any usual delimiter, with the most different cells for which `known` is true. A row with
    /// numbers and a single such cell is data. If there is no header by that rule, it is the first of
    /// the widest rows of text.
    pub fn open(source: &'a Arc<Source>, known: impl Fn(&str) -> bool) -> Result<Self> {
        let untitled = |delimiter| Header { delimiter, titles: Vec::new(), known: 0 };
        let (mut most, mut best) = ((0, 0), (b',', 0));
        for delimiter in *b",;\t|" {
            let mut sheet = Self::under(untitled(delimiter), source);
            for index in 0..HEADER_SEARCH {
                if !sheet.advance()? {
                    break;
                }
                let found = sheet.likeness_to_header(&known);
                if found > most {
                    most = found;
                    best = (delimiter, index);
                }
            }
        }
        let mut sheet = Self::under(untitled(best.0), source);
        for _ in 0..=best.1 {
            if !sheet.advance()? {
                return Err(Error::input(format!("{} is empty", source.name))
                    .help("give it a row of column names, then the rows"));
            }
        }
        sheet.header.titles = sheet.cells().map(Into::into).collect();
        sheet.header.known = most.0;
        Ok(sheet)
    }

    /// Returns the number of different known titles in the row, and else its number of cells of text.
    fn likeness_to_header(&self, known: impl Fn(&str) -> bool) -> (usize, usize) {
        let is_number = |cell: &&str| {
            cell.starts_with(|c: char| c.is_ascii_digit())
                && cell.chars().filter(|c| c.is_alphabetic()).count() < 3
        };
        let mut titles: HashSet<&str> = self.cells().collect();
        titles.retain(|cell| known(cell));
        let numbers = self.cells().filter(is_number).count();
        match (titles.len(), numbers) {
            (0, 0) => (0, self.cells().filter(|cell| !cell.is_empty()).count()),
            (0 | 1, 1..) => (0, 0),
            (titles, _) => (titles, 0),
        }
    }

    /// Returns a sheet for further rows of a table whose header was read earlier.
    pub fn under(header: Header, source: &'a Arc<Source>) -> Self {
        let reader = ReaderBuilder::new()
            .delimiter(header.delimiter)
            .has_headers(false)
            .flexible(true)
            .from_reader(source.text.as_bytes());
        Self { source, reader, header, row: StringRecord::new(), at: (0, source.lines_before + 1) }
    }

    /// Returns the text below the current row.
    pub fn rest(&self) -> Arc<Source> {
        let (before, text) = self.source.text.split_at(self.reader.position().byte() as usize);
        let lines_before = self.source.lines_before + before.matches('\n').count();
        Arc::new(Source {
            lines_before,
            text: text.into(),
            ..Source::of(&self.source.name, String::new())
        })
    }

    /// Moves to the next row that is not blank, and returns false at the end. Repeats of the header
    /// are skipped, because files that were joined end to end contain them.
    pub fn advance(&mut self) -> Result<bool> {
        let text = &self.source.text;
        loop {
            // The CSV reader skips empty lines, so the row starts after them.
            let rest = &text[self.reader.position().byte() as usize..];
            let start = text.len() - rest.trim_start_matches('\n').len();
            let lines = memchr::memchr_iter(b'\n', &text.as_bytes()[self.at.0..start]).count();
            self.at = (start, self.at.1 + lines);
            match self.reader.read_record(&mut self.row) {
                Err(cause) => return Err(self.place().error(cause.to_string())),
                Ok(false) => return Ok(false),
                Ok(true) if self.cells().all(str::is_empty) => {}
                Ok(true) if self.is_header() => {}
                Ok(true) => return self.check_shape().map(|()| true),
            }
        }
    }

    fn is_header(&self) -> bool {
        let mut titles = self.header.titles.iter().enumerate();
        !self.header.titles.is_empty() && titles.all(|(at, title)| self.cell(at) == title)
    }

    /// Refuses a row that runs on past the header's last cell, or a quote that never closes.
    fn check_shape(&self) -> Result<()> {
        let columns = self.header.titles.len();
        if columns == 0 {
            return Ok(());
        }
        // A note stands apart from the table. The pieces of a cell that was split do not.
        let is_note = |cell: &str| cell.is_empty() || cell.contains(char::is_alphabetic);
        if self.row.len() > columns
            && !(self.cell(columns).is_empty() && self.cells().skip(columns).take(2).all(is_note))
        {
            let message = format!("this row has more cells than the header's {columns}");
            return Err(self.place().error(message).help(
                "write decimals with a point, and put quotes round text that holds a comma",
            ));
        }
        // An open quote would swallow every row after it.
        let written = self.written();
        if written.trim_end().contains('\n') && written.matches('"').count() % 2 == 1 {
            return Err(self.place().error("a quote opens here and never closes").help("close it"));
        }
        Ok(())
    }

    /// Returns the current row as it is written in the source.
    fn written(&self) -> &str {
        &self.source.text[self.at.0..self.reader.position().byte() as usize]
    }

    /// Whether the file ends in the middle of this row's line.
    pub fn is_cut_off(&self) -> bool {
        !self.written().ends_with('\n')
    }

    pub fn line(&self) -> usize {
        self.at.1
    }

    pub fn place(&self) -> Place {
        self.source.place(self.at.0..self.source.text.len())
    }

    pub fn cells(&self) -> impl Iterator<Item = &str> {
        (0..self.row.len()).map(|column| self.cell(column))
    }

    /// Returns a cell of the current row, without surrounding spaces or quotes. A cell that is
    /// missing is empty.
    pub fn cell(&self, column: usize) -> &str {
        let cell = self.row.get(column).unwrap_or_default();
        let is_plain = |byte: Option<&u8>| byte.is_none_or(u8::is_ascii_alphanumeric);
        if is_plain(cell.as_bytes().first()) && is_plain(cell.as_bytes().last()) {
            return cell;
        }
        let cell = cell.trim_start_matches('\u{feff}').trim();
        let cell = cell.strip_prefix('\'').filter(|name| looks_like_formula(name)).unwrap_or(cell);
        // The CSV reader leaves the quotes in place if a space comes before the first one.
        cell.strip_prefix('"').and_then(|cell| cell.strip_suffix('"')).unwrap_or(cell)
    }

    /// Returns an error about a cell. `what` completes the sentence, as in "is not a number".
    pub fn refuse(&self, column: usize, what: &str) -> Error {
        let (cell, title) = (quoted(self.cell(column)), quoted(&self.header.titles[column]));
        self.place().error(format!("{cell} in column {title} {what}"))
    }

    /// The number in a cell, or `None` if it is empty.
    pub fn number(&self, column: usize) -> Result<Option<f64>> {
        let refuse = || {
            self.refuse(column, "is not a number")
                .help("write it as a plain number, such as 1234.5")
        };
        let cell = Some(self.cell(column)).filter(|cell| !cell.is_empty());
        cell.map(|cell| DecimalMark::usual(self.header.delimiter).read(cell).ok_or_else(refuse))
            .transpose()
    }
}
