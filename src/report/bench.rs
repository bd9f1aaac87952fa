//! Writes the timings that `bench` measured.

use std::io::Write;

use serde_json::{Map, Value, json};

use super::{Format, format};
use crate::engine::Phase;
use crate::error::{Error, Result, csv_io_error, grouped};
use crate::experiment::bench::BackendTiming;

pub(crate) fn write(out: &mut impl Write, timings: &[BackendTiming], format: Format) -> Result<()> {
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
            .map(|(key, value)| (key.into(), value))
            .collect()
    };
    let rows: Vec<Map<String, Value>> = timings.iter().map(fields).collect();
    match format {
        Format::Json => writeln!(out, "{:#}", json!({ "equal": are_equal, "backends": rows }))?,
        Format::Csv => {
            let mut out = csv::Writer::from_writer(&mut *out);
            let cell =
                |value: &Value| value.as_str().map_or_else(|| value.to_string(), String::from);
            out.write_record(rows[0].keys()).map_err(csv_io_error)?;
            rows.iter()
                .try_for_each(|row| out.write_record(row.values().map(cell)))
                .map_err(csv_io_error)?;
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
                writeln!(out, "{}: {}", timing.summary.backend.name(), timing.summary.device)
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
