//! Reads the figure in a cell: a time, a share or a count, in the unit of the cell or else of its title.

use super::grid::{Column, Grid, Row};
use super::titles::Role;
use super::units::{Phrase, Unit};
use crate::error::{Result, significant};
use crate::file::sheet::DecimalMark;

/// No figure of a line is as large as this.
const MAX_FIGURE: f64 = 1e12;
/// No station scraps more than this share, so a bare number above it is a percentage.
const MOST_LOST: f64 = 0.3;

/// A number with the unit that stands beside it.
#[derive(Clone, Copy)]
pub(super) struct Figure {
    pub number: f64,
    pub unit: Unit,
}

/// One cell that is not blank, or a part of it.
#[derive(Clone, Copy)]
pub(super) struct Cell<'a> {
    pub grid: &'a Grid<'a>,
    pub row: &'a Row,
    pub column: &'a Column,
    pub text: &'a str,
}

impl<'a> Grid<'a> {
    pub fn cell(&'a self, row: &'a Row, role: Role) -> Option<Cell<'a>> {
        self.cell_in(row, self.column(role)?)
    }

    pub fn cell_in(&'a self, row: &'a Row, column: &'a Column) -> Option<Cell<'a>> {
        Some(Cell { grid: self, row, column, text: row.cell(column)? })
    }

    fn cells(&'a self, column: &'a Column) -> impl Iterator<Item = Cell<'a>> {
        self.rows.iter().filter_map(move |row| self.cell_in(row, column))
    }

    /// Whether any title or cell has a unit of time.
    pub fn has_units(&self) -> bool {
        let is_timed = |unit| matches!(unit, Unit::Time(_) | Unit::Rate(_));
        self.columns.iter().filter(|column| column.title.role != Role::Name).any(|column| {
            let mut cells = self.rows.iter().filter_map(|row| row.cell(column));
            is_timed(column.title.unit)
                || cells.any(|cell| {
                    cell.contains(':')
                        || cell.contains(char::is_alphabetic)
                            && column.title.role.takes(Unit::Time(1.0))
                })
        })
    }

    /// Returns the decimal mark that the numbers of these columns show, if they agree.
    fn mark_shown(&'a self, columns: impl Iterator<Item = &'a Column>) -> Option<DecimalMark> {
        let cells = columns.filter(|it| it.title.role != Role::Name).flat_map(|it| self.cells(it));
        let mut marks = cells.filter_map(|cell| DecimalMark::shown_by(leading_number(cell.text)));
        marks.next().filter(|&first| marks.all(|other| other == first))
    }

    /// Returns the largest number in a column that has no unit beside it.
    fn largest_bare(&'a self, column: &'a Column) -> Option<f64> {
        *column.largest_bare.get_or_init(|| {
            let figures = self.cells(column).filter_map(|cell| cell.figure().ok());
            figures.filter(|it| it.unit == Unit::None).map(|it| it.number).reduce(f64::max)
        })
    }
}

fn leading_number(text: &str) -> &str {
    let is_of_number = |c: char| c.is_ascii_digit() || ".,' ’\u{a0}\u{202f}".contains(c);
    let mut end = text.len() - text.trim_start_matches(is_of_number).len();
    if let Some(exponent) = text[end..].strip_prefix(['e', 'E'])
        && exponent.parse::<i8>().is_ok()
    {
        end = text.len();
    }
    text[..end].trim_end()
}

