//! Finds the table in a sheet: the column that has each role, and the rows that are stations.

use std::cell::OnceCell;
use std::collections::HashSet;

use super::remarks::Remarks;
use super::titles::{Role, Title};
use super::units::{Phrase, Unit};
use crate::error::{Error, Place, Result, quoted, some_of};
use crate::file::sheet::{DecimalMark, Sheet};
use crate::file::table::{Expected, TableSource};
use crate::log::words::{is_among, is_sum, plain};
use crate::scenario::MAX_LISTED;

const MAX_MEGABYTES: u64 = 16;
const BLANKS: &str = "na none no nan null ka kein keine nein entfallt";
pub(super) const EXAMPLE_HELP: &str =
    "`manypath init table` prints a sheet with titles that are known";

pub(super) struct Column {
    pub index: usize,
    /// The title, in quotes.
    pub text: String,
    pub title: Title,
    /// The largest number that has no unit beside it. Every share in the column asks for that.
    pub largest_bare: OnceCell<Option<f64>>,
}

impl Column {
    fn new(index: usize, titles: &[String], title: Title) -> Self {
        Self { index, text: quoted(&titles[index]), title, largest_bare: OnceCell::new() }
    }
}

pub(super) struct Row {
    pub name: String,
    /// Its number in a column such as "Op no".
    pub number: Option<u32>,
    pub place: Place,
    cells: Vec<String>,
}

pub(super) struct Grid<'a> {
    pub columns: Vec<Column>,
    pub rows: Vec<Row>,
    pub header: Place,
    /// The titles that are not understood, in quotes.
    unknown: Vec<String>,
    /// The decimal mark that goes with the file's delimiter.
    pub usual_mark: DecimalMark,
    pub remarks: &'a Remarks,
}

impl Row {
    /// Returns a cell, unless it is empty or says that there is nothing.
    pub fn cell(&self, column: &Column) -> Option<&str> {
        Some(self.text(column.index)).filter(|cell| !is_blank(cell))
    }

    fn text(&self, index: usize) -> &str {
        self.cells.get(index).map_or("", String::as_str)
    }

    /// Returns an error about a cell. `what` completes the sentence, as in "is not a number".
    pub fn refuse(&self, column: &Column, what: &str) -> Error {
        let cell = quoted(self.text(column.index));
        self.place.error(format!("{cell} in column {} {what}", column.text))
    }
}

impl<'a> Grid<'a> {
    pub fn read(table: TableSource<'_>, remarks: &'a Remarks) -> Result<Self> {
        let is_title = |cell: &str| Title::of(cell).is_some();
        let expected =
            Expected { megabytes: MAX_MEGABYTES, is_title: &is_title, names: &[], as_shown: true };
        let source = table.read(expected)?;
        source.warning.iter().for_each(|warning| remarks.warn(warning));
        let mut sheet = Sheet::open(&source, is_title)?;
        let (header, mut titles) = (sheet.place(), sheet.header.titles.clone());
        let mut rows = Vec::new();
        while sheet.advance()? {
            if rows.len() == MAX_LISTED {
                let message =
                    format!("there are more rows than the limit of {MAX_LISTED} stations");
                return Err(sheet
                    .place()
                    .error(message)
                    .help("give a row for each station; for a log of events, use «--log FILE»"));
            }
            let cells = sheet.cells().map(String::from).collect();
            rows.push(Row { name: String::new(), number: None, place: sheet.place(), cells });
        }
        rows.retain(|row| !row.cells.iter().all(|cell| is_blank(cell)));
        if rows.first().is_some_and(is_row_of_units) {
            let units = rows.remove(0).cells;
            for (title, unit) in titles.iter_mut().zip(units) {
                let own = Phrase::of(title).unit;
                if !is_blank(&unit) && (own == Unit::None || own != Phrase::of(&unit).unit) {
                    *title += &format!(" ({unit})");
                }
            }
        }
        let usual_mark = DecimalMark::usual(sheet.header.delimiter);
        let unknown = titles.iter().filter(|title| !title.is_empty() && !is_title(title));
        let unknown = unknown.map(|title| quoted(title)).collect();
        let mut grid =
            Self { columns: columns(&titles), rows, header, unknown, usual_mark, remarks };
        if grid.column(Role::Cycle).or(grid.column(Role::Rate)).is_none() {
            return Err(grid.lacks("cycle time", "\"Cycle time (s)\""));
        }
        grid.drop_other_rows()?;
        grid.name_rows(&titles)?;
        grid.settle_rivals()?;
        grid.tell_of_unused(&titles);
        Ok(grid)
    }

