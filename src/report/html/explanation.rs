//! The report of `explain`.

use super::activities::Timed;
use super::charts::{self, Bar};
use super::page::Page;
use super::{SHOWN, activities, gantt, plant, studies};
use crate::analysis::explain::{Derivative, Explanation};
use crate::error::Result;
use crate::experiment::options::Options;
use crate::report::format::four_digits;
use crate::report::{advice, explanation};
use crate::scenario::expression::Metric;
use crate::scenario::unnamed;

/// Returns the HTML report of an explanation. `options` are those of the job, and `command` is what
/// was typed to start it.
pub fn of_explanation(found: &Explanation, options: &Options, command: &str) -> Result<String> {
    let scenario = &found.scenario;
    let cycle_time = found.metric(Metric::CycleTime);
    let chosen = ("this candidate", &unnamed(&found.values)[..]);
    let studies = studies(scenario, options, found.log.as_ref(), None, chosen)?;
    let headline = match cycle_time {
        Some(_) => advice::headline(found).unwrap_or_else(|| advice::nothing_to_gain(found)),
        None => format!(
            "There are no figures: {}.",
            found.ending.as_deref().unwrap_or("no part was measured")
        ),
    };
    let mut page = Page::new(scenario, options, command, &headline);
    let span = |time: f64| format!("{} {}", four_digits(time), scenario.time_unit);
    let steady = |time| format!("With no randomness, one would leave every {}.", span(time));
    let notes = [
        explanation::bottleneck(found),
        cycle_time.map(|time| format!("A part leaves every {}.", span(time))),
        found.max_plus.as_ref().map(|algebra| steady(algebra.cycle_time)),
    ];
    page.lead = notes.into_iter().flatten().collect();
    page.notes.extend(
        (!found.values.is_empty()).then(|| format!("Candidate: {}", scenario.describe(chosen.1))),
    );
    page.warn(&found.warnings);
    let stations = if found.parts > 0 { found.stations.clone() } else { Vec::new() };
    let (crews, bottleneck) = (found.crews.clone(), found.bottleneck().map(|it| it.name.clone()));
    let timed = Timed { name: chosen.0, stations, crews, parts: found.parts, bottleneck };
    plant::draw(&mut page, &studies, Some(&timed));

    let bar = |each: &Derivative| {
        let (value, width) = advice::saving(each, cycle_time?);
        let label = format!("{}, {}", advice::name(each), each.duration);
        Some(Bar { label, value, interval: width.map(|width| [value - width, value + width]) })
    };
    let bars: Vec<Bar> = advice::worthwhile(found).take(SHOWN).filter_map(bar).collect();
    if !bars.is_empty() {
        let caption = "What a tenth off each mean takes off the cycle time.";
        page.figure("What to speed up", caption, charts::bars(&bars, "%"));
    }
    activities::draw(&mut page, &studies[0].1.model.network, &[timed]);
    gantt::draw(&mut page, &studies)?;
    page.render()
}
