//! The loops that one would write for a single model: one thread, one candidate at a time, input
//! already drawn. Each gives its steps a second.

use std::hint::black_box;
use std::time::Instant;

use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch, i32x4};
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;

const DRAWS: usize = 1 << 15;

fn exponential(rng: &mut Pcg64Mcg, mean: f64) -> u32 {
    (-mean * 1e4 * (1.0 - rng.random::<f64>()).ln()) as u32
}

pub fn rate(work: impl FnOnce() -> usize) -> f64 {
    let began = Instant::now();
    work() as f64 / began.elapsed().as_secs_f64()
}

/// Every allocation of `cell.toml`, by an event loop.
pub fn cell() -> f64 {
    let mut rng = Pcg64Mcg::seed_from_u64(1);
    let mut draw = |station: usize| {
        let branch = [2, 3].get(rng.random_range(0..20)).copied().unwrap_or(4);
        let mean = [0.5, 1.0, 3.0, 2.0, 1.0, 1.0][station];
        (exponential(&mut rng, mean), [1, branch, 5, 5, 5, Cell::EXIT][station])
    };
    let draws =
        [0, 1, 2, 3, 4, 5].map(|station| (0..DRAWS).map(|_| draw(station)).collect::<Vec<_>>());
    let digits = |number: i32| [0, 1, 2, 3, 4].map(|place| number / 9_i32.pow(place) % 9);
    let allocations: Vec<[i32; 5]> =
        (0..9_i32.pow(5)).map(digits).filter(|slots| slots.iter().sum::<i32>() == 8).collect();
    rate(|| allocations.iter().map(|slots| Cell::run(&draws, slots)).sum())
}

struct Cell<'a> {
    draws: [std::slice::Iter<'a, (u32, usize)>; 6],
    finish: [u32; 6],
    next: [usize; 6],
    now: u32,
}

impl<'a> Cell<'a> {
    const EXIT: usize = 6;

    fn start(&mut self, station: usize) {
        let &(ticks, next) = self.draws[station].next().expect("there are draws to spare");
        (self.finish[station], self.next[station]) = (self.now + ticks, next);
    }

    fn run(draws: &'a [Vec<(u32, usize)>; 6], slots: &[i32; 5]) -> usize {
        let mut cell = Self {
            draws: draws.each_ref().map(|draws| draws.iter()),
            finish: [u32::MAX; 6],
            next: [0; 6],
            now: 0,
        };
        let mut parts = [i32::MAX, 0, 0, 0, 0, 0];
        // The stations blocked by each, four bits apiece and the oldest lowest, numbered from 1.
        let mut blocked = [0_u32; 6];
        let (mut exits, mut steps) = (0, 0);
        cell.start(0);
        while exits < 30_000 {
            steps += 1;
            let earliest = cell.finish.iter().enumerate().min_by_key(|(_, finish)| **finish);
            let mut station = earliest.map_or(0, |(station, _)| station);
            cell.now = std::mem::replace(&mut cell.finish[station], u32::MAX);
            match cell.next[station] {
                Self::EXIT => exits += 1,
                full if parts[full] > slots[full - 1] => {
                    let used = (32 - blocked[full].leading_zeros()).next_multiple_of(4);
                    blocked[full] |= (station as u32 + 1) << used;
                    continue;
                }
                next => {
                    parts[next] += 1;
                    if parts[next] == 1 {
                        cell.start(next);
                    }
                }
            }
            while let Some(feeder) = (blocked[station] as usize & 15).checked_sub(1) {
                blocked[station] >>= 4;
                cell.start(station);
                station = feeder;
            }
            parts[station] -= 1;
            if parts[station] > 0 {
                cell.start(station);
            }
        }
        black_box(cell.now);
        steps
    }
}

/// The three-station line of `flow-line-50.toml`, by the max-plus recursion.
pub fn line() -> f64 {
    let mut rng = Pcg64Mcg::seed_from_u64(1);
    let durations: Vec<[i32; 3]> =
        (0..2_050).map(|_| [0; 3].map(|_| exponential(&mut rng, 1.0) as i32)).collect();
    let level = Level::new();
    let run = |places| dispatch!(level, simd => one_line(simd, &durations, black_box(places)));
    rate(|| (1..50).cycle().take(150_000).map(run).sum())
}

/// Each time is held in a vector only because a vector's maximum is one instruction, as a C
/// compiler would have it. All its elements are the same.
#[inline(always)]
fn one_line<S: Simd>(simd: S, durations: &[[i32; 3]], places: usize) -> usize {
    let zero = i32x4::splat(simd, 0);
    let (mut left, mut past) = ([zero; 3], [[zero; 64]; 2]);
    for (part, duration) in durations.iter().enumerate() {
        left[0] = (left[0] + duration[0]).max(past[0][(part + 64 - places) % 64]);
        left[1] = (left[1].max(left[0]) + duration[1]).max(past[1][(part + 14 + places) % 64]);
        left[2] = left[2].max(left[1]) + duration[2];
        (past[0][part % 64], past[1][part % 64]) = (left[1], left[2]);
    }
    black_box(left[2]);
    3 * durations.len()
}
