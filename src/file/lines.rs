//! Cuts a stream of text into pieces of whole lines, each of which knows its place in the file.

use std::sync::Arc;

use crate::error::{Error, Result, Source};

const MAX_LINE: usize = 1 << 21;

pub(crate) struct Lines {
    file: String,
    /// The text after the last piece.
    held: String,
    /// The number of lines in the pieces so far.
    pub count: usize,
    /// Whether the last text ended in a carriage return, which a line feed may follow.
    after_return: bool,
}

impl Lines {
    pub fn new(file: &str) -> Self {
        Self { file: file.into(), held: String::new(), count: 0, after_return: false }
    }

    /// Takes the file's next text.
    pub fn push(&mut self, text: &str) -> Result<()> {
        if self.held.len() > MAX_LINE && !self.held.contains('\n') {
            let message = format!("{}: a line is longer than the limit of 2 MB", self.file);
            return Err(Error::input(message).help("check that it is the right file"));
        }
        if !text.is_empty() {
            let follows_return = std::mem::replace(&mut self.after_return, text.ends_with('\r'));
            let text = text.strip_prefix('\n').filter(|_| follows_return).unwrap_or(text);
            self.held += &Source::of(&self.file, text.into()).text;
        }
        Ok(())
    }

    /// Returns the complete lines, up to the last that does not end inside quotes if there is one.
    pub fn whole_rows(&mut self) -> Option<Arc<Source>> {
        let last = self.held.rfind('\n')?;
        let (mut end, mut quotes) =
            (last, memchr::memchr_iter(b'"', &self.held.as_bytes()[..last]).count());
        while quotes % 2 == 1
            && let Some(earlier) = self.held[..end].rfind('\n')
        {
            quotes -= self.held[earlier..end].matches('"').count();
            end = earlier;
        }
        Some(self.take(1 + if quotes % 2 == 0 { end } else { last }))
    }

    /// Returns the next complete line.
    pub fn one_line(&mut self) -> Option<Arc<Source>> {
        Some(self.take(self.held.find('\n')? + 1))
    }

    /// Returns all that is left, at the end of the file.
    pub fn rest(&mut self) -> Arc<Source> {
        self.take(self.held.len())
    }

    fn take(&mut self, bytes: usize) -> Arc<Source> {
        let text: String = self.held.drain(..bytes).collect();
        let lines_before = self.count;
        self.count += memchr::memchr_iter(b'\n', text.as_bytes()).count();
        Arc::new(Source {
            name: self.file.clone(),
            text,
            lines_before,
            warning: None,
            hides_formats: false,
        })
    }
}
