//! Opens a back end, runs jobs on it, and keeps a summary of what was run.
//!
//! The back end `auto` uses the CPU's vector instructions for a small job. For a large job it times
//! a small part of the job on both the GPU and the CPU, and takes the faster. If that GPU later
//! fails, the job is finished on the CPU, with the same results.

use std::time::Instant;

use fearless_simd::Level;

use super::cluster::client::Cluster;
use super::estimates::Estimates;
use super::options::Options;
use super::study::Study;
use super::summary::RunSummary;
use crate::engine::gpu::device::{self, Device};
use crate::engine::{Backend, Checkpoint, Engine, Hooks, Job, Tally, simd};
use crate::error::{Error, Result};

const MAX_THREADS: usize = 1_024;

/// The least [effort](Job::effort) for which it is worth opening a GPU and compiling a shader. It
/// takes a second or two with a laptop's vector instructions.
const GPU_EFFORT: f64 = 4e10;
/// The fewest lanes for which a GPU is tried. Fewer would not fill it.
const GPU_LANES: usize = 4_096;
/// The effort of the trial that `auto` runs on the GPU and on the CPU: a few hundredths of
/// `GPU_EFFORT`.
const PROBE_EFFORT: f64 = 1e9;
/// The number of lanes that the trial aims for, which is enough to fill a GPU.
const PROBE_LANES: usize = 1 << 15;

/// An open back end or cluster, with a summary of the jobs that it has run.
pub(crate) struct Runner {
    site: Site,
    pub summary: RunSummary,
    has_warned_of_overload: bool,
}

/// Where a runner's jobs are replayed.
enum Site {
    Here(Engine),
    Cluster(Cluster),
}

/// Runs `work` in a pool with the number of threads that the options allow.
pub(crate) fn in_thread_pool<T: Send>(
    options: &Options,
    work: impl FnOnce() -> Result<T> + Send,
) -> Result<T> {
    if let Some(threads) = options.threads.filter(|threads| !(1..=MAX_THREADS).contains(threads)) {
        return Err(Error::setting("threads", threads).help(format!(
            "make it a whole number from 1 to {MAX_THREADS}, or leave it out to use every core"
        )));
    }
    let pool = rayon::ThreadPoolBuilder::new().num_threads(options.threads.unwrap_or(0)).build();
    let failure = |cause| {
        Error::failure(format!("cannot start threads: {cause}")).help("pass «--threads» with fewer")
    };
    pool.map_err(failure)?.install(work)
}

/// Returns whether the work is large enough to try a GPU. `effort` is the total for all the jobs
/// like `job` that will be run.
pub(crate) fn is_worth_a_gpu(job: &Job<'_>, effort: f64) -> bool {
    job.candidates.len() * job.length.replications as usize >= GPU_LANES && effort >= GPU_EFFORT
}

impl Runner {
    /// Opens a runner on the options' cluster if they have one, and otherwise on this machine.
    pub fn open(study: &Study<'_>, options: &Options) -> Result<Self> {
        let job = study.job();
        let mut runner = match &options.cluster {
            Some(transport) => {
                let site = Site::Cluster(Cluster::open(transport, study, options));
                Self { site, summary: RunSummary::default(), has_warned_of_overload: false }
            }
            None => Self::new(&job, job.effort(), options)?,
        };
        runner.summary.metrics = study.metrics.clone();
        runner.summary.fit = study.fit.clone();
        runner.summary.doubts.extend(study.misfit.iter().map(|doubt| doubt.line.clone()));
        runner.summary.length = study.run_length.clone();
        runner.summary.candidates = study.candidates.ranked;
        Ok(runner)
    }

    /// Sends the runner's warnings to the monitor, and returns the summary. The summary lists the
    /// study's warnings first.
    pub fn finish(self, study: &Study<'_>) -> RunSummary {
        let own = study.monitor.warn(self.summary.warnings);
        let warnings = [study.warnings.clone(), own].concat();
        RunSummary { warnings, has_clock_times: study.has_clock_times, ..self.summary }
    }

