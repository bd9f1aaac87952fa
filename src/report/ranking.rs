//! A ranking as a table, CSV or JSON.

use std::io::Write;

use serde_json::json;

use super::Format;
use super::constraints::bound_metrics;
use super::format::{self, decimals, half_width};
use super::headline;
use super::scale::{metric_scale, objective_scale, sole_metric};
use crate::error::{Result, count, csv_io_error};
use crate::experiment::options::Options;
use crate::experiment::status::Status;
use crate::experiment::summary::RunLength;
use crate::optimize::ranking::{Outcome, Ranking};
use crate::scenario::expression::Metric;

/// If the variables' columns would be wider than this, and no more than so many results are shown, the
/// settings get a table of their own, with a column for each result.
const MAX_WIDTH: usize = 48;
const MAX_COLUMNS: usize = 12;

/// Writes the `top` results, and the baseline.
pub fn write(out: &mut impl Write, ranking: &Ranking, top: usize, format: Format) -> Result<()> {
    match format {
        Format::Table => {
            headline::write(out, ranking)?;
            table(out, ranking, top)
        }
        Format::Csv => csv(out, ranking, top),
        Format::Json => json(out, ranking, top),
    }
}

fn leading_titles<'a>(ranking: &Ranking) -> impl Iterator<Item = &'a str> + use<'a> {
    ranking.frontier.is_given().then_some("frontier").into_iter().chain(["rank", "id"])
}

fn table(out: &mut impl Write, ranking: &Ranking, top: usize) -> Result<()> {
    let (best, today) = (ranking.best(), ranking.baseline());
    let sole = sole_metric(ranking);
    let scale = objective_scale(ranking);
    let shown = |value: Option<f64>| value.map(|value| scale.apply(value));
    let metrics = || ranking.summary.metrics.iter().copied().filter(|&metric| Some(metric) != sole);
    let bound = bound_metrics(&ranking.sample.scenario);
    let width: usize = best.values.iter().map(|(name, _)| name.chars().count() + 2).sum();
    let is_wide = width > MAX_WIDTH && ranking.results().len().min(top) <= MAX_COLUMNS;
    let variables = if is_wide { 0 } else { best.values.len() };
    let header = || {
        let (variables, objective) = (
            best.values[..variables].iter().map(|(name, _)| name.as_str()),
            scale.title(sole.map_or("objective", Metric::name)),
        );
        let titles = leading_titles(ranking).chain(variables).chain([objective, "±"]).chain(
            metrics().flat_map(|metric| {
                let title = metric_scale(ranking, metric).title(metric.name());
                std::iter::once(title).chain(bound.contains(&metric).then_some("±"))
            }),
        );
        titles.map(String::from).collect()
    };
    let widths = ranking
        .results()
        .take(top.min(20))
        .filter_map(|outcome| shown(half_width(outcome.interval)));
    let is_whole = |outcome: Outcome| {
        shown(outcome.objective).is_none_or(|objective| objective.fract() == 0.0)
    };
    let places = match widths.into_iter().find(|&width| width > 0.0) {
        None if ranking.results().take(top).chain(today.clone()).all(is_whole) => 0,
        width => decimals(shown(best.objective).unwrap_or(0.0), width),
    };
    let row = |outcome: Outcome| {
        let or_dash = |cell: Option<String>| cell.unwrap_or("-".into());
        let figure = |value: Option<f64>, places: usize| {
            or_dash(value.map(|value| format!("{value:.places$}")))
        };
        let mut cells = Vec::from_iter(outcome.frontier.map(|value| value.to_string()));
        cells.push(or_dash(outcome.rank.map(|rank| rank.to_string())));
        cells.push(or_dash(outcome.id.map(|id| id.to_string())));
        cells.extend(outcome.values[..variables].iter().map(|(_, value)| value.to_string()));
        cells.extend(
            [outcome.objective, half_width(outcome.interval)]
                .map(|value| figure(shown(value), places)),
        );
        for metric in metrics() {
            let scale = metric_scale(ranking, metric);
            let value = |of: &Outcome| of.metric(metric).map(|value| scale.apply(value));
            let width =
                |of: &Outcome| half_width(of.metric_interval(metric)).map(|it| scale.apply(it));
            let (is_bound, leading) = (bound.contains(&metric), value(&best).unwrap_or(0.0));
            let places = match metric {
                _ if is_bound && width(&best) > Some(0.0) => decimals(leading, width(&best)),
                Metric::Loss | Metric::Marked => 4,
                _ => decimals(leading, None).saturating_sub(1),
            };
            cells.push(figure(value(&outcome), places));
            cells.extend(is_bound.then(|| figure(width(&outcome), places)));
        }
        let is_today = today.as_ref().is_some_and(|today| today.rank == outcome.rank);
        let notes = [
            (outcome.status != Status::Ok).then(|| outcome.status.name()),
            outcome.cause,
            is_today.then_some("today"),
        ];
        cells.push(notes.into_iter().flatten().collect::<Vec<_>>().join(", "));
        cells
    };
    let below = today
        .clone()
        .filter(|today| ranking.results().take(top).all(|shown| shown.rank != today.rank));
    writeln!(out)?;
    format::table(out, 0, || {
        std::iter::once(header()).chain(ranking.results().take(top).chain(below.clone()).map(row))
    })?;
    if is_wide {
        let column = |it: Outcome| (format!("rank {}", it.rank.unwrap_or_default()), it.point());
        let rows = headline::settings(ranking, ranking.results().take(top).map(column));
        if rows.len() > 1 {
            writeln!(out)?;
            format::table(out, 1, || rows.iter().cloned())?;
        }
    }
    let is_hourly = metric_scale(ranking, Metric::Throughput).is_hourly();
    writeln!(
        out,
        "\nTimes in {}{}; 95% intervals from {}. {} in {:.2} s on {} ({}).",
        ranking.sample.scenario.time_unit,
        if is_hourly { ", throughput in parts an hour" } else { "" },
        count(best.parts, "part"),
        count(ranking.steps(), "step"),
        ranking.seconds(),
        ranking.backend().name(),
        ranking.device()
    )?;
    if let Some(note) = ranking.summary.length.as_ref().and_then(RunLength::note) {
        writeln!(out, "{note}")?;
    }
    Ok(())
}

