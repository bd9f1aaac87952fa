//! The picture of the plant. Each station has its own row, so that even a hundred stations are
//! legible.

use super::Studies;
use super::page::Page;
use super::svg::{BLUE, GREY, ORANGE, PALE, Scale, Svg, WIDTH};
use crate::experiment::study::Study;
use crate::model::counter::CounterKind;
use crate::model::network::{Destination, Gate, Network, Role, Route};
use crate::model::population::Population;
use crate::report::features;

fn rows(network: &Network) -> Vec<usize> {
    let is_shown =
        |&index: &usize| matches!(network.stations[index].role, Role::Machine | Role::Immediate);
    (0..network.stations.len()).filter(is_shown).collect()
}

/// Returns the stations to which station `from` passes its parts or tokens.
fn onward(network: &Network, from: usize) -> Vec<usize> {
    let next = |route: &Route| match network.past_belt(route) {
        Destination::Queue { station, .. } if network.stations[station].role == Role::Store => {
            onward(network, station)
        }
        Destination::Queue { station, .. } => vec![station],
        Destination::Places => {
            let takes = |&to: &usize| {
                network.stations[to].starts[0].takes.iter().any(|place| route.gives.contains(place))
            };
            (0..network.stations.len()).filter(takes).collect()
        }
        _ => Vec::new(),
    };
    let mut all: Vec<usize> =
        network.stations[from].routes.iter().flat_map(next).filter(|&to| to != from).collect();
    all.sort_unstable();
    all.dedup();
    all
}

/// Returns the number of slots or cards of each station, or `None` for a station with no limit.
fn room(study: &Study<'_>) -> Vec<Option<i32>> {
    let network = &study.model.network;
    let (counters, _) = study.model.fill(study.candidates.values(0), &Population::empty(network));
    let room = |index: usize| {
        let station = &network.stations[index];
        let size = |gate: &Gate| match *gate {
            Gate::Has(space) if network.counters[space] == CounterKind::Space => {
                counters[space] - counters[station.free] * station.starts[0].size(&counters)
            }
            Gate::Has(counter) | Gate::Either(counter, _) | Gate::Seat { buffer: counter, .. } => {
                counters[counter]
            }
        };
        let store = network.stations.get(index + 1).filter(|next| next.role == Role::Store);
        let cards = || store?.waiting_places.first()?.gates.first().map(size);
        station
            .buffers
            .iter()
            .filter_map(|buffer| buffer.gates.first())
            .map(size)
            .reduce(i32::saturating_add)
            .or_else(cards)
    };
    (0..network.stations.len()).map(room).collect()
}

/// Draws the stations with their routes as arrows and their capacities as bars, and adds a table of
/// the variables.
pub(super) fn layout(page: &mut Page, studies: &Studies<'_>) {
    let Some((_, study)) = studies.last() else { return };
    let (network, mut svg) = (&study.model.network, Svg::default());
    let rooms: Vec<Vec<Option<i32>>> = studies.iter().map(|(_, study)| room(study)).collect();
    let colours = &[GREY, BLUE][2 - studies.len()..];
    let has_room = rooms.iter().flatten().any(Option::is_some);
    if has_room {
        svg.legend(
            &studies.iter().map(|(name, _)| *name).zip(colours.iter().copied()).collect::<Vec<_>>(),
        );
    }
    let scale = Scale::new(
        rooms.iter().flatten().flatten().map(|&room| room.into()).chain([0.0]),
        [200.0, WIDTH - 40.0],
    );
    let (rows, top) = (rows(network), svg.bottom + 16.0);
    let notes =
        |station: usize| features::of(study, station, study.candidates.values(0)).join(", ");
    let pitch = if rows.iter().all(|&station| notes(station).is_empty()) { 30.0 } else { 46.0 };
    let middle = |station: usize| top + pitch * rows.partition_point(|&row| row < station) as f64;
    for &station in &rows {
        let (y, own) = (middle(station), &network.stations[station]);
        svg.allow_break();
        for to in onward(network, station).into_iter().map(middle) {
            let bulge = 68.0 - (12.0 + (to - y).abs() / 3.0).min(88.0);
            let arrow = format!(
                "M70 {:.0}C{bulge:.0} {0:.0} {bulge:.0} {1:.0} 69 {1:.0}m-5 -3l5 3l-5 3",
                y + 4.0,
                to - 4.0
            );
            svg.path(&arrow, if to > y { GREY } else { ORANGE }, 1.2);
        }
        svg.rect([70.0, 190.0], y - 11.0, 22.0, PALE);
        let servers = if own.servers > 1 { format!(" ×{}", own.servers) } else { String::new() };
        svg.text([130.0, y + 4.0], "middle", 118.0, &(own.name.clone() + &servers));
        if !notes(station).is_empty() {
            svg.text([74.0, y + 24.0], "start", WIDTH - 74.0, &notes(station));
        }
        for (index, (rooms, colour)) in rooms.iter().zip(colours).enumerate() {
            let Some(room) = rooms[station] else { continue };
            let y = y + 11.0 * index as f64 - 5.5 * studies.len() as f64;
            svg.rect([199.0, scale.at(room.into())], y + 1.0, 9.0, colour);
            svg.text([scale.at(room.into()) + 4.0, y + 9.5], "start", 40.0, &room.to_string());
        }
    }
    let caption = "Arrows show the flow, in orange where it leads back up.".to_string()
        + if has_room { " Bars show the slots before each station, or its cards." } else { "" };
    page.figure("The plant", &caption, svg);
    let header = ["variable"]
        .into_iter()
        .chain(studies.iter().map(|(name, _)| *name))
        .map(String::from)
        .collect();
    let row = |index: usize| {
        let values = studies.iter().map(|(_, study)| study.candidates.values(0)[index].to_string());
        [study.scenario.variables[index].name.text.clone()].into_iter().chain(values).collect()
    };
    if !study.scenario.variables.is_empty() {
        page.table([header].into_iter().chain((0..study.scenario.variables.len()).map(row)));
    }
}
