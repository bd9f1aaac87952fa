//! Ticks: the whole units in which all simulated time is kept.

use super::distribution::Distribution;
use crate::model::Model;
use crate::scenario::Scenario;
use crate::scenario::candidates::Candidates;
use crate::scenario::duration::Duration;
use crate::scenario::expression::Expression;
use crate::scenario::station::WEEK;

/// Converts between ticks and the scenario's time.
#[derive(Clone, Copy, Debug, serde::Serialize, serde::Deserialize)]
pub(crate) struct Clock {
    /// Ticks per unit of time.
    pub rate: f64,
    /// The time of tick 0: the log's first time, or 0.
    origin: f64,
    /// The number of decimal places needed to print a time exactly.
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

    /// Returns the largest power of ten that, as a tick, makes `shortest_mean` 1,000 ticks or more.
    pub fn default_tick(shortest_mean: f64) -> f64 {
        power_of_ten(libm::floor(libm::log10(shortest_mean) + 1e-9) - 3.0)
    }

    /// Returns the power of ten nearest to `tick` that suits shifts: an hour has at least 1,000 of
    /// them, and a week no more than a service may take. `unit` is the seconds in a unit of time.
    pub fn tick_for_shifts(tick: f64, unit: f64) -> f64 {
        let finest = power_of_ten(libm::log10(f64::from(WEEK) / unit / 1e9).ceil());
        tick.clamp(finest, Self::default_tick(3_600.0 / unit))
    }

    /// Returns a clock whose tick is 1, 10 or 100 times as long: the shortest with which `time`
    /// fits in `most` ticks. If none is long enough, returns this clock.
    pub fn coarsened(self, time: f64, most: i32) -> Self {
        let ticks =
            (0..3).map(|more| power_of_ten(libm::log10(self.tick()).round() + f64::from(more)));
        let mut fitting = ticks.filter(|tick| time / tick < f64::from(most - 1));
        fitting.next().map_or(self, |tick| Self::new(tick, self.origin))
    }

    pub fn tick(self) -> f64 {
        1.0 / self.rate
    }

    /// Returns the tick nearest to a time in the log. The offset is a little over 0.5, so that a
    /// time midway between two ticks rounds up despite floating-point error.
    pub fn at(self, time: f64) -> f64 {
        ((time - self.origin) * self.rate + 0.503).floor()
    }

    /// The time of a tick, on the log's scale.
    pub fn time(self, ticks: u64) -> f64 {
        self.origin + ticks as f64 / self.rate
    }

    /// Rounds a time, to remove the error left by floating-point subtraction.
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

/// Returns 10 to the power `exponent`. Parsing gives the nearest float, which `pow` may not.
pub(super) fn power_of_ten(exponent: f64) -> f64 {
    format!("1e{}", exponent.clamp(-300.0, 300.0)).parse().unwrap_or(1.0)
}

/// Returns the shortest mean duration above zero in the whole scenario, so that the tick does not
/// depend on which candidates are run. `whole` is all the scenario's candidates. If they are too
/// many to list, it is `None`, and the bounds of the variables are tried instead.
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
    let drawn = model.all_streams().flat_map(|stream| stream.durations());
    drawn.chain(&model.undrawn).filter_map(shortest).reduce(f64::min)
}

/// Returns each combination of the lower and upper bounds of `variables`. With more than ten
/// variables, every tenth takes the same side, which keeps the combinations to 1,024.
fn corners(scenario: &Scenario, variables: &[usize]) -> impl Iterator<Item = Vec<f64>> {
    (0..1usize << variables.len().min(10)).map(move |corner| {
        let mut values = vec![0.0; scenario.variables.len()];
        for (bit, &index) in variables.iter().enumerate() {
            values[index] = scenario.variables[index].domain.bounds()[(corner >> (bit % 10)) & 1];
        }
        values
    })
}
