//! What the procedures share: fresh input, the tolerance, and the record of stages.

use std::time::{Duration, Instant};

use crate::engine::{Hooks, Job, Length, MAX_BATCHES};
use crate::error::{Error, Result};
use crate::experiment::monitor::Event;
use crate::experiment::runner::Runner;
use crate::experiment::selection::Stage;
use crate::experiment::study::Study;
use crate::input::window::CACHE_LINE;
use crate::model::Model;
use crate::optimize::ranking::Sample;
use crate::optimize::ranking::frontier::Frontier;
use crate::scenario::candidates::Candidates;
use crate::scenario::expression::{Metric, MetricValues};

/// The most parts in the warm-up of a short run, and the most after it.
const SHORT_RUN: u64 = 20_000;
/// Once a selection is stopped, a short run has the `GLIMPSE` parts that cannot be stopped, and is then
/// made longer for this much time.
const GRACE: Duration = Duration::from_millis(300);
const GLIMPSE: u64 = 100;
/// The [cost](Job::cost) to which the glimpse of a pilot run is thinned.
const GLIMPSE_COST: f64 = 3e7;

/// Runs the replays of a selection procedure, and records its stages.
pub(super) struct Selector<'a> {
    pub study: &'a Study<'a>,
    pub runner: Runner,
    /// What ends the selection early: its time limit, or its monitor.
    pub hooks: Hooks<'a>,
    pub frontier: Frontier,
    pub confidence: f64,
    pub tolerance: Tolerance,
    pub stages: Vec<Stage>,
    /// The [cost](Job::cost) of every sample so far.
    pub spent: f64,
    /// The length of a replication, and the fewest replications.
    pub unit: Length,
    /// The length of the last sample. Later samples use the replications that follow it, so their
    /// input is fresh.
    pub length: Length,
}

impl Selector<'_> {
    /// Returns the unit's number of replications, doubled until there are enough batches for a
    /// bound.
    pub fn least_replications(&self) -> u32 {
        let mut replications = self.unit.replications;
        let batches = |replications| self.unit.numbered(0..replications).pooled_batches();
        while batches(replications) < MAX_BATCHES as usize / 2 {
            replications *= 2;
        }
        replications
    }

    /// Returns twice `replications`. This is rounded up to whole vectors if the max-plus kernel can
    /// run replications side by side, since a full vector then costs little more.
    pub fn more_replications(&self, replications: u32) -> u32 {
        let gains_side_by_side = replications > 1 && self.study.job().is_event_graph();
        (2 * replications).next_multiple_of(if gains_side_by_side { CACHE_LINE as u32 } else { 1 })
    }

    /// Replays candidates on fresh input. Returns `None` if the selection was stopped early.
    pub fn sample(
        &mut self,
        model: &Model,
        candidates: Candidates,
        replications: u32,
    ) -> Result<Option<Sample>> {
        self.length = self.fresh(replications);
        self.sample_again(model, candidates)
    }

    /// Makes `sample_again` use fresh input of this length, and keeps its draws.
    pub fn begin_input(&mut self, length: Length) {
        let first = self.length.numbers().end;
        self.length = length.numbered(first..first + length.replications);
        self.study.input.kept.expect_again(self.length.numbers());
    }

    /// Replays candidates on an input that is apart from the sequence of fresh ones. Returns `None` if
    /// the selection was stopped early.
    pub fn sample_apart(
        &mut self,
        model: &Model,
        candidates: Candidates,
        length: Length,
    ) -> Result<Option<Sample>> {
        let last = std::mem::replace(&mut self.length, length);
        let sample = self.sample_again(model, candidates);
        self.length = last;
        sample
    }

    pub fn cost(&self, model: &Model, candidates: &Candidates, length: Length) -> f64 {
        Job { model, candidates, length, ..self.study.job() }.cost()
    }

    /// Replays candidates on the input of the last sample. Returns `None` if the selection was
    /// stopped early.
    pub fn sample_again(
        &mut self,
        model: &Model,
        candidates: Candidates,
    ) -> Result<Option<Sample>> {
        self.replay(model, candidates, self.hooks)
    }

    /// Replays candidates on fresh input, in a short run. If the selection is stopped, it replays only
    /// every so many of them, and returns that stride too.
    pub fn pilot(
        &mut self,
        model: &Model,
        candidates: Candidates,
        replications: u32,
    ) -> Result<(Sample, usize)> {
        self.length = self.short(replications);
        if let Some(sample) = self.sample_again(model, candidates.clone())? {
            return Ok((sample, 1));
        }
        let cost = self.cost(model, &candidates, self.short(1).at_most(GLIMPSE));
        let stride = (cost / GLIMPSE_COST).ceil().max(1.0) as usize;
        let some = Vec::from_iter((0..candidates.ranked as u32).step_by(stride));
        Ok((self.hurried_sample(model, candidates.subset(&some), replications)?, stride))
    }

    /// Replays candidates on fresh input although the selection has been stopped, for as long as a moment
    /// allows.
    pub fn hurried_sample(
        &mut self,
        model: &Model,
        candidates: Candidates,
        replications: u32,
    ) -> Result<Sample> {
        let (whole, unstoppable) = (self.short(replications), self.hooks.unstoppable());
        let hurried = Hooks { deadline: Some(Instant::now() + GRACE), ..unstoppable };
        let (mut parts, mut done) = (GLIMPSE, self.short(1).at_most(GLIMPSE));
        self.length = done;
        let sample = self.replay(model, candidates.clone(), unstoppable)?;
        let mut sample = sample.expect("these hooks never stop a replay");
        while done.parts_in_all() < whole.parts_in_all() || done.warmup < whole.warmup {
            parts *= 6;
            self.length = whole.at_most(parts);
            let Some(longer) = self.replay(model, candidates.clone(), hurried)? else { break };
            (sample, done) = (longer, self.length);
        }
        self.length = done;
        Ok(sample)
    }

    fn short(&self, replications: u32) -> Length {
        self.fresh(replications.min(4 * CACHE_LINE as u32)).at_most(SHORT_RUN)
    }

    fn fresh(&self, replications: u32) -> Length {
        let first = self.length.numbers().end;
        self.unit.numbered(first..first + replications)
    }

    fn replay(
        &mut self,
        model: &Model,
        candidates: Candidates,
        hooks: Hooks<'_>,
    ) -> Result<Option<Sample>> {
        if hooks.should_stop() {
            return Ok(None);
        }
        let estimates = {
            let job =
                Job { model, candidates: &candidates, length: self.length, ..self.study.job() };
            self.spent += job.cost();
            let progress = self.study.monitor.begin_pass("simulating", job.work());
            let hooks = Hooks { progress: progress.as_deref(), ..hooks };
            self.runner.estimate(self.study, &Job { hooks, ..job })?
        };
        estimates
            .map(|estimates| Sample::new(self.study.scenario, candidates, estimates))
            .transpose()
    }

    pub fn close_stage(&mut self, entered: usize, remaining: usize, parts: u64) {
        let stage = Stage { entered, remaining, parts };
        self.stages.push(stage);
        self.study.monitor.tell(Event::Stage { number: self.stages.len(), stage });
    }
}

