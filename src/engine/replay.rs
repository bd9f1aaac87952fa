//! Takes a job through its kernels, tile by tile, on one back end.

use fearless_simd::Level;

use super::course::Course;
use super::gpu::device::Device;
use super::gpu::shader::Shaded;
use super::lane::Lane;
use super::packed::LANES;
use super::packed::clocks::Clocks;
use super::packed::marking::Marking;
use super::packed::max_plus::MaxPlus;
use super::plan::Plan;
use super::scalar::marking::takers;
use super::simd::{self, Vectorised};
use super::state::{MAX_QUEUE, crowded};
use super::tile::{Needs, Tile, on_threads};
use super::{Halt, Job, Phase, Tally, gpu, scalar};
use crate::error::{Result, count};
use crate::experiment::options::Backend;
use crate::input::window::Window;

/// How much more room a kernel makes when a queue outgrows what it had.
const RING_GROWTH: usize = 16;

pub(crate) enum Engine {
    Scalar,
    Simd(Level),
    /// With the vectors that take over if it fails, if any may.
    Gpu(Box<Device>, Option<Level>),
}

impl Engine {
    pub fn simd() -> Result<Self> {
        Ok(Self::Simd(simd::level()?.0))
    }

    /// Its back end, and what that runs on.
    pub fn describe(&self) -> Result<(Backend, String)> {
        let threads = count(rayon::current_num_threads() as u64, "thread");
        Ok(match self {
            Self::Gpu(device, _) => (Backend::Gpu, device.name.clone()),
            Self::Simd(_) => (Backend::Simd, format!("{}, {threads}", simd::level()?.1)),
            Self::Scalar => (Backend::Scalar, threads),
        })
    }

    /// Gives `keep` each candidate's tally, in no particular order. False if the job's watch
    /// stopped it first.
    pub fn replay(
        &self,
        job: &Job<'_>,
        course: &mut Course,
        mut keep: impl FnMut(usize, &Tally),
    ) -> Result<bool> {
        match self.replay_tiles(job, course, &mut keep) {
            Ok(()) => Ok(true),
            Err(Halt::Stopped) => Ok(false),
            Err(Halt::Crowded(station)) => Err(crowded(job, station)),
            Err(Halt::Error(error)) => Err(error),
            Err(Halt::Drift) => unreachable!("the Marking kernel has one clock"),
        }
    }

    fn replay_tiles(
        &self,
        job: &Job<'_>,
        course: &mut Course,
        keep: &mut impl FnMut(usize, &Tally),
    ) -> Result<(), Halt> {
        let graph = job.graph();
        let Plan { recursions, mut marking } = Plan::new(job, graph.as_ref());
        course.paused.retain(|candidate, _| !course.dropped.contains(candidate));
        for (recursion, mut members) in recursions {
            members.retain(|candidate| {
                !course.dropped.contains(candidate) && !course.drifted.contains(candidate)
            });
            let kernel = MaxPlus::new(job, &recursion);
            let reference = |lane: &mut Lane, window: &Window<'_>| {
                scalar::max_plus::advance(job, &recursion, lane, window);
                Ok(())
            };
            let mut rest = &members[..];
            if let Self::Simd(level) = self {
                rest = &rest[simd::sprint::replay(job, *level, &kernel, rest, keep)..];
            }
            while !rest.is_empty() {
                let (tile, tallies) = self.run(job, &kernel, rest, course, reference)?;
                rest = &rest[tile.members.len()..];
                match tallies {
                    Err(Halt::Drift) => {
                        course.paused.retain(|candidate, _| !tile.members.contains(candidate));
                        course.drifted.extend(tile.members);
                    }
                    tallies => tile
                        .members
                        .iter()
                        .zip(&tallies?)
                        .for_each(|(&member, tally)| keep(member, tally)),
                }
            }
        }
        marking.extend(&course.drifted);
        marking.retain(|candidate| !course.dropped.contains(candidate));
        marking.sort_unstable();

        let takers = takers(&job.model.network);
        let reference = |lane: &mut Lane, window: &Window<'_>| {
            scalar::marking::advance(job, &takers, lane, window, &mut ())
        };
        let mut rest = &marking[..];
        while !rest.is_empty() {
            let (tile, tallies) = match &job.model.network.events {
                Some(events) => {
                    self.run(job, &Clocks::new(job, events), rest, course, reference)?
                }
                None => {
                    self.run(job, &Marking::new(job, &course.rings), rest, course, reference)?
                }
            };
            match tallies {
                Err(Halt::Crowded(station)) if course.rings[station] < MAX_QUEUE => {
                    course.rings[station] *= RING_GROWTH;
                }
                tallies => {
                    tile.members
                        .iter()
                        .zip(&tallies?)
                        .for_each(|(&member, tally)| keep(member, tally));
                    rest = &rest[tile.members.len()..];
                }
            }
        }
        Ok(())
    }

    fn needs<K: Shaded>(&self, job: &Job<'_>, kernel: &K) -> Needs {
        let side_by_side = K::SIDE_BY_SIDE;
        let words_per_lane = kernel.words() + kernel.history();
        let is_remote = matches!(self, Self::Gpu(..));
        let is_packed = side_by_side && is_remote && job.input.is_compact;
        let needs = Needs { words_per_lane, side_by_side, group: LANES, is_packed, is_remote };
        match self {
            Self::Scalar => {
                Needs { words_per_lane: 4 * words_per_lane, side_by_side: false, group: 1, ..needs }
            }
            _ => needs,
        }
    }

    /// Replays as many of the first `candidates` as fit in a tile, by one of a kernel's three forms.
    fn run<'a>(
        &self,
        job: &'a Job<'a>,
        kernel: &(impl Shaded + Vectorised),
        candidates: &'a [usize],
        course: &mut Course,
        reference: impl Fn(&mut Lane, &Window<'_>) -> Result<()> + Sync,
    ) -> Result<(Tile<'a>, Result<Vec<Tally>, Halt>)> {
        let mut tile = Tile::new(job, self.needs(job, kernel), candidates)?;
        let on_vectors = |level: Level, tile: &Tile<'_>, course: &mut Course| {
            let advance = |group: &mut _, lanes: &mut [Lane], window: &Window<'_>| {
                simd::advance(job, level, kernel, group, lanes, window)
            };
            tile.replay(course, |_| Ok(on_threads(job, LANES, &advance)))
        };
        let tallies = match self {
            Self::Scalar => {
                let advance = |(): &mut (), lanes: &mut [Lane], window: &Window<'_>| {
                    let lane = &mut lanes[0];
                    reference(lane, window)?;
                    lane.memory.take_if(|_| lane.stop.is_some() && !job.resumes);
                    Ok(())
                };
                tile.replay(course, |_| Ok(on_threads(job, 1, &advance)))
            }
            Self::Simd(level) => on_vectors(*level, &tile, course),
            Self::Gpu(device, spare) => {
                let tallies = tile.replay(course, |lanes| {
                    let mut replay = job
                        .watch
                        .time(Phase::Compiling, || gpu::Replay::new(device, kernel, lanes))?;
                    Ok(move |lanes: &mut [Lane], window: &Window<'_>| {
                        replay.advance(job, lanes, window)
                    })
                });
                // Nothing of a tile is kept until all of it is done, so it can be run again.
                match spare.filter(|_| device.fault().is_some() && tallies.is_err()) {
                    Some(level) => {
                        tile.needs.is_packed = false;
                        on_vectors(level, &tile, course)
                    }
                    None => tallies,
                }
            }
        };
        Ok((tile, tallies))
    }
}
