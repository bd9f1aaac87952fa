//! A fast path of the max-plus kernel, for a tandem line of two to six machines.
//!
//! The loop is compiled separately for each length of line, so that the departure times stay in
//! registers. Each half of the group must be sixteen replications of one candidate.
//!
//! `Ring` is the ring buffer of one machine's recent departures, for which the machine before it
//! waits when the buffer between them is full.

use std::cell::Cell;
use std::hint::select_unpredictable;

use fearless_simd::Simd;

use super::vector::{HALVES, Vector, halves};
use crate::engine::packed::max_plus::Machine;
use crate::engine::packed::transitions::{CYCLE, LEFT, SEEN};
use crate::engine::packed::{CLOCK_LIMIT, Row};
use crate::input::window::{CACHE_LINE, Window};

/// The latest departures from one machine, in one half of the group. The ring's length is exactly
/// the lag of the machine before, so each new departure replaces the one that was just waited for.
#[derive(Clone, Copy, Default)]
struct Ring<'a> {
    /// The ring's entries are every second cache line. The lines between belong to the other half.
    lines: &'a [Cell<[i32; CACHE_LINE]>],
    /// The offset of the oldest entry. Offsets are in bytes, to save a multiplication.
    at: usize,
    /// The offset of the last line.
    last: usize,
}

/// A loop over up to six machines, written out. The compiler can unroll an ordinary loop too late to
/// keep the arrays that it indexes in registers.
macro_rules! for_each_machine {
    ($index:ident < $len:ident => $body:expr) => {
        for_each_machine!($index < $len => $body; 0 1 2 3 4 5)
    };
    ($index:ident < $len:ident => $body:expr; $($number:literal)*) => {$(
        if $number < $len {
            let $index: usize = $number;
            $body;
        }
    )*};
}

/// Runs the group. Returns false, and does nothing, unless there are two to six `machines`.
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

/// Calls `cycle` in a function of its own, so that the loop gets all the registers.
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

/// Runs the cycles for a line of `N` machines. `SHARED` says that both halves read the same
/// durations.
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
    for_each_machine!(index < N => {
        let machine = machines[index];
        let at = rows[machine.cursor].leading();
        durations[index] = halves!(half => &window.words()[at[half]..].as_chunks().0[..cycles]);
        times[index] = Vector::load(simd, &rows[machine.time]);
        if let Some((next, base)) = machine.room {
            // This path never advances `next`, so it stays at minus the lag.
            let lags = halves!(half => -rows[next].0[half * CACHE_LINE] as usize);
            rings[index] = halves!(half => Ring {
                lines: &history[HALVES * base + half..][..HALVES * (lags[half] - 1) + 1],
                at: size_of::<Row>() * (lags[half] - 1 - first % lags[half]),
                last: size_of::<Row>() * (lags[half] - 1),
            });
        }
    });
    // In `stride` cycles, a time that starts below the clock's limit cannot overflow.
    let stride = (CLOCK_LIMIT as usize / N / (window.ceiling as usize + 1)).max(1);
    let (mut done, mut seen) = (0, zero);
    while done < cycles && seen.has_none_of(-CLOCK_LIMIT) {
        let end = cycles.min(done + stride);
        for cycle in done..end {
            for_each_machine!(index < N => {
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
                    halves!(half => rings[index.saturating_sub(1)][half].replace(times[index].half(half)));
                }
            });
        }
        // If even one cycle can overflow, `stride` is 1. The first time to overflow is then
        // negative and is still in `times`, so `seen` shows it.
        (done, seen) = (end, zero);
        for_each_machine!(index < N => seen |= times[index]);
    }
    for_each_machine!(index < N => rows[machines[index].time] = times[index].row());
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
        // SAFETY: the assembly contains no instruction.
        unsafe {
            std::arch::asm!("/* {} */", inout(reg) self.at, options(pure, nomem, nostack, preserves_flags));
        }
    }
}