/// The indifference zone: how far from the best a choice may be.
pub(super) struct Tolerance {
    given: Option<f64>,
    /// The median size of the objective among the first candidates tried.
    typical: f64,
}

impl Tolerance {
    /// The default tolerance, as a share of the objective.
    const SHARE: f64 = 0.001;
    /// For the default tolerance, the objective counts as at least this share of its scale. This
    /// keeps the tolerance from vanishing when the objective is near zero.
    const FLOOR: f64 = 0.05;

    pub fn new(given: Option<f64>) -> Self {
        Self { given, typical: 0.0 }
    }

    pub fn is_given(&self) -> bool {
        self.given.is_some()
    }

    pub fn learn_scale(&mut self, sample: &Sample) {
        let mut sizes: Vec<f64> = (0..sample.candidates.len())
            .filter_map(|candidate| sample.objective(candidate))
            .map(f64::abs)
            .collect();
        sizes.sort_by(f64::total_cmp);
        self.typical = sizes.get(sizes.len() / 2).copied().unwrap_or(0.0);
    }

    /// Returns the tolerance to use if `candidate` is close to the best.
    pub fn around(&self, sample: &Sample, candidate: usize) -> f64 {
        let default = |figures: MetricValues| {
            let objective = sample.objective_at(candidate, &figures);
            // A small difference of large terms is as uncertain as the terms are. So estimate the
            // size of each metric's term, by changing the metric by 0.1%.
            let term = |metric: Metric| {
                let mut nudged = figures;
                nudged[metric as usize] *= 1.001;
                1_000.0 * (sample.objective_at(candidate, &nudged) - objective).abs()
            };
            let scale = self.typical.max(Metric::ALL.map(term).iter().sum());
            Self::SHARE * objective.abs().max(Self::FLOOR * scale)
        };
        self.given.or_else(|| sample.estimates.figures(candidate).map(default)).unwrap_or(0.0)
    }
}

pub(super) fn check_probability(flag: &str, value: f64) -> Result<()> {
    match value > 0.0 && value < 1.0 {
        true => Ok(()),
        false => {
            Err(Error::setting(flag, value).help("make it a number between 0 and 1, such as 0.95"))
        }
    }
}
