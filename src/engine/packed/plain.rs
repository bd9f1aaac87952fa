//! A shorter step for the commonest kind of network: one class, single servers, and no limit but
//! buffers. There a move touches only the station that it leaves and the one that it enters.
//!
//! An idle station holds its next draw ready, so a step loads one draw and not two: that of the
//! station which was left. And one count serves for a station's space and its waiting parts.

use serde::Serialize;

use super::Word;
use super::steps::StepTables;
use crate::model::network::{Destination, Network};

/// A tag holds the station left, then the station entered, then whether the move is counted.
pub const STATION_BITS: u32 = 15;
pub const NOWHERE: i32 = (1 << STATION_BITS) - 1;
pub const COUNTED: i32 = 1 << (2 * STATION_BITS);

#[derive(Serialize)]
pub struct Plain {
    pub stations: Vec<Station>,
    /// In the order that breaks ties.
    pub moves: Vec<Move>,
}

#[derive(Serialize)]
pub struct Station {
    pub key: Word,
    pub code: Option<Word>,
    pub cursor: Word,
    pub free: Word,
    /// Absent where it is endless.
    pub waiting: Option<Word>,
    pub space: Option<Word>,
}

#[derive(Serialize)]
pub struct Move {
    pub from: usize,
    /// Unless the station has only one.
    pub code: Option<i32>,
    /// The station in which it needs space.
    pub needs: Option<usize>,
    /// A move by which the record ends leaves no station, and names the one that it ends at as
    /// the one entered.
    pub tag: i32,
    pub ends: bool,
}

impl Plain {
    pub fn of(network: &Network, steps: &StepTables) -> Option<Self> {
        let mut stations = Vec::new();
        for (station, servers) in network.stations.iter().zip(&steps.stations) {
            let ([key], [start], None) = (&servers.keys[..], &servers.starts[..], steps.meters)
            else {
                return None;
            };
            if start.takes.len() > 1 || !start.gives.is_empty() {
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
