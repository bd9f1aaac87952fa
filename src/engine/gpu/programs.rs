//! Keeps what a device can use again. Later tiles and stages get its buffers. Later jobs of the same process
//! also get the open device, and its compiled shaders with what has been learnt of their speed.

use std::sync::{Arc, Mutex, MutexGuard};

use super::background::Background;
use super::bay::{Bay, Binding, Buffers, Pipeline, Settings, locked};
use super::budget::Budget;
use super::device::Device;
use super::shader::Shader;
use crate::engine::termination::Abort;
use crate::engine::{Hooks, Job};
use crate::error::Result;

/// The most passes in a dispatch, which keeps a lane's count of them small.
const MOST_PASSES: usize = 32_000;

/// A software device that loses a trial keeps the CPU from its work until its submissions are done.
const SHARE_IN_TRIAL: f64 = 0.03;
/// The most shaders that a device keeps.
const MOST_KEPT: usize = 32;

/// The devices that no job is using, each with its adapter and its shaders.
static IDLE: Mutex<Vec<Idle>> = Mutex::new(Vec::new());

type Idle = (wgpu::AdapterInfo, Arc<Device>, Vec<Compiled>);

#[derive(Clone)]
struct Compiled {
    wgsl: Arc<str>,
    pipeline: Background<Pipeline>,
    budget: Arc<Mutex<Budget>>,
}

/// An open device, with its compiled shaders and its spare buffers.
pub(crate) struct Gpu {
    adapter: wgpu::AdapterInfo,
    pub device: Arc<Device>,
    /// The one that was used last comes first.
    compiled: Mutex<Vec<Compiled>>,
    buffers: Mutex<Vec<Buffers>>,
}

impl Drop for Gpu {
    fn drop(&mut self) {
        locked(&self.compiled).iter().for_each(|compiled| compiled.pipeline.settle());
        if self.device.fault().is_none() {
            locked(&self.device.mailboxes).clear();
            locked(&self.buffers).clear();
            // Their memory is freed when the device is next polled. A job that was stopped may also have
            // left it busy.
            let device = Arc::clone(&self.device);
            if let Ok(last) = device.submit(None)
                && let Ok(false) = device.poll(&last)
            {
                Background::start(move || device.wait_for(&last)).settle();
            }
            let compiled = std::mem::take(&mut *locked(&self.compiled));
            locked(&IDLE).push((self.adapter.clone(), Arc::clone(&self.device), compiled));
        }
    }
}

/// A shader that is ready to run.
pub(in crate::engine) struct Program {
    pub(super) pipeline: Pipeline,
    pub(super) tables: Vec<i32>,
    /// The most passes in one dispatch.
    pub(super) most_passes: usize,
    /// The share of the budget that a submission may use.
    share: f64,
    budget: Arc<Mutex<Budget>>,
}

impl Program {
    /// Returns the passes that a submission may give to each of the lanes that are `running`.
    pub(super) fn passes(&self, running: usize) -> usize {
        (self.budget().passes(running) as f64 * self.share).ceil() as usize
    }

    pub(super) fn budget(&self) -> MutexGuard<'_, Budget> {
        locked(&self.budget)
    }
}

impl Gpu {
    pub fn open(adapter: &wgpu::Adapter) -> Result<Self> {
        let info = adapter.get_info();
        let mut idle = locked(&IDLE);
        // A device may have been lost while it was idle.
        idle.retain(|(_, device, _)| device.submit(None).is_ok());
        let known = idle.iter().position(|(other, ..)| *other == info).map(|at| idle.remove(at));
        drop(idle);
        let (device, compiled) = match known {
            Some((_, device, compiled)) => (device, compiled),
            None => (Arc::new(Device::open(adapter)?), Vec::new()),
        };
        Ok(Self { adapter: info, device, compiled: compiled.into(), buffers: Mutex::default() })
    }

    pub(super) fn bay<'a>(&'a self, job: &Job<'a>) -> Result<Bay<'a>> {
        Bay::new(&self.device, &self.buffers, job.hooks)
    }

    /// Begins to compile a shader in the background, unless that has been done.
    fn begin_compiling(&self, shader: &Shader) -> Compiled {
        let Shader { wgsl, workgroup, words, tables, .. } = shader;
        let start = || {
            let (device, wgsl) = (Arc::clone(&self.device), Arc::from(&**wgsl));
            let (workgroup, tables) = (*workgroup, tables.len());
            Compiled {
                wgsl: Arc::clone(&wgsl),
                pipeline: Background::start(move || compile(&device, &wgsl, workgroup, tables)),
                budget: Arc::new(Mutex::new(Budget::new(*words, self.device.is_software))),
            }
        };
        let mut all = locked(&self.compiled);
        let known = all.iter().position(|it| *it.wgsl == *wgsl).map(|at| all.remove(at));
        all.insert(0, known.unwrap_or_else(start));
        all.truncate(MOST_KEPT);
        all[0].clone()
    }

    /// Compiles two shaders side by side.
    pub(super) fn programs(
        &self,
        job: &Job<'_>,
        [first, second]: [Shader; 2],
    ) -> Result<[Program; 2], Abort> {
        self.begin_compiling(&second);
        Ok([self.program(job, first)?, self.program(job, second)?])
    }

    /// Compiles a shader, and waits for that unless the job must stop.
    pub(in crate::engine) fn program(
        &self,
        job: &Job<'_>,
        shader: Shader,
    ) -> Result<Program, Abort> {
        let Compiled { pipeline, budget, .. } = self.begin_compiling(&shader);
        let Shader { tables, software_passes, .. } = shader;
        let is_software = self.device.is_software;
        job.hooks.compiling.inspect(|tell| tell(true));
        let pipeline = pipeline.wait(job).map_err(|abort| match self.device.check() {
            Err(fault) => fault.into(),
            Ok(()) => abort,
        })?;
        job.hooks.compiling.inspect(|tell| tell(false));
        let most_passes =
            if is_software { software_passes.clamp(1, MOST_PASSES) } else { MOST_PASSES };
        let share = if is_software && job.hooks.outrun.is_some() { SHARE_IN_TRIAL } else { 1.0 };
        Ok(Program { pipeline: pipeline.clone(), tables, most_passes, share, budget })
    }
}

/// Some drivers finish compiling only when a shader is first run, so this runs it on no lanes.
fn compile(device: &Device, wgsl: &str, workgroup: usize, tables: usize) -> Result<Pipeline> {
    let (pipeline, pool) =
        (Pipeline { compiled: device.compile(wgsl)?, workgroup }, Mutex::default());
    let mut bay = Bay::new(device, &pool, Hooks::default())?;
    bay.clear(Binding::Tables, tables)?;
    bay.dispatch(Settings::new(0, 0, 0), [&pipeline])?;
    bay.submit(&[])?.outwait()?;
    Ok(pipeline)
}
