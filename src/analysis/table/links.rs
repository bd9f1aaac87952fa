//! Reads what lies between each station and the next: a buffer, and perhaps a belt.

use super::cells::Cell;
use super::grid::{Column, Grid};
use super::titles::{Role, Side};
use super::units::Unit;
use crate::error::{Errors, Result, quoted, some_of};
use crate::scenario::station::is_word_for_unlimited;

const MAX_SLOTS: usize = 100_000;

pub(super) struct Link {
    /// `None` for no limit.
    pub slots: Option<usize>,
    pub travel: f64,
}

/// Returns the link before each station but the first.
pub(super) fn read<'a>(grid: &'a Grid<'a>) -> Result<Vec<Link>> {
    if grid.rows.len() < 2 {
        return Ok(Vec::new());
    }
    let buffers = sided(grid, Role::Buffer, None)?;
    let only_side = match buffers[..] {
        [] => return Err(grid.lacks("buffers", "\"Buffer before\" or \"Buffer after\"")),
        [(_, side)] => Some(side),
        _ => None,
    };
    let belts = sided(grid, Role::Travel, only_side)?;
    let slots = |cell: Cell<'_>| match is_word_for_unlimited(cell.text) {
        true => Ok(None),
        false => cell.count(0, MAX_SLOTS).map(Some),
    };
    let travel = |cell: Cell<'_>| if cell.text == "0" { Ok(0.0) } else { cell.time(Unit::None) };
    let mut blank = Vec::new();
    let links = Errors::all((1..grid.rows.len()).map(|to| {
        let slots = figure_before(grid, &buffers, to, slots)?;
        blank.extend(slots.is_none().then(|| quoted(&grid.rows[to].name)));
        let travel = figure_before(grid, &belts, to, travel)?.unwrap_or(0.0);
        Ok(Link { slots: slots.unwrap_or(Some(0)), travel })
    }))?;
    if !blank.is_empty() {
        grid.remarks
            .note(format!("an empty cell is taken for no buffer, before {}", some_of(&blank, 5)));
    }
    if links.iter().any(|link| link.travel > 0.0) {
        grid.remarks.note("parts ride in the slots of their buffer, and travel takes as long however many there are");
    }
    if links.iter().all(|link| link.slots.unwrap_or(0) == 0) {
        grid.remarks.warn("there are no slots to move; to try adding some, raise the scenario's total and each \"max\"");
    }
    grid.remarks.note("the first station never lacks parts, and the last is never blocked");
    Ok(links)
}

/// Returns each column of a role with its side. If a title does not say, the end of the line at which
/// the column is empty shows it, or else it is the `usual` side.
fn sided<'a>(
    grid: &'a Grid<'a>,
    role: Role,
    usual: Option<Side>,
) -> Result<Vec<(&'a Column, Side)>> {
    let side = |column: &'a Column| {
        let is_filled = |at: usize| {
            let cell = grid.cell_in(&grid.rows[at], column);
            cell.map(|cell| cell.figure().map_or(true, |figure| figure.number > 0.0))
        };
        let [first, last] = [0, grid.rows.len() - 1].map(is_filled);
        let shown = match (first, last) {
            (None, Some(_)) | (Some(false), Some(true)) => Some(Side::Before),
            (Some(_), None) | (Some(true), Some(false)) => Some(Side::After),
            _ => None,
        };
        let Some(side) = column.title.side.or(shown).or(usual) else {
            let message =
                format!("does {} lie before the station of its row, or after it?", column.text);
            return Err(grid
                .header
                .error(message)
                .help("add \"before\" or \"after\" to the title"));
        };
        let (word, end, is_outside) = match side {
            Side::Before => ("before", "before the first", first),
            Side::After => ("after", "after the last", last),
        };
        if column.title.side.is_none() {
            grid.remarks.warn(format!(
                "{} is taken to lie {word} the station of its row; to be sure, add \"before\" or \"after\" to the title",
                column.text
            ));
        }
        if is_outside == Some(true) {
            grid.remarks.note(format!("the {} {end} station is left out", role.noun()));
        }
        Ok((column, side))
    };
    grid.all(role).map(side).collect()
}

/// Reads what lies before the station `to`, from its own row or from the row before.
fn figure_before<'a, T: PartialEq>(
    grid: &'a Grid<'a>,
    columns: &[(&'a Column, Side)],
    to: usize,
    read: impl Fn(Cell<'a>) -> Result<T>,
) -> Result<Option<T>> {
    let mut cells = columns.iter().filter_map(|&(column, side)| {
        grid.cell_in(&grid.rows[to - usize::from(side == Side::After)], column)
    });
    let Some(cell) = cells.next() else { return Ok(None) };
    if let Some(other) = cells.next() {
        if read(other)? != read(cell)? {
            let what = format!(
                "differs from {} in column {}, though both lie before {}",
                quoted(cell.text),
                cell.column.text,
                quoted(&grid.rows[to].name)
            );
            return other
                .refuse(&what, "keep one of the columns, with all that lies between two stations");
        }
        grid.remarks.note("what lies after a station and before the next is counted once");
    }
    read(cell).map(Some)
}
