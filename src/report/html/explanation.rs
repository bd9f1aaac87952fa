//! The report of `explain`.

use super::charts::{self, Bar};
use super::page::Page;
use super::{SHOWN, plant};
use crate::analysis::explain::{Derivative, Explanation};
use crate::analysis::trace;
use crate::error::Result;
use crate::experiment::options::Options;
use crate::experiment::study::Study;
use crate::report::format::four_digits;
use crate::report::{advice, explanation};

pub(crate) fn of_explanation(
    study: &Study<'_>,
    options: &Options,
    found: &Explanation<'_>,
) -> Result<String> {
    let (scenario, studies) = (study.scenario, [("this candidate", study)]);
    let headline = advice::headline(found).unwrap_or_else(|| match found.measured {
        Some(_) => "No duration is worth shortening.".into(),
        None => {
            let note = trace::note(study, &found.path).unwrap_or("no part was measured".into());
            format!("There are no figures: {note}.")
        }
    });
    let mut page = Page::new(scenario, options, &options.link.command, &headline);
    let span = |time: f64| format!("{} {}", four_digits(time), scenario.time_unit);
    let steady = |time| format!("With no randomness, one would leave every {}.", span(time));
    let notes = [
        explanation::bottleneck(study, found),
        found.cycle_time().map(|time| format!("A part leaves every {}.", span(time))),
        found.algebra.as_ref().map(|algebra| steady(algebra.cycle_time)),
    ];
    page.note(&Vec::from_iter(notes.into_iter().flatten()).join("\n"));
    plant::layout(&mut page, &studies);
    plant::activities(&mut page, &studies)?;

    let bar = |each: &Derivative<'_>| {
        let (value, width) = advice::saving(each, found.cycle_time()?);
        let label = format!("{}, {}", advice::name(each), each.duration);
        Some(Bar { label, value, interval: width.map(|width| [value - width, value + width]) })
    };
    let all = found.derivatives.iter().flat_map(|all| &all.list);
    let all = all.filter(|each| each.duration != "uptime");
    let bars: Vec<Bar> = all.take(SHOWN).filter_map(bar).collect();
    if !bars.is_empty() {
        let caption = "What a tenth off each mean takes off the cycle time.";
        page.figure("What to speed up", caption, charts::bars(&bars, "%"));
    }
    plant::gantt(&mut page, &studies)?;
    page.render()
}
