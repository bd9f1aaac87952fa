//! The plain loop for a long plant: an ordinary event loop, written for one model.
//!
//! The plant has twenty stations. Two have twin machines, two scrap 2%, and one sends 3% round a
//! repair loop. Each of 256 candidates makes 4,000 parts, from input that is already drawn.

use std::hint::black_box;

use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;

use crate::plain::rate;

const REPAIR: usize = 20;
const STATIONS: usize = REPAIR + 1;
const GOOD: usize = STATIONS;
const SCRAP: usize = STATIONS + 1;
/// Each station's first machine has the station's number. The twins follow, in this order.
const TWINS: [usize; 2] = [5, 12];
const MACHINES: usize = STATIONS + TWINS.len();
const PARTS: usize = 4_000;

/// A duration, and where the part goes next.
type Draw = (u32, usize);

pub fn plant() -> f64 {
    let mut rng = Pcg64Mcg::seed_from_u64(1);
    let draws: [Vec<Draw>; STATIONS] = std::array::from_fn(|station| draws(&mut rng, station));
    let mut slots: [i32; STATIONS] = std::array::from_fn(|_| rng.random_range(2..=8));
    slots[REPAIR] = 200;
    let run = |candidate: usize| {
        for (digit, station) in [4, 8, 12, 16].into_iter().enumerate() {
            slots[station] = 2 << (candidate >> (2 * digit) & 3);
        }
        Plant::run(&draws, &slots)
    };
    rate(|| (0..256).map(run).sum())
}

fn draws(rng: &mut Pcg64Mcg, station: usize) -> Vec<Draw> {
    let cycle = match station {
        REPAIR => 6_000.0,
        _ if TWINS.contains(&station) => rng.random_range(960.0..1_160.0),
        _ => rng.random_range(480.0..580.0),
    };
    let draw = |_| {
        let stop =
            if rng.random_bool(0.01) { -2_600.0 * (1.0 - rng.random::<f64>()).ln() } else { 0.0 };
        let next = match station {
            6 | 16 if rng.random_bool(0.02) => SCRAP,
            14 if rng.random_bool(0.03) => REPAIR,
            19 => GOOD,
            REPAIR => 14,
            _ => station + 1,
        };
        ((cycle * rng.random_range(0.8..1.2) + stop) as u32, next)
    };
    (0..2 * PARTS).map(draw).collect()
}

fn station_of(machine: usize) -> usize {
    if machine < STATIONS { machine } else { TWINS[machine - STATIONS] }
}

struct Plant<'a> {
    draws: [std::slice::Iter<'a, Draw>; STATIONS],
    finish: [u32; MACHINES],
    next: [usize; MACHINES],
    now: u32,
}

impl<'a> Plant<'a> {
    fn start(&mut self, machine: usize, station: usize) {
        let &(ticks, next) = self.draws[station].next().expect("there are draws to spare");
        (self.finish[machine], self.next[machine]) = (self.now + ticks, next);
    }

    /// Returns the number of services.
    fn run(draws: &'a [Vec<Draw>; STATIONS], slots: &[i32; STATIONS]) -> usize {
        let draws = draws.each_ref().map(|draws| draws.iter());
        let mut plant = Self { draws, finish: [u32::MAX; MACHINES], next: [0; MACHINES], now: 0 };
        let mut waiting = [0; STATIONS];
        // A bit for each idle machine of a station.
        let mut idle = [0_u32; STATIONS];
        (1..MACHINES).for_each(|machine| idle[station_of(machine)] |= 1 << machine);
        // The machines blocked by each station, a byte apiece and the oldest lowest, numbered from 1.
        let mut blocked = [0_u32; STATIONS];
        let (mut made, mut steps) = (0, 0);
        waiting[0] = i32::MAX;
        plant.start(0, 0);
        while made < PARTS {
            steps += 1;
            let earliest =
                plant.finish.iter().copied().enumerate().min_by_key(|&(_, finish)| finish);
            let mut machine = earliest.map_or(0, |(machine, _)| machine);
            plant.now = std::mem::replace(&mut plant.finish[machine], u32::MAX);
            match plant.next[machine] {
                to @ GOOD.. => made += usize::from(to == GOOD),
                to if idle[to] != 0 => {
                    plant.start(idle[to].trailing_zeros() as usize, to);
                    idle[to] &= idle[to] - 1;
                }
                to if waiting[to] < slots[to] => waiting[to] += 1,
                to => {
                    let used = (32 - blocked[to].leading_zeros()).next_multiple_of(8);
                    blocked[to] |= (machine as u32 + 1) << used;
                    continue;
                }
            }
            let mut station = station_of(machine);
            while let Some(feeder) = (blocked[station] as usize & 255).checked_sub(1) {
                blocked[station] >>= 8;
                plant.start(machine, station);
                (machine, station) = (feeder, station_of(feeder));
            }
            if waiting[station] > 0 {
                waiting[station] -= 1;
                plant.start(machine, station);
            } else {
                idle[station] |= 1 << machine;
            }
        }
        black_box(plant.now);
        steps
    }
}
