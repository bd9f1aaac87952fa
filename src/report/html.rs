//! A report for those who were not at the keyboard: one HTML file, with its pictures in it.

mod charts;
mod control;
mod explanation;
mod page;
mod plant;
mod ranking;
mod svg;

pub(crate) use self::control::of_control;
pub(crate) use self::explanation::of_explanation;
pub(crate) use self::ranking::of_ranking;
use crate::error::Result;
use crate::experiment::options::Options;
use crate::experiment::study::{InputSource, Study};
use crate::input::Input;
use crate::scenario::Scenario;
use crate::scenario::candidates::Candidates;

/// The most bars in a chart.
const SHOWN: usize = 10;
const KEEP: &str = "Keep the plant as it is";

/// `Change b3 from 2 to 0 and b5 from 2 to 4`.
fn changes(scenario: &Scenario, today: Option<&[f64]>, chosen: &[f64]) -> String {
    let Some(today) = today else { return format!("Choose {}", scenario.describe(chosen)) };
    let all = scenario.named(chosen).into_iter().zip(today).filter(|((_, new), old)| new != *old);
    let mut all: Vec<String> =
        all.map(|((name, new), old)| format!("{name} from {old} to {new}")).collect();
    match all.pop() {
        None => KEEP.into(),
        Some(_) if all.len() >= 6 => format!("Change {} settings as listed below", all.len() + 1),
        Some(last) if all.is_empty() => format!("Change {last}"),
        Some(last) => format!("Change {} and {last}", all.join(", ")),
    }
}

/// Today's candidate and the chosen one, each by itself, under what the report calls it.
fn studies<'a>(
    scenario: &'a Scenario,
    options: &Options,
    log: Option<&Input>,
    today: Option<&[f64]>,
    (name, chosen): (&'static str, &[f64]),
) -> Result<Vec<(&'static str, Study<'a>)>> {
    let candidates = [("today", today.filter(|&today| today != chosen)), (name, Some(chosen))];
    let study = |(name, values): (&'static str, Option<&[f64]>)| {
        let candidate = Candidates::of(scenario, [values?.to_vec()]);
        let origin = log.cloned().map_or(InputSource::Options, InputSource::Prepared);
        let study = Study::new(scenario, options, candidate, false, origin, Vec::new());
        Some(study.map(|study| (name, study)))
    };
    candidates.into_iter().filter_map(study).collect()
}
