//! What is known about how a log is written before it is read.

use std::sync::Arc;

use crate::error::{Result, Source};
use crate::file::table::TableSource;
use crate::scenario::station::WEEK;
use crate::scenario::{Plant, Scenario};

const MAX_MEGABYTES: u64 = 2_000;

/// What the user has said about a log.
#[derive(Clone, Copy)]
pub(crate) struct LogFormat<'a> {
    /// Column names with their titles in the file, as in `("station", "Anlage")`.
    pub columns: &'a [(String, String)],
    /// Whether dates have the day before the month, if the user has said.
    pub day_first: Option<bool>,
    pub timezone: Option<&'a str>,
}

/// What is known about a log before it is read, from the user and from the scenario.
pub(crate) struct Hints<'a> {
    pub(super) format: LogFormat<'a>,
    /// The seconds in the scenario's unit of time.
    pub(super) unit: f64,
    /// The names of the scenario's stations and classes, or of its transitions.
    pub(super) names: Vec<String>,
    /// The longest time for which the scenario's shifts can stop work.
    pub(super) longest_pause: f64,
}

impl<'a> Hints<'a> {
    pub fn new(format: LogFormat<'a>, scenario: Option<&Scenario>) -> Self {
        let names = match scenario.map(|scenario| &scenario.plant) {
            None => Vec::new(),
            Some(Plant::Net(net)) => net.transitions.iter().map(|each| &each.name).collect(),
            Some(Plant::Stations(plant)) => plant.list.iter().flat_map(|s| s.names()).collect(),
        };
        let has_shifts = match scenario.map(|scenario| &scenario.plant) {
            Some(Plant::Stations(plant)) => {
                plant.list.iter().any(|it| !it.shifts.as_ref().unwrap_or(&plant.shifts).is_always())
            }
            _ => false,
        };
        let unit = scenario.map_or(1.0, Scenario::seconds_in_unit);
        Self {
            format,
            unit,
            longest_pause: if has_shifts { f64::from(WEEK) / unit } else { 0.0 },
            names: names.into_iter().map(|name| name.text.clone()).collect(),
        }
    }

    /// Reads the whole of a log as text.
    pub fn read(&self, log: TableSource<'_>) -> Result<Arc<Source>> {
        log.read(MAX_MEGABYTES, |title| self.knows(title), &self.names)
    }
}
