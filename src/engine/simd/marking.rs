//! The Marking kernel on vector lanes: the twin of `shaders/marking.wgsl`.
//!
//! In each step, every lane finds its earliest possible move in the `StepTables`, makes the move,
//! and starts up to two services. If more services could start, the lane sets `PENDING` and starts
//! them in further steps before its next move.
//!
//! `Starts` records which lanes have started one or two services in the step, and where their draws
//! are.

use fearless_simd::Simd;

use super::lanes::Lanes;
use super::vector::{Mask, Vector};
use crate::engine::packed::marking::Marking;
use crate::engine::packed::steps::{
    ENDED, IDLE, LAST_NOW, LEFT, NOW, Offer, PAUSED, PENDING, Push, Ring, SLOT_BITS, STALLED,
    Schedule, Servers, Start, Tags,
};
use crate::engine::packed::{LANES, Row};
use crate::model::network::Gate;

/// Takes steps until every lane has paused. A step is at most one move and then two starts.
#[inline(always)]
pub(super) fn run<S: Simd>(
    simd: S,
    kernel: &Marking<'_>,
    rows: &mut [Row],
    history: &mut [Row],
    draws: &[i32],
) {
    let steps = &kernel.steps;
    let mut lanes = Lanes { simd, rows, history, draws, tick_bits: kernel.tick_bits };
    let (zero, one, nothing) = (lanes.splat(0), lanes.splat(1), lanes.splat(-1));
    // For each station: the lanes that start there, and those in which that is the second start.
    let mut starting = vec![(Mask::none(simd), Mask::none(simd)); steps.stations.len()];
    loop {
        let awake = !lanes.get(PAUSED).below(zero);
        let pending = awake & lanes.has(PENDING);
        let (left, now) = (lanes.get(LEFT), lanes.get(NOW));

        // Choose the earliest move whose route is open.
        let may_move = awake & !pending & zero.below(left);
        let mut best = lanes.horizon(may_move);
        let mut chosen = nothing;
        for offer in &steps.offers {
            let key = lanes.get(offer.key);
            let better = lanes.fits(offer, key.below(best));
            (best, chosen) =
                (better.select(key, best), better.select(lanes.splat(offer.tag), chosen));
        }
        let moves = nothing.below(chosen);
        if !(moves | pending).any() {
            lanes.set(STALLED, may_move, one);
            return;
        }
        let then = moves.select(best.max(now), now);
        lanes.rows[NOW] = then.row();
        if let Some(meters) = &steps.meters {
            lanes.add_product(
                [meters.sums[0], meters.sums[1]],
                lanes.get(meters.inside),
                then - now,
            );
        }

        // Make the chosen move.
        for effect in &steps.effects {
            let taken = lanes.among(chosen, effect.tags);
            for &(word, amount) in &effect.changes {
                lanes.add(word, taken, amount);
            }
        }
        for push in &steps.pushes {
            lanes.push(push, lanes.among(chosen, push.tags));
        }
        let counted = lanes.get(LEFT).below(left);
        lanes.set(LAST_NOW, counted, then);
        if let Some(meters) = &steps.meters {
            for (last, sum) in meters.last.into_iter().zip(meters.sums) {
                lanes.set(last, counted, lanes.get(sum));
            }
        }

        // Find the first two stations that can start. Any more wait for a step of their own.
        let mut starts = Starts {
            once: Mask::none(simd),
            twice: Mask::none(simd),
            more: Mask::none(simd),
            addresses: [zero; 2],
        };
        for (station, starting) in steps.stations.iter().zip(&mut starting) {
            let earlier = starts.once;
            *starting =
                (lanes.start(station, awake & lanes.has(station.free), &mut starts), earlier);
        }
        lanes.set(PENDING, awake, (starts.more | pending & starts.once).select(one, zero));

        let first = lanes.draw(starts.addresses[0], starts.once, then);
        let second = lanes.draw(starts.addresses[1], starts.twice, then);
        for (station, &(starts, is_second)) in steps.stations.iter().zip(&starting) {
            let service =
                [is_second.select(second[0], first[0]), is_second.select(second[1], first[1])];
            lanes.hand_over(station, chosen, starts, service);
        }
    }
}

