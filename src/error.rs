//! Errors that say what is wrong, where it is, and how to correct it.
//!
//! Every later stage uses this one. A message goes in, with an optional line of help and an
//! optional `Place` in a user's file. An [`Error`] comes out, which displays all three.
//!
//! - `source`: the text of a user's file, and places in that text.
//! - `errors`: gathers several errors in one.
//! - `excerpt`: the line of the file that an error shows.
//! - `spelling`: writes the settings in a message as command-line flags or as Python keywords.
//! - `wording`: formats names, counts and lists for messages.

mod errors;
mod excerpt;
mod source;
mod spelling;
mod wording;

use std::sync::atomic::{AtomicBool, Ordering};
use std::{fmt, io};

use miette::{Diagnostic, GraphicalReportHandler, GraphicalTheme, LabeledSpan, SourceCode};

pub(crate) use self::errors::Errors;
use self::excerpt::Excerpt;
pub(crate) use self::source::{Place, Source};
pub use self::spelling::Spelling;
use self::wording::clip;
pub(crate) use self::wording::{about, count, grouped, inert, quoted, significant, some_of};

pub(crate) type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a job could not be done. It displays as the message that the command prints.
#[derive(Clone)]
pub struct Error(Box<Report>);

/// The contents of an `Error`, in the form that `miette` renders.
#[derive(Clone, Debug)]
struct Report {
    kind: Kind,
    message: String,
    help: Option<String>,
    excerpt: Option<Excerpt>,
    /// The errors that were found with this one, further on in the same file.
    others: Vec<Error>,
}

/// The cause of an error, which tells a front end how to react.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Kind {
    /// The scenario, another file or an option is wrong.
    BadInput,
    /// The input is not to blame: for example, the output cannot be written.
    Failure,
    /// The program that was reading the output has closed the pipe, as `head` does.
    ClosedPipe,
    Cancelled,
}

impl Error {
    /// Whether the cause is in the scenario, an input file or an option, and not in the machine.
    pub fn is_bad_input(&self) -> bool {
        self.0.kind == Kind::BadInput
    }

    /// Returns the message, with each setting named as the given front end names it.
    #[doc(hidden)]
    pub fn spelled(&self, spelling: Spelling) -> String {
        let mut theme = GraphicalTheme::unicode_nocolor();
        theme.characters.error = String::new();
        let handler = GraphicalReportHandler::new_themed(theme).with_wrap_lines(false);
        let mut text = String::new();
        if handler.render_report(&mut text, &*self.0).is_err() {
            text = self.0.message.clone();
        }
        if let more @ 1.. = self.0.others.len() as u64 {
            text += &format!(
                "  There is more to mend, in {}. `manypath check` lists a scenario's errors.",
                count(more, "other place")
            );
        }
        inert(&spelling.apply(text.trim()))
    }

    /// Whether the job was ended by [`Monitor::cancel`](crate::Monitor::cancel).
    pub fn is_cancelled(&self) -> bool {
        self.0.kind == Kind::Cancelled
    }

    /// Returns a cancellation error if `flag` is set.
    pub(crate) fn if_cancelled(flag: &AtomicBool) -> Result<()> {
        if !flag.load(Ordering::Relaxed) {
            return Ok(());
        }
        let mut error = Self::input("the job was cancelled");
        error.0.kind = Kind::Cancelled;
        Err(error)
    }

    pub(crate) fn is_closed_pipe(&self) -> bool {
        self.0.kind == Kind::ClosedPipe
    }

    /// Creates an error that is caused by the user's input.
    pub(crate) fn input(message: impl Into<String>) -> Self {
        Self(Box::new(Report {
            kind: Kind::BadInput,
            message: message.into(),
            help: None,
            excerpt: None,
            others: Vec::new(),
        }))
    }

    /// Creates the error that a setting cannot have `value`. `name` is its flag, without the
    /// dashes.
    pub(crate) fn setting(name: &str, value: impl fmt::Display) -> Self {
        Self::input(format!("«--{name}» cannot be {value}"))
    }

    /// Creates an error that is not caused by the user's input.
    pub(crate) fn failure(message: impl Into<String>) -> Self {
        let mut error = Self::input(message);
        error.0.kind = Kind::Failure;
        error
    }

    /// Sets the advice on how to correct the error, replacing any earlier advice.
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

    /// Sets the help to the `known` name that is nearest to `given`, or to a list of the known
    /// names if none is near. If there are no known names, any existing help is kept.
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
            None if self.0.help.is_some() => self,
            None => self.help("there are none to choose from: remove it, or add what it names"),
            Some(name) if distance(name) <= given.len().max(name.len()).div_ceil(2) => {
                self.help(format!("did you mean {}?", quoted(name)))
            }
            Some(_) => self.help(format!("use one of: {}", some_of(&known, 24))),
        }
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
        f.write_str(&self.spelled(Spelling::Flags))
    }
}

/// The same as `Display`, so that `?` in `main` and `unwrap` give a message that can be read.
impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl std::error::Error for Error {}

/// Treats an I/O error as a failure to write the output. Code that reads a file must build its own
/// error instead.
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

/// Returns the I/O error inside a CSV writer's error. The `csv` crate's own conversion would hide a
/// closed pipe.
pub(crate) fn csv_io_error(cause: csv::Error) -> io::Error {
    match cause.into_kind() {
        csv::ErrorKind::Io(cause) => cause,
        other => io::Error::other(format!("{other:?}")),
    }
}

impl Place {
    /// Creates a bad-input error that shows this place.
    pub fn error(&self, message: impl Into<String>) -> Error {
        let mut error = Error::input(message);
        error.0.excerpt = Some(Excerpt::of(self));
        error
    }
}
