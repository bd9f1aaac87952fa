//! Writes the timings that `bench` measured.

use std::io::Write;

use serde_json::{Map, Value, json};

use super::{Format, format};
use crate::engine::Phase;
use crate::error::{Error, Result, count, csv_io_error, grouped, significant};
use crate::experiment::bench::{BackendTiming, Bench, Supply};

/// The fields that only a GPU has.
const SUPPLY: [&str; 3] = ["ceiling", "bytes_moved", "round_trips"];

fn figures(supply: &Supply) -> [Value; SUPPLY.len()] {
    [supply.ceiling.into(), supply.bytes_moved.into(), supply.round_trips.into()]
}

pub(crate) fn write(out: &mut impl Write, bench: &Bench, format: Format) -> Result<()> {
    let Bench { timings, choice, reason } = bench;
    let rate = |timing: &BackendTiming| timing.summary.steps as f64 / timing.summary.seconds;
    let (reference, are_equal) =
        (timings.last().map_or(f64::NAN, rate), timings.iter().all(|timing| timing.agrees));
    let fields = |timing: &BackendTiming| -> Map<String, Value> {
        let summary = &timing.summary;
        let head = [
            ("backend", json!(summary.backend.name())),
            ("device", json!(summary.device)),
            ("candidates", json!(summary.candidates)),
            ("steps", json!(summary.steps)),
            ("steps_per_second", json!(rate(timing))),
            ("times_scalar", json!(rate(timing) / reference)),
            ("seconds", json!(summary.seconds)),
        ];
        let phases = Phase::NAMES.into_iter().zip(timing.phases.map(Value::from));
        head.into_iter()
            .chain(phases)
            .chain([("equal", json!(timing.agrees))])
            .chain(timing.supply.iter().flat_map(|supply| SUPPLY.into_iter().zip(figures(supply))))
            .map(|(key, value)| (key.into(), value))
            .collect()
    };
    let rows: Vec<Map<String, Value>> = timings.iter().map(fields).collect();
    match format {
        Format::Json => {
            let auto = json!({ "backend": choice.name(), "reason": reason });
            writeln!(out, "{:#}", json!({ "equal": are_equal, "backends": rows, "auto": auto }))?
        }
        Format::Csv => {
            let mut out = csv::Writer::from_writer(&mut *out);
            let cell =
                |value: &Value| value.as_str().map_or_else(|| value.to_string(), String::from);
            let titles = Vec::from_iter(rows[0].keys().map(String::as_str).chain(SUPPLY));
            out.write_record(&titles).map_err(csv_io_error)?;
            let cells = |row: &Map<String, Value>| {
                Vec::from_iter(
                    titles.iter().map(|&title| row.get(title).map(cell).unwrap_or_default()),
                )
            };
            rows.iter().try_for_each(|row| out.write_record(cells(row))).map_err(csv_io_error)?;
        }
        Format::Table => {
            let titles = ["back end", "candidates", "M steps/s", "times scalar", "seconds"]
                .into_iter()
                .chain(Phase::NAMES);
            let row = |timing: &BackendTiming| {
                let (summary, rate) = (&timing.summary, rate(timing));
                let head = [
                    summary.backend.name().into(),
                    grouped(summary.candidates as u64),
                    format!("{:.1}", rate / 1e6),
                    format!("{:.1}", rate / reference),
                ];
                let seconds = [summary.seconds]
                    .into_iter()
                    .chain(timing.phases)
                    .map(|seconds| format!("{seconds:.3}"));
                head.into_iter().chain(seconds).collect()
            };
            format::table(out, 1, || {
                [titles.clone().map(|title| title.replace('_', " ")).collect()]
                    .into_iter()
                    .chain(timings.iter().map(row))
            })?;
            writeln!(out)?;
            timings.iter().try_for_each(|timing| {
                writeln!(out, "{}: {}", timing.summary.backend.name(), timing.summary.device)?;
                let Some(Supply { ceiling, bytes_moved, round_trips }) = timing.supply else { return Ok(()) };
                writeln!(
                    out,
                    "  Its ceiling, if kernels took no time, is {} M steps/s, {} times simd. {} MB moved in {}.",
                    grouped((ceiling / 1e6) as u64),
                    significant(ceiling / rate(&timings[0]), 2),
                    significant(bytes_moved as f64 / 1e6, 3),
                    count(round_trips, "round trip")
                )
            })?;
            if timings
                .iter()
                .any(|timing| timing.summary.candidates < timings[0].summary.candidates)
            {
                writeln!(out, "A slow back end runs an even sample of the candidates.")?;
            }
            if are_equal {
                writeln!(out, "The results are equal on every back end.")?;
            }
            writeln!(out, "auto would choose {}: {reason}.", choice.name())?;
        }
    }
    match timings.iter().find(|timing| !timing.agrees) {
        Some(BackendTiming { summary, .. }) => Err(Error::failure(format!(
            "the results on {} ({}) differ from those on simd",
            summary.backend.name(),
            summary.device
        ))
        .help("this is a fault in manypath or in the driver; --backend scalar is the reference")),
        None => Ok(()),
    }
}
