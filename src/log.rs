//! Reads a plant's log, and works out what happened in the plant.
//!
//! A table goes in, in any of the forms that plants keep. It is read once, piece by piece. Each row
//! becomes a `Visit` or a piece of one, with times as numbers in the scenario's unit. Rows that cannot
//! be used are counted in `RejectedRows`.
//!
//! From text to rows:
//!
//! - `hints`: what the user and the scenario say about the log in advance.
//! - `words`, `titles`, `names`: the words for events and states, for columns, and for stations.
//! - `sample`, `columns`, `durations`, `layout`: which column holds what, and what a row stands for.
//! - `stamp`, `epoch`, `calendar`, `times`, `ambiguity`, `span`: parse and check dates and times.
//! - `reader`: reads one row. `rows` reads a whole log with it, and `tail` one that grows.
//! - `rejected`: counts and reports the rows that are not used.
//!
//! From rows to visits:
//!
//! - `assembler`, `states`: pair starts with finishes, and make services of machine states.
//! - `visit`, `visits`, `journeys`: one visit, all of a log's, and the links between one part's.
//! - `tidy`: evens out scans that come a little early or late.
//! - `line`, `order`: follow parts that the log does not name.
//! - `overlap`: finds the services that exceed a station's servers.
//! - `history`: infers what the log leaves out, for a `floor` of machines. `working` measures time on
//!   shift, and `statistics` has medians and overlaps.

mod ambiguity;
pub(crate) mod assembler;
mod calendar;
mod columns;
mod durations;
mod epoch;
pub(crate) mod floor;
mod hints;
pub(crate) mod history;
pub(crate) mod journeys;
mod layout;
pub(crate) mod line;
pub(crate) mod names;
mod order;
pub(crate) mod overlap;
mod reader;
mod rejected;
pub(crate) mod rows;
mod sample;
mod span;
mod stamp;
mod states;
pub(crate) mod statistics;
pub(crate) mod tail;
mod tidy;
mod times;
pub(crate) mod titles;
pub(crate) mod visit;
pub(crate) mod visits;
pub(crate) mod words;
pub(crate) mod working;

pub(crate) use self::hints::{Hints, LogFormat};
pub(crate) use self::layout::Form;
pub(crate) use self::reader::Reader;
pub(crate) use self::rejected::RejectedRows;
use crate::error::{Error, Place, Result, quoted};

/// Returns the index, in a station's `classes`, of the class that a row names. At a station with at
/// most one class, any name gives 0.
pub(crate) fn class_among(
    classes: &[String],
    name: &str,
    station: &str,
    place: impl Fn() -> Place,
) -> Result<usize> {
    let found = classes.iter().position(|class| class == name);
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
