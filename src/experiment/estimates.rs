//! Turns the totals of a replay into metrics, objectives and their confidence intervals.
//!
//! The intervals use the method of batch means, which assumes that the batches are nearly
//! independent. The batches are added up first, and the metrics are computed from the totals,
//! because an average of ratios, or of a non-linear objective, would be biased. Standard errors
//! come from the jackknife: a figure is computed again with each batch left out in turn. This works
//! for both ratios and non-linear objectives.

use statrs::distribution::{ContinuousCDF, StudentsT};

use super::study::Study;
use crate::engine::{Anomaly, Sums, Tally};
use crate::scenario::expression::{Expression, Metric, MetricValues};

/// What one replay measured for each candidate: its totals, and its batches for the jackknife.
pub(crate) struct Estimates {
    anomalies: Vec<Option<Anomaly>>,
    /// The candidates in which a queue grows without bound, in increasing order.
    overloaded: Vec<usize>,
    /// Whether the scenario judges by a metric that is then infinite, so that they have no figures.
    is_judged_by_queues: bool,
    /// Each field of the sums, in total for each candidate. A field is empty while it is all zeros,
    /// as most are in most jobs.
    totals: [Vec<f64>; Sums::LEN],
    /// Each field of the sums, batch by batch. A field is `None` if no interval needs it.
    fields: [Option<Field>; Sums::LEN],
    batches: usize,
    formulas: MetricFormulas,
    /// The 97.5% point of Student's t, by degrees of freedom from 1.
    t: Vec<f64>,
    /// The factor on every standard error. See [`Self::take_batches_for_logs`].
    pub spread: f64,
}

/// One field of the sums, for each batch of each candidate. Consecutive candidates often have the
/// same values, and then share a row.
struct Field {
    /// The rows end to end, each with one value for each batch.
    rows: Vec<f32>,
    /// The index of each candidate's row.
    row_of: Vec<u32>,
}

/// Turns sums into metrics.
#[derive(Clone, Copy)]
pub(crate) struct MetricFormulas {
    ticks_per_time: f64,
    has_exits: bool,
    /// The share of the week in which the counted stations work, if they have shifts.
    share_on_shift: Option<f64>,
}

impl MetricFormulas {
    pub fn new(study: &Study<'_>) -> Self {
        Self {
            ticks_per_time: study.input.clock.rate,
            has_exits: study.has_exits(),
            share_on_shift: study.input.counted_week(&study.model).map(|week| week.share()),
        }
    }

    /// Returns the ticks over which rates are taken. With shifts, these are the ticks on shift, spread
    /// over the whole week. Otherwise it would matter greatly whether a span happens to hold one more
    /// night or weekend.
    fn ticks_for_rates(self, sums: Sums) -> f64 {
        self.share_on_shift.map_or(sums.ticks, |share| sums.on_shift / share)
    }

    /// Whether the sums hold some parts and some time.
    pub fn has_figures(self, sums: Sums) -> bool {
        sums.parts > 0.0 && self.ticks_for_rates(sums) > 0.0
    }

    pub fn figures(self, sums: Sums) -> MetricValues {
        let time = self.ticks_for_rates(sums) / self.ticks_per_time;
        // By Little's law, the lead time is the work in process over the rate of leaving.
        let stretch = self.share_on_shift.map_or(1.0, |_| self.ticks_for_rates(sums) / sums.ticks);
        let leaving = if self.has_exits && sums.exits > 0.0 { sums.exits } else { sums.parts };
        Metric::ALL.map(|metric| match metric {
            Metric::Throughput => sums.parts / time,
            Metric::CycleTime => time / sums.parts,
            Metric::Wip => sums.area / sums.ticks,
            Metric::LeadTime => sums.area / self.ticks_per_time / leaving * stretch,
            Metric::Loss => sums.lost / sums.arrivals.max(1.0),
            Metric::Marked => sums.marked / sums.ticks,
        })
    }
}

