//! Numbers and tables for people to read.

use std::io::{self, Write};

/// The decimal places that an interval of this half width supports. With no interval, those that
/// give `value` five digits.
pub(crate) fn decimals(value: f64, half_width: Option<f64>) -> usize {
    let places_for = |digits: f64, number: f64| {
        (digits - 1.0 - number.abs().log10().floor()).clamp(0.0, 15.0) as usize
    };
    let five_digits = if value == 0.0 { 0 } else { places_for(5.0, value) };
    match half_width {
        // Two digits of the width if it starts with 1 or 2, else one.
        Some(width) if width > 0.0 => {
            places_for(1.0, width / 3.0).min(if value == 0.0 { 15 } else { five_digits + 1 })
        }
        _ => five_digits,
    }
}

/// `0.800 ± 0.007`, with a unit after each number.
pub(crate) fn estimate(value: f64, half_width: Option<f64>, unit: &str) -> String {
    let places = decimals(value, half_width);
    match half_width {
        Some(width) if width > 0.0 => format!("{value:.places$}{unit} ± {width:.places$}{unit}"),
        _ => plain(value, places) + unit,
    }
}

/// A number with no trailing zeros.
pub(crate) fn plain(value: f64, places: usize) -> String {
    let text = format!("{value:.places$}");
    if places == 0 { text } else { text.trim_end_matches('0').trim_end_matches('.').into() }
}

/// A number that has no interval, to four digits.
pub(crate) fn four_digits(value: f64) -> String {
    plain(value, decimals(value, None).saturating_sub(1))
}

/// Writes rows in columns, the first `left` of them flush left and the others flush right.
/// It takes the rows twice, so that a million need not be held.
pub(crate) fn table<R: Iterator<Item = Vec<String>>>(
    out: &mut impl Write,
    left: usize,
    rows: impl Fn() -> R,
) -> io::Result<()> {
    let mut widths: Vec<usize> = Vec::new();
    for row in rows() {
        widths.resize(widths.len().max(row.len()), 0);
        widths
            .iter_mut()
            .zip(&row)
            .for_each(|(width, cell)| *width = cell.chars().count().max(*width));
    }
    for row in rows() {
        let mut line = String::new();
        for (column, (cell, width)) in row.iter().zip(&widths).enumerate() {
            let padding = " ".repeat(width - cell.chars().count());
            line.extend(if column < left {
                [cell, &padding, "  "]
            } else {
                [&padding, cell, "  "]
            });
        }
        writeln!(out, "{}", line.trim_end())?;
    }
    Ok(())
}

pub(crate) fn half_width(interval: Option<[f64; 2]>) -> Option<f64> {
    interval.map(|[low, high]| (high - low) / 2.0)
}
