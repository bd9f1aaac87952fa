//! The report of `control`: Figures 2 and 3 of Martinelli, Nicosia and Valigi (2000).

use super::page::Page;
use super::{charts, plant, studies};
use crate::error::{Result, count};
use crate::experiment::options::Options;
use crate::optimize::control::ControlRun;
use crate::report::changes::Settings;
use crate::report::control;
use crate::report::format::capitalised;
use crate::report::headline::KEEP;
use crate::scenario::unnamed;

/// Returns the HTML report of a control run. `options` are those of the run, and `command` is what
/// was typed to start it.
pub fn of_control(run: &ControlRun, options: &Options, command: &str) -> Result<String> {
    let ControlRun { scenario, decisions, .. } = run;
    let chosen = unnamed(&run.values);
    let (today, comparison) = (scenario.baseline(), run.comparison.as_ref());
    let gain = comparison
        .and_then(|all| Some(all.controlled.throughput? / all.uncontrolled.throughput? - 1.0));
    let gain = gain.filter(|&gain| gain != 0.0).map_or(String::new(), |gain| {
        let side = if gain > 0.0 { "more" } else { "less" };
        format!(", with {:.1}% {side} throughput than with no control", 100.0 * gain.abs())
    });
    let (moves, periods) = (count(run.moves, "move"), count(run.periods, "period"));
    let advice = Settings::of(scenario).instruction(today.as_deref(), &chosen);
    let advice = capitalised(advice.as_deref().unwrap_or(KEEP));
    let headline = format!("{advice}: control ended there after {moves} in {periods}{gain}.");
    let mut page = Page::new(scenario, options, command, &headline);

    let scale = control::throughput_scale(run);
    let shown = |throughput: Option<f64>| throughput.map(|rate| scale.apply(rate));
    let points: Vec<[f64; 2]> = decisions
        .iter()
        .filter_map(|each| Some([each.period as f64, shown(each.throughput)?]))
        .collect();
    let plants = comparison.iter().flat_map(|all| {
        [("uncontrolled mean", &all.uncontrolled), ("controlled mean", &all.controlled)]
    });
    let means: Vec<(&str, f64)> =
        plants.filter_map(|(name, plant)| Some((name, shown(plant.throughput)?))).collect();
    if points.len() > 1 {
        let flat = if means.is_empty() { "" } else { " The means are over the whole run." };
        let per = scale.per(scenario.time_unit);
        page.figure(
            "Throughput under control",
            &format!("Parts {per} in each period.{flat}"),
            charts::line("each period", &points, "period", &means, &[]),
        );
        let history = |index: usize| {
            let values = decisions.iter().map(|each| each.values[index].1).collect();
            (&*scenario.variables[index].name.text, values)
        };
        page.figure(
            "Allocation over time",
            "Each variable as chosen after each period, from the first to the last.",
            charts::strips(&Vec::from_iter((0..scenario.variables.len()).map(history))),
        );
    }
    if let Some(comparison) = comparison {
        let rows = control::compare(run, comparison);
        let last = rows.last().map(|row| format!("The {} is {}.", row[0], row[1]));
        // Leave out the candidates' values, which would make the table too wide for a phone.
        let rows = rows.iter().map(|row| [&row[..1], &row[2..]].concat());
        page.table("With and without control", &last.unwrap_or_default(), rows);
    }
    // The plant is not drawn if the log cannot be studied: a growing log is not kept, and control
    // accepts some logs that a study refuses.
    let (chosen, log) = (("last chosen", &chosen[..]), run.log.as_ref());
    let studies = match options.log_source()?.is_some() && log.is_none() {
        true => Vec::new(),
        false => studies(scenario, options, log, today.as_deref(), chosen).unwrap_or_default(),
    };
    plant::draw(&mut page, &studies, None);
    page.render()
}
