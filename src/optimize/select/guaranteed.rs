//! Indifference-zone selection: with a stated probability, the choice is within a tolerance of the
//! best.
//!
//! Each stage fixes a leader from earlier data, and then replays the survivors on fresh input
//! (common random numbers). Paired batch means give each survivor an upper bound on its lead over
//! the leader. Survivors whose bound is below zero are dropped. When every bound is within the
//! tolerance, the leader is chosen.
//!
//! Only the bounds of the truly best candidate have to hold, so the risk (1 minus the confidence)
//! is divided among the stages and not among the candidates. The paired differences are assumed to
//! be roughly normal. `docs/selection.md` has the full argument.

use super::choice::{Choice, union};
use super::race::{Race, Stage};
use super::selector::Selector;
use crate::error::Result;
use crate::model::Model;
use crate::optimize::ranking::bounds::{Bounds, Feasibility};
use crate::scenario::MAX_REPLICATIONS;
use crate::scenario::candidates::Candidates;

/// Stage `s` may spend the share `PACE / ((s + PACE)(s + PACE + 1))` of the risk. The shares of all
/// the stages sum to 1.
const PACE: f64 = 8.0;
/// The pilot run tries one in this many candidates, within the limits of `PILOT_SIZE`.
const PILOT_SHARE: usize = 64;
const PILOT_SIZE: [usize; 2] = [32, 4_096];
/// While a stage [costs](crate::engine::Job::cost) less than this, the race goes on with the candidates
/// that lie very near a constraint, in the hope of deciding them.
const STRICT_COST: f64 = 3e9;

/// Chooses one candidate from each group. The first stage has `first` replications.
pub(super) fn choose(
    selector: &mut Selector<'_>,
    model: &Model,
    candidates: &Candidates,
    groups: Vec<Vec<u32>>,
    first: u32,
) -> Result<Choice> {
    let mut races: Vec<Race> = groups.into_iter().map(Race::new).collect();
    // Count the bounds that must all hold. With constraints on metrics, each race has two on the
    // best candidate's objective (against the leader and the anchor), and three on each constraint
    // (for the best, the leader and the anchor). Without such constraints, each race has one.
    let metric_constraints = selector.study.scenario.metric_constraints.len();
    let bounds_to_hold =
        (races.len() * if metric_constraints == 0 { 1 } else { 2 + 3 * metric_constraints }) as f64;
    let all_risk = 1.0 - selector.confidence;

    let entrants = union(races.iter().flat_map(|race| pilot(&race.survivors)).collect());
    let (sample, stride) = selector.pilot(model, candidates.subset(&entrants), first)?;
    let entrants = Vec::from_iter(entrants.into_iter().step_by(stride));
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
        let before = selector.spent;
        let Some(sample) = selector.sample(model, candidates.subset(&entrants), replications)?
        else {
            break;
        };
        let risk = all_risk * PACE / ((number + PACE) * (number + PACE + 1.0));
        let mut bounds = Bounds::new(&sample, risk / bounds_to_hold);
        if selector.spent - before < STRICT_COST {
            bounds = bounds.strict();
        }
        let stage = Stage { entrants: &entrants, bounds };
        let mut restarts = false;
        for race in races.iter_mut().filter(|race| !race.is_over) {
            restarts |= race.judge(&stage, &selector.tolerance);
        }
        let remaining = races.iter().map(Race::remaining).sum();
        selector.close_stage(entrants.len(), remaining, selector.length.parts_in_all());
        last = replications;
        spent += risk;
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
    // If no confidence can be claimed, the newest leader is a better guess than the last one
    // tested.
    let winner = |race: &Race| {
        race.tested.filter(|_| confidence.is_some()).map_or(race.leader, |(tested, _)| tested)
    };
    Choice {
        winners: races.iter().map(winner).collect(),
        others: races[0].front.clone(),
        contenders: races.iter().map(|race| race.contenders.clone()).collect(),
        confidence,
        tolerance: open().map(|race| race.tolerance).reduce(f64::max),
        is_borderline: open().any(|race| race.feasibility == Feasibility::Nearly),
        has_passed_over: open().any(|race| race.has_passed_over),
        is_complete: races.iter().all(|race| race.is_over),
        replications,
    }
}

/// Picks members from all over the list for the pilot run. Stepping by the golden ratio avoids
/// lining up with any regular pattern in the list.
fn pilot(members: &[u32]) -> impl Iterator<Item = u32> {
    let size = (members.len() / PILOT_SHARE).clamp(PILOT_SIZE[0], PILOT_SIZE[1]);
    let spread = move |index: usize| {
        ((index as f64 * 0.618_033_988_749_895).fract() * members.len() as f64) as usize
    };
    (0..size.min(members.len()))
        .map(move |index| members[if size < members.len() { spread(index) } else { index }])
}