    /// Opens a runner on this machine, for jobs like `job` whose total effort is `effort`.
    pub fn new(job: &Job<'_>, effort: f64, options: &Options) -> Result<Self> {
        let mut warnings = Vec::new();
        let (level, _) = simd::level()?;
        let named = options.device.as_deref().map(device::find).transpose()?;
        let engine = match options.backend {
            Backend::Scalar => Engine::Scalar,
            Backend::Gpu => {
                let adapter = named.or_else(|| device::adapters().into_iter().next());
                Engine::Gpu(Box::new(Device::open(&adapter.ok_or_else(no_adapter)?)?), None)
            }
            Backend::Auto if is_worth_a_gpu(job, effort) => {
                let adapter =
                    named.or_else(|| device::adapters().into_iter().find(device::is_hardware));
                let faster = adapter.map(|adapter| faster_gpu(job, &adapter, level)).transpose();
                if faster.as_ref().is_err_and(|error| !error.is_bad_input()) {
                    warnings.push(
                        "the GPU could not be used, so this ran on the CPU; «--backend gpu» says why"
                            .into(),
                    );
                }
                faster.ok().flatten().flatten().unwrap_or(Engine::Simd(level))
            }
            _ => Engine::Simd(level),
        };
        let (backend, device) = engine.describe()?;
        let summary = RunSummary { backend, device, warnings, ..RunSummary::default() };
        Ok(Self { site: Site::Here(engine), summary, has_warned_of_overload: false })
    }

    /// Passes each candidate's tally to `keep`. Returns false if the job's hooks stopped it early.
    pub fn replay(
        &mut self,
        job: &Job<'_>,
        checkpoint: &mut Checkpoint,
        mut keep: impl FnMut(usize, &Tally),
    ) -> Result<bool> {
        let Self { site, summary, .. } = self;
        let began = Instant::now();
        let mut steps = 0;
        let mut keep = |candidate, tally: &Tally| {
            steps += tally.steps;
            keep(candidate, tally);
        };
        let outcome = match site {
            Site::Cluster(cluster) => cluster.replay(job, summary, &mut keep),
            Site::Here(engine) => engine.replay(job, checkpoint, |candidate, tally, kernel| {
                if !summary.kernels.contains(&kernel) {
                    summary.kernels.push(kernel);
                }
                keep(candidate, tally);
            }),
        };
        if let Some(forced) = job.forced_kernel
            && summary.kernels.iter().any(|&kernel| kernel != forced)
        {
            return Err(Error::input(format!("the kernel {forced:?} cannot run every candidate"))
                .help("leave the choice of kernel open"));
        }
        summary.steps += steps;
        summary.seconds += began.elapsed().as_secs_f64();
        if let Site::Here(Engine::Gpu(device, Some(level))) = site
            && let Some(fault) = device.fault()
        {
            summary.warnings.push(format!(
                "the adapter {} failed ({fault}), so the job was finished on the CPU, with the same results",
                device.name
            ));
            *site = Site::Here(Engine::Simd(*level));
        }
        (summary.backend, summary.device) = match site {
            Site::Cluster(cluster) => cluster.describe(),
            Site::Here(engine) => engine.describe()?,
        };
        outcome
    }

    /// Replays one of the study's jobs to its end, and reports its progress as one pass.
    pub fn estimate_fully(&mut self, study: &Study<'_>, job: Job<'_>) -> Result<Estimates> {
        let progress = study.monitor.begin_pass(job.work());
        let estimates = self.estimate(study, &Job { hooks: Hooks::reporting(&progress), ..job })?;
        Ok(estimates.expect("these hooks never stop a replay"))
    }

