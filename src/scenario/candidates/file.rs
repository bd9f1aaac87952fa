//! Candidates listed in a table, one column per variable.

use std::collections::HashSet;

use super::pins::{agrees, check_value, position};
use super::set::MAX_CANDIDATES;
use super::{Candidates, key};
use crate::error::{Error, Result, grouped, quoted, some_of};
use crate::file::sheet::Sheet;
use crate::file::table::{Expected, TableSource};
use crate::scenario::Scenario;
use crate::scenario::variable::TITLE_PREFIX;

const MAX_MEGABYTES: u64 = 500;
/// The titles of results that a variable can have as its name.
const RESULT_TITLES: [&str; 11] = [
    "frontier",
    "rank",
    "id",
    "status",
    "parts",
    "objective",
    "interval_low",
    "interval_high",
    "marked",
    "period",
    "end_time",
];

/// Reads the table's candidates that agree with `pins`. They have no ids yet.
pub(super) fn read(
    table: TableSource<'_>,
    scenario: &Scenario,
    pins: &[Option<f64>],
    warnings: &mut Vec<String>,
) -> Result<Candidates> {
    let known = |cell: &str| position(scenario, cell.trim_start_matches(TITLE_PREFIX)).is_some();
    let names: Vec<String> = scenario.variables.iter().map(|each| each.name.text.clone()).collect();
    let source = table.read(Expected {
        megabytes: MAX_MEGABYTES,
        is_title: &known,
        names: &names,
        as_shown: false,
    })?;
    let mut sheet = Sheet::open(&source, known)?;
    warnings.extend(source.warning.clone());
    let columns = columns(&sheet, scenario, pins, warnings)?;
    let mut candidates = Candidates::none(scenario);
    let mut seen = HashSet::new();
    let (mut repeated, mut outside) = (Vec::new(), Vec::new());
    while sheet.advance()? {
        let value = |((variable, column), pin): ((_, &Option<usize>), &Option<f64>)| {
            let given = column.map(|column| sheet.number(column)).transpose()?.unwrap_or(*pin);
            let error = |message| sheet.place().error(message);
            let value =
                given.ok_or_else(|| error("a value is missing".into()).help("fill it in"))?;
            check_value(variable, value, error)
        };
        let values: Vec<f64> =
            scenario.variables.iter().zip(&columns).zip(pins).map(value).collect::<Result<_>>()?;
        if !agrees(&values, pins) {
            continue;
        }
        if !seen.insert(key(&values)) {
            repeated.push(sheet.line());
            continue;
        }
        if !scenario.constraints.iter().all(|constraint| constraint.holds(&values)) {
            outside.push(sheet.line());
        }
        if candidates.len() == MAX_CANDIDATES {
            let message =
                format!("more candidates than the limit of {}", grouped(MAX_CANDIDATES as u64));
            return Err(sheet.place().error(message).help("split the file"));
        }
        candidates.push(&values, None);
    }
    let name = &source.name;
    for (lines, problem) in [
        (repeated, "repeated candidates run only once"),
        (outside, "candidates that break a constraint run all the same, with no id"),
    ] {
        if !lines.is_empty() {
            warnings.push(format!("{name}: {problem}: line {}", some_of(&lines, 10)));
        }
    }
    if candidates.len() == 0 {
        return Err(Error::input(format!("{name} lists no candidate"))
            .help("give a row for each below the header, and check them against «--set»"));
    }
    Ok(candidates)
}

/// Returns the index of each variable's column. Only a pinned variable may have no column.
fn columns(
    sheet: &Sheet<'_>,
    scenario: &Scenario,
    pins: &[Option<f64>],
    warnings: &mut Vec<String>,
) -> Result<Vec<Option<usize>>> {
    let mut columns = vec![None; pins.len()];
    let mut unused = Vec::new();
    for (column, title) in
        sheet.header.titles.iter().enumerate().filter(|(_, title)| !title.is_empty())
    {
        let name = title.trim_start_matches(TITLE_PREFIX);
        // A result's own `id` is not the variable `id` or `ID`, if that has a column too.
        let is_outdone = |&index: &usize| {
            let own = &scenario.variables[index].name.text;
            let better = [format!("{TITLE_PREFIX}{own}"), own.clone()];
            let best = better.iter().find(|title| sheet.header.titles.contains(title));
            best.is_some_and(|best| best != title) && RESULT_TITLES.contains(&name)
        };
        match position(scenario, name).filter(|index| !is_outdone(index)) {
            None => unused.push(quoted(title)),
            Some(index) if columns[index].is_none() => columns[index] = Some(column),
            Some(_) => {
                let message = format!("two columns are named {}", quoted(title));
                return Err(sheet.place().error(message).help("remove one of them"));
            }
        }
    }
    if let Some(index) =
        (0..pins.len()).find(|&index| columns[index].is_none() && pins[index].is_none())
    {
        let name = &scenario.variables[index].name;
        let others = if unused.is_empty() {
            String::new()
        } else {
            format!("unknown: {}", some_of(&unused, 10))
        };
        return Err(sheet
            .place()
            .error(format!("no column is named {name}"))
            .when(&others)
            .help(format!("add one, or pin the variable with «--set {}=...»", name.text)));
    }
    if !unused.is_empty() {
        warnings
            .push(format!("columns that name no variable are not used: {}", some_of(&unused, 10)));
    }
    Ok(columns)
}
