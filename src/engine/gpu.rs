//! The GPU back end: the kernels as compute shaders, through wgpu.
//!
//! `Replay` holds one tile's lanes on the device, and advances them through each window.
//!
//! One shader invocation runs one lane. A *dispatch* uploads the lanes' words, runs a bounded
//! number of *passes* of the shader's main loop, and reads the words back for the host to examine.
//! The bound is adjusted so that a dispatch takes about `DISPATCH_TIME`. Every lane also writes a
//! *receipt* (the dispatch's serial number and its passes), from which the host detects a dispatch
//! that silently failed.
//!
//! `device` opens the adapter (`Device`), and `shader` generates the WGSL (`GpuKernel`).

pub(crate) mod device;
pub(crate) mod shader;

use std::time::{Duration, Instant};

use bytemuck::{cast_slice, cast_slice_mut};
use rayon::prelude::*;
use wgpu::BufferUsages;

use self::device::Device;
use self::shader::{GpuKernel, WORKGROUP};
use super::lane::Lane;
use super::packed::{LANES, Row};
use super::recursion::MAX_HISTORY;
use super::termination::Abort;
use super::{Hooks, Job, Phase};
use crate::error::Result;
use crate::input::window::Window;

/// The target duration of a dispatch: short enough that no system resets the device, and long
/// enough to hide the round trip to the host.
const DISPATCH_TIME: Duration = Duration::from_millis(75);
const FIRST_PASSES: i32 = 128;
/// The most passes in a dispatch. Lavapipe silently ends all loops after 65,535 iterations in
/// total, and the remainder is reserved for the loop over the history.
const MAX_PASSES: i32 = 65_000 - MAX_HISTORY as i32;

/// The pipeline and buffers that hold one tile's lanes on the device.
pub(super) struct Replay<'a, K> {
    gpu: &'a Device,
    kernel: &'a K,
    pipeline: wgpu::ComputePipeline,
    settings: wgpu::Buffer,
    draws: wgpu::Buffer,
    state: wgpu::Buffer,
    history: wgpu::Buffer,
    receipts: wgpu::Buffer,
    /// The buffer from which the host reads back the state, followed by the receipts.
    returned: wgpu::Buffer,
    /// The host's copy of the state.
    rows: Vec<Row>,
    /// The most passes that the next dispatch may run.
    passes: i32,
    /// The number of the latest dispatch, which each receipt must repeat.
    serial: i32,
    has_begun: bool,
}

impl<'a, K: GpuKernel> Replay<'a, K> {
    pub fn new(gpu: &'a Device, kernel: &'a K, lanes: usize) -> Result<Self> {
        let pipeline = gpu.pipeline(kernel.wgsl()?)?;
        let storage = |words: usize| {
            buffer(gpu, words * lanes, BufferUsages::STORAGE | BufferUsages::COPY_SRC)
        };
        gpu.guard(|| {
            Ok(Self {
                gpu,
                kernel,
                pipeline,
                settings: buffer(gpu, 4, BufferUsages::UNIFORM),
                draws: storage(0),
                state: storage(kernel.words()),
                history: storage(kernel.history()),
                receipts: storage(2),
                returned: buffer(gpu, (kernel.words() + 2) * lanes, BufferUsages::MAP_READ),
                rows: vec![Row::ZERO; kernel.words() * lanes / LANES],
                passes: FIRST_PASSES,
                serial: 0,
                has_begun: false,
            })
        })
    }

    /// Runs the lanes as far as the window allows.
    pub fn advance(
        &mut self,
        job: &Job<'_>,
        lanes: &mut [Lane],
        window: &Window<'_>,
    ) -> Result<(), Abort> {
        let (gpu, kernel) = (self.gpu, self.kernel);
        let histories = match std::mem::replace(&mut self.has_begun, true) {
            false => self.each_group(lanes, |lanes, rows| kernel.begin(lanes, rows, window))?,
            true => Vec::new(),
        };
        job.hooks.time(Phase::Uploading, || {
            gpu.guard(|| {
                for (group, history) in
                    histories.iter().enumerate().filter(|(_, history)| !history.is_empty())
                {
                    gpu.queue.write_buffer(
                        &self.history,
                        (group * size_of_val(&history[..])) as u64,
                        cast_slice(history),
                    );
                }
                if self.draws.size() < size_of_val(window.for_kernels()) as u64 {
                    self.draws = buffer(gpu, window.for_kernels().len(), BufferUsages::STORAGE);
                }
                gpu.queue.write_buffer(&self.draws, 0, cast_slice(window.for_kernels()));
                Ok(())
            })
        })?;
        while self
            .each_group(lanes, |lanes, rows| Ok(kernel.prepare(lanes, rows, window)))?
            .contains(&true)
        {
            gpu.guard(|| self.dispatch(job.hooks, lanes.len(), window.stride))?;
            self.each_group(lanes, |lanes, rows| {
                job.with_progress(lanes, |lanes| kernel.collect(lanes, rows, window))
            })?;
        }
        if job.resumes && lanes.iter().all(|lane| lane.termination.is_some()) {
            let mut history = vec![Row::ZERO; kernel.history() * lanes.len() / LANES];
            if !history.is_empty() {
                gpu.guard(|| {
                    let returned = buffer(gpu, history.len() * LANES, BufferUsages::MAP_READ);
                    let mut commands = gpu.device.create_command_encoder(&Default::default());
                    commands.copy_buffer_to_buffer(&self.history, 0, &returned, 0, None);
                    gpu.read_back(commands, &returned, [cast_slice_mut(&mut history)])
                })?;
            }
            for (group, (lanes, rows)) in
                lanes.chunks_mut(LANES).zip(self.rows.chunks_mut(kernel.words())).enumerate()
            {
                kernel.save(lanes, rows, &history[group * kernel.history()..][..kernel.history()]);
            }
        }
        Ok(())
    }

