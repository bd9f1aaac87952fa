//! Reports for people who did not run the command: one HTML file, with its pictures embedded.
//!
//! `ranking`, `explanation` and `control` each fill a `page` with notes, tables and pictures.
//! `plant` and `charts` draw the pictures with the shapes in `svg`.

mod activities;
mod charts;
mod control;
mod explanation;
mod gantt;
mod page;
mod plant;
mod ranking;
mod svg;

pub use self::control::of_control;
pub use self::explanation::of_explanation;
pub use self::ranking::of_ranking;
use crate::error::Result;
use crate::experiment::options::Options;
use crate::experiment::study::{InputSource, Study};
use crate::input::Input;
use crate::scenario::Scenario;
use crate::scenario::candidates::Candidates;

/// The most bars in a chart.
const SHOWN: usize = 10;
const KEEP: &str = "Keep the plant as it is";

/// A study of each candidate shown, with its label in the report. The last is the chosen one.
type Studies<'a> = [(&'a str, Study<'a>)];

/// Describes the recommended change, as in `Change b3 from 2 to 0 and b5 from 2 to 4`.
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

/// Returns a study of today's candidate, if it differs from the chosen one, and a study of the
/// chosen one. Each comes with its label in the report.
fn studies<'a>(
    scenario: &'a Scenario,
    options: &Options,
    log: Option<&Input>,
    today: Option<&[f64]>,
    (name, chosen): (&'static str, &[f64]),
) -> Result<Vec<(&'static str, Study<'a>)>> {
    let study = |values: &[f64]| {
        let candidate = Candidates::of(scenario, [values.to_vec()]);
        let source = log.cloned().map_or(InputSource::Options, InputSource::Prepared);
        Study::new(scenario, options, candidate, false, source, Vec::new())
    };
    let mut studies = Vec::new();
    if let Some(today) = today.filter(|&today| today != chosen) {
        studies.push(("today", study(today)?));
    }
    studies.push((name, study(chosen)?));
    Ok(studies)
}
