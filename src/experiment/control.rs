//! The settings of `control`.

use std::str::FromStr;

use super::names::{Named, whole_number};
use crate::error::{Error, Result, quoted};
use crate::scenario::{MAX_PARTS, TIME_UNITS};

/// The settings of [`control`](crate::control). The algorithms and rules that they name are those
/// of Martinelli, Nicosia and Valigi (2000).
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Control {
    /// The length of a period, after which a decision is made. The default is 500 parts.
    pub period: PeriodLength,
    /// How the next period's candidate is chosen.
    pub method: Method,
    /// Which candidates are tried. The default is all of them, unless they are too many to list.
    pub neighbours: Option<Neighbours>,
    /// The state from which each period is reconstructed.
    pub start: StartState,
    /// Whether to leave out candidates that have no room for the parts now in the plant.
    pub must_fit: bool,
    /// Whether to wait for the log's file to grow, until the job is cancelled. Only
    /// [`control_with`](crate::control_with) can do so. A table in memory cannot grow, so it is
    /// read to its end.
    pub follow: bool,
}

/// How long a period is. It can be parsed from text such as `500` or `8h`.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum PeriodLength {
    /// A number of counted parts.
    Parts(u64),
    /// A span of the plant's time.
    Seconds(f64),
}

impl Default for PeriodLength {
    fn default() -> Self {
        Self::Parts(500)
    }
}

impl PeriodLength {
    pub(crate) const HELP: &str =
        "write a number of parts from 1 to a billion, or a span of time such as 600s, 30min or 8h";

    pub(crate) fn checked(self) -> Result<Self> {
        let refuse = |value: String| Err(Error::setting("period", value).help(Self::HELP));
        match self {
            Self::Parts(parts) if !(1..=MAX_PARTS.into()).contains(&parts) => {
                refuse(parts.to_string())
            }
            Self::Seconds(seconds) if !(seconds > 0.0 && seconds.is_finite()) => {
                refuse(format!("{seconds}s"))
            }
            _ => Ok(self),
        }
    }
}

impl FromStr for PeriodLength {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let span = || {
            TIME_UNITS.iter().find_map(|(unit, seconds)| {
                Some(Self::Seconds(text.strip_suffix(unit)?.trim().parse::<f64>().ok()? * seconds))
            })
        };
        let period = whole_number(text).map(Self::Parts).or_else(span);
        period.ok_or_else(|| Error::setting("period", quoted(text)).help(Self::HELP))?.checked()
    }
}

/// How the next period's candidate is chosen.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Method {
    /// Pools periods while the input is steady, and moves only on a significant gain.
    #[default]
    Adaptive,
    /// The best on the last period alone (Algorithm 4).
    TimeLocal,
    /// The best on all the input so far (Algorithm 3).
    Basic,
}

/// The candidates that are tried in a period.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Neighbours {
    /// Every candidate.
    All,
    /// The candidates that are one move from the present one.
    OneMove,
}

/// The state from which a period is reconstructed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum StartState {
    /// No parts but the scenario's initial ones.
    #[default]
    Empty,
    /// As many of the plant's parts as fit in every candidate (rule a).
    Common,
    /// As many of the plant's parts as fit in each candidate (rule b).
    Nearest,
}

impl Named for Method {
    const NAMES: &[(&str, Self)] =
        &[("adaptive", Self::Adaptive), ("time-local", Self::TimeLocal), ("basic", Self::Basic)];
}

impl Named for Neighbours {
    const NAMES: &[(&str, Self)] = &[("all", Self::All), ("one-move", Self::OneMove)];
}

impl Named for StartState {
    const NAMES: &[(&str, Self)] = &[
        ("empty", Self::Empty),
        ("common", Self::Common),
        ("nearest", Self::Nearest),
        ("a", Self::Common),
        ("b", Self::Nearest),
    ];
}
