//! The candidates in order of merit, and how certain that order is.
//!
//! `sample` compares candidates on one input, and `bounds` puts confidence bounds on that. `frontier`
//! groups them by the value of an expression, and `outcome` holds one candidate's results.
//! `standing` says how sure it is that the best meets the constraints on metrics. `alternatives` picks
//! smaller steps from today's plant.

pub(crate) mod alternatives;
pub(crate) mod bounds;
pub(crate) mod frontier;
pub(crate) mod outcome;
mod sample;
pub(crate) mod standing;

use std::sync::OnceLock;

use rayon::prelude::*;

use self::alternatives::Alternatives;
use self::frontier::Frontier;
pub use self::outcome::Outcome;
pub use self::sample::Gain;
pub(crate) use self::sample::{RankKey, Sample};
use self::standing::Standing;
use crate::engine::{Backend, Kernel};
use crate::experiment::fit::Fit;
use crate::experiment::selection::{Procedure, Stage};
use crate::experiment::status::Status;
use crate::experiment::summary::RunSummary;
use crate::input::Input;
use crate::scenario::expression::{Expression, Metric};

/// What [`run`](crate::run) or [`select`](crate::select) found.
pub struct Ranking {
    pub(crate) sample: Sample,
    pub(crate) frontier: Frontier,
    /// The candidates in the results, the best first.
    order: Vec<u32>,
    pub(crate) summary: RunSummary,
    pub(crate) selection: Option<Selection>,
    /// The input, if it came from a log, so that a report need not read that again.
    pub(crate) log: Option<Input>,
    /// How many times as wide the interval of a gain over the baseline must be.
    widening: OnceLock<f64>,
    /// `select` sets these. For `run`, they are picked from the sample when first wanted.
    pub(crate) alternatives: OnceLock<Alternatives>,
}

impl Ranking {
    /// Ranks the `shown` candidates of a sample.
    pub(crate) fn new(
        sample: Sample,
        shown: &[u32],
        frontier: Frontier,
        summary: RunSummary,
    ) -> Self {
        let order = sample.in_order(shown.par_iter().map(|&candidate| candidate as usize));
        Self {
            sample,
            frontier,
            order,
            summary,
            selection: None,
            log: None,
            widening: OnceLock::new(),
            alternatives: OnceLock::new(),
        }
    }

    /// Puts a candidate first, whatever its figures.
    pub(crate) fn promote(&mut self, candidate: u32) {
        self.order.sort_by_key(|&other| other != candidate);
    }

