//! Gathers the errors of parts that do not depend on each other, so that all can be reported at once.

use std::cell::RefCell;

use super::{Error, Result};

/// Gathering stops at about so many errors.
const MOST: usize = 100;

/// The errors that have been found so far.
#[derive(Default)]
pub(crate) struct Errors(RefCell<Vec<Error>>);

impl Errors {
    /// Returns the values, or else one error that holds all of theirs.
    pub fn all<T>(results: impl IntoIterator<Item = Result<T>>) -> Result<Vec<T>> {
        let errors = Self::default();
        let results = results.into_iter().take_while(|_| !errors.is_full());
        let values = results.filter_map(|result| errors.ok(result)).collect();
        errors.finish(values)
    }

    /// Keeps the result's error, if it is one.
    pub fn ok<T>(&self, result: Result<T>) -> Option<T> {
        result.map_err(|error| self.0.borrow_mut().extend(error.each())).ok()
    }

    /// Does as `ok` does, with a default in place of what is in error.
    pub fn or_default<T: Default>(&self, result: Result<T>) -> T {
        self.ok(result).unwrap_or_default()
    }

    pub fn is_full(&self) -> bool {
        self.0.borrow().len() >= MOST
    }

    /// Returns `value` if there is no error. Otherwise returns the first in the file, which holds the others.
    pub fn finish<T>(self, value: T) -> Result<T> {
        let mut errors = self.0.into_inner();
        errors.sort_by_key(|error| error.offset().unwrap_or(usize::MAX));
        errors.dedup_by(|a, b| a.offset() == b.offset() && a.0.message == b.0.message);
        let mut errors = errors.into_iter();
        let Some(mut first) = errors.next() else { return Ok(value) };
        first.0.others = errors.collect();
        Err(first)
    }
}

impl Error {
    /// Returns this error, and then those that were found with it.
    pub(crate) fn each(mut self) -> impl Iterator<Item = Self> {
        let others = std::mem::take(&mut self.0.others);
        [self].into_iter().chain(others)
    }

    /// Returns the byte of its file at which the error is.
    pub(crate) fn offset(&self) -> Option<usize> {
        Some(self.0.excerpt.as_ref()?.offset)
    }
}