    /// Replays one of the study's jobs from time 0. Returns `None` if its hooks stopped it early.
    pub fn estimate(&mut self, study: &Study<'_>, job: &Job<'_>) -> Result<Option<Estimates>> {
        let mut estimates =
            Estimates::new(study, job.candidates.len(), job.length.pooled_batches());
        let is_whole = self.replay(job, &mut Checkpoint::new(job), |candidate, tally| {
            estimates.keep(candidate, tally)
        })?;
        let overloaded = if is_whole { study.overloaded(job)? } else { None };
        let Some(overloaded) = overloaded else { return Ok(None) };
        if !self.has_warned_of_overload
            && let Some(warning) = study.overload_warning(job, &overloaded)?
        {
            self.summary.warnings.push(warning);
            self.has_warned_of_overload = true;
        }
        estimates.mark_overloaded(overloaded.into_iter().map(|(at, _)| at).collect());
        Ok(Some(estimates))
    }
}

fn no_adapter() -> Error {
    Error::failure("no GPU adapter was found").help(
        "use «--backend simd» for the same results on the CPU, or install a Vulkan, Metal or \
         Direct3D 12 driver",
    )
}

/// Returns an engine on the adapter, if that runs a small part of the job faster than the CPU's
/// vector instructions do.
fn faster_gpu(whole: &Job<'_>, adapter: &wgpu::Adapter, level: Level) -> Result<Option<Engine>> {
    let replications = whole.length.replications.min(PROBE_LANES as u32);
    let stride = (whole.candidates.len() * replications as usize).div_ceil(PROBE_LANES);
    let mut job = Job {
        candidates: &whole.candidates.every(stride),
        length: whole.length.numbered(0..replications),
        describe: Box::new(&whole.describe),
        hooks: Hooks::default(),
        ..*whole
    };
    job.shorten(PROBE_EFFORT, 200);
    let time = |engine: &Engine| {
        let began = Instant::now();
        engine.replay(&job, &mut Checkpoint::new(&job), |_, _, _| {}).map(|_| began.elapsed())
    };
    let mut gpu = Engine::Gpu(Box::new(Device::open(adapter)?), None);
    // The GPU is timed twice, because its first run compiles the shader.
    let is_faster = time(&gpu)?.min(time(&gpu)?) < time(&Engine::Simd(level))?;
    if let Engine::Gpu(_, spare) = &mut gpu {
        *spare = Some(level);
    }
    Ok(is_faster.then_some(gpu))
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::{AtomicU64, Ordering};

    use super::*;
    use crate::Scenario;

    #[test]
    fn a_device_that_is_lost_midway_hands_over_to_the_cpu_if_it_may() {
        let scenario = Scenario::read("scenarios/cell.toml").unwrap();
        let on = |backend| Options { backend, parts: Some(4_000), ..Options::default() };
        let study = Study::of_all(&scenario, &on(Backend::Gpu)).unwrap();
        let tallies = |runner: &mut Runner, hooks: Hooks<'_>| {
            let (job, mut tallies) = (Job { hooks, ..study.job() }, Vec::new());
            let keep = |candidate, tally: &Tally| tallies.push((candidate, tally.batches.clone()));
            runner.replay(&job, &mut Checkpoint::new(&job), keep).map(|_| tallies)
        };
        let expected =
            tallies(&mut Runner::open(&study, &on(Backend::Simd)).unwrap(), Hooks::default());
        for may in [true, false] {
            let mut runner = Runner::open(&study, &on(Backend::Gpu)).unwrap();
            let Site::Here(Engine::Gpu(device, spare)) = &mut runner.site else { unreachable!() };
            *spare = may.then(|| simd::level().unwrap().0);
            let (lose, counted) = (device.plug(), AtomicU64::new(0));
            let progress = |parts| {
                if counted.fetch_add(parts, Ordering::Relaxed) > 495 * 1_000 {
                    lose();
                }
            };
            let found =
                tallies(&mut runner, Hooks { progress: Some(&progress), ..Hooks::default() });
            match found {
                Ok(found) => {
                    assert!(may && &found == expected.as_ref().unwrap());
                    assert_eq!(runner.summary.backend, Backend::Simd);
                    assert!(runner.summary.warnings[0].contains("finished on the CPU"));
                }
                Err(error) => assert!(!may && error.to_string().contains("--backend simd")),
            }
        }
    }
}
