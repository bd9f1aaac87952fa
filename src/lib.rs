//! Tells a factory where to put its buffers and kanbans.
//!
//! A [`Scenario`] describes a plant and the choices open in it. [`run`] records one input (service
//! durations and routing draws), replays it through every candidate on a GPU or the CPU's vector
//! lanes, and returns their [`Ranking`]. [`select`] finds the best of them with a stated confidence.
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

mod report;

#[doc(hidden)]
pub mod cli;

pub use engine::Backend;
pub use error::Error;
pub use experiment::options::Options;
pub use experiment::selection::{Ordinal, Procedure, Stage};
pub use experiment::status::Status;
pub use file::table::Table;
pub use optimize::ranking::{Gain, Outcome, Ranking, Selection};
pub use optimize::run::run;
pub use optimize::select::select;
pub use scenario::Scenario;
pub use scenario::expression::Metric;
#[doc(hidden)]
pub use {engine::Kernel, error::Spelling};
