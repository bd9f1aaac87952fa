//! Converts a group's words to the wider form in which the move tables address them, and back.

use super::MoveTables;
use crate::engine::packed::steps::StepTables;
use crate::engine::packed::{LANES, Row};

impl MoveTables {
    /// Returns a group's words, followed by those that these tables add.
    pub fn widen(&self, steps: &StepTables, rows: &[Row]) -> Vec<Row> {
        let mut wide = rows[..steps.words.len()].to_vec();
        wide.resize(self.words, Row::ZERO);
        wide[self.one.row()] = Row([1; LANES]);
        for (index, station) in steps.stations.iter().enumerate() {
            let tags = &self.tags[self.first_codes[index]..];
            for (slot, offer) in self.offers[self.servers[index].clone()].iter().enumerate() {
                let Row(codes) = station.codes.get(slot).map_or(Row::ZERO, |&code| rows[code]);
                wide[offer.key.row()] = rows[station.keys[slot]];
                wide[offer.tag().row()] = Row(codes.map(|code| tags[code as usize]));
            }
        }
        wide
    }

    /// Copies the words back, and turns the tags into route codes again.
    pub fn narrow(&self, steps: &StepTables, wide: &[Row], rows: &mut [Row]) {
        rows[..steps.words.len()].copy_from_slice(&wide[..steps.words.len()]);
        for (station, servers) in steps.stations.iter().zip(&self.servers) {
            let offers = &self.offers[servers.clone()];
            for (&key, offer) in station.keys.iter().zip(offers) {
                rows[key] = wide[offer.key.row()];
            }
            for (&code, offer) in station.codes.iter().zip(offers) {
                let Row(tags) = wide[offer.tag().row()];
                rows[code] = Row(tags.map(|tag| self.moves[tag as usize].code.into()));
            }
        }
    }
}
