//! Writes the stations of a sheet as the text of a scenario file.

use unicode_normalization::UnicodeNormalization;
use unicode_normalization::char::is_combining_mark;

use super::grid::Grid;
use super::links::Link;
use super::stations::{Spread, Station, Stops, Uptime};
use crate::analysis::ranges::{Ranges, variable_name};
use crate::error::{Spelling, significant};
use crate::scenario::{TIME_UNITS, string};

/// Enough digits for any figure that was typed, and too few to show the error of floating point.
const DIGITS: i32 = 10;

pub(super) fn write(
    grid: &Grid<'_>,
    stations: &[Station],
    links: &[Link],
    ranges: &Ranges,
) -> String {
    let has_units = grid.has_units();
    let time = |time: f64| if has_units { with_unit(time) } else { significant(time, DIGITS) };
    let mut lines = top(grid);
    let (mut names, mut sizes) = (Vec::new(), Vec::new());
    for (station, link) in stations[1..].iter().zip(links) {
        names.extend(link.slots.map(|_| variable_name('b', &unaccented(&station.name), &names)));
        sizes.extend(link.slots);
    }
    if !names.is_empty() {
        let total: usize = sizes.iter().sum();
        lines
            .push(format!("constraints = [\"{} == {total}\"]  # today's total", names.join(" + ")));
        lines.push(
            "\n# The slots before each station. Narrow a range where the floor has no room.".into(),
        );
        lines.extend(ranges.are_searched.then(|| {
            "# These ranges lie round the best that a quick search found. If you change the line, widen them\n\
             # and add --procedure search.".into()
        }));
        lines.push("[variables]".into());
    }
    for ((name, [min, max]), now) in names.iter().zip(&ranges.bounds).zip(sizes) {
        lines.push(format!("{name} = {{ min = {min}, max = {max}, now = {now} }}"));
    }
    let mut names = names.into_iter();
    for (station, link) in stations.iter().zip([None].into_iter().chain(links.iter().map(Some))) {
        lines.push(format!("\n[[station]]\nname = {}", string(&station.name)));
        if let Some(Link { slots, travel }) = link {
            let buffer = slots.and_then(|_| names.next()).unwrap_or("unlimited".into());
            lines.push(format!("buffer = \"{buffer}\""));
            lines.extend((*travel > 0.0).then(|| format!("travel = \"{}\"", time(*travel))));
        }
        lines.extend(keys(station, &time));
    }
    lines.join("\n") + "\n"
}

fn unaccented(name: &str) -> String {
    name.replace('ß', "ss").nfd().filter(|&c| !is_combining_mark(c)).collect()
}

/// Returns the lines that stand before the constraint.
fn top(grid: &Grid<'_>) -> Vec<String> {
    let mut lines = vec![
        "# Written from a sheet. Run it with: manypath select THIS_FILE --report report.html"
            .into(),
    ];
    let mut list = |heading: &str, items: Vec<String>| {
        lines.extend((!items.is_empty()).then(|| format!("#\n# {heading}:")));
        lines.extend(items.iter().map(|item| {
            format!("# - {}", Spelling::Flags.apply(item).replace(char::is_control, " "))
        }));
    };
    let mut columns = Vec::from_iter(&grid.columns);
    columns.sort_by_key(|column| column.index);
    list(
        "Columns",
        columns.iter().map(|it| format!("{}: the {}", it.text, it.title.role.noun())).collect(),
    );
    list("Assumed", grid.remarks.notes());
    list("To check", grid.remarks.warnings());
    lines.push(String::new());
    if grid.has_units() {
        lines.push("time_unit = \"s\"".into());
        lines.push("# shifts = [\"Mon-Fri 06:00-22:00\"]  # with these, answers give parts a day and a week".into());
    }
    lines.push("maximize = \"throughput\"".into());
    lines
}

fn keys(station: &Station, time: &dyn Fn(f64) -> String) -> Vec<String> {
    let Station { cycle, spread, machines, batch, stops, scrap, .. } = station;
    let service = match *spread {
        Spread::None => time(*cycle),
        Spread::Sd(sd) => format!("lognormal(mean = {}, sd = {})", time(*cycle), time(sd)),
        Spread::Triangular([min, max]) => {
            format!("triangular({}, {}, {})", time(min), time(*cycle), time(max))
        }
        Spread::Uniform([min, max]) => format!("uniform({}, {})", time(min), time(max)),
    };
    let breakdown = |Stops { uptime, mttr, is_mttr_assumed }: &Stops| {
        let uptime = match *uptime {
            Uptime::Mtbf(mtbf) => format!("mtbf = \"{}\"", time(mtbf)),
            Uptime::Availability(share) => format!("availability = \"{}\"", percent(share)),
        };
        let remark = if *is_mttr_assumed { "  # the MTTR is a guess: correct it" } else { "" };
        format!("breakdown = {{ {uptime}, mttr = \"{}\" }}{remark}", time(*mttr))
    };
    let lines = [
        (*machines > 1).then(|| format!("servers = {machines}")),
        (*batch > 1).then(|| format!("batch = {batch}")),
        Some(format!("service = \"{service}\"")),
        stops.as_ref().map(breakdown),
        (*scrap > 0.0).then(|| format!("scrap = \"{}\"", percent(*scrap))),
    ];
    lines.into_iter().flatten().collect()
}

fn percent(share: f64) -> String {
    significant(100.0 * share, DIGITS) + "%"
}

/// Writes so many seconds in the longest unit of which they are two or more, and a whole number of halves.
fn with_unit(seconds: f64) -> String {
    let suits = |(_, unit): &(&str, f64)| {
        let halves = 2.0 * seconds / unit;
        halves >= 4.0 && (halves - halves.round()).abs() < 1e-9
    };
    let (name, unit) = TIME_UNITS.into_iter().rfind(suits).unwrap_or(TIME_UNITS[0]);
    format!("{} {name}", significant(seconds / unit, DIGITS))
}