    pub fn column(&self, role: Role) -> Option<&Column> {
        self.all(role).next()
    }

    pub fn all(&self, role: Role) -> impl Iterator<Item = &Column> {
        self.columns.iter().filter(move |column| column.title.role == role)
    }

    /// Returns the error that no column gives `what`, as one with these `titles` would.
    pub fn lacks(&self, what: &str, titles: &str) -> Error {
        let unknown = match self.unknown.is_empty() {
            true => String::new(),
            false => format!("; not understood: {}", some_of(&self.unknown, 12)),
        };
        let help =
            format!("give each station a row, and title one column {titles}; {EXAMPLE_HELP}");
        self.header.error(format!("no column gives the {what}{unknown}")).help(help)
    }

    /// Leaves out totals, and the notes below the table.
    fn drop_other_rows(&mut self) -> Result<()> {
        let mut dropped = Vec::new();
        let first = |row: &Row| row.cells.iter().find(|cell| !cell.is_empty()).cloned();
        let is_total = |row: &mut Row| first(row).is_some_and(|it| is_sum(&it));
        dropped.extend(self.rows.extract_if(.., is_total));
        let is_note = |row: &mut Row| {
            !row.cells.iter().skip_while(|it| it.is_empty()).skip(1).any(|it| has_digit(it))
        };
        dropped.extend(std::iter::from_fn(|| self.rows.pop_if(is_note)));
        if !dropped.is_empty() {
            let texts = Vec::from_iter(dropped.iter().filter_map(first).map(|it| quoted(&it)));
            self.remarks
                .warn(format!("rows that are taken for no station: {}", some_of(&texts, 10)));
        }
        match self.rows.is_empty() {
            true => Err(self
                .header
                .error("there is no station below these titles")
                .help("give each a row, with its figures")),
            false => Ok(()),
        }
    }

    /// Takes the names from the best column in which all differ, and words before numbers.
    fn name_rows(&mut self, titles: &[String]) -> Result<()> {
        let rows = &self.rows;
        let cells = |index: usize| rows.iter().map(move |row| row.text(index));
        let are_words = |index| cells(index).all(|cell| cell.starts_with(char::is_alphabetic));
        let are_distinct = |index| {
            HashSet::<&str>::from_iter(cells(index).filter(|it| !it.is_empty())).len() == rows.len()
        };
        let titled = self.all(Role::Name).min_by_key(|Column { index, title, .. }| {
            (!are_distinct(*index), !are_words(*index), title.rank)
        });
        let index = titled
            .map(|column| column.index)
            .or_else(|| (0..titles.len()).find(|&index| are_words(index) && are_distinct(index)));
        let are_numbers = |index| cells(index).all(|cell| leading_whole(cell).is_some());
        let numbers = self.all(Role::Name).map(|column| column.index).find(|&it| are_numbers(it));
        self.columns
            .retain(|column| column.title.role != Role::Name && Some(column.index) != index);
        match index {
            Some(index) => {
                self.columns.extend(Title::of("name").map(|it| Column::new(index, titles, it)))
            }
            None => self.remarks.note("no column has names, so the stations are numbered"),
        }
        let mut seen = HashSet::new();
        for (number, row) in (1..).zip(&mut self.rows) {
            let cell = index.map_or(format!("{number}"), |index| row.text(index).into());
            row.number = numbers.and_then(|index| leading_whole(row.text(index)));
            let words = cell.split(|c: char| c.is_whitespace() || c.is_control());
            row.name = Vec::from_iter(words.filter(|word| !word.is_empty())).join(" ");
            if ["exit", "lost", "scrap"].contains(&&*row.name) {
                row.name += " station";
            }
            if row.name.is_empty() || !seen.insert(row.name.clone()) {
                let problem = if row.name.is_empty() {
                    "has no name"
                } else {
                    "has the name of an earlier one"
                };
                return Err(row.place.error(format!("this station {problem}")).help(
                    "give each a name of its own; machines side by side are one row, with their number under \"Machines\"",
                ));
            }
        }
        Ok(())
    }