/// The services started so far in one step.
struct Starts<S: Simd> {
    /// The lanes that have started at least one service.
    once: Mask<S>,
    /// The lanes that have started two services.
    twice: Mask<S>,
    /// The lanes that could start a third service, which must wait for the next step.
    more: Mask<S>,
    /// The addresses of the draws of the first and second services.
    addresses: [Vector<S>; 2],
}

impl<S: Simd> Starts<S> {
    /// Returns the `ready` lanes that may still start a service in this step, and adds the other
    /// ready lanes to `more`.
    #[inline(always)]
    fn admit(&mut self, ready: Mask<S>) -> Mask<S> {
        self.more |= ready & self.twice;
        ready & !self.twice
    }

    #[inline(always)]
    fn add(&mut self, starts: Mask<S>, address: Vector<S>) {
        let [first, second] = self.addresses;
        self.addresses =
            [(starts & !self.once).select(address, first), starts.select(address, second)];
        self.twice |= starts & self.once;
        self.once |= starts;
    }
}

impl<S: Simd> Lanes<'_, S> {
    /// Returns the lanes whose chosen move is in `tags`.
    #[inline(always)]
    fn among(&self, chosen: Vector<S>, tags: Tags) -> Mask<S> {
        (chosen - self.splat(tags.first)).below_unsigned(self.splat(tags.len))
    }

    /// Returns those of `lanes` whose part is bound for this route and finds its gates open.
    #[inline(always)]
    fn fits(&self, offer: &Offer, mut lanes: Mask<S>) -> Mask<S> {
        if let Some((word, code)) = offer.code {
            lanes &= self.get(word).equals(self.splat(code));
        }
        if let Some(room) = offer.room {
            lanes &= self.has(room);
        }
        for gate in &offer.gates {
            lanes &= match gate {
                Gate::Has(counter) => self.has(*counter),
                Gate::Either(room, free) => self.has(*room) | self.has(*free),
                Gate::Seat { seat, seats, buffer } => {
                    let mut spare = self.get(*buffer);
                    for &seat in seats {
                        spare += self.get(seat).min(self.splat(0));
                    }
                    self.has(*seat) | self.splat(0).below(spare)
                }
            };
        }
        lanes
    }

    /// Appends a class to a FIFO queue in the `taken` lanes, and pauses any lane whose ring is
    /// full.
    #[inline(always)]
    fn push(&mut self, push: &Push, taken: Mask<S>) {
        let Ring { head, tail, base, mask } = push.ring;
        for lane in taken.lanes() {
            self.history[(base + (self.rows[tail].0[lane] & mask)) as usize].0[lane] = push.class;
        }
        self.add(tail, taken, 1);
        let full = self.splat(mask).below(self.get(tail) - self.get(head));
        self.set(PAUSED, full, self.splat(-1));
    }

    #[inline(always)]
    fn can_take(&self, start: &Start, mut lanes: Mask<S>) -> Mask<S> {
        for &counter in &start.takes {
            lanes &= self.has(counter);
        }
        lanes
    }

    /// Updates the counters and the cursor for a start, and returns the address of its draw.
    #[inline(always)]
    fn take(&mut self, start: &Start, lanes: Mask<S>) -> Vector<S> {
        for &counter in &start.takes {
            self.add(counter, lanes, -1);
        }
        for &counter in &start.gives {
            self.add(counter, lanes, 1);
        }
        let address = self.get(start.cursor);
        self.add(start.cursor, lanes, 1);
        address
    }

    /// Starts a service in each of the `idle` lanes that can start one, and returns those lanes.
    #[inline(always)]
    fn start(&mut self, station: &Servers, idle: Mask<S>, starts: &mut Starts<S>) -> Mask<S> {
        let (lanes, address) = match &station.starts[..] {
            [only] => {
                let lanes = starts.admit(self.can_take(only, idle));
                (lanes, self.take(only, lanes))
            }
            _ => self.start_a_class(station, idle, starts),
        };
        self.add(station.free, lanes, -1);
        starts.add(lanes, address);
        lanes
    }

    /// Chooses by the schedule among a station's several starts, and takes the chosen one. Returns
    /// the lanes that start, and the addresses of their draws.
    #[inline(always)]
    fn start_a_class(
        &mut self,
        station: &Servers,
        idle: Mask<S>,
        starts: &mut Starts<S>,
    ) -> (Mask<S>, Vector<S>) {
        let (zero, nobody, classes) =
            (self.splat(0), self.splat(i32::MAX), self.splat(station.scheduled as i32));
        let mut draw = zero;
        let first = match station.schedule {
            Schedule::Priority => zero,
            Schedule::Cyclic { turn } => self.get(turn),
            Schedule::Fifo { ring } => {
                let row = self.splat(ring.base) + (self.get(ring.head) & self.splat(ring.mask));
                let address = row * self.splat(LANES as i32) + Vector::lanes(self.simd);
                address.gather(self.simd, bytemuck::cast_slice(self.history))
            }
            Schedule::Random { cursor } => {
                draw = self.get(cursor).gather(self.simd, self.draws);
                self.code(draw)
            }
        };
        // The search is circular: the classes before `first` rank after the last class.
        let (mut rank, mut contested) = (nobody, Mask::none(self.simd));
        for (class, start) in station.starts[..station.scheduled].iter().enumerate() {
            let (class, waits) = (self.splat(class as i32), self.can_take(start, idle));
            contested |= waits & rank.below(nobody);
            rank = waits.select(rank.min(class.below(first).select(class + classes, class)), rank);
        }
        let mut pick = rank.below(classes).select(rank, rank - classes);
        let mut repeats = Mask::none(self.simd);
        for (number, start) in station.starts.iter().enumerate().skip(station.scheduled) {
            let again = self.can_take(start, idle) & !repeats;
            (pick, repeats) = (again.select(self.splat(number as i32), pick), repeats | again);
        }
        // A missing scheduling draw ends the record only if there is a choice to make.
        let halts = contested & !repeats & self.is_mark(draw);
        self.set(station.free, halts, zero);
        self.set(ENDED, halts, self.splat(1));

        let lanes = starts.admit((rank.below(nobody) | repeats) & !halts);
        match station.schedule {
            Schedule::Priority => {}
            Schedule::Cyclic { turn } => self.set(turn, lanes & !repeats, pick + self.splat(1)),
            Schedule::Fifo { ring } => self.add(ring.head, lanes & !repeats, 1),
            Schedule::Random { cursor } => {
                self.add(cursor, lanes, 1);
                self.set(PAUSED, lanes & draw.below(zero), draw);
            }
        }
        let mut address = zero;
        for (number, start) in station.starts.iter().enumerate() {
            let picked = lanes & pick.equals(self.splat(number as i32));
            address = picked.select(self.take(start, picked), address);
        }
        (lanes, address)
    }

    /// Takes the part that moved off its server, and puts the new service on the first idle one.
    #[inline(always)]
    fn hand_over(
        &mut self,
        station: &Servers,
        chosen: Vector<S>,
        mut starts: Mask<S>,
        [finish, code]: [Vector<S>; 2],
    ) {
        let (idle, departs) = (self.splat(IDLE), self.among(chosen, station.tags));
        if let [key] = station.keys[..] {
            self.rows[key] = starts.select(finish, departs.select(idle, self.get(key))).row();
            if let [word] = station.codes[..] {
                self.set(word, starts, code);
            }
            return;
        }
        let vacated = chosen & self.splat((1 << SLOT_BITS) - 1);
        for (slot, &key) in station.keys.iter().enumerate() {
            let closes_up = departs & !self.splat(slot as i32).below(vacated);
            let next =
                if slot + 1 < station.keys.len() { self.get(station.keys[slot + 1]) } else { idle };
            let held = closes_up.select(next, self.get(key));
            let begins = starts & held.equals(idle);
            self.rows[key] = begins.select(finish, held).row();
            if let Some(&word) = station.codes.get(slot) {
                self.set(word, closes_up, self.get(*station.codes.get(slot + 1).unwrap_or(&word)));
                self.set(word, begins, code);
            }
            starts &= !begins;
        }
    }
}
