//! Opens a back end, runs jobs on it, and keeps a summary of what was run.

use std::time::Instant;

use super::cluster::client::Cluster;
use super::estimates::Estimates;
use super::options::Options;
use super::study::Study;
use super::summary::RunSummary;
use crate::engine::gpu::device;
use crate::engine::gpu::programs::Gpu;
use crate::engine::{Auto, Backend, Checkpoint, Engine, Hooks, Job, Tally};
use crate::error::{Error, Result};

const MAX_THREADS: usize = 1_024;

/// An open back end or cluster, with a summary of the jobs that it has run.
pub(crate) struct Runner {
    site: Site,
    pub summary: RunSummary,
    has_warned_of_overload: bool,
}

/// Where a runner's jobs are replayed.
enum Site {
    Here(Engine),
    /// With the name of the device, and the steps that it has taken, once it has taken any.
    Either(Auto, Option<(String, u64)>),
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

impl Site {
    /// Returns the back end that took most of all the `steps` so far, and the hardware that took any.
    fn describe(&self, steps: u64) -> Result<(Backend, String)> {
        let (auto, (device, own)) = match self {
            Self::Cluster(cluster) => return Ok(cluster.describe()),
            Self::Here(engine) => return engine.describe(),
            Self::Either(auto, None) => return auto.cpu().describe(),
            Self::Either(auto, Some(on_device)) => (auto, on_device),
        };
        let ((_, cpu), share) = (auto.cpu().describe()?, 100.0 * *own as f64 / steps.max(1) as f64);
        Ok(match share {
            100.0.. => (Backend::Gpu, device.clone()),
            50.0.. => (Backend::Gpu, format!("{device}; {:.0}% on {cpu}", (100.0 - share).ceil())),
            _ => (Backend::Simd, format!("{cpu}; {:.0}% on {device}", share.ceil())),
        })
    }
}

impl Runner {
    /// Opens a runner on the options' cluster if they have one, and otherwise on this machine.
    pub fn open(study: &Study<'_>, options: &Options) -> Result<Self> {
        let mut runner = match &options.cluster {
            Some(transport) => {
                let site = Site::Cluster(Cluster::open(transport, study, options));
                Self { site, summary: RunSummary::default(), has_warned_of_overload: false }
            }
            None => Self::new(options)?,
        };
        runner.summary.metrics = study.metrics.clone();
        runner.summary.shifts = study.model.counted_shifts.clone();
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

    /// Opens a runner on this machine.
    pub fn new(options: &Options) -> Result<Self> {
        let cpu = Engine::simd()?;
        let named = options.device.as_deref().map(device::find).transpose()?;
        let site = match options.backend {
            #[cfg(test)]
            _ if let Some([cpu, gpu]) = options.stand_ins => {
                let open = move || Ok(Some(Engine::StandIn(Backend::Gpu, gpu)));
                Site::Either(
                    Auto::with(Engine::StandIn(Backend::Simd, cpu), Some(Box::new(open))),
                    None,
                )
            }
            Backend::Auto => Site::Either(Auto::new(cpu, named), None),
            Backend::Simd => Site::Here(cpu),
            Backend::Scalar => Site::Here(Engine::Scalar),
            Backend::Gpu => {
                let adapter = named.or_else(|| device::adapters().into_iter().next());
                Site::Here(Engine::Gpu(Box::new(Gpu::open(&adapter.ok_or_else(no_adapter)?)?)))
            }
        };
        let (backend, device) = site.describe(0)?;
        let summary = RunSummary { backend, device, ..RunSummary::default() };
        Ok(Self { site, summary, has_warned_of_overload: false })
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
        let kernels = &mut summary.kernels;
        let mut note = |kernel| {
            if !kernels.contains(&kernel) {
                kernels.push(kernel);
            }
        };
        let outcome = match site {
            Site::Cluster(cluster) => cluster.replay(job, summary, &mut keep),
            Site::Here(engine) => {
                engine.replay(job, checkpoint, &mut |candidate, tally, kernel| {
                    note(kernel);
                    keep(candidate, tally);
                })
            }
            Site::Either(auto, on_device) => {
                let outcome =
                    auto.replay(job, checkpoint, &mut |candidate, tally, kernel, engine| {
                        if let Some(name) = engine.device_name() {
                            on_device.get_or_insert_with(|| (name.into(), 0)).1 += tally.steps;
                        }
                        note(kernel);
                        keep(candidate, tally);
                    });
                summary.warnings.extend(auto.take_fault());
                outcome
            }
        };
        if let Some(forced) = job.forced_kernel
            && summary.kernels.iter().any(|&kernel| kernel != forced)
        {
            return Err(Error::input(format!("the kernel {forced:?} cannot run every candidate"))
                .help("leave the choice of kernel open"));
        }
        summary.steps += steps;
        summary.seconds += began.elapsed().as_secs_f64();
        (summary.backend, summary.device) = site.describe(summary.steps)?;
        outcome
    }

    /// Replays one of the study's jobs to its end, and reports its progress as one pass.
    pub fn estimate_fully(
        &mut self,
        study: &Study<'_>,
        task: &str,
        job: Job<'_>,
    ) -> Result<Estimates> {
        let progress = study.monitor.begin_pass(task, job.work());
        let estimates = self.estimate(study, &Job { hooks: Hooks::reporting(&progress), ..job })?;
        Ok(estimates.expect("these hooks never stop a replay"))
    }

    /// Replays one of the study's jobs from time 0. Returns `None` if its hooks stopped it early.
    pub fn estimate(&mut self, study: &Study<'_>, job: &Job<'_>) -> Result<Option<Estimates>> {
        let mut estimates =
            Estimates::new(study, job.candidates.len(), job.length.pooled_batches());
        // Under `auto`, the CPU goes on while shaders are compiled.
        let tell = |is_compiling| {
            study.monitor.begin_task(if is_compiling {
                "compiling the shaders"
            } else {
                "simulating"
            })
        };
        let hooks =
            Hooks { compiling: matches!(self.site, Site::Here(_)).then_some(&tell), ..job.hooks };
        let own = Job {
            hooks,
            forced_kernel: job.forced_kernel,
            ..job.trial(job.candidates, job.length)
        };
        let is_whole = self.replay(&own, &mut Checkpoint::new(job), |candidate, tally| {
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

#[cfg(test)]
mod tests {
    use std::process::Command;
    use std::sync::Arc;
    use std::sync::atomic::Ordering;

    use super::*;
    use crate::Scenario;
    use crate::engine::gpu::device::Device;

    /// Does some `harm` to the device once it has made progress, with and without a CPU to go on.
    fn assert_survives(harm: fn(&Device)) {
        let scenario = Scenario::read("scenarios/cell.toml").unwrap();
        let options = Options { parts: Some(4_000), ..Options::default() };
        let study = Study::of_all(&scenario, &options).unwrap();
        let replay = |site: Site, hooks: Hooks<'_>| {
            let mut runner =
                Runner { site, summary: RunSummary::default(), has_warned_of_overload: false };
            let (job, mut tallies) = (Job { hooks, ..study.job() }, Vec::new());
            let keep = |candidate, tally: &Tally| tallies.push((candidate, tally.batches.clone()));
            runner.replay(&job, &mut Checkpoint::new(&job), keep).map(|_| (tallies, runner.summary))
        };
        let cpu = || Engine::simd().unwrap();
        let (expected, _) = replay(Site::Here(cpu()), Hooks::default()).unwrap();
        for is_auto in [true, false] {
            let gpu = Gpu::open(&device::adapters()[0]).unwrap();
            let (device, gpu) = (Arc::clone(&gpu.device), Engine::Gpu(Box::new(gpu)));
            let site = if is_auto {
                Site::Either(Auto::won_by(gpu, cpu()), None)
            } else {
                Site::Here(gpu)
            };
            match replay(site, Hooks { progress: Some(&|_| harm(&device)), ..Hooks::default() }) {
                Ok((found, summary)) => {
                    assert!(is_auto && found == expected && summary.backend == Backend::Simd);
                    assert!(summary.warnings[0].contains("finished on the CPU"));
                }
                Err(error) => assert!(!is_auto && error.to_string().contains("--backend simd")),
            }
        }
    }

    #[test]
    fn a_device_that_is_destroyed_midway_hands_over_to_the_cpu_if_it_may() {
        assert_survives(Device::unplug);
    }

    /// This runs itself in another process, to see what that prints.
    #[test]
    fn a_panic_while_polling_is_survived_and_not_printed() {
        if std::env::var_os("MANYPATH_INNER_TEST").is_some() {
            return assert_survives(|device| device.panics.store(true, Ordering::Relaxed));
        }
        let mut inner = Command::new(std::env::current_exe().unwrap());
        inner.args(["a_panic_while_polling", "--nocapture"]).env("MANYPATH_INNER_TEST", "1");
        let output = inner.output().unwrap();
        let [out, err] = [output.stdout, output.stderr].map(|it| String::from_utf8(it).unwrap());
        assert!(out.contains("1 passed") && !err.contains("panicked"), "{out}{err}");
    }
}