    /// Leaves one column for each role, or for each side of a station.
    fn settle_rivals(&mut self) -> Result<()> {
        let rows = &self.rows;
        self.columns.retain(|column| {
            column.title.role == Role::Buffer || rows.iter().any(|row| row.cell(column).is_some())
        });
        let best = self.all(Role::Cycle).min_by_key(|column| column.title.rank);
        if let Some(best) =
            best.filter(|best| best.title.is_takt() || self.all(Role::Cycle).count() > 1)
        {
            self.remarks.warn(format!(
                "{} is taken for the time that a machine needs for a part",
                best.text
            ));
        }
        let best = best.map(|column| column.title.rank);
        self.columns.retain(|it| it.title.role != Role::Cycle || Some(it.title.rank) == best);
        for (at, column) in self.columns.iter().enumerate() {
            let Title { role, side, .. } = column.title;
            let is_rival = |other: &&Column| {
                other.title.role == role
                    && (side == other.title.side || side.and(other.title.side).is_none())
            };
            if let Some(other) = self.columns[..at].iter().find(is_rival) {
                let message =
                    format!("both {} and {} give the {}", other.text, column.text, role.noun());
                return Err(self
                    .header
                    .error(message)
                    .help("remove or retitle the one that is not meant"));
            }
        }
        Ok(())
    }

    fn tell_of_unused(&self, titles: &[String]) {
        let is_unused = |&index: &usize| {
            self.columns.iter().all(|column| column.index != index)
                && self.rows.iter().any(|row| !row.text(index).is_empty())
        };
        let title = |index: usize| match &*titles[index] {
            "" => format!("column {}, which has no title", index + 1),
            text => quoted(text),
        };
        let unused = Vec::from_iter((0..titles.len()).filter(is_unused).map(title));
        if !unused.is_empty() {
            self.remarks.warn(format!(
                "columns that are not used: {}; if one should be, {EXAMPLE_HELP}",
                some_of(&unused, 30)
            ));
        }
    }
}

fn is_blank(cell: &str) -> bool {
    cell.chars().all(|c| "-–—/".contains(c)) || is_among(&plain(cell), BLANKS)
}

fn leading_whole(cell: &str) -> Option<u32> {
    cell.split(|c: char| !c.is_ascii_digit()).next()?.parse().ok()
}

fn has_digit(cell: &str) -> bool {
    cell.contains(|c: char| c.is_ascii_digit())
}

fn is_row_of_units(row: &Row) -> bool {
    let is_unit = |cell: &String| Phrase::of(cell).unit != Unit::None;
    !row.cells.iter().any(|cell| has_digit(cell)) && row.cells.iter().any(is_unit)
}

/// Returns the columns whose titles are known, where they stand.
fn columns(titles: &[String]) -> Vec<Column> {
    let mut known = Vec::from_iter(titles.iter().map(|text| Title::of(text)));
    // Before "CT max", the "min" of "CT min" is no unit.
    for at in 1..titles.len() {
        let ends_in_min = titles[at - 1].to_lowercase().trim_end_matches('.').ends_with("min");
        if ends_in_min && known[at].as_ref().is_some_and(|title| title.role == Role::Longest) {
            known[at - 1] = Title::of(&format!("{}imum", titles[at - 1].trim_end_matches('.')));
        }
    }
    let mut columns: Vec<Column> = Vec::new();
    for (index, title) in known.into_iter().enumerate() {
        let Some(title) = title else { continue };
        // A bare "SD" or "Max" belongs to the figure before it.
        let before = columns.last().map(|column| column.title.role);
        let is_of_another = match title.role {
            _ if title.names_cycle => false,
            Role::Sd | Role::Cv => matches!(before, Some(Role::Mtbf | Role::Mttr | Role::Travel)),
            Role::Shortest | Role::Longest => !matches!(before, Some(Role::Cycle | Role::Shortest)),
            _ => false,
        };
        if !is_of_another {
            columns.push(Column::new(index, titles, title));
        }
    }
    columns
}
