//! Decides which column of a log holds what.
//!
//! The columns that the user names are assigned first. Each remaining role, in the order of
//! `Column`, then takes the free column whose title matches it best. If several titles fit the
//! station, a column whose first row names something in the scenario is preferred. Two equally good
//! matches are an error.

use super::Hints;
use crate::error::{Error, Result, quoted};
use crate::file::sheet::{Sheet, spellings};

/// The role of a column. The variants are in the order of `TITLES`, which they index.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Column {
    Station,
    Part,
    Class,
    Arrive,
    Start,
    Finish,
    Leave,
    Next,
    Time,
    Event,
    Date,
    FinishDate,
}

/// For each `Column`, the titles that it may have, in lower case and without spaces or punctuation.
/// The first title is the column's name. If a log has two of them, the earlier one is preferred.
const TITLES: [&str; 12] = [
    "station machine workstation workcenter workcentre equipment activity conceptname resource \
     orgresource operation task step",
    "part case caseconceptname serial item job workpiece order lot id",
    "class parttype producttype product family",
    "arrive arrival arrived enabled",
    "start started begin",
    "finish finished end ended complete completed completion stop",
    "leave left departure",
    "next nextstation",
    "time timestamp ts datetime eventtime timetimestamp",
    "event lifecycle lifecycletransition eventtype transition tag status action type",
    "date day startdate",
    "finishdate enddate completedate",
];

/// What may follow a title, as in `part_id` and `start time`.
const ENDINGS: [&str; 9] =
    ["", "name", "id", "no", "number", "time", "timestamp", "datetime", "at"];

fn titles(column: usize) -> impl Iterator<Item = &'static str> {
    TITLES[column].split(' ')
}

fn name(column: usize) -> &'static str {
    titles(column).next().unwrap_or_default()
}

/// Reduces a title to lower-case letters and digits, and drops any unit in brackets.
fn plain(title: &str) -> String {
    let title = title.split(['(', '[']).next().unwrap_or_default();
    title.to_lowercase().replace(|c: char| !c.is_alphanumeric(), "")
}

/// Returns the length in seconds of the unit that a title names in brackets, as in `start (ms)`.
pub(super) fn unit(title: &str) -> Option<f64> {
    let unit = title.split(['(', '[', ')', ']']).nth(1)?.trim().to_lowercase();
    let units = [
        ("ms millisecond", 0.001),
        ("s sec second", 1.0),
        ("min minute", 60.0),
        ("h hr hour", 3_600.0),
        ("d day", 86_400.0),
    ];
    let is_it = |name: &str| unit == name || name.len() > 1 && unit.strip_suffix('s') == Some(name);
    units.into_iter().find(|(names, _)| names.split(' ').any(is_it)).map(|(_, seconds)| seconds)
}

/// Returns how well a title matches a column, or `None` if it does not match. The pair holds the
/// positions of the title's stem and of its ending, and lower is better.
fn rank(column: usize, title: &str) -> Option<(usize, usize)> {
    let title = plain(title);
    let is_any_of = |roles: &[Column]| roles.iter().any(|&role| role as usize == column);
    let is_time = is_any_of(&[Column::Arrive, Column::Start, Column::Finish, Column::Leave]);
    let is_name = is_any_of(&[Column::Station, Column::Part, Column::Class]);
    let endings = if is_time {
        [&ENDINGS[..1], &ENDINGS[5..]].concat()
    } else if is_name {
        ENDINGS[..5].to_vec()
    } else {
        ENDINGS[..2].to_vec()
    };
    titles(column).enumerate().find_map(|(rank, stem)| {
        let ending = title.strip_prefix(stem)?;
        Some((rank, endings.iter().position(|known| *known == ending)?))
    })
}

impl Hints<'_> {
    /// Whether a cell looks like the title of a column.
    pub(super) fn knows(&self, title: &str) -> bool {
        (0..TITLES.len()).any(|column| rank(column, title).is_some())
            || self.format.columns.iter().any(|(_, given)| is_title(title, given))
    }
}

fn is_title(title: &str, given: &str) -> bool {
    title.to_lowercase() == given.trim().to_lowercase()
}

/// For each `Column`, its position in the log's header, if the log has it.
#[derive(Clone)]
pub(super) struct Columns([Option<usize>; TITLES.len()]);

