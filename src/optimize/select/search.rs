//! A neighbourhood search for spaces that are too large to list.
//!
//! Each round replays a centre and its neighbours on fresh input. It then tries the good moves in
//! combination, and the best of all these candidates becomes the new centre. When no move stands
//! out from the noise, the search doubles the replications. The finalists go to the guaranteed
//! procedure. The result is a local optimum, which may not be the global one.

use std::collections::HashSet;

use rayon::prelude::*;

use super::selector::{Selector, Tolerance};
use crate::error::Result;
use crate::optimize::ranking::bounds::{Bounds, Feasibility};
use crate::optimize::ranking::{RankKey, Sample};
use crate::scenario::candidates::space::{Point, Space};
use crate::scenario::candidates::{Candidates, key};
use crate::scenario::expression::Metric;

/// The most neighbours that a round tries. As the replications grow, a round tries fewer, down to
/// `LEAST_NEIGHBOURS`, because a sample of the moves guides the search nearly as well as all do.
const MOST_NEIGHBOURS: usize = 2_048;
const LEAST_NEIGHBOURS: usize = 256;
const FINALISTS: usize = 32;
/// The [effort](crate::engine::Job::effort) after which the search ends, unless its shortest runs
/// still find clear gains. The budget is not a time, so that the seed alone decides the choice.
const EFFORT_BUDGET: f64 = 6e10;
const MAX_ROUNDS: usize = 200;
/// The probability that a neighbour's bound fails. It guides the search, and is no part of any
/// guarantee.
const RISK: f64 = 0.002;

/// The state of the search for one value of the frontier, or for the whole space if there is no
/// frontier.
struct FrontierPoint {
    /// The best candidate so far.
    centre: Point,
    /// Others that may yet prove better.
    rivals: Vec<Point>,
    /// Whether the last move was a clear gain.
    has_gained: bool,
    /// Whether the last move gained too little to be worth searching further.
    is_settled: bool,
}

/// Searches from the study's candidates, and returns the finalists.
pub(super) fn explore(selector: &mut Selector<'_>, mut space: Space<'_>) -> Result<Candidates> {
    let (study, frontier) = (selector.study, selector.frontier.clone());
    let mut replications = selector.least_replications();
    let first = selector.short_sample(&study.model, study.candidates.clone(), replications)?;
    selector.tolerance.learn_scale(&first);
    let mut frontier_points: Vec<FrontierPoint> = frontier
        .groups(&first.candidates)?
        .iter()
        .map(|group| Neighbourhood::of(selector, &first, group, &[]).frontier_point())
        .collect();
    let mut tried: HashSet<Vec<u64>> =
        study.candidates.iter().take(study.candidates.ranked).map(key).collect();

    for _ in 0..MAX_ROUNDS {
        let centres: Vec<Point> =
            frontier_points.iter().map(|frontier_point| frontier_point.centre.clone()).collect();
        let growth = (replications / selector.least_replications() / 4).max(1) as usize;
        let share = ((MOST_NEIGHBOURS / growth).max(LEAST_NEIGHBOURS) / centres.len()).max(16);
        let neighbours = centres.iter().flat_map(|centre| space.neighbours(centre, share));
        let batch = Candidates::of(study.scenario, centres.iter().cloned().chain(neighbours));
        let (before, entrants) = (selector.effort, batch.len());
        let Some(near) =
            selector.sample_to_repeat(&study.model_for(&batch)?, batch, replications)?
        else {
            break;
        };

        let (mut shortlist, mut most_rivals) = (centres.clone(), 0);
        for group in frontier.groups(&near.candidates)? {
            let neighbourhood = Neighbourhood::of(selector, &near, &group, &centres);
            most_rivals = neighbourhood.rivals.len().max(most_rivals);
            shortlist.extend(neighbourhood.centre.into_iter().flat_map(|centre| {
                space.strides(neighbourhood.point(centre), neighbourhood.better())
            }));
            shortlist.extend(neighbourhood.finalists().into_iter().map(<[f64]>::to_vec));
        }
        let shortlist = Candidates::of(study.scenario, shortlist);
        let Some(far) = selector.sample_again(&study.model_for(&shortlist)?, shortlist)? else {
            break;
        };
        frontier_points = frontier
            .groups(&far.candidates)?
            .iter()
            .map(|group| Neighbourhood::of(selector, &far, group, &centres).frontier_point())
            .collect();
        tried.extend(near.candidates.iter().chain(far.candidates.iter()).map(key));
        selector.close_stage(entrants, far.candidates.len(), selector.length.parts_in_all());

        let is_sharp = most_rivals <= FINALISTS;
        let affords =
            |rounds: f64| selector.effort + rounds * (selector.effort - before) <= EFFORT_BUDGET;
        let is_far_off =
            frontier_points.len() == 1 && replications == selector.least_replications();
        if frontier_points.iter().any(|frontier_point| frontier_point.has_gained)
            && (is_far_off || affords(1.0))
        {
            continue;
        }
        if is_sharp && frontier_points.iter().all(|frontier_point| frontier_point.is_settled)
            || !affords(1.0)
        {
            break;
        }
        if affords(2.0) {
            replications = selector.more_replications(replications);
        }
    }
    selector.runner.summary.candidates = tried.len();
    let most = (2 * FINALISTS / frontier_points.len()).max(4);
    let finalists = frontier_points.into_iter().flat_map(|frontier_point| {
        [frontier_point.centre].into_iter().chain(frontier_point.rivals).take(most)
    });
    Ok(Candidates::of(study.scenario, finalists))
}

