//! One-sided confidence bounds on functions of candidates' metrics.
//!
//! The pooled metrics have a confidence region: an ellipsoid that is estimated from the batch
//! means. A bound is the greatest value of the function on that region. For a smooth function, this
//! is the usual jackknife bound. Near a kink, such as `max(cycle_time - 10, 0)` just below 10, it
//! also allows for the slope beyond the kink, which the jackknife alone would miss. The batch means
//! are assumed to be roughly normal and independent.

use statrs::distribution::{ContinuousCDF, StudentsT};

use super::sample::Sample;
use crate::engine::MAX_BATCHES;
use crate::scenario::expression::{Expression, Metric, MetricValues};

/// If the data cannot show whether a constraint on a metric is met, it counts as met when it is
/// missed by at most this share.
pub(crate) const NEARLY: f64 = 0.001;

/// A candidate's figures and their uncertainty.
pub(crate) struct Uncertainty {
    pub candidate: usize,
    /// The estimate of each metric.
    pub centre: MetricValues,
    /// The jackknife deviation for each batch, scaled so that the squares sum to each metric's
    /// variance.
    deviations: Vec<MetricValues>,
    /// The number of batches that are not empty.
    batches: usize,
}

/// How much better one candidate is than another: an estimate, and an upper confidence bound.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Lead {
    pub estimate: f64,
    pub bound: f64,
}

impl Lead {
    pub const UNKNOWN: Self = Self { estimate: 0.0, bound: f64::INFINITY };
}

/// What the bounds show about whether a candidate meets the constraints on metrics. The variants
/// are ordered from worst to best, and are compared by that order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Feasibility {
    RuledOut,
    /// The candidate is within about [`NEARLY`] of a constraint, and not likely to meet it.
    Doubtful,
    /// The data do not decide yet.
    Open,
    /// The candidate may miss a constraint, but by no more than [`NEARLY`], and is likely to meet it.
    Nearly,
    Sure,
}

/// Computes confidence bounds on one sample. Each bound fails with the same probability, the risk.
pub(crate) struct Bounds<'a> {
    pub sample: &'a Sample,
    /// The critical value of Student's t for each number of batches.
    t: Vec<f64>,
    /// The metrics in the objective and the constraints.
    judged: Vec<Metric>,
    /// The share by which an inequality may be missed, and still count as [`Feasibility::Nearly`] met.
    slack: f64,
}

fn students_t(batches: usize) -> Option<StudentsT> {
    StudentsT::new(0.0, 1.0, batches as f64 - 1.0).ok()
}

impl<'a> Bounds<'a> {
    pub fn new(sample: &'a Sample, risk: f64) -> Self {
        let point = |batches| students_t(batches).map_or(f64::INFINITY, |t| -t.inverse_cdf(risk));
        Self {
            sample,
            t: (0..=MAX_BATCHES as usize).map(point).collect(),
            judged: Expression::metrics(sample.scenario.judged()),
            slack: NEARLY,
        }
    }

    /// Returns bounds by which no inequality is nearly met.
    pub fn strict(self) -> Self {
        Self { slack: 0.0, ..self }
    }

    /// Returns bounds by which every inequality that is likely to be met is nearly met.
    pub fn lenient(self) -> Self {
        Self { slack: f64::INFINITY, ..self }
    }

    /// `None` if the candidate has no figures.
    pub fn uncertainty(&self, candidate: usize) -> Option<Uncertainty> {
        let estimates = &self.sample.estimates;
        let (centre, samples) = (estimates.figures(candidate)?, estimates.leaving_out(candidate));
        let batches = samples.iter().flatten().count();
        let (count, first) =
            (batches as f64, samples.iter().flatten().next().copied().unwrap_or(centre));
        // Values are taken relative to the first sample, so that a constant metric has a deviation
        // of exactly zero.
        let mean = Metric::ALL.map(|metric| {
            samples
                .iter()
                .flatten()
                .map(|sample| sample[metric as usize] - first[metric as usize])
                .sum::<f64>()
                / count
        });
        let scale = estimates.spread * ((count - 1.0) / count).sqrt();
        let deviation = |sample: &Option<MetricValues>| {
            std::array::from_fn(|at| {
                sample.map_or(0.0, |sample| (sample[at] - first[at] - mean[at]) * scale)
            })
        };
        Some(Uncertainty {
            candidate,
            centre,
            deviations: samples.iter().map(deviation).collect(),
            batches,
        })
    }

