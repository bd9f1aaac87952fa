//! A fast path for short runs of the max-plus recursion in many replications, on vector lanes.
//!
//! In such a job the host would spend as long on its [`Lane`](crate::engine::lane::Lane)s as the
//! kernel spends on its steps. But one window can hold the whole run, and the recursion cannot
//! deadlock or end early. So this path creates no `Lane`s. It runs two candidates at a time from
//! start to end, one in each half of a group, and keeps only their tallies.
//!
//! `Sprint` holds what all those runs share: the job, the kernel and the number of cycles.

use std::ops::Range;

use fearless_simd::Level;
use rayon::prelude::*;

use super::vector::HALVES;
use super::{Group, SimdKernel};
use crate::engine::packed::max_plus::MaxPlus;
use crate::engine::packed::transitions::{CYCLE, LEFT};
use crate::engine::packed::{LANES, PackedKernel, Row};
use crate::engine::termination::Abort;
use crate::engine::window_planner::{LEAST_AHEAD, MARGIN, WINDOW_WORDS};
use crate::engine::{Job, Phase, Sums, Tally};
use crate::input::variants::Variants;
use crate::input::window::{CACHE_LINE, Window};

/// The longest run, including the warm-up, that takes this path.
const MAX_CYCLES: u64 = 8_192;
/// The fewest replications that take this path. With so few, most of a vector is wasted, but it is
/// still quicker than gathering.
const LEAST_REPLICATIONS: u32 = 4;
/// How many candidates' tallies are made at once.
const CHUNK: usize = 2_048;
/// If fewer candidates than this fit in a window, the ordinary path is faster, because it can use
/// shorter windows.
const LEAST_CANDIDATES: usize = 64;

/// Replays some of the first `candidates`, passes their tallies to `keep`, and returns how many it
/// replayed. The caller must replay the rest in the ordinary way. The rest are all the candidates
/// if the job does not suit this path, or those that remain after any failure.
pub(in crate::engine) fn replay(
    job: &Job<'_>,
    level: Level,
    kernel: &MaxPlus<'_>,
    candidates: &[usize],
    keep: &mut impl FnMut(usize, &Tally),
) -> usize {
    let (length, mut done) = (job.length, 0);
    let cycles = length.warmup + length.parts;
    let is_short = cycles <= MAX_CYCLES && length.replications >= LEAST_REPLICATIONS;
    if is_short && !job.resumes && !kernel.tandem.is_empty() {
        let sprint = Sprint { job, level, kernel, cycles: cycles as u32 };
        let mut keep = |candidate, tally: &Tally| {
            keep(candidate, tally);
            done += 1;
        };
        let mut rest = candidates;
        while let Ok(taken @ 1..) = sprint.tile(rest, &mut keep) {
            rest = &rest[taken..];
        }
    }
    done
}

/// The settings of a job that takes the fast path.
struct Sprint<'a> {
    job: &'a Job<'a>,
    level: Level,
    kernel: &'a MaxPlus<'a>,
    cycles: u32,
}

