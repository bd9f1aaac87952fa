//! Ticks: the whole units in which all simulated time is kept.

use super::distribution::Distribution;
use crate::model::Model;
use crate::scenario::Scenario;
use crate::scenario::candidates::Candidates;
use crate::scenario::duration::Duration;
use crate::scenario::expression::Expression;

/// Converts between ticks and the scenario's time.
#[derive(Clone, Copy, Debug, serde::Serialize, serde::Deserialize)]
pub(crate) struct Clock {
    /// Ticks per unit of time.
    pub rate: f64,
    /// The time of tick 0: the log's first time, or 0.
    origin: f64,
    /// The decimal places that a time needs.
    decimals: usize,
}

impl Clock {
    pub fn new(tick: f64, origin: f64) -> Self {
        let decimals = |x: f64| x.to_string().split_once('.').map_or(0, |(_, digits)| digits.len());
        // 1 / 0.00001 falls just short of 100000.
        let whole = (1.0 / tick).round();
        let rate = if (whole * tick - 1.0).abs() < 1e-12 { whole } else { 1.0 / tick };
        Self { rate, origin, decimals: decimals(tick).max(decimals(origin).min(9)) }
    }

    /// The largest power of ten that gives `shortest_mean` 1,000 ticks or more.
    pub fn default_tick(shortest_mean: f64) -> f64 {
        power_of_ten(libm::floor(libm::log10(shortest_mean) + 1e-9) - 3.0)
    }

    /// The same with a tick up to a hundred times as long, if that lets `time` fit in `most` ticks.
    pub fn coarsened(self, time: f64, most: i32) -> Self {
        let ticks =
            (0..3).map(|more| power_of_ten(libm::log10(self.tick()).round() + f64::from(more)));
        let mut fitting = ticks.filter(|tick| time / tick < f64::from(most - 1));
        fitting.next().map_or(self, |tick| Self::new(tick, self.origin))
    }

    pub fn tick(self) -> f64 {
        1.0 / self.rate
    }

    /// The tick nearest to a time in the log. One midway goes up, however its float was rounded.
    pub fn at(self, time: f64) -> f64 {
        ((time - self.origin) * self.rate + 0.503).floor()
    }

    /// The time of a tick, on the log's scale.
    pub fn time(self, ticks: u64) -> f64 {
        self.origin + ticks as f64 / self.rate
    }

    /// A time without what is left over from subtracting one float from another.
    pub fn tidy(self, time: f64) -> f64 {
        format!("{time:.*}", self.decimals.max(6)).parse().unwrap_or(time)
    }

    /// The time of a tick, as the number that [`Self::show`] writes.
    pub fn rounded(self, ticks: u64) -> f64 {
        self.show(ticks).parse().unwrap_or(self.time(ticks))
    }

    /// The time of a tick as text, with no trailing zeros.
    pub fn show(self, ticks: u64) -> String {
        let text = format!("{:.*}", self.decimals, self.time(ticks));
        match self.decimals {
            0 => text,
            _ => text.trim_end_matches('0').trim_end_matches('.').into(),
        }
    }
}

/// Parsing gives the nearest float, which `pow` need not.
pub(super) fn power_of_ten(exponent: f64) -> f64 {
    format!("1e{}", exponent.clamp(-300.0, 300.0)).parse().unwrap_or(1.0)
}

/// The shortest mean duration above zero in the whole scenario, whichever candidates are to run.
/// `whole` are its candidates, unless they are too many to list.
pub(super) fn shortest_mean(
    scenario: &Scenario,
    model: &Model,
    whole: Option<&Candidates>,
) -> Option<f64> {
    let shortest = |duration: &Duration| {
        let variables = Expression::variables(&duration.arguments);
        let mean = |values: &[f64]| {
            Some(Distribution::of(duration, values).ok()?.mean()).filter(|&mean| mean > 0.0)
        };
        match whole {
            Some(whole) => whole.varying(&variables).filter_map(mean).reduce(f64::min),
            None => {
                corners(scenario, &variables).filter_map(|values| mean(&values)).reduce(f64::min)
            }
        }
    };
    model.streams.iter().flat_map(|stream| stream.durations()).filter_map(shortest).reduce(f64::min)
}

/// The corners of the box of `variables`. Past ten of them, some move together.
fn corners(scenario: &Scenario, variables: &[usize]) -> impl Iterator<Item = Vec<f64>> {
    (0..1usize << variables.len().min(10)).map(move |corner| {
        let mut values = vec![0.0; scenario.variables.len()];
        for (bit, &index) in variables.iter().enumerate() {
            values[index] = scenario.variables[index].domain.bounds()[(corner >> (bit % 10)) & 1];
        }
        values
    })
}