impl Cell<'_> {
    pub fn refuse<T>(&self, what: &str, help: &str) -> Result<T> {
        Err(self.row.refuse(self.column, what).help(help))
    }

    fn number(&self, digits: &str) -> Option<f64> {
        let Self { grid, column, .. } = *self;
        if !digits.contains(['.', ',']) || DecimalMark::shown_by(digits).is_some() {
            return grid.usual_mark.read(digits);
        }
        let shown = grid.mark_shown([column].into_iter()).or(grid.mark_shown(grid.columns.iter()));
        let number = shown.unwrap_or(grid.usual_mark).read(digits)?;
        let remark = format!("{digits} in column {} is read as {number}", column.text);
        match shown {
            Some(_) => grid.remarks.note(remark),
            None => grid.remarks.warn(remark + "; no other number shows the decimal mark"),
        }
        Some(number)
    }

    /// Reads a number and any unit, or a time such as `1 min 30 s` or `0:01:30`.
    pub fn figure(&self) -> Result<Figure> {
        let text = self.text.trim_start_matches("ca.").trim_start_matches(['~', '≈']).trim();
        let digits = leading_number(text);
        if text[digits.len()..].starts_with(':') {
            return self.clock_time(text);
        }
        let rest = &text[digits.len()..];
        let (suffix, more) =
            rest.split_at(rest.find(|c: char| c.is_ascii_digit()).unwrap_or(rest.len()));
        let Phrase { words, unit, .. } = Phrase::of(suffix);
        let is_plain = words
            .iter()
            .all(|word| ["x", "slots", "places", "platze"].contains(&&**word))
            && suffix.chars().all(|c| c.is_alphabetic() || c.is_whitespace() || "%/.×".contains(c));
        let number = self.number(digits).filter(|&number| is_plain && number < MAX_FIGURE);
        let later =
            (!more.is_empty() && more.len() < 40).then(|| Self { text: more, ..*self }.figure());
        match (number, unit, later) {
            (Some(number), _, None) if more.is_empty() => Ok(Figure { number, unit }),
            (
                Some(number),
                Unit::Time(long),
                Some(Ok(Figure { number: rest, unit: Unit::Time(short) })),
            ) if short < long && suffix.chars().all(|c| c != '/') => {
                Ok(Figure { number: number * long / short + rest, unit: Unit::Time(short) })
            }
            _ => self.refuse(
                &format!("is not a {}", self.column.title.role.noun()),
                "write one number that is not negative, with any unit: s, min, h, /h or %",
            ),
        }
    }

    fn clock_time(&self, text: &str) -> Result<Figure> {
        let clock = text.trim_end_matches(|c: char| c.is_alphabetic() || c.is_whitespace());
        let own = Some(Phrase::of(&text[clock.len()..]).unit).filter(|&unit| unit != Unit::None);
        let fields = clock.split(':').map(|field| field.replace(',', ".").parse::<f64>().ok());
        let fields = Option::<Vec<f64>>::from_iter(fields).unwrap_or_default();
        let seconds = match (&fields[..], own.unwrap_or(self.column.title.unit)) {
            (&[hours, minutes @ 0.0..60.0, seconds @ 0.0..60.0], _) => {
                3_600.0 * hours + 60.0 * minutes + seconds
            }
            (&[whole, sixtieths @ 0.0..60.0], Unit::Time(unit @ 60.0..=3_600.0)) => {
                unit * whole + unit / 60.0 * sixtieths
            }
            _ => {
                return self.refuse(
                    "could be hours and minutes, or minutes and seconds",
                    "write it as in 0:01:30, or put (mm:ss) or (hh:mm) in the title",
                );
            }
        };
        Ok(Figure { number: seconds, unit: Unit::Time(1.0) })
    }

    /// Returns the figure, with the title's unit if it has none of its own.
    pub fn measured(&self) -> Result<Figure> {
        let (figure, title) = (self.figure()?, &self.column.title);
        match figure.unit {
            Unit::None => Ok(Figure { unit: title.unit, ..figure }),
            unit if title.role.takes(unit) => Ok(figure),
            _ => self.refuse(
                &format!("has no unit of a {}", title.role.noun()),
                "correct the cell, or the title",
            ),
        }
    }

    /// Returns a time in seconds. A number with no unit anywhere takes the `fallback`. If the whole sheet
    /// has no unit, it is left as it is.
    pub fn time(&self, fallback: Unit) -> Result<f64> {
        let Figure { number, unit } = self.measured()?;
        match if unit == Unit::None { fallback } else { unit } {
            Unit::Time(seconds) => Ok(number * seconds),
            Unit::None if !self.grid.has_units() => {
                self.grid.remarks.warn(
                    "no time has a unit, so all are taken to be in the same one; if they are not, say so in the titles, as in \"MTTR (min)\"",
                );
                Ok(number)
            }
            _ => {
                let title = self.column.text.trim_matches('"');
                let message = format!("the times in column {} have no unit", self.column.text);
                let help =
                    format!("put it in the title, as in \"{title} (s)\" or \"{title} (min)\"");
                Err(self.grid.header.error(message).help(help))
            }
        }
    }

    pub fn count(&self, least: usize, most: usize) -> Result<usize> {
        let number = self.measured()?.number;
        match number.fract() == 0.0 && (least as f64..=most as f64).contains(&number) {
            true => Ok(number as usize),
            false => self.refuse(
                &format!("is not a {}", self.column.title.role.noun()),
                &format!("write a whole number from {least} to {most}"),
            ),
        }
    }

    /// Returns a share, in which 1 is the whole.
    pub fn share(&self) -> Result<f64> {
        let Figure { number, unit } = self.measured()?;
        let whole = match (self.figure()?.unit, unit) {
            (Unit::Share(whole), _) | (_, Unit::Share(whole @ 1e6)) => whole,
            _ => self.whole_of_bare(number, unit != Unit::None)?,
        };
        Ok(number / whole)
    }

    /// Decides whether a bare `number` is a fraction or a percentage. A spreadsheet holds 2% as 0.02,
    /// whatever the title says.
    fn whole_of_bare(&self, number: f64, says_percent: bool) -> Result<f64> {
        let Self { grid, column, .. } = *self;
        let largest = grid.largest_bare(column).unwrap_or(number);
        let may_be_formatted = grid.header.source.hides_formats;
        // The availability shows how this sheet writes a share.
        let others_are_fractions = grid.column(Role::Availability).and_then(|other| {
            let is_like = may_be_formatted || other.title.unit != Unit::None;
            grid.largest_bare(other).filter(|_| is_like).map(|largest| largest <= 1.0)
        });
        let (is_percent, is_sure) = match column.title.role {
            Role::Availability | Role::Yield => (number > 1.0, true),
            Role::Cv if !says_percent => (largest > 3.0, largest <= 1.0),
            Role::Cv | Role::Sd => (largest > 1.0, largest > 1.0),
            _ if largest == 0.0 => (false, true),
            _ if largest > MOST_LOST => (true, says_percent),
            _ if !says_percent => (false, largest <= 0.1),
            _ => match others_are_fractions {
                Some(are_fractions) => (!are_fractions, !are_fractions),
                None => (!may_be_formatted, !may_be_formatted && largest > 0.1),
            },
        };
        let whole = if is_percent { 100.0 } else { 1.0 };
        if !is_sure {
            grid.remarks.warn(format!(
                "in column {}, {largest} is read as {}; if that is wrong, write % in the cells",
                column.text,
                significant(100.0 * largest / whole, 6) + "%"
            ));
        }
        Ok(whole)
    }
}
