//! The parts of an explanation that say what limits the cycle time, and what to speed up.

use std::io::{self, Write};

use serde_json::{Value, json};

use super::format::{self, decimals, estimate, plain};
use super::scale::Scale;
use crate::analysis::explain::{Derivative, Explanation, MaxPlus};
use crate::error::{Spelling, count, significant, some_of};
use crate::experiment::status::Status;
use crate::scenario::expression::Metric;

/// The durations that are shown by default.
const FEW: usize = 5;
/// A saving of less than this percentage is not worth a mention.
const LEAST_SAVING: f64 = 0.05;

pub(crate) fn name(derivative: &Derivative) -> String {
    match &derivative.class {
        Some(class) => format!("{} ({class})", derivative.station),
        None => derivative.station.clone(),
    }
}

/// Returns the percentage by which the cycle time falls, to first order, if the mean is cut by a
/// tenth. Also returns the half-width of that percentage's interval.
pub(crate) fn saving(derivative: &Derivative, cycle_time: f64) -> (f64, Option<f64>) {
    let scale = 10.0 * derivative.mean / cycle_time;
    (scale * derivative.value, derivative.half_width.map(|width| scale * width))
}

/// Returns the durations that surely save cycle time if they are shortened, the greatest saving first.
pub(crate) fn worthwhile(explanation: &Explanation) -> impl Iterator<Item = &Derivative> {
    let cycle_time = explanation.metric(Metric::CycleTime).unwrap_or(f64::NAN);
    explanation.derivatives.iter().filter(move |each| {
        let (gain, width) = saving(each, cycle_time);
        each.is_work() && !each.is_rough && gain >= LEAST_SAVING.max(width.unwrap_or(0.0))
    })
}

/// Returns the parts an hour that a saving of this percentage gains, if real time is known.
fn hourly(explanation: &Explanation, saving: f64) -> Option<f64> {
    let scale = Scale::of(Metric::Throughput, &explanation.scenario, explanation.has_clock_times);
    let throughput = explanation.metric(Metric::Throughput).filter(|_| scale.is_hourly())?;
    Some(scale.apply(throughput) * saving / (100.0 - saving))
}

pub(crate) fn headline(explanation: &Explanation) -> Option<String> {
    let cycle_time = explanation.metric(Metric::CycleTime)?;
    let mut useful = worthwhile(explanation);
    let best = useful.next()?;
    let (gain, width) = saving(best, cycle_time);
    let is_close = |other: &&Derivative| {
        let (rival, own) = saving(other, cycle_time);
        width.zip(own).is_some_and(|(width, own)| gain - rival < width.hypot(own))
    };
    let rival = useful.next().filter(is_close).map_or(String::new(), |rival| {
        format!(" The {} of {} is too close to call.", rival.duration, name(rival))
    });
    let parts = hourly(explanation, gain)
        .map_or(String::new(), |parts| format!(": {} more parts an hour", significant(parts, 2)));
    Some(format!(
        "Speed up: {}. A tenth off its mean {} takes about {gain:.1}% off the cycle time{parts}.{rival}",
        name(best),
        best.duration
    ))
}

pub(crate) fn nothing_to_gain(explanation: &Explanation) -> String {
    format!("No duration is shown to be worth shortening, by {}.", method(explanation))
}

fn method(explanation: &Explanation) -> String {
    let Some(parts) = explanation.paired_parts else {
        return "perturbation analysis of the same path".into();
    };
    let is_mixed = explanation.derivatives.iter().any(|each| each.is_rough);
    let which = if is_mixed { " for the busiest stations, and far fewer for the rest" } else { "" };
    format!("paired differences over {}{which}", count(parts, "part"))
}

