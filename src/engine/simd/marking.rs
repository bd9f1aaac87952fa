//! The Marking kernel on the CPU. It takes the same steps as `shaders/marking.wgsl`, but a step
//! changes only the stations that its move involves.
//!
//! A *round* is one step of every running lane. Vectors find each lane's earliest possible move,
//! which takes five instructions for each server. Then `stepper` makes the lanes' moves and starts
//! their services, one lane after another. This file adds methods to `Lanes`, and defines no types.

use fearless_simd::Simd;

use super::lanes::Lanes;
use super::passes::Round;
use super::stepper::{Private, Stepper};
use super::vector::{Mask, Vector};
use crate::engine::lane::Lane;
use crate::engine::packed::column::Column;
use crate::engine::packed::marking::Marking;
use crate::engine::packed::moves::{
    BOARDS, FLAG_BITS, Fork, HAS_OTHERS, IS_COUNTED, MoveTables, Offer, Offset, Opening,
};
use crate::engine::packed::steps::{IDLE, LAST_NOW, LEFT, Meters, NOW, PAUSED, PENDING, STALLED};
use crate::engine::packed::{LANES, Row, Word};
use crate::model::network::Gate;

/// Runs rounds until every lane has paused.
#[inline(always)]
pub(super) fn run<S: Simd>(
    simd: S,
    kernel: &Marking<'_>,
    group: &mut [Lane],
    rows: &mut [Row],
    history: &mut [Row],
    draws: &[i32],
) {
    let Marking { steps, moves: tables, tick_bits, .. } = kernel;
    let mut wide = tables.widen(steps, rows);
    let mut lanes = Lanes::new(simd, &mut wide, history, draws, *tick_bits);
    let mut ledgers = vec![Row::ZERO; tables.ledgers.len];
    let private = &mut Private { ledgers: bytemuck::cast_slice_mut(&mut ledgers), lanes: group };
    lanes.start_all(kernel, private);
    let (running, own) = (lanes.awake(), |lane| lane * tables.ledgers.len..);
    for lane in running.lanes() {
        let last_seat = |station| tables.seat(station, lane);
        let mut words = Column { rows: lanes.rows, lane };
        for ride in &tables.rides {
            ride.open(&mut words, lanes.history, draws, (1 << tick_bits) - 1);
        }
        tables.ledgers.open(&mut private.ledgers[own(lane)], &words, lanes.history, last_seat);
    }
    let mut round = Round::new();
    loop {
        let may_move = lanes.awake() & lanes.has(LEFT);
        for opening in &tables.openings {
            lanes.find_room(opening);
        }
        for fork in &tables.forks {
            lanes.pick_room(fork);
        }
        let (finish, chosen, moves) = lanes.choose(tables, may_move);
        if !moves.any() {
            lanes.set(STALLED, may_move, lanes.splat(1));
            break;
        }
        lanes.wait_until(finish, moves, steps.meters.as_ref());
        (round.chosen, round.finish) = (chosen.row(), finish.row());
        // The lanes that only fill up a group are its last.
        let in_use = LANES - moves.bits().leading_zeros() as usize;
        lanes.stepper(kernel, private).make_moves(&mut round, in_use);
        for servers in &tables.parallel {
            lanes.close_up(&tables.offers[servers.clone()]);
        }
        let flags = Vector::load(simd, &round.flags);
        let with_others = lanes.flagged(flags, HAS_OTHERS).lanes();
        let boarding =
            if tables.rides.is_empty() { 0 } else { lanes.flagged(flags, BOARDS).bits() };
        lanes.stepper(kernel, private).start_services(&mut round, with_others, boarding);
        // No service could start before a move, which adds at most one to each counter. So no
        // station can start twice.
        for &station in &tables.unledgered {
            lanes.start(kernel, private, station, moves);
        }
        lanes.count(kernel, flags);
    }
    for servers in &tables.parallel {
        for _ in servers.clone() {
            lanes.close_up(&tables.offers[servers.clone()]);
        }
    }
    for lane in running.lanes() {
        let mut words = Column { rows: lanes.rows, lane };
        tables.ledgers.close(&private.ledgers[own(lane)], &mut words, lanes.history);
        tables.rides.iter().for_each(|ride| ride.close(&mut words, lanes.history));
    }
    tables.narrow(steps, &wide, rows);
}

