//! Converts a sheet of a workbook (xlsx, xls or ods) to CSV text. Each row becomes one line, so the
//! line numbers in messages are the sheet's row numbers.

use std::io::Cursor;
use std::sync::Arc;

use calamine::{Data, ExcelDateTime, Reader, Sheets, XlsxError};

use super::sheet::{HEADER_SEARCH, Sheet, has_grouping_point, in_quotes};
use crate::error::{Error, Result, Source, quoted, significant};
use crate::file;

const MAX_ROWS: u32 = 1 << 20;
const MAX_COLUMNS: u32 = 1 << 14;

/// Whether `bytes` begin as a zip archive does (xlsx and ods), or as a compound file (xls).
pub(crate) fn is_workbook(bytes: &[u8]) -> bool {
    bytes.starts_with(b"PK\x03\x04") || bytes.starts_with(b"\xd0\xcf\x11\xe0")
}

/// Returns the first sheet whose header has the most `known` titles, with a warning if another
/// sheet has as many. `megabytes` limits the text of all the sheets together. See `Expected` for `as_shown`.
pub(super) fn read(
    name: &str,
    bytes: &[u8],
    megabytes: u64,
    known: impl Fn(&str) -> bool,
    as_shown: bool,
) -> Result<Arc<Source>> {
    let unreadable = |cause: calamine::Error| {
        Error::input(format!("cannot read {name} as a workbook: {cause}"))
            .help("save it again as xlsx, or as CSV")
    };
    let mut book = calamine::open_workbook_auto_from_rs(Cursor::new(bytes)).map_err(unreadable)?;
    let mut room = megabytes as usize * 1_000_000;
    let (mut sheets, hides_formats) = (Vec::new(), !matches!(book, Sheets::Xlsx(_)));
    for title in book.sheet_names() {
        let text = match text(&mut book, &title, room, as_shown) {
            Err(calamine::Error::Xlsx(XlsxError::NotAWorksheet(_))) => continue,
            text => text.map_err(unreadable)?.ok_or_else(|| file::too_large(name, megabytes))?,
        };
        room = room.saturating_sub(text.len());
        let source = Arc::new(Source { hides_formats, ..Source::of(name, text) });
        let known = Sheet::open(&source, &known).map_or(0, |sheet| sheet.header.known);
        sheets.push((known, title, source));
    }
    let most = sheets.iter().map(|(known, ..)| *known).max();
    let mut best = sheets.into_iter().filter(|(known, ..)| Some(*known) == most);
    let Some((known, title, mut source)) = best.next() else { return Ok(Source::new(name, "")) };
    if let (Some((_, other, _)), Some(source), 1..) =
        (best.next(), Arc::get_mut(&mut source), known)
    {
        source.warning = Some(format!(
            "{name}: only the sheet {} was read, and not {}; put all the rows on one sheet",
            quoted(&title),
            quoted(&other)
        ));
    }
    Ok(source)
}

/// Returns a sheet as CSV text, or `None` if that would be longer than `room` bytes.
fn text(
    book: &mut Sheets<Cursor<&[u8]>>,
    title: &str,
    room: usize,
    as_shown: bool,
) -> Result<Option<String>, calamine::Error> {
    let mut grid = Grid::default();
    let shown = |value: Data, format: &str| if as_shown { shown(value, format) } else { value };
    // An xlsx sheet is read cell by cell, because one far cell would make its rectangle huge.
    if let Sheets::Xlsx(book) = book {
        let mut cells = book.worksheet_cells_reader(title)?;
        while grid.text.len() < room
            && let Some((cell, style)) = cells.next_cell_with_style_id()?
        {
            let format = cells.styles().get(style).and_then(|style| style.number_format.as_ref());
            let format = format.map_or("", |format| &format.format_code);
            grid.add(cell.get_position(), &shown(cell.get_value().clone().into(), format))?;
        }
    } else {
        let range = book.worksheet_range(title)?;
        let (top, left) = range.start().unwrap_or_default();
        for (row, column, value) in range.used_cells() {
            if grid.text.len() < room {
                grid.add((top + row as u32, left + column as u32), &shown(value.clone(), ""))?;
            }
        }
    }
    Ok((grid.text.len() < room).then(|| grid.finish()))
}

