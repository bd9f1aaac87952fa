//! Amends the finish of a service that has just started, where that is more than the present time
//! plus a draw. A ride on a belt counts from when the part boarded.
//!
//! This is a pass of its own, so that the plants which need none of it pay nothing. This file adds
//! methods to `Stepper`, and defines no types.

use super::passes::add;
use super::stepper::Stepper;
use crate::engine::packed::LANES;
use crate::engine::packed::ledgers::KEY;
use crate::engine::packed::steps::{NEVER, NOW, Ring};

impl Stepper<'_> {
    /// Amends those of a round's starts at ledgers that need it. They are picked out with no branch.
    #[inline(never)]
    pub fn amend_all(&mut self, starts: &[[u32; 2]]) {
        let (mut keys, mut count) = ([0; 2 * LANES], 0);
        for &[ledger, _] in starts {
            let key = self.ledgers[ledger as usize + KEY] as u32;
            keys[count % keys.len()] = key;
            count += usize::from(self.is_triggered(key as usize));
        }
        keys[..count].iter().for_each(|&key| self.amend(key as usize));
    }

    /// Whether the new service whose key is at this index must be amended.
    #[inline(always)]
    pub fn is_triggered(&self, key: usize) -> bool {
        self.words[key] > self.words[self.tables.triggers[key / LANES].limit.index(key % LANES)]
    }

    #[inline(always)]
    pub fn amend(&mut self, key: usize) {
        let (lane, index) = (key % LANES, self.tables.triggers[key / LANES].station as usize);
        let station = &self.steps.stations[index];
        if self.words[key] == NEVER {
            return;
        }
        if let Some(Ring { head, base, mask, .. }) = station.boarded {
            let boarded =
                self.history[(base + (add(self.word(head, lane), 1) & mask)) as usize].0[lane];
            self.words[key] -= self.absolute_time(lane).wrapping_sub(boarded);
        }
    }

    /// Returns the low 32 bits of the present tick. The plant must have belts.
    #[inline(always)]
    pub fn absolute_time(&mut self, lane: usize) -> i32 {
        let origin = self.steps.origin.map_or(0, |origin| *self.word(origin, lane));
        origin.wrapping_add(*self.word(NOW, lane))
    }
}
