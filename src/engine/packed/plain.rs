//! The tables of a shorter Marking step, for the commonest kind of network: one class, single
//! servers, and no limit but buffers. In such a *plain* network, a move affects only the station
//! that the part leaves and the one that it enters.
//!
//! - `Plain` holds the tables, and exists only if the network qualifies.
//! - `Station` lists the words of one station.
//! - `Move` describes one route, and the conditions for taking it.
//!
//! An idle station holds its next draw ready, so a step loads one draw and not two: the next draw
//! of the station that the part left. One count serves for both a station's space and its waiting
//! parts.

use serde::Serialize;

use super::Word;
use super::steps::StepTables;
use crate::model::network::{Destination, Network};

/// The width of a station's index in a move's tag. From the lowest bits, a tag holds the station
/// left, the station entered, and whether the move is counted.
pub const STATION_BITS: u32 = 15;
/// The station index that means "no station".
pub const NOWHERE: i32 = (1 << STATION_BITS) - 1;
/// The bit of a tag that marks a counted move.
pub const COUNTED: i32 = 1 << (2 * STATION_BITS);

/// The stations and moves of a plain network.
#[derive(Serialize)]
pub struct Plain {
    pub stations: Vec<Station>,
    /// The moves, in the order that breaks ties.
    pub moves: Vec<Move>,
}

/// The words that hold the state of one single-server station.
#[derive(Serialize)]
pub struct Station {
    pub key: Word,
    pub code: Option<Word>,
    pub cursor: Word,
    pub free: Word,
    /// The number of waiting parts. Absent if the station has an endless supply.
    pub waiting: Option<Word>,
    pub space: Option<Word>,
}

/// One route by which a finished part can leave a station.
#[derive(Serialize)]
pub struct Move {
    pub from: usize,
    /// The route code that the part must have. Absent if the station has only one code.
    pub code: Option<i32>,
    /// The station that must have space for the part.
    pub needs: Option<usize>,
    /// The move, encoded as `STATION_BITS` describes. A move that ends the record has `NOWHERE` as
    /// the station left, and its own station as the one entered.
    pub tag: i32,
    /// Whether the move ends the record.
    pub ends: bool,
}

impl Plain {
    /// Returns the tables, or `None` if the network is not plain or the job measures occupancy.
    pub fn of(network: &Network, steps: &StepTables) -> Option<Self> {
        let mut stations = Vec::new();
        for (station, servers) in network.stations.iter().zip(&steps.stations) {
            let ([key], [start], None) = (&servers.keys[..], &servers.starts[..], steps.meters)
            else {
                return None;
            };
            if servers.is_amended()
                || start.batch.is_some()
                || start.takes.len() > 1
                || !start.gives.is_empty()
            {
                return None;
            }
            let space = station
                .buffers
                .iter()
                .flat_map(|buffer| &buffer.gates)
                .flat_map(|gate| gate.counters())
                .next();
            stations.push(Station {
                key: *key,
                code: servers.codes.first().copied(),
                cursor: start.cursor,
                free: servers.free,
                waiting: start.takes.first().copied(),
                space: space.map(|counter| steps.counters[counter]),
            });
        }
        let mut moves = Vec::new();
        let routes = network.stations.iter().enumerate();
        let routes = routes
            .flat_map(|(from, station)| station.routes.iter().map(move |route| (from, route)));
        for ((from, route), offer) in routes.zip(&steps.offers) {
            let to = match route.to {
                Destination::Queue { station, .. } => Some(station),
                _ => None,
            };
            let (here, there) = (&stations[from], to.map(|to| &stations[to]));
            let (gives, space) = (
                [Some(here.free), here.space, there.and_then(|there| there.waiting)],
                there.and_then(|there| there.space),
            );
            let is = |counters: &[usize], words: &[Option<Word>]| {
                let mut counters: Vec<Word> =
                    counters.iter().map(|&counter| steps.counters[counter]).collect();
                let mut words: Vec<Word> = words.iter().flatten().copied().collect();
                counters.sort_unstable();
                words.sort_unstable();
                counters == words
            };
            let ends = matches!(route.to, Destination::Unknown { .. });
            let is_gated_by_space =
                offer.gates.is_empty() && offer.room.is_none_or(|room| Some(room) == space);
            if !(ends
                || is(&route.gives, &gives) && is(&route.takes, &[space]) && is_gated_by_space)
            {
                return None;
            }
            let [left, entered] = if ends {
                [NOWHERE, from as i32]
            } else {
                [from as i32, to.map_or(NOWHERE, |to| to as i32)]
            };
            moves.push(Move {
                from,
                code: offer.code.map(|(_, code)| code),
                needs: offer.room.and(to),
                tag: left | entered << STATION_BITS | if route.counted { COUNTED } else { 0 },
                ends,
            });
        }
        Some(Self { stations, moves })
    }
}
