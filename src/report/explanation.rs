//! An explanation as a table, CSV or JSON.

use std::io::Write;

use serde_json::{Map, Value, json};

use super::format;
use super::scale::Scale;
use super::{Format, advice};
use crate::analysis::explain::shares::{ACTIVITIES, COMMON_ACTIVITIES, shown_activities};
use crate::analysis::explain::{BufferUse, CrewUse, Explanation, StationTime};
use crate::error::{Result, count, csv_io_error};
use crate::experiment::status::Status;
use crate::experiment::summary::RunLength;
use crate::file::sheet::guard_formula;
use crate::optimize::ranking::outcome::Values;
use crate::scenario::unnamed;

/// Writes an explanation in the given format. CSV has only the stations and their buffers. The other
/// formats have the `top` derivatives, if that is given.
pub fn write(
    out: &mut impl Write,
    explanation: &Explanation,
    top: Option<usize>,
    format: Format,
) -> Result<()> {
    match format {
        Format::Table => table(out, explanation, top),
        Format::Csv => {
            let mut out = csv::Writer::from_writer(out);
            // Programs may count the columns, so the shares that few plants have come last.
            let activities = Vec::from_iter(0..ACTIVITIES.len());
            let columns = activities.split_at(COMMON_ACTIVITIES).into();
            rows(explanation, columns, &|share| share.to_string(), &|level| level.to_string())
                .try_for_each(|row| out.write_record(row.iter().map(|cell| guard_formula(cell))))
                .map_err(csv_io_error)?;
            Ok(out.flush()?)
        }
        Format::Json => Ok(writeln!(out, "{:#}", json(explanation, top))?),
    }
}

/// Returns the header, and then a row for each buffer. A station with no buffer gets one row. The
/// activities with the numbers in `before` and `after` stand on either side of the buffer's use.
fn rows<'a>(
    explanation: &'a Explanation,
    [before, after]: [&'a [usize]; 2],
    share: &'a impl Fn(f64) -> String,
    level: &'a impl Fn(f64) -> String,
) -> impl Iterator<Item = Vec<String>> + 'a {
    let titles = |activities: &'a [usize]| activities.iter().map(|&at| ACTIVITIES[at]);
    let header = ["station", "class"].into_iter().chain(titles(before)).chain(["level", "full"]);
    let header = header.chain(titles(after)).map(String::from).collect();
    let rows = explanation.stations.iter().flat_map(move |station| {
        let shares = move |activities: &'a [usize]| {
            activities.iter().map(move |&at| share(station.shares()[at]))
        };
        let row = move |buffer: Option<&BufferUse>| {
            let class = buffer.and_then(|buffer| buffer.class.clone()).unwrap_or_default();
            let usage =
                buffer.map(|buffer| [level(buffer.level), share(buffer.full)]).unwrap_or_default();
            [station.name.clone(), class]
                .into_iter()
                .chain(shares(before))
                .chain(usage)
                .chain(shares(after))
                .collect()
        };
        (0..station.buffers.len().max(1)).map(move |index| row(station.buffers.get(index)))
    });
    std::iter::once(header).chain(rows)
}

fn percent(share: f64) -> String {
    format!("{:.1}%", 100.0 * share)
}

pub(crate) fn bottleneck(explanation: &Explanation) -> Option<String> {
    let station = explanation.bottleneck().filter(|_| !explanation.scenario.is_net())?;
    let what = if station.setup > 0.0 { "busy, down or setting up" } else { "busy or down" };
    let when = if station.off_shift > 0.0 { "its time on shift" } else { "the time" };
    let load = format!("{}, {what} {} of {when}.", station.name, percent(station.load()));
    let mut crews = Vec::from_iter(&explanation.crews);
    crews.sort_by(|a, b| b.busy.total_cmp(&a.busy));
    let mut sentences = vec![format!("Bottleneck: {load}")];
    for (place, CrewUse { name, size, busy }) in crews.into_iter().enumerate() {
        let used = format!("in use {} of its time.", percent(*busy));
        if place == 0 && *busy > station.load() {
            sentences[0] = format!("Bottleneck: the crew {name}, of {size}, {used}");
            sentences.push(format!("The busiest station is {load}"));
        } else {
            sentences.push(format!("The crew {name}, of {size}, is {used}"));
        }
    }
    Some(sentences.join(" "))
}

