//! Amends the finish of a service that has just started, where that is more than the present time
//! plus a draw. A ride on a belt counts from when the part boarded, a change of class adds a
//! set-up, and a pause puts off the work that is left.
//!
//! `passes::start` picks out the services that need it, so that the others pay little. This file adds
//! methods to `Stepper`, and defines no types.

use super::passes::{Beginning, add};
use super::stepper::Stepper;
use crate::engine::packed::ledgers::{self, KEY, LIMIT};
use crate::engine::packed::steps::{ENDED, NEVER, NOW, PAUSED, Ring, Setups};
use crate::engine::packed::{LANES, bits};
use crate::input::draw::LAST;

impl Stepper<'_> {
    /// Amends each of these new services at ledgers that has a bit in `chosen`.
    #[inline(never)]
    pub fn amend_all(&mut self, starts: &[Beginning], chosen: u64) {
        for index in bits(chosen) {
            let Beginning { place, cursor, arrival } = starts[index];
            let key = self.ledgers[place as usize + KEY] as usize;
            let (lane, layout) = (key % LANES, &self.tables.ledgers);
            let [station, start] = layout.owners[cursor as usize - lane * layout.len];
            let wait = (arrival - *self.word(NOW, lane)).max(0);
            self.amend(key, station, start, wait);
            self.ledgers[place as usize + LIMIT] =
                ledgers::limit(&self.steps.stations[station], start, |word| *self.word(word, lane));
        }
    }

    /// Amends a new service at a station that has no ledger. Inlined, this would slow down the loop
    /// that starts all such services.
    #[inline(never)]
    pub fn amend_apart(&mut self, key: usize, station: usize, start: usize) {
        self.amend(key, station, start, 0);
    }

    /// Amends the new service whose key is at this index. It came from this start of the station
    /// with this `index`, and begins after `wait` ticks.
    #[inline(always)]
    fn amend(&mut self, key: usize, index: usize, start: usize, wait: i32) {
        let (lane, station) = (key % LANES, &self.steps.stations[index]);
        let Ok(class) = station.starts[start].class.try_into() else { return };
        if self.words[key] == NEVER {
            return;
        }
        if let Some(Ring { head, base, mask, .. }) = station.boarded {
            let boarded =
                self.history[(base + (add(self.word(head, lane), 1) & mask)) as usize].0[lane];
            self.words[key] -= self.absolute_time(lane).wrapping_sub(boarded);
        }
        if let Some(setups) = &station.setups {
            self.set_up(setups, key, class);
        }
        if let Some((pauses, unsettled)) = station.pauses
            && self.words[key] > *self.word(pauses.until, lane)
            && self.words[key] != NEVER
        {
            let start = *self.word(NOW, lane) + wait;
            match pauses.cross(&mut self.lanes[lane], start, self.words[key]) {
                Some([finish, until]) => {
                    self.words[key] = finish;
                    *self.word(pauses.until, lane) = until;
                }
                None => {
                    *self.word(unsettled, lane) = 1 + wait;
                    *self.word(PAUSED, lane) = LAST;
                }
            }
        }
    }

    /// Adds the set-up, if there is one, before a service of this class.
    #[inline(always)]
    fn set_up(&mut self, setups: &Setups, key: usize, class: usize) {
        let lane = key % LANES;
        let last = std::mem::replace(self.word(setups.last, lane), class as i32) as usize;
        let Some(&cursor) =
            setups.cursors.get(setups.table[last * setups.classes + class] as usize)
        else {
            return;
        };
        let draw = self.draws[add(self.word(cursor, lane), 1) as usize];
        let ticks = self.format.unpack(draw).ticks;
        *self.word(PAUSED, lane) |= draw & LAST;
        *self.word(ENDED, lane) |= i32::from(ticks.is_none());
        self.words[key] = ticks.map_or(NEVER, |ticks| self.words[key] + ticks as i32);
    }

    /// Returns the low 32 bits of the present tick. The plant must have belts.
    #[inline(always)]
    pub fn absolute_time(&mut self, lane: usize) -> i32 {
        let origin = self.steps.origin.map_or(0, |origin| *self.word(origin, lane));
        origin.wrapping_add(*self.word(NOW, lane))
    }
}
