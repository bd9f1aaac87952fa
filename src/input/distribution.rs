//! Evaluates a scenario's duration for one candidate, and checks its arguments.

use libm::{log1p, sqrt};

use super::shape::{Shape, uniform};
use crate::error::Result;
use crate::scenario::duration::Duration;
use crate::scenario::family::Family;

/// A distribution of durations, in the scenario's unit of time. Its mean is finite, and no duration
/// is negative.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum Distribution {
    /// `offset + scale * variate`. Candidates that differ only in speed share the variates.
    Scaled { shape: Shape, scale: f64, offset: f64 },
    /// Each draw is one of these values, chosen at random.
    Empirical(Vec<f64>),
    /// These values in order, after which the record ends.
    Sequence(Vec<f64>),
}

impl Distribution {
    pub fn of(duration: &Duration, values: &[f64]) -> Result<Self> {
        let arguments: Vec<f64> =
            duration.arguments.iter().map(|argument| argument.value(values)).collect();
        let refuse = |message: String, help: &str| Err(duration.place.error(message).help(help));
        if let Some(bad) = arguments.iter().find(|x| !(x.is_finite() && **x >= 0.0)) {
            let what = if *bad < 0.0 { "negative" } else { "infinite or undefined" };
            let message =
                format!("a duration and its arguments cannot be {what}, but one here is {bad}");
            return refuse(message, "make it a number of zero or more");
        }
        let needs =
            |what: &str| refuse(format!("this distribution needs {what}"), "correct its arguments");
        let spanning =
            |shape, min: f64, max: f64| Self::Scaled { shape, scale: max - min, offset: min };
        let with_mean = |shape: Shape, mean: f64| spanning(shape, 0.0, mean / shape.mean());
        let exponential = Shape::Erlang { stages: 1 };
        let distribution = match (duration.family, &arguments[..]) {
            (Family::Constant, &[time])
            | (Family::Gamma | Family::Lognormal | Family::Normal, &[time, 0.0]) => {
                spanning(Shape::Zero, time, time)
            }
            (Family::Gamma | Family::Lognormal | Family::Normal, &[0.0, _]) => {
                return needs("a mean above 0");
            }
            (Family::Exponential, &[mean]) => with_mean(exponential, mean),
            (Family::ExponentialByRate, &[0.0]) => return needs("a rate above 0"),
            (Family::ExponentialByRate, &[rate]) => with_mean(exponential, 1.0 / rate),
            (Family::Uniform, &[min, max]) if min <= max => spanning(Shape::Uniform, min, max),
            (Family::Uniform, _) => return needs("min <= max"),
            (Family::Erlang, &[stages, _]) if stages < 1.0 || stages.fract() != 0.0 => {
                return needs("a whole number of stages, 1 or more");
            }
            (Family::Erlang, &[stages, mean]) if stages <= Shape::MAX_STAGES.into() => {
                with_mean(Shape::Erlang { stages: stages as u32 }, mean)
            }
            (Family::Erlang, &[shape, mean]) => with_mean(Shape::Gamma { shape }, mean),
            (Family::Gamma, &[mean, sd]) => {
                with_mean(Shape::Gamma { shape: (mean / sd) * (mean / sd) }, mean)
            }
            (Family::Lognormal, &[mean, sd]) => {
                with_mean(Shape::Lognormal { sigma: sqrt(log1p((sd / mean) * (sd / mean))) }, mean)
            }
            (Family::Normal, &[mean, sd]) => with_mean(Shape::normal(sd / mean), mean),
            (Family::Triangular, &[min, mode, max]) if min <= mode && mode <= max && min < max => {
                spanning(Shape::Triangular { mode: (mode - min) / (max - min) }, min, max)
            }
            (Family::Triangular, &[min, mode, max]) if min == mode && mode == max => {
                spanning(Shape::Zero, min, max)
            }
            (Family::Triangular, _) => return needs("min <= mode <= max"),
            (Family::Weibull, &[0.0, _]) => return needs("a shape above 0"),
            (Family::Weibull, &[shape, scale]) => spanning(Shape::Weibull { shape }, 0.0, scale),
            (Family::Geometric, &[1.0]) => spanning(Shape::Zero, 1.0, 1.0),
            (Family::Geometric, &[mean]) if mean > 1.0 => {
                spanning(Shape::Geometric { mean }, 0.0, 1.0)
            }
            (Family::Geometric, _) => return needs("a mean of at least 1, in time_unit"),
            (Family::Empirical, _) => Self::Empirical(arguments),
            (Family::Sequence, _) => Self::Sequence(arguments),
            (Family::Blank, _) => {
                let help = "write a number or a distribution, such as \"exponential(mean = 2)\"; for an immediate transition, remove \"time\"";
                return refuse("this time is still to be filled in".into(), help);
            }
            _ => {
                let message = "\"observed\" durations come from a log, and none was given".into();
                return refuse(message, "pass «--log FILE», or write a distribution here");
            }
        };
        if distribution.mean().is_finite() {
            Ok(distribution)
        } else {
            needs("arguments that are less extreme")
        }
    }

    /// Returns this distribution with every duration multiplied by `factor`.
    pub fn times(mut self, factor: f64) -> Self {
        match &mut self {
            Self::Scaled { scale, offset, .. } => {
                (*scale, *offset) = (factor * *scale, factor * *offset)
            }
            Self::Empirical(times) | Self::Sequence(times) => {
                times.iter_mut().for_each(|time| *time *= factor)
            }
        }
        self
    }

    pub fn mean(&self) -> f64 {
        match self {
            Self::Scaled { shape, scale, offset } => offset + scale * shape.mean(),
            Self::Empirical(times) | Self::Sequence(times) => {
                times.iter().sum::<f64>() / times.len() as f64
            }
        }
    }

    /// Returns one duration. A sequence uses `index`, and gives `None` past its end. The other
    /// distributions use the random `bits`.
    pub fn draw(&self, index: usize, bits: u64) -> Option<f64> {
        match self {
            Self::Scaled { shape, scale, offset } => Some(offset + scale * shape.variate(bits)),
            Self::Empirical(times) => {
                let index = (uniform(bits) * times.len() as f64) as usize;
                times.get(index).or(times.last()).copied()
            }
            Self::Sequence(times) => times.get(index).copied(),
        }
    }
}
