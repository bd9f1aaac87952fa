//! The Marking kernel on the CPU. It takes the same steps as `shaders/marking.wgsl`, but a step
//! changes only the stations that its move involves.
//!
//! A *round* is one step of every running lane. Vectors find each lane's earliest possible move,
//! which takes five instructions for each server. Then `stepper` makes the lanes' moves and starts
//! their services, one lane after another. This file adds methods to `Lanes`, and defines no types.

use std::ops::Range;

use fearless_simd::Simd;

use super::lanes::Lanes;
use super::passes::Round;
use super::stepper::{Private, Stepper};
use super::vector::{Mask, Vector};
use crate::engine::lane::Lane;
use crate::engine::packed::column::Column;
use crate::engine::packed::marking::Marking;
use crate::engine::packed::moves::{
    FLAG_BITS, Fork, HAS_OTHERS, IS_COUNTED, IS_PARALLEL, KEEPS_CREW, MoveTables, Offer, Offset,
    Opening,
};
use crate::engine::packed::steps::{
    IDLE, LAST_NOW, LEFT, Meters, NEVER, NOW, PAUSED, PENDING, STALLED,
};
use crate::engine::packed::{LANES, Row, Word, bits};
use crate::model::network::Gate;

/// Meeting a further request in one round pays if this many lanes would otherwise lose their move.
const MIN_LANES_TO_GO_ON: u32 = 5;

