//! Errors that say where, what and how to mend it.

use std::ops::Range;
use std::sync::Arc;
use std::{fmt, io};

use miette::{
    Diagnostic, GraphicalReportHandler, GraphicalTheme, LabeledSpan, MietteError,
    MietteSpanContents, SourceCode, SourceSpan, SpanContents,
};

use crate::file::Source;

pub(crate) type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a job could not be done. It displays as the message that the command prints.
#[derive(Clone)]
pub struct Error(Box<Report>);

#[derive(Clone, Debug)]
struct Report {
    kind: Kind,
    message: String,
    help: Option<String>,
    excerpt: Option<Excerpt>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Kind {
    BadInput,
    Failure,
    /// Whoever was reading the output has had enough of it.
    ClosedPipe,
}

impl Error {
    /// Whether the mend lies in the scenario, a file it was given or an option, rather than in
    /// the machine.
    pub fn is_bad_input(&self) -> bool {
        self.0.kind == Kind::BadInput
    }

    pub(crate) fn is_closed_pipe(&self) -> bool {
        self.0.kind == Kind::ClosedPipe
    }

    pub(crate) fn input(message: impl Into<String>) -> Self {
        Self(Box::new(Report {
            kind: Kind::BadInput,
            message: message.into(),
            help: None,
            excerpt: None,
        }))
    }

    /// That a flag cannot have this value.
    pub(crate) fn flag(name: &str, value: impl fmt::Display) -> Self {
        Self::input(format!("--{name} cannot be {value}"))
    }

    pub(crate) fn failure(message: impl Into<String>) -> Self {
        let mut error = Self::input(message);
        error.0.kind = Kind::Failure;
        error
    }

    pub(crate) fn help(mut self, help: impl Into<String>) -> Self {
        self.0.help = Some(help.into());
        self
    }

    /// Adds the circumstances to the message, in brackets.
    pub(crate) fn when(mut self, circumstances: &str) -> Self {
        if !circumstances.is_empty() {
            self.0.message += &format!(" ({circumstances})");
        }
        self
    }

    /// Offers the known name nearest to `given`, or all of them if none is near.
    pub(crate) fn suggest<T: AsRef<str>>(
        self,
        given: &str,
        known: impl IntoIterator<Item = T>,
    ) -> Self {
        let known: Vec<String> = known.into_iter().map(|name| name.as_ref().into()).collect();
        let given = clip(given).to_lowercase();
        let distance = |name: &String| strsim::osa_distance(&given, &clip(name).to_lowercase());
        let unshared_start = |name: &String| !given.starts_with(name.as_str());
        let nearest = known.iter().min_by_key(|name| (distance(name), unshared_start(name)));
        match nearest {
            None => self,
            Some(name) if distance(name) <= given.len().max(name.len()).div_ceil(2) => {
                self.help(format!("did you mean {}?", quoted(name)))
            }
            Some(_) => self.help(format!("use one of: {}", some_of(&known, 24))),
        }
    }
}

/// A user's name or text, fit to stand in a message.
pub(crate) fn quoted(text: &str) -> String {
    format!("{:?}", clip(text))
}

/// The first `most` items, and how many more there are.
pub(crate) fn some_of<T: ToString>(items: &[T], most: usize) -> String {
    let shown: Vec<String> = items.iter().take(most).map(T::to_string).collect();
    match items.len() - shown.len() {
        0 => shown.join(", "),
        more => format!("{} and {} more", shown.join(", "), grouped(more as u64)),
    }
}

/// A count with its thousands set off by commas.
pub(crate) fn grouped(count: u64) -> String {
    indicatif::HumanCount(count).to_string()
}

/// `1 part`, `1,200 parts`.
pub(crate) fn count(number: u64, noun: &str) -> String {
    format!("{} {noun}{}", grouped(number), if number == 1 { "" } else { "s" })
}

fn clip(text: &str) -> String {
    match text.char_indices().nth(60) {
        Some((end, _)) => format!("{}…", &text[..end]),
        None => text.into(),
    }
}

/// A stretch of a file that an error can point at.
#[derive(Clone)]
pub(crate) struct Place {
    pub source: Arc<Source>,
    pub span: Range<usize>,
}

impl Place {
    pub fn error(&self, message: impl Into<String>) -> Error {
        let mut error = Error::input(message);
        error.0.excerpt = Some(Excerpt::of(self));
        error
    }

    /// The place of `part` of `text`, if this place spells that text plainly between quotes.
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

/// The line that holds a place, cut to a width that can be read.
#[derive(Clone, Debug)]
struct Excerpt {
    file: String,
    line: usize,
    column: usize,
    text: String,
    marked: Range<usize>,
}

impl Excerpt {
    fn of(place: &Place) -> Self {
        const REACH: usize = 90;
        let all = &place.source.text;
        let mut at = place.span.start.min(all.trim_end().len());
        while !all.is_char_boundary(at) {
            at -= 1;
        }
        let before = all[..at].rsplit('\n').next().unwrap_or_default();
        let after = all[at..].split('\n').next().unwrap_or_default();
        let printable = |c: char| if c.is_control() { ' ' } else { c };
        let column = before.chars().count();
        let before = before.chars().skip(column.saturating_sub(REACH));
        let mut text: String = before.map(printable).collect();
        let start = text.len();
        let mut end = start;
        for (offset, c) in after.char_indices().take(REACH) {
            text.push(printable(c));
            if offset < place.span.len() {
                end = text.len();
            }
        }
        Self {
            file: place.source.name.clone(),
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

impl Diagnostic for Report {
    fn help<'a>(&'a self) -> Option<Box<dyn fmt::Display + 'a>> {
        Some(Box::new(self.help.as_ref()?))
    }

    fn source_code(&self) -> Option<&dyn SourceCode> {
        Some(self.excerpt.as_ref()?)
    }

    fn labels(&self) -> Option<Box<dyn Iterator<Item = LabeledSpan> + '_>> {
        let label = LabeledSpan::underline(self.excerpt.as_ref()?.marked.clone());
        Some(Box::new(std::iter::once(label)))
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

impl std::error::Error for Report {}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut theme = GraphicalTheme::unicode_nocolor();
        theme.characters.error = String::new();
        let mut text = String::new();
        GraphicalReportHandler::new_themed(theme)
            .with_wrap_lines(false)
            .render_report(&mut text, &*self.0)?;
        f.write_str(text.trim())
    }
}

/// The same as `Display`, so that `?` in `main` and `unwrap` give a message that can be read.
impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl std::error::Error for Error {}

/// Every file is read with its own message, so an error of this kind is one of output.
#[doc(hidden)]
impl From<io::Error> for Error {
    fn from(cause: io::Error) -> Self {
        let mut error = Self::failure(format!("cannot write the output: {cause}"));
        if cause.kind() == io::ErrorKind::BrokenPipe {
            error.0.kind = Kind::ClosedPipe;
        }
        error
    }
}

/// The error of a writer of CSV. No `From` does this, since that would be a public promise.
pub(crate) fn unwritten(cause: csv::Error) -> Error {
    match cause.into_kind() {
        csv::ErrorKind::Io(cause) => cause.into(),
        other => io::Error::other(format!("{other:?}")).into(),
    }
}