impl Sprint<'_> {
    /// Runs as many of the first `candidates` as can share a window, and returns their number.
    fn tile(
        &self,
        candidates: &[usize],
        keep: &mut impl FnMut(usize, &Tally),
    ) -> Result<usize, Abort> {
        let Job { input, model, length, .. } = self.job;
        let blocks = (length.replications as usize).div_ceil(CACHE_LINE);
        let rows = WINDOW_WORDS / (CACHE_LINE * self.positions().len());
        let (mut variants, mut taken) = (Variants::new(input, &model.streams), 0);
        // Take more than one chunk only if the window can hold every replication, because then all
        // the chunks reuse the same draws.
        while taken < candidates.len()
            && variants.count() * if taken < CHUNK { 1 } else { blocks } < rows
        {
            variants.add(input, self.job.candidates.values(candidates[taken]))?;
            taken += 1;
        }
        if taken < candidates.len().min(LEAST_CANDIDATES) || model.streams.len() > rows {
            return Ok(0);
        }
        let at_once = CACHE_LINE * (rows / variants.count().max(1)).max(1);
        let mut window = Window::new(input, &variants, 0..0, CACHE_LINE);
        let steps =
            self.kernel.recursion.steps(self.cycles.into()) * u64::from(length.replications);
        let empty = Tally { steps, ..Tally::empty(length.pooled_batches()) };
        let [mut running, mut finished] = [0; 2].map(|_| vec![empty.clone(); taken.min(CHUNK)]);
        let mut earlier: &[usize] = &[];
        // Each chunk runs while the previous chunk's tallies go to `keep`, so that no thread waits
        // for `keep`.
        let chunks = candidates[..taken].chunks(CHUNK).chain([&[][..]]);
        for (number, members) in chunks.enumerate() {
            let mut outcome = Ok(());
            rayon::in_place_scope(|scope| {
                let (first, tallies) = (number * CHUNK, &mut running[..members.len()]);
                let (window, outcome) = (&mut window, &mut outcome);
                scope.spawn(move |_| {
                    *outcome = self.chunk(window, at_once, first, members, tallies)
                });
                earlier.iter().zip(&finished).for_each(|(&member, tally)| keep(member, tally));
            });
            outcome?;
            (earlier, running, finished) = (members, finished, running);
        }
        Ok(taken)
    }

    /// Returns the positions to draw. They are those that the ordinary path would draw, so that
    /// both paths refuse the same durations as too long.
    fn positions(&self) -> Range<u32> {
        0..(self.cycles + MARGIN).max(LEAST_AHEAD)
    }

    /// Computes the tallies of `members`, whose indices in the window start at `first`. The window
    /// can hold `at_once` replications.
    fn chunk(
        &self,
        window: &mut Window<'_>,
        at_once: usize,
        first: usize,
        members: &[usize],
        tallies: &mut [Tally],
    ) -> Result<(), Abort> {
        let Job { model, length, hooks, .. } = self.job;
        for start in length.numbers().step_by(at_once).filter(|_| !members.is_empty()) {
            let end = length.numbers().end.min(start + at_once as u32);
            let whole = start..start + (end - start).next_multiple_of(CACHE_LINE as u32);
            if window.replications != whole {
                window.turn_to(whole);
                let positions = vec![self.positions(); model.streams.len()];
                hooks.time(Phase::Drawing, || window.draw(positions))?;
            }
            let run = |group: &mut _, (number, tallies): (usize, &mut [Tally])| {
                let halves = [0, tallies.len() - 1].map(|half| number * HALVES + half);
                let pair = halves.map(|at| (first + at, members[at]));
                if start == length.numbers().start {
                    tallies.iter_mut().for_each(|tally| tally.batches.fill(Sums::default()));
                }
                (start..end).step_by(CACHE_LINE).try_for_each(|from| {
                    self.run(group, window, pair, from..end.min(from + CACHE_LINE as u32), tallies)
                })
            };
            let pairs = tallies.par_chunks_mut(HALVES).enumerate().with_max_len(32);
            hooks.time(Phase::Kernels, || pairs.try_for_each_init(Group::default, run))?;
        }
        Ok(())
    }

    /// Runs up to sixteen replications of two candidates, and adds them to the tallies. `pair`
    /// holds each candidate's index in the window and its index among all candidates.
    fn run(
        &self,
        Group { rows, history }: &mut Group,
        window: &Window<'_>,
        pair: [(usize, usize); HALVES],
        replications: Range<u32>,
        tallies: &mut [Tally],
    ) -> Result<(), Abort> {
        let (Job { length, hooks, .. }, kernel) = (self.job, self.kernel);
        self.job.may_go_on()?;
        rows.clear();
        rows.resize(kernel.words(), Row::ZERO);
        history.clear();
        let rows = &mut rows[..];
        for (half, (_, candidate)) in pair.into_iter().enumerate() {
            kernel.set_lags(rows, half * CACHE_LINE..(half + 1) * CACHE_LINE, candidate);
        }
        let (mut origins, mut marks) = ([0; LANES], [0; LANES]);
        for batch in 0..=length.batches {
            let (goal, before) = (length.goal(batch) as i32, rows[CYCLE].0[0]);
            while let left @ 1.. = goal - rows[CYCLE].0[0] {
                rows[LEFT] = Row([left; LANES]);
                kernel.point(rows, window, |lane| (pair[lane / CACHE_LINE].0, replications.start));
                kernel.run(self.level, &mut [], rows, history, window);
                if kernel.must_rebase(rows) {
                    (0..LANES)
                        .try_for_each(|lane| kernel.rebase(rows, lane, &mut origins[lane]))?;
                }
            }
            let times = std::array::from_fn(|at| origins[at] + rows[kernel.counted].0[at] as u64);
            let earlier = std::mem::replace(&mut marks, times);
            for (half, tally) in tallies.iter_mut().enumerate().filter(|_| batch > 0) {
                for (replication, at) in replications.clone().zip(half * CACHE_LINE..) {
                    let sums =
                        &mut tally.batches[length.pooled_batch(replication, batch as usize - 1)];
                    sums.parts += f64::from(goal - before);
                    sums.ticks += (times[at] - earlier[at]) as i64 as f64;
                }
            }
        }
        let lanes = (tallies.len() * replications.len()) as u64;
        hooks.progress.inspect(|tell| tell(lanes * u64::from(self.cycles)));
        Ok(())
    }
}
