//! The Marking kernel for a plain network, on vector lanes: the twin of `shaders/plain.wgsl`.
//!
//! `Server` is the working state of one station. The kernel loads each station's words into a
//! `Server`, and stores them back when every lane has paused. Each step applies the move that the
//! previous step chose, starts the idle stations that have a part, and chooses the next move.
//! `packed::plain` says which networks qualify.

use fearless_simd::Simd;

use super::lanes::Lanes;
use super::vector::{Mask, Vector};
use crate::engine::packed::plain::{COUNTED, NOWHERE, Plain, STATION_BITS, Station};
use crate::engine::packed::steps::{
    ENDED, IDLE, LAST_NOW, LEFT, NEVER, NOW, PAUSED, PENDING, STALLED,
};
use crate::engine::packed::{Row, Word};
use crate::input::draw::LAST;

/// The state of one station while the kernel runs.
struct Server<S: Simd> {
    key: Vector<S>,
    /// The duration of the service under way, or of the next service if the station is idle. The
    /// sign bit is set if the draw is the window's last, or is missing from the record.
    ticks: Vector<S>,
    /// The route code from the same draw as `ticks`.
    code: Vector<S>,
    /// The address of the following draw.
    cursor: Vector<S>,
    /// The free space. Each part at the station lowers it by one.
    space: Vector<S>,
    /// The value of `space` when the station holds no part.
    empty: Vector<S>,
}

/// Takes steps until every lane has paused.
#[inline(always)]
pub(super) fn run<S: Simd>(
    simd: S,
    plain: &Plain,
    tick_bits: u32,
    rows: &mut [Row],
    draws: &[i32],
) {
    let mut lanes = Lanes::new(simd, rows, &mut [], draws, tick_bits);
    let (zero, one, nothing) = (lanes.splat(0), lanes.splat(1), lanes.splat(-1));
    let (idle, nowhere) = (lanes.splat(IDLE), lanes.splat(NOWHERE));
    // If the compiler knew that this is 1, it would use two instructions to add it under a mask.
    let part = lanes.splat(std::hint::black_box(1));
    let whole = lanes.whole;
    let awake = !lanes.get(PAUSED).below(zero);
    let mut servers = Vec::with_capacity(plain.stations.len());
    for station in &plain.stations {
        servers.push(lanes.open(station, awake));
    }
    let can_end = plain.moves.iter().any(|each| each.ends);
    let (mut now, mut left, mut last_now) = (lanes.get(NOW), lanes.get(LEFT), lanes.get(LAST_NOW));
    let (mut from, mut to, mut next, mut drawn) = (nowhere, nowhere, zero, [zero; 2]);
    let mut may_move = awake & zero.below(left);
    let mut horizon = lanes.horizon(may_move);
    loop {
        // Make the move chosen in the previous step, and start every idle station that has a part.
        let (mut number, mut keys) = (zero, zero);
        for (server, station) in servers.iter_mut().zip(&plain.stations) {
            let leaves = from.equals(number);
            (server.ticks, server.cursor) = (
                leaves.select(drawn[0], server.ticks) | whole,
                leaves.select(next, server.cursor) | whole,
            );
            if station.code.is_some() {
                server.code = leaves.select(drawn[1], server.code) | whole;
            }
            let key = leaves.select(idle, server.key);
            let space = leaves.select(server.space + part, server.space);
            server.space = to.equals(number).select(space - part, space);
            let started = server.space.below(server.empty).select(now + server.ticks, idle);
            server.key = key.equals(idle).select(started, key);
            keys |= server.key;
            number += one;
        }
        if !keys.has_none_of(LAST) {
            lanes.rows[NOW] = now.row();
            for server in &mut servers {
                lanes.take_last_draw(server);
            }
            may_move &= !lanes.get(PAUSED).below(zero);
            horizon = lanes.horizon(may_move);
        }

        // Choose the earliest move whose route is open.
        let (mut best, mut chosen, mut address) =
            (may_move.select(horizon, nothing), nothing, zero);
        for offer in &plain.moves {
            let server = &servers[offer.from];
            let mut key = server.key;
            if let Some(code) = offer.code {
                key = server.code.equals(lanes.splat(code)).select(key, idle);
            }
            if let Some(to) = offer.needs {
                key = zero.below(servers[to].space).select(key, idle);
            }
            let better = key.below(best);
            (chosen, address) = (
                better.select(lanes.splat(offer.tag), chosen),
                better.select(server.cursor, address),
            );
            best = best.min(key);
        }
        let moves = nothing.below(chosen);
        if !moves.any() {
            break;
        }
        (drawn, next) = (lanes.next_draw(address), address + one);
        now = moves.select(best, nothing).max(now);
        let counted = !chosen.below(lanes.splat(COUNTED));
        (left, last_now) = (left - counted.keep(one), counted.select(now, last_now));
        may_move &= zero.below(left);
        (from, to) = (chosen & nowhere, (chosen >> STATION_BITS) & nowhere);
        let ends = moves & from.equals(nowhere);
        if can_end && ends.any() {
            for (number, server) in servers.iter_mut().enumerate() {
                server.key = (ends & to.equals(lanes.splat(number as i32)))
                    .select(lanes.splat(NEVER), server.key);
            }
            lanes.rows[NOW] = now.row();
            lanes.set(ENDED, ends, one);
            (to, horizon) = (ends.select(nowhere, to), lanes.horizon(may_move));
        }
    }
    for (word, value) in [
        (NOW, now),
        (LEFT, left),
        (LAST_NOW, last_now),
        (STALLED, may_move.keep(one)),
        (PENDING, zero),
    ] {
        lanes.set(word, awake, value);
    }
    for (station, server) in plain.stations.iter().zip(&servers) {
        lanes.close(station, server, awake);
    }
}

