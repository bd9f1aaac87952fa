//! The buffers that hold one tile on a device, and the commands on them.
//!
//! - `Bay` records commands and submits them. Its writes come before all the commands of a submission.
//! - `Buffers` are a bay's, and go back to a pool with their bind group when it is dropped.
//! - `Reply` is what a submission will send back.

use std::ops::Range;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use bytemuck::{Pod, Zeroable, cast_slice};
use rayon::prelude::*;
use wgpu::BufferUsages;

use super::budget::Delay;
use super::device::Device;
use crate::engine::packed::LANES;
use crate::engine::termination::Abort;
use crate::engine::{Hooks, Job, Phase};
use crate::error::Result;

/// The most words in a buffer, by the default limit on a binding.
pub(super) const MOST_WORDS: usize = 32 << 20;

/// A long write is copied on all threads, in pieces of so many words.
const PIECE: usize = 1 << 19;
/// The most buffers for reading back that are kept for later.
const SPARE_MAILBOXES: usize = 8;

/// The buffers, in the order of the shaders' bindings.
#[derive(Clone, Copy)]
pub(super) enum Binding {
    Settings,
    Draws,
    State,
    History,
    Receipts,
    Tables,
    Orders,
    Accounts,
    Results,
}

/// `Dispatch` of `shaders/frame.wgsl`.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Settings {
    lanes: u32,
    passes: u32,
    stride: u32,
    pub serial: u32,
    pub watched: u32,
}

impl Settings {
    pub fn new(lanes: usize, passes: usize, stride: usize) -> Self {
        let [lanes, passes, stride] = [lanes, passes, stride].map(|number| number as u32);
        Self { lanes, passes, stride, serial: 0, watched: 0 }
    }
}

/// A compiled shader, and the number of lanes in its workgroups.
#[derive(Clone)]
pub(super) struct Pipeline {
    pub compiled: wgpu::ComputePipeline,
    pub workgroup: usize,
}

#[derive(Default)]
pub(super) struct Buffers {
    each: Vec<wgpu::Buffer>,
    /// `None` once a buffer has been replaced.
    group: Option<wgpu::BindGroup>,
}

pub(super) struct Bay<'a> {
    pub device: &'a Device,
    hooks: Hooks<'a>,
    pool: &'a Mutex<Vec<Buffers>>,
    buffers: Buffers,
    commands: Option<wgpu::CommandEncoder>,
}

pub(super) struct Reply<'a> {
    device: &'a Device,
    mailbox: wgpu::Buffer,
    words: usize,
    submission: wgpu::SubmissionIndex,
    sent: Instant,
    /// How long it took, if it has been waited for.
    took: Option<Duration>,
}

pub(super) fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

fn bytes(words: usize) -> u64 {
    4 * words as u64
}

pub(super) fn storage(device: &Device, words: usize) -> wgpu::Buffer {
    device.buffer(words, BufferUsages::STORAGE | BufferUsages::COPY_SRC)
}

impl<'a> Bay<'a> {
    pub fn new(
        device: &'a Device,
        pool: &'a Mutex<Vec<Buffers>>,
        hooks: Hooks<'a>,
    ) -> Result<Self> {
        let mut buffers = locked(pool).pop().unwrap_or_default();
        if buffers.each.is_empty() {
            buffers.each = device.guard(|| {
                let others = (0..Binding::Results as usize).map(|_| storage(device, 0));
                Ok([device.buffer(0, BufferUsages::UNIFORM)].into_iter().chain(others).collect())
            })?;
        }
        Ok(Self { device, hooks, pool, buffers, commands: None })
    }

    fn buffer(&self, binding: Binding) -> wgpu::Buffer {
        self.buffers.each[binding as usize].clone()
    }

