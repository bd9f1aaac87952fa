//! Reads the keys that describe the plant as a whole, and decides what kind of model it is.

use super::automaton;
use super::expression::Formula;
use super::net::Net;
use super::node::{Name, Node, Table, Value, distinct};
use super::parser::Scope;
use super::station::{Shifts, Station, read_shifts};
use crate::error::{Errors, Place, Result};

/// The system to simulate. An automaton is stored as a net.
#[derive(Clone, Debug)]
pub(crate) enum Plant {
    Stations(Stations),
    Net(Net),
}

/// A plant that is written as stations. There is at least one, and their names are distinct.
#[derive(Clone, Debug)]
pub(crate) struct Stations {
    pub list: Vec<Station>,
    /// The place in the file that asks for blocking before service, if it does.
    pub before_service: Option<Place>,
    pub wip_limit: Option<Formula>,
    /// The shifts of the stations that have none of their own.
    pub shifts: Shifts,
    /// The name and size of each crew.
    pub crews: Vec<(Name, Formula)>,
}

impl Stations {
    pub fn has_shifts(&self) -> bool {
        self.list.iter().any(|station| !station.shifts.as_ref().unwrap_or(&self.shifts).is_always())
    }
}

impl Plant {
    /// A station's key that cannot be read is added to `errors`, and left out.
    pub(super) fn read(
        table: &Table<'_>,
        scope: Scope<'_>,
        top: &Place,
        errors: &Errors,
    ) -> Result<Self> {
        let (stations, nets) =
            (["station", "blocking", "wip_limit", "shifts", "crews"], ["transition", "tokens"]);
        let automata = ["event", "states", "start", "counters"];
        table.exclusive("station", &[&nets[..], &automata, &["wip", "marked"]].concat())?;
        table.exclusive("transition", &[&stations[..], &automata].concat())?;
        table.exclusive("event", &[&stations[..], &nets].concat())?;
        let net = match table.get("event") {
            Some(_) => automaton::read(table, scope)?,
            None => Net::read(table, scope)?,
        };
        if !net.transitions.is_empty() {
            return Ok(Self::Net(net));
        }
        let list = table.each("station", |node| Station::read(node, scope, errors))?;
        if list.is_empty() {
            return Err(top.error("the scenario has no station, no transition and no event").help(
                "add a [[station]] with a name and a service; `manypath init cell` prints an example",
            ));
        }
        distinct(list.iter().map(|station| &station.name), "the station")?;
        let logged = list.iter().flat_map(|station| {
            let others = station.logged_as.iter().filter(|other| other.text != station.name.text);
            others.chain([&station.name])
        });
        distinct(logged, "with \"logged_as\", the name")?;
        let before_service = table.optional("blocking", |node| {
            Ok((node.one_of(&["after-service", "before-service"])? == 1)
                .then(|| node.place.clone()))
        })?;
        Ok(Self::Stations(Stations {
            list,
            before_service: before_service.flatten(),
            wip_limit: table.optional("wip_limit", |node| scope.formula(node))?,
            shifts: table.optional("shifts", read_shifts)?.unwrap_or_default(),
            crews: table.optional("crews", |node| crews(node, scope))?.unwrap_or_default(),
        }))
    }
}

fn crews(node: &Node, scope: Scope<'_>) -> Result<Vec<(Name, Formula)>> {
    let Value::Table(entries) = &node.value else {
        return Err(node.expected("a table of names and sizes", "crews = { operators = 2 }"));
    };
    entries.iter().map(|crew| Ok((crew.key.clone().checked()?, scope.formula(crew)?))).collect()
}
