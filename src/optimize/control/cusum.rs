//! Tells whether the input has changed, with no distribution assumed.
//!
//! Each stream has some features: its durations, their logarithms (which feel a change of spread),
//! and whether each route was taken. A period's mean of each is scored against the mean since the
//! last change, and the scores feed a cumulative sum (Page, 1954).

use super::period::{Observation, Period};
use crate::model::Model;
use crate::model::stream::Stream;

/// In standard errors: what a score may be without adding to the sum, and the sum that is a change.
const SLACK: f64 = 1.0;
const ALARM: f64 = 4.0;
/// Fewer observations than this wait for those of the next period.
const LEAST: f64 = 20.0;

#[derive(Default)]
pub(super) struct ChangeDetector {
    /// By stream.
    features: Vec<Vec<Feature>>,
}

#[derive(Clone, Copy, Default)]
struct Feature {
    steady: Moments,
    recent: Moments,
    /// Upwards and downwards.
    sums: [f64; 2],
}

#[derive(Clone, Copy, Default)]
struct Moments {
    count: f64,
    sum: f64,
    squares: f64,
}

impl ChangeDetector {
    /// Takes in a period. If it differs from those before, they are forgotten and this is true.
    pub fn has_changed(&mut self, model: &Model, period: &Period, tick: f64) -> bool {
        let has_changed = self.add(model, period, tick);
        if has_changed {
            self.features.clear();
            self.add(model, period, tick);
        }
        has_changed
    }

    fn add(&mut self, model: &Model, period: &Period, tick: f64) -> bool {
        self.features.resize(model.streams.len(), Vec::new());
        let mut has_changed = false;
        let streams = model.streams.iter().zip(&period.observations);
        for ((stream, observations), features) in streams.zip(&mut self.features) {
            features.resize(2 + stream.options.len(), Feature::default());
            for observation in observations {
                let values = features.iter_mut().zip(measures(stream, observation, tick));
                values.for_each(|(feature, value)| feature.recent.add(Moments::of(value)));
            }
            features.iter_mut().for_each(|feature| has_changed |= feature.judge());
        }
        has_changed
    }
}

fn measures(stream: &Stream, observation: &Observation, tick: f64) -> impl Iterator<Item = f64> {
    let (ticks, code) =
        (((observation.finish - observation.start) / tick).round(), observation.code);
    let routes = (stream.first_code..).map(move |route| f64::from(route == code));
    [ticks, libm::log1p(ticks)].into_iter().chain(routes)
}

impl Feature {
    fn judge(&mut self) -> bool {
        let Self { steady, recent, sums } = self;
        if recent.count < LEAST {
            return false;
        }
        // The greater variance, so that neither a rare long repair nor the lack of one is a change.
        let variance = steady.variance().max(recent.variance());
        let difference = recent.mean() - steady.mean();
        if steady.count > 0.0 && difference.abs() > 1e-9 * steady.mean().abs() {
            let score = difference / (variance * (1.0 / recent.count + 1.0 / steady.count)).sqrt();
            *sums = [sums[0] + score, sums[1] - score].map(|sum| (sum - SLACK).max(0.0));
        }
        steady.add(std::mem::take(recent));
        sums[0].max(sums[1]) > ALARM
    }
}

impl Moments {
    fn of(value: f64) -> Self {
        Self { count: 1.0, sum: value, squares: value * value }
    }

    fn add(&mut self, other: Self) {
        self.count += other.count;
        self.sum += other.sum;
        self.squares += other.squares;
    }

    fn mean(&self) -> f64 {
        self.sum / self.count
    }

    fn variance(&self) -> f64 {
        (self.squares / self.count - self.mean() * self.mean()).max(0.0)
    }
}