impl<S: Simd> Lanes<'_, S> {
    #[inline(always)]
    fn or_zero(&self, word: Option<Word>) -> Vector<S> {
        match word {
            Some(word) => self.get(word),
            None => self.splat(0),
        }
    }

    /// Returns the `ticks` and `code` of the draw at `address`, in the form that `Server` holds.
    #[inline(always)]
    fn next_draw(&self, address: Vector<S>) -> [Vector<S>; 2] {
        let (draw, last) = (address.gather(self.simd, self.draws), self.splat(LAST));
        [self.ticks(draw) | self.is_mark(draw).select(last, draw & last), self.code(draw)]
    }

    /// Loads a station's words. In a lane that is not `awake`, the station appears to be empty, so
    /// that it starts no service.
    #[inline(always)]
    fn open(&self, station: &Station, awake: Mask<S>) -> Server<S> {
        let (key, cursor, space) =
            (self.get(station.key), self.get(station.cursor), self.or_zero(station.space));
        let (is_idle, one) = (key.equals(self.splat(IDLE)), self.splat(1));
        let empty = match station.waiting {
            Some(waiting) => space + self.get(waiting) + (!is_idle).keep(one),
            None => self.splat(i32::MAX),
        };
        let [ticks, code] = self.next_draw(cursor);
        let (code, cursor) =
            (is_idle.select(code, self.or_zero(station.code)), cursor + is_idle.keep(one));
        Server { key, ticks, code, cursor, space, empty: awake.select(empty, space) }
    }

    /// Stores a station's state back into its words, in the lanes that are `awake`.
    #[inline(always)]
    fn close(&mut self, station: &Station, server: &Server<S>, awake: Mask<S>) {
        let is_idle = server.key.equals(self.splat(IDLE)).keep(self.splat(1));
        for (word, value) in [
            (Some(station.key), server.key),
            (Some(station.free), is_idle),
            (Some(station.cursor), server.cursor - is_idle),
            (station.code, server.code),
            (station.space, server.space),
            (station.waiting, server.empty - server.space + is_idle - self.splat(1)),
        ] {
            if let Some(word) = word {
                self.set(word, awake, value);
            }
        }
    }

    /// Pauses the lanes in which a service has just begun with the window's last draw or with a
    /// missing draw.
    #[inline(always)]
    fn take_last_draw(&mut self, server: &mut Server<S>) {
        let began = server.key.below(self.splat(0));
        let missing = began & self.is_mark(server.ticks);
        server.key = missing.select(self.splat(NEVER), server.key & self.splat(!LAST));
        self.set(PAUSED, began, self.splat(LAST));
        self.set(ENDED, missing, self.splat(1));
    }
}
