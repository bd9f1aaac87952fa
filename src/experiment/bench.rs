//! Times one job on every back end that is present, and checks that they agree.

use std::hash::BuildHasher;
use std::sync::atomic::Ordering;

use super::options::Options;
use super::runner::{Runner, in_thread_pool};
use super::study::Study;
use super::summary::RunSummary;
use crate::engine::gpu::device;
use crate::engine::{Auto, Backend, Checkpoint, Hooks, Job, Phase, Timings};
use crate::error::{Result, significant};

/// The approximate [effort](Job::effort) on which the scalar back end is timed. It runs only a sample of
/// the candidates if the job is larger.
const SCALAR_EFFORT: f64 = 2e9;
/// The same for a software GPU, in steps of the recursion. A sample understates its ceiling, since fewer
/// candidates share the drawing, so this is generous.
const SOFTWARE_STEPS: f64 = 2e10;

/// The result of timing one back end.
pub(crate) struct BackendTiming {
    pub summary: RunSummary,
    /// The seconds spent in each phase.
    pub phases: [f64; Phase::NAMES.len()],
    /// Whether each candidate's totals, batch by batch, equal those from the first back end that
    /// ran the candidate.
    pub agrees: bool,
    /// On a GPU, what it cost to keep the device supplied.
    pub supply: Option<Supply>,
}

pub(crate) struct Supply {
    /// The steps a second if kernels took no time.
    pub ceiling: f64,
    pub bytes_moved: u64,
    pub round_trips: u64,
}

/// The timings, and what `auto` would choose for the job and why.
pub(crate) struct Bench {
    pub timings: Vec<BackendTiming>,
    pub choice: Backend,
    pub reason: String,
}

impl BackendTiming {
    /// Returns the steps a second, with no time for compiling, which `auto` does in the background.
    fn running_speed(&self) -> f64 {
        self.summary.steps as f64 / (self.summary.seconds - self.phases[Phase::Compiling as usize])
    }
}

/// Times each back end in turn. The scalar back end, which is the reference, comes last.
pub(crate) fn bench(study: &Study<'_>, options: &Options) -> Result<Bench> {
    let on = |backend, device| Options { backend, device, ..options.clone() };
    let adapters = match (&options.device, options.backend) {
        (_, Backend::Simd | Backend::Scalar) => Vec::new(),
        (Some(wanted), _) => vec![(wanted.clone(), true)],
        (None, _) => (1..)
            .zip(device::adapters())
            .map(|(number, each)| (format!("{number}"), device::is_hardware(&each)))
            .collect(),
    };
    // After `simd`, this is the one that `auto` would try.
    let tried = adapters.iter().position(|&(_, is_fast)| is_fast).map(|at| 1 + at);
    let gpus = adapters.into_iter().map(|(name, is_fast)| (on(Backend::Gpu, Some(name)), is_fast));
    let all = [(on(Backend::Simd, None), true)]
        .into_iter()
        .chain(gpus)
        .chain([(on(Backend::Scalar, None), false)]);
    let mut digests = vec![None; study.candidates.len()];
    in_thread_pool(options, || {
        let time = |(options, is_fast)| time_backend(study, &options, is_fast, &mut digests);
        let timings: Vec<BackendTiming> = all.map(time).collect::<Result<_>>()?;
        let (choice, reason) = choose(&study.job(), &timings[0], tried.map(|at| &timings[at]));
        Ok(Bench { timings, choice, reason })
    })
}

/// Returns the back end on which `auto` would finish a job, and why.
fn choose(job: &Job<'_>, cpu: &BackendTiming, gpu: Option<&BackendTiming>) -> (Backend, String) {
    let Some(gpu) = gpu else { return (Backend::Simd, "no hardware GPU was timed".into()) };
    let times = gpu.running_speed() / cpu.running_speed();
    let speed = format!("the GPU runs at {} times the CPU's speed", significant(times, 2));
    if !Auto::would_try(job) {
        (Backend::Simd, "the job is too short to be worth opening a GPU".into())
    } else if !Auto::would_take(times) {
        (Backend::Simd, speed)
    } else if gpu.summary.seconds >= cpu.summary.seconds {
        (Backend::Simd, format!("{speed}, but the CPU is done before its shaders are compiled"))
    } else {
        (Backend::Gpu, speed)
    }
}

/// A step of any other kernel than the recursion looks at every station.
fn software_steps(job: &Job<'_>) -> f64 {
    let (stations, (_, obstacle)) =
        (job.model.network.stations.len() as f64, job.max_plus_candidates());
    job.work() as f64 * stations * obstacle.map_or(1.0, |_| 2.0 * stations)
}

/// Times one back end. `digests` holds a hash of each candidate's totals, which is set by the first
/// back end to run the candidate and compared by the later ones.
fn time_backend(
    study: &Study<'_>,
    options: &Options,
    is_fast: bool,
    digests: &mut [Option<u64>],
) -> Result<BackendTiming> {
    let share = match options.backend {
        _ if is_fast => 1.0,
        Backend::Scalar => SCALAR_EFFORT / study.job().effort(),
        _ => SOFTWARE_STEPS / software_steps(&study.job()),
    };
    let most = study.candidates.len().div_ceil(rayon::current_num_threads());
    let stride = (share.recip().ceil() as usize).clamp(1, most);
    let (candidates, timings) = (study.candidates.every(stride), Timings::default());
    let job = Job {
        candidates: &candidates,
        hooks: Hooks { timings: Some(&timings), ..Hooks::default() },
        ..study.job()
    };
    options.monitor.begin_task(&format!("timing {}", options.backend.name()));
    let (mut runner, mut agrees) = (Runner::open(study, options)?, true);
    runner.replay(&job, &mut Checkpoint::new(&job), |candidate, tally| {
        let hasher = foldhash::fast::FixedState::default();
        let digest = match tally.anomaly {
            Some(anomaly) => 1 + anomaly as u64,
            None => hasher.hash_one(bytemuck::cast_slice::<_, u8>(&tally.batches)),
        };
        agrees &= *digests[candidate * stride].get_or_insert(digest) == digest;
    })?;
    let supply = (options.backend == Backend::Gpu).then(|| Supply {
        ceiling: runner.summary.steps as f64 / timings.host_seconds(runner.summary.seconds),
        bytes_moved: timings.bytes_moved.load(Ordering::Relaxed),
        round_trips: timings.round_trips.load(Ordering::Relaxed),
    });
    Ok(BackendTiming {
        supply,
        summary: RunSummary { candidates: candidates.len(), ..runner.summary },
        phases: timings.seconds(),
        agrees,
    })
}
