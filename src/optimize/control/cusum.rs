//! Detects a change in the input with a two-sided CUSUM (cumulative sum) test (Page, 1954). No
//! distribution is assumed.
//!
//! Each stream has several features: its durations, their logarithms (which respond to a change of
//! spread), and whether each route was taken. A feature's score is the difference, in standard
//! errors, between its mean in a period and its mean since the last change. The scores are added
//! up, less a slack, and a change is signalled when a sum passes a threshold.

use super::period::{Observation, Period};
use crate::model::Model;
use crate::model::stream::Stream;

/// The part of a score, in standard errors, that does not add to the cumulative sum.
const SLACK: f64 = 1.0;
/// The cumulative sum, in standard errors, above which a change is signalled.
const THRESHOLD: f64 = 4.0;
/// The fewest observations that are tested. Fewer are carried over to the next period.
const MIN_OBSERVATIONS: f64 = 20.0;

/// The state of the CUSUM tests on all the streams.
#[derive(Default)]
pub(super) struct ChangeDetector {
    /// The features of each stream.
    features: Vec<Vec<Feature>>,
}

/// The CUSUM test on one feature of one stream.
#[derive(Clone, Copy, Default)]
struct Feature {
    /// The observations since the last change that have been tested.
    steady: Moments,
    /// The observations that have not been tested yet.
    recent: Moments,
    /// The cumulative sums for a rise and for a fall.
    sums: [f64; 2],
}

/// Running sums, from which a mean and a variance are computed.
#[derive(Clone, Copy, Default)]
struct Moments {
    count: f64,
    sum: f64,
    squares: f64,
}

impl ChangeDetector {
    /// Adds a period, and returns whether it differs from the earlier ones. If it does, the earlier
    /// periods are forgotten.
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
            features.iter_mut().for_each(|feature| has_changed |= feature.test());
        }
        has_changed
    }
}

/// Returns the value of each feature for one observation.
fn measures(stream: &Stream, observation: &Observation, tick: f64) -> impl Iterator<Item = f64> {
    let (ticks, code) = ((observation.work / tick).round(), observation.code);
    let routes = (stream.first_code..).map(move |route| f64::from(route == code));
    [ticks, libm::log1p(ticks)].into_iter().chain(routes)
}

impl Feature {
    /// Tests the recent observations, if there are enough. Returns whether they signal a change.
    fn test(&mut self) -> bool {
        let Self { steady, recent, sums } = self;
        if recent.count < MIN_OBSERVATIONS {
            return false;
        }
        // Use the greater variance, so that neither a rare long repair nor the lack of one counts
        // as a change.
        let variance = steady.variance().max(recent.variance());
        let difference = recent.mean() - steady.mean();
        if steady.count > 0.0 && difference.abs() > 1e-9 * steady.mean().abs() {
            let score = difference / (variance * (1.0 / recent.count + 1.0 / steady.count)).sqrt();
            *sums = [sums[0] + score, sums[1] - score].map(|sum| (sum - SLACK).max(0.0));
        }
        steady.add(std::mem::take(recent));
        sums[0].max(sums[1]) > THRESHOLD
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