    /// Records some commands.
    fn record(&mut self, work: impl FnOnce(&mut wgpu::CommandEncoder)) -> Result<()> {
        let device = self.device;
        device.guard(|| {
            let new = || device.device.create_command_encoder(&Default::default());
            work(self.commands.get_or_insert_with(new));
            Ok(())
        })
    }

    /// Makes room for so many lanes of a kernel, each with so many words of state and of history.
    pub fn set_up(
        &mut self,
        tables: &[i32],
        [words, history]: [usize; 2],
        lanes: usize,
    ) -> Result<()> {
        let columns = lanes.next_multiple_of(LANES);
        self.replace(Binding::Tables, tables)?;
        self.reserve(Binding::State, words * columns, 0..0)?;
        self.reserve(Binding::History, history * columns, 0..0)?;
        self.clear(Binding::Receipts, 2 * lanes)
    }

    /// Makes a buffer hold at least so many words. Only those that are `kept` are sure to stay.
    pub fn reserve(&mut self, binding: Binding, words: usize, kept: Range<usize>) -> Result<()> {
        let old = self.buffer(binding);
        if old.size() >= bytes(words) {
            return Ok(());
        }
        let roomy = (words + words / 8).min(MOST_WORDS).max(words);
        self.buffers.each[binding as usize] =
            self.device.guard(|| Ok(storage(self.device, roomy)))?;
        self.buffers.group = None;
        self.copy(&old, binding, kept)
    }

    /// Copies some words from another buffer on the device to the same places.
    pub fn copy(&mut self, from: &wgpu::Buffer, to: Binding, words: Range<usize>) -> Result<()> {
        let (to, at, size) = (self.buffer(to), bytes(words.start), bytes(words.len()));
        self.record(|commands| commands.copy_buffer_to_buffer(from, at, &to, at, size))
    }

    /// Makes a buffer begin with so many zeros.
    pub fn clear(&mut self, binding: Binding, words: usize) -> Result<()> {
        self.reserve(binding, words, 0..0)?;
        let buffer = self.buffer(binding);
        self.record(|commands| commands.clear_buffer(&buffer, 0, Some(bytes(words))))
    }

    /// Makes a buffer begin with these words.
    pub fn replace(&mut self, binding: Binding, words: &[i32]) -> Result<()> {
        self.reserve(binding, words.len(), 0..0)?;
        self.write(binding, 0, words)
    }

    pub fn write(&mut self, binding: Binding, at: usize, words: &[i32]) -> Result<()> {
        self.write_to(&self.buffer(binding), at, words)
    }

    pub fn write_to(&self, buffer: &wgpu::Buffer, at: usize, words: &[i32]) -> Result<()> {
        self.hooks.count_transfer(size_of_val(words), 0);
        let device = self.device;
        let write = |(number, piece): (usize, &[i32])| {
            device.guard(|| {
                device.queue.write_buffer(buffer, bytes(at + number * PIECE), cast_slice(piece));
                Ok(())
            })
        };
        self.hooks
            .time(Phase::Uploading, || words.par_chunks(PIECE).enumerate().try_for_each(write))
    }

