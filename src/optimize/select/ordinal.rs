//! Algorithm A3 of Xie (1994): ordinal optimisation on one long sample path for each candidate.
//!
//! Batch means give each metric a normal posterior distribution. Draws from the posteriors estimate
//! each candidate's probability of being the best. Each stage keeps the fewest candidates whose
//! probabilities sum to at least P0, and those continue their paths. The confidence is the product
//! of the stages' sums: a Bayesian estimate, not a guarantee.

use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64Mcg;
use rayon::prelude::*;

use super::choice::Choice;
use super::selector::{Selector, check_probability};
use crate::engine::{Checkpoint, Hooks, Job, Length, MAX_BATCHES, Tally};
use crate::error::{Error, Result, grouped};
use crate::experiment::estimates::{Estimates, MetricFormulas};
use crate::experiment::selection::Ordinal;
use crate::input::standard_normals;
use crate::optimize::ranking::Sample;
use crate::scenario::Scenario;
use crate::scenario::expression::{Expression, Metric, MetricValues};

/// The most candidates allowed, because every survivor's state is kept between stages.
const MAX_CANDIDATES: usize = 100_000;
/// The number of draws from the posteriors that estimate which candidate is best: Xie's m.
const DRAWS: u64 = 2_000;

impl Ordinal {
    pub(super) const PARTS: u64 = 20_000;

    fn check(self, candidates: usize) -> Result<()> {
        for (flag, value, least) in [
            ("batch", self.batch, 1),
            ("keep", self.keep, 1),
            ("first-batches", self.first_batches, 2),
            ("every", self.every, 1),
        ] {
            if value < least {
                return Err(Error::setting(flag, value).help(format!("make it {least} or more")));
            }
        }
        if candidates > MAX_CANDIDATES {
            let message = format!(
                "the ordinal procedure takes at most {} candidates",
                grouped(MAX_CANDIDATES as u64)
            );
            return Err(Error::input(message)
                .help("use «--procedure guaranteed», or pin variables with «--set»"));
        }
        check_probability("keep-probability", self.keep_probability)
    }
}

/// What one candidate's path has shown so far.
#[derive(Clone, Default)]
struct History {
    /// The totals for the intervals in the results. Each of its batches pools consecutive batches
    /// of Xie's.
    tally: Tally,
    /// The number of Xie's batches so far.
    batches: f64,
    /// The sums of each metric, and of its square, over those batches.
    sums: [MetricValues; 2],
}

impl History {
    /// The mean and standard deviation of each metric's normal posterior: equations (7) and (8).
    fn posterior(&self, formulas: MetricFormulas) -> Option<[MetricValues; 2]> {
        let total = self.tally.batches.iter().copied().sum();
        let ([sums, squares], n) = (self.sums, self.batches);
        let sd = std::array::from_fn(|at| {
            ((squares[at] - sums[at] * sums[at] / n).max(0.0) / (n - 1.0).max(1.0) / n).sqrt()
        });
        (self.tally.anomaly.is_none() && n > 0.0).then(|| [formulas.figures(total), sd])
    }
}

/// Runs the procedure on the study's candidates. Returns the choice, and the sample on which it was
/// made.
pub(super) fn choose(
    selector: &mut Selector<'_>,
    settings: Ordinal,
    mut groups: Vec<Vec<u32>>,
) -> Result<(Choice, Sample)> {
    let study = selector.study;
    settings.check(study.candidates.ranked)?;
    let (size, formulas) = (u64::from(settings.batch), MetricFormulas::new(study));
    let all = (study.length.parts / size).max(1) as u32;
    let pooled = all.min(MAX_BATCHES);
    let tally = Tally::empty(pooled as usize);
    let mut histories = vec![History { tally, ..History::default() }; study.candidates.len()];
    let mut checkpoint = Checkpoint::new(&study.job());
    let (mut done, mut closed) = (0, 0);
    let mut confidence = 1.0;
    let mut is_complete = true;
    while done < all {
        let is_crowded = groups.iter().any(|group| group.len() > settings.keep as usize);
        let due = if is_crowded {
            (done + 1)
                .max(settings.first_batches)
                .checked_next_multiple_of(settings.every)
                .unwrap_or(all)
                .min(all)
        } else {
            all
        };
        let batches = (due - done).min(MAX_BATCHES);
        let length =
            Length::in_batches(study.length.warmup + u64::from(done) * size, batches, size);
        // The first replay cannot be stopped, so that there are always data to choose by.
        let hooks = if done == 0 { selector.hooks.unstoppable() } else { selector.hooks };
        let running = (study.candidates.len() - checkpoint.dropped.len()) as u64;
        let progress = study.monitor.begin_pass("simulating", running * length.parts);
        let hooks = Hooks { progress: progress.as_deref(), ..hooks };
        let job = Job { length, hooks, resumes: true, ..study.job() };
        let entrants = groups.iter().map(Vec::len).sum();
        let mut tallies = Vec::new();
        is_complete = selector.runner.replay(&job, &mut checkpoint, |candidate, tally| {
            tallies.push((candidate, tally.clone()))
        })?;
        if !is_complete {
            break;
        }
        let goes_on = tallies
            .iter()
            .any(|(_, tally)| tally.batches.last().is_some_and(|batch| batch.parts > 0.0));
        for (candidate, tally) in tallies {
            add(&mut histories[candidate], &tally, formulas, |batch| {
                u64::from(done + batch) * u64::from(pooled) / u64::from(all)
            });
        }
        done = if goes_on { done + batches } else { all };
        if done == due && done < all {
            for group in groups.iter_mut().filter(|group| group.len() > settings.keep as usize) {
                let chances = chances(
                    study.scenario,
                    group,
                    study.input.seed ^ u64::from(done) << 32,
                    |candidate| {
                        Some((
                            study.candidates.values(candidate),
                            histories[candidate].posterior(formulas)?,
                        ))
                    },
                );
                let (kept, probability) = likely(&chances, settings.keep_probability);
                let members =
                    std::mem::replace(group, kept.into_iter().map(|at| group[at]).collect());
                group.sort_unstable();
                let dropped = members
                    .into_iter()
                    .filter(|member| group.binary_search(member).is_err())
                    .map(|member| member as usize);
                checkpoint
                    .dropped
                    .extend(dropped.filter(|&member| Some(member) != study.candidates.baseline));
                confidence *= probability;
            }
        }
        if done == due || done == all {
            let parts = u64::from(done - std::mem::replace(&mut closed, done)) * size;
            selector.close_stage(entrants, groups.iter().map(Vec::len).sum(), parts);
        }
    }

    let mut estimates = Estimates::new(study, histories.len(), pooled as usize);
    histories
        .iter()
        .enumerate()
        .for_each(|(candidate, history)| estimates.keep(candidate, &history.tally));
    let sample = Sample::new(study.scenario, study.candidates.clone(), estimates)?;
    let winners = groups.iter().map(|group| sample.best_of(group)).collect();
    let confidence = (is_complete && confidence > 0.0).then_some(confidence);
    Ok((
        Choice {
            winners,
            others: groups.swap_remove(0),
            confidence,
            is_complete,
            ..Choice::default()
        },
        sample,
    ))
}