fn csv(out: &mut impl Write, ranking: &Ranking, top: usize) -> Result<()> {
    fn cell(value: Option<impl ToString>) -> String {
        value.map(|value| value.to_string()).unwrap_or_default()
    }
    let mut out = csv::Writer::from_writer(out);
    let figures = ["status", "parts", "objective", "interval_low", "interval_high"];
    let metrics = ranking.summary.metrics.iter().map(|metric| metric.name());
    let mut titles = Vec::from_iter(leading_titles(ranking).chain(figures).chain(metrics));
    let variables = ranking.sample.scenario.variables.iter();
    let variables = Vec::from_iter(variables.map(|variable| variable.title_among(&titles)));
    let first = leading_titles(ranking).count();
    titles.splice(first..first, variables.iter().map(String::as_str));
    out.write_record(titles).map_err(csv_io_error)?;
    for outcome in ranking.results().take(top) {
        let mut cells = Vec::from_iter(outcome.frontier.map(|value| value.to_string()));
        cells.extend([cell(outcome.rank), cell(outcome.id)]);
        cells.extend(outcome.values.iter().map(|(_, value)| value.to_string()));
        cells.extend([
            outcome.status.name().into(),
            outcome.parts.to_string(),
            cell(outcome.objective),
        ]);
        cells.extend([0, 1].map(|side| cell(outcome.interval.map(|interval| interval[side]))));
        cells.extend(outcome.metrics.iter().map(|(_, value)| cell(*value)));
        out.write_record(cells).map_err(csv_io_error)?;
    }
    Ok(out.flush()?)
}

/// Writes JSON with one result on each line, without holding all the results in memory.
fn json(out: &mut impl Write, ranking: &Ranking, top: usize) -> Result<()> {
    let (backend, device) = (ranking.backend().name(), json!(ranking.device()));
    writeln!(
        out,
        "{{\n  \"backend\": \"{backend}\", \"device\": {device}, \"candidates\": {},",
        ranking.candidates()
    )?;
    if let Some(selection) = ranking.selection() {
        let (procedure, confidence) = (selection.procedure.name(), json!(selection.confidence));
        writeln!(
            out,
            "  \"procedure\": \"{procedure}\", \"confidence\": {confidence}, \"tolerance\": {},",
            json!(selection.tolerance)
        )?;
        writeln!(out, "  \"stages\": {},", json!(selection.stages))?;
    }
    if let Some(fit) = &ranking.summary.fit {
        writeln!(out, "  \"fit\": {},", json!(fit))?;
    }
    writeln!(out, "  \"run\": {},", json!(ranking.summary.length))?;
    writeln!(out, "  \"gain\": {},", json!(ranking.gain()))?;
    writeln!(out, "  \"warnings\": {},", json!(ranking.warnings()))?;
    write!(
        out,
        "  \"steps\": {}, \"seconds\": {:.6},\n  \"results\": [",
        ranking.steps(),
        ranking.seconds()
    )?;
    for (place, outcome) in ranking.results().take(top).enumerate() {
        write!(
            out,
            "{}\n    {}",
            if place == 0 { "" } else { "," },
            serde_json::to_string(&outcome).map_err(std::io::Error::from)?
        )?;
    }
    Ok(writeln!(out, "\n  ],\n  \"baseline\": {}\n}}", json!(ranking.baseline()))?)
}

/// Returns the number of results to show by default: ten, or all the points of a frontier.
pub fn default_top(options: &Options) -> usize {
    if options.frontier.is_some() { usize::MAX } else { 10 }
}
