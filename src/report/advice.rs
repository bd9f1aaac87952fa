//! The parts of an explanation that say what limits the cycle time, and what to speed up.

use std::io::{self, Write};

use serde_json::{Value, json};

use super::format::{self, decimals, estimate, plain};
use crate::analysis::explain::{Derivative, Explanation, MaxPlus};
use crate::error::{count, some_of};
use crate::experiment::status::Status;
use crate::scenario::expression::Metric;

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

pub(crate) fn headline(explanation: &Explanation) -> Option<String> {
    let cycle_time = explanation.metric(Metric::CycleTime)?;
    let mut useful = explanation
        .derivatives
        .iter()
        .filter(|each| each.value > 0.0 && each.duration != "arrival");
    let best = useful.next()?;
    let (gain, width) = saving(best, cycle_time);
    let is_close = |other: &&Derivative| {
        let (rival, own) = saving(other, cycle_time);
        width.zip(own).is_some_and(|(width, own)| gain - rival < width.hypot(own))
    };
    let rival = useful.next().filter(is_close).map_or(String::new(), |rival| {
        format!(" The {} of {} is too close to call.", rival.duration, name(rival))
    });
    (gain >= 0.05).then(|| {
        format!(
            "Speed up: {}. A tenth off its mean {} takes about {gain:.1}% off the cycle time.{rival}",
            name(best),
            best.duration
        )
    })
}

pub(crate) fn write_derivatives(out: &mut impl Write, explanation: &Explanation) -> io::Result<()> {
    let Some(cycle_time) = explanation.metric(Metric::CycleTime) else { return Ok(()) };
    let header = ["mean of", "", "now", "derivative", "a tenth off"].map(String::from).to_vec();
    let row = |each: &Derivative| {
        let mean = plain(each.mean, decimals(each.mean, None));
        let value = match each.half_width.filter(|&width| width > 1e-9) {
            None => format!("{:.4}", each.value),
            width => estimate(each.value, width, ""),
        };
        vec![
            name(each),
            each.duration.into(),
            mean,
            value,
            // Rounding first keeps a tiny value from being printed as -0.00.
            format!("{:+.2}%", 0.0 - (100.0 * saving(each, cycle_time).0).round() / 100.0),
        ]
    };
    writeln!(out)?;
    format::table(out, 2, || {
        [header.clone()].into_iter().chain(explanation.derivatives.iter().map(row))
    })?;
    let method = match explanation.paired_parts {
        Some(parts) => format!("paired differences over {}", count(parts, "part")),
        None => "perturbation analysis of the same path".into(),
    };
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

pub(crate) fn json(explanation: &Explanation) -> [(&'static str, Value); 3] {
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
        ("derivatives", explanation.derivatives.iter().map(derivative).collect()),
        ("derivatives_by", (explanation.status == Status::Ok).then_some(method).into()),
        ("max_plus", algebra.into()),
    ]
}
