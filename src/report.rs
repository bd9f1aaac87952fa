//! Results as text, CSV, JSON and HTML.
//!
//! Each module writes the result of one command. They take the data that the library returns, so the
//! command and the Python package show the same things.

mod advice;
pub(crate) mod bench;
pub(crate) mod check;
pub mod control;
pub mod destination;
pub mod explanation;
pub(crate) mod format;
mod headline;
pub mod html;
pub mod ranking;
pub(crate) mod reachability;

/// How a result is written to standard output.
#[derive(Clone, Copy, Default, PartialEq, clap::ValueEnum)]
pub enum Format {
    #[default]
    Table,
    Csv,
    Json,
}
