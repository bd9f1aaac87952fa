//! What a procedure has chosen.

/// What a procedure has chosen.
#[derive(Default)]
pub(super) struct Choice {
    /// One for each group of the frontier.
    pub winners: Vec<u32>,
    /// The first group's finalists.
    pub others: Vec<u32>,
    pub confidence: Option<f64>,
    pub tolerance: Option<f64>,
    /// Whether a winner may miss a constraint by a hair.
    pub is_borderline: bool,
    pub is_complete: bool,
    /// Of the last stage.
    pub replications: u32,
}

/// The candidates in order, each once.
pub(super) fn union(mut candidates: Vec<u32>) -> Vec<u32> {
    candidates.sort_unstable();
    candidates.dedup();
    candidates
}
