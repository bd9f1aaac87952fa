//! Finds and opens a GPU adapter, and turns its failures into errors.
//!
//! `Device` is an open adapter. It remembers its first fault, after which it refuses all work.

use std::cell::Cell;
use std::panic::{self, AssertUnwindSafe};
use std::path::Path;
use std::sync::{Arc, Mutex, Once, OnceLock};
use std::time::Duration;

use pollster::block_on;
use wgpu::{BufferBindingType, DeviceType};

use crate::error::{Error, Result, quoted};

/// How long the host waits for the device before it looks whether the job should stop.
const MOMENT: Duration = Duration::from_millis(10);
/// The size of the smallest buffer, which holds any shader's fixed settings.
const LEAST_WORDS: usize = 256;

thread_local! {
    /// Whether this thread is within `Device::guard`, which reports a panic in its own words.
    static IS_GUARDED: Cell<bool> = const { Cell::new(false) };
}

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

/// Whether there may be a hardware GPU. On Linux this can tell without loading any driver.
pub(crate) fn may_have_hardware() -> bool {
    let nodes = ["/dev/dri", "/dev/nvidiactl", "/dev/dxg", "/dev/mali0", "/dev/nvmap"];
    !cfg!(target_os = "linux") || nodes.iter().any(|node| Path::new(node).exists())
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

/// An open adapter, with its queue.
pub(crate) struct Device {
    pub name: String,
    /// Whether it runs on the CPU.
    pub(super) is_software: bool,
    pub(super) device: wgpu::Device,
    pub(super) queue: wgpu::Queue,
    pub(super) bindings: wgpu::BindGroupLayout,
    /// The buffers for reading back that are not in use.
    pub(super) mailboxes: Mutex<Vec<wgpu::Buffer>>,
    /// The first error that the device reported. By default wgpu would panic instead.
    fault: Arc<OnceLock<String>>,
    /// Makes the next wait panic, as wgpu does if the device is lost meanwhile.
    #[cfg(test)]
    pub panics: std::sync::atomic::AtomicBool,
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
            storage(true),
            storage(true),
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
        Ok(Self {
            name,
            is_software: !is_hardware(adapter),
            device,
            queue,
            bindings,
            mailboxes: Mutex::default(),
            fault,
            #[cfg(test)]
            panics: false.into(),
        })
    }

    pub(super) fn compile(&self, wgsl: &str) -> Result<wgpu::ComputePipeline> {
        self.guard(|| {
            let source = wgpu::ShaderSource::Wgsl(wgsl.into());
            let layout = wgpu::PipelineLayoutDescriptor {
                bind_group_layouts: &[Some(&self.bindings)],
                ..Default::default()
            };
            Ok(self.device.create_compute_pipeline(&wgpu::ComputePipelineDescriptor {
                label: None,
                layout: Some(&self.device.create_pipeline_layout(&layout)),
                module: &self
                    .device
                    .create_shader_module(wgpu::ShaderModuleDescriptor { label: None, source }),
                entry_point: None,
                // A kernel fills its workgroup memory before it reads any.
                compilation_options: wgpu::PipelineCompilationOptions {
                    zero_initialize_workgroup_memory: false,
                    ..Default::default()
                },
                cache: None,
            }))
        })
    }

    /// Fails if the device has had a fault.
    pub(super) fn check(&self) -> Result<()> {
        self.guard(|| Ok(()))
    }

    /// Returns a buffer of at least so many words.
    pub(super) fn buffer(&self, words: usize, usage: wgpu::BufferUsages) -> wgpu::Buffer {
        self.device.create_buffer(&wgpu::BufferDescriptor {
            label: None,
            size: 4 * words.max(LEAST_WORDS) as u64,
            usage: usage | wgpu::BufferUsages::COPY_DST,
            mapped_at_creation: false,
        })
    }

    /// Submits any commands, after all earlier writes to buffers.
    pub(super) fn submit(
        &self,
        commands: Option<wgpu::CommandBuffer>,
    ) -> Result<wgpu::SubmissionIndex> {
        self.guard(|| {
            let submission = self.queue.submit(commands);
            submission.ok_or_else(|| "it refused a submission".into())
        })
    }

    /// Waits a moment for a submission. Returns whether it is done.
    pub(super) fn poll(&self, submission: &wgpu::SubmissionIndex) -> Result<bool> {
        self.guard(|| {
            #[cfg(test)]
            assert!(!self.panics.load(std::sync::atomic::Ordering::Relaxed), "the device is lost");
            let (submission_index, timeout) = (Some(submission.clone()), Some(MOMENT));
            match self.device.poll(wgpu::PollType::Wait { submission_index, timeout }) {
                Ok(_) => Ok(true),
                Err(wgpu::PollError::Timeout) => Ok(false),
                Err(cause) => Err(cause.to_string()),
            }
        })
    }

    pub(super) fn wait_for(&self, submission: &wgpu::SubmissionIndex) -> Result<()> {
        while !self.poll(submission)? {}
        Ok(())
    }

    /// Records that a dispatch has failed silently, and returns the error.
    pub(super) fn lacks_receipt(&self) -> Error {
        failure(&self.name, self.fault.get_or_init(|| "a dispatch did not run to its end".into()))
    }

    /// Runs `work`, unless the device has already failed. An error, a panic or a fault of the
    /// device is recorded and returned as an error.
    pub(super) fn guard<T>(&self, work: impl FnOnce() -> Result<T, String>) -> Result<T> {
        let work = || quietly(work).unwrap_or_else(|| Err("its driver gave up".into()));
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

    /// Destroys the device, as a reset by the system would.
    #[cfg(test)]
    pub fn unplug(&self) {
        self.device.destroy();
    }
}

impl Drop for Device {
    fn drop(&mut self) {
        // Closing a queue waits for it, and panics if the device is lost.
        if self.fault().is_some() {
            std::mem::forget((self.device.clone(), self.queue.clone()));
        }
    }
}

/// Runs `work`, and returns `None` if it panics. Nothing is printed for that panic.
pub(super) fn quietly<T>(work: impl FnOnce() -> T) -> Option<T> {
    static HOOK: Once = Once::new();
    HOOK.call_once(|| {
        let usual = panic::take_hook();
        panic::set_hook(Box::new(move |panic| {
            if !IS_GUARDED.get() {
                usual(panic);
            }
        }));
    });
    let was_guarded = IS_GUARDED.replace(true);
    let outcome = panic::catch_unwind(AssertUnwindSafe(work));
    IS_GUARDED.set(was_guarded);
    outcome.ok()
}

fn failure(name: &str, cause: &str) -> Error {
    Error::failure(format!("the adapter {name} failed: {cause}"))
        .help("«--backend simd» gives the same results on the CPU")
}
