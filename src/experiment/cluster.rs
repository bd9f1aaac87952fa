//! Replays on many machines.
//!
//! The [`client`] cuts each replay into shards, and a [`Transport`] carries them, as bytes, to
//! [`worker`]s. A shard's totals are whole numbers, so they add up the same in any order, and the
//! results are exactly those of one machine. The Python package's transport is Dask.

pub(crate) mod client;
mod shard;
pub(crate) mod worker;

use std::fmt::Debug;
use std::panic::RefUnwindSafe;
use std::time::Duration;

/// What a job asks of its cluster.
pub enum Request {
    /// What every worker needs first. It comes once, before any shard.
    Setup(Vec<u8>),
    /// Work for one worker, and the number by which to reply.
    Shard(u64, Vec<u8>),
    /// The shards sent so far are no longer wanted.
    Recall,
}

/// Carries a job's requests to its workers, and their replies back.
pub trait Transport: Debug + Send + Sync + RefUnwindSafe {
    /// The number of shards that the cluster can replay at once.
    fn threads(&self) -> usize;

    /// Passes a request on, without waiting.
    fn send(&self, request: Request);

    /// A shard's number and its worker's reply, if one comes within `wait`.
    fn receive(&self, wait: Duration) -> Option<(u64, Vec<u8>)>;
}
