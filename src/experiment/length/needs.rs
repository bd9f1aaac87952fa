//! Defines `Needs`: what the slowest candidates of a job need for long-run figures.
//!
//! A few *probes* stand for all the candidates. Their sketches give the parts that rare events need.
//! *Pilot runs* of the probes, each four times as long as the last, then measure the transient and the
//! memory of the work in process, which is the slowest thing in a plant to change.

use super::series::{BATCHES, Findings, Series};
use crate::engine::{Checkpoint, Engine, FIRST_PILOT, Job, Length, Sums, Tally};
use crate::error::{Result, about, grouped};
use crate::experiment::estimates::MetricFormulas;
use crate::experiment::overload::{Verdict, unlimited_queues};
use crate::experiment::sketch::{self, COCHRAN, Need, Sketch, or_nothing};
use crate::experiment::study::Study;
use crate::scenario::expression::Metric;

const REPLICATIONS: u32 = 16;
/// The parts in a batch of the first pilot run.
const FIRST_BATCH: u64 = 20;
/// The probes are chosen from at most this many evenly spaced candidates.
const MAX_SCANNED: usize = 4_096;
/// A transient lasts at least this many times the memory.
const MEMORIES_TO_SETTLE: f64 = 3.0;
/// A long sum of a queue's lengths is as skewed as one of independent values that each last about this
/// many times the memory. This is the ratio for reflected Brownian motion.
const MEMORIES_IN_A_SPELL: f64 = 18.0;
/// Where a plant's state follows the week, each batch needs one.
const LEAST_WEEKS: f64 = 20.0;

/// What long-run figures need, in parts.
#[derive(Clone, Default)]
pub(super) struct Needs {
    /// The parts in all, for a mean that is near enough to normal.
    pub total: Need,
    /// The parts in which correlation falls by the factor e.
    pub memory: f64,
    /// The parts until the initial state no longer shows.
    pub transient: f64,
    /// Whether the pilot runs ended too soon, so that `memory` and `transient` may be far greater.
    pub is_unsettled: bool,
    /// Whether the figures depend on where in the week a span ends. All replications would err alike.
    pub follows_the_week: bool,
    /// See [`Sketch::growth`].
    pub growth: f64,
    /// The greatest [`Sketch::guessed_memory`].
    guessed_memory: f64,
    pub has_unlimited_queues: bool,
    /// Whether the work in process could not be watched, because it is constant or has no meaning.
    pub is_blind: bool,
    /// The probes that have figures.
    probes: Vec<u32>,
}

impl Needs {
    /// Returns the needs that sketches show, with no pilot run.
    pub fn sketched(study: &Study<'_>, job: &Job<'_>) -> Result<Self> {
        let (mut needs, stations) = (Self::default(), &job.model.network.stations);
        let machine = |at| &stations[job.model.network.machine_of(at)];
        let shifts = |at| machine(at).shifts().cloned().unwrap_or_default();
        let differ = (0..stations.len()).any(|at| shifts(at) != job.model.counted_shifts);
        for probe in probes(study, job)?.into_iter().take_while(|_| !job.hooks.should_stop()) {
            let Some(sketch) = or_nothing(Sketch::of(job, probe as usize))?.flatten() else {
                continue;
            };
            needs.probes.push(probe);
            needs.total.raise(sketch.events.parts, || sketch.events.reason.clone());
            if let Some(week) = sketch.week.filter(|_| differ || job.measures_occupancy) {
                let reason =
                    || format!("a week of shifts holds about {} parts", grouped(about(week)));
                needs.total.raise(LEAST_WEEKS * week, reason);
                needs.follows_the_week = true;
            }
            needs.growth = needs.growth.max(sketch.growth);
            needs.guessed_memory = needs.guessed_memory.max(sketch.guessed_memory());
        }
        needs.has_unlimited_queues = !unlimited_queues(&job.model.network).is_empty();
        Ok(needs)
    }

    /// Returns what the guessed memory alone would need.
    pub fn guessed(&self) -> Self {
        let memory = self.guessed_memory;
        Self { memory, transient: MEMORIES_TO_SETTLE * memory, ..Self::default() }
    }

