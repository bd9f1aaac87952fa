//! The picture of the plant as it flows. Each column of stations is a tile, and the tiles wrap like
//! words, so that a hundred stations are legible on any screen.

use super::activities::Timed;
use super::layers::{Cell, Layers};
use super::page::Page;
use super::svg::{GREY, INK, ORANGE, RED, Svg, WHITE, wrapped};
use super::{Studies, activities};
use crate::analysis::explain::StationTime;
use crate::experiment::study::Study;
use crate::model::counter::CounterKind;
use crate::model::network::{Destination, Gate, Network, Role, Route};
use crate::model::population::Population;
use crate::report::features;

/// The width of a tile, the distance between its lanes, and the height of the first one.
const TILE: f64 = 160.0;
const PITCH: f64 = 84.0;
const FIRST_LANE: f64 = 34.0;
/// Where, across a tile, the lines have joined, the buffer stands, and the station begins and ends.
const JOINED: f64 = 20.0;
const BUFFER: f64 = 42.0;
const BOX: [f64; 2] = [68.0, 157.0];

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

/// Draws the last of the studies, with what its buffers were in the first. `timed` is its use of time,
/// if that is known.
pub(super) fn draw(page: &mut Page, studies: &Studies<'_>, timed: Option<&Timed>) {
    let (Some((before, first)), Some((after, study))) = (studies.first(), studies.last()) else {
        return;
    };
    let (network, rows) = (&study.model.network, rows(&study.model.network));
    let as_rows = |to: Vec<usize>| to.iter().filter_map(|it| rows.binary_search(it).ok()).collect();
    let layers = Layers::of(&Vec::from_iter(rows.iter().map(|&at| as_rows(onward(network, at)))));
    let times = timed.map_or(&[][..], |timed| &timed.stations);
    let bottleneck =
        timed.and_then(|timed| timed.bottleneck.as_ref()).filter(|_| network.events.is_none());
    let rooms = [room(first), room(study)];
    let plant = Plant { study, rows, layers, rooms, times, bottleneck };

    let mut caption = String::from("The flow runs from left to right, and on in the next row.");
    if plant.rooms[1].iter().any(Option::is_some) {
        caption += " A triangle shows the slots before a station, or its cards";
        caption += &match studies.len() {
            1 => ".".into(),
            _ => format!(": {before} → {after}."),
        };
    }
    let mut legend = Svg::default();
    if !times.is_empty() {
        caption += " The bar in each station shows where its time goes.";
        activities::legend(&mut legend, network, times);
    }
    let tiles = plant.layers.columns.iter().map(|column| plant.tile(column)).collect();
    page.tiles("The plant", &caption, legend, tiles);
}

/// All that is drawn of a plant.
struct Plant<'a> {
    study: &'a Study<'a>,
    /// The stations of the network that are shown. The layers number them by their place here.
    rows: Vec<usize>,
    layers: Layers,
    /// The room at each station of the network, before and after.
    rooms: [Vec<Option<i32>>; 2],
    times: &'a [StationTime],
    bottleneck: Option<&'a String>,
}

