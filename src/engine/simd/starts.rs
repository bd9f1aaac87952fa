//! Chooses the next service at a station that has no ledger, in all lanes at once.
//!
//! Such a station has a schedule, or needs more than a part to start. Lane by lane that would take
//! many branches, each as likely to go one way as the other. This file adds methods to `Lanes`, and
//! defines no types.

use fearless_simd::Simd;

use super::lanes::Lanes;
use super::vector::{Mask, Vector};
use crate::engine::packed::steps::{ENDED, PAUSED, Schedule, Servers, Start};
use crate::engine::packed::{LANES, Row, Word};
use crate::model::network::Batch;

impl<S: Simd> Lanes<'_, S> {
    /// Returns those of `lanes` in which the station can start a service.
    #[inline(always)]
    pub fn ready(&self, station: &Servers, lanes: Mask<S>) -> Mask<S> {
        let (idle, mut ready) = (lanes & self.has(station.free), Mask::none(self.simd));
        for start in &station.starts {
            ready |= self.can_take(start, idle);
        }
        ready
    }

    /// Takes all that one service needs in each `ready` lane. Returns the lanes that start, with the
    /// numbers of their starts and the addresses of their draws.
    #[inline(always)]
    pub fn take_next(&mut self, station: &Servers, ready: Mask<S>) -> (Mask<S>, [Vector<S>; 2]) {
        let (lanes, chosen) = match station.starts.len() {
            1 => (ready, self.splat(0)),
            _ => self.schedule(station, ready),
        };
        self.add(station.free, lanes, -1);
        let mut address = self.splat(0);
        for (number, Start { takes, gives, batch, cursor, .. }) in (0..).zip(&station.starts) {
            let lanes = lanes & chosen.equals(self.splat(number));
            if let Some(Batch { size, more }) = *batch {
                let size = lanes.keep(self.get(size));
                self.transfer(takes, gives, size);
                self.set(more, lanes, size - self.splat(1));
            } else {
                self.transfer(takes, gives, lanes.keep(self.splat(1)));
            }
            address |= lanes.keep(self.get(*cursor));
            self.add(*cursor, lanes, 1);
        }
        (lanes, [chosen, address])
    }

    #[inline(always)]
    fn can_take(&self, start: &Start, mut lanes: Mask<S>) -> Mask<S> {
        if let Some(Batch { size, .. }) = start.batch {
            for &word in &start.takes {
                lanes &= !self.get(word).below(self.get(size));
            }
            return lanes;
        }
        for &word in &start.takes {
            lanes &= self.has(word);
        }
        lanes
    }

    #[inline(always)]
    fn transfer(&mut self, takes: &[Word], gives: &[Word], amount: Vector<S>) {
        for &word in takes {
            self.rows[word] = (self.get(word) - amount).row();
        }
        for &word in gives {
            self.rows[word] = (self.get(word) + amount).row();
        }
    }

    /// Chooses one of a station's starts by its schedule, and advances the schedule. Returns the
    /// lanes that start, and the number of each one's start.
    #[inline(always)]
    fn schedule(&mut self, station: &Servers, ready: Mask<S>) -> (Mask<S>, Vector<S>) {
        let (classes, repeats) = station.starts.split_at(station.scheduled);
        let (mut found, mut draw) = (Row::ZERO, self.splat(0));
        let first = match station.schedule {
            Schedule::Priority => self.splat(0),
            Schedule::Cyclic { turn, .. } => self.get(turn),
            Schedule::Fifo { ring } => {
                for lane in ready.lanes().map(|lane| lane % LANES) {
                    let row = ring.base + (self.rows[ring.head].0[lane] & ring.mask);
                    found.0[lane] = self.history[row as usize].0[lane];
                }
                Vector::load(self.simd, &found)
            }
            Schedule::Random { cursor } => {
                draw = self.peek(cursor, ready);
                self.code(draw)
            }
        };
        // The search is circular: the classes before `first` rank after the last class.
        let (count, nobody) = (self.splat(classes.len() as i32), self.splat(i32::MAX));
        let (mut rank, mut is_contested) = (nobody, Mask::none(self.simd));
        for (class, start) in (0..).zip(classes) {
            let (class, waits) = (self.splat(class), self.can_take(start, ready));
            is_contested |= waits & rank.below(nobody);
            rank = waits.select(rank.min(class + class.below(first).keep(count)), rank);
        }
        let (mut chosen, mut scheduled) = (rank - (!rank.below(count)).keep(count), ready);
        for (number, start) in (classes.len() as i32..).zip(repeats) {
            let again = self.can_take(start, scheduled);
            (chosen, scheduled) = (again.select(self.splat(number), chosen), scheduled & !again);
        }
        match station.schedule {
            Schedule::Priority => {}
            Schedule::Cyclic { turn, skip } => self.set(turn, scheduled, chosen + self.splat(skip)),
            Schedule::Fifo { ring } => self.add(ring.head, scheduled, 1),
            Schedule::Random { cursor } => {
                // A missing scheduling draw ends the record only if there is a choice to make.
                let halts = scheduled & is_contested & self.is_mark(draw);
                self.set(station.free, halts, self.splat(0));
                self.set(ENDED, halts, self.splat(1));
                let drawing = ready & !halts & chosen.below(self.splat(station.drawing as i32));
                self.add(cursor, drawing, 1);
                self.rows[PAUSED] = (self.get(PAUSED) | drawing.keep(draw)).row();
                return (ready & !halts, chosen);
            }
        }
        (ready, chosen)
    }
}