/// Writes the `top` derivatives or, by default, the few durations that are worth shortening.
pub(crate) fn write_derivatives(
    out: &mut impl Write,
    explanation: &Explanation,
    top: Option<usize>,
) -> io::Result<()> {
    let Some(cycle_time) = explanation.metric(Metric::CycleTime) else { return Ok(()) };
    let shown: Vec<&Derivative> = match top {
        Some(top) => explanation.derivatives.iter().take(top).collect(),
        None => worthwhile(explanation).take(FEW).collect(),
    };
    let header = ["mean of", "", "now", "derivative", "a tenth off"].into_iter();
    let header = header.chain(hourly(explanation, 0.0).map(|_| "parts/h"));
    let header = Vec::from_iter(header.map(String::from));
    let row = |each: &Derivative| {
        let mean = plain(each.mean, decimals(each.mean, None));
        let value = match each.half_width.filter(|&width| width > 1e-9) {
            None => format!("{:.4}", each.value),
            width => estimate(each.value, width, ""),
        };
        // Rounding first keeps a tiny value from being printed as -0.00.
        let signed = |value: f64| format!("{:+.2}", (100.0 * value).round() / 100.0 + 0.0);
        let (saving, _) = saving(each, cycle_time);
        let cells = [name(each), each.duration.into(), mean, value, signed(-saving) + "%"];
        cells.into_iter().chain(hourly(explanation, saving).map(signed)).collect()
    };
    let flag = Spelling::Flags.apply("«--top all»");
    writeln!(out)?;
    if shown.is_empty() {
        return writeln!(out, "{} {flag} lists them.", nothing_to_gain(explanation));
    }
    format::table(out, 2, || [header.clone()].into_iter().chain(shown.iter().copied().map(row)))?;
    if let rest @ 1.. = explanation.derivatives.len() - shown.len() {
        writeln!(out, "and {rest} more, which {flag} lists")?;
    }
    let method = method(explanation);
    writeln!(out, "\nDerivative: of the cycle time with respect to the mean, by {method}.")
}

pub(crate) fn write_algebra(out: &mut impl Write, algebra: &MaxPlus) -> io::Result<()> {
    let MaxPlus { cycle_time, critical_circuit: circuit, matrix } = algebra;
    let number =
        |time: f64| if time.is_finite() { plain(time, decimals(time, None)) } else { "ε".into() };
    writeln!(
        out,
        "\nAt mean durations the cycle time is {}: a lower bound on the random one.",
        number(*cycle_time)
    )?;
    if !circuit.is_empty() {
        writeln!(out, "Critical circuit: {}.", some_of(circuit, 40))?;
    }
    let Some(matrix) = matrix else { return Ok(()) };
    writeln!(
        out,
        "\nThe matrix A of x(k+1) = A ⊗ x(k), where x holds departure times and ε is minus infinity:\n"
    )?;
    let header: Vec<String> = [String::new()].into_iter().chain(matrix.states.clone()).collect();
    let row = |(state, row): (&String, &Vec<f64>)| {
        [state.clone()].into_iter().chain(row.iter().copied().map(number)).collect()
    };
    format::table(out, 1, || {
        [header.clone()].into_iter().chain(matrix.states.iter().zip(&matrix.rows).map(row))
    })
}

pub(crate) fn json(explanation: &Explanation, top: usize) -> [(&'static str, Value); 3] {
    let derivative = |each: &Derivative| {
        json!({
            "station": each.station,
            "class": each.class,
            "duration": each.duration,
            "mean": each.mean,
            "derivative": each.value,
            "interval": each.half_width.map(|width| [each.value - width, each.value + width]),
        })
    };
    let algebra = explanation.max_plus.as_ref().map(
        |MaxPlus { cycle_time, critical_circuit: circuit, matrix }| {
            // JSON has no infinity, so minus infinity (the max-plus zero) becomes null.
            let matrix = matrix
                .as_ref()
                .map(|matrix| json!({ "states": matrix.states, "rows": matrix.rows }));
            json!({ "cycle_time": cycle_time, "critical_circuit": circuit, "matrix": matrix })
        },
    );
    let method = explanation.paired_parts.map_or("perturbation-analysis", |_| "paired-differences");
    [
        ("derivatives", explanation.derivatives.iter().take(top).map(derivative).collect()),
        ("derivatives_by", (explanation.status == Status::Ok).then_some(method).into()),
        ("max_plus", algebra.into()),
    ]
}
