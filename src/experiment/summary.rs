//! How a job was done.

use super::fit::Fit;
use crate::engine::Backend;
use crate::scenario::expression::Metric;

/// How a job was done.
#[derive(Default)]
pub(crate) struct RunSummary {
    pub backend: Backend,
    pub device: String,
    pub candidates: usize,
    pub metrics: Vec<Metric>,
    pub steps: u64,
    pub seconds: f64,
    pub fit: Option<Fit>,
    pub warnings: Vec<String>,
}
