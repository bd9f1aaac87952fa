//! What must be known of a plant to make sense of its log. It comes from a scenario, or from the log.

use super::names::{NameId, Names};
use crate::scenario::expression::Formula;
use crate::scenario::station::{Alternatives, Buffer, Shifts, Station};
use crate::scenario::{Plant, Scenario, Stations};

#[derive(Clone, Default)]
pub(crate) struct Floor {
    pub machines: Vec<Machine>,
    /// Whether parts pass through the machines in this order.
    pub is_line: bool,
    pub wip_limit: Option<usize>,
}

#[derive(Clone)]
pub(crate) struct Machine {
    pub name: NameId,
    pub servers: usize,
    pub batch: usize,
    pub travel: f64,
    pub shifts: Shifts,
    pub has_setup: bool,
    pub supply: Supply,
    /// The waiting slots, if they are known and limited.
    pub buffer: Option<usize>,
    /// Whether it starts as soon as it has a part and a free server. A crew or cards, say, may hold it up.
    pub is_prompt: bool,
}

/// Where a machine's parts come from.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Supply {
    /// It never lacks them.
    Source,
    Arrivals,
    OtherMachines,
}

impl Machine {
    pub fn new(name: NameId) -> Self {
        Self {
            name,
            servers: 1,
            batch: 1,
            travel: 0.0,
            shifts: Shifts::default(),
            has_setup: false,
            supply: Supply::OtherMachines,
            buffer: None,
            is_prompt: true,
        }
    }

    /// The most parts that can be on its servers.
    pub fn places(&self) -> usize {
        self.servers * self.batch
    }
}

impl Floor {
    /// Returns the floor of one candidate. That of a net has no machines.
    pub fn of(scenario: &Scenario, values: &[f64], names: &Names) -> Self {
        let Plant::Stations(plant) = &scenario.plant else { return Self::default() };
        let count = |formula: &Formula| formula.expression.value(values).round() as usize;
        let has_other_limits = plant.before_service.is_some()
            || plant
                .list
                .iter()
                .any(|station| station.cards.is_some() || station.has_own_buffers());
        let machine = |(index, station): (usize, &Station)| {
            Some(Machine {
                name: names.find(&station.name.text)?,
                servers: station.servers.as_ref().map_or(1, count).max(1),
                batch: station.batch.as_ref().map_or(1, count).max(1),
                travel: station.travel.as_ref().map_or(0.0, |it| it.arguments[0].value(values)),
                shifts: station.shifts.as_ref().unwrap_or(&plant.shifts).clone(),
                has_setup: station.setup.is_some(),
                supply: supply(plant, index),
                buffer: match &station.common.buffer {
                    Some(Buffer::Slots(slots)) if !has_other_limits => Some(count(slots)),
                    _ => None,
                },
                is_prompt: !has_other_limits
                    && station.needs.is_none()
                    && station.assemble.is_empty()
                    && station.supply.is_none(),
            })
        };
        let follows = |(index, station): (usize, &Station)| {
            let following = plant.list.get(index + 1).map_or("exit", |next| &next.name.text);
            destinations(station).all(|name| name == following)
        };
        Self {
            machines: plant.list.iter().enumerate().filter_map(machine).collect(),
            is_line: plant.list.iter().enumerate().all(follows),
            wip_limit: plant.wip_limit.as_ref().map(count),
        }
    }

    pub fn sources(&self) -> Vec<NameId> {
        let sources = self.machines.iter().filter(|machine| machine.supply == Supply::Source);
        sources.map(|machine| machine.name).collect()
    }
}

fn destinations(station: &Station) -> impl Iterator<Item = &String> {
    let lists = station.all_keys().filter_map(|keys| keys.next.as_ref());
    lists.flat_map(Alternatives::names).map(|name| &name.text)
}

fn supply(plant: &Stations, index: usize) -> Supply {
    let station = &plant.list[index];
    let mut others = plant.list.iter().filter(|other| other.name.text != station.name.text);
    let is_fed = match destinations(station).next() {
        None => index > 0,
        Some(_) => others.any(|other| destinations(other).any(|name| *name == station.name.text)),
    };
    if station.arrival.is_some() {
        Supply::Arrivals
    } else if is_fed || station.all_keys().any(|keys| keys.initial.is_some()) {
        Supply::OtherMachines
    } else {
        Supply::Source
    }
}
