//! An explanation as a table, CSV or JSON.

use std::io::Write;

use serde_json::{Map, Value, json};

use super::advice;
use super::format::{self, four_digits};
use crate::analysis::explain::{ACTIVITIES, BufferUse, Explanation, StationTime};
use crate::analysis::trace;
use crate::cli::arguments::Format;
use crate::engine::Anomaly;
use crate::error::{Result, count, unwritten};
use crate::experiment::status::Status;
use crate::experiment::study::Study;
use crate::file::sheet::guard_formula;
use crate::optimize::ranking::outcome::Values;
use crate::scenario::expression::Metric;

pub(crate) fn write(
    out: &mut impl Write,
    study: &Study<'_>,
    explanation: &Explanation<'_>,
    format: Format,
) -> Result<()> {
    match format {
        Format::Table => table(out, study, explanation),
        Format::Csv => {
            let mut out = csv::Writer::from_writer(out);
            rows(explanation, &|share| share.to_string(), &|level| level.to_string())
                .try_for_each(|row| out.write_record(row.iter().map(|cell| guard_formula(cell))))
                .map_err(unwritten)?;
            Ok(out.flush()?)
        }
        Format::Json => Ok(writeln!(out, "{:#}", json(study, explanation))?),
    }
}

/// The header, then a row for each buffer, or for a station that has none.
fn rows<'a>(
    explanation: &'a Explanation<'_>,
    share: &'a impl Fn(f64) -> String,
    level: &'a impl Fn(f64) -> String,
) -> impl Iterator<Item = Vec<String>> + 'a {
    let header = ["station", "class"]
        .into_iter()
        .chain(ACTIVITIES)
        .chain(["level", "full"])
        .map(String::from)
        .collect();
    let rows = explanation.stations.iter().flat_map(move |station| {
        let row = move |buffer: Option<&BufferUse<'_>>| {
            let class = buffer.and_then(|buffer| buffer.class).unwrap_or_default();
            let usage =
                buffer.map(|buffer| [level(buffer.level), share(buffer.full)]).unwrap_or_default();
            [station.name.into(), class.into()]
                .into_iter()
                .chain(station.shares.map(share))
                .chain(usage)
                .collect()
        };
        (0..station.buffers.len().max(1)).map(move |index| row(station.buffers.get(index)))
    });
    std::iter::once(header).chain(rows)
}

fn percent(share: f64) -> String {
    format!("{:.1}%", 100.0 * share)
}

pub(crate) fn bottleneck(study: &Study<'_>, explanation: &Explanation<'_>) -> Option<String> {
    let (name, load) = explanation.bottleneck().filter(|_| study.model.network.events.is_none())?;
    Some(format!("Bottleneck: {name}, busy or down {} of the time.", percent(load)))
}

fn table(out: &mut impl Write, study: &Study<'_>, explanation: &Explanation<'_>) -> Result<()> {
    for line in [bottleneck(study, explanation), advice::headline(explanation)].iter().flatten() {
        writeln!(out, "{line}")?;
    }
    let derivatives = explanation.derivatives.as_ref().zip(explanation.cycle_time());
    match (&explanation.measured, trace::note(study, &explanation.path)) {
        (Some((parts, figures)), _) => {
            let figure = |&metric: &Metric| {
                let value = figures[metric as usize];
                format!("{} {}", metric.name(), four_digits(value))
            };
            let figures: Vec<String> = study.metrics.iter().map(figure).collect();
            writeln!(
                out,
                "Over {}, in {}: {}.",
                count(*parts, "part"),
                study.scenario.time_unit,
                figures.join(", ")
            )?;
        }
        (None, Some(note)) => writeln!(out, "No figures: {note}.")?,
        (None, None) => writeln!(out, "No figures: the supply ends before a part is measured.")?,
    }
    if !study.scenario.variables.is_empty() {
        writeln!(out, "Candidate: {}", study.scenario.describe(study.candidates.values(0)))?;
    }
    if explanation.stations.is_empty() {
        return Ok(());
    }
    writeln!(out)?;
    if study.model.network.events.is_some() {
        let row = |event: &StationTime<'_>| vec![event.name.into(), percent(event.shares[0])];
        let header = || vec!["event".into(), "enabled".into()];
        format::table(out, 1, || {
            [header()].into_iter().chain(explanation.stations.iter().map(row))
        })?;
    } else {
        let has_classes = explanation.stations.iter().any(|station| station.buffers.len() > 1);
        let level = |level: f64| format!("{level:.2}");
        let without_classes =
            |row: Vec<String>| if has_classes { row } else { [&row[..1], &row[2..]].concat() };
        format::table(out, 1 + usize::from(has_classes), || {
            rows(explanation, &percent, &level).map(without_classes)
        })?;
        writeln!(
            out,
            "\nLevel: parts waiting in the buffer, on average. Full: time with no room for another."
        )?;
    }
    derivatives
        .iter()
        .try_for_each(|&(all, cycle_time)| advice::write_derivatives(out, all, cycle_time))?;
    Ok(explanation.algebra.iter().try_for_each(|algebra| advice::write_algebra(out, algebra))?)
}

fn json(study: &Study<'_>, explanation: &Explanation<'_>) -> Value {
    let Explanation { stations, measured, path, derivatives, algebra } = explanation;
    let values = study.scenario.named(study.candidates.values(0));
    let status = match (measured, path.termination.anomaly()) {
        (Some(_), _) => Status::Ok,
        (None, Some(anomaly)) => anomaly.status(),
        (None, None) => Status::NoOutput,
    };
    let station = |station: &StationTime<'_>| {
        let buffer = |buffer: &BufferUse<'_>| json!({ "class": buffer.class, "level": buffer.level, "full": buffer.full });
        let shares = ACTIVITIES.into_iter().zip(station.shares.map(Value::from));
        object(
            [("name", station.name.into())]
                .into_iter()
                .chain(shares)
                .chain([("buffers", station.buffers.iter().map(buffer).collect())]),
        )
    };
    let deadlock = path.deadlock.as_ref().map(|deadlock| {
        json!({ "time": study.input.clock.time(deadlock.since), "cycle": deadlock.names(&study.model.network) })
    });
    let head = [
        ("values", json!(Values(&values))),
        ("status", status.name().into()),
        ("parts", measured.map_or(0, |(parts, _)| parts).into()),
    ];
    let metrics = study.metrics.iter().map(|&metric| {
        (metric.name(), measured.map(|(_, figures)| figures[metric as usize]).into())
    });
    object(
        head.into_iter()
            .chain(metrics)
            .chain([
                ("bottleneck", explanation.bottleneck().map(|(name, _)| name).into()),
                ("deadlock", deadlock.into()),
                ("cause", path.termination.anomaly().and_then(Anomaly::cause).into()),
                ("stations", stations.iter().map(station).collect()),
            ])
            .chain(advice::json(derivatives.as_ref(), algebra.as_ref())),
    )
}

fn object<'a>(entries: impl Iterator<Item = (&'a str, Value)>) -> Value {
    entries.map(|(key, value)| (key.to_string(), value)).collect::<Map<_, _>>().into()
}