/// Adds a tally to a history. `pooled` maps each of the tally's batches to a batch of the history.
fn add(
    history: &mut History,
    tally: &Tally,
    formulas: MetricFormulas,
    pooled: impl Fn(u32) -> u64,
) {
    history.tally.anomaly = history.tally.anomaly.max(tally.anomaly);
    for (number, &batch) in (0..).zip(&tally.batches).filter(|(_, batch)| batch.parts > 0.0) {
        history.tally.batches[pooled(number) as usize] += batch;
        if formulas.has_figures(batch) {
            history.batches += 1.0;
            for (at, figure) in formulas.figures(batch).into_iter().enumerate() {
                history.sums[0][at] += figure;
                history.sums[1][at] += figure * figure;
            }
        }
    }
}

/// Estimates each member's probability of being the best, by drawing from the posteriors of its
/// metrics.
fn chances<'a>(
    scenario: &Scenario,
    group: &[u32],
    seed: u64,
    posterior: impl Fn(usize) -> Option<(&'a [f64], [MetricValues; 2])>,
) -> Vec<f64> {
    let posteriors: Vec<_> = group.iter().map(|&member| posterior(member as usize)).collect();
    let mut drawn = Expression::metrics(scenario.judged());
    drawn.retain(|metric| metric.needs_occupancy());
    drawn.push(Metric::CycleTime);
    shares_of_wins(group.len(), seed, |member, normal| {
        let (values, [mut figures, sd]) = posteriors[member]?;
        drawn.iter().for_each(|&metric| figures[metric as usize] += sd[metric as usize] * normal());
        figures[Metric::Throughput as usize] = 1.0 / figures[Metric::CycleTime as usize];
        Some((
            scenario.is_feasible(values, &figures),
            scenario.merit(values, &figures),
            figures[Metric::Throughput as usize],
        ))
    })
}

/// Returns the share of draws in which each of `count` members has the highest score. `score` gets
/// the member and a source of standard normal variates.
fn shares_of_wins<T: PartialOrd>(
    count: usize,
    seed: u64,
    score: impl Fn(usize, &mut dyn FnMut() -> f64) -> Option<T> + Sync,
) -> Vec<f64> {
    let normals = standard_normals(1 << 14);
    let winner = |draw: u64| {
        let mut rng = Pcg64Mcg::seed_from_u64(seed.wrapping_add(draw));
        let mut normal = || normals[rng.next_u64() as usize % (1 << 14)];
        let scores = (0..count).filter_map(|member| Some((score(member, &mut normal)?, member)));
        scores
            .reduce(|best, other| if other.0 > best.0 { other } else { best })
            .map(|(_, member)| member)
    };
    let mut shares = vec![0.0; count];
    for winner in (0..DRAWS).into_par_iter().filter_map(winner).collect::<Vec<_>>() {
        shares[winner] += 1.0;
    }
    shares.into_iter().map(|wins| wins / DRAWS as f64).collect()
}

/// Returns the fewest members whose probabilities sum to at least `wanted`, the most likely first,
/// and that sum.
fn likely(chances: &[f64], wanted: f64) -> (Vec<usize>, f64) {
    let mut order: Vec<usize> = (0..chances.len()).collect();
    order.sort_by(|&a, &b| chances[b].total_cmp(&chances[a]));
    let mut sum = 0.0;
    order.retain(|&member| {
        let is_needed = sum < wanted - 1e-9;
        sum += if is_needed { chances[member] } else { 0.0 };
        is_needed
    });
    (order, sum.min(1.0))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn xies_table_1_keeps_candidates_1_5_and_6() {
        let criteria =
            [(1.0, 0.1), (2.0, 0.2), (2.1, 0.2), (2.2, 0.2), (3.0, 2.0), (4.0, 2.0), (5.0, 1.0)];
        for seed in 0..20 {
            let chances = shares_of_wins(7, seed << 32, |member, normal| {
                Some(-(criteria[member].0 + criteria[member].1 * normal()))
            });
            let (kept, probability) = likely(&chances, Ordinal::default().keep_probability);
            assert_eq!(kept.iter().map(|member| member + 1).collect::<Vec<_>>(), [1, 5, 6]);
            assert!(probability > 0.99);
        }
    }
}
