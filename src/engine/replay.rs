//! Defines `Engine`, a back end that is ready to run jobs, and the main loop of a replay.
//!
//! `Engine::replay` plans the job, and replays the max-plus candidates tile by tile. It then
//! replays the others with the Marking or Clocks kernel. Nothing of a tile is kept until the whole
//! tile is done, so a tile can be run again after these failures:
//!
//! - The recursion gives up, as when its times do not fit in 32 bits: the candidates go to the
//!   Marking or Clocks kernel.
//! - A FIFO queue outgrows its ring buffer: the ring is enlarged, up to a limit.
//! - A GPU's steward gives a candidate up: the host attends it.

use std::sync::LazyLock;

use fearless_simd::Level;

use super::checkpoint::Checkpoint;
use super::gpu::attended::Attended;
use super::gpu::kernels::GpuKernel;
use super::gpu::programs::{Gpu, Program};
use super::gpu::resident::{self, Stewarded};
use super::lane::Lane;
use super::packed::LANES;
use super::packed::clocks::Clocks;
use super::packed::marking::Marking;
use super::packed::max_plus::MaxPlus;
use super::plan::Plan;
use super::scalar::effects::Effects;
use super::simd::{self, SimdKernel};
use super::stopping::{MAX_QUEUE, queue_overflow};
use super::termination::Abort;
use super::tile::{Tile, TileRequirements, on_threads};
use super::{Backend, Job, Kernel, Phase, Tally, scalar};
use crate::error::{Result, count};
use crate::input::window::Window;

/// A tally for each candidate of a tile, or why the tile was given up.
type TileOutcome = Result<Vec<Tally>, Abort>;

/// The factor by which a FIFO queue's ring buffer grows after it has overflowed.
const RING_GROWTH: usize = 16;

/// A back end that is ready to replay jobs, with its instruction set or its open device.
pub(crate) enum Engine {
    Scalar,
    Simd(Level),
    Gpu(Box<Gpu>),
    /// The CPU's vectors, held to so many parts a second.
    #[cfg(test)]
    StandIn(Backend, f64),
}

impl Engine {
    pub fn simd() -> Result<Self> {
        Ok(Self::Simd(simd::level()?.0))
    }

    /// Returns the name of the device, unless this runs on the CPU.
    pub fn device_name(&self) -> Option<&str> {
        match self {
            Self::Gpu(gpu) => Some(&gpu.device.name),
            #[cfg(test)]
            Self::StandIn(Backend::Gpu, _) => Some("a stand-in"),
            _ => None,
        }
    }

    /// Returns the back end, and a description of the hardware that it runs on.
    pub fn describe(&self) -> Result<(Backend, String)> {
        let threads = count(rayon::current_num_threads() as u64, "thread");
        Ok(match self {
            Self::Gpu(gpu) => (Backend::Gpu, gpu.device.name.clone()),
            #[cfg(test)]
            Self::StandIn(backend, _) => (*backend, "a stand-in".into()),
            Self::Simd(_) => (Backend::Simd, format!("{}, {threads}", simd::level()?.1)),
            Self::Scalar => (Backend::Scalar, threads),
        })
    }

    /// Replays the job, and passes each candidate's tally to `keep`, in no particular order.
    /// Returns false if the job's hooks stopped the replay before the end.
    pub fn replay(
        &self,
        job: &Job<'_>,
        checkpoint: &mut Checkpoint,
        keep: &mut dyn FnMut(usize, &Tally, Kernel),
    ) -> Result<bool> {
        #[cfg(test)]
        if let Self::StandIn(_, speed) = *self {
            return super::stand_in::paced(job, speed, |job| {
                Self::simd()?.replay(job, checkpoint, keep)
            });
        }
        match self.replay_tiles(job, checkpoint, keep) {
            Ok(()) => Ok(true),
            Err(Abort::Interrupted) => Ok(false),
            Err(Abort::QueueOverflow(station)) => Err(queue_overflow(job, station)),
            Err(Abort::Error(error)) => Err(error),
            Err(Abort::HandOver) => unreachable!("only the recursion hands over"),
        }
    }

