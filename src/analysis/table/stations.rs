//! Makes a station of each row: its cycle, its machines, its stops and its scrap.

use super::cells::{Cell, Figure};
use super::grid::{Grid, Row};
use super::titles::Role;
use super::units::Unit;
use crate::error::{Errors, Result, quoted, significant, some_of};
use crate::model::room::{MAX_BATCH, MAX_SERVERS};

/// The MTTR, in seconds, of a station whose row gives only its availability.
const USUAL_MTTR: f64 = 600.0;
/// The same in cycles, if the sheet has no units.
const USUAL_MTTR_CYCLES: f64 = 10.0;
/// A station that is this many times as slow as the line's median probably has a wrong unit.
const SUSPECT: f64 = 5.0;

/// All times are in seconds, unless the sheet has no units.
pub(super) struct Station {
    pub name: String,
    pub cycle: f64,
    pub spread: Spread,
    pub machines: usize,
    pub batch: usize,
    pub stops: Option<Stops>,
    pub scrap: f64,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Spread {
    None,
    Sd(f64),
    /// The shortest and the longest cycle, with the station's `cycle` as the likeliest.
    Triangular([f64; 2]),
    Uniform([f64; 2]),
}

pub(super) struct Stops {
    pub uptime: Uptime,
    pub mttr: f64,
    pub is_mttr_assumed: bool,
}

pub(super) enum Uptime {
    Mtbf(f64),
    Availability(f64),
}

pub(super) fn read<'a>(grid: &'a Grid<'a>) -> Result<Vec<Station>> {
    let has = |role| grid.column(role).is_some();
    if !has(Role::Availability) && !has(Role::Downtime) && has(Role::Mtbf) != has(Role::Mttr) {
        let other = if has(Role::Mtbf) { "\"MTTR (min)\"" } else { "\"MTBF (h)\"" };
        return Err(
            grid.lacks("second figure for the stops", &format!("\"Availability\" or {other}"))
        );
    }
    let stations = Errors::all(grid.rows.iter().map(|row| station(grid, row)))?;
    remark_on(grid, &stations);
    Ok(stations)
}

fn station<'a>(grid: &'a Grid<'a>, row: &'a Row) -> Result<Station> {
    let cell = |role| grid.cell(row, role);
    let count = |role, least, most| cell(role).map_or(Ok(1), |cell| cell.count(least, most));
    let (machines, batch) = (
        count(Role::Machines, 1, MAX_SERVERS as usize)?,
        count(Role::Batch, 0, MAX_BATCH as usize)?.max(1),
    );
    if machines > 1 && batch > 1 {
        return Err(row.place.error("a station that serves batches can have only one machine").help(
            "write one machine with a batch for all of them, or edit the scenario to make each a station",
        ));
    }
    let Some(cycle) = cell(Role::Cycle).or(cell(Role::Rate)) else {
        return Err(row.place.error(format!("{} has no cycle time", quoted(&row.name))).help(
            "fill it in, or remove the row; a buffer or a belt is a figure in its station's row",
        ));
    };
    let (cycle, spread) = read_cycle(cycle, batch)?;
    let scrap = match (cell(Role::Scrap), cell(Role::Yield)) {
        (Some(scrap), _) => below_whole(scrap, scrap.share()?)?,
        (None, Some(good)) => below_whole(good, 1.0 - good.share()?)?,
        (None, None) => 0.0,
    };
    let stops = read_stops(grid, row, cycle)?;
    Ok(Station { name: row.name.clone(), cycle, spread, machines, batch, stops, scrap })
}

/// Checks the share of parts or of time that a cell says is lost.
fn below_whole(cell: Cell<'_>, lost: f64) -> Result<f64> {
    match (0.0..1.0).contains(&lost) {
        true => Ok(lost),
        false => cell.refuse(
            "is out of range",
            "write a share between 0% and 100% at which the station still makes parts",
        ),
    }
}

