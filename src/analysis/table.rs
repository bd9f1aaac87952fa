//! Writes a scenario from a sheet that has a row for each station of a line.
//!
//! `titles` says what each column holds, and `units` in what it is measured. `grid` finds the table in
//! the sheet, and `cells` reads its figures. `stations` makes a station of each row, and `links` puts
//! the buffers and belts between them. `order` doubts that rows are in series. `text` writes the
//! scenario. What has two meanings is refused, and what is assumed is kept in `remarks`.

mod cells;
mod grid;
mod links;
mod order;
mod remarks;
mod stations;
mod text;
mod titles;
mod units;

use self::grid::Grid;
use self::remarks::Remarks;
use super::ranges::{Ranges, Room, Search};
use crate::error::{Result, Source};
use crate::experiment::monitor::{Event, Monitor};
use crate::file::table::TableSource;
use crate::scenario::Scenario;
use crate::scenario::candidates::Candidates;

/// `select` takes seconds to compare all the candidates, if they times the stations are fewer than this.
const QUICK: f64 = 50_000.0;
/// About what one station adds to the work of a candidate, in the unit of `Ranges`.
const STATION_WORK: f64 = 100_000.0;

/// Returns the text of the scenario, and tells the monitor what was assumed.
pub(crate) fn import(
    table: TableSource<'_>,
    monitor: &Monitor,
    search: Search<'_>,
) -> Result<String> {
    let remarks = Remarks::default();
    let grid = Grid::read(table, &remarks)?;
    order::remark_on(&grid);
    let stations = stations::read(&grid)?;
    let links = links::read(&grid)?;
    let sizes = links.iter().filter_map(|link| link.slots);
    let rooms = Vec::from_iter(sizes.map(|size| Room { size, min: 0 }));
    let write = |ranges: &Ranges| text::write(&grid, &stations, &links, ranges);

    let (mut ranges, count) = (Ranges::whole(&rooms), stations.len() as f64);
    let whole = Scenario::from_source(&Source::new("the scenario", &write(&ranges)))?;
    // `select` searches what it cannot list, but would take minutes over millions that it can.
    if Candidates::can_list(&whole, &[])? && ranges.candidates(&rooms) * count > QUICK {
        ranges = Ranges::round_found(STATION_WORK * count, &rooms, &search(&whole, None)?);
    }
    remarks.notes().iter().for_each(|note| monitor.tell(Event::Note(note)));
    monitor.warn(remarks.warnings());
    Ok(write(&ranges))
}