    pub fn lead(&self, of: &Uncertainty, over: &Uncertainty) -> Lead {
        let lead = |[ours, theirs]: &[MetricValues; 2]| {
            self.sample.merit(of.candidate, ours) - self.sample.merit(over.candidate, theirs)
        };
        let is_linear =
            matches!(self.sample.scenario.objective.formula.expression, Expression::Metric(_));
        let bound = if of.candidate == over.candidate {
            0.0
        } else {
            self.greatest([of, over], is_linear, lead)
        };
        Lead { estimate: lead(&[of.centre, over.centre]), bound }
    }

    /// Returns the risk at which the bound of this lead over `leader` would equal `tolerance`.
    pub fn risk(&self, lead: Lead, leader: &Uncertainty, tolerance: f64) -> f64 {
        let t = self.t[leader.batches] * (tolerance - lead.estimate) / (lead.bound - lead.estimate);
        students_t(leader.batches)
            .filter(|_| t.is_finite())
            .map_or(1.0, |distribution| distribution.sf(t))
    }

    pub fn feasibility(&self, uncertainty: &Uncertainty) -> Feasibility {
        let values = self.sample.candidates.values(uncertainty.candidate);
        let each = self.sample.scenario.metric_constraints.iter().map(|target| {
            let [most, least] = [1.0, -1.0].map(|side| {
                side * self.greatest([uncertainty], false, |[figures]| {
                    side * target.margin(values, figures)
                })
            });
            let holds = target.holds_with(values, &uncertainty.centre);
            // The margin is at least one standard error.
            let is_likely = target.margin(values, &uncertainty.centre)
                >= (most - least) / 2.0 / self.t[uncertainty.batches];
            let slack = if target.is_equation() { NEARLY } else { self.slack };
            match () {
                () if most < 0.0 && !holds && !target.is_equation() || most < -NEARLY => {
                    Feasibility::RuledOut
                }
                () if least >= -1e-12 && holds => Feasibility::Sure,
                () if least == most => Feasibility::RuledOut,
                () if least > -slack && (is_likely || target.is_equation()) => Feasibility::Nearly,
                () if least > -slack => Feasibility::Doubtful,
                () => Feasibility::Open,
            }
        });
        each.min().unwrap_or(Feasibility::Sure)
    }

    /// Returns the greatest value of `function` on the edge of the confidence region. It is sought
    /// along the function's gradient. Unless the function `is_linear`, it is also sought along each
    /// metric and each paired difference.
    fn greatest<const N: usize>(
        &self,
        uncertainties: [&Uncertainty; N],
        is_linear: bool,
        function: impl Fn(&[MetricValues; N]) -> f64,
    ) -> f64 {
        let t =
            self.t[uncertainties.iter().map(|uncertainty| uncertainty.batches).min().unwrap_or(0)];
        if t.is_infinite() {
            return t;
        }
        let batches = 0..uncertainties[0].deviations.len();
        let middle = function(&uncertainties.map(|uncertainty| uncertainty.centre));
        let shifted = |uncertainty: &Uncertainty, batch: usize| {
            std::array::from_fn(|at| uncertainty.centre[at] + uncertainty.deviations[batch][at])
        };
        let slope: Vec<f64> = batches
            .clone()
            .map(|batch| {
                function(&uncertainties.map(|uncertainty| shifted(uncertainty, batch))) - middle
            })
            .collect();
        let length =
            |direction: &[f64]| direction.iter().map(|weight| weight * weight).sum::<f64>().sqrt();
        let mut greatest = middle + t * length(&slope);
        let metrics: &[Metric] = if is_linear { &[] } else { &self.judged };
        for metric in metrics.iter().map(|&metric| metric as usize) {
            let own = uncertainties.map(|uncertainty| {
                uncertainty
                    .deviations
                    .iter()
                    .map(|deviation| deviation[metric])
                    .collect::<Vec<f64>>()
            });
            let paired = batches.clone().map(|batch| own[0][batch] - own[N - 1][batch]).collect();
            for direction in own.iter().chain([&paired]).filter(|direction| length(direction) > 0.0)
            {
                for scale in [t, -t].map(|t| t / length(direction)) {
                    let step = |uncertainty: &Uncertainty, at: usize| {
                        uncertainty
                            .deviations
                            .iter()
                            .zip(direction)
                            .map(|(deviation, weight)| deviation[at] * weight)
                            .sum::<f64>()
                    };
                    greatest = greatest.max(function(&uncertainties.map(|uncertainty| {
                        std::array::from_fn(|at| {
                            uncertainty.centre[at] + scale * step(uncertainty, at)
                        })
                    })));
                }
            }
        }
        if greatest.is_nan() { f64::INFINITY } else { greatest }
    }
}
