//! Warns of rows that may not be one station after another, which is how they are taken.

use super::grid::{Grid, Row};
use crate::error::{quoted, some_of};

pub(super) fn remark_on(grid: &Grid<'_>) {
    grid.remarks.note("each row feeds the next, in the order of the sheet");
    let rows = &grid.rows;
    let numbers = Option::<Vec<u32>>::from_iter(rows.iter().map(|row| row.number));
    if numbers.is_some_and(|numbers| !numbers.is_sorted()) {
        grid.remarks.warn(
            "the rows are not in the order of their numbers; if parts go by those, sort the sheet",
        );
    }
    let runs =
        rows.chunk_by(|a, b| stem(a) == stem(b) || a.number.is_some() && a.number == b.number);
    for run in runs.filter(|run| (2..rows.len()).contains(&run.len())) {
        let names = Vec::from_iter(run.iter().map(|row| quoted(&row.name)));
        grid.remarks.warn(format!(
            "{} are taken to work one after another; if they work side by side, make them one row, \
             with their number under \"Machines\"",
            some_of(&names, 5)
        ));
    }
}

/// Returns a name without a last letter or digit that stands by itself, as in `Mill A` or `Lathe2`.
fn stem(row: &Row) -> &str {
    let mut letters = row.name.chars();
    let (last, stem) = (letters.next_back().unwrap_or_default(), letters.as_str());
    let is_like_last = |c: char| c.is_alphanumeric() && c.is_numeric() == last.is_numeric();
    if stem.is_empty() || stem.ends_with(is_like_last) { &row.name } else { stem }
}