impl Estimates {
    pub fn new(study: &Study<'_>, candidates: usize, batches: usize) -> Self {
        let judged = Expression::metrics(study.scenario.judged());
        let has = |metric| study.metrics.contains(&metric);
        let (lead_time, loss) = (has(Metric::LeadTime), has(Metric::Loss));
        let needed = [
            true,
            true,
            has(Metric::Wip) || lead_time,
            lead_time,
            loss,
            loss,
            has(Metric::Marked),
            !study.model.counted_shifts.is_always(),
        ];
        Self {
            anomalies: vec![None; candidates],
            overloaded: Vec::new(),
            is_judged_by_queues: judged.into_iter().any(Metric::grows_with_queues),
            totals: Default::default(),
            fields: needed.map(|needed| {
                needed.then(|| Field { rows: Vec::new(), row_of: vec![0; candidates] })
            }),
            batches,
            spread: 1.0,
            formulas: MetricFormulas::new(study),
            t: (1..batches).map(|freedom| students_t(freedom, 0.975)).collect(),
        }
    }

    /// Stores a candidate's tally.
    pub fn keep(&mut self, candidate: usize, tally: &Tally) {
        self.anomalies[candidate] = tally.anomaly;
        let total: Sums = tally.batches.iter().copied().sum();
        for (totals, total) in self.totals.iter_mut().zip(total.to_array()) {
            if total != 0.0 || !totals.is_empty() {
                totals.resize(self.anomalies.len(), 0.0);
                totals[candidate] = total;
            }
        }
        for (index, field) in self.fields.iter_mut().enumerate() {
            let Some(Field { rows, row_of }) = field else { continue };
            let row = tally.batches.iter().map(|batch| batch.to_array()[index] as f32);
            if !rows
                .rchunks(self.batches)
                .next()
                .is_some_and(|last| row.clone().eq(last.iter().copied()))
            {
                rows.extend(row);
            }
            row_of[candidate] = (rows.len() / self.batches - 1) as u32;
        }
    }

    /// Notes the candidates, in increasing order, in which a queue grows without bound.
    pub fn mark_overloaded(&mut self, candidates: Vec<usize>) {
        self.overloaded = candidates;
    }

    fn is_lost_to_overload(&self, candidate: usize) -> bool {
        self.is_judged_by_queues && !self.is_finite(candidate, Metric::Wip)
    }

