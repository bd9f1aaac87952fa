//! Replays on many machines.
//!
//! The [`client`] splits each replay into shards, each of some candidates in some replications. A
//! [`Transport`] carries the shards, as bytes, to [`worker`]s. A shard's totals are whole numbers,
//! so their sum does not depend on the order, and the results are exactly those of one machine. The
//! Python package uses Dask as its transport.

pub(crate) mod client;
mod shard;
pub(crate) mod worker;

use std::fmt::Debug;
use std::panic::RefUnwindSafe;
use std::time::Duration;

/// What a job asks of its cluster.
pub enum Request {
    /// The data that every worker needs first. It is sent once, before any shard.
    Setup(Vec<u8>),
    /// Work for one worker, with a number that identifies the reply.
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

    /// Returns a shard's number and its worker's reply, if a reply comes within `wait`.
    fn receive(&self, wait: Duration) -> Option<(u64, Vec<u8>)>;
}
