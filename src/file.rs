//! Turns a user's file into text. Every later stage reads its files through this one.
//!
//! A path or bytes in memory go in. A `Source` comes out: decoded text that errors can point into.
//! This file checks the size of the input and detects its encoding.
//!
//! - `table`: loads a log or a list of candidates, from a file or from memory.
//! - `workbook`: converts a sheet of an xlsx workbook to CSV text.
//! - `sheet`: finds the delimiter and the header of CSV text, and reads its rows and numbers.

pub(crate) mod sheet;
pub(crate) mod table;
mod workbook;

use std::fs::File;
use std::io::{self, Read};

use std::path::Path;
use std::sync::Arc;

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};

use crate::error::{Error, Result, Source};

/// The number of bytes that are examined to detect a file's code page.
const SAMPLE_BYTES: usize = 1 << 18;
const CODE_PAGES: &str = "utf-8 cp1252 cp1250 cp1251 cp1253 cp1254 cp1255 cp1256 cp1257 cp1258 \
                          windows-874 shift_jis gbk big5 euc-kr iso-8859-2 iso-8859-15 macintosh";

impl Source {
    /// Reads a text file of at most `megabytes`.
    pub fn read(path: &Path, megabytes: u64) -> Result<Arc<Self>> {
        Self::decode(&name(path), bytes(path, megabytes)?, &[])
    }

    /// Decodes the bytes of a file. `names` are expected to appear in the text, which helps to
    /// detect its code page.
    pub fn decode(name: &str, bytes: Vec<u8>, names: &[String]) -> Result<Arc<Self>> {
        let (encoding, warning) = encoding(name, &bytes, names);
        let text = match encoding == UTF_8 {
            true => String::from_utf8(bytes)
                .unwrap_or_else(|invalid| String::from_utf8_lossy(invalid.as_bytes()).into()),
            false => encoding.decode(&bytes).0.into(),
        };
        let source = Arc::new(Self { warning, ..Self::of(name, text) });
        match source.text.find('\0') {
            Some(at) => Err(source
                .place(at..at + 1)
                .error(format!("{name} is not text"))
                .help("check that it is the right file; a table can be CSV, TSV or xlsx")),
            None => Ok(source),
        }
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

/// Returns the encoding of a file that begins with `bytes`, and a warning if it is a guess.
///
/// The first of these that applies is used: the encoding from `marked_encoding`; UTF-8, if the
/// bytes are valid UTF-8; the code page in which the most non-ASCII `names` appear; a statistical
/// guess.
pub(crate) fn encoding(
    file: &str,
    bytes: &[u8],
    names: &[String],
) -> (&'static Encoding, Option<String>) {
    if let Some(encoding) = marked_encoding(bytes) {
        return (encoding, None);
    }
    let Err(invalid) = str::from_utf8(bytes) else { return (UTF_8, None) };
    let sample = &bytes[Encoding::ascii_valid_up_to(bytes).saturating_sub(64)..];
    let sample = &sample[..sample.len().min(SAMPLE_BYTES)];
    let names_found = |encoding: &&'static Encoding| {
        let (text, _) = encoding.decode_without_bom_handling(sample);
        names.iter().filter(|name| !name.is_ascii() && text.contains(*name)).count()
    };
    let pages = CODE_PAGES.split(' ').filter_map(|label| Encoding::for_label(label.as_bytes()));
    if let Some(page) = pages.rev().max_by_key(names_found).filter(|page| names_found(page) > 0) {
        return (page, None);
    }
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    detector.feed(sample, false);
    let guess = detector.guess(None, Utf8Detection::Deny);
    let line = 1 + bytes[..invalid.valid_up_to()].iter().filter(|&&byte| byte == b'\n').count();
    let warning = format!(
        "{file}: line {line} is not UTF-8, so the file was read as {}; if names look wrong, save it as UTF-8",
        guess.name()
    );
    (guess, Some(warning))
}

/// Detects an encoding from a byte-order mark, or from the zero byte that UTF-16 has beside each
/// ASCII character.
pub(crate) fn marked_encoding(bytes: &[u8]) -> Option<&'static Encoding> {
    Encoding::for_bom(bytes).map(|(encoding, _)| encoding).or(match bytes {
        [1..=255, 0, 1..=255, 0, ..] => Some(UTF_16LE),
        [0, 1..=255, 0, 1..=255, ..] => Some(UTF_16BE),
        _ => None,
    })
}
