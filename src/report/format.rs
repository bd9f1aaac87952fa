//! Numbers and tables for people to read.

use std::io::{self, Write};

/// Returns the number of decimal places that an interval of this half-width supports. With no
/// interval, returns the number that gives `value` five significant digits.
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

/// Formats an estimate as in `0.800 ± 0.007`, with `unit` after each number.
pub(crate) fn estimate(value: f64, half_width: Option<f64>, unit: &str) -> String {
    let places = decimals(value, half_width);
    match half_width {
        Some(width) if width > 0.0 => format!("{value:.places$}{unit} ± {width:.places$}{unit}"),
        _ => plain(value, places) + unit,
    }
}

/// Formats a number to at most `places` decimal places, with no trailing zeros.
pub(crate) fn plain(value: f64, places: usize) -> String {
    let text = format!("{value:.places$}");
    if places == 0 { text } else { text.trim_end_matches('0').trim_end_matches('.').into() }
}

/// Formats a number that has no interval, to four significant digits.
pub(crate) fn four_digits(value: f64) -> String {
    plain(value, decimals(value, None).saturating_sub(1))
}

/// Returns the text with a capital as its first letter.
pub(crate) fn capitalised(text: &str) -> String {
    let mut letters = text.chars();
    letters.next().into_iter().flat_map(char::to_uppercase).chain(letters).collect()
}

/// Writes rows in columns. The first `left` columns are aligned left, and the others right. `rows`
/// is called twice, to measure and then to write, so that the rows need not all be in memory.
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
