//! Finds and opens a GPU adapter, and turns its failures into errors.
//!
//! `Device` is an open adapter. It caches compiled pipelines and remembers its first fault, after
//! which it refuses all work.

use std::collections::HashMap;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Mutex, OnceLock};

use pollster::block_on;
use wgpu::{BufferBindingType, DeviceType};

use crate::error::{Error, Result, quoted};

/// Turns off Mesa's device-selection layer if there is no desktop. The layer only reorders
/// adapters, and without a desktop it prints a line that starts with "error".
///
/// This function changes the environment, so call it before the program starts any thread.
pub(crate) fn quieten_mesa() {
    if cfg!(target_os = "linux") && std::env::var_os("XDG_RUNTIME_DIR").is_none() {
        // SAFETY: the one caller is the command's `main`, which has not started a thread yet.
        unsafe { std::env::set_var("NODEVICE_SELECT", "1") };
    }
}

/// Returns the adapters present, the most promising first.
pub(crate) fn adapters() -> Vec<wgpu::Adapter> {
    // Some drivers fail if two instances are created and dropped at the same time.
    static INSTANCE: OnceLock<wgpu::Instance> = OnceLock::new();
    let instance = INSTANCE.get_or_init(|| {
        wgpu::Instance::new(wgpu::InstanceDescriptor::new_without_display_handle_from_env())
    });
    let mut adapters = block_on(instance.enumerate_adapters(wgpu::Backends::all()));
    adapters.sort_by_key(|adapter| match adapter.get_info().device_type {
        DeviceType::DiscreteGpu => 0,
        DeviceType::IntegratedGpu => 1,
        DeviceType::VirtualGpu | DeviceType::Other => 2,
        DeviceType::Cpu => 3,
    });
    adapters
}

/// Returns the adapter whose number (counted from 1) is `wanted`, or whose description contains
/// `wanted`. A part of a description must be longer than two bytes.
pub(crate) fn find(wanted: &str) -> Result<wgpu::Adapter> {
    let all = adapters();
    let by_number = wanted.parse().ok().and_then(|number: usize| all.get(number.checked_sub(1)?));
    let is_named = |adapter: &&wgpu::Adapter| {
        describe(adapter).to_lowercase().contains(&wanted.to_lowercase())
    };
    let by_name = || if wanted.len() > 2 { all.iter().find(is_named) } else { None };
    by_number.or_else(by_name).cloned().ok_or_else(|| {
        Error::input(format!("«--device»: no adapter matches {}", quoted(wanted)))
            .help("give its number or a part of its name, as `manypath devices` lists them")
    })
}

pub(crate) fn is_hardware(adapter: &wgpu::Adapter) -> bool {
    matches!(
        adapter.get_info().device_type,
        DeviceType::DiscreteGpu | DeviceType::IntegratedGpu | DeviceType::VirtualGpu
    )
}

pub(crate) fn describe(adapter: &wgpu::Adapter) -> String {
    let info = adapter.get_info();
    let software = if info.device_type == DeviceType::Cpu { ", software on the CPU" } else { "" };
    format!("{}, {:?}{software}", info.name, info.backend)
}

/// An open adapter, with its queue and its compiled pipelines.
pub(crate) struct Device {
    pub name: String,
    pub(super) device: wgpu::Device,
    pub(super) queue: wgpu::Queue,
    pub(super) bindings: wgpu::BindGroupLayout,
    pipelines: Mutex<HashMap<String, wgpu::ComputePipeline>>,
    /// The first error that the device reported. By default wgpu would panic instead.
    fault: Arc<OnceLock<String>>,
}

impl Device {
    /// Opens the adapter with no optional features and the default limits, so that what runs on one
    /// adapter runs on all.
    pub fn open(adapter: &wgpu::Adapter) -> Result<Self> {
        let name = describe(adapter);
        let (device, queue) = block_on(adapter.request_device(&wgpu::DeviceDescriptor::default()))
            .map_err(|cause| failure(&name, &cause.to_string()))?;
        let fault = Arc::new(OnceLock::new());
        let (on_error, on_loss) = (Arc::clone(&fault), Arc::clone(&fault));
        device.on_uncaptured_error(Arc::new(move |cause: wgpu::Error| {
            drop(on_error.set(cause.to_string()))
        }));
        device.set_device_lost_callback(move |_, cause| {
            drop(on_loss.set(format!("it was lost: {cause}")))
        });

        let storage = |read_only| BufferBindingType::Storage { read_only };
        let kinds = [
            BufferBindingType::Uniform,
            storage(true),
            storage(false),
            storage(false),
            storage(false),
        ];
        let entry = |(binding, ty)| wgpu::BindGroupLayoutEntry {
            binding,
            visibility: wgpu::ShaderStages::COMPUTE,
            ty: wgpu::BindingType::Buffer { ty, has_dynamic_offset: false, min_binding_size: None },
            count: None,
        };
        let entries: Vec<_> = (0..).zip(kinds).map(entry).collect();
        let bindings = device.create_bind_group_layout(&wgpu::BindGroupLayoutDescriptor {
            label: None,
            entries: &entries,
        });
        Ok(Self { name, device, queue, bindings, pipelines: Mutex::default(), fault })
    }