    /// Runs each pipeline in turn on all the lanes. A submission can have only one `settings`.
    pub fn dispatch<'p>(
        &mut self,
        settings: Settings,
        pipelines: impl IntoIterator<Item = &'p Pipeline>,
    ) -> Result<()> {
        self.write(Binding::Settings, 0, cast_slice(&[settings]))?;
        let (device, Buffers { each, group }) = (self.device, &mut self.buffers);
        let bind = || {
            let entries = Vec::from_iter((0..).zip(&*each).map(|(binding, buffer)| {
                wgpu::BindGroupEntry { binding, resource: buffer.as_entire_binding() }
            }));
            let layout = &device.bindings;
            let descriptor = wgpu::BindGroupDescriptor { label: None, layout, entries: &entries };
            device.device.create_bind_group(&descriptor)
        };
        let group = device.guard(|| Ok(group.get_or_insert_with(bind).clone()))?;
        self.record(|commands| {
            let mut pass = commands.begin_compute_pass(&Default::default());
            pass.set_bind_group(0, &group, &[]);
            for Pipeline { compiled, workgroup } in pipelines {
                pass.set_pipeline(compiled);
                pass.dispatch_workgroups(settings.lanes.div_ceil(*workgroup as u32).max(1), 1, 1);
            }
        })
    }

    /// Submits all that is recorded, and asks for these parts of buffers, one after another.
    pub fn submit(&mut self, parts: &[(Binding, Range<usize>)]) -> Result<Reply<'a>> {
        let (device, sent) = (self.device, Instant::now());
        let words: usize = parts.iter().map(|(_, part)| part.len()).sum();
        let suits = |mailbox: &wgpu::Buffer| {
            (bytes(words)..bytes(2 * words + 1_024)).contains(&mailbox.size())
        };
        let mut spare = locked(&device.mailboxes);
        let found = spare.iter().position(suits).map(|at| spare.swap_remove(at));
        drop(spare);
        let new = || device.buffer(words, BufferUsages::MAP_READ);
        let (mailbox, mut at) = (device.guard(|| Ok(found.unwrap_or_else(new)))?, 0);
        for (binding, part) in parts {
            let (from, size) = (self.buffer(*binding), bytes(part.len()));
            self.record(|it| {
                it.copy_buffer_to_buffer(&from, bytes(part.start), &mailbox, at, size)
            })?;
            at += size;
        }
        let commands = device.guard(|| Ok(self.commands.take().map(|it| it.finish())))?;
        let send = || {
            let submission = device.submit(commands)?;
            device.guard(|| {
                // If the mapping fails, so does reading it.
                mailbox.map_async(wgpu::MapMode::Read, .., |_| {});
                Ok(submission)
            })
        };
        // A software device takes the host's cores as soon as it has work. So when the host's own
        // seconds are being measured, the two take turns.
        let (submission, took) = if self.hooks.timings.is_some() && device.is_software {
            let run = || send().and_then(|it| device.wait_for(&it).map(|()| it));
            (self.hooks.time(Phase::Kernels, run)?, Some(sent.elapsed()))
        } else {
            (send()?, None)
        };
        Ok(Reply { device, mailbox, words, submission, sent, took })
    }
}

impl Drop for Bay<'_> {
    fn drop(&mut self) {
        locked(self.pool).push(std::mem::take(&mut self.buffers));
    }
}

impl Reply<'_> {
    /// Waits for the reply, however long that takes, and discards it.
    pub fn outwait(self) -> Result<()> {
        self.device.wait_for(&self.submission)
    }

    /// Waits for the reply, unless the job must stop first, and returns what `read` makes of it.
    pub fn receive<T>(
        self,
        job: &Job<'_>,
        read: impl FnOnce(&[i32]) -> T,
    ) -> Result<(T, Delay), Abort> {
        let (Self { device, mailbox, words, submission, sent, took }, asked) =
            (self, Instant::now());
        job.hooks.time(Phase::Kernels, || {
            while !device.poll(&submission)? {
                job.may_go_on()?;
            }
            Ok::<_, Abort>(())
        })?;
        let [at_most, at_least] =
            [sent, asked].map(|since| took.unwrap_or_else(|| since.elapsed()));
        let delay = Delay { at_most, at_least };
        job.hooks.count_transfer(4 * words, 1);
        let mapped = device.guard(|| mailbox.get_mapped_range(..).map_err(|it| it.to_string()))?;
        let found = job.hooks.time(Phase::ReadingBack, || read(&cast_slice(&mapped)[..words]));
        device.guard(|| {
            drop(mapped);
            mailbox.unmap();
            Ok(())
        })?;
        let mut spare = locked(&device.mailboxes);
        spare.insert(0, mailbox);
        spare.truncate(SPARE_MAILBOXES);
        Ok((found, delay))
    }
}
