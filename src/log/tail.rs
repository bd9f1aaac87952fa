//! Reads a log while it grows. What it gives depends on the bytes alone, not on how they came.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};

use super::{Hints, Reader, Row};
use crate::error::{Error, Result, Source};
use crate::file::sheet::HEADER_SEARCH;
use crate::file::{self, table};

const POLL: Duration = Duration::from_millis(100);
const CHUNK: usize = 1 << 16;
const MAX_LINE: usize = 1 << 20;
/// A file is taken for the same one while it has this many of the bytes last read, in their place.
const FINGERPRINT: usize = 256;

/// Takes a growing log's rows.
pub(crate) trait Follower {
    fn row(&mut self, reader: &mut Reader, source: &Arc<Source>, row: Row<'_>) -> Result<()>;

    /// The rows to come are another file's, which may begin with some that have been read.
    fn rotate(&mut self);

    fn warn(&mut self, warning: String);

    /// An error if it should wait for rows no longer.
    fn may_wait(&self) -> Result<()>;
}

/// Reads standard input to its end if the path is `-`, and else follows the file for ever.
pub(crate) fn follow(
    path: &Path,
    hints: &Hints<'_>,
    follower: &mut impl Follower,
) -> Result<Reader> {
    let unreadable = |cause| file::unreadable(path, &cause);
    let mut lines =
        Lines { name: file::name(path), hints, reader: None, file: Progress::default() };
    let mut chunk = vec![0; CHUNK];
    if file::is_piped(path) || !path.metadata().map_err(unreadable)?.is_file() {
        let mut pipe = file::open(path).map_err(unreadable)?;
        while let count @ 1.. = pipe.read(&mut chunk).map_err(unreadable)? {
            lines.add(&chunk[..count], follower)?;
        }
        return lines.finish(follower);
    }
    let mut file = Held { file: File::open(path).map_err(unreadable)?, at: 0, last: Vec::new() };
    loop {
        // Opened first, so that the old file's last rows are read before it is given up.
        let current = File::open(path);
        let mut is_idle = true;
        while let count @ 1.. = file.read(&mut chunk).map_err(unreadable)? {
            lines.add(&chunk[..count], follower)?;
            is_idle = false;
        }
        if let Ok(current) = current
            && is_idle
            && file.turn_to(current).map_err(unreadable)?
        {
            lines.rotate(follower);
        } else if is_idle {
            follower.may_wait()?;
            std::thread::sleep(POLL);
        }
    }
}

/// An open file, and how far it has been read.
struct Held {
    file: File,
    at: u64,
    last: Vec<u8>,
}

impl Held {
    /// Reads nothing from a file that has been cut short or written over.
    fn read(&mut self, chunk: &mut [u8]) -> io::Result<usize> {
        let count = if self.goes_on_in(&self.file)? { self.file.read(chunk)? } else { 0 };
        self.at += count as u64;
        self.last.extend(&chunk[..count]);
        self.last.drain(..self.last.len().saturating_sub(FINGERPRINT));
        Ok(count)
    }

    fn goes_on_in(&self, mut file: &File) -> io::Result<bool> {
        let mut found = Vec::new();
        file.seek(SeekFrom::Start(self.at - self.last.len() as u64))?;
        file.take(self.last.len() as u64).read_to_end(&mut found)?;
        Ok(found == self.last)
    }

    /// Goes on with the file that now has the name. True if that is another log. Until it
    /// has a second line, its writer may still be at the old one.
    fn turn_to(&mut self, current: File) -> io::Result<bool> {
        let mut top = Vec::new();
        (&current).take(CHUNK as u64).read_to_end(&mut top)?;
        if top.split(|byte| b"\r\n".contains(byte)).filter(|line| line.len() > 1).count() < 2
            && self.at > 0
        {
            return Ok(false);
        }
        let is_other = !self.goes_on_in(&current)?;
        self.file = current;
        if is_other {
            (self.at, self.last) = (0, Vec::new());
        }
        Ok(is_other)
    }
}

/// Turns bytes into rows, a whole line at a time.
struct Lines<'a> {
    name: String,
    hints: &'a Hints<'a>,
    reader: Option<Reader>,
    file: Progress,
}

/// How far one file has been read.
#[derive(Default)]
struct Progress {
    unread: Vec<u8>,
    encoding: Option<&'static Encoding>,
    lines: usize,
    /// Whether the last line ended in a carriage return, which a line feed may follow.
    after_return: bool,
    /// The lines so far, while none of them has been a header.
    top: String,
    has_header: bool,
}

