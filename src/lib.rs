//! Tells a factory where to put its buffers and kanbans.
//!
//! A [`Scenario`] describes a plant and the choices open in it. manypath records one input (service
//! durations and routing draws), and replays it through every candidate on a GPU or the CPU's vector
//! lanes: the method of common random numbers.
//!
//! | Function | Returns |
//! |---|---|
//! | [`run`] | The [`Ranking`] of every candidate |
//! | [`select`] | The best candidate, with a stated confidence |
//! | [`control`] | A [`Decision`] for each period of a simulated or a logged plant |
//! | [`explain`] | Where one candidate's time goes, and what to speed up |
//! | [`trace`] | One candidate's sample path, visit by visit |
//! | [`discover`] | The scenario that a plant's log shows |
//!
//! Each takes [`Options`]. A log or a list of candidates can be a file, or a [`Table`] in memory. A
//! [`Monitor`] follows a job's progress, and can cancel it.
//!
//! ```
//! use manypath::{Options, Scenario};
//!
//! let scenario = Scenario::read("scenarios/cell.toml")?;
//! let mut options = Options::default();
//! options.parts = Some(5_000);
//!
//! let ranking = manypath::run(&scenario, &options)?;
//! let gain = ranking.gain().expect("the scenario has a baseline");
//! println!("{:?} makes {:.3} more parts a second", ranking.best().values, gain.amount);
//! assert!(gain.amount > 0.05);
//! # Ok::<(), manypath::Error>(())
//! ```

// The stages, in order. Each uses only those before it.
mod error;

mod file;

mod scenario;

mod log;

mod model;

mod input;

mod engine;

mod experiment;

mod analysis;

mod optimize;

#[doc(hidden)]
pub mod report;

#[doc(hidden)]
pub mod cli;

pub use analysis::discover::Discovery;
pub use analysis::explain::{
    BufferUse, CrewUse, Deadlock, Derivative, Explanation, Matrix, MaxPlus, StationTime, explain,
};
pub use analysis::trace::{Trace, Visit, trace, trace_with};
pub use engine::Backend;
pub use error::Error;
pub use experiment::control::{Control, Method, Neighbours, PeriodLength, StartState};
pub use experiment::fit::Fit;
pub use experiment::monitor::{Event, Monitor};
pub use experiment::options::Options;
pub use experiment::selection::{Ordinal, Procedure, Stage};
pub use experiment::status::Status;
pub use file::table::Table;
pub use optimize::control::{Comparison, ControlRun, Decision, Performance, control, control_with};
pub use optimize::discover::discover;
pub use optimize::ranking::{Gain, Outcome, Ranking, Selection};
pub use optimize::run::run;
pub use optimize::select::select;
pub use scenario::Scenario;
pub use scenario::expression::Metric;

// What is hidden from the documentation serves the Python package and the tests, which are built with
// this crate. It is no promise to other programs.
#[doc(hidden)]
pub use {
    analysis::discover::import_pnml,
    engine::Kernel,
    error::Spelling,
    experiment::cluster::{Request, Transport, worker::Worker},
    experiment::names::Named,
    file::table::TableSource,
    optimize::discover::import_table,
    scenario::bundled::bundled_scenario,
};
