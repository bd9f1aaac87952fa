//! A short cut for crews, in the Marking kernel on the CPU.
//!
//! In the network, a service that needs a crew takes up to three steps: a request, the service and a
//! hold. But the time at which it frees its member is known from its start. So this kernel keeps those
//! times, in a *roster*, and keeps the requests apart from the servers. It then meets requests between
//! its steps, and needs no holds.
//!
//! `Crew` converts one crew's words to that form and back.

use super::moves::{HAS_CREW, IS_REQUEST, KEEPS_CREW, Move, MoveTables, Offer};
use super::steps::{IDLE, NEVER, NOW, StepTables};
use super::{LANES, Row, Word};
use crate::model::counter::CounterKind;
use crate::model::network::Network;

/// One crew, and the stations that need it.
pub struct Crew {
    /// The offers that hold its requests, in the order that breaks ties.
    pub requests: Vec<Offer>,
    /// The counter of its free members. While the kernel runs, it counts the busy ones too.
    members: Word,
    stations: Vec<usize>,
}

/// A part on a server: its key and its tag.
type Part = [i32; 2];

impl Crew {
    /// Returns the crews that some station needs.
    pub fn all(network: &Network, steps: &StepTables, tables: &MoveTables) -> Vec<Self> {
        let crew = |counter: usize| {
            let needs_it = |&station: &usize| {
                network.stations[station].crew.as_ref().is_some_and(|crew| crew.free == counter)
            };
            let stations: Vec<usize> = (0..network.stations.len()).filter(needs_it).collect();
            let requests = stations.iter().flat_map(|&at| &tables.offers[tables.seats[at].clone()]);
            Self {
                requests: requests.copied().collect(),
                members: steps.counters[counter],
                stations,
            }
        };
        (0..network.counters.len())
            .filter(|&counter| network.counters[counter] == CounterKind::Crew)
            .map(crew)
            .filter(|crew| !crew.stations.is_empty())
            .collect()
    }

    /// Takes the requests off the servers. `rows` are what `MoveTables::widen` returned.
    pub fn part_requests(&self, tables: &MoveTables, rows: &mut [Row]) {
        for (&station, lane) in self.stations.iter().flat_map(every_lane) {
            let [seats, servers] = offers(tables, station);
            let (requests, services): (Vec<Part>, Vec<Part>) = parts(rows, servers, lane)
                .partition(|&part| next_move(tables, part).flags & IS_REQUEST != 0);
            place(rows, seats, lane, &requests);
            place(rows, servers, lane, &services);
        }
    }

    /// Returns the roster: when each member is free, the earliest first. A lane with fewer members
    /// than rows has `IDLE` in the rest. No service may be waiting to start.
    pub fn open(&self, tables: &MoveTables, rows: &mut [Row]) -> Vec<Row> {
        let mut roster = vec![Row([IDLE; LANES])];
        for lane in 0..LANES {
            let servers = self.stations.iter().map(|&station| offers(tables, station)[1]);
            let mut ends: Vec<i32> = servers
                .flat_map(|servers| parts(rows, servers, lane))
                .filter_map(|part| match next_move(tables, part).flags {
                    flags if flags & KEEPS_CREW != 0 => Some(NEVER),
                    flags => (flags & HAS_CREW != 0).then_some(part[0]),
                })
                .collect();
            let members = &mut rows[self.members].0[lane];
            *members += ends.len() as i32;
            // If the crew has been cut, those who finish first do not come back.
            ends.sort_unstable_by(|a, b| b.cmp(a));
            ends.resize((*members).clamp(0, self.requests.len() as i32) as usize, 0);
            roster.resize(roster.len().max(ends.len()), Row([IDLE; LANES]));
            roster.iter_mut().zip(ends.iter().rev()).for_each(|(row, &end)| row.0[lane] = end);
        }
        roster
    }

    /// Undoes `open` and `part_requests`.
    pub fn close(&self, network: &Network, tables: &MoveTables, rows: &mut [Row]) {
        for (&station, lane) in self.stations.iter().flat_map(every_lane) {
            let [seats, servers] = offers(tables, station);
            // The host looks for a station's newest service in its last busy slot.
            let mut all: Vec<Part> =
                parts(rows, seats, lane).chain(parts(rows, servers, lane)).collect();
            for part in &mut all {
                let &Move { flags, code, .. } = next_move(tables, *part);
                match network.stations[station].hold(code.into()) {
                    Some(hold) if part[0] <= rows[NOW].0[lane] => {
                        part[1] = tables.tag(station, hold)
                    }
                    _ => rows[self.members].0[lane] -= i32::from(flags & HAS_CREW != 0),
                }
            }
            place(rows, servers, lane, &all);
        }
    }
}

fn every_lane(station: &usize) -> impl Iterator<Item = (&usize, usize)> {
    (0..LANES).map(move |lane| (station, lane))
}

/// Returns the offers of a station's requests and of its servers.
fn offers(tables: &MoveTables, station: usize) -> [&[Offer]; 2] {
    [&tables.seats, &tables.servers].map(|offers| &tables.offers[offers[station].clone()])
}

fn next_move(tables: &MoveTables, [_, tag]: Part) -> &Move {
    &tables.moves[tag as usize]
}

fn parts(rows: &[Row], offers: &[Offer], lane: usize) -> impl Iterator<Item = Part> {
    let part = move |offer: &Offer| [offer.key, offer.tag()].map(|word| rows[word.row()].0[lane]);
    offers.iter().map(part).filter(|&[key, _]| key != IDLE)
}

/// Puts parts on the first of these offers, and leaves the rest idle.
fn place(rows: &mut [Row], offers: &[Offer], lane: usize, parts: &[Part]) {
    for (slot, offer) in offers.iter().enumerate() {
        rows[offer.key.row()].0[lane] = parts.get(slot).map_or(IDLE, |&[key, _]| key);
        parts.get(slot).inspect(|&&[_, tag]| rows[offer.tag().row()].0[lane] = tag);
    }
}
