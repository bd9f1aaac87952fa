//! What `control` prints: a line for each period as it closes, then a summary.

use std::io::{self, Write};

use serde_json::json;

use super::destination::Destination;
use super::format::{self, decimals, plain};
use super::html;
use crate::cli::arguments::Format;
use crate::error::{Result, count};
use crate::experiment::link::Message;
use crate::experiment::options::Options;
use crate::optimize::control::{Comparison, Decision, Listener, Settings, Summary, control};
use crate::optimize::ranking::outcome::Values;
use crate::scenario::Scenario;

pub(crate) fn write(
    out: &mut (impl Write + Send),
    scenario: &Scenario,
    options: &Options,
    settings: Settings,
    format: Format,
    file: Option<Destination>,
) -> Result<()> {
    let mut lines = Lines { out, scenario, format, kept: file.as_ref().map(|_| Vec::new()) };
    let summary = control(scenario, options, settings, &mut lines)?;
    if let Some((file, decisions)) = file.zip(lines.kept) {
        file.write(html::of_control(scenario, options, &decisions, &summary)?.as_bytes())?;
    }
    match format {
        Format::Table => Ok(writeln!(out).and_then(|()| summarise(out, scenario, &summary))?),
        _ => {
            let mut text = Vec::new();
            summarise(&mut text, scenario, &summary)?;
            options.link.tell(Message::Note, "", &String::from_utf8_lossy(&text).trim_end());
            Ok(())
        }
    }
}

struct Lines<'a, W> {
    out: &'a mut W,
    scenario: &'a Scenario,
    format: Format,
    /// For a report.
    kept: Option<Vec<Decision>>,
}

impl<W: Write + Send> Listener for Lines<'_, W> {
    fn decision(&mut self, decision: &Decision) -> Result<()> {
        let Decision { period, end_time, parts, throughput, id, values, is_move } = decision;
        self.kept.iter_mut().for_each(|kept| kept.push(decision.clone()));
        let named = self.scenario.named(values);
        let titles = ["period", "end_time", "parts", "throughput", "id"];
        let titles: Vec<&str> =
            titles.into_iter().chain(named.iter().map(|(name, _)| &**name)).collect();
        let cells = |throughput: Option<String>, none: &str| {
            let figures =
                [Some(period.to_string()), Some(end_time.to_string()), Some(parts.to_string())];
            let cells = figures.into_iter().chain([throughput, id.map(|id| id.to_string())]);
            let cells = cells.map(|cell| cell.unwrap_or(none.into()));
            cells.chain(values.iter().map(f64::to_string)).collect::<Vec<_>>()
        };
        // The widths are fixed, since the rows to come are not known.
        let aligned = |cells: &[String]| {
            let widths = [6, 14, 6, 10, 7]
                .into_iter()
                .chain(named.iter().map(|(name, _)| name.len().max(3)));
            cells
                .iter()
                .zip(widths)
                .map(|(cell, width)| format!("{cell:>width$}"))
                .collect::<Vec<_>>()
                .join("  ")
        };
        let (header, line) = match self.format {
            Format::Json => {
                let line = json!({
                    "period": period, "end_time": end_time, "parts": parts, "throughput": throughput,
                    "id": id, "values": Values(&named),
                });
                (None, line.to_string())
            }
            Format::Csv => (
                Some(titles.join(",")),
                cells(throughput.map(|rate| rate.to_string()), "").join(","),
            ),
            Format::Table => {
                let rate = throughput
                    .map(|rate| format!("{rate:.*}", decimals(rate, None).saturating_sub(1)));
                let titles: Vec<String> = titles.into_iter().map(String::from).collect();
                (
                    Some(aligned(&titles)),
                    aligned(&cells(rate, "-")) + if *is_move { "  move" } else { "" },
                )
            }
        };
        for line in header.filter(|_| *period == 1).into_iter().chain([line]) {
            writeln!(self.out, "{line}")?;
        }
        Ok(self.out.flush()?)
    }
}

fn summarise(out: &mut impl Write, scenario: &Scenario, summary: &Summary) -> io::Result<()> {
    let Summary { periods, moves, values, summary, comparison } = summary;
    let last = if values.is_empty() {
        String::new()
    } else {
        format!(", ending with {}", scenario.describe(values))
    };
    writeln!(out, "{} in {}{last}.", count(*moves, "move"), count(*periods, "period"))?;
    if let Some(comparison) = comparison {
        writeln!(out)?;
        format::table(out, 2, || compare(scenario, comparison).into_iter())?;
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

/// A header, and a row for each way to run the plant.
pub(crate) fn compare(scenario: &Scenario, comparison: &Comparison) -> Vec<Vec<String>> {
    let Comparison { controlled, uncontrolled, best_fixed, tried_all } = comparison;
    let best = if *tried_all { "best fixed" } else { "best fixed of those chosen" };
    let has_objective = scenario.objective.text != "throughput";
    let today = uncontrolled.figures.map(|[_, throughput]| throughput);
    let mut rows = vec![
        ["On the same input", "", "objective", "throughput", "against uncontrolled"]
            .map(String::from),
    ];
    for (name, plant) in
        [("controlled", controlled), ("uncontrolled", uncontrolled), (best, best_fixed)]
    {
        let figure = |at: usize| {
            plant.figures.map_or("-".into(), |all| plain(all[at], decimals(all[at], None)))
        };
        let gain = plant
            .figures
            .zip(today)
            .map(|([_, own], today)| format!("{:+.1}%", 100.0 * (own / today - 1.0)));
        let gain = gain.filter(|_| name != "uncontrolled").unwrap_or_default();
        rows.push([name.into(), scenario.describe(&plant.values), figure(0), figure(1), gain]);
    }
    let shown = |row: &[String; 5]| {
        if has_objective { row.to_vec() } else { [&row[..2], &row[3..]].concat() }
    };
    rows.iter().map(shown).collect()
}
