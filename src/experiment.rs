//! Sets up a scenario for simulation, runs it, and estimates its metrics.

pub(crate) mod bench;
pub(crate) mod cluster;
pub(crate) mod control;
pub(crate) mod estimates;
pub(crate) mod fit;
pub(crate) mod monitor;
pub(crate) mod names;
pub(crate) mod options;
pub(crate) mod runner;
pub(crate) mod selection;
pub(crate) mod status;
pub(crate) mod study;
pub(crate) mod summary;
