//! An open back end, and the account of what it has done.

use std::time::Instant;

use crate::engine::gpu::device::{self, Device};
use crate::engine::{Course, Engine, Job, Tally, simd};
use crate::error::{Error, Result};
use crate::ranking::{Account, Estimates};
use crate::study::Study;
use crate::{Backend, Options};

const MAX_THREADS: usize = 1_024;

/// Below this [effort](Job::effort), a second or two on a laptop's vector lanes, opening a GPU and
/// compiling for it is not worth trying. Nor is it with fewer lanes than would fill one.
const GPU_EFFORT: f64 = 4e10;
const GPU_LANES: usize = 4_096;

pub(crate) struct Runner {
    engine: Engine,
    pub account: Account,
}

/// Does some work on as many threads as the options allow.
pub(crate) fn in_thread_pool<T: Send>(
    options: &Options,
    work: impl FnOnce() -> Result<T> + Send,
) -> Result<T> {
    if let Some(threads) = options.threads.filter(|threads| !(1..=MAX_THREADS).contains(threads)) {
        return Err(Error::input(format!("--threads cannot be {threads}")).help(format!(
            "make it a whole number from 1 to {MAX_THREADS}, or leave it out to use every core"
        )));
    }
    let pool = rayon::ThreadPoolBuilder::new().num_threads(options.threads.unwrap_or(0)).build();
    let failure = |cause| {
        Error::failure(format!("cannot start threads: {cause}")).help("pass --threads with fewer")
    };
    pool.map_err(failure)?.install(work)
}

impl Runner {
    pub fn open(study: &Study<'_>, backend: Backend) -> Result<Self> {
        let mut warnings = study.warnings.clone();
        let lanes = study.candidates.len() * study.length.replications as usize;
        let gpu = match backend {
            Backend::Gpu => Some(Device::open(device::adapters().first().ok_or_else(|| {
                Error::failure("no GPU adapter was found").help(
                    "use --backend simd for the same results on the CPU, or install a Vulkan, Metal or Direct3D 12 driver",
                )
            })?)?),
            Backend::Auto if lanes >= GPU_LANES && study.job().effort() >= GPU_EFFORT => {
                let opened = device::adapters().iter().find(|adapter| device::is_hardware(adapter)).map(Device::open);
                opened.transpose().unwrap_or_else(|_| {
                    warnings.push("the GPU could not be opened, so this ran on the CPU; --backend gpu says why".into());
                    None
                })
            }
            _ => None,
        };
        let threads = crate::error::count(rayon::current_num_threads() as u64, "thread");
        let (device, engine, backend) = match gpu {
            Some(gpu) => (gpu.name.clone(), Engine::Gpu(Box::new(gpu)), Backend::Gpu),
            None if backend == Backend::Scalar => (threads, Engine::Scalar, backend),
            None => {
                let (level, name) = simd::level()?;
                (format!("{name}, {threads}"), Engine::Simd(level), Backend::Simd)
            }
        };
        let (candidates, metrics) = (study.candidates.ranked, study.metrics.clone());
        Ok(Self {
            engine,
            account: Account {
                backend,
                device,
                candidates,
                metrics,
                steps: 0,
                seconds: 0.0,
                fit: study.fit.clone(),
                warnings,
            },
        })
    }

    /// Gives `keep` each candidate's tally. False if the job's watch stopped it first.
    pub fn replay(
        &mut self,
        job: &Job<'_>,
        course: &mut Course,
        mut keep: impl FnMut(usize, &Tally),
    ) -> Result<bool> {
        let began = Instant::now();
        let outcome = self.engine.replay(job, course, |candidate, tally| {
            self.account.steps += tally.steps;
            keep(candidate, tally);
        });
        self.account.seconds += began.elapsed().as_secs_f64();
        outcome
    }

    /// Replays a job of the study's from time 0, unless its watch stops it.
    pub fn estimate(&mut self, study: &Study<'_>, job: &Job<'_>) -> Result<Option<Estimates>> {
        let mut estimates =
            Estimates::new(study, job.candidates.len(), job.length.pooled_batches());
        let is_whole = self.replay(job, &mut Course::new(job), |candidate, tally| {
            estimates.keep(candidate, tally)
        })?;
        Ok(is_whole.then_some(estimates))
    }
}
