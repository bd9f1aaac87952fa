//! A plant's log as it was saved, before any model is held against it.

mod calendar;
mod columns;
pub(crate) mod overlap;
mod reader;
mod rejected;
mod span;
mod stamp;
pub(crate) mod tail;
mod times;
pub(crate) mod visits;

use std::path::Path;
use std::sync::Arc;

pub(crate) use self::reader::{Reader, Row};
pub(crate) use self::rejected::RejectedRows;
use crate::error::{Error, Place, Result, quoted};
use crate::experiment::options::Options;
use crate::file::{Source, sheet};
use crate::scenario::{Plant, Scenario};

const MAX_MEGABYTES: u64 = 2_000;

/// What is known beforehand about how a log is written.
pub(crate) struct Hints<'a> {
    options: &'a Options,
    /// The seconds in the scenario's unit of time.
    unit: f64,
    /// The scenario's stations and classes.
    names: Vec<String>,
}

impl<'a> Hints<'a> {
    pub fn new(options: &'a Options, scenario: Option<&Scenario>) -> Self {
        let names = match scenario.map(|scenario| &scenario.plant) {
            None => Vec::new(),
            Some(Plant::Net(net)) => net.transitions.iter().map(|each| &each.name).collect(),
            Some(Plant::Stations(plant)) => plant.list.iter().flat_map(|s| s.names()).collect(),
        };
        Self {
            options,
            unit: scenario.map_or(1.0, Scenario::seconds_in_unit),
            names: names.into_iter().map(|name| name.text.clone()).collect(),
        }
    }

    /// Reads the whole of a log as text.
    pub fn read(&self, path: &Path) -> Result<Arc<Source>> {
        sheet::read(path, MAX_MEGABYTES, |title| self.knows(title), &self.names)
    }
}

/// What a name in a log may mean: a spreadsheet may have saved the station 3 as 3.0.
pub(crate) fn spellings(name: &str) -> impl Iterator<Item = &str> {
    let is_number = |whole: &&str| whole.parse::<u64>().is_ok();
    [Some(name), name.strip_suffix(".0").filter(is_number)].into_iter().flatten()
}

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
            "" => error.help("give the log a \"class\" column, or pass --column class=TITLE"),
            _ => error.suggest(name, classes),
        }
    })
}

pub(crate) fn shows_no_routes(place: &Place, station: &str) -> Error {
    place
        .error(format!("the log does not show where parts go from station {}", quoted(station)))
        .help("give it a \"part\" or a \"next\" column, or pass --column part=TITLE")
}

/// Whether one of a station's services comes well before the end of the log. Near the end there are
/// always parts that are still on their way.
pub(crate) fn is_early(position: usize, services: usize) -> bool {
    services - position - 1 > (services / 10).max(20)
}
