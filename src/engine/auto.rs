//! Defines `Auto`, which decides for each replay whether the CPU or a GPU runs it.
//!
//! The CPU always starts at once. If the work is large enough, a device is opened in the background, and
//! once it is ready it joins in: a *trial*. Both then run the real job, at its real length, and what
//! either finishes is kept. After a moment the one that would take longer over the rest is stopped.
//! The verdict also holds for later replays of a like shape.
//!
//! If the device fails, the CPU runs the candidates that are left.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{OnceLock, mpsc};
use std::time::{Duration, Instant};

use super::gpu::background::Background;
use super::gpu::device;
use super::gpu::programs::Gpu;
use super::{Checkpoint, Engine, Hooks, Job, Kernel, Tally};
use crate::error::Result;

/// The units of [cost](Job::cost) that one core gets through in a second.
const CORE_SPEED: f64 = 3e9;
/// No device is opened until the work so far and that in hand take the CPU so many seconds.
const LEAST_WORK: f64 = 1.0;
/// A replay that takes the CPU fewer seconds is left to it.
const LEAST_REPLAY: f64 = 0.02;
/// How long a device is watched, from its first progress on.
const TRIAL: Duration = Duration::from_millis(150);
/// A device must be so many times as fast, because each slows the other during a trial.
const LEAD: f64 = 1.2;

pub(crate) struct Auto {
    cpu: Engine,
    /// Returns the device, or `None` if there is none. It is taken when that is first wanted.
    open: Option<Opener>,
    device: Option<Background<Option<Engine>>>,
    verdicts: Vec<(Shape, bool)>,
    /// The time that all replays have taken.
    spent: Duration,
}

type Opener = Box<dyn FnOnce() -> Result<Option<Engine>> + Send + Sync>;

/// Is given each candidate's tally, with the kernel and the engine that made it.
type Keep<'a> = dyn FnMut(usize, &Tally, Kernel, &Engine) + 'a;

/// What decides a device's speed beside the CPU's, within one scenario.
#[derive(Clone, Copy)]
struct Shape {
    lanes: u64,
    parts: u64,
}

/// How far one side of a trial has come.
#[derive(Default)]
struct Side {
    /// The parts that it has counted, or need not count.
    parts: AtomicU64,
    is_outrun: AtomicBool,
}

/// Returns about how long a job takes on the CPU.
fn cpu_seconds(job: &Job<'_>) -> f64 {
    job.cost() / CORE_SPEED / rayon::current_num_threads() as f64
}

impl Auto {
    /// The device is the `named` adapter, or else the best hardware one.
    pub fn new(cpu: Engine, named: Option<wgpu::Adapter>) -> Self {
        let may_exist = named.is_some() || device::may_have_hardware();
        let open = move || {
            let adapter =
                named.or_else(|| device::adapters().into_iter().find(device::is_hardware));
            adapter.map(|adapter| Ok(Engine::Gpu(Box::new(Gpu::open(&adapter)?)))).transpose()
        };
        Self::with(cpu, may_exist.then(|| Box::new(open) as Opener))
    }

    pub fn with(cpu: Engine, open: Option<Opener>) -> Self {
        Self { cpu, open, device: None, verdicts: Vec::new(), spent: Duration::ZERO }
    }

    /// Returns the state in which a device has won a trial that holds for every job.
    #[cfg(test)]
    pub fn won_by(device: Engine, cpu: Engine) -> Self {
        let device = Background::start(|| Ok(Some(device)));
        device.settle();
        let verdicts = vec![(Shape { lanes: 0, parts: 0 }, true)];
        Self { cpu, open: None, device: Some(device), verdicts, spent: Duration::ZERO }
    }

    /// Whether a job alone is large enough for a device to be tried.
    pub fn would_try(job: &Job<'_>) -> bool {
        cpu_seconds(job) >= LEAST_WORK
    }

    /// Whether a device that is so many `times` as fast as the CPU is taken.
    pub fn would_take(times: f64) -> bool {
        times > LEAD
    }

    pub fn cpu(&self) -> &Engine {
        &self.cpu
    }

