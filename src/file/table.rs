//! Where a log or a list of candidates comes from: a file or memory, as text or as a workbook.

use std::fmt;
use std::path::Path;
use std::sync::Arc;

use super::workbook;
use crate::error::{Result, Source};
use crate::file;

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
    /// From the contents of a CSV, TSV or xlsx file. Messages call it by `name`.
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
pub(crate) enum TableSource<'a> {
    /// The path `-` is standard input.
    File(&'a Path),
    Memory(&'a Table),
}

impl TableSource<'_> {
    /// Returns the name that messages use for the table.
    pub fn name(self) -> String {
        match self {
            Self::File(path) => file::name(path),
            Self::Memory(table) => table.name.clone(),
        }
    }

    /// False for standard input and other pipes.
    pub fn can_be_read_twice(self) -> bool {
        match self {
            Self::File(path) => !file::is_piped(path) && path.is_file(),
            Self::Memory(_) => true,
        }
    }

    /// Reads the table as delimited text, and refuses one of more than `megabytes`. From a
    /// workbook, the sheet whose header has the most `known` titles is read. `names` are expected
    /// to appear in the text, which helps to detect its code page.
    pub fn read(
        self,
        megabytes: u64,
        known: impl Fn(&str) -> bool,
        names: &[String],
    ) -> Result<Arc<Source>> {
        let name = self.name();
        let bytes = match self {
            Self::File(path) => file::bytes(path, megabytes)?,
            Self::Memory(table) if table.bytes.len() as u64 > megabytes * 1_000_000 => {
                return Err(file::too_large(&name, megabytes));
            }
            Self::Memory(table) => table.bytes.to_vec(),
        };
        match is_workbook(&bytes) {
            true => workbook::read(&name, &bytes, megabytes, known),
            false => Source::decode(&name, bytes, names),
        }
    }
}

/// Whether `bytes` start with the signature of a zip archive, as an xlsx file does.
pub(crate) fn is_workbook(bytes: &[u8]) -> bool {
    bytes.starts_with(b"PK\x03\x04")
}
