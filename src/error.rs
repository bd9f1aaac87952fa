//! Errors that say where, what and how to mend it.

mod excerpt;
mod source;
mod spelling;
mod wording;

use std::sync::atomic::{AtomicBool, Ordering};
use std::{fmt, io};

use miette::{Diagnostic, GraphicalReportHandler, GraphicalTheme, LabeledSpan, SourceCode};

use self::excerpt::Excerpt;
pub(crate) use self::source::{Place, Source};
pub use self::spelling::Spelling;
use self::wording::clip;
pub(crate) use self::wording::{count, grouped, quoted, some_of};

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
    Cancelled,
}

impl Error {
    /// Whether the mend lies in the scenario, a file it was given or an option, rather than in
    /// the machine.
    pub fn is_bad_input(&self) -> bool {
        self.0.kind == Kind::BadInput
    }

    /// Its message, with the settings in it named as a front end names them.
    #[doc(hidden)]
    pub fn spelled(&self, spelling: Spelling) -> String {
        let mut theme = GraphicalTheme::unicode_nocolor();
        theme.characters.error = String::new();
        let handler = GraphicalReportHandler::new_themed(theme).with_wrap_lines(false);
        let mut text = String::new();
        if handler.render_report(&mut text, &*self.0).is_err() {
            text = self.0.message.clone();
        }
        spelling.apply(text.trim())
    }

    /// Whether the job was ended by [`Monitor::cancel`](crate::Monitor::cancel).
    pub fn is_cancelled(&self) -> bool {
        self.0.kind == Kind::Cancelled
    }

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

    pub(crate) fn input(message: impl Into<String>) -> Self {
        Self(Box::new(Report {
            kind: Kind::BadInput,
            message: message.into(),
            help: None,
            excerpt: None,
        }))
    }

    /// The error that a setting cannot have this value. `name` is its flag, without the dashes.
    pub(crate) fn setting(name: &str, value: impl fmt::Display) -> Self {
        Self::input(format!("«--{name}» cannot be {value}"))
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

/// The I/O error inside a CSV writer's. The conversion in `csv` hides a closed pipe.
pub(crate) fn unwritten(cause: csv::Error) -> io::Error {
    match cause.into_kind() {
        csv::ErrorKind::Io(cause) => cause,
        other => io::Error::other(format!("{other:?}")),
    }
}

impl Place {
    pub fn error(&self, message: impl Into<String>) -> Error {
        let mut error = Error::input(message);
        error.0.excerpt = Some(Excerpt::of(self));
        error
    }
}
