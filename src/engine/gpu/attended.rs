//! Replays a tile on a GPU with the host attending each lane, as it does on vectors.
//!
//! Each dispatch uploads the lanes' words, and reads them back for the host to examine. That is slow, but
//! takes any job. It serves those that resume, and the candidates that `resident` gives up.

use bytemuck::{cast_slice, cast_slice_mut};
use rayon::prelude::*;

use super::bay::{Bay, Binding, Settings};
use super::kernels::GpuKernel;
use super::programs::{Gpu, Program};
use crate::engine::Job;
use crate::engine::lane::Lane;
use crate::engine::packed::{LANES, Row};
use crate::engine::termination::Abort;
use crate::input::window::Window;

/// One tile's lanes, and the buffers that hold them on the device.
pub(in crate::engine) struct Attended<'a, K> {
    job: &'a Job<'a>,
    kernel: &'a K,
    program: &'a Program,
    bay: Bay<'a>,
    /// The host's copy of the state.
    rows: Vec<Row>,
    /// The number of dispatches so far, which each receipt must repeat.
    serial: i32,
    has_begun: bool,
}

impl<'a, K: GpuKernel> Attended<'a, K> {
    pub fn new(
        job: &'a Job<'a>,
        gpu: &'a Gpu,
        kernel: &'a K,
        program: &'a Program,
        lanes: usize,
    ) -> Result<Self, Abort> {
        let mut bay = gpu.bay(job)?;
        bay.set_up(&program.tables, [kernel.words(), kernel.history()], lanes)?;
        let rows = vec![Row::ZERO; kernel.words() * lanes / LANES];
        Ok(Self { job, kernel, program, bay, rows, serial: 0, has_begun: false })
    }

    /// Runs the lanes as far as the window allows.
    pub fn advance(&mut self, lanes: &mut [Lane], window: &Window<'_>) -> Result<(), Abort> {
        let (job, kernel) = (self.job, self.kernel);
        if !std::mem::replace(&mut self.has_begun, true) {
            let mut histories =
                self.each_group(lanes, |lanes, rows| kernel.begin(lanes, rows, window))?;
            let mut history = Vec::new();
            if histories.iter().any(|history| !history.is_empty()) {
                histories.iter_mut().for_each(|it| it.resize(kernel.history(), Row::ZERO));
                history = histories.concat();
            }
            match history.is_empty() {
                true => self.bay.clear(Binding::History, kernel.history() * lanes.len())?,
                false => self.bay.replace(Binding::History, cast_slice(&history))?,
            }
        }
        self.bay.replace(Binding::Draws, window.for_kernels())?;
        while self
            .each_group(lanes, |lanes, rows| Ok(kernel.prepare(lanes, rows, window)))?
            .contains(&true)
        {
            self.dispatch(lanes, window.stride)?;
            self.each_group(lanes, |lanes, rows| {
                job.with_progress(lanes, |lanes| kernel.collect(lanes, rows, window))
            })?;
        }
        if job.resumes && lanes.iter().all(|lane| lane.termination.is_some()) {
            self.save(lanes)?;
        }
        Ok(())
    }

    fn save(&mut self, lanes: &mut [Lane]) -> Result<(), Abort> {
        let kernel = self.kernel;
        let mut history = vec![Row::ZERO; kernel.history() * lanes.len() / LANES];
        let reply = self.bay.submit(&[(Binding::History, 0..history.len() * LANES)])?;
        reply.receive(self.job, |words| cast_slice_mut(&mut history).copy_from_slice(words))?;
        let groups = lanes.chunks_mut(LANES).zip(self.rows.chunks_mut(kernel.words()));
        for (group, (lanes, rows)) in groups.enumerate() {
            kernel.save(lanes, rows, &history[group * kernel.history()..][..kernel.history()]);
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
    fn dispatch(&mut self, lanes: &[Lane], stride: usize) -> Result<(), Abort> {
        let Self { job, program, bay, rows, serial, .. } = self;
        let running = lanes.iter().filter(|lane| lane.termination.is_none()).count();
        let passes = program.passes(running).min(program.most_passes);
        *serial += 1;
        bay.replace(Binding::State, cast_slice(rows))?;
        let settings = Settings::new(lanes.len(), passes, stride);
        bay.dispatch(settings, [&program.pipeline])?;
        let state = rows.len() * LANES;
        let reply =
            bay.submit(&[(Binding::State, 0..state), (Binding::Receipts, 0..2 * lanes.len())])?;
        let (done, delay) = reply.receive(job, |words| {
            cast_slice_mut(rows).copy_from_slice(&words[..state]);
            let done = |&[dispatches, taken]: &[i32; 2]| {
                (dispatches == *serial && (0..=passes as i32).contains(&taken))
                    .then_some(taken as u64)
            };
            cast_slice(&words[state..]).iter().map(done).sum::<Option<u64>>()
        })?;
        program.budget().learn(running, done.ok_or_else(|| bay.device.lacks_receipt())?, delay);
        Ok(())
    }
}
