//! The max-plus kernel for a short line in replications, whose times then stay in registers.

use std::cell::Cell;
use std::hint::select_unpredictable;

use fearless_simd::Simd;

use super::vector::{HALVES, Vector, halves};
use crate::engine::packed::max_plus::{CYCLE, LEFT, Machine, SEEN};
use crate::engine::packed::{CLOCK_LIMIT, Row};
use crate::input::window::{CACHE_LINE, Window};

/// The last departures from a station, in one half of the group: just as many as the station before
/// it looks back, so that the next departure takes the place of the one that is waited for.
#[derive(Clone, Copy, Default)]
struct Ring<'a> {
    /// Those of the other half lie between them.
    lines: &'a [Cell<[i32; CACHE_LINE]>],
    /// Where the oldest is and where the last line is, in bytes, so that nothing need be multiplied.
    at: usize,
    last: usize,
}

/// False if the line is too long for this.
#[inline(always)]
pub(super) fn run<S: Simd>(
    simd: S,
    machines: &[Machine],
    rows: &mut [Row],
    history: &mut [Row],
    window: &Window<'_>,
) -> bool {
    let is_shared = machines.iter().all(|machine| {
        let [first, second] = rows[machine.cursor].leading();
        first == second
    });
    macro_rules! for_lengths {
        ($($n:literal)*) => {
            match (machines.len(), is_shared) {
                $(($n, true) => apart::<S, $n, true>(simd, machines, rows, history, window),
                ($n, false) => apart::<S, $n, false>(simd, machines, rows, history, window),)*
                _ => return false,
            }
        };
    }
    for_lengths!(2 3 4 5 6);
    true
}

/// In a function of its own, the loop gets all the registers.
#[inline(never)]
fn apart<S: Simd, const N: usize, const SHARED: bool>(
    simd: S,
    machines: &[Machine],
    rows: &mut [Row],
    history: &mut [Row],
    window: &Window<'_>,
) {
    simd.vectorize(
        #[inline(always)]
        || cycle::<S, N, SHARED>(simd, machines, rows, history, window),
    );
}

/// `SHARED` says that both halves read the same durations.
#[inline(always)]
fn cycle<S: Simd, const N: usize, const SHARED: bool>(
    simd: S,
    machines: &[Machine],
    rows: &mut [Row],
    history: &mut [Row],
    window: &Window<'_>,
) {
    let (first, cycles) = (rows[CYCLE].0[0] as usize, rows[LEFT].0[0] as usize);
    let history = Cell::from_mut(bytemuck::cast_slice_mut(history)).as_slice_of_cells();
    let zero = Vector::splat(simd, 0);
    let (mut times, mut rings) = ([zero; N], [[Ring::default(); HALVES]; N]);
    let mut durations: [[&[[i32; CACHE_LINE]]; HALVES]; N] = [[&[]; HALVES]; N];
    for (index, machine) in machines[..N].iter().enumerate() {
        let at = rows[machine.cursor].leading();
        durations[index] = halves!(half => &window.words()[at[half]..].as_chunks().0[..cycles]);
        times[index] = Vector::load(simd, &rows[machine.time]);
        if let Some((lag, base)) = machine.room {
            let lags = rows[lag].leading();
            rings[index] = halves!(half => Ring {
                lines: &history[HALVES * base + half..][..HALVES * (lags[half] - 1) + 1],
                at: size_of::<Row>() * (lags[half] - 1 - first % lags[half]),
                last: size_of::<Row>() * (lags[half] - 1),
            });
        }
    }
    // So many cycles cannot take a time from below the clock's limit to an overflow.
    let stride = (CLOCK_LIMIT as usize / N / (window.ceiling as usize + 1)).max(1);
    let (mut done, mut seen) = (0, zero);
    while done < cycles && seen.has_none_of(-CLOCK_LIMIT) {
        let end = cycles.min(done + stride);
        for cycle in done..end {
            for index in 0..N {
                let lines = halves!(half => {
                    // SAFETY: each of the slices is `cycles` long.
                    unsafe { &durations[index][if SHARED { 0 } else { half }].get_unchecked(cycle)[..] }
                });
                let start = times[index].max_unsigned(times[index.saturating_sub(1)]);
                times[index] = start + Vector::from_halves(simd, lines);
                if index + 1 < N {
                    let room = halves!(half => rings[index][half].oldest().get());
                    let room = Vector::from_halves(simd, halves!(half => &room[half][..]));
                    times[index] = times[index].max_unsigned(room);
                }
                if index > 0 {
                    let lines: [_; HALVES] = bytemuck::cast(times[index].row());
                    halves!(half => rings[index - 1][half].replace(lines[half]));
                }
            }
        }
        // Where even one cycle can overflow, the first time that does is negative, and is kept.
        (done, seen) = (end, zero);
        for time in times {
            seen |= time;
        }
    }
    for (machine, time) in machines.iter().zip(times) {
        rows[machine.time] = time.row();
    }
    (rows[CYCLE], rows[SEEN]) = (Vector::splat(simd, (first + done) as i32).row(), seen.row());
}

impl Ring<'_> {
    #[inline(always)]
    fn oldest(&self) -> &Cell<[i32; CACHE_LINE]> {
        // SAFETY: `at` began at the start of one of `lines`, and `replace` keeps it so.
        unsafe { &*self.lines.as_ptr().byte_add(self.at) }
    }

    #[inline(always)]
    fn replace(&mut self, line: [i32; CACHE_LINE]) {
        self.oldest().set(line);
        let (below, wraps) = self.at.overflowing_sub(size_of::<Row>());
        self.at = select_unpredictable(wraps, self.last, below);
        // Without this the compiler keeps the rings' places in a vector, which is slower.
        #[cfg(target_arch = "x86_64")]
        // SAFETY: it is empty.
        unsafe {
            std::arch::asm!("/* {} */", inout(reg) self.at, options(pure, nomem, nostack, preserves_flags));
        }
    }
}
