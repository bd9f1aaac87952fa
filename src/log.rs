//! Reads a plant's log, before it is matched to any model.
//!
//! A table in CSV, TSV or xlsx goes in, with a row for each visit of a part to a station, or a row
//! for each start and each finish. What comes out is `Visits` for a whole log, or one `Row` at a
//! time for a log that is still growing. Times are numbers in the scenario's unit, and names are
//! still text. Rows that cannot be used are counted in `RejectedRows`.
//!
//! - `hints`: what the user and the scenario say about the log in advance.
//! - `columns`: decides which column holds what.
//! - `stamp`, `calendar`, `times`: parse dates and times, apply time zones, and give numbers.
//! - `reader`: reads and checks one row at a time.
//! - `span`: detects a time that is far from all the others.
//! - `visits`: collects a whole log, and pairs starts with finishes.
//! - `overlap`: finds the services that exceed a station's servers.
//! - `tail`: follows a growing file or a pipe.
//! - `rejected`: counts and reports the rows that are not used.

mod calendar;
mod columns;
mod hints;
pub(crate) mod overlap;
mod reader;
mod rejected;
mod span;
mod stamp;
pub(crate) mod tail;
mod times;
pub(crate) mod visits;

pub(crate) use self::hints::{Hints, LogFormat};
pub(crate) use self::reader::{Reader, Row};
pub(crate) use self::rejected::RejectedRows;
use crate::error::{Error, Place, Result, quoted};
use crate::file::sheet::spellings;

/// Returns the index, in a station's `classes`, of the class that a row names. At a station with at
/// most one class, any name gives 0.
pub(crate) fn class_among(
    classes: &[String],
    name: &str,
    station: &str,
    place: impl Fn() -> Place,
) -> Result<usize> {
    let found = spellings(name).find_map(|name| classes.iter().position(|class| class == name));
    found.or((classes.len() <= 1).then_some(0)).ok_or_else(|| {
        let (station, class) = (quoted(station), quoted(name));
        let error =
            place().error(format!("station {station} has no class {class} in the scenario"));
        match name {
            "" => error.help("give the log a \"class\" column, or pass «--column class=TITLE»"),
            _ => error.suggest(name, classes),
        }
    })
}

/// Returns the error that the log does not show the routes from a station.
pub(crate) fn shows_no_routes(place: &Place, station: &str) -> Error {
    place
        .error(format!("the log does not show where parts go from station {}", quoted(station)))
        .help("give it a \"part\" or a \"next\" column, or pass «--column part=TITLE»")
}

/// Whether the service at `position`, among a station's `services`, is well before the end of the
/// log. Near the end, a part that is not seen again may simply be still on its way.
pub(crate) fn is_early(position: usize, services: usize) -> bool {
    services - position - 1 > (services / 10).max(20)
}
