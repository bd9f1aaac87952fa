//! Writes an output file completely or not at all, and never over an input file.

use std::fs;
use std::path::{Path, PathBuf};

use crate::error::{Error, Result};
use crate::experiment::options::Options;
use crate::scenario::Scenario;

/// The path of an output file. It is checked before the work begins, so that a bad path fails
/// early.
pub struct Destination(PathBuf);

impl Destination {
    /// Checks the path, if one is given. Refuses an input file, a folder, and a path in a folder
    /// that does not exist.
    pub fn of(
        path: &Option<PathBuf>,
        scenario: &Scenario,
        options: &Options,
    ) -> Result<Option<Self>> {
        path.as_ref().map(|path| Self::new(path, scenario, options)).transpose()
    }

    fn new(path: &Path, scenario: &Scenario, options: &Options) -> Result<Self> {
        let target = path.canonicalize().unwrap_or(path.into());
        let inputs = [
            Some(Path::new(&scenario.place.source.name)),
            options.log.as_deref(),
            options.candidates.as_deref(),
        ];
        let folder = target.parent().filter(|folder| !folder.as_os_str().is_empty());
        let fault = if inputs
            .into_iter()
            .flatten()
            .any(|input| input.canonicalize().is_ok_and(|input| input == target))
        {
            "is an input, and would be overwritten"
        } else if target.is_dir() {
            "is a folder"
        } else if folder.is_some_and(|folder| !folder.is_dir()) {
            "is in a folder that does not exist"
        } else {
            return Ok(Self(target));
        };
        Err(Error::input(format!("{} {fault}", path.display())).help("name another file"))
    }

    /// Writes to a temporary file in the same folder, and then renames it to the destination.
    pub fn write(&self, bytes: &[u8]) -> Result<()> {
        let Self(path) = self;
        let mut draft = path.clone().into_os_string();
        draft.push(format!(".{}.part", std::process::id()));
        // A device or a pipe must not be replaced by a file.
        let outcome = match path.metadata().is_ok_and(|known| !known.is_file()) {
            true => fs::write(path, bytes),
            false => fs::write(&draft, bytes)
                .and_then(|()| fs::rename(&draft, path))
                .inspect_err(|_| drop(fs::remove_file(&draft))),
        };
        outcome.map_err(|cause| Error::failure(format!("cannot write {}: {cause}", path.display())))
    }
}