/// Runs rounds until every lane has paused.
#[inline(always)]
pub(super) fn run<S: Simd, const HAS_CREWS: bool>(
    simd: S,
    kernel: &Marking<'_>,
    group: &mut [Lane],
    rows: &mut [Row],
    history: &mut [Row],
    draws: &[i32],
) {
    let Marking { steps, moves: tables, crews, tick_bits, .. } = kernel;
    let mut wide = tables.widen(steps, rows);
    crews.iter().for_each(|crew| crew.part_requests(tables, &mut wide));
    let mut lanes = Lanes::new(simd, &mut wide, history, draws, *tick_bits);
    let mut ledgers = vec![Row::ZERO; tables.ledgers.len];
    let private = &mut Private { ledgers: bytemuck::cast_slice_mut(&mut ledgers), lanes: group };
    lanes.start_all(kernel, private);
    let running = lanes.awake().bits();
    open(kernel, running, lanes.rows, lanes.history, private.ledgers, draws);
    let mut rosters: Vec<_> = crews.iter().map(|crew| crew.open(tables, lanes.rows)).collect();
    let mut round = Round::new();
    loop {
        let may_move = lanes.awake() & lanes.has(LEFT);
        for opening in &tables.openings {
            lanes.find_room(opening);
        }
        for fork in &tables.forks {
            lanes.pick_room(fork);
        }
        let (finish, mut chosen, mut moves) = lanes.choose(tables, may_move);
        let mut has_met = false;
        if HAS_CREWS {
            let next = moves.select(finish, lanes.splat(IDLE));
            (moves, has_met) =
                lanes.meet_requests(kernel, private, &mut rosters, &mut round, may_move, next);
            chosen = moves.select(chosen, lanes.splat(tables.requests.end as i32));
        }
        if !moves.any() && !has_met {
            lanes.set(STALLED, may_move, lanes.splat(1));
            break;
        }
        lanes.wait_until(finish, moves, steps.meters.as_ref());
        (round.chosen, round.finish) = (chosen.row(), finish.row());
        if !tables.choosers.is_empty() {
            round.choosing = lanes.among(chosen, &tables.choosers).bits();
        }
        // The lanes that only fill up a group are its last.
        let in_use = LANES - moves.bits().leading_zeros() as usize;
        lanes.stepper(kernel, private).make_moves(&mut round, in_use);
        for servers in &tables.parallel {
            lanes.close_up(&tables.offers[servers.clone()]);
        }
        let flags = Vector::load(simd, &round.flags);
        let with_others = lanes.flagged(flags, HAS_OTHERS).lanes();
        lanes.stepper(kernel, private).start_services(&mut round, with_others);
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
    close(kernel, running, lanes.rows, lanes.history, private.ledgers);
    crews.iter().for_each(|crew| crew.close(&kernel.job.model.network, tables, &mut wide));
    tables.narrow(steps, &wide, rows);
}

/// Fills the ledgers of each lane that has a bit in `running`.
fn open(
    kernel: &Marking<'_>,
    running: u32,
    rows: &mut [Row],
    history: &[Row],
    ledgers: &mut [i32],
    draws: &[i32],
) {
    let (tables, mark) = (&kernel.moves, kernel.job.input.format.mark());
    for lane in bits(running) {
        let own = &mut ledgers[lane * tables.ledgers.len..];
        let mut words = Column { rows, lane };
        let seat = |station, takes_server| tables.seat(station, takes_server, lane);
        tables.ledgers.open(&kernel.steps, own, &words, history, seat);
        for ride in &tables.rides {
            let ticks = |address| draws[address as usize] & mark;
            ride.open(&mut words, history, &tables.ledgers, own, ticks);
        }
    }
}

/// Undoes `open`.
fn close(
    kernel: &Marking<'_>,
    running: u32,
    rows: &mut [Row],
    history: &mut [Row],
    ledgers: &[i32],
) {
    let tables = &kernel.moves;
    for lane in bits(running) {
        let own = &ledgers[lane * tables.ledgers.len..];
        let mut words = Column { rows, lane };
        tables.ledgers.close(own, &mut words, history);
        tables.rides.iter().for_each(|ride| ride.close(&mut words, history, &tables.ledgers, own));
    }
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
        let MoveTables { offers, servers, seats, .. } = &kernel.moves;
        for (station, (servers, seats)) in servers.iter().zip(seats).enumerate() {
            while self.start(kernel, private, station, pending & self.awake()) {
                self.close_up(&offers[servers.clone()]);
                self.close_up(&offers[seats.clone()]);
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

    /// Finds the earliest offer that has room. Returns its key, its index, and the lanes that have
    /// one. The other lanes get the offer that changes nothing.
    #[inline(always)]
    fn choose(&self, tables: &MoveTables, may_move: Mask<S>) -> (Vector<S>, Vector<S>, Mask<S>) {
        let none = self.splat(tables.requests.end as i32);
        let (mut best, mut chosen) = (self.horizon(may_move) - self.splat(1), none);
        // The last to be seen wins a tie.
        for &Offer { key, room, number } in tables.offers[..tables.requests.start].iter().rev() {
            // All ones, as a key, is later than any other.
            let is_full = self.at(room).below(self.splat(1));
            let key = self.at(key) | is_full.ones();
            best = best.min_unsigned(key);
            chosen = best.equals(key).select(self.splat(number), chosen);
        }
        let chosen = may_move.select(chosen, none);
        (best, chosen, chosen.below(none))
    }

    /// Meets the requests for crews that come before each lane's `next` move. Returns the lanes in
    /// which that move is still the next thing to happen, and whether it met any request.
    #[inline(always)]
    fn meet_requests(
        &mut self,
        kernel: &Marking<'_>,
        private: &mut Private<'_>,
        rosters: &mut [Vec<Row>],
        round: &mut Round,
        may_move: Mask<S>,
        next: Vector<S>,
    ) -> (Mask<S>, bool) {
        // From this time on, something may happen that `next` knows nothing of.
        let mut bound = self.horizon(may_move);
        let (mut has_room, mut has_met) = (may_move, false);
        loop {
            let request = self.next_request(&kernel.crews, rosters);
            let is_due = request.time.below(bound.min(next));
            let lanes = is_due & has_room;
            if lanes.bits().count_ones() < if has_met { MIN_LANES_TO_GO_ON } else { 1 } {
                return (next.below(bound) & !is_due, has_met);
            }
            self.wait_until(request.time, lanes, kernel.steps.meters.as_ref());
            round.chosen = request.offer.row();
            self.stepper(kernel, private).meet_requests(round, lanes.bits());
            let [finish, flags] =
                [Vector::load(self.simd, &round.finish), Vector::load(self.simd, &round.flags)];
            let back = self.flagged(flags, KEEPS_CREW).select(self.splat(NEVER), finish);
            self.book(rosters, &request, lanes, back);
            bound = lanes.select(bound.min(finish), bound).min(self.horizon(self.awake()));
            // Another service there could only start once its servers had been closed up.
            has_room &= !(lanes & self.flagged(flags, IS_PARALLEL));
            has_met = true;
        }
    }

    /// Returns the lanes whose `chosen` offer is in one of these ranges.
    #[inline(always)]
    fn among(&self, chosen: Vector<S>, ranges: &[Range<usize>]) -> Mask<S> {
        let mut lanes = Mask::none(self.simd);
        for range in ranges {
            let from_first = chosen - self.splat(range.start as i32);
            lanes |= from_first.below_unsigned(self.splat(range.len() as i32));
        }
        lanes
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
        let (tag, mut room) = (self.at(fork.offer.tag()), self.at(fork.branches[0].1));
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
            self.put(here.tag(), latest.equals(idle), self.at(next.tag()));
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