impl<S: Simd> Lanes<'_, S> {
    #[inline(always)]
    fn stepper<'a>(
        &'a mut self,
        kernel: &'a Marking<'a>,
        private: &'a mut Private<'_>,
    ) -> Stepper<'a> {
        Stepper::new(kernel, self.rows, private, self.history, self.draws)
    }

    /// Starts every service that is pending, as at time 0, unless its lane pauses first. The ledgers
    /// must not be open.
    #[inline(always)]
    fn start_all(&mut self, kernel: &Marking<'_>, private: &mut Private<'_>) {
        let pending = self.has(PENDING);
        if !(pending & self.awake()).any() {
            return;
        }
        for (station, servers) in kernel.moves.servers.iter().enumerate() {
            while self.start(kernel, private, station, pending & self.awake()) {
                self.close_up(&kernel.moves.offers[servers.clone()]);
            }
        }
        self.set(PENDING, self.awake(), self.splat(0));
    }

    /// Starts one service on a station's last server, in those of `lanes` that can. Returns whether
    /// there are any.
    #[inline(always)]
    fn start(
        &mut self,
        kernel: &Marking<'_>,
        private: &mut Private<'_>,
        index: usize,
        lanes: Mask<S>,
    ) -> bool {
        let station = &kernel.steps.stations[index];
        let ready = self.ready(station, lanes);
        if !ready.any() {
            return false;
        }
        let (lanes, [starts, addresses]) = self.take_next(station, ready);
        self.stepper(kernel, private).serve(
            index,
            lanes.lanes(),
            [&starts.row(), &addresses.row()],
        );
        true
    }

    #[inline(always)]
    fn awake(&self) -> Mask<S> {
        !self.get(PAUSED).below(self.splat(0))
    }

    #[inline(always)]
    fn at(&self, word: Offset) -> Vector<S> {
        debug_assert!(word.row() < self.rows.len());
        // SAFETY: offsets come from the tables, and `run` has made as many rows as those allotted.
        let row = unsafe { &*self.rows.as_ptr().cast::<i32>().add(word.index(0)).cast::<Row>() };
        Vector::load(self.simd, row)
    }

    /// Finds the earliest offer that has room. Returns its key, its index, and the lanes that have
    /// one. The other lanes get the offer that changes nothing.
    #[inline(always)]
    fn choose(&self, tables: &MoveTables, may_move: Mask<S>) -> (Vector<S>, Vector<S>, Mask<S>) {
        let (requests, none) = (tables.requests.clone(), self.splat(tables.requests.end as i32));
        let (mut best, mut chosen) = (self.horizon(may_move) - self.splat(1), none);
        if !requests.is_empty() {
            (best, chosen) = self.earliest(&tables.offers[requests.clone()], best, chosen);
            // A request is met after the other moves of this tick.
            best = chosen.below(none).select(best.max(self.get(NOW)), best);
        }
        (best, chosen) = self.earliest(&tables.offers[..requests.start], best, chosen);
        let chosen = may_move.select(chosen, none);
        (best, chosen, chosen.below(none))
    }

    /// Returns the key and the index of the earliest of these offers that has room, unless that is
    /// later than `best`.
    #[inline(always)]
    fn earliest(
        &self,
        offers: &[Offer],
        mut best: Vector<S>,
        mut chosen: Vector<S>,
    ) -> (Vector<S>, Vector<S>) {
        // The last to be seen wins a tie.
        for &Offer { key, room, number, .. } in offers.iter().rev() {
            // All ones, as a key, is later than any other.
            let is_full = self.at(room).below(self.splat(1));
            let key = self.at(key) | is_full.ones();
            best = best.min_unsigned(key);
            chosen = best.equals(key).select(self.splat(number), chosen);
        }
        (best, chosen)
    }

    #[inline(always)]
    fn find_room(&mut self, opening: &Opening) {
        let mut most = self.splat(0);
        for gates in &opening.routes {
            most = most.max(self.room(gates));
        }
        self.rows[opening.room.row()] = most.row();
    }

    #[inline(always)]
    fn pick_room(&mut self, fork: &Fork) {
        let (tag, mut room) = (self.at(fork.offer.tag), self.at(fork.branches[0].1));
        for &(first, other) in &fork.branches[1..] {
            room = tag.below(self.splat(first)).select(room, self.at(other));
        }
        self.rows[fork.offer.room.row()] = room.row();
    }

    /// Returns a number that is positive in the lanes where all the gates are open.
    #[inline(always)]
    fn room(&self, gates: &[Gate<Word>]) -> Vector<S> {
        let mut least = self.splat(1);
        for gate in gates {
            least = least.min(match gate {
                Gate::Has(counter) => self.get(*counter),
                Gate::Either(room, free) => self.get(*room).max(self.get(*free)),
                Gate::Seat { seat, seats, buffer } => {
                    let mut spare = self.get(*buffer);
                    for &seat in seats {
                        spare += self.get(seat).min(self.splat(0));
                    }
                    self.get(*seat).max(spare)
                }
            });
        }
        least
    }

    /// Advances the clock of each lane that `moves` to `finish`, unless that is past.
    #[inline(always)]
    fn wait_until(&mut self, finish: Vector<S>, moves: Mask<S>, meters: Option<&Meters>) {
        let now = self.get(NOW);
        let then = moves.select(finish.max(now), now);
        self.rows[NOW] = then.row();
        if let Some(&Meters { inside, sums: [low, high, ..], .. }) = meters {
            self.add_product([low, high], self.get(inside), then - now);
        }
    }

    /// Moves down by one slot the services that come after a station's first idle server. So they
    /// stay in order of start, and a new one can go in the last slot.
    #[inline(always)]
    fn close_up(&mut self, servers: &[Offer]) {
        let idle = self.splat(IDLE);
        let [first, later @ ..] = servers else { return };
        let (mut here, mut latest) = (first, self.splat(0));
        for next in later {
            latest = latest.max(self.at(here.key));
            self.put(here.key, latest.equals(idle), self.at(next.key));
            self.put(here.tag, latest.equals(idle), self.at(next.tag));
            here = next;
        }
        self.put(here.key, latest.equals(idle), idle);
    }

    #[inline(always)]
    fn put(&mut self, word: Offset, lanes: Mask<S>, value: Vector<S>) {
        self.rows[word.row()] = (lanes.select(value, self.at(word)) | self.whole).row();
    }

    /// Adds the round's moves to the counts. `flags` holds the `Move::flags` of each lane.
    #[inline(always)]
    fn count(&mut self, kernel: &Marking<'_>, flags: Vector<S>) {
        let counted = self.flagged(flags, IS_COUNTED);
        self.add(LEFT, counted, -1);
        self.set(LAST_NOW, counted, self.get(NOW));
        for &(flag, word) in &kernel.moves.tallies {
            self.add(word, self.flagged(flags, flag), 1);
        }
        for &(last, sum) in &kernel.moves.readings {
            self.set(last, counted, self.get(sum));
        }
        if let Some(Meters { inside, .. }) = kernel.steps.meters {
            self.rows[inside] = (self.get(inside) + self.splat(2) - (flags >> FLAG_BITS)).row();
        }
    }

    #[inline(always)]
    fn flagged(&self, flags: Vector<S>, flag: i32) -> Mask<S> {
        (flags & self.splat(flag)).equals(self.splat(flag))
    }
}