/// Reads the time of one service: `45`, `80/h`, `45 ± 5` or `40-50`, and any spread in other columns.
fn read_cycle(whole: Cell<'_>, batch: usize) -> Result<(f64, Spread)> {
    let Cell { grid, row, column, text } = whole;
    let split = |signs: &[&str]| {
        let (first, second) = signs.iter().find_map(|sign| text.split_once(sign))?;
        Some([first, second].map(|text| Cell { text: text.trim(), ..whole }))
    };
    let (plus_minus, range) =
        (split(&["±", "+/-", "+-"]), split(&["–", "-", "...", " to ", " bis "]));
    let [first, last] = plus_minus.or(range).unwrap_or([whole; 2]);
    // A unit at the end of the cell is that of both numbers.
    let own = [first, last].map(|part| part.figure().map(|figure| figure.unit).ok());
    let own = own.into_iter().flatten().find(|unit| matches!(unit, Unit::Time(_) | Unit::Rate(_)));
    let unit = own.unwrap_or(column.title.unit);
    let number = first.figure()?.number;
    if matches!(unit, Unit::Rate(_)) || column.title.role == Role::Rate && unit == Unit::None {
        let (Unit::Rate(seconds), true) = (unit, number > 0.0 && first.text == text) else {
            return whole
                .refuse("is not a rate", "write one number above 0, with its unit, as in 80/h");
        };
        grid.remarks.note("a rate is that of one machine while it runs, with no stops or scrap");
        let cycle = batch as f64 * seconds / number;
        return Ok((cycle, spread_in_columns(grid, row, cycle, Unit::None, 1.0)?));
    }
    first.measured()?;
    let factor = if column.title.is_per_part { batch as f64 } else { 1.0 };
    if factor > 1.0 {
        let name = quoted(&row.name);
        grid.remarks.warn(format!(
            "the cycle time is for each part, so a batch at {name} takes {batch} times as long"
        ));
    }
    let time = |cell: Cell<'_>| match (cell.figure()?, unit) {
        (Figure { number, unit: Unit::None }, Unit::Time(seconds)) => Ok(factor * number * seconds),
        _ => cell.time(unit).map(|time| factor * time),
    };
    let cycle = time(first)?;
    Ok(match (plus_minus, range) {
        (Some(_), _) => {
            grid.remarks.note("the figure after ± is taken for a standard deviation");
            match last.figure()? {
                Figure { number, unit: Unit::Share(whole) } => {
                    (cycle, Spread::Sd(cycle * number / whole))
                }
                _ => (cycle, Spread::Sd(time(last)?)),
            }
        }
        (None, Some(_)) if time(last)? >= cycle => {
            ((cycle + time(last)?) / 2.0, Spread::Uniform([cycle, time(last)?]))
        }
        (None, Some(_)) => return whole.refuse("is not a range", "write the shorter time first"),
        (None, None) => (cycle, spread_in_columns(grid, row, cycle, unit, factor)?),
    })
}

/// A time with no unit has that of the cycle time. Each is multiplied by `factor`.
fn spread_in_columns<'a>(
    grid: &'a Grid<'a>,
    row: &'a Row,
    cycle: f64,
    unit: Unit,
    factor: f64,
) -> Result<Spread> {
    let cell = |role| grid.cell(row, role);
    let time = |cell: Cell<'_>| cell.time(unit).map(|time| factor * time);
    let sd = match (cell(Role::Sd), cell(Role::Cv), cell(Role::Shortest), cell(Role::Longest)) {
        (Some(sd), ..) if matches!(sd.measured()?.unit, Unit::Share(_)) => cycle * sd.share()?,
        (Some(sd), ..) => time(sd)?,
        (_, Some(cv), ..) => cycle * cv.share()?,
        (.., Some(shortest), Some(longest)) => {
            let ends = [time(shortest)?, time(longest)?];
            if !(ends[0]..=ends[1]).contains(&cycle) {
                return longest.refuse(
                    "and the shortest cycle do not enclose the cycle time",
                    "correct one of them",
                );
            }
            if grid.column(Role::Cycle).is_some_and(|column| column.title.is_mean) {
                grid.remarks.note("the standard deviation is taken to be a sixth of the longest cycle less the shortest");
                let sd = (ends[1] - ends[0]) / 6.0;
                return Ok(if sd > 0.0 { Spread::Sd(sd) } else { Spread::None });
            }
            grid.remarks.note(
                "between a shortest and a longest cycle, the cycle time is taken for the likeliest",
            );
            return Ok(Spread::Triangular(ends));
        }
        (.., Some(only), None) | (.., None, Some(only)) => {
            return only.refuse(
                "has no other end",
                "give both the shortest and the longest cycle, or neither",
            );
        }
        (None, None, None, None) => 0.0,
    };
    Ok(if sd > 0.0 && cycle > 0.0 { Spread::Sd(sd) } else { Spread::None })
}