impl Plant<'_> {
    fn tile(&self, column: &[Cell]) -> Svg {
        let (mut svg, height) = (Svg::of_width(TILE), |lane| FIRST_LANE + PITCH * lane as f64);
        for cell in column {
            let y = height(cell.lane);
            for from in cell.from.iter().copied().map(height) {
                let middle = JOINED / 2.0;
                svg.path(
                    &format!("M0 {from}C{middle} {from} {middle} {y} {JOINED} {y}"),
                    GREY,
                    1.5,
                );
            }
            if cell.is_passing || !self.layers.drawn[cell.station].is_empty() {
                svg.line(
                    &[[if cell.is_passing { JOINED } else { BOX[1] }, y], [TILE, y]],
                    GREY,
                    1.5,
                );
            }
            if !cell.is_passing {
                self.inflow(&mut svg, cell, y);
                self.station(&mut svg, cell.station, y);
            }
            svg.bottom = svg.bottom.max(y + 20.0);
        }
        svg
    }

    /// Draws the way into a station, with its belt and its buffer.
    fn inflow(&self, svg: &mut Svg, cell: &Cell, y: f64) {
        let (index, network) = (self.rows[cell.station], &self.study.model.network);
        let is_among =
            |routes: &[Vec<usize>]| routes.iter().flatten().any(|&to| to == cell.station);
        let is_returned_to = is_among(&self.layers.back) || is_among(&self.layers.far);
        if is_returned_to {
            svg.path(&format!("M8 {}Q8 {y} {JOINED} {y}", y + 18.0), ORANGE, 1.5);
        }
        let [old, new] = [0, 1].map(|when| self.rooms[when][index]);
        if cell.from.is_empty()
            && !is_returned_to
            && network.stations[index].buffers.is_empty()
            && new.is_none()
        {
            return;
        }
        svg.path(&format!("M{JOINED} {y}H{}m-5 -3l5 3l-5 3", BOX[0] - 1.0), GREY, 1.5);
        if features::belt(network, index).is_some() {
            let rollers = "m8 0a2.5 2.5 0 1 0 .1 0".repeat(5);
            svg.path(&format!("M{JOINED} {}h44m-46 1{rollers}", y + 11.0), GREY, 1.0);
        }
        let (text, colour) = match (old, new) {
            _ if network.events.is_some() => return,
            (Some(old), Some(new)) if old != new => (format!("{old}→{new}"), INK),
            (_, new) => (new.map_or("∞".into(), |new| new.to_string()), GREY),
        };
        svg.area(&format!("M{BUFFER} {}l10 16h-20z", y - 9.0), colour, None);
        svg.text([BUFFER - 3.0, y - 14.0], "middle", 56.0, &text);
    }

    /// Draws a station's box, with its name, its use of time, and notes below.
    fn station(&self, svg: &mut Svg, row: usize, y: f64) {
        let (index, [left, right]) = (self.rows[row], BOX);
        let name_of = |row: usize| &self.study.model.network.stations[self.rows[row]].name;
        let (name, middle, width) = (name_of(row), (left + right) / 2.0, right - left);
        let outline = format!("M{left} {}h{width}v36H{left}z", y - 18.0);
        svg.area(&outline, WHITE, Some(name));
        let time = self.times.iter().find(|time| time.name == *name);
        if let Some(time) = time {
            activities::bar(svg, time, BOX, y + 11.0, 7.0);
        }
        if self.bottleneck == Some(name) {
            svg.path(&outline, RED, 2.5);
            svg.text([middle, y - 23.0], "middle", width, "bottleneck");
        } else {
            svg.path(&outline, GREY, 1.0);
        }
        let lines = wrapped(name, width - 4.0);
        let top = y + if time.is_some() { 6.0 } else { 9.5 } - 5.5 * lines.len() as f64;
        for (number, line) in lines.iter().enumerate() {
            svg.text([middle, top + 11.0 * number as f64], "middle", width - 4.0, line);
        }

        let values = self.study.candidates.values(0);
        let routes = [("back to", &self.layers.back[row]), ("on to", &self.layers.far[row])];
        let routes = routes
            .into_iter()
            .flat_map(|(way, all)| all.iter().map(move |&to| format!("{way} {}", name_of(to))));
        let machines =
            self.study.model.counter(self.study.model.network.stations[index].free, values);
        let machines =
            (machines > 1 && !self.study.scenario.is_net()).then(|| format!("{machines} machines"));
        let is_rework = |route: &Route| matches!(route.to, Destination::Again { .. });
        let rework = self.study.model.network.stations[index].routes.iter().any(is_rework);
        let notes = routes
            .chain(rework.then(|| "rework".into()))
            .chain(machines)
            .chain(features::of(self.study, index, values));
        let notes = Vec::from_iter(notes).join(", ");
        for (number, line) in wrapped(&notes, right - JOINED).iter().enumerate() {
            svg.text([right, y + 30.0 + 11.0 * number as f64], "end", right - JOINED, line);
        }
    }
}
