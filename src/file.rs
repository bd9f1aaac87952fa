//! Turns a user's file into text. Every later stage reads its files through this one.
//!
//! A path or bytes in memory go in. A `Source` comes out: decoded text that errors can point into. A
//! table comes out in pieces, so that a long one is never in memory whole.
//!
//! - `decoder`: detects the encoding, and decodes bytes as they come.
//! - `lines`: cuts text into pieces of whole lines.
//! - `table`: loads a log or a list of candidates, from a file or from memory.
//! - `workbook`, `xes`: convert a spreadsheet, or a process-mining log, to CSV text.
//! - `sheet`: finds the delimiter and the header of CSV text, and reads its rows and numbers.

pub(crate) mod decoder;
pub(crate) mod lines;
pub(crate) mod sheet;
pub(crate) mod table;
pub(crate) mod workbook;
mod xes;

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;
use std::sync::Arc;

use self::decoder::Decoder;
use crate::error::{Error, Result, Source};

/// The bytes with which a gzipped file begins.
pub(crate) const GZIP: &[u8] = b"\x1f\x8b";

impl Source {
    /// Reads a text file of at most `megabytes`.
    pub fn read(path: &Path, megabytes: u64) -> Result<Arc<Self>> {
        Self::decode(&name(path), &bytes(path, megabytes)?)
    }

    pub fn decode(name: &str, bytes: &[u8]) -> Result<Arc<Self>> {
        let mut decoder = Decoder::new(name, &[]);
        let text = decoder.push(bytes, true);
        require_text(Arc::new(Self { warning: decoder.warning, ..Self::of(name, text) }))
    }
}

/// Refuses a file, or a piece of one, that holds a NUL character.
fn require_text(source: Arc<Source>) -> Result<Arc<Source>> {
    match source.text.find('\0') {
        Some(at) => Err(source
            .place(at..at + 1)
            .error(format!("{} is not text", source.name))
            .help("check that it is the right file; a table can be CSV, TSV, xlsx, xls or ods")),
        None => Ok(source),
    }
}

/// Reads a whole file of at most `megabytes`. The path `-` stands for standard input.
pub(crate) fn bytes(path: &Path, megabytes: u64) -> Result<Vec<u8>> {
    let limit = megabytes * 1_000_000;
    let mut bytes = Vec::new();
    let mut read = || open(path)?.take(limit + 1).read_to_end(&mut bytes);
    if path.metadata().is_ok_and(|file| file.len() > limit)
        || read().map_err(|cause| unreadable(path, &cause))? as u64 > limit
    {
        return Err(too_large(&name(path), megabytes));
    }
    Ok(bytes)
}

pub(crate) fn open(path: &Path) -> io::Result<Box<dyn Read>> {
    Ok(if is_piped(path) { Box::new(io::stdin()) } else { Box::new(File::open(path)?) })
}

pub(crate) fn is_piped(path: &Path) -> bool {
    path == Path::new("-")
}

/// Returns the name that messages use for a file.
pub(crate) fn name(path: &Path) -> String {
    if is_piped(path) { "standard input".into() } else { path.display().to_string() }
}

pub(crate) fn unreadable(path: &Path, cause: &io::Error) -> Error {
    Error::input(format!("cannot read {}: {cause}", path.display())).help("check the file's name")
}

pub(crate) fn too_large(name: &str, megabytes: u64) -> Error {
    Error::input(format!("{name} is larger than the limit of {megabytes} MB"))
        .help("check that it is the right file, or shorten it")
}
