//! What `bench` measured.

use std::io::Write;

use serde_json::{Map, Value, json};

use super::layout;
use crate::cli::arguments::Format;
use crate::engine::Phase;
use crate::error::{Error, Result, grouped, unwritten};
use crate::experiment::bench::Trial;

pub(crate) fn write(out: &mut impl Write, trials: &[Trial], format: Format) -> Result<()> {
    let rate = |trial: &Trial| trial.account.steps as f64 / trial.account.seconds;
    let (reference, are_equal) =
        (trials.last().map_or(f64::NAN, rate), trials.iter().all(|trial| trial.agrees));
    let fields = |trial: &Trial| -> Map<String, Value> {
        let account = &trial.account;
        let head = [
            ("backend", json!(account.backend.name())),
            ("device", json!(account.device)),
            ("candidates", json!(account.candidates)),
            ("steps", json!(account.steps)),
            ("steps_per_second", json!(rate(trial))),
            ("times_scalar", json!(rate(trial) / reference)),
            ("seconds", json!(account.seconds)),
        ];
        let phases = Phase::NAMES.into_iter().zip(trial.phases.map(Value::from));
        head.into_iter()
            .chain(phases)
            .chain([("equal", json!(trial.agrees))])
            .map(|(key, value)| (key.into(), value))
            .collect()
    };
    let rows: Vec<Map<String, Value>> = trials.iter().map(fields).collect();
    match format {
        Format::Json => writeln!(out, "{:#}", json!({ "equal": are_equal, "backends": rows }))?,
        Format::Csv => {
            let mut out = csv::Writer::from_writer(&mut *out);
            let cell =
                |value: &Value| value.as_str().map_or_else(|| value.to_string(), String::from);
            out.write_record(rows[0].keys()).map_err(unwritten)?;
            rows.iter()
                .try_for_each(|row| out.write_record(row.values().map(cell)))
                .map_err(unwritten)?;
        }
        Format::Table => {
            let titles = ["back end", "candidates", "M steps/s", "times scalar", "seconds"]
                .into_iter()
                .chain(Phase::NAMES);
            let row = |trial: &Trial| {
                let (account, rate) = (&trial.account, rate(trial));
                let head = [
                    account.backend.name().into(),
                    grouped(account.candidates as u64),
                    format!("{:.1}", rate / 1e6),
                    format!("{:.1}", rate / reference),
                ];
                let seconds = [account.seconds]
                    .into_iter()
                    .chain(trial.phases)
                    .map(|seconds| format!("{seconds:.3}"));
                head.into_iter().chain(seconds).collect()
            };
            layout::table(out, 1, || {
                [titles.clone().map(|title| title.replace('_', " ")).collect()]
                    .into_iter()
                    .chain(trials.iter().map(row))
            })?;
            writeln!(out)?;
            trials.iter().try_for_each(|trial| {
                writeln!(out, "{}: {}", trial.account.backend.name(), trial.account.device)
            })?;
            if trials.iter().any(|trial| trial.account.candidates < trials[0].account.candidates) {
                writeln!(out, "A slow back end runs an even sample of the candidates.")?;
            }
            if are_equal {
                writeln!(out, "The results are equal on every back end.")?;
            }
        }
    }
    match trials.iter().find(|trial| !trial.agrees) {
        Some(Trial { account, .. }) => Err(Error::failure(format!(
            "the results on {} ({}) differ from those on simd",
            account.backend.name(),
            account.device
        ))
        .help("this is a fault in manypath or in the driver; --backend scalar is the reference")),
        None => Ok(()),
    }
}