    /// Returns why a candidate has no figures, if its status does not say.
    pub fn cause(&self, candidate: usize) -> Option<&'static str> {
        match self.anomalies[candidate] {
            Some(anomaly) => anomaly.cause(),
            None => self.is_lost_to_overload(candidate).then_some("a queue grows without bound"),
        }
    }

    /// Whether a metric has a long-run value in a candidate that has figures.
    pub fn is_finite(&self, candidate: usize, metric: Metric) -> bool {
        !metric.grows_with_queues() || self.overloaded.binary_search(&candidate).is_err()
    }

    pub(crate) fn anomaly(&self, candidate: usize) -> Option<Anomaly> {
        self.anomalies[candidate]
    }

    /// Returns a candidate's totals, unless it had an anomaly or measured no parts or no time.
    fn total(&self, candidate: usize) -> Option<Sums> {
        let field = |totals: &Vec<f64>| totals.get(candidate).copied().unwrap_or(0.0);
        let total = Sums::from_array(self.totals.each_ref().map(field));
        let has_figures = self.formulas.has_figures(total) && !self.is_lost_to_overload(candidate);
        (has_figures && self.anomalies[candidate].is_none()).then_some(total)
    }

    pub(crate) fn parts(&self, candidate: usize) -> u64 {
        self.total(candidate).map_or(0, |total| total.parts as u64)
    }

    pub fn figures(&self, candidate: usize) -> Option<MetricValues> {
        self.total(candidate).map(|total| self.formulas.figures(total))
    }

    /// Returns the jackknife samples: the metrics with each batch left out in turn. The entry for
    /// an empty batch is `None`.
    pub fn leaving_out(&self, candidate: usize) -> Vec<Option<MetricValues>> {
        let total = self.total(candidate).unwrap_or_default();
        let without = |batch: usize| {
            let batch = self.sums(candidate, batch);
            (batch.parts > 0.0).then(|| self.formulas.figures(total - batch))
        };
        (0..self.batches).map(without).collect()
    }

    /// Returns the metrics of one batch alone.
    pub fn batch(&self, candidate: usize, batch: usize) -> Option<MetricValues> {
        let sums = self.total(candidate).map(|_| self.sums(candidate, batch));
        sums.filter(|&sums| self.formulas.has_figures(sums)).map(|sums| self.formulas.figures(sums))
    }

    fn sums(&self, candidate: usize, batch: usize) -> Sums {
        let at = |field: &Field| {
            field.rows[field.row_of[candidate] as usize * self.batches + batch].into()
        };
        Sums::from_array(self.fields.each_ref().map(|field| field.as_ref().map_or(0.0, at)))
    }

    /// Takes each batch for the long run of another log that the plant might have written. The truth
    /// then lies as far from their mean as one batch does, and the intervals widen to match.
    pub fn take_batches_for_logs(&mut self) {
        self.spread = (self.batches as f64 + 1.0).sqrt();
    }

    /// Returns the half-width of a figure's 95% interval, given its jackknife samples.
    pub fn half_width(&self, samples: impl Iterator<Item = f64> + Clone) -> Option<f64> {
        let count = samples.clone().count();
        let (t, n) = (self.t.get(count.checked_sub(2)?)?, count as f64);
        let first = samples.clone().next()?;
        let mean = samples.clone().map(|sample| sample - first).sum::<f64>() / n;
        let squares: f64 =
            samples.map(|sample| (sample - first - mean) * (sample - first - mean)).sum();
        Some(self.spread * t * (squares * (n - 1.0) / n).sqrt()).filter(|width| width.is_finite())
    }

    /// Returns the factor by which an interval must widen to hold for so many `comparisons` at once,
    /// by Bonferroni's inequality.
    pub fn widening(&self, comparisons: usize) -> f64 {
        match self.t.last() {
            Some(t) if comparisons > 1 => {
                students_t(self.t.len(), 1.0 - 0.025 / comparisons as f64) / t
            }
            _ => 1.0,
        }
    }

    /// Returns a candidate's metrics with the half-widths of their intervals.
    pub fn margins(&self, candidate: usize) -> Option<Margins> {
        let (centre, samples) = (self.figures(candidate)?, self.leaving_out(candidate));
        let width = |metric| {
            self.half_width(samples.iter().flatten().map(|figures| figures[metric as usize]))
        };
        Some(Margins { centre, widths: Metric::ALL.map(width) })
    }
}

/// One candidate's metrics, and the half-widths of their 95% intervals.
pub(crate) struct Margins {
    centre: MetricValues,
    widths: [Option<f64>; Metric::ALL.len()],
}

impl Margins {
    /// Returns the 95% interval of an expression. Each metric in it is set to its estimate and to both
    /// ends of its own interval, and the expression's extremes over all combinations are taken.
    pub fn interval(&self, expression: &Expression, values: &[f64]) -> Option<[f64; 2]> {
        let (centre, used) = (self.centre, Expression::metrics([expression]));
        let mut corners = vec![centre];
        for metric in Metric::ALL.into_iter().filter(|&metric| metric != Metric::CycleTime) {
            let is_rate = metric == Metric::Throughput;
            if !is_rate && !used.contains(&metric) {
                continue;
            }
            let at = metric as usize;
            let width = self.widths[at]?;
            let bound = |mut figures: MetricValues, side: f64| {
                if is_rate {
                    // On a log scale, so that throughput and cycle time have the same interval.
                    let factor = libm::exp(side * width / centre[at]);
                    figures[at] *= factor;
                    figures[Metric::CycleTime as usize] /= factor;
                } else {
                    figures[at] = (figures[at] + side * width).max(0.0);
                }
                figures
            };
            corners = corners
                .iter()
                .flat_map(|&figures| [-1.0, 0.0, 1.0].map(|side| bound(figures, side)))
                .collect();
        }
        let extremes = corners.iter().map(|figures| expression.value_with(values, figures));
        let bounds = extremes.fold([f64::INFINITY, f64::NEG_INFINITY], |[low, high], value| {
            [low.min(value), high.max(value)]
        });
        bounds.iter().all(|bound| bound.is_finite()).then_some(bounds)
    }
}

/// Returns a quantile of Student's t.
fn students_t(freedom: usize, probability: f64) -> f64 {
    StudentsT::new(0.0, 1.0, freedom as f64).map_or(f64::NAN, |t| t.inverse_cdf(probability))
}
