//! A user's text, and the places in it that an error can point at.

use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use super::wording::inert;

/// The text of a file, or of a piece of one. Line endings are always `\n`, and there is no
/// byte-order mark.
pub(crate) struct Source {
    pub name: String,
    pub text: String,
    /// How many lines of the file come before this text.
    pub lines_before: usize,
    /// A warning about a guess that was made to read the file, such as its encoding.
    pub warning: Option<String>,
    /// Whether it comes from a workbook that may have shown 0.02 as 2%.
    pub hides_formats: bool,
}

impl Source {
    pub fn new(name: &str, text: &str) -> Arc<Self> {
        Arc::new(Self::of(name, text.into()))
    }

    /// Takes `text`, removes any byte-order mark and converts the line endings.
    pub fn of(name: &str, mut text: String) -> Self {
        text.drain(..text.len() - text.trim_start_matches('\u{feff}').len());
        if text.contains('\r') {
            text = text.replace("\r\n", "\n").replace('\r', "\n");
        }
        Self { name: inert(name), text, lines_before: 0, warning: None, hides_formats: false }
    }

    pub fn place(self: &Arc<Self>, span: Range<usize>) -> Place {
        Place { source: Arc::clone(self), span }
    }

    /// Returns the place that starts at a line of the file, counted from 1.
    pub fn line(self: &Arc<Self>, line: usize) -> Place {
        let before = self.text.split_inclusive('\n').take(line - 1 - self.lines_before);
        self.place(before.map(str::len).sum()..self.text.len())
    }
}

/// A range of bytes in a `Source` that an error can point at.
#[derive(Clone)]
pub(crate) struct Place {
    pub source: Arc<Source>,
    pub span: Range<usize>,
}

impl Place {
    /// Narrows this place, a quoted string whose value is `text`, to the bytes `part` of that
    /// value. Returns the whole place if the file does not hold `text` literally (because of
    /// escapes, say).
    pub fn within(&self, text: &str, part: Range<usize>) -> Place {
        let start = self.span.start + 1;
        match self.source.text.get(start..) {
            Some(rest) if rest.starts_with(text) => {
                self.source.place(start + part.start..start + part.end)
            }
            _ => self.clone(),
        }
    }
}

impl fmt::Debug for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}@{:?}", self.source.name, self.span)
    }
}
