//! Reports for people who did not run the command: one HTML file, with its pictures embedded.
//!
//! `ranking`, `explanation` and `control` each fill a `page` with notes, tables and pictures.
//! `plant` (arranged by `layers`), `activities`, `curve`, `gantt` and `charts` draw the pictures with
//! the shapes in `svg`.

mod activities;
mod charts;
mod control;
mod curve;
mod explanation;
mod gantt;
mod layers;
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

/// A study of each candidate shown, with its label in the report. The last is the chosen one.
type Studies<'a> = [(&'static str, Study<'a>)];

/// Returns a study of some candidates, on the `log` if there is one.
fn study<'a>(
    scenario: &'a Scenario,
    options: &Options,
    log: Option<&Input>,
    points: Vec<Vec<f64>>,
) -> Result<Study<'a>> {
    let source = log.cloned().map_or(InputSource::Options, InputSource::Prepared);
    Study::new(scenario, options, Candidates::of(scenario, points), false, source, Vec::new())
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
    let study = |values: &[f64]| study(scenario, options, log, vec![values.to_vec()]);
    let mut studies = Vec::new();
    if let Some(today) = today.filter(|&today| today != chosen) {
        studies.push(("today", study(today)?));
    }
    studies.push((name, study(chosen)?));
    Ok(studies)
}