    /// Returns a warning if the device could not be opened or has failed. It is not used again.
    pub fn take_fault(&mut self) -> Option<String> {
        let warning = match self.device.as_ref()?.peek()? {
            Err(_) => {
                "the GPU could not be used, so this ran on the CPU; «--backend gpu» says why".into()
            }
            Ok(Some(Engine::Gpu(gpu))) => format!(
                "the adapter {} failed ({}), so the job was finished on the CPU, with the same results",
                gpu.device.name,
                gpu.device.fault()?
            ),
            Ok(_) => return None,
        };
        self.device = None;
        Some(warning)
    }

    /// Does as `Engine::replay`.
    pub fn replay(
        &mut self,
        job: &Job<'_>,
        checkpoint: &mut Checkpoint,
        keep: &mut Keep<'_>,
    ) -> Result<bool> {
        let began = Instant::now();
        let outcome = match self.device_for(job) {
            Some(device) => self.share(job, checkpoint, &device, keep),
            None => replay_on(&self.cpu, job, checkpoint, keep),
        };
        self.spent += began.elapsed();
        outcome
    }

    /// Returns the device if the job is worth it, and begins to open it if need be.
    fn device_for(&mut self, job: &Job<'_>) -> Option<Background<Option<Engine>>> {
        // The lanes of a job that resumes must come back to the host, which costs more than a device gains.
        if job.resumes || self.open.is_none() && self.device.is_none() {
            return None;
        }
        let seconds = cpu_seconds(job);
        if seconds < LEAST_REPLAY || self.verdict(Shape::of(job)) == Some(false) {
            return None;
        }
        if let Some(open) = self.open.take_if(|_| self.spent.as_secs_f64() + seconds >= LEAST_WORK)
        {
            self.device = Some(Background::start(open));
        }
        self.device.clone().filter(|device| !matches!(device.peek(), Some(Ok(None) | Err(_))))
    }

    /// Returns whether the device wins, if an earlier trial shows that. More lanes and longer runs favour it.
    fn verdict(&self, Shape { lanes, parts }: Shape) -> Option<bool> {
        let holds = |(tried, has_won): &&(Shape, bool)| match has_won {
            true => 4 * lanes >= 3 * tried.lanes && 2 * parts >= tried.parts,
            false => lanes <= tried.lanes && parts <= 16 * tried.parts,
        };
        self.verdicts.iter().rfind(holds).map(|&(_, has_won)| has_won)
    }

    /// Replays a job with the device, and then on the CPU whatever that has left.
    fn share(
        &mut self,
        job: &Job<'_>,
        checkpoint: &mut Checkpoint,
        device: &Background<Option<Engine>>,
        keep: &mut Keep<'_>,
    ) -> Result<bool> {
        let is_done = |candidate| AtomicBool::new(checkpoint.dropped.contains(&candidate));
        let done = Vec::from_iter((0..job.candidates.len()).map(is_done));
        let mut keep = |candidate: usize, tally: &Tally, kernel, engine: &Engine| {
            if !done[candidate].swap(true, Ordering::Relaxed) {
                keep(candidate, tally, kernel, engine);
            }
        };
        match (self.verdict(Shape::of(job)), device.peek()) {
            // Any error but the device's own will recur on the CPU.
            (Some(true), Some(Ok(Some(gpu)))) => {
                _ = replay_on(gpu, job, &mut without(job, &done), &mut keep)
            }
            _ => {
                let trial = Trial {
                    job,
                    done: &done,
                    cpu: Side::default(),
                    gpu: Side::default(),
                    verdict: OnceLock::new(),
                };
                trial.run((&self.cpu, checkpoint), device, &mut keep)?;
                self.verdicts.extend(trial.verdict.get().map(|&has_won| (Shape::of(job), has_won)));
            }
        }
        if done.iter().all(|it| it.load(Ordering::Relaxed)) {
            return Ok(true);
        }
        replay_on(&self.cpu, job, &mut without(job, &done), &mut keep)
    }
}

impl Drop for Auto {
    fn drop(&mut self) {
        self.device.iter().for_each(Background::settle);
    }
}

impl Shape {
    fn of(job: &Job<'_>) -> Self {
        let lanes = job.candidates.len() as u64 * u64::from(job.length.replications);
        Self { lanes, parts: job.length.expected() }
    }
}

fn replay_on(
    engine: &Engine,
    job: &Job<'_>,
    checkpoint: &mut Checkpoint,
    keep: &mut Keep<'_>,
) -> Result<bool> {
    engine.replay(job, checkpoint, &mut |candidate, tally, kernel| {
        keep(candidate, tally, kernel, engine)
    })
}

