//! The max-plus kernel on vector lanes: the twin of `shaders/max_plus.wgsl`.
//!
//! The lanes of a group run in step, so they share their cycle. Where each half of the group is
//! sixteen replications of one candidate they also share their lags, and nothing is gathered.

use fearless_simd::Simd;

use super::vector::{HALVES, Vector, halves};
use crate::engine::packed::max_plus::{Arcs, CYCLE, LEFT, MaxPlus, Ring, SEEN, SHIFT, Stage};
use crate::engine::packed::{CLOCK_LIMIT, Kernel, LANES, Row, Word};
use crate::input::window::{LINE, Window};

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
    let (cycle, draws) = (rows[CYCLE].0[0] as usize, window.for_kernels());
    let odd = kernel.is_compact.then_some(cycle % 2);
    if window.width != LINE {
        return Lanes::<S, false> { simd, rows, history, draws, odd, cycle, done: 0 }.run(kernel);
    }
    let lanes = Lanes::<S, true> { simd, rows, history, draws, odd, cycle, done: 0 };
    match kernel.tandem[..] {
        _ if kernel.is_compact => lanes.run(kernel),
        [a, b] => lanes.run_tandem([a, b]),
        [a, b, c] => lanes.run_tandem([a, b, c]),
        [a, b, c, d] => lanes.run_tandem([a, b, c, d]),
        [a, b, c, d, e] => lanes.run_tandem([a, b, c, d, e]),
        [a, b, c, d, e, f] => lanes.run_tandem([a, b, c, d, e, f]),
        _ => lanes.run(kernel),
    }
}

struct Lanes<'a, S: Simd, const REPLICATIONS: bool> {
    simd: S,
    rows: &'a mut [Row],
    history: &'a mut [Row],
    draws: &'a [i32],
    /// If two durations share a word: whether the first of this call is a word's second.
    odd: Option<usize>,
    cycle: usize,
    /// The cycles run in this call.
    done: usize,
}

impl<S: Simd, const REPLICATIONS: bool> Lanes<'_, S, REPLICATIONS> {
    #[inline(always)]
    fn run(mut self, kernel: &MaxPlus<'_>) {
        let (cycles, mut seen) = (self.cycles(), self.splat(0));
        while self.done < cycles && self.is_within_limit(seen) {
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
        self.pause(seen);
    }

    /// The same for a short line, whose times then stay in registers.
    #[inline(always)]
    fn run_tandem<const N: usize>(mut self, stages: [Stage; N]) {
        let (cycles, mut seen) = (self.cycles(), self.splat(0));
        let (mut times, mut lags) = ([seen; N], [[0; HALVES]; N]);
        let mut durations: [[&[[i32; LINE]]; HALVES]; N] = [[&[]; HALVES]; N];
        let mut rings: [&mut [Row]; N] = std::array::from_fn(|_| Default::default());
        let mut rest = std::mem::take(&mut self.history);
        for (index, stage) in stages.iter().enumerate() {
            let at = self.leading(stage.cursor);
            durations[index] = halves!(half => &self.draws[at[half]..].as_chunks().0[..cycles]);
            times[index] = self.get(stage.time);
            if let Some((lag, len)) = stage.room {
                lags[index] = self.leading(lag);
                (rings[index], rest) = rest.split_at_mut(len);
            }
        }
        assert!(rings[..N - 1].iter().all(|ring| !ring.is_empty()));
        while self.done < cycles && self.is_within_limit(seen) {
            for index in 0..N {
                let start = if index == 0 { times[0] } else { times[index].max(times[index - 1]) };
                let duration = halves!(half => &durations[index][half][self.done][..]);
                times[index] = start + Vector::from_halves(self.simd, duration);
                seen |= times[index];
                if index + 1 < N {
                    times[index] = times[index].max(self.earlier(rings[index], lags[index]));
                }
                if index > 0 {
                    let ring = &mut *rings[index - 1];
                    ring[self.cycle & (ring.len() - 1)] = times[index].row();
                }
            }
            self.cycle += 1;
            self.done += 1;
        }
        for (stage, time) in stages.iter().zip(times) {
            self.rows[stage.time] = time.row();
        }
        self.pause(seen);
    }

    #[inline(always)]
    fn cycles(&self) -> usize {
        self.rows[LEFT].0[0] as usize
    }

    #[inline(always)]
    fn is_within_limit(&self, seen: Vector<S>) -> bool {
        seen.has_none_of(-CLOCK_LIMIT)
    }

    #[inline(always)]
    fn pause(&mut self, seen: Vector<S>) {
        self.rows[CYCLE] = self.splat(self.cycle).row();
        self.rows[SEEN] = seen.row();
    }

    /// What a ring held so many cycles ago, for each half of the group.
    #[inline(always)]
    fn earlier(&self, ring: &[Row], lags: [usize; HALVES]) -> Vector<S> {
        let rows = halves!(half => &ring[self.cycle.wrapping_sub(lags[half]) & (ring.len() - 1)]);
        Vector::from_halves(self.simd, halves!(half => &rows[half].0[half * LINE..]))
    }

    #[inline(always)]
    fn splat(&self, value: usize) -> Vector<S> {
        Vector::splat(self.simd, value as i32)
    }

    #[inline(always)]
    fn get(&self, word: Word) -> Vector<S> {
        Vector::load(self.simd, &self.rows[word])
    }

    /// The word of the first lane of each half.
    #[inline(always)]
    fn leading(&self, word: Word) -> [usize; HALVES] {
        let row = &self.rows[word].0;
        halves!(half => row[half * LINE] as u32 as usize)
    }

    #[inline(always)]
    fn is_uniform(&self, word: Word) -> bool {
        !(!self.get(word).equals(self.splat(self.leading(word)[0]))).any()
    }

    #[inline(always)]
    fn duration(&self, cursor: Word) -> Vector<S> {
        let at = self.leading(cursor);
        let ahead = self.odd.map_or(self.done, |odd| (self.done + odd) / 2);
        let word = if REPLICATIONS {
            Vector::from_halves(self.simd, halves!(half => &self.draws[at[half] + ahead * LINE..]))
        } else if self.is_uniform(cursor) {
            Vector::splat(self.simd, self.draws[at[0] + ahead])
        } else {
            (self.get(cursor) + self.splat(ahead)).gather(self.simd, self.draws)
        };
        match self.odd {
            None => word,
            Some(_) => {
                ((word >> (16 * (self.cycle % 2) as u32)) & self.splat(0x7fff)).half_to_ticks()
            }
        }
    }

    /// The later of `time` and what the arcs wait for.
    #[inline(always)]
    fn wait(&self, mut time: Vector<S>, arcs: &Arcs) -> Vector<S> {
        for &from in &arcs.direct {
            time = time.max(self.get(from));
        }
        for arc in &arcs.lagged {
            let (Ring { base, mask }, lags) = (arc.ring, self.leading(arc.lag));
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