    fn each_group<T: Send>(
        &mut self,
        lanes: &mut [Lane],
        work: impl Fn(&mut [Lane], &mut [Row]) -> Result<T, Abort> + Sync,
    ) -> Result<Vec<T>, Abort> {
        let rows = self.rows.par_chunks_mut(self.kernel.words());
        let groups = lanes.par_chunks_mut(LANES).zip(rows);
        let outcomes: Vec<_> = groups.map(|(lanes, rows)| work(lanes, rows)).collect();
        outcomes.into_iter().collect()
    }

    /// Uploads the state, runs a bounded number of passes, and reads the state back.
    fn dispatch(&mut self, hooks: Hooks<'_>, lanes: usize, stride: usize) -> Result<(), String> {
        let Device { device, queue, bindings, .. } = self.gpu;
        self.serial += 1;
        queue.write_buffer(
            &self.settings,
            0,
            cast_slice(&[lanes as i32, self.passes, stride as i32, self.serial]),
        );
        // Wait between the phases only if each must be timed separately.
        let is_timed = hooks.timings.is_some();
        hooks.time(Phase::Uploading, || {
            queue.write_buffer(&self.state, 0, cast_slice(&self.rows));
            if is_timed { self.gpu.finish(None) } else { Ok(()) }
        })?;
        let buffers = [&self.settings, &self.draws, &self.state, &self.history, &self.receipts];
        let entries = (0..).zip(buffers).map(|(binding, buffer)| wgpu::BindGroupEntry {
            binding,
            resource: buffer.as_entire_binding(),
        });
        let entries: Vec<_> = entries.collect();
        let group = device.create_bind_group(&wgpu::BindGroupDescriptor {
            label: None,
            layout: bindings,
            entries: &entries,
        });

        let mut commands = device.create_command_encoder(&Default::default());
        let mut pass = commands.begin_compute_pass(&Default::default());
        pass.set_pipeline(&self.pipeline);
        pass.set_bind_group(0, &group, &[]);
        pass.dispatch_workgroups(lanes.div_ceil(WORKGROUP) as u32, 1, 1);
        drop(pass);
        let began = Instant::now();
        if is_timed {
            let kernels = std::mem::replace(
                &mut commands,
                device.create_command_encoder(&Default::default()),
            );
            hooks.time(Phase::Kernels, || self.gpu.finish(Some(kernels)))?;
        }
        commands.copy_buffer_to_buffer(&self.state, 0, &self.returned, 0, None);
        commands.copy_buffer_to_buffer(&self.receipts, 0, &self.returned, self.state.size(), None);
        let mut receipts = vec![[0_i32; 2]; lanes];
        let parts = [cast_slice_mut(&mut self.rows), cast_slice_mut(&mut receipts)];
        hooks.time(Phase::ReadingBack, || self.gpu.read_back(commands, &self.returned, parts))?;
        let elapsed = began.elapsed();

        if receipts
            .iter()
            .any(|&[serial, passes]| serial != self.serial || !(0..=self.passes).contains(&passes))
        {
            return Err("a dispatch did not run to its end".into());
        }
        let passes = receipts.iter().map(|[_, passes]| *passes).fold(1, i32::max);
        let affordable = f64::from(passes) * DISPATCH_TIME.as_secs_f64() / elapsed.as_secs_f64();
        // A short dispatch never lowers the bound: its lanes may have paused early, so that most of
        // its time was the round trip.
        let least = if elapsed < DISPATCH_TIME { self.passes } else { 1 };
        self.passes = (affordable as i32).clamp(least, MAX_PASSES);
        Ok(())
    }
}

fn buffer(gpu: &Device, words: usize, usage: BufferUsages) -> wgpu::Buffer {
    let (size, usage) = (4 * words.max(4) as u64, usage | BufferUsages::COPY_DST);
    gpu.device.create_buffer(&wgpu::BufferDescriptor {
        label: None,
        size,
        usage,
        mapped_at_creation: false,
    })
}
