//! What is known about how a log is written before it is read.

use super::names::Names;
use super::titles::{Role, Title, station_and_role};
use super::words::{Vocabulary, plain};
use crate::error::Result;
use crate::scenario::station::WEEK;
use crate::scenario::{Name, Plant, Scenario};

/// What the user has said about a log.
#[derive(Clone, Copy)]
pub(crate) struct LogFormat<'a> {
    /// Column names with their titles in the file, as in `("station", "Anlage")`.
    pub columns: &'a [(String, String)],
    /// Events and states with the log's words for them, as in `("start", "Anmeldung")`.
    pub events: &'a [(String, String)],
    /// Whether dates have the day before the month, if the user has said.
    pub day_first: Option<bool>,
    pub timezone: Option<&'a str>,
}

/// What is known about a log before it is read, from the user and from the scenario.
pub(crate) struct Hints<'a> {
    pub(super) format: LogFormat<'a>,
    pub(super) vocabulary: Vocabulary,
    /// The seconds in the scenario's unit of time, if there is a scenario.
    pub(super) unit: Option<f64>,
    /// The scenario's stations or transitions, and its classes.
    pub stations: Names,
    pub(super) classes: Names,
    /// Each name that a station is `logged_as`, and the station's own.
    pub(super) aliases: Vec<[String; 2]>,
    /// All those names.
    pub(super) names: Vec<String>,
    /// The longest time for which the scenario's shifts can stop work.
    pub(super) longest_pause: f64,
}

impl<'a> Hints<'a> {
    pub fn new(format: LogFormat<'a>, scenario: Option<&Scenario>) -> Result<Self> {
        let text = |name: &Name| name.text.clone();
        let (mut stations, mut classes, mut aliases) = (Vec::new(), Vec::new(), Vec::new());
        let mut has_shifts = false;
        match scenario.map(|scenario| &scenario.plant) {
            None => {}
            Some(Plant::Net(net)) => {
                stations.extend(net.transitions.iter().map(|it| text(&it.name)))
            }
            Some(Plant::Stations(plant)) => {
                has_shifts = plant.has_shifts();
                for station in &plant.list {
                    stations.push(text(&station.name));
                    classes.extend(station.class_names().map(text));
                    aliases
                        .extend(station.logged_as.iter().map(|it| [it, &station.name].map(text)));
                }
            }
        }
        stations.extend(aliases.iter().map(|[alias, _]| alias.clone()));
        let unit = scenario.map(Scenario::seconds_in_unit);
        Ok(Self {
            format,
            vocabulary: Vocabulary::new(format.events)?,
            unit,
            stations: Names::new(&stations),
            classes: Names::new(&classes),
            aliases,
            names: [stations, classes].concat(),
            longest_pause: if has_shifts { f64::from(WEEK) / unit.unwrap_or(1.0) } else { 0.0 },
        })
    }

    /// Whether a cell looks like the title of a column.
    pub(super) fn knows(&self, title: &str) -> bool {
        let is_usual = || {
            let reduced = Title::new(title);
            Role::all().any(|role| role.rank(&reduced).is_some())
                || [true, false].iter().any(|&first| station_and_role(title, first).is_some())
        };
        // A row that is split at the wrong mark gives one long cell, with the right marks in it.
        let could_be = title.len() < 60 && title.matches([',', ';', '\t', '|']).count() < 2;
        could_be && title.contains(char::is_alphabetic) && is_usual()
            || self.format.columns.iter().any(|(_, given)| Self::is_same_title(title, given))
    }

    pub(super) fn is_same_title(title: &str, other: &str) -> bool {
        !title.is_empty() && plain(title) == plain(other)
    }
}
