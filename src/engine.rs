//! Replays the input through candidates, and returns what it measured on each.

mod backend;
mod checkpoint;
mod deadlock;
mod follow;
pub(crate) mod gpu;
mod hooks;
mod job;
mod lane;
mod length;
mod packed;
mod plan;
mod replay;
mod runaway;
mod scalar;
pub(crate) mod simd;
mod state;
mod stopping;
mod tally;
mod termination;
mod tile;
mod timings;
mod window_planner;

pub use self::backend::{Backend, Kernel};
pub(crate) use self::checkpoint::Checkpoint;
pub(crate) use self::follow::PathResult;
pub(crate) use self::hooks::Hooks;
pub(crate) use self::job::Job;
pub(crate) use self::length::{Length, MAX_BATCHES};
pub(crate) use self::packed::LANES;
pub(crate) use self::replay::Engine;
pub(crate) use self::runaway::MAX_UNCOUNTED_FIRINGS;
pub(crate) use self::scalar::observer::{Observer, Reallocation};
pub(crate) use self::state::{NEVER, State};
pub(crate) use self::tally::{Sums, Tally};
pub(crate) use self::termination::{Anomaly, Termination};
pub(crate) use self::timings::{Phase, Timings};
