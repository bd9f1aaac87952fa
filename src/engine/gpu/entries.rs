//! Writes the tables that shaders read, as plain numbers.

use crate::engine::packed::{Row, Word};

/// A table. A record is so many numbers in a row, and a *span* is the first index of some and their end.
#[derive(Clone, Default)]
pub(in crate::engine) struct Entries(pub Vec<i32>);

impl Entries {
    /// Returns the index that the next number will have.
    pub fn end(&self) -> i32 {
        self.0.len() as i32
    }

    /// Adds some numbers, and returns their span.
    pub fn add(&mut self, numbers: impl IntoIterator<Item = i32>) -> [i32; 2] {
        let first = self.end();
        self.0.extend(numbers);
        [first, self.end()]
    }

    /// Adds some rows, and returns the index of the first number.
    pub fn add_rows(&mut self, rows: &[Row]) -> i32 {
        let first = self.end();
        self.0.extend_from_slice(bytemuck::cast_slice(rows));
        first
    }

    pub fn add_words<'w>(&mut self, words: impl IntoIterator<Item = &'w Word>) -> [i32; 2] {
        self.add(words.into_iter().map(|&word| number(word)))
    }
}

/// Returns a word's number, or -1 if there is no such word.
pub(super) fn number(word: impl Into<Option<Word>>) -> i32 {
    word.into().map_or(-1, |word| word.index as i32)
}
