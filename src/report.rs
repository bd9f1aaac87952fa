//! Results as text, CSV, JSON and HTML.
//!
//! The results that the library returns go in, and text for people or programs comes out. The
//! command and the Python package both use these modules, so they show the same things.
//!
//! - `ranking` writes the result of `run` and `select`, and `headline` writes its opening lines,
//!   with `constraints`, `changes` and `gains`.
//! - `explanation` writes the result of `explain`, and `advice` writes its part on what to speed
//!   up.
//! - `control`, `check`, `reachability` and `bench` each write the result of one command.
//! - `html` builds the reports with pictures.
//! - `format` lays out numbers and tables, and `scale` turns throughput into parts an hour.
//! - `destination` writes files safely.

mod advice;
pub(crate) mod bench;
mod changes;
pub(crate) mod check;
mod constraints;
pub mod control;
pub mod destination;
pub mod explanation;
mod features;
pub(crate) mod format;
mod gains;
mod headline;
pub mod html;
pub mod ranking;
pub(crate) mod reachability;
mod scale;

/// How a result is written to standard output.
#[derive(Clone, Copy, Default, PartialEq, clap::ValueEnum)]
pub enum Format {
    #[default]
    Table,
    Csv,
    Json,
}
