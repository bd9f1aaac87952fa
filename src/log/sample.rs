//! The first rows of a log, and what their contents say about each column.

use foldhash::HashSet;

use super::stamp::Stamp;
use super::words;
use crate::file::sheet::{DecimalMark, Sheet};

const MAX_CELLS: usize = 40_000;
/// A share is judged on this many rows.
const FEW_ROWS: usize = 400;
const BLANKS: [&str; 9] = ["", "-", "na", "n/a", "#n/a", "nat", "null", "none", "\\n"];

pub(super) fn is_blank(cell: &str) -> bool {
    cell.len() < 5 && BLANKS.iter().any(|blank| blank.eq_ignore_ascii_case(cell))
}

pub(super) fn number(cell: &str) -> Option<f64> {
    if cell.contains(',') { DecimalMark::Comma } else { DecimalMark::Point }.read(cell)
}

pub(super) struct Sample {
    pub titles: Vec<String>,
    pub rows: Vec<Vec<String>>,
}

impl Sample {
    /// Reads the rows up to the first that cannot be read, leaving out sums and notes.
    pub fn of(mut sheet: Sheet<'_>) -> Self {
        let mut titles = sheet.header.titles.clone();
        titles.truncate(titles.iter().rposition(|title| !title.is_empty()).map_or(0, |at| at + 1));
        let mut rows = Vec::new();
        while rows.len() * titles.len().max(1) < MAX_CELLS && sheet.advance().unwrap_or(false) {
            let row = Vec::from_iter((0..titles.len()).map(|at| sheet.cell(at).to_string()));
            let mut filled = row.iter().filter(|cell| !cell.is_empty());
            if filled.next().is_some_and(|first| !words::is_sum(first)) && filled.next().is_some() {
                rows.push(row);
            }
        }
        Self { titles, rows }
    }

    /// Returns a column's cells that are not blank.
    pub fn cells(&self, column: usize) -> impl Iterator<Item = &str> + Clone {
        self.rows.iter().map(move |row| &*row[column]).filter(|cell| !is_blank(cell))
    }

    /// Returns the share of the rows that have something in a column.
    pub fn filled(&self, column: usize) -> f64 {
        self.cells(column).count() as f64 / self.rows.len().max(1) as f64
    }

    /// Returns the share of a column's first filled cells that pass a test, or 0 if it has none.
    pub fn share(&self, column: usize, test: impl Fn(&str) -> bool) -> f64 {
        let cells = self.cells(column).take(FEW_ROWS);
        cells.clone().filter(|cell| test(cell)).count() as f64 / cells.count().max(1) as f64
    }

    pub fn holds_stamps(&self, column: usize) -> bool {
        self.share(column, |cell| Stamp::read(cell).is_some()) > 0.5
    }

    pub fn could_be_times(&self, column: usize) -> bool {
        self.share(column, |cell| number(cell).is_some() || Stamp::read(cell).is_some()) > 0.5
    }

    /// Whether a column holds times, whatever its title: times of day, or numbers that mostly go one way
    /// and do not just count the rows.
    pub fn surely_holds_times(&self, column: usize) -> bool {
        if self.holds_stamps(column) {
            return self
                .share(column, |cell| Stamp::read(cell).is_some_and(|it| it.clock.is_some()))
                > 0.5;
        }
        let numbers = Vec::from_iter(self.cells(column).filter_map(number));
        let steps =
            |test: fn(f64) -> bool| numbers.windows(2).filter(|it| test(it[1] - it[0])).count();
        let (up, down) = (steps(|step| step > 0.0), steps(|step| step < 0.0));
        let counts = 10 * steps(|step| [0.0, 1.0].contains(&step.abs()))
            > 9 * numbers.len().saturating_sub(1);
        self.could_be_times(column)
            && !counts
            && 3 * self.distinct(&[column]) > numbers.len()
            && 10 * up.max(down) >= 6 * (up + down).max(1)
    }

    /// Returns the number of different combinations of these columns' cells.
    pub fn distinct(&self, columns: &[usize]) -> usize {
        let keys = self.rows.iter().map(|row| Vec::from_iter(columns.iter().map(|&at| &row[at])));
        HashSet::from_iter(keys).len()
    }

    /// Returns a key that sorts the times of a column, as long as the order of day and month is moot.
    pub fn moment(cell: &str) -> Option<((i16, [i8; 2]), f64)> {
        match Stamp::read(cell) {
            Some(Stamp { date, clock, .. }) => {
                Some((date.map_or((0, [0; 2]), |date| (date.year, date.numbers)), clock?))
            }
            None => Some(((0, [0; 2]), number(cell)?)),
        }
    }

    /// Whether the time in one column is hardly ever after that in the other.
    pub fn is_before(&self, first: usize, second: usize) -> bool {
        let pairs = self
            .rows
            .iter()
            .filter_map(|row| Self::moment(&row[first]).zip(Self::moment(&row[second])));
        10 * pairs.clone().filter(|(first, second)| first > second).count() < pairs.count()
    }
}
