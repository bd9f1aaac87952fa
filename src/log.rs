//! A plant's log as it was saved, before any model is held against it.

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

/// The position among a station's `classes` of the one that a row names.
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

pub(crate) fn shows_no_routes(place: &Place, station: &str) -> Error {
    place
        .error(format!("the log does not show where parts go from station {}", quoted(station)))
        .help("give it a \"part\" or a \"next\" column, or pass «--column part=TITLE»")
}

/// Whether one of a station's services comes well before the end of the log. Near the end there are
/// always parts that are still on their way.
pub(crate) fn is_early(position: usize, services: usize) -> bool {
    services - position - 1 > (services / 10).max(20)
}