    /// Makes pilot runs until every probe has settled, or the next would pass the `budget` of cost. That
    /// may depend on what is known so far.
    pub fn measure(
        &mut self,
        study: &Study<'_>,
        job: &Job<'_>,
        budget: impl Fn(&Self) -> f64,
    ) -> Result<()> {
        let mut cost = 0.0;
        let (engine, mut probes) = (Engine::simd()?, self.probes.clone());
        let watches_wip = study.scenario.can_measure(Metric::Wip);
        self.is_blind = !self.has_unlimited_queues;
        for size in std::iter::successors(Some(FIRST_BATCH), |size| Some(4 * size)) {
            let candidates = job.candidates.subset(&probes);
            let length =
                Length::series(FIRST_PILOT..FIRST_PILOT + REPLICATIONS, BATCHES as u32, size);
            let mut pilot = job.trial(&candidates, length);
            pilot.measures_occupancy |= watches_wip;
            cost += pilot.cost();
            if probes.is_empty() || cost > budget(self) {
                break;
            }
            let verdicts = study.overloads.of(&pilot)?;
            let mut tallies = vec![Tally::default(); probes.len()];
            let mut keep = |probe: usize, tally: &Tally, _| tallies[probe] = tally.clone();
            if or_nothing(engine.replay(&pilot, &mut Checkpoint::new(&pilot), &mut keep))?
                != Some(true)
            {
                // The job itself is about to fail or to be stopped.
                return Ok(());
            }
            let mut is_open = tallies.iter().enumerate().map(|(probe, tally)| {
                let is_bounded = !matches!(verdicts.get(probe), Some(Verdict::Grows(_)));
                tally.anomaly.is_none()
                    && !self.take_in(study, tally, size, watches_wip && is_bounded)
            });
            probes.retain(|_| is_open.next() == Some(true));
        }
        self.is_unsettled = !probes.is_empty();
        Ok(())
    }

    /// Takes in one probe's series, in batches of `size` parts. Returns whether they were long enough.
    fn take_in(&mut self, study: &Study<'_>, tally: &Tally, size: u64, watches_wip: bool) -> bool {
        let (size, mut is_long_enough) = (size as f64, true);
        let is_reported = |metric| study.metrics.contains(&metric);
        for metric in [Metric::CycleTime, Metric::Wip, Metric::Loss, Metric::Marked] {
            let (is_watched, is_shown) = match metric {
                // The sketch knows the skew of the cycle time better than a short run does.
                Metric::CycleTime => (true, false),
                Metric::Wip => (watches_wip, is_reported(metric) || is_reported(Metric::LeadTime)),
                _ => (is_reported(metric), true),
            };
            let series = is_watched.then(|| series(MetricFormulas::new(study), tally, metric));
            let Some(findings) = series.and_then(|series| series.findings()) else { continue };
            let Findings { memory, transient, squared_skewness, .. } = findings;
            is_long_enough &= findings.is_long_enough;
            self.is_blind &= metric != Metric::Wip || memory == 0.0 && squared_skewness == 0.0;
            self.memory = self.memory.max(size * memory);
            self.transient = self.transient.max(size * transient.max(MEMORIES_TO_SETTLE * memory));
            if is_shown && findings.is_long_enough {
                let spell = size * (1.0 + MEMORIES_IN_A_SPELL * memory);
                self.total.raise(COCHRAN * squared_skewness * spell, || match metric {
                    Metric::Wip => "the work in process has rare and long peaks".into(),
                    _ => format!("{} comes in rare spells", metric.name()),
                });
            }
        }
        is_long_enough
    }
}

fn series(formulas: MetricFormulas, tally: &Tally, metric: Metric) -> Series {
    let replication = |batches: &[Sums]| {
        let mut value = 0.0;
        std::array::from_fn(|at| {
            // The parts of an oven's batch can leave in no time.
            let own = formulas.figures(batches[at])[metric as usize];
            value = if own.is_finite() { own } else { value };
            value
        })
    };
    Series(tally.batches.chunks(BATCHES).map(replication).collect())
}

/// Returns the candidates that are likely to be the slowest: today's, the one with the largest single
/// buffers, the one with the most room spread over all, and the one with the busiest stable queue.
fn probes(study: &Study<'_>, job: &Job<'_>) -> Result<Vec<u32>> {
    let count = job.candidates.len();
    let greatest = |size: fn(f64) -> f64| {
        let total = |at: usize| sketch::room(job, job.candidates.values(at)).map(size).sum::<f64>();
        let scanned =
            (0..count).rev().step_by(count.div_ceil(MAX_SCANNED)).map(|at| (total(at), at));
        scanned.max_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, at)| at)
    };
    let verdicts = if study.asks_about_queues() { study.overloads.of(job)? } else { Vec::new() };
    let stable = verdicts.iter().enumerate().filter_map(|(at, verdict)| match verdict {
        Verdict::Stable(empty_share) => Some((empty_share, at)),
        Verdict::Grows(_) | Verdict::Unjudged => None,
    });
    let busiest = stable.min_by(|a, b| a.0.total_cmp(b.0)).map(|(_, at)| at);
    // Where the room is the same, the last of the list stands for the other end of a range of speeds.
    let others = [job.candidates.baseline, busiest, Some(count - 1)];
    let all = others.into_iter().chain([greatest(|room| room * room), greatest(f64::sqrt)]);
    let mut probes = Vec::from_iter(all.flatten().map(|at| at as u32));
    probes.sort_unstable();
    probes.dedup();
    Ok(probes)
}