impl Lines<'_> {
    fn add(&mut self, bytes: &[u8], follower: &mut impl Follower) -> Result<()> {
        let file = &mut self.file;
        file.unread.extend(bytes);
        if file.lines == 0 && file.top.is_empty() {
            if table::is_workbook(&file.unread) {
                return Err(Error::input("a workbook cannot be read while it grows")
                    .help("pass it as «--log FILE», without «--follow»"));
            }
            file.encoding = file::marked_encoding(&file.unread);
        }
        // A line's end, within a unit of the encoding.
        let (width, at) = match file.encoding {
            _ if file.lines == 0 && file.unread.len() < 4 => return Ok(()),
            Some(encoding) if encoding == UTF_16LE => (2, 0),
            Some(encoding) if encoding == UTF_16BE => (2, 1),
            _ => (1, 0),
        };
        let ends_line = |unit: &[u8]| {
            matches!(unit[at], b'\n' | b'\r') && unit.iter().filter(|&&byte| byte != 0).count() == 1
        };
        match file.unread.chunks_exact(width).rposition(ends_line) {
            Some(last) => self.take((last + 1) * width, follower),
            None if file.unread.len() <= MAX_LINE => Ok(()),
            None => {
                Err(Error::input(format!("{}: a line is longer than the limit of 1 MB", self.name))
                    .help("check that it is the right file"))
            }
        }
    }

    /// Reads so many of the unread bytes.
    fn take(&mut self, count: usize, follower: &mut impl Follower) -> Result<()> {
        let file = &mut self.file;
        let bytes: Vec<u8> = file.unread.drain(..count).collect();
        if file.encoding.is_none() && !bytes.is_ascii() {
            let (encoding, warning) = file::encoding(&self.name, &bytes, &self.hints.names);
            file.encoding = Some(encoding);
            warning.into_iter().for_each(|warning| follower.warn(warning));
        }
        let (text, _) = file.encoding.unwrap_or(UTF_8).decode_without_bom_handling(&bytes);
        let follows_return = std::mem::replace(&mut file.after_return, text.ends_with('\r'));
        let text = text.strip_prefix('\n').filter(|_| follows_return).unwrap_or(&text);
        let text = Source::of(&self.name, text.into()).text;
        let is_closed = |line: &str| line.matches('"').count().is_multiple_of(2);
        if file.has_header && (!text.contains('"') || text.lines().all(is_closed)) {
            return self.read(&text, follower);
        }
        // A line at a time, so that an open quote cannot swallow the rows after it.
        text.split_inclusive('\n').try_for_each(|line| self.read(line, follower))
    }

    /// Reads one line, or any number once the header has been read.
    fn read(&mut self, line: &str, follower: &mut impl Follower) -> Result<()> {
        let Self { name, hints, reader, file } = self;
        let piece = |text: &str, lines_before| {
            Arc::new(Source { lines_before, ..Source::of(name, text.into()) })
        };
        let lines_before = file.lines;
        file.lines += line.lines().count();
        if file.has_header {
            let source = piece(line, lines_before);
            return reader.iter_mut().try_for_each(|reader| rows(reader, &source, follower));
        }
        // The first row is read with the header, since it can tell which column is which.
        let had_header = Reader::open(&piece(&file.top, 0), hints, &mut Vec::new()).is_ok();
        file.top += line;
        let (source, mut warnings) = (piece(&file.top, 0), Vec::new());
        let opened = Reader::open(&source, hints, &mut warnings);
        let goes_on =
            opened.is_err() && reader.as_mut().is_some_and(|reader| reader.suits(&piece(line, 0)));
        match (opened, &mut *reader) {
            (Ok(_), _) if !had_header => return Ok(()),
            (Ok((fresh, _)), Some(reader)) => reader.turn_to(fresh),
            (Ok((fresh, _)), None) => {
                *reader = Some(fresh);
                warnings.into_iter().for_each(|warning| follower.warn(warning));
            }
            // A file that took another's place may go on under that one's header.
            (Err(_), _) if goes_on => {}
            (Err(error), _) if file.lines > HEADER_SEARCH => return Err(error),
            (Err(_), _) => return Ok(()),
        }
        file.has_header = true;
        let source = piece(line, lines_before);
        reader.iter_mut().try_for_each(|reader| rows(reader, &source, follower))
    }

    fn rotate(&mut self, follower: &mut impl Follower) {
        let Progress { unread, lines, .. } = std::mem::take(&mut self.file);
        follower.rotate();
        if let Some(reader) = &mut self.reader {
            if !unread.is_empty() {
                reader.rejected.add(Reader::CUT_OFF, [lines + 1; 2]);
            }
            reader
                .rejected
                .report(&self.name)
                .into_iter()
                .for_each(|warning| follower.warn(warning));
        }
    }

    fn finish(mut self, follower: &mut impl Follower) -> Result<Reader> {
        self.take(self.file.unread.len(), follower)?;
        let top = Source::new(&self.name, &self.file.top);
        self.reader.map_or_else(|| Ok(Reader::open(&top, self.hints, &mut Vec::new())?.0), Ok)
    }
}

/// A row that cannot be read must not stop a plant's control, unless it is the first: then the
/// fault is likely to be in all.
fn rows(reader: &mut Reader, source: &Arc<Source>, follower: &mut impl Follower) -> Result<()> {
    let mut sheet = reader.more(source);
    loop {
        let row = match sheet.advance() {
            Ok(false) => return Ok(()),
            moved => moved.and_then(|_| reader.row(&sheet)),
        };
        match row {
            Ok(Some(row)) => follower.row(reader, source, row)?,
            Ok(None) => {}
            Err(error) if reader.rows <= 1 || reader.is_unsure_of_dates() => return Err(error),
            Err(_) => reader.rejected.add("a row cannot be read", [sheet.line(); 2]),
        }
    }
}
