//! Reads a log while it grows. The rows depend only on the bytes, and not on how those were split
//! into reads.
//!
//! A pipe is read to its end, and a regular file is polled. Bytes are buffered until a line is
//! complete. To detect log rotation, the last bytes read are kept as a fingerprint. If the file at
//! the path no longer has those bytes at the same offset, it is a new file, and is read from its
//! start. If it was truncated under its writer, that start lies behind a run of NUL bytes.

use std::fs::File;
use std::io::{self, BufReader, Read, Seek, SeekFrom};
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use super::visit::Visit;
use super::{Hints, Reader};
use crate::error::{Error, Result, Source};
use crate::file::decoder::Decoder;
use crate::file::lines::Lines;
use crate::file::sheet::HEADER_SEARCH;
use crate::file::{self, workbook};

const POLL: Duration = Duration::from_millis(100);
const CHUNK: usize = 1 << 16;
/// The number of bytes in a fingerprint.
const FINGERPRINT: usize = 256;

/// The consumer of a growing log's rows.
pub(crate) trait Follower {
    fn row(&mut self, reader: &mut Reader, source: &Arc<Source>, row: Visit) -> Result<()>;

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
    let name = file::name(path);
    let mut lines = GrowingLog { file: Progress::new(&name, hints), name, hints, reader: None };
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
        let bytes = BufReader::new(&current).bytes().skip_while(|byte| matches!(byte, Ok(0)));
        let top = bytes.take(CHUNK).collect::<io::Result<Vec<u8>>>()?;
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

/// Turns bytes into rows, a whole line at a time, so that an open quote cannot swallow later rows.
struct GrowingLog<'a> {
    name: String,
    hints: &'a Hints<'a>,
    reader: Option<Reader>,
    file: Progress<'a>,
}

/// How far one file has been read.
struct Progress<'a> {
    decoder: Decoder<'a>,
    lines: Lines,
    is_new: bool,
    /// The lines so far, until they have shown the log's layout.
    top: Option<String>,
}

impl<'a> Progress<'a> {
    fn new(name: &str, hints: &'a Hints<'a>) -> Self {
        let decoder = Decoder::new(name, &hints.names);
        Self { decoder, lines: Lines::new(name), is_new: true, top: Some(String::new()) }
    }
}

impl GrowingLog<'_> {
    fn add(&mut self, bytes: &[u8], follower: &mut impl Follower) -> Result<()> {
        let is_packed = workbook::is_workbook(bytes) || bytes.starts_with(file::GZIP);
        if std::mem::take(&mut self.file.is_new) && is_packed {
            return Err(Error::input("a workbook or a packed file cannot be read while it grows")
                .help("pass it as «--log FILE», without «--follow»"));
        }
        self.file.lines.push(&self.file.decoder.push(bytes, false))?;
        self.file.decoder.warning.take().into_iter().for_each(|warning| follower.warn(warning));
        while let Some(line) = self.file.lines.one_line() {
            self.read(&line, false, follower)?;
        }
        Ok(())
    }

    fn read(
        &mut self,
        line: &Arc<Source>,
        is_last: bool,
        follower: &mut impl Follower,
    ) -> Result<()> {
        let Self { name, hints, reader, file } = self;
        let Some(top) = &mut file.top else {
            let reader = reader.as_mut().expect("the top of a file gives a reader");
            return rows(reader, line, follower);
        };
        *top += &line.text;
        let (top, mut warnings) = (Source::new(name, top), Vec::new());
        // After rotation, a file with no header may continue under the previous file's header.
        let is_row = reader.as_mut().is_some_and(|reader| reader.is_valid_row(line));
        match (Reader::open(&top, hints, &mut warnings), reader) {
            (Ok((fresh, rest)), Some(reader)) if fresh.has_titles() => {
                let is_alike = is_row && fresh.form() == reader.form();
                if fresh.layout.is_settled || is_alike || is_last {
                    reader.switch_to(fresh);
                    file.top = None;
                    return rows(reader, &rest, follower);
                }
            }
            (_, Some(reader)) if is_row => {
                file.top = None;
                return rows(reader, line, follower);
            }
            (Ok((fresh, rest)), reader @ None) if fresh.layout.is_settled || is_last => {
                warnings.into_iter().for_each(|warning| follower.warn(warning));
                file.top = None;
                return rows(reader.insert(fresh), &rest, follower);
            }
            (Err(error), None) if is_last => return Err(error),
            (Err(error), _) if file.lines.count > 2 * HEADER_SEARCH => return Err(error),
            _ => {}
        }
        Ok(())
    }

    /// Starts on a new file. Rejects the old file's incomplete last line, if any, and reports the
    /// rejected rows.
    fn rotate(&mut self, follower: &mut impl Follower) {
        let mut old = std::mem::replace(&mut self.file, Progress::new(&self.name, self.hints));
        follower.rotate();
        if let Some(Reader { rejected, .. }) = &mut self.reader {
            if old.decoder.holds_bytes() || !old.lines.rest().text.is_empty() {
                rejected.add(Reader::CUT_OFF, [old.lines.count as u32 + 1; 2]);
            }
            rejected.report(&self.name).into_iter().for_each(|warning| follower.warn(warning));
        }
    }

    /// Reads what is left at the end of a pipe, and returns the reader.
    fn finish(mut self, follower: &mut impl Follower) -> Result<Reader> {
        self.file.lines.push(&self.file.decoder.push(&[], true))?;
        let rest = self.file.lines.rest();
        self.read(&rest, true, follower)?;
        Ok(self.reader.expect("the last line gives a reader or an error"))
    }
}

/// Passes each row of `source` to `follower`. A row that cannot be read is rejected, because it
/// must not stop a plant's control. It is an error only if it is the first row or its date is
/// ambiguous, since the other rows are then likely to have the same problem.
fn rows(reader: &mut Reader, source: &Arc<Source>, follower: &mut impl Follower) -> Result<()> {
    let (mut sheet, mut rows) = (reader.more(source), Vec::new());
    loop {
        let read = match sheet.advance() {
            Ok(false) => return Ok(()),
            moved => moved.and_then(|_| reader.row(&sheet, &mut rows)),
        };
        match read {
            Ok(()) => rows.drain(..).try_for_each(|row| follower.row(reader, source, row))?,
            Err(error) if reader.rows <= 1 || reader.times.calendar.is_unsure => return Err(error),
            Err(_) => {
                rows.clear();
                reader.rejected.add("a row cannot be read", [sheet.line() as u32; 2]);
            }
        }
    }
}
