//! A group's words and draws, as the Marking kernels read and write them.

use fearless_simd::Simd;

use super::vector::{Mask, Vector};
use crate::engine::packed::steps::{ENDED, NEVER, NOW, PAUSED};
use crate::engine::packed::{CLOCK_LIMIT, LANES, Row, Word};

pub(super) struct Lanes<'a, S: Simd> {
    pub simd: S,
    pub rows: &'a mut [Row],
    pub history: &'a mut [Row],
    pub draws: &'a [i32],
    pub tick_bits: u32,
}

impl<S: Simd> Lanes<'_, S> {
    #[inline(always)]
    pub fn splat(&self, value: i32) -> Vector<S> {
        Vector::splat(self.simd, value)
    }

    #[inline(always)]
    pub fn get(&self, word: Word) -> Vector<S> {
        Vector::load(self.simd, &self.rows[word])
    }

    #[inline(always)]
    pub fn has(&self, word: Word) -> Mask<S> {
        self.splat(0).below(self.get(word))
    }

    #[inline(always)]
    pub fn set(&mut self, word: Word, lanes: Mask<S>, value: Vector<S>) {
        self.rows[word] = lanes.select(value, self.get(word)).row();
    }

    #[inline(always)]
    pub fn add(&mut self, word: Word, lanes: Mask<S>, amount: i32) {
        self.rows[word] = (self.get(word) + lanes.keep(self.splat(amount))).row();
    }

    #[inline(always)]
    pub fn code(&self, draw: Vector<S>) -> Vector<S> {
        (draw & self.splat(i32::MAX)) >> self.tick_bits
    }

    #[inline(always)]
    pub fn ticks(&self, draw: Vector<S>) -> Vector<S> {
        draw & self.splat((1 << self.tick_bits) - 1)
    }

    #[inline(always)]
    pub fn is_mark(&self, draw: Vector<S>) -> Mask<S> {
        self.ticks(draw).equals(self.splat((1 << self.tick_bits) - 1))
    }

    /// The finish and the route code of the service that starts now in `lanes`.
    #[inline(always)]
    pub fn draw(&mut self, address: Vector<S>, lanes: Mask<S>, now: Vector<S>) -> [Vector<S>; 2] {
        let draw = address.gather(self.simd, self.draws);
        let missing = self.is_mark(draw);
        // Both are rare, and a branch keeps them off the path from one step to the next.
        if (lanes & (missing | draw.below(self.splat(0)))).any() {
            self.set(PAUSED, lanes & draw.below(self.splat(0)), draw);
            self.set(ENDED, lanes & missing, self.splat(1));
        }
        [missing.select(self.splat(NEVER), now + self.ticks(draw)), self.code(draw)]
    }

    /// In `lanes`, takes the draw at a cursor, and pauses if it is the window's last.
    #[inline(always)]
    pub fn fetch(&mut self, cursor: Word, lanes: Mask<S>) -> Vector<S> {
        // Few lanes need any one stream at once, and a gather costs as much for a few as for all.
        let mut found = Row::ZERO;
        for lane in lanes.lanes() {
            found.0[lane % LANES] = self.draws[self.rows[cursor].0[lane % LANES] as usize];
        }
        let draw = Vector::load(self.simd, &found);
        self.add(cursor, lanes, 1);
        self.rows[PAUSED] = (self.get(PAUSED) | draw).row();
        draw
    }

    /// Adds a product to a 64-bit sum, 16 bits at a time.
    #[inline(always)]
    pub fn add_product(&mut self, [low, high]: [Word; 2], x: Vector<S>, y: Vector<S>) {
        let half = self.splat(0xffff);
        let (a, b, c, d) = (x >> 16, x & half, y >> 16, y & half);
        let middle = a * d + b * c + ((b * d) >> 16);
        let sum = self.get(low) + x * y;
        let carry = sum.below_unsigned(self.get(low));
        self.rows[low] = sum.row();
        self.rows[high] = (self.get(high) + a * c + (middle >> 16)).row();
        self.add(high, carry, 1);
    }

    /// The key that a move must come before: none at all outside `may_move`.
    #[inline(always)]
    pub fn horizon(&self, may_move: Mask<S>) -> Vector<S> {
        let limit = self.has(ENDED).select(self.get(NOW) + self.splat(1), self.splat(CLOCK_LIMIT));
        may_move.select(limit, self.splat(-1))
    }
}