fn table(out: &mut impl Write, explanation: &Explanation, top: Option<usize>) -> Result<()> {
    for line in [bottleneck(explanation), advice::headline(explanation)].iter().flatten() {
        writeln!(out, "{line}")?;
    }
    let Explanation { scenario, values, parts, metrics, .. } = explanation;
    match (explanation.status, &explanation.ending) {
        (Status::Ok, _) => {
            let figures = metrics.iter().filter_map(|&(metric, value)| {
                Some(format!(
                    "{} {}",
                    metric.name(),
                    Scale::of(metric, scenario, explanation.has_clock_times).show(value?)
                ))
            });
            let figures = Vec::from_iter(figures).join(", ");
            writeln!(out, "Over {}, in {}: {figures}.", count(*parts, "part"), scenario.time_unit)?;
            if let Some(note) = explanation.length.as_ref().and_then(RunLength::note) {
                writeln!(out, "{note}")?;
            }
        }
        (_, Some(ending)) => writeln!(out, "No figures: {ending}.")?,
        (_, None) => writeln!(out, "No figures: the supply ends before a part is measured.")?,
    }
    if !values.is_empty() {
        writeln!(out, "Candidate: {}", scenario.describe(&unnamed(values)))?;
    }
    if explanation.stations.is_empty() {
        return Ok(());
    }
    advice::write_derivatives(out, explanation, top)?;
    writeln!(out)?;
    if explanation.scenario.is_net() {
        let row = |event: &StationTime| vec![event.name.clone(), percent(event.busy)];
        let header = || vec!["event".into(), "enabled".into()];
        format::table(out, 1, || {
            [header()].into_iter().chain(explanation.stations.iter().map(row))
        })?;
    } else {
        let has_classes = explanation.stations.iter().any(|station| station.buffers.len() > 1);
        let level = |level: f64| format!("{level:.2}");
        let shown = shown_activities(&explanation.stations);
        let without_classes =
            |row: Vec<String>| if has_classes { row } else { [&row[..1], &row[2..]].concat() };
        format::table(out, 1 + usize::from(has_classes), || {
            rows(explanation, [&shown, &[]], &percent, &level).map(without_classes)
        })?;
        writeln!(
            out,
            "\nLevel: parts waiting in the buffer, on average. Full: time with no room for another."
        )?;
    }
    if let Some(max_plus) = &explanation.max_plus {
        advice::write_algebra(out, max_plus)?;
    }
    Ok(())
}

fn json(explanation: &Explanation, top: Option<usize>) -> Value {
    let Explanation { values, status, cause, parts, stations, deadlock, metrics, .. } = explanation;
    let buffer = |BufferUse { class, level, full }: &BufferUse| json!({ "class": class, "level": level, "full": full });
    let station = |station: &StationTime| {
        let name = [("name", json!(station.name))];
        let shares = ACTIVITIES.into_iter().zip(station.shares().map(Value::from));
        let buffers = [("buffers", station.buffers.iter().map(buffer).collect())];
        object(name.into_iter().chain(shares).chain(buffers))
    };
    let crew = |CrewUse { name, size, busy }: &CrewUse| json!({ "name": name, "size": size, "busy": busy });
    let deadlock = deadlock.as_ref().map(|it| json!({ "time": it.time, "cycle": it.cycle }));

    let mut fields = vec![
        ("values", json!(Values(values))),
        ("status", json!(status.name())),
        ("parts", json!(parts)),
    ];
    fields.extend(metrics.iter().map(|(metric, value)| (metric.name(), json!(value))));
    fields.extend([
        ("bottleneck", json!(explanation.bottleneck().map(|station| &station.name))),
        ("deadlock", json!(deadlock)),
        ("cause", json!(cause)),
        ("stations", stations.iter().map(station).collect()),
        ("crews", explanation.crews.iter().map(crew).collect()),
    ]);
    fields.extend(advice::json(explanation, top.unwrap_or(usize::MAX)));
    object(fields.into_iter())
}

fn object<'a>(entries: impl Iterator<Item = (&'a str, Value)>) -> Value {
    entries.map(|(key, value)| (key.to_string(), value)).collect::<Map<_, _>>().into()
}
