//! With a stated probability, a choice within a tolerance of the best.
//!
//! Each stage fixes a leader from earlier data and draws fresh input. Every survivor gets an upper
//! bound on its lead over the leader. Those whose bound is below zero are dropped, and when every
//! bound is within the tolerance the leader is chosen. Only the true best's bounds have to hold, so
//! risk is spent over stages and not over candidates. The manual has the argument in full.

use super::bounds::{Bounds, Feasibility};
use super::choice::{Choice, union};
use super::race::{Race, Stage};
use super::selector::Selector;
use crate::error::Result;
use crate::model::Model;
use crate::scenario::MAX_REPLICATIONS;
use crate::scenario::candidates::Candidates;

/// Stage `s` may spend `PACE / ((s + PACE)(s + PACE + 1))` of the risk, which sums to 1 over all.
const PACE: f64 = 8.0;
/// The pilot run tries one candidate in so many, within these limits.
const PILOT_SHARE: usize = 64;
const PILOT_SIZE: [usize; 2] = [32, 4_096];

/// Chooses from each group of `candidates`, starting with so many replications.
pub(super) fn choose(
    selector: &mut Selector<'_>,
    model: &Model,
    candidates: &Candidates,
    groups: Vec<Vec<u32>>,
    first: u32,
) -> Result<Choice> {
    let mut races: Vec<Race> = groups.into_iter().map(Race::new).collect();
    // In each race, the best's two bounds on the objective, and its, the leader's and the anchor's
    // on each constraint. With no such constraints there is just the one.
    let metric_constraints = selector.study.scenario.metric_constraints.len();
    let bounds_to_hold =
        (races.len() * if metric_constraints == 0 { 1 } else { 2 + 3 * metric_constraints }) as f64;
    let all_risk = 1.0 - selector.confidence;

    let entrants = union(races.iter().flat_map(|race| pilot(&race.survivors)).collect());
    let sample = selector.short_sample(model, candidates.subset(&entrants), first)?;
    selector.tolerance.learn_scale(&sample);
    let stage = Stage { entrants: &entrants, bounds: Bounds::new(&sample, all_risk) };
    races.iter_mut().for_each(|race| race.open(&stage, &selector.tolerance));

    let (mut replications, mut last, mut spent) = (first, first, 0.0);
    for number in (0..).map(f64::from) {
        let entrants = union(
            races
                .iter()
                .filter(|race| !race.is_over)
                .flat_map(|race| race.survivors.iter().copied())
                .collect(),
        );
        if entrants.is_empty() || replications > MAX_REPLICATIONS {
            break;
        }
        let Some(sample) = selector.sample(model, candidates.subset(&entrants), replications)?
        else {
            break;
        };
        let risk = all_risk * PACE / ((number + PACE) * (number + PACE + 1.0));
        let stage =
            Stage { entrants: &entrants, bounds: Bounds::new(&sample, risk / bounds_to_hold) };
        let mut restarts = false;
        for race in races.iter_mut().filter(|race| !race.is_over) {
            restarts |= race.judge(&stage, &selector.tolerance);
        }
        let remaining = races.iter().map(Race::remaining).sum();
        selector.close_stage(entrants.len(), remaining, selector.length.parts_in_all());
        (last, spent) = (replications, spent + risk);
        replications = if restarts { first } else { selector.more_replications(replications) };
    }
    Ok(conclude(&races, selector.confidence, spent, last))
}

fn conclude(races: &[Race], wanted: f64, spent: f64, replications: u32) -> Choice {
    let open = || races.iter().filter(|race| !race.survivors.is_empty());
    let risks: Option<f64> = open().map(|race| race.tested.map(|(_, risk)| risk)).sum();
    let confidence = risks
        .map(|risk| wanted.min(1.0 - spent - risk))
        .filter(|&confidence| confidence >= wanted.min(0.5) && open().count() > 0);
    // With nothing to claim, the latest favourite is a better guess than the one last tested.
    let winner = |race: &Race| {
        race.tested.filter(|_| confidence.is_some()).map_or(race.leader, |(tested, _)| tested)
    };
    Choice {
        winners: races.iter().map(winner).collect(),
        others: races[0].front.clone(),
        confidence,
        tolerance: open().map(|race| race.tolerance).reduce(f64::max),
        is_borderline: open().any(|race| race.feasibility == Feasibility::Nearly),
        is_complete: races.iter().all(|race| race.is_over),
        replications,
    }
}

/// Some members from all over the list. Multiples of the golden ratio fall in with no pattern in it.
fn pilot(members: &[u32]) -> impl Iterator<Item = u32> {
    let size = (members.len() / PILOT_SHARE).clamp(PILOT_SIZE[0], PILOT_SIZE[1]);
    let spread = move |index: usize| {
        ((index as f64 * 0.618_033_988_749_895).fract() * members.len() as f64) as usize
    };
    (0..size.min(members.len()))
        .map(move |index| members[if size < members.len() { spread(index) } else { index }])
}
