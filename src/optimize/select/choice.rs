//! The result of a selection procedure.

/// What a procedure has chosen.
#[derive(Default)]
pub(super) struct Choice {
    /// The chosen candidate of each group of the frontier.
    pub winners: Vec<u32>,
    /// The first group's finalists.
    pub others: Vec<u32>,
    /// For each group, its best candidates in the first stage.
    pub contenders: Vec<Vec<u32>>,
    pub confidence: Option<f64>,
    pub tolerance: Option<f64>,
    /// Whether a winner may miss a constraint on a metric by a very small margin.
    pub is_borderline: bool,
    /// Whether a better candidate was dropped that may meet the constraints by a very small margin.
    pub has_passed_over: bool,
    pub is_complete: bool,
    /// The number of replications in the last stage.
    pub replications: u32,
}

/// Sorts the candidates and removes duplicates.
pub(super) fn union(mut candidates: Vec<u32>) -> Vec<u32> {
    candidates.sort_unstable();
    candidates.dedup();
    candidates
}
