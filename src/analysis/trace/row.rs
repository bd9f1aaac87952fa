//! A row of a trace, and the CSV in which it is written: trace format 1.

use std::io::{self, Write};

use crate::error::csv_io_error;
use crate::file::sheet::guard_formula;

const HEADER: [&str; 8] =
    ["station", "part", "class", "arrive", "start", "finish", "leave", "next"];

/// One visit of a part to a station, or one firing in a net. A field is `None` if its event had not
/// happened by the end of the path. A visit serialises with the columns of `manypath trace`.
#[derive(Clone, Debug, PartialEq, serde::Serialize)]
#[non_exhaustive]
pub struct Visit {
    /// The station, or the transition or event that fired.
    pub station: String,
    /// Parts are numbered from 1 as they enter. In a net, this counts the event's firings.
    pub part: u64,
    /// The part's class, if that has a name.
    pub class: Option<String>,
    /// When the part arrived at the station.
    pub arrive: f64,
    /// When its service began, or the event was enabled.
    pub start: Option<f64>,
    /// When its service ended.
    pub finish: Option<f64>,
    /// When it left, which is later if it was blocked.
    pub leave: Option<f64>,
    /// Where the part went: a station, `exit`, `scrap`, or `lost` for an arrival that was turned away. In an
    /// automaton, the state entered.
    pub next: Option<String>,
}

/// Takes each row as soon as it is complete.
pub(super) type Sink<'a> = &'a mut dyn FnMut(Visit) -> io::Result<()>;

/// A name, unless it is empty.
pub(super) fn named(name: &str) -> Option<String> {
    (!name.is_empty()).then(|| name.into())
}

/// Writes visits as CSV. The header is delayed until the first row or `finish`, so that a job which
/// is refused prints nothing.
pub(crate) struct TraceWriter<W: Write> {
    out: csv::Writer<W>,
    has_header: bool,
}

impl<W: Write> TraceWriter<W> {
    pub fn new(out: W) -> Self {
        Self { out: csv::Writer::from_writer(out), has_header: false }
    }

    pub fn write(&mut self, visit: &Visit) -> io::Result<()> {
        let name = |name: &Option<String>| guard_formula(name.as_deref().unwrap_or_default());
        let time = |time: Option<f64>| time.map(|time| time.to_string()).unwrap_or_default();
        self.write_header()?;
        let cells = [
            guard_formula(&visit.station),
            visit.part.to_string(),
            name(&visit.class),
            visit.arrive.to_string(),
            time(visit.start),
            time(visit.finish),
            time(visit.leave),
            name(&visit.next),
        ];
        self.out.write_record(cells).map_err(csv_io_error)
    }

    pub fn finish(mut self) -> io::Result<()> {
        self.write_header()?;
        self.out.flush()
    }

    fn write_header(&mut self) -> io::Result<()> {
        if !self.has_header {
            self.has_header = true;
            self.out.write_record(HEADER).map_err(csv_io_error)?;
        }
        Ok(())
    }
}