fn read_stops<'a>(grid: &'a Grid<'a>, row: &'a Row, cycle: f64) -> Result<Option<Stops>> {
    let cell = |role| grid.cell(row, role);
    let time = |role| {
        cell(role).filter(|cell| cell.text != "0").map(|cell| cell.time(Unit::None)).transpose()
    };
    let [mtbf, mttr] =
        [time(Role::Mtbf)?, time(Role::Mttr)?].map(|it| it.filter(|&time| time > 0.0));
    let lost = match (cell(Role::Availability), cell(Role::Downtime)) {
        (Some(up), _) => Some(below_whole(up, 1.0 - up.share()?)?),
        (None, Some(down)) => Some(below_whole(down, down.share()?)?),
        (None, None) => None,
    };
    let stops = |uptime, mttr| Some(Stops { uptime, mttr, is_mttr_assumed: false });
    Ok(match (mtbf, mttr, lost) {
        (Some(mtbf), Some(mttr), _) => {
            let implied = mttr / (mtbf + mttr);
            if let Some(lost) = lost.filter(|lost| (lost - implied).abs() > 0.01) {
                let [given, implied] = [lost, implied].map(|it| significant(100.0 * (1.0 - it), 3));
                grid.remarks.warn(format!(
                    "the MTBF and MTTR of {} give an availability of {implied}%, which is used, and not {given}%",
                    quoted(&row.name)
                ));
            }
            stops(Uptime::Mtbf(mtbf), mttr)
        }
        (_, _, Some(0.0)) | (None, None, None) => None,
        (Some(mtbf), None, Some(lost)) => stops(Uptime::Mtbf(mtbf), mtbf * lost / (1.0 - lost)),
        (None, Some(mttr), Some(lost)) => stops(Uptime::Availability(1.0 - lost), mttr),
        (None, None, Some(lost)) => {
            let mttr = if grid.has_units() { USUAL_MTTR } else { USUAL_MTTR_CYCLES * cycle };
            Some(Stops { uptime: Uptime::Availability(1.0 - lost), mttr, is_mttr_assumed: true })
        }
        (Some(_), None, None) | (None, Some(_), None) => {
            let message = format!("{} has only one figure for its stops", quoted(&row.name));
            return Err(row
                .place
                .error(message)
                .help("give two of availability, MTBF and MTTR, or none"));
        }
    })
}

/// Says what has been assumed, and what looks like a slip.
fn remark_on(grid: &Grid<'_>, stations: &[Station]) {
    let names = |test: &dyn Fn(&Station) -> bool| {
        let names =
            Vec::from_iter(stations.iter().filter(|it| test(it)).map(|it| quoted(&it.name)));
        (!names.is_empty()).then(|| some_of(&names, 5))
    };
    let pace = |station: &Station| station.cycle / (station.machines * station.batch) as f64;
    let mut paces = Vec::from_iter(stations.iter().map(pace));
    paces.sort_by(f64::total_cmp);
    let usual = paces[paces.len() / 2];
    let assumed = if grid.has_units() { "10 min" } else { "10 cycles" };
    let notes = [
        names(&|it| matches!(it.spread, Spread::Sd(_)))
            .map(|_| "a cycle time with a spread is taken to be lognormal".into()),
        names(&|it| it.spread == Spread::None)
            .map(|names| format!("the cycle time is taken to be constant at {names}")),
        names(&|it| it.machines > 1)
            .map(|names| format!("the cycle time is that of each machine at {names}")),
        names(&|it| it.batch > 1)
            .map(|names| format!("a batch is served together, in one cycle, at {names}")),
        names(&|it| it.stops.is_some())
            .map(|_| "stops come at random in working time, and are of exponential length".into()),
    ];
    let vague = grid.column(Role::Machines).filter(|column| column.title.is_vague);
    let warnings = [
        vague.map(|column| format!("{} is taken for the number of machines side by side", column.text)),
        names(&|it| it.machines > 1).filter(|_| grid.column(Role::Cycle).is_none()).map(|names| {
            format!("the rate is taken to be that of each machine at {names}, and not of all together")
        }),
        names(&|it| it.stops.as_ref().is_some_and(|stops| stops.is_mttr_assumed)).map(|names| format!(
            "no MTTR is given for {names}, so {assumed} is assumed; the best buffers depend on it, so give the true ones"
        )),
        names(&|it| usual > 0.0 && pace(it) > SUSPECT * usual).map(|names| format!(
            "{names}: over {SUSPECT} times as slow as most stations; check the unit, the machines and the batch"
        )),
        names(&|it| matches!(it.spread, Spread::Sd(sd) if sd > 2.0 * it.cycle)).map(|names| {
            format!("{names}: the spread is over twice the cycle time; check its unit")
        }),
        names(&|it| it.stops.is_some() || it.spread != Spread::None).is_none().then(|| {
            "no station has a spread or stops, so buffers will make little or no difference".into()
        }),
    ];
    notes.into_iter().flatten().for_each(|note: String| grid.remarks.note(note));
    warnings.into_iter().flatten().for_each(|warning: String| grid.remarks.warn(warning));
}