    /// Returns the pipeline for a shader, and compiles it if it is not yet cached.
    pub(super) fn pipeline(&self, wgsl: String) -> Result<wgpu::ComputePipeline> {
        let mut pipelines =
            self.pipelines.lock().unwrap_or_else(std::sync::PoisonError::into_inner);
        let compile = |wgsl: &String| {
            let source = wgpu::ShaderSource::Wgsl(wgsl.into());
            let layout = wgpu::PipelineLayoutDescriptor {
                bind_group_layouts: &[Some(&self.bindings)],
                ..Default::default()
            };
            self.device.create_compute_pipeline(&wgpu::ComputePipelineDescriptor {
                label: None,
                layout: Some(&self.device.create_pipeline_layout(&layout)),
                module: &self
                    .device
                    .create_shader_module(wgpu::ShaderModuleDescriptor { label: None, source }),
                entry_point: None,
                compilation_options: Default::default(),
                cache: None,
            })
        };
        self.guard(|| Ok(pipelines.entry(wgsl).or_insert_with_key(compile).clone()))
    }

    /// Runs commands that fill `buffer`, waits for them, and copies its parts out in order.
    pub(super) fn read_back<const N: usize>(
        &self,
        commands: wgpu::CommandEncoder,
        buffer: &wgpu::Buffer,
        parts: [&mut [u8]; N],
    ) -> Result<(), String> {
        self.queue.submit([commands.finish()]);
        // If the mapping fails, so does reading it.
        buffer.map_async(wgpu::MapMode::Read, .., |_| {});
        self.device.poll(wgpu::PollType::wait_indefinitely()).map_err(|cause| cause.to_string())?;
        let mapped = buffer.get_mapped_range(..).map_err(|cause| cause.to_string())?;
        let mut at = 0;
        for part in parts {
            part.copy_from_slice(&mapped[at..][..part.len()]);
            at += part.len();
        }
        drop(mapped);
        buffer.unmap();
        Ok(())
    }

    /// Runs `work`, unless the device has already failed. An error, a panic or a fault of the
    /// device is recorded and returned as an error.
    pub(super) fn guard<T>(&self, work: impl FnOnce() -> Result<T, String>) -> Result<T> {
        let work = || {
            catch_unwind(AssertUnwindSafe(work))
                .unwrap_or_else(|_| Err("its driver gave up".into()))
        };
        match self.fault().is_none().then(work) {
            Some(Ok(done)) if self.fault().is_none() => Ok(done),
            outcome => {
                let cause =
                    self.fault.get_or_init(|| outcome.and_then(Result::err).unwrap_or_default());
                Err(failure(&self.name, cause))
            }
        }
    }

    /// Returns the cause of the device's failure, if any. A device that has failed is not used
    /// again.
    pub fn fault(&self) -> Option<&str> {
        self.fault.get().map(String::as_str)
    }

    /// Submits any commands, and waits for them and for all earlier writes to buffers.
    pub(super) fn finish(&self, commands: Option<wgpu::CommandEncoder>) -> Result<(), String> {
        self.queue.submit(commands.map(wgpu::CommandEncoder::finish));
        self.device
            .poll(wgpu::PollType::wait_indefinitely())
            .map(drop)
            .map_err(|cause| cause.to_string())
    }

    /// Returns a function that destroys the device, as a reset by the system would.
    #[cfg(test)]
    pub fn plug(&self) -> impl Fn() + use<> {
        let device = self.device.clone();
        move || device.destroy()
    }
}

fn failure(name: &str, cause: &str) -> Error {
    Error::failure(format!("the adapter {name} failed: {cause}"))
        .help("«--backend simd» gives the same results on the CPU")
}
