//! Looks for smaller steps than the one to a selection's choice. The choice and its figures stay as
//! they are.

use super::bootstrap;
use super::search::smaller_steps;
use super::selector::Selector;
use crate::error::Result;
use crate::optimize::ranking::Sample;
use crate::optimize::ranking::alternatives::Alternatives;
use crate::scenario::candidates::Candidates;

/// Proposing them, and then measuring them, may each add this share to the selection's
/// [cost](crate::engine::Job::cost), within these bounds.
const SHARE: f64 = 0.15;
const BUDGET: [f64; 2] = [1e9, 3e9];
/// So many stops on the way back are measured whatever they cost.
const FEWEST: usize = 4;

/// Measures the proposals beside the `finalists`, on the same input. Returns `None` if there is nothing
/// to add to those, or if the selection is stopped.
pub(super) fn find(
    selector: &mut Selector<'_>,
    finalists: &Sample,
    winner: usize,
    tolerance: f64,
    parts_in_log: Option<u64>,
) -> Result<Option<Alternatives>> {
    let (study, length) = (selector.study, selector.length);
    let Some(today) = study.scenario.baseline() else { return Ok(None) };
    let chosen = finalists.candidates.values(winner).to_vec();
    if chosen == today {
        return Ok(None);
    }
    let budget = (SHARE * selector.spent).clamp(BUDGET[0], BUDGET[1]);
    let proposals = smaller_steps::propose(selector, [&today, &chosen], budget)?;
    let Some([singles, way_back]) = proposals else { return Ok(None) };
    selector.length = length;

    let all = Candidates::of(study.scenario, [&chosen].into_iter().chain(&way_back).cloned());
    let excess = selector.cost(&study.model_for(&all)?, &all, length) / budget;
    let stride = (excess.ceil() as usize).min(way_back.len() / FEWEST).max(1);
    let points = [&chosen].into_iter().chain(&singles).chain(way_back.iter().step_by(stride));
    let points = points.cloned().chain(finalists.candidates.iter().map(Vec::from));
    let mut candidates = Candidates::of(study.scenario, points);
    candidates.set_baseline(&today);
    let model = study.model_for(&candidates)?;
    let sample = match parts_in_log {
        Some(parts) => bootstrap::sample(selector, &model, candidates, parts, 0)?,
        None => selector.sample_again(&model, candidates)?,
    };
    Ok(sample.map(|sample| Alternatives::among(&sample, 0, tolerance)))
}
