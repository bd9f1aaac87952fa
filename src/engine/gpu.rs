//! The GPU back end: the kernels as compute shaders, through wgpu.
//!
//! One shader invocation runs one lane. A *dispatch* runs a bounded number of *passes* of a kernel's
//! main loop. Every lane also writes a *receipt*, from which a dispatch that silently failed is found.
//!
//! There are two ways to replay a tile. In `resident`, the lanes stay on the device from the first step
//! to the last, and a second shader, the *steward*, does the host's work on them. In `attended`, the host
//! does that itself between dispatches.
//!
//! | File | What it is for |
//! |---|---|
//! | `device` | Opens an adapter (`Device`), and turns its faults into errors |
//! | `background` | Opens and compiles on threads that no job has to wait for |
//! | `shader`, `kernels`, `looped`, `entries` | Write a kernel's WGSL, and the tables of one that is too large to unroll |
//! | `programs` | Keeps the compiled shaders and the buffers of one device (`Gpu`) |
//! | `bay` | One tile's buffers, and the commands on them |
//! | `budget` | How many passes the device can be given at once |

pub(super) mod attended;
pub(crate) mod background;
mod bay;
mod budget;
pub(crate) mod device;
mod entries;
pub(super) mod kernels;
mod looped;
pub(crate) mod programs;
pub(super) mod resident;
pub(crate) mod shader;
