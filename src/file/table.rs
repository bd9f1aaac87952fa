//! A table's file as CSV text, whether it was saved as text or as a workbook.

use std::path::Path;
use std::sync::Arc;

use super::workbook;
use crate::error::{Result, Source};
use crate::file;

/// Reads a table of at most `megabytes`. Of a workbook it takes the sheet whose header has the
/// most `known` cells. `names` are likely to stand in it.
pub(crate) fn read(
    path: &Path,
    megabytes: u64,
    known: impl Fn(&str) -> bool,
    names: &[String],
) -> Result<Arc<Source>> {
    let bytes = file::bytes(path, megabytes)?;
    match is_workbook(&bytes) {
        true => workbook::read(path, &bytes, megabytes, known),
        false => Source::decode(&file::name(path), bytes, names),
    }
}

pub(crate) fn is_workbook(bytes: &[u8]) -> bool {
    bytes.starts_with(b"PK\x03\x04")
}
