//! Defines `Lanes`, through which the Marking and Clocks kernels read and write a group's words and
//! draws, for all its lanes at once.
//!
//! A *mark* is a draw that stands for a value which the record does not hold. A draw's sign bit
//! says that it is the window's last draw of its stream.

use fearless_simd::Simd;

use super::vector::{Mask, Vector, has_mask_registers};
use crate::engine::packed::moves::Offset;
use crate::engine::packed::steps::{ENDED, NOW, PAUSED};
use crate::engine::packed::{CLOCK_LIMIT, LANES, Row, Word};

/// A group's words, history and draws. Methods that take a mask change only the lanes in it.
pub(super) struct Lanes<'a, S: Simd> {
    pub simd: S,
    pub rows: &'a mut [Row],
    pub history: &'a mut [Row],
    pub draws: &'a [i32],
    pub tick_bits: u32,
    /// Zero. A selection is ORed with this before it is stored. If the compiler knew its value, it
    /// would use masked stores on AVX2, which are very slow on some CPUs.
    pub whole: Vector<S>,
}

impl<'a, S: Simd> Lanes<'a, S> {
    #[inline(always)]
    pub fn new(
        simd: S,
        rows: &'a mut [Row],
        history: &'a mut [Row],
        draws: &'a [i32],
        tick_bits: u32,
    ) -> Self {
        let zero = if has_mask_registers(simd) { 0 } else { std::hint::black_box(0) };
        Self { simd, rows, history, draws, tick_bits, whole: Vector::splat(simd, zero) }
    }

    #[inline(always)]
    pub fn splat(&self, value: i32) -> Vector<S> {
        Vector::splat(self.simd, value)
    }

    #[inline(always)]
    pub fn get(&self, word: Word) -> Vector<S> {
        Vector::load(self.simd, &self.rows[word])
    }

    /// Returns a word that `MoveTables` allotted. The rows must be what its `widen` returned.
    #[inline(always)]
    pub fn at(&self, word: Offset) -> Vector<S> {
        debug_assert!(word.row() < self.rows.len());
        // SAFETY: offsets come from the tables, and `widen` has made as many rows as those allotted.
        let row = unsafe { &*self.rows.as_ptr().cast::<i32>().add(word.index(0)).cast::<Row>() };
        Vector::load(self.simd, row)
    }

    /// Returns the lanes in which the word is positive.
    #[inline(always)]
    pub fn has(&self, word: Word) -> Mask<S> {
        self.splat(0).below(self.get(word))
    }

    #[inline(always)]
    pub fn set(&mut self, word: Word, lanes: Mask<S>, value: Vector<S>) {
        self.rows[word] = (lanes.select(value, self.get(word)) | self.whole).row();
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

    /// Returns the lanes whose draw is missing from the record.
    #[inline(always)]
    pub fn is_mark(&self, draw: Vector<S>) -> Mask<S> {
        self.ticks(draw).equals(self.splat((1 << self.tick_bits) - 1))
    }

    /// Returns the draw at a cursor in `lanes`, and 0 in the others.
    #[inline(always)]
    pub fn peek(&self, cursor: Word, lanes: Mask<S>) -> Vector<S> {
        // Few lanes need any one stream at once, and a gather costs as much for a few as for all.
        let mut found = Row::ZERO;
        for lane in lanes.lanes() {
            found.0[lane % LANES] = self.draws[self.rows[cursor].0[lane % LANES] as usize];
        }
        Vector::load(self.simd, &found)
    }

    /// In `lanes`, takes the draw at a cursor, and pauses the lane if that is the window's last.
    #[inline(always)]
    pub fn fetch(&mut self, cursor: Word, lanes: Mask<S>) -> Vector<S> {
        let draw = self.peek(cursor, lanes);
        self.add(cursor, lanes, 1);
        self.rows[PAUSED] = (self.get(PAUSED) | draw).row();
        draw
    }

    /// Adds `x * y` to the 64-bit sum in two words. Large factors are multiplied in 16-bit halves.
    #[inline(always)]
    pub fn add_product(&mut self, [low, high]: [Word; 2], x: Vector<S>, y: Vector<S>) {
        if !(x >> 12 | y >> 20).has_none_of(-1) {
            let half = self.splat(0xffff);
            let (a, b, c, d) = (x >> 16, x & half, y >> 16, y & half);
            let middle = a * d + b * c + ((b * d) >> 16);
            self.rows[high] = (self.get(high) + a * c + (middle >> 16)).row();
        }
        let sum = self.get(low) + x * y;
        let carry = sum.below_unsigned(self.get(low));
        self.rows[low] = sum.row();
        self.add(high, carry, 1);
    }

    /// Returns the bound that a move's key must be below. Outside `may_move` it is -1, which allows
    /// no move.
    #[inline(always)]
    pub fn horizon(&self, may_move: Mask<S>) -> Vector<S> {
        let limit = self.has(ENDED).select(self.get(NOW) + self.splat(1), self.splat(CLOCK_LIMIT));
        may_move.select(limit, self.splat(-1))
    }
}