    /// Returns the results, the best first: by objective, then higher throughput, then id.
    /// Infeasible candidates come after the feasible ones, and those with no figures come last.
    ///
    /// From `run`, the results are all the candidates. From `select`, they are its choice and then
    /// the other finalists. With a frontier, they are the best for each value, from the least
    /// value.
    pub fn results(&self) -> impl ExactSizeIterator<Item = Outcome> + '_ {
        let mut places: Vec<u32> = (0..self.order.len() as u32).collect();
        if self.frontier.is_given() {
            let value = |place: u32| {
                self.frontier
                    .value(self.sample.candidates.values(self.order[place as usize] as usize))
            };
            places.sort_by(|&a, &b| value(a).unwrap_or(0.0).total_cmp(&value(b).unwrap_or(0.0)));
        }
        places.into_iter().map(|place| self.at(place as usize))
    }

    /// Returns the result of rank 1. Check its status: it may be infeasible or have no figures.
    pub fn best(&self) -> Outcome {
        self.at(0)
    }

    /// Today's candidate, if every variable has a `now`.
    pub fn baseline(&self) -> Option<Outcome> {
        let baseline = self.sample.candidates.baseline?;
        Some(self.outcome(
            baseline,
            self.order.iter().position(|&candidate| candidate as usize == baseline),
        ))
    }

    /// The best candidate's gain over the baseline, if both have figures. Its interval allows for the
    /// best's having been picked from many.
    pub fn gain(&self) -> Option<Gain> {
        self.gain_at(0)
    }

    /// Returns the other results that are too close to call: the interval of the best candidate's
    /// gain over each of them reaches zero.
    pub fn too_close(&self) -> impl ExactSizeIterator<Item = Outcome> + '_ {
        let best = self.order[0] as usize;
        let samples = self.sample.estimates.leaving_out(best);
        let is_close = |&place: &usize| {
            let other = self.order[place] as usize;
            let gain = self.sample.gain(best, &samples, other);
            gain.is_some_and(Gain::may_be_zero) && self.sample.status(other) == Status::Ok
        };
        let places: Vec<usize> = (1..self.order.len()).into_par_iter().filter(is_close).collect();
        places.into_iter().map(|place| self.at(place))
    }

    /// How `select` came to its choice. `None` from `run`.
    pub fn selection(&self) -> Option<&Selection> {
        self.selection.as_ref()
    }

    /// How well the baseline reproduces the log, if there are both a log and a baseline.
    pub fn fit(&self) -> Option<&Fit> {
        self.summary.fit.as_ref()
    }

    /// How many candidates were tried.
    pub fn candidates(&self) -> usize {
        self.summary.candidates
    }

    /// The warnings that the command would print on standard error, such as those about rejected
    /// rows of a log.
    pub fn warnings(&self) -> &[String] {
        &self.summary.warnings
    }

    /// The back end that ran: never [`Backend::Auto`].
    pub fn backend(&self) -> Backend {
        self.summary.backend
    }

    /// For tests: the kernels that ran, in order of first use.
    #[doc(hidden)]
    pub fn kernels(&self) -> &[Kernel] {
        &self.summary.kernels
    }

    /// The adapter, or the instruction set and threads, in words.
    pub fn device(&self) -> &str {
        &self.summary.device
    }

    /// The number of service completions and timed firings, over all candidates.
    pub fn steps(&self) -> u64 {
        self.summary.steps
    }

    /// The time taken to draw the input, upload it, run the kernels and read them back.
    pub fn seconds(&self) -> f64 {
        self.summary.seconds
    }

    /// The first results by rank, each with its gain over the baseline.
    pub(crate) fn leaders(&self, most: usize) -> impl Iterator<Item = (Outcome, Option<Gain>)> {
        (0..self.order.len().min(most)).map(|place| (self.at(place), self.gain_at(place)))
    }

    fn gain_at(&self, place: usize) -> Option<Gain> {
        let Self { sample, order, selection, .. } = self;
        let (candidate, baseline) = (order[place] as usize, sample.candidates.baseline?);
        let gain = sample.gain(candidate, &sample.estimates.leaving_out(candidate), baseline)?;
        // The other procedures measure their choice on fresh input.
        let is_picked_here = selection.as_ref().is_none_or(|it| it.procedure == Procedure::Ordinal);
        let widening = self.widening.get_or_init(|| match is_picked_here {
            true => sample.estimates.widening(sample.contenders(order[0] as usize)),
            false => 1.0,
        });
        Some(gain.widened(*widening))
    }

    /// Returns how the results stand to the constraints on metrics, if there are any and some result
    /// has figures.
    pub(crate) fn standing(&self) -> Option<(Standing, Outcome)> {
        let (standing, place) = Standing::of(&self.sample, &self.order)?;
        Some((standing, self.at(place)))
    }

    /// Returns smaller steps than the one to the best candidate.
    pub(crate) fn alternatives(&self) -> &Alternatives {
        let best = self.order[0] as usize;
        self.alternatives.get_or_init(|| Alternatives::among(&self.sample, best, 0.0))
    }

    /// How many results have this status.
    pub(crate) fn count(&self, status: Status) -> usize {
        self.order
            .par_iter()
            .filter(|&&candidate| self.sample.status(candidate as usize) == status)
            .count()
    }

    fn at(&self, place: usize) -> Outcome {
        self.outcome(self.order[place] as usize, Some(place))
    }

    fn outcome(&self, candidate: usize, place: Option<usize>) -> Outcome {
        let Sample { scenario, candidates, estimates } = &self.sample;
        let (values, figures) = (candidates.values(candidate), estimates.figures(candidate));
        let is_finite = |metric| estimates.is_finite(candidate, metric);
        let metric = |&metric: &Metric| {
            (metric, figures.filter(|_| is_finite(metric)).map(|figures| figures[metric as usize]))
        };
        let margins = estimates.margins(candidate);
        let interval = |of: &Expression| margins.as_ref()?.interval(of, values);
        let metric_interval = |&metric: &Metric| {
            (metric, interval(&Expression::Metric(metric)).filter(|_| is_finite(metric)))
        };
        Outcome {
            rank: place.map(|place| place + 1),
            id: candidates.id(candidate).map(u64::from),
            values: scenario.named(values),
            frontier: self.frontier.value(values),
            status: self.sample.status(candidate),
            cause: estimates.cause(candidate),
            parts: estimates.parts(candidate),
            objective: self.sample.objective(candidate),
            interval: interval(&scenario.objective.formula.expression),
            intervals: self.summary.metrics.iter().map(metric_interval).collect(),
            metrics: self.summary.metrics.iter().map(metric).collect(),
        }
    }
}

impl std::fmt::Debug for Ranking {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Ranking")
            .field("candidates", &self.candidates())
            .field("best", &self.best())
            .finish_non_exhaustive()
    }
}

/// How [`select`](crate::select) came to its choice.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Selection {
    /// The procedure that ran.
    pub procedure: Procedure,
    /// The probability that the choice is within the tolerance of the best. For the ordinal
    /// procedure, it is the probability that the best was never dropped. It is `None` if no
    /// confidence can be claimed.
    pub confidence: Option<f64>,
    /// The indifference zone, in the objective's units. With a frontier, it is the largest among
    /// the frontier's points.
    pub tolerance: Option<f64>,
    /// False if the time limit or an interrupt ended the selection early.
    pub is_complete: bool,
    /// The stages, in order.
    pub stages: Vec<Stage>,
}