    fn replay_tiles(
        &self,
        job: &Job<'_>,
        checkpoint: &mut Checkpoint,
        keep: &mut dyn FnMut(usize, &Tally, Kernel),
    ) -> Result<(), Abort> {
        let is_remote = matches!(self, Self::Gpu(..));
        let graph = job.graph();
        let Plan { recursions, mut marking, .. } = Plan::new(job, &graph);
        checkpoint.paused.retain(|candidate, _| !checkpoint.dropped.contains(candidate));
        for (recursion, mut members) in recursions {
            members.retain(|candidate| {
                !checkpoint.dropped.contains(candidate)
                    && !checkpoint.handed_over.contains(candidate)
            });
            let kernel = MaxPlus::new(job, &recursion, is_remote);
            let reference = |lane: &mut Lane, window: &Window<'_>| {
                scalar::max_plus::advance(job, &recursion, lane, window)
            };
            let mut keep = |member, tally: &Tally| keep(member, tally, Kernel::MaxPlus);
            let members = self.keep_resident(job, &kernel, members, &mut keep)?;
            let mut rest = &members[..];
            if let Self::Simd(level) = self {
                rest = &rest[simd::sprint::replay(job, *level, &kernel, rest, &mut keep)..];
            }
            while !rest.is_empty() {
                let (members, tallies) = self.run(job, &kernel, rest, checkpoint, reference)?;
                rest = &rest[members.len()..];
                match tallies {
                    Err(Abort::HandOver) => {
                        checkpoint.paused.retain(|candidate, _| !members.contains(candidate));
                        checkpoint.handed_over.extend(members);
                    }
                    tallies => {
                        for (&member, tally) in members.iter().zip(&tallies?) {
                            if !checkpoint.handed_over.contains(&member) {
                                keep(member, tally);
                            }
                        }
                    }
                }
            }
        }
        marking.extend(&checkpoint.handed_over);
        marking.retain(|candidate| !checkpoint.dropped.contains(candidate));
        marking.sort_unstable();
        if is_remote && !marking.is_empty() {
            marking = match &job.model.network.events {
                Some(events) => {
                    let keep = |member, tally: &Tally| keep(member, tally, Kernel::Clocks);
                    self.keep_resident(job, &Clocks::new(job, events), marking, keep)?
                }
                None => {
                    let keep = |member, tally: &Tally| keep(member, tally, Kernel::Marking);
                    self.keep_resident(
                        job,
                        &Marking::new(job, &checkpoint.rings, true),
                        marking,
                        keep,
                    )?
                }
            };
        }

