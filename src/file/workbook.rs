//! Converts a sheet of an xlsx workbook to CSV text. Each row becomes one line, so the line numbers
//! in messages are the sheet's row numbers.

use std::io::Cursor;

use std::sync::Arc;

use calamine::{DataRef, ExcelDateTime, Reader, Xlsx, XlsxError};

use super::sheet::Sheet;
use crate::error::{Error, Result, Source, quoted};
use crate::file;

const MAX_ROWS: u32 = 1 << 20;
const MAX_COLUMNS: u32 = 1 << 14;

/// Returns the first sheet whose header has the most `known` titles, with a warning if another
/// sheet has as many. `megabytes` limits the text of all the sheets together.
pub(super) fn read(
    name: &str,
    bytes: &[u8],
    megabytes: u64,
    known: impl Fn(&str) -> bool,
) -> Result<Arc<Source>> {
    let unreadable = |cause: XlsxError| {
        Error::input(format!("cannot read {name} as a workbook: {cause}"))
            .help("save it again as xlsx, or as CSV")
    };
    let mut book = Xlsx::new(Cursor::new(bytes)).map_err(unreadable)?;
    let mut room = megabytes as usize * 1_000_000;
    let mut sheets = Vec::new();
    for title in book.sheet_names() {
        let text = match text(&mut book, &title, room) {
            Err(XlsxError::NotAWorksheet(_)) => continue,
            text => text.map_err(unreadable)?.ok_or_else(|| file::too_large(name, megabytes))?,
        };
        room -= text.len();
        let source = Arc::new(Source::of(name, text));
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
    book: &mut Xlsx<Cursor<&[u8]>>,
    title: &str,
    room: usize,
) -> Result<Option<String>, XlsxError> {
    let mut cells = book.worksheet_cells_reader(title)?;
    let (mut text, mut at) = (String::new(), (0, 0));
    while let Some(cell) = cells.next_cell()? {
        let (row, column) = cell.get_position();
        if (row, column) < at || row >= MAX_ROWS || column >= MAX_COLUMNS {
            return Err(XlsxError::Unexpected("a cell is out of place"));
        }
        let value = match cell.get_value() {
            DataRef::Empty => continue,
            DataRef::Int(number) => number.to_string(),
            DataRef::Float(number) => number.to_string(),
            DataRef::Bool(truth) => truth.to_string(),
            DataRef::Error(error) => error.to_string(),
            DataRef::DateTime(time) => format_time(time),
            DataRef::SharedString(text) => in_quotes(text),
            DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => {
                in_quotes(text)
            }
        };
        text += &"\n".repeat((row - at.0) as usize);
        text += &",".repeat((column - if row == at.0 { at.1 } else { 0 }) as usize);
        text += &value;
        at = (row, column);
        if text.len() >= room {
            return Ok(None);
        }
    }
    Ok(Some(text + "\n"))
}

fn in_quotes(text: &str) -> String {
    format!("\"{}\"", text.replace('"', "\"\"").replace(['\n', '\r'], " "))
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
