//! Picks the candidates that change less of today's plant than the best does, and are worth a look.

use rayon::prelude::*;

use super::bounds::{Bounds, Feasibility};
use super::sample::{Gain, Sample};
use super::standing::RISK;
use crate::experiment::status::Status;

/// Smaller steps than the one to the best candidate.
#[derive(Default)]
pub(crate) struct Alternatives {
    /// Of the candidates that are too close to call, the one with the fewest changes from today.
    pub fewest_changes: Option<Alternative>,
    /// The best candidate that changes one variable, or raises one and lowers another.
    pub single_move: Option<Alternative>,
}

/// A candidate that surely meets the constraints and, if today's plant does too, surely gains.
pub(crate) struct Alternative {
    pub values: Vec<f64>,
    /// Its gain over today's plant.
    pub gain: Gain,
}

impl Alternatives {
    /// Picks them from a sample. To lose no more than the `tolerance` is also too close to call.
    pub fn among(sample: &Sample, best: usize, tolerance: f64) -> Self {
        let Sample { candidates, estimates, .. } = sample;
        let Some(today) = candidates.baseline.filter(|_| sample.status(best) == Status::Ok) else {
            return Self::default();
        };
        let changes = |candidate: usize| {
            let pairs = candidates.values(candidate).iter().zip(candidates.values(today));
            pairs.map(|(new, old)| new - old).filter(|&change| change != 0.0)
        };
        let is_single = |candidate: usize| match changes(candidate).count() {
            2 => changes(candidate).product::<f64>() < 0.0,
            count => count == 1,
        };
        let (most, samples) = (changes(best).count(), estimates.leaving_out(best));
        let is_close = |other: usize| {
            let loss = sample.gain(best, &samples, other);
            loss.is_some_and(|loss| loss.may_be_zero() || loss.amount <= tolerance)
        };
        let mut close =
            ranked(sample, |it| (1..most).contains(&changes(it).count()) && is_close(it));
        close.sort_by_key(|&candidate| changes(candidate).count());
        let singles = ranked(sample, |candidate| !is_single(best) && is_single(candidate));

        let fewest_changes = first_sound(sample, today, &close);
        let is_new = |single: &Alternative| {
            fewest_changes.as_ref().is_none_or(|fewest| fewest.values != single.values)
        };
        Self { single_move: first_sound(sample, today, &singles).filter(is_new), fewest_changes }
    }
}

/// Returns the feasible candidates that are `wanted`, the best first.
fn ranked(sample: &Sample, wanted: impl Fn(usize) -> bool + Sync) -> Vec<usize> {
    let all = (0..sample.candidates.ranked).into_par_iter();
    let feasible = all.filter(|&it| wanted(it) && sample.status(it) == Status::Ok);
    sample.in_order(feasible).into_iter().map(|candidate| candidate as usize).collect()
}

/// Returns the first of the `pool` that can be advised. Its interval allows for the size of the pool.
fn first_sound(sample: &Sample, today: usize, pool: &[usize]) -> Option<Alternative> {
    let bounds = Bounds::new(sample, RISK).strict();
    let widening = sample.estimates.widening(pool.len());
    pool.iter().find_map(|&candidate| {
        let samples = sample.estimates.leaving_out(candidate);
        let gain = sample.gain(candidate, &samples, today)?.widened(widening);
        let is_sure = bounds.feasibility(&bounds.uncertainty(candidate)?) == Feasibility::Sure;
        let is_better = sample.status(today) != Status::Ok || !gain.may_be_zero();
        let values = sample.candidates.values(candidate).to_vec();
        (is_sure && is_better).then_some(Alternative { values, gain })
    })
}
