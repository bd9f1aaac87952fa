//! Defines `Standing`: what a sample shows about meeting the constraints on metrics.

use rayon::prelude::*;

use super::bounds::{Bounds, Feasibility};
use super::sample::{RankKey, Sample};
use crate::experiment::status::Status;

/// The chance that one side of a 95% interval fails. To say that every candidate misses is wrong
/// only if the bound of one feasible candidate fails, so the risk need not be divided among them.
pub(super) const RISK: f64 = 0.025;

/// How the results stand to the constraints on metrics.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Standing {
    /// The first surely meets them. So many with a better objective miss them only within the noise.
    Met { doubtful: usize },
    /// Whether the first meets them is within the noise.
    Unsure,
    /// The estimates of all miss them, but some only within the noise.
    NoneShown,
    /// All surely miss them.
    None,
}

impl Standing {
    /// Returns the standing of the candidates in `order`, and the place of the one to speak of: the
    /// first, or else the one that comes nearest.
    pub(super) fn of(sample: &Sample, order: &[u32]) -> Option<(Self, usize)> {
        if sample.scenario.metric_constraints.is_empty() {
            return None;
        }
        let bounds = Bounds::new(sample, RISK).strict();
        let feasibility = |candidate: u32| {
            bounds.uncertainty(candidate as usize).map(|own| bounds.feasibility(&own))
        };
        let is_doubtful = |&&candidate: &&u32| {
            sample.status(candidate as usize) == Status::Infeasible
                && feasibility(candidate) > Some(Feasibility::RuledOut)
        };
        let merit = |candidate: u32| sample.rank_key(candidate as usize).scores[0];
        if feasibility(order[0])? == Feasibility::Sure {
            let better = order.par_iter().filter(|&&other| merit(other) > merit(order[0]));
            return Some((Self::Met { doubtful: better.filter(is_doubtful).count() }, 0));
        }
        if order.iter().any(|&candidate| sample.status(candidate as usize) == Status::Ok) {
            return Some((Self::Unsure, 0));
        }
        let keys = order.iter().map(|&candidate| sample.search_key(candidate as usize));
        let (nearest, _) = keys.enumerate().min_by(|(_, a), (_, b)| RankKey::order(a, b))?;
        let is_open = order.par_iter().any(|candidate| is_doubtful(&candidate));
        Some((if is_open { Self::NoneShown } else { Self::None }, nearest))
    }
}
