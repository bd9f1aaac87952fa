//! The unit in which people are shown a figure.
//!
//! Throughput is measured per `time_unit`, and stays so in expressions, CSV and JSON. Tables and
//! reports give it in parts an hour where real time is known.

use super::format::{estimate, four_digits, half_width};
use crate::optimize::ranking::Ranking;
use crate::scenario::Scenario;
use crate::scenario::expression::{Expression, Metric};

const SECONDS_IN_AN_HOUR: f64 = 3_600.0;

/// How to show the figures of one metric, or of an objective.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Scale {
    AsMeasured,
    /// A throughput in parts an hour.
    Hourly {
        time_units_in_an_hour: f64,
    },
}

impl Scale {
    /// Returns the scale of `metric`. `has_clock_times` says whether the input came from a log with
    /// dates or times of day.
    pub fn of(metric: Metric, scenario: &Scenario, has_clock_times: bool) -> Self {
        if metric == Metric::Throughput && (scenario.knows_real_time() || has_clock_times) {
            Self::Hourly { time_units_in_an_hour: SECONDS_IN_AN_HOUR / scenario.seconds_in_unit() }
        } else {
            Self::AsMeasured
        }
    }

    pub fn is_hourly(self) -> bool {
        self != Self::AsMeasured
    }

    /// Converts a measured figure to the one that is shown.
    pub fn apply(self, value: f64) -> f64 {
        match self {
            Self::AsMeasured => value,
            Self::Hourly { time_units_in_an_hour } => value * time_units_in_an_hour,
        }
    }

    /// Returns the words that follow a figure, with a space before them, or nothing.
    pub fn suffix(self) -> &'static str {
        if self.is_hourly() { " parts an hour" } else { "" }
    }

    /// Returns the words that follow "parts" in a throughput, as in `an hour` or `per min`.
    pub fn per(self, time_unit: &str) -> String {
        if self.is_hourly() { "an hour".into() } else { format!("per {time_unit}") }
    }

    /// Returns the title of a column of such figures, which is `name` unless they are converted.
    pub fn title(self, name: &str) -> &str {
        if self.is_hourly() { "parts/h" } else { name }
    }

    /// Formats a measured figure that has no interval, as in `52.31 parts an hour`.
    pub fn show(self, value: f64) -> String {
        four_digits(self.apply(value)) + self.suffix()
    }

    /// Formats a measured figure with its interval, as in `52.3 ± 0.4 parts an hour`.
    pub fn estimate(self, value: f64, half_width: Option<f64>) -> String {
        let half_width = half_width.map(|width| self.apply(width));
        estimate(self.apply(value), half_width, "") + self.suffix()
    }
}

/// Returns the objective's metric, if the objective is just one metric.
pub(crate) fn sole_metric(ranking: &Ranking) -> Option<Metric> {
    match ranking.sample.scenario.objective.formula.expression {
        Expression::Metric(metric) => Some(metric),
        _ => None,
    }
}

/// Returns the scale in which a metric of this ranking is shown.
pub(crate) fn metric_scale(ranking: &Ranking, metric: Metric) -> Scale {
    Scale::of(metric, &ranking.sample.scenario, ranking.summary.has_clock_times)
}

/// Returns the scale in which the objective is shown. An expression is never converted.
pub(crate) fn objective_scale(ranking: &Ranking) -> Scale {
    sole_metric(ranking).map_or(Scale::AsMeasured, |metric| metric_scale(ranking, metric))
}

/// Returns the factor and the unit for showing a gain over `today`. The gain is a percentage if the
/// objective is one metric and `today` is positive. Other objectives may have an arbitrary zero.
pub(crate) fn gain_scale(ranking: &Ranking, today: f64) -> (f64, &'static str) {
    if sole_metric(ranking).is_some() && today > 0.0 { (100.0 / today, "%") } else { (1.0, "") }
}

/// Formats the `amount` of a gain over `today`, with the width of its `interval`.
pub(crate) fn show_gain(
    ranking: &Ranking,
    today: f64,
    amount: f64,
    interval: Option<[f64; 2]>,
) -> String {
    let (scale, unit) = gain_scale(ranking, today);
    estimate(scale * amount, half_width(interval).map(|width| scale * width), unit)
}
