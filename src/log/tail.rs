//! Reads a log while it grows. The rows depend only on the bytes, and not on how those were split
//! into reads.
//!
//! A pipe is read to its end, and a regular file is polled. Bytes are buffered until a line is
//! complete. To detect log rotation, the last bytes read are kept as a fingerprint. If the file at
//! the path no longer has those bytes at the same offset, it is a new file, and is read from its
//! start.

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
/// The number of bytes in a fingerprint.
const FINGERPRINT: usize = 256;

/// The consumer of a growing log's rows.
pub(crate) trait Follower {
    fn row(&mut self, reader: &mut Reader, source: &Arc<Source>, row: Row<'_>) -> Result<()>;

    /// Signals that the next rows come from a new file, which may begin by repeating earlier rows.
    fn rotate(&mut self);

    fn warn(&mut self, warning: String);

    /// Called before each wait for more rows. An error ends the reading.
    fn may_wait(&self) -> Result<()>;
}

/// Passes a log's rows to `follower` as they appear. Standard input (`-`) or another pipe is read
/// to its end. A regular file is followed until there is an error.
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
    let mut file =
        OpenFile { file: File::open(path).map_err(unreadable)?, at: 0, last: Vec::new() };
    loop {
        // Open the path before reading, so that the old file's last rows are read before the switch
        // to a new file.
        let current = File::open(path);
        let mut is_idle = true;
        while let count @ 1.. = file.read(&mut chunk).map_err(unreadable)? {
            lines.add(&chunk[..count], follower)?;
            is_idle = false;
        }
        if let Ok(current) = current
            && is_idle
            && file.switch_to(current).map_err(unreadable)?
        {
            lines.rotate(follower);
        } else if is_idle {
            follower.may_wait()?;
            std::thread::sleep(POLL);
        }
    }
}

/// An open file, and how far it has been read.
struct OpenFile {
    file: File,
    /// The offset of the next byte to read.
    at: u64,
    /// The fingerprint: the bytes just before `at`.
    last: Vec<u8>,
}

impl OpenFile {
    /// Reads the next bytes. Reads nothing if the file has been truncated or overwritten.
    fn read(&mut self, chunk: &mut [u8]) -> io::Result<usize> {
        let count = if self.matches_fingerprint(&self.file)? { self.file.read(chunk)? } else { 0 };
        self.at += count as u64;
        self.last.extend(&chunk[..count]);
        self.last.drain(..self.last.len().saturating_sub(FINGERPRINT));
        Ok(count)
    }

    /// Whether `file` has the fingerprint at the expected offset. If so, `file` is left at `at`.
    fn matches_fingerprint(&self, mut file: &File) -> io::Result<bool> {
        let mut found = Vec::new();
        file.seek(SeekFrom::Start(self.at - self.last.len() as u64))?;
        file.take(self.last.len() as u64).read_to_end(&mut found)?;
        Ok(found == self.last)
    }

    /// Switches to `current`, the file that is at the path, and returns whether it is a different
    /// log. The switch waits until `current` has a second line, because until then the writer may
    /// still be adding to the old file.
    fn switch_to(&mut self, current: File) -> io::Result<bool> {
        let mut top = Vec::new();
        (&current).take(CHUNK as u64).read_to_end(&mut top)?;
        if top.split(|byte| b"\r\n".contains(byte)).filter(|line| line.len() > 1).count() < 2
            && self.at > 0
        {
            return Ok(false);
        }
        let is_other = !self.matches_fingerprint(&current)?;
        self.file = current;
        if is_other {
            self.at = 0;
            self.last = Vec::new();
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
    /// The lines read so far, until the header and the first row have been found.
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
        // The bytes in a code unit of the encoding, and which of them holds a line ending.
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

    /// Decodes and reads the first `count` unread bytes.
    fn take(&mut self, count: usize, follower: &mut impl Follower) -> Result<()> {
        let file = &mut self.file;
        let bytes: Vec<u8> = file.unread.drain(..count).collect();
        if file.encoding.is_none() && !bytes.is_ascii() {
            let (encoding, warning) = file::encoding(&self.name, &bytes, &self.hints.names);
            file.encoding = Some(encoding);
            if let Some(warning) = warning {
                follower.warn(warning);
            }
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
            return match reader {
                Some(reader) => rows(reader, &source, follower),
                None => Ok(()),
            };
        }
        // The first row is read with the header, since it can tell which column is which.
        let had_header = Reader::open(&piece(&file.top, 0), hints, &mut Vec::new()).is_ok();
        file.top += line;
        let (source, mut warnings) = (piece(&file.top, 0), Vec::new());
        let opened = Reader::open(&source, hints, &mut warnings);
        let goes_on = opened.is_err()
            && reader.as_mut().is_some_and(|reader| reader.is_valid_row(&piece(line, 0)));
        match (opened, &mut *reader) {
            (Ok(_), _) if !had_header => return Ok(()),
            (Ok((fresh, _)), Some(reader)) => reader.switch_to(fresh),
            (Ok((fresh, _)), None) => {
                *reader = Some(fresh);
                warnings.into_iter().for_each(|warning| follower.warn(warning));
            }
            // After rotation, a file with no header may continue under the previous file's header.
            (Err(_), _) if goes_on => {}
            (Err(error), _) if file.lines > HEADER_SEARCH => return Err(error),
            (Err(_), _) => return Ok(()),
        }
        file.has_header = true;
        let source = piece(line, lines_before);
        match reader {
            Some(reader) => rows(reader, &source, follower),
            None => Ok(()),
        }
    }

    /// Starts on a new file. Rejects the old file's incomplete last line, if any, and reports the
    /// rejected rows.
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

    /// Reads what is left at the end of a pipe, and returns the reader.
    fn finish(mut self, follower: &mut impl Follower) -> Result<Reader> {
        self.take(self.file.unread.len(), follower)?;
        let top = Source::new(&self.name, &self.file.top);
        self.reader.map_or_else(|| Ok(Reader::open(&top, self.hints, &mut Vec::new())?.0), Ok)
    }
}

/// Passes each row of `source` to `follower`. A row that cannot be read is rejected, because it
/// must not stop a plant's control. It is an error only if it is the first row or its date is
/// ambiguous, since the other rows are then likely to have the same problem.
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