/// Returns a checkpoint that leaves out the candidates that are `done`.
fn without(job: &Job<'_>, done: &[AtomicBool]) -> Checkpoint {
    let mut checkpoint = Checkpoint::new(job);
    checkpoint.dropped.extend((0..done.len()).filter(|&at| done[at].load(Ordering::Relaxed)));
    checkpoint
}

struct Trial<'a> {
    job: &'a Job<'a>,
    done: &'a [AtomicBool],
    cpu: Side,
    gpu: Side,
    /// Whether the device has won.
    verdict: OnceLock<bool>,
}

impl Trial<'_> {
    /// Runs the job on both sides, until one has finished it or been stopped.
    fn run(
        &self,
        (cpu, checkpoint): (&Engine, &mut Checkpoint),
        device: &Background<Option<Engine>>,
        keep: &mut Keep<'_>,
    ) -> Result<()> {
        let (began, told) = (Instant::now(), AtomicU64::new(0));
        // The caller hears of the side that is ahead.
        let count = |side: &Side, parts: u64| {
            let all = side.parts.fetch_add(parts, Ordering::Relaxed) + parts;
            let more = all.saturating_sub(told.fetch_max(all, Ordering::Relaxed));
            self.job.hooks.progress.inspect(|tell| tell(more));
            all
        };
        let first = OnceLock::new();
        let on_cpu = |parts| _ = count(&self.cpu, parts);
        let on_gpu = |parts| {
            let parts = count(&self.gpu, parts);
            self.judge(began, *first.get_or_init(|| (Instant::now(), parts)), parts);
        };
        let (sender, receiver) = mpsc::channel();
        let threads = rayon::current_num_threads();
        std::thread::scope(|scope| {
            // In the CPU's pool, the device's input would wait behind the CPU's kernels.
            scope.spawn(move || {
                let job = self.job_of(&self.gpu, &on_gpu);
                let Ok(Some(gpu)) = device.wait(&job) else { return };
                let Ok(pool) = rayon::ThreadPoolBuilder::new().num_threads(threads).build() else {
                    return;
                };
                let mut rest = without(&job, self.done);
                let each = job.work() / job.candidates.len() as u64;
                self.gpu.parts.store(rest.dropped.len() as u64 * each, Ordering::Relaxed);
                let mut send = move |candidate, tally: &Tally, kernel| {
                    _ = sender.send((candidate, tally.clone(), kernel, gpu));
                };
                if let Ok(true) = pool.install(|| gpu.replay(&job, &mut rest, &mut send)) {
                    self.decide(true);
                }
            });
            let outcome = replay_on(cpu, &self.job_of(&self.cpu, &on_cpu), checkpoint, keep);
            if !matches!(outcome, Ok(false)) {
                self.gpu.is_outrun.store(true, Ordering::Relaxed);
            }
            for (candidate, tally, kernel, gpu) in receiver {
                keep(candidate, &tally, kernel, gpu);
            }
            outcome.map(drop)
        })
    }

    fn job_of<'j>(&'j self, side: &'j Side, progress: &'j (dyn Fn(u64) + Sync)) -> Job<'j> {
        let hooks =
            Hooks { progress: Some(progress), outrun: Some(&side.is_outrun), ..self.job.hooks };
        Job { hooks, describe: Box::new(&self.job.describe), ..*self.job }
    }

    /// Gives the verdict, once the device has been watched for long enough. It had counted some parts at
    /// a `first` moment, and now has so many `parts`.
    fn judge(&self, began: Instant, first: (Instant, u64), parts: u64) {
        let watched = first.0.elapsed();
        if watched >= TRIAL && self.verdict.get().is_none() {
            let cpu_parts = self.cpu.parts.load(Ordering::Relaxed);
            let seconds_left = |done: u64, counted: u64, time: Duration| {
                self.job.work().saturating_sub(done) as f64 * time.as_secs_f64()
                    / counted.max(1) as f64
            };
            let on_gpu = seconds_left(parts, parts.saturating_sub(first.1), watched);
            self.decide(Auto::would_take(
                seconds_left(cpu_parts, cpu_parts, began.elapsed()) / on_gpu,
            ));
        }
    }

    fn decide(&self, has_won: bool) {
        let loser = if *self.verdict.get_or_init(|| has_won) { &self.cpu } else { &self.gpu };
        loser.is_outrun.store(true, Ordering::Relaxed);
    }
}
