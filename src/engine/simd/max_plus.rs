//! The max-plus kernel on vector lanes: the twin of `shaders/max_plus.wgsl`.
//!
//! The lanes of a group run in step, so they are all in the same cycle. If each half of the group
//! is sixteen replications of one candidate, the lanes of a half also share their lags, and plain
//! loads replace gathers.
//!
//! `Lanes` holds a group's words, history and draws for the length of one call.

use fearless_simd::Simd;

use super::tandem;
use super::vector::{HALVES, Vector, halves};
use crate::engine::packed::max_plus::{Arcs, CYCLE, LEFT, MaxPlus, Ring, SEEN, SHIFT};
use crate::engine::packed::{CLOCK_LIMIT, LANES, PackedKernel, Row, Word};
use crate::input::window::{CACHE_LINE, Window};

/// Runs the cycles that `LEFT` asks for, or fewer if a time reaches the clock's limit.
#[inline(always)]
pub(super) fn run<S: Simd>(
    simd: S,
    kernel: &MaxPlus<'_>,
    rows: &mut [Row],
    history: &mut Vec<Row>,
    window: &Window<'_>,
) {
    history.resize(kernel.history(), Row::ZERO);
    if rows[SHIFT].0 != [0; LANES] {
        let shift = Vector::load(simd, &std::mem::replace(&mut rows[SHIFT], Row::ZERO));
        for row in history.iter_mut() {
            *row = (Vector::load(simd, row) - shift).max(Vector::splat(simd, 0)).row();
        }
    }
    let (cycle, draws) = (rows[CYCLE].0[0] as usize, window.words());
    if window.width != CACHE_LINE {
        Lanes::<S, false> { simd, rows, history, draws, cycle, done: 0 }.run(kernel);
    } else if !tandem::run(simd, &kernel.tandem, rows, history, window) {
        Lanes::<S, true> { simd, rows, history, draws, cycle, done: 0 }.run(kernel);
    }
}

/// A group during one call. `REPLICATIONS` says that each half is one candidate in sixteen
/// replications.
struct Lanes<'a, S: Simd, const REPLICATIONS: bool> {
    simd: S,
    rows: &'a mut [Row],
    history: &'a mut [Row],
    draws: &'a [i32],
    cycle: usize,
    /// The cycles run in this call.
    done: usize,
}

impl<S: Simd, const REPLICATIONS: bool> Lanes<'_, S, REPLICATIONS> {
    #[inline(always)]
    fn run(mut self, kernel: &MaxPlus<'_>) {
        let (cycles, mut seen) = (self.rows[LEFT].0[0] as usize, self.splat(0));
        while self.done < cycles && seen.has_none_of(-CLOCK_LIMIT) {
            for transition in &kernel.transitions {
                let mut time = self.wait(self.get(transition.time), &transition.before);
                if let Some((_, cursor)) = transition.draws {
                    time += self.duration(cursor);
                }
                seen |= time;
                let time = self.wait(time, &transition.after).row();
                self.rows[transition.time] = time;
                if let Some(Ring { base, mask }) = transition.ring {
                    self.history[base + (self.cycle & mask)] = time;
                }
            }
            self.cycle += 1;
            self.done += 1;
        }
        (self.rows[CYCLE], self.rows[SEEN]) = (self.splat(self.cycle).row(), seen.row());
    }

    /// Returns, for each half of the group, the departures that the ring recorded `lags[half]`
    /// cycles ago.
    #[inline(always)]
    fn earlier(&self, ring: &[Row], lags: [usize; HALVES]) -> Vector<S> {
        let rows = halves!(half => &ring[self.cycle.wrapping_sub(lags[half]) & (ring.len() - 1)]);
        Vector::from_halves(self.simd, halves!(half => &rows[half].0[half * CACHE_LINE..]))
    }

    #[inline(always)]
    fn splat(&self, value: usize) -> Vector<S> {
        Vector::splat(self.simd, value as i32)
    }

    #[inline(always)]
    fn get(&self, word: Word) -> Vector<S> {
        Vector::load(self.simd, &self.rows[word])
    }

    /// Whether the word has the same value in every lane.
    #[inline(always)]
    fn is_uniform(&self, word: Word) -> bool {
        !(!self.get(word).equals(self.splat(self.rows[word].leading()[0]))).any()
    }

    #[inline(always)]
    fn duration(&self, cursor: Word) -> Vector<S> {
        let (at, ahead) = (self.rows[cursor].leading(), self.done);
        if REPLICATIONS {
            Vector::from_halves(
                self.simd,
                halves!(half => &self.draws[at[half] + ahead * CACHE_LINE..]),
            )
        } else if self.is_uniform(cursor) {
            Vector::splat(self.simd, self.draws[at[0] + ahead])
        } else {
            (self.get(cursor) + self.splat(ahead)).gather(self.simd, self.draws)
        }
    }

    /// Returns the latest of `time` and the departures that the arcs wait for.
    #[inline(always)]
    fn wait(&self, mut time: Vector<S>, arcs: &Arcs) -> Vector<S> {
        for &from in &arcs.direct {
            time = time.max(self.get(from));
        }
        for arc in &arcs.lagged {
            let (Ring { base, mask }, lags) = (arc.ring, self.rows[arc.lag].leading());
            time = time.max(if REPLICATIONS || self.is_uniform(arc.lag) {
                self.earlier(&self.history[base..=base + mask], lags)
            } else {
                let row = self.splat(base)
                    + ((self.splat(self.cycle) - self.get(arc.lag)) & self.splat(mask));
                (row * self.splat(LANES) + Vector::lanes(self.simd))
                    .gather(self.simd, bytemuck::cast_slice(self.history))
            });
        }
        time
    }
}