/// Writes a number with its percent sign or its unit, if its `format` has one, and so that its point
/// cannot be taken for a mark of thousands.
fn shown(value: Data, format: &str) -> Data {
    let number = match value {
        Data::Float(number) => number,
        Data::Int(number) => number as f64,
        _ => return value,
    };
    let format = format.split(';').next().unwrap_or_default();
    let mut pieces = format.split('"');
    let is_percent = pieces.clone().step_by(2).any(|piece| piece.replace("\\%", "").contains('%'));
    let digits = significant(if is_percent { 100.0 * number } else { number }, 14);
    let padding = if has_grouping_point(&digits) { "0" } else { "" };
    let unit = if is_percent {
        "%"
    } else {
        pieces.nth(1).filter(|_| format.ends_with('"')).unwrap_or_default()
    };
    Data::String(format!("{digits}{padding}{unit}"))
}

/// CSV text that is made from cells, which come row by row.
#[derive(Default)]
struct Grid {
    text: String,
    /// The row and the column of the last cell.
    at: (u32, u32),
    last_column: u32,
}

impl Grid {
    fn add(&mut self, (row, column): (u32, u32), value: &Data) -> Result<(), calamine::Error> {
        if (row, column) < self.at || row >= MAX_ROWS || column >= MAX_COLUMNS {
            return Err(calamine::Error::Msg("a cell is out of place"));
        }
        let value = match value {
            Data::Empty => return Ok(()),
            Data::DateTime(time) => format_time(time),
            Data::DurationIso(text) => clock_of_iso(text),
            Data::String(text) | Data::DateTimeIso(text) => in_quotes(text),
            other => other.to_string(),
        };
        self.text += &"\n".repeat((row - self.at.0) as usize);
        self.text += &",".repeat((column - if row == self.at.0 { self.at.1 } else { 0 }) as usize);
        self.text += &value;
        self.at = (row, column);
        self.last_column = self.last_column.max(column);
        Ok(())
    }

    /// Returns the text. Each row that could be the header is widened, so that a note beside the
    /// table is not taken for a cell too many.
    fn finish(self) -> String {
        let (mut text, mut filled) = (String::with_capacity(self.text.len()), 0);
        for line in self.text.lines() {
            text += line;
            filled += usize::from(!line.is_empty());
            if !line.is_empty() && filled <= HEADER_SEARCH {
                text += &",".repeat(self.last_column as usize);
            }
            text.push('\n');
        }
        text
    }
}

/// Rewrites a time of day or a duration from an ods file, such as `PT08H15M30S`, as `08:15:30`.
fn clock_of_iso(text: &str) -> String {
    in_quotes(&text.trim_start_matches("PT").trim_end_matches('S').replace(['H', 'M'], ":"))
}

/// Formats a date or a time to the millisecond. A workbook stores both as a number of days, and a
/// number below 366 is taken to be a time with no date.
fn format_time(time: &ExcelDateTime) -> String {
    let milliseconds = (time.as_f64() * 86_400_000.0).round() as u64;
    let days = milliseconds / 86_400_000;
    let clock = |milliseconds: u64| {
        let (minutes, seconds) = (milliseconds / 60_000, (milliseconds % 60_000) as f64 / 1e3);
        format!("{:02}:{:02}:{seconds:06.3}", minutes / 60, minutes % 60)
    };
    if time.is_duration() || days < 366 {
        return clock(milliseconds);
    }
    let (year, month, day, hour, minute, second, rest) = time.to_ymd_hms_milli();
    format!("{year}-{month:02}-{day:02} {hour:02}:{minute:02}:{second:02}.{rest:03}")
}
