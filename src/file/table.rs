//! Where a log or another table comes from: a file or memory, as text or as a workbook.

use std::fmt;
use std::io::{self, BufReader, Cursor, Read};
use std::path::Path;
use std::sync::Arc;

use flate2::read::MultiGzDecoder;

use super::decoder::Decoder;
use super::lines::Lines;
use super::{require_text, workbook, xes};
use crate::error::{Result, Source};
use crate::file;

/// The number of bytes that are read at a time.
const CHUNK: usize = 1 << 20;

/// A log or a list of candidates that is held in memory. It is read exactly as a file would be.
///
/// ```
/// let scenario = manypath::Scenario::read("scenarios/kanban-1.toml")?;
/// let mut options = manypath::Options::default();
/// options.candidate_table = Some(manypath::Table::new("my plans", "k2,k3\n6,3\n4,4"));
/// assert_eq!(manypath::run(&scenario, &options)?.candidates(), 2);
/// # Ok::<(), manypath::Error>(())
/// ```
#[derive(Clone)]
pub struct Table {
    name: String,
    bytes: Arc<Vec<u8>>,
}

impl Table {
    /// From the contents of a file, in any form that a file may have. Messages call it by `name`.
    pub fn new(name: impl Into<String>, contents: impl Into<Vec<u8>>) -> Self {
        Self { name: name.into(), bytes: Arc::new(contents.into()) }
    }
}

impl fmt::Debug for Table {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Table({:?}, {} bytes)", self.name, self.bytes.len())
    }
}

/// Where a table is read from.
#[derive(Clone, Copy)]
pub enum TableSource<'a> {
    /// The path `-` is standard input.
    File(&'a Path),
    /// A table that is already read.
    Memory(&'a Table),
}

/// What is known about a table before it is read.
#[derive(Clone, Copy)]
pub(crate) struct Expected<'a> {
    /// The limit on its size, once it is unpacked.
    pub megabytes: u64,
    /// Whether a cell is the title of a column. From a workbook, the sheet with the most is read.
    pub is_title: &'a dyn Fn(&str) -> bool,
    /// Names that should appear in the text, which help to detect its code page.
    pub names: &'a [String],
    /// Whether a workbook's numbers are to be written as people see them, such as 2% for 0.02.
    pub as_shown: bool,
}

impl<'a> TableSource<'a> {
    /// Returns the name that messages use for the table.
    pub(crate) fn name(self) -> String {
        match self {
            Self::File(path) => file::name(path),
            Self::Memory(table) => table.name.clone(),
        }
    }

    /// Reads the whole table as delimited text.
    pub(crate) fn read(self, expected: Expected<'_>) -> Result<Arc<Source>> {
        let (mut text, mut hides_formats) = (String::new(), false);
        let warning = self.read_pieces(expected, &mut |piece| {
            text += &piece.text;
            hides_formats |= piece.hides_formats;
            Ok(())
        })?;
        Ok(Arc::new(Source { warning, hides_formats, ..Source::of(&self.name(), text) }))
    }

    /// Reads the table once, and passes it to `each` as pieces of delimited text. There is at least
    /// one, and all but the last are large. Returns a warning if it had to guess how to read it.
    pub(crate) fn read_pieces(
        self,
        expected: Expected<'_>,
        each: &mut dyn FnMut(Arc<Source>) -> Result<()>,
    ) -> Result<Option<String>> {
        let name = self.name();
        let refuse = |cause: io::Error| match cause.kind() {
            io::ErrorKind::FileTooLarge => file::too_large(&name, expected.megabytes),
            _ => file::unreadable(Path::new(&name), &cause),
        };
        let (mut bytes, top) = self.open(expected.megabytes * 1_000_000).map_err(refuse)?;
        if workbook::is_workbook(&top) {
            let mut whole = Vec::new();
            bytes.read_to_end(&mut whole).map_err(refuse)?;
            let sheet = workbook::read(
                &name,
                &whole,
                expected.megabytes,
                expected.is_title,
                expected.as_shown,
            )?;
            return each(sheet.clone()).map(|()| sheet.warning.clone());
        }
        let mut text = Text::new(bytes, Decoder::new(&name, expected.names));
        let (mut lines, mut held) = (Lines::new(&name), 0);
        let mut add = |text: &str| {
            lines.push(text)?;
            held += text.len();
            if held >= CHUNK / 4
                && let Some(piece) = lines.whole_rows()
            {
                held = 0;
                each(require_text(piece)?)?;
            }
            Ok(())
        };
        if xes::is_xes(&Decoder::new(&name, &[]).push(&top, true)) {
            xes::convert(&name, BufReader::new(&mut text), &mut add)?;
        } else {
            while let Some(chunk) = text.next_chunk().map_err(refuse)? {
                add(&chunk)?;
            }
        }
        each(require_text(lines.rest())?)?;
        Ok(text.decoder.warning)
    }

    /// Returns the table's bytes, unpacked if they are gzipped, and a copy of the first few.
    fn open(self, limit: u64) -> io::Result<(Box<dyn Read + 'a>, Vec<u8>)> {
        let (mut bytes, mut top) = peek(match self {
            Self::File(path) if path.metadata().is_ok_and(|file| file.len() > limit) => {
                return Err(io::ErrorKind::FileTooLarge.into());
            }
            Self::File(path) => file::open(path)?,
            Self::Memory(table) => Box::new(&table.bytes[..]),
        })?;
        if top.starts_with(file::GZIP) {
            (bytes, top) = peek(Box::new(MultiGzDecoder::new(bytes)))?;
        }
        Ok((Box::new(Limited(bytes.take(limit + 1))), top))
    }
}

/// Returns a reader of the same bytes, and a copy of the first few thousand.
fn peek<'a>(mut bytes: Box<dyn Read + 'a>) -> io::Result<(Box<dyn Read + 'a>, Vec<u8>)> {
    let mut top = Vec::new();
    bytes.by_ref().take(1 << 13).read_to_end(&mut top)?;
    Ok((Box::new(Cursor::new(top.clone()).chain(bytes)), top))
}

/// A reader that fails when it reaches its limit.
struct Limited<R>(io::Take<R>);

impl<R: Read> Read for Limited<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.0.read(buffer)?;
        if self.0.limit() == 0 { Err(io::ErrorKind::FileTooLarge.into()) } else { Ok(count) }
    }
}

/// A file's text: in chunks, or as a reader of UTF-8.
struct Text<'a> {
    bytes: Box<dyn Read + 'a>,
    decoder: Decoder<'a>,
    has_ended: bool,
    unread: Cursor<String>,
}

impl<'a> Text<'a> {
    fn new(bytes: Box<dyn Read + 'a>, decoder: Decoder<'a>) -> Self {
        Self { bytes, decoder, has_ended: false, unread: Cursor::default() }
    }

    fn next_chunk(&mut self) -> io::Result<Option<String>> {
        if self.has_ended {
            return Ok(None);
        }
        let mut chunk = Vec::with_capacity(CHUNK);
        self.has_ended = self.bytes.by_ref().take(CHUNK as u64).read_to_end(&mut chunk)? < CHUNK;
        Ok(Some(self.decoder.push(&chunk, self.has_ended)))
    }
}

impl Read for Text<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.unread.position() == self.unread.get_ref().len() as u64
            && let Some(chunk) = self.next_chunk()?
        {
            self.unread = Cursor::new(chunk);
        }
        self.unread.read(buffer)
    }
}