/// The candidates of one frontier point in one sample, compared with its centre if it has one.
struct Neighbourhood<'a> {
    bounds: Bounds<'a>,
    /// The candidates, the most promising first.
    order: Vec<usize>,
    centre: Option<usize>,
    /// The candidates that could be feasible and better than the centre by more than the tolerance.
    rivals: Vec<usize>,
    tolerance: f64,
}

impl<'a> Neighbourhood<'a> {
    /// `centres` must be the first candidates of the sample.
    fn of(selector: &Selector<'_>, sample: &'a Sample, group: &[u32], centres: &[Point]) -> Self {
        let mut rank_keys: Vec<RankKey> =
            group.iter().map(|&member| sample.search_key(member as usize)).collect();
        rank_keys.sort_unstable_by(RankKey::order);
        let order: Vec<usize> =
            rank_keys.iter().map(|rank_key| rank_key.candidate as usize).collect();
        let (bounds, tolerance) =
            (Bounds::new(sample, RISK), selector.tolerance.around(sample, order[0]));
        let centre = Some(group[0] as usize).filter(|&first| first < centres.len());
        let held = centre.and_then(|centre| bounds.uncertainty(centre));
        let is_rival = |&member: &usize| {
            let pair = bounds.uncertainty(member).zip(held.as_ref());
            pair.is_some_and(|(own, held)| {
                bounds.lead(&own, held).bound > tolerance
                    && bounds.feasibility(&own) > Feasibility::RuledOut
            })
        };
        let rivals = order.par_iter().copied().filter(is_rival).collect();
        Self { bounds, order, centre, rivals, tolerance }
    }

    fn point(&self, candidate: usize) -> &'a [f64] {
        self.bounds.sample.candidates.values(candidate)
    }

    /// Returns the candidates that rank above the centre, the best first.
    fn better(&self) -> impl Iterator<Item = &'a [f64]> {
        self.order
            .iter()
            .take_while(|&&member| Some(member) != self.centre)
            .map(|&member| self.point(member))
    }

    /// Returns, in order: the best candidate, the best that is surely feasible (in case the first
    /// is not), the centre, the rivals and the runners-up.
    fn finalists(&self) -> Vec<&'a [f64]> {
        let is_sure = |&&member: &&usize| {
            self.bounds
                .uncertainty(member)
                .is_some_and(|own| self.bounds.feasibility(&own) == Feasibility::Sure)
        };
        let first = [self.order.first(), self.order.iter().find(is_sure), self.centre.as_ref()];
        let rest = self.rivals.iter().take(FINALISTS).chain(self.order.iter().take(FINALISTS / 2));
        let mut seen = HashSet::new();
        first
            .into_iter()
            .flatten()
            .chain(rest)
            .filter(|&&member| seen.insert(member))
            .map(|&member| self.point(member))
            .collect()
    }

    fn frontier_point(&self) -> FrontierPoint {
        let mut finalists = self.finalists().into_iter().map(<[f64]>::to_vec);
        let centre = finalists.next().unwrap_or_default();
        let (has_gained, is_settled) = match (
            self.bounds.uncertainty(self.order[0]),
            self.centre.map(|centre| self.bounds.uncertainty(centre)),
        ) {
            (Some(best), Some(Some(old))) => {
                let (merit, rate) =
                    (self.bounds.lead(&best, &old), self.bounds.lead_in_throughput(&best, &old));
                let is_feasible = self.bounds.feasibility(&best) >= Feasibility::Nearly;
                // If the objective is flat, or nothing is feasible yet, progress is judged by
                // throughput.
                match merit.estimate != 0.0
                    && self.bounds.feasibility(&best) > Feasibility::RuledOut
                {
                    true => (
                        merit.is_clear() && is_feasible,
                        merit.estimate.abs() <= self.tolerance / 4.0,
                    ),
                    false => (
                        rate.is_clear(),
                        rate.estimate
                            <= best.centre[Metric::Throughput as usize] * Tolerance::SHARE / 4.0,
                    ),
                }
            }
            (None, Some(_)) => (false, false),
            _ => (true, false),
        };
        FrontierPoint { centre, rivals: finalists.collect(), has_gained, is_settled }
    }
}
