//! The line of a file that an error shows.

use std::ops::Range;

use miette::{MietteError, MietteSpanContents, SourceCode, SourceSpan, SpanContents};

use super::source::Place;

/// The line on which a place starts, shortened if it is too long to display.
#[derive(Clone, Debug)]
pub(super) struct Excerpt {
    file: String,
    /// The byte of the file at which the place starts.
    pub offset: usize,
    /// The line and the column at which the place starts, both counted from 0.
    line: usize,
    column: usize,
    text: String,
    /// The bytes of `text` to underline.
    pub marked: Range<usize>,
}

impl Excerpt {
    pub fn of(place: &Place) -> Self {
        // The most characters shown on each side of the place's start.
        const CONTEXT_CHARS: usize = 90;
        let all = &place.source.text;
        let mut at = place.span.start.min(all.trim_end().len());
        while !all.is_char_boundary(at) {
            at -= 1;
        }
        let before = all[..at].rsplit('\n').next().unwrap_or_default();
        let after = all[at..].split('\n').next().unwrap_or_default();
        let printable = |c: char| if c.is_control() { ' ' } else { c };
        let column = before.chars().count();
        let before = before.chars().skip(column.saturating_sub(CONTEXT_CHARS));
        let mut text: String = before.map(printable).collect();
        let start = text.len();
        let mut end = start;
        for (offset, c) in after.char_indices().take(CONTEXT_CHARS) {
            text.push(printable(c));
            if offset < place.span.len() {
                end = text.len();
            }
        }
        Self {
            file: place.source.name.clone(),
            offset: at,
            line: place.source.lines_before + all[..at].matches('\n').count(),
            column,
            text: text + " ",
            marked: start..end,
        }
    }
}

impl SourceCode for Excerpt {
    fn read_span<'a>(
        &'a self,
        _: &SourceSpan,
        _: usize,
        _: usize,
    ) -> Result<Box<dyn SpanContents<'a> + 'a>, MietteError> {
        let (file, bytes) = (self.file.clone(), self.text.as_bytes());
        let span = (0..bytes.len()).into();
        let contents = MietteSpanContents::new_named(file, bytes, span, self.line, self.column, 1);
        Ok(Box::new(contents))
    }
}
