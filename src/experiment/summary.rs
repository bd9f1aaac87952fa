//! The summary of how a job was run.

use super::fit::Fit;
use crate::engine::{Backend, Kernel};
use crate::scenario::expression::Metric;

/// Where a job ran, how much work it took, and what warnings it gave.
#[derive(Clone, Debug, Default)]
pub(crate) struct RunSummary {
    pub backend: Backend,
    pub device: String,
    /// The kernels that ran on this machine, in order of first use.
    pub kernels: Vec<Kernel>,
    pub candidates: usize,
    pub metrics: Vec<Metric>,
    pub steps: u64,
    pub seconds: f64,
    /// Whether the input came from a log with dates or times of day.
    pub has_clock_times: bool,
    pub fit: Option<Fit>,
    pub warnings: Vec<String>,
}