impl Columns {
    /// Assigns the columns of a log. `rows` must be a spare sheet that is positioned on the header,
    /// because its first row may be consumed to choose the station column.
    pub fn find(
        rows: &mut Sheet<'_>,
        hints: &Hints<'_>,
        warnings: &mut Vec<String>,
    ) -> Result<Self> {
        let (header, top) = (rows.header.titles.clone(), rows.place());
        let given = Self::given(&header, hints, &|message| top.error(message))?;
        let mut columns = given.clone();
        for column in (0..TITLES.len()).filter(|&column| given.0[column].is_none()) {
            let free = (0..header.len()).filter(|&at| !columns.0.contains(&Some(at)));
            let mut fits: Vec<_> =
                free.filter_map(|at| Some((rank(column, &header[at])?, at))).collect();
            fits.sort_unstable();
            if column == Column::Station as usize && fits.len() > 1 && rows.advance().is_ok() {
                let is_known = |name: &str| hints.names.iter().any(|known| known == name);
                let named = |&(_, at): &(_, usize)| spellings(rows.cell(at)).any(is_known);
                if fits.iter().any(named) {
                    fits.retain(named);
                }
            }
            columns.0[column] = fits.first().map(|&(_, at)| at);
            let [(best, first), (second_best, second), ..] = fits[..] else { continue };
            let (first, second, name) = (&header[first], &header[second], name(column));
            let warning =
                format!("both {} and {} could be the {name} column", quoted(first), quoted(second));
            if best == second_best {
                let help = format!("rename one, or pass «--column {name}=TITLE»");
                return Err(top.error(warning).help(help));
            }
            if best != (0, 0) {
                warnings.push(format!(
                    "{}: {warning}; the first was taken: for the other, pass «--column {name}={second:?}»",
                    top.source.name
                ));
            }
        }
        columns.use_dates_as_times();
        let lacking = match columns.has_spans() || columns.has(Column::Time) {
            false => "start and finish",
            true if !columns.has_spans() && !columns.has(Column::Event) => "event",
            true if !columns.has(Column::Station) => "station",
            true => return Ok(columns),
        };
        Err(top.error(format!("the log has no column for the {lacking}")).help(
            "say which is which, as in «--column station=TITLE,start=TITLE,finish=TITLE»; with a row \
             for each start and each finish, name the time and the event instead",
        ))
    }

    /// Returns the columns that the user has named.
    fn given(
        header: &[String],
        hints: &Hints<'_>,
        error: &dyn Fn(String) -> Error,
    ) -> Result<Self> {
        let mut columns = Self([None; TITLES.len()]);
        for (key, title) in hints.format.columns {
            let column = (0..TITLES.len()).find(|&column| name(column) == plain(key));
            let column = column.ok_or_else(|| {
                Error::input(format!("«--column»: a log has no use for {}", quoted(key)))
                    .suggest(key, (0..TITLES.len()).map(name))
            })?;
            let exact = header.iter().position(|known| known == title);
            let at = exact.or(header.iter().position(|known| is_title(known, title)));
            columns.0[column] = Some(at.ok_or_else(|| {
                error(format!("«--column»: no column is titled {}", quoted(title)))
                    .suggest(title, header)
            })?);
        }
        Ok(columns)
    }

    /// Fills in missing time columns. A column of dates with no column of times beside it is taken
    /// to hold the times as well.
    fn use_dates_as_times(&mut self) {
        // Process-mining tools have a column for the start, and call the finish the timestamp.
        if self.has(Column::Start) && !self.has(Column::Finish) {
            self.0.swap(Column::Finish as usize, Column::Time as usize);
        }
        let by_event = self.has(Column::Event) && !self.has(Column::Finish);
        let by_event = by_event && !self.has(Column::FinishDate);
        let first = if by_event { Column::Time } else { Column::Start };
        for (time, date) in [(first, Column::Date), (Column::Finish, Column::FinishDate)] {
            if !self.has(time) {
                self.0.swap(time as usize, date as usize);
            }
        }
    }

    pub fn get(&self, column: Column) -> Option<usize> {
        self.0[column as usize]
    }

    pub fn has(&self, column: Column) -> bool {
        self.get(column).is_some()
    }

    /// Whether there is a row for each visit, and not one for each start and each finish.
    pub fn has_spans(&self) -> bool {
        self.has(Column::Start) && self.has(Column::Finish)
    }

    /// Returns the columns that hold a row's times, from the earliest time to the latest.
    pub fn times(&self) -> &'static [Column] {
        match self.has_spans() {
            true => &[Column::Arrive, Column::Start, Column::Finish, Column::Leave],
            false => &[Column::Time],
        }
    }
}
