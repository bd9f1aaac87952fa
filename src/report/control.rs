//! What `control` prints: a line for each period as it closes, then a summary.

use std::io::{self, Write};

use serde_json::json;

use super::Format;
use super::format::{self, decimals, plain};
use super::scale::Scale;
use crate::error::count;
use crate::optimize::control::{Comparison, ControlRun, Decision, Performance};
use crate::optimize::ranking::outcome::Values;
use crate::scenario::expression::Metric;
use crate::scenario::{Scenario, unnamed};

/// Returns the title and width of each column. The widths are fixed, because each row is printed
/// before the later ones are known.
fn columns(throughput: &str) -> [(&str, usize); 5] {
    [("period", 6), ("end_time", 14), ("parts", 6), (throughput, 10), ("id", 7)]
}

/// Writes one decision as a line, and flushes it. Any header is written before the first period.
pub fn write_decision(
    out: &mut impl Write,
    scenario: &Scenario,
    decision: &Decision,
    format: Format,
) -> io::Result<()> {
    let Decision { period, end_time, parts, throughput, id, values, is_move, .. } = decision;
    let scale = match format {
        Format::Table => Scale::of(Metric::Throughput, scenario, decision.has_clock_times),
        Format::Csv | Format::Json => Scale::AsMeasured,
    };
    let columns = columns(scale.title("throughput"));
    let own = columns.map(|(title, _)| title);
    let names =
        Vec::from_iter(scenario.variables.iter().map(|variable| variable.title_among(&own)));
    let variables = names.iter().map(|name| (name.as_str(), name.len().max(3)));
    let (titles, widths): (Vec<String>, Vec<usize>) =
        columns.into_iter().chain(variables).map(|(title, width)| (title.into(), width)).unzip();
    let cells = |throughput: Option<String>, none: &str| {
        let mut cells = vec![period.to_string(), end_time.to_string(), parts.to_string()];
        cells.push(throughput.unwrap_or(none.into()));
        cells.push(id.map_or(none.into(), |id| id.to_string()));
        cells.extend(values.iter().map(|(_, value)| value.to_string()));
        cells
    };
    let aligned = |cells: &[String]| {
        let padded = cells.iter().zip(&widths).map(|(cell, &width)| format!("{cell:>width$}"));
        Vec::from_iter(padded).join("  ")
    };
    let (header, line) = match format {
        Format::Json => {
            let line = json!({
                "period": period, "end_time": end_time, "parts": parts, "throughput": throughput,
                "id": id, "values": Values(values),
            });
            (None, line.to_string())
        }
        Format::Csv => {
            let cells = cells(throughput.map(|rate| rate.to_string()), "");
            (Some(titles.join(",")), cells.join(","))
        }
        Format::Table => {
            let four_digits = |rate| format!("{rate:.*}", decimals(rate, None).saturating_sub(1));
            let shown = throughput.map(|rate| scale.apply(rate));
            let line = aligned(&cells(shown.map(four_digits), "-"));
            (Some(aligned(&titles)), line + if *is_move { "  move" } else { "" })
        }
    };
    if let (1, Some(header)) = (period, header) {
        writeln!(out, "{header}")?;
    }
    writeln!(out, "{line}")?;
    out.flush()
}

/// Writes the number of moves, the comparison with uncontrolled plants, and the cost of the
/// reconstructions.
pub fn write_summary(out: &mut impl Write, run: &ControlRun) -> io::Result<()> {
    let ControlRun { periods, moves, values, comparison, summary, scenario, .. } = run;
    write!(out, "{} in {}", count(*moves, "move"), count(*periods, "period"))?;
    if !values.is_empty() {
        write!(out, ", ending with {}", scenario.describe(&unnamed(values)))?;
    }
    writeln!(out, ".")?;
    if let Some(comparison) = comparison {
        writeln!(out)?;
        format::table(out, 2, || compare(run, comparison).into_iter())?;
        writeln!(out)?;
    }
    writeln!(
        out,
        "Reconstruction took {} in {:.2} s on {} ({}).",
        count(summary.steps, "step"),
        summary.seconds,
        summary.backend.name(),
        summary.device
    )
}

/// Returns the scale in which a run's throughput is shown.
pub(super) fn throughput_scale(run: &ControlRun) -> Scale {
    Scale::of(Metric::Throughput, &run.scenario, run.summary.has_clock_times)
}

/// Returns the comparison as a table: a header, and a row for each way to run the plant.
pub(super) fn compare(run: &ControlRun, comparison: &Comparison) -> Vec<Vec<String>> {
    let (scenario, scale) = (&run.scenario, throughput_scale(run));
    let Comparison { controlled, uncontrolled, best_fixed, tried_all } = comparison;
    let figure =
        |value: Option<f64>| value.map_or("-".into(), |value| plain(value, decimals(value, None)));
    let gain = |plant: &Performance| {
        let ratio = plant.throughput.zip(uncontrolled.throughput).map(|(own, today)| own / today);
        ratio.map_or(String::new(), |ratio| format!("{:+.1}%", 100.0 * (ratio - 1.0)))
    };
    let row = |name: &str, plant: &Performance, gain: String| {
        let values = scenario.describe(&unnamed(&plant.values));
        let throughput = plant.throughput.map(|rate| scale.apply(rate));
        vec![name.into(), values, figure(plant.objective), figure(throughput), gain]
    };
    let header =
        ["On the same input", "", "objective", scale.title("throughput"), "against uncontrolled"];
    let best = if *tried_all { "best fixed" } else { "best fixed of those chosen" };
    let mut rows = vec![
        header.map(String::from).to_vec(),
        row("controlled", controlled, gain(controlled)),
        row("uncontrolled", uncontrolled, String::new()),
        row(best, best_fixed, gain(best_fixed)),
    ];
    if scenario.objective.text == "throughput" {
        for row in &mut rows {
            row.remove(2);
        }
    }
    rows
}
