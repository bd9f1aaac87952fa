//! Sets up a scenario for simulation, runs it, and estimates its metrics.
//!
//! A scenario and the user's options go in. Estimates of each candidate's metrics come out, with
//! their confidence intervals. All candidates replay the same input (common random numbers), so the
//! differences between them are far less noisy than their separate figures.
//!
//! - `options`, `selection` and `control` hold the settings, and `names` parses them from text.
//! - `study` checks the settings, compiles the model and prepares the input.
//! - `length` chooses how long to run, and `overload` finds queues that never settle. Both begin with
//!   a `sketch` of a candidate.
//! - `fit` measures how well the model reproduces a log, and `stops` whether that holds enough long stops.
//! - `runner` opens a back end and runs jobs on it. `cluster` spreads a job over many machines.
//! - `estimates` turns the totals of a replay into metrics and intervals.
//! - `status` says whether a candidate has figures, and `summary` records how a job was run.
//! - `monitor` reports progress to the caller, who can cancel the job through it.
//! - `bench` times the back ends and checks that they agree.

pub(crate) mod bench;
pub(crate) mod cluster;
pub(crate) mod control;
pub(crate) mod estimates;
pub(crate) mod fit;
pub(crate) mod length;
pub(crate) mod monitor;
pub(crate) mod names;
pub(crate) mod options;
pub(crate) mod overload;
pub(crate) mod runner;
pub(crate) mod selection;
pub(crate) mod sketch;
pub(crate) mod status;
pub(crate) mod stops;
pub(crate) mod study;
pub(crate) mod summary;