        // Only the scalar back end reads these.
        let effects = LazyLock::new(|| Effects::all(&job.model.network));
        let reference = |lane: &mut Lane, window: &Window<'_>| {
            scalar::marking::advance(job, &effects, lane, window, &mut ())
        };
        let mut rest = &marking[..];
        while !rest.is_empty() {
            let (kernel, (members, tallies)) = match &job.model.network.events {
                Some(events) => {
                    let clocks = Clocks::new(job, events);
                    (Kernel::Clocks, self.run(job, &clocks, rest, checkpoint, reference)?)
                }
                None => {
                    let marking = Marking::new(job, &checkpoint.rings, is_remote);
                    (Kernel::Marking, self.run(job, &marking, rest, checkpoint, reference)?)
                }
            };
            match tallies {
                Err(Abort::QueueOverflow(station)) if checkpoint.rings[station] < MAX_QUEUE => {
                    checkpoint.rings[station] *= RING_GROWTH;
                }
                tallies => {
                    for (&member, tally) in members.iter().zip(&tallies?) {
                        keep(member, tally, kernel);
                    }
                    rest = &rest[members.len()..];
                }
            }
        }
        Ok(())
    }

    /// On a GPU, replays the candidates whose lanes can stay there. Returns the others.
    fn keep_resident(
        &self,
        job: &Job<'_>,
        kernel: &impl Stewarded,
        candidates: Vec<usize>,
        keep: impl FnMut(usize, &Tally),
    ) -> Result<Vec<usize>, Abort> {
        let (Self::Gpu(gpu), false) = (self, candidates.is_empty()) else { return Ok(candidates) };
        resident::replay(job, gpu, (kernel, self.requirements(job, kernel)), &candidates, keep)
    }

    fn requirements<'a>(&self, job: &Job<'_>, kernel: &'a impl GpuKernel) -> TileRequirements<'a> {
        let timetabled = kernel.recursion().filter(|recursion| recursion.has_timetable);
        let side_by_side = kernel.recursion().is_some() && timetabled.is_none();
        let words_per_lane = kernel.words() + kernel.history();
        let is_remote = matches!(self, Self::Gpu(..));
        let requirements = TileRequirements {
            words_per_lane,
            side_by_side,
            group: LANES,
            is_packed: side_by_side && is_remote && job.input.is_compact,
            is_remote,
            timetabled,
        };
        match self {
            Self::Scalar => TileRequirements {
                words_per_lane: 4 * words_per_lane,
                side_by_side: false,
                group: 1,
                ..requirements
            },
            _ => requirements,
        }
    }

    /// Replays as many of the first `candidates` as fit in a tile, and returns them. The scalar
    /// back end runs `reference`, and the others run the vector or shader form of `kernel`.
    fn run<'a, 'c: 'a>(
        &self,
        job: &'a Job<'a>,
        kernel: &'a (impl GpuKernel + SimdKernel),
        candidates: &'c [usize],
        checkpoint: &mut Checkpoint,
        reference: impl Fn(&mut Lane, &Window<'_>) -> Result<()> + Sync,
    ) -> Result<(&'c [usize], TileOutcome)> {
        let tile = Tile::new(job, self.requirements(job, kernel), candidates)?;
        if tile.members.len() < job.candidates.len() - checkpoint.dropped.len() {
            job.input.kept.expect_again(job.length.numbers());
        }
        let tallies = match self {
            Self::Scalar => {
                let advance = |(): &mut (), lanes: &mut [Lane], window: &Window<'_>| {
                    let lane = &mut lanes[0];
                    reference(lane, window)?;
                    if lane.termination.is_some() && !job.resumes {
                        lane.saved = None;
                    }
                    Ok(())
                };
                tile.replay(checkpoint, |_| Ok(on_threads(job, 1, &advance)))
            }
            Self::Simd(level) => {
                let advance = |group: &mut _, lanes: &mut [Lane], window: &Window<'_>| {
                    simd::advance(job, *level, kernel, group, lanes, window)
                };
                tile.replay(checkpoint, |_| Ok(on_threads(job, LANES, &advance)))
            }
            Self::Gpu(gpu) => compile(job, gpu, kernel).and_then(|program| {
                tile.replay(checkpoint, |lanes| {
                    let mut attended = Attended::new(job, gpu, kernel, &program, lanes)?;
                    Ok(move |lanes: &mut [Lane], window: &Window<'_>| {
                        attended.advance(lanes, window)
                    })
                })
            }),
            #[cfg(test)]
            Self::StandIn(..) => unreachable!("a stand-in runs on the CPU's vectors"),
        };
        Ok((&candidates[..tile.members.len()], tallies))
    }
}

fn compile(job: &Job<'_>, gpu: &Gpu, kernel: &impl GpuKernel) -> Result<Program, Abort> {
    job.hooks.time(Phase::Compiling, || gpu.program(job, kernel.shader()?))
}

impl Job<'_> {
    /// Returns the WGSL of the recursion that has the most candidates, or of its `steward`. If no candidate
    /// takes a recursion, the kernel is Marking or Clocks.
    pub fn shader(&self, steward: bool) -> Result<String> {
        fn wgsl(kernel: &impl Stewarded, steward: bool) -> Result<String> {
            Ok(if steward { kernel.steward() } else { kernel.shader() }?.wgsl)
        }
        let graph = self.graph();
        match Plan::new(self, &graph).recursions.iter().max_by_key(|(_, members)| members.len()) {
            Some((recursion, _)) => wgsl(&MaxPlus::new(self, recursion, true), steward),
            None => match &self.model.network.events {
                Some(events) => wgsl(&Clocks::new(self, events), steward),
                None => wgsl(&Marking::new(self, &Checkpoint::new(self).rings, true), steward),
            },
        }
    }
}
