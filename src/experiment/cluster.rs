//! Replays on many machines.

pub(crate) mod client;
mod shard;
pub(crate) mod worker;
