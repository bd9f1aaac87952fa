//! Reads a log one row at a time. A row stands for a visit, for a piece of one, or for all of a part's.

use std::sync::Arc;

use foldhash::HashMap;

use super::layout::{Form, Layout, TimeCells};
use super::names::{NameId, Names, PartId};
use super::sample::{Sample, is_blank};
use super::times::Times;
use super::titles::Role;
use super::visit::{UNSEEN, Visit};
use super::words::{self, Event, State, Vocabulary};
use super::{Hints, RejectedRows};
use crate::error::{Error, Result, Source};
use crate::file::sheet::{Header, Sheet};

/// The activities that process-mining tools put before and after each case.
const ARTIFICIAL: [&str; 4] = ["start", "end", "artificial start", "artificial end"];
/// The most cells of the event column whose meanings are remembered.
const MAX_MEANINGS: usize = 1_000;

/// Converts a log's rows to `Visit`s, and counts the rows that it rejects.
pub(crate) struct Reader {
    header: Header,
    pub(super) layout: Layout,
    pub(super) times: Times,
    vocabulary: Vocabulary,
    meanings: HashMap<Box<str>, (Option<Event>, Option<State>)>,
    pub stations: Names,
    pub classes: Names,
    /// Each name that a station is logged as, and the station's own.
    pub(super) aliases: Vec<(NameId, NameId)>,
    /// Whether there has been a start, and a finish, in a log of events.
    has_bounds: [bool; 2],
    pub rejected: RejectedRows,
    /// The number of rows read, including the rejected rows.
    pub rows: u64,
    /// The number of rows that were rejected for what they hold, and the error for the first.
    pub(super) unusable: (u64, Option<Error>),
}

impl Reader {
    pub const CUT_OFF: &str = "the file ends in the middle of a line";

    /// Reads a log's header, and looks at its first rows. Returns a reader, and the text below the header.
    pub(super) fn open(
        source: &Arc<Source>,
        hints: &Hints<'_>,
        warnings: &mut Vec<String>,
    ) -> Result<(Self, Arc<Source>)> {
        let sheet = Sheet::open(source, |title| hints.knows(title))?;
        let rest = sheet.rest();
        let sample = Sample::of(Sheet::under(sheet.header.clone(), &rest));
        let layout = Layout::of(&sample, hints, &sheet.place(), warnings)?;
        let (mut stations, mut classes) = (hints.stations.clone(), hints.classes.clone());
        stations.heeds_case = layout.columns.has(Role::Next);
        classes.heeds_case = stations.heeds_case;
        let aliases =
            hints.aliases.iter().map(|[alias, own]| (stations.id(alias), stations.id(own)));
        let events = layout.columns.get(Role::Event).into_iter().flat_map(|at| sample.cells(at));
        let events =
            Vec::from_iter(events.take(400).filter_map(|cell| hints.vocabulary.event(cell)));
        let reader = Self {
            header: sheet.header.clone(),
            times: Times::new(hints, &sample, &layout)?,
            vocabulary: hints.vocabulary.clone(),
            meanings: HashMap::default(),
            aliases: aliases.collect(),
            stations,
            classes,
            has_bounds: layout.bounds.map(|bound| events.contains(&bound)),
            layout,
            rejected: RejectedRows::default(),
            rows: 0,
            unusable: (0, None),
        };
        Ok((reader, rest))
    }

    /// Whether its header has several known titles, and so cannot be a row of data.
    pub(super) fn has_titles(&self) -> bool {
        self.header.known > 1
    }

    /// Switches to the header and columns of a new file. The state of the times is kept, because
    /// the new file continues the same log.
    pub(super) fn switch_to(&mut self, other: Self) {
        self.header = other.header;
        self.layout = other.layout;
    }

    /// Returns a sheet for the rows in a later piece of the same file.
    pub(super) fn more<'a>(&self, source: &'a Arc<Source>) -> Sheet<'a> {
        Sheet::under(self.header.clone(), source)
    }

    /// Whether `line` is a row with at least one valid time under the current header.
    pub(super) fn is_valid_row(&mut self, line: &Arc<Source>) -> bool {
        let (mut sheet, Layout { visits, columns, .. }) = (self.more(line), &self.layout);
        sheet.advance().unwrap_or(false)
            && self.times.read(&sheet, &visits[0], columns).is_ok_and(|times| times != [UNSEEN; 4])
    }

    /// Returns the warnings about changes of the clocks in the rows so far.
    pub fn clock_warnings(&self, file: &str) -> Result<Vec<String>> {
        let mut warnings = Vec::new();
        self.times.calendar.check(file, false, &mut warnings).map(|()| warnings)
    }

    /// Returns what the rows so far stand for. Events of only one kind are visits with one time.
    pub fn form(&self) -> Form {
        match (self.layout.form, self.has_bounds) {
            (Form::Events, [true, false]) => Form::Starts,
            (Form::Events, [false, true]) => Form::Finishes,
            (form, _) => form,
        }
    }

    /// Returns the name of the station that is logged under a name.
    pub fn station(&self, name: NameId) -> &str {
        let own = self.aliases.iter().find(|(alias, _)| *alias == name);
        self.stations.text(own.map_or(name, |(_, own)| *own))
    }

    pub fn has_next(&self) -> bool {
        self.layout.columns.has(Role::Next)
    }

    /// Whether the times are dates or times of day. These have no natural zero, so callers count
    /// them from the log's first time.
    pub fn has_clock_times(&self) -> bool {
        self.times.are_clock_times()
    }

    /// Returns the time since a Monday 00:00, at a `time` of the log.
    pub fn since_monday(&self, time: f64) -> f64 {
        self.times.since_monday(time)
    }

    /// Reads the sheet's current row, and adds what it holds to `out`. A time that cannot be read is an
    /// error. Any other flaw only rejects the row.
    pub(super) fn row(&mut self, sheet: &Sheet<'_>, out: &mut Vec<Visit>) -> Result<()> {
        let lines = [sheet.line() as u32; 2];
        if self.is_sum_or_note(sheet) {
            self.rejected.note("a row holds sums or a note", lines);
            return Ok(());
        }
        self.rows += 1;
        for index in 0..self.layout.visits.len() {
            let Layout { visits, columns, .. } = &self.layout;
            let times = self.times.read(sheet, &visits[index], columns)?;
            match self.visit(sheet, index, times) {
                Ok(visit) => out.extend(visit),
                Err((reason, help)) => {
                    self.unusable.0 += 1;
                    self.unusable.1.get_or_insert_with(|| sheet.place().error(reason).help(help));
                    self.rejected.add(reason, lines);
                }
            }
        }
        Ok(())
    }

    fn is_sum_or_note(&self, sheet: &Sheet<'_>) -> bool {
        let columns = &self.layout.columns;
        let mut filled = sheet.cells().enumerate().filter(|(_, cell)| !cell.is_empty());
        let Some((at, first)) = filled.next() else { return true };
        // A station of the scenario or of a trace may have such a name.
        let is_label = || {
            columns.get(Role::Station) != Some(at)
                || !self.has_next() && self.stations.recognize(first).is_none()
        };
        filled.next().is_none() && !sheet.is_cut_off() || is_label() && words::is_sum(first)
    }

    /// Returns the visit or event with these times, unless there is none. The error is the reason to
    /// reject the row, with its help.
    fn visit(
        &mut self,
        sheet: &Sheet<'_>,
        index: usize,
        mut times: [f64; 4],
    ) -> Result<Option<Visit>, (&'static str, &'static str)> {
        const NAME_COLUMNS: &str = "correct the rows, or name the right columns with «--column»";
        let columns = self.layout.columns.clone();
        let cell = |role| Some(sheet.cell(columns.get(role)?)).filter(|cell| !cell.is_empty());
        let mut state = None;
        match self.layout.form {
            Form::Events => match self.meaning(cell(Role::Event).unwrap_or_default()).0 {
                Some(event) if event == self.layout.bounds[0] => self.has_bounds[0] = true,
                Some(event) if event == self.layout.bounds[1] => {
                    self.has_bounds[1] = true;
                    times.swap(1, 2);
                }
                Some(_) => return Ok(None),
                None => {
                    let reason =
                        "the event is neither a start (start, s) nor a finish (complete, f)";
                    return Err((
                        reason,
                        "say what the words mean: «--events start=WORD,finish=WORD»",
                    ));
                }
            },
            Form::StateSpans | Form::StateChanges => {
                let unknown =
                    ("the state is not known", "say what the words mean: «--events down=WORD»");
                state = Some(self.meaning(cell(Role::Event).unwrap_or_default()).1.ok_or(unknown)?);
            }
            _ => {}
        }
        let TimeCells { station: titled, .. } = &self.layout.visits[index];
        let [arrive, start, finish, leave] = times;
        let name = match titled.as_deref().or(cell(Role::Station)) {
            None => return Err(("a row has no station", NAME_COLUMNS)),
            Some(_) if times[..3] == [UNSEEN; 3] && titled.is_some() => return Ok(None),
            Some(_) if times[..3] == [UNSEEN; 3] => {
                return Err(("a row has no time", NAME_COLUMNS));
            }
            Some(_) if !times.iter().filter(|&&time| time != UNSEEN).is_sorted() => {
                return Err(("time runs backwards within a row", NAME_COLUMNS));
            }
            Some(name) => name,
        };
        let station = self.stations.id(name);
        let takes_no_time = start == finish || self.layout.form != Form::Spans;
        if takes_no_time
            && !self.has_next()
            && !self.stations.is_known(station)
            && is_artificial(name)
        {
            self.rejected.note("a Start or End activity is no station", [sheet.line() as u32; 2]);
            return Ok(None);
        }
        let by_row = titled.as_ref().map(|_| PartId::numbered(sheet.line() as u64));
        let part = cell(Role::Part).filter(|cell| !is_blank(cell)).map(PartId::of).or(by_row);
        let class = cell(Role::Class).map(|cell| self.classes.id(cell));
        let next = cell(Role::Next).map(|cell| match cell {
            "EXIT" | "SCRAP" | "LOST" if self.stations.recognize(cell).is_none() => {
                self.stations.id(&cell.to_lowercase())
            }
            _ => self.stations.id(cell),
        });
        let lines = [sheet.line() as u32; 2];
        Ok(Some(Visit { station, part, class, next, state, arrive, start, finish, leave, lines }))
    }

    fn meaning(&mut self, cell: &str) -> (Option<Event>, Option<State>) {
        self.meanings.get(cell).copied().unwrap_or_else(|| {
            let meaning = (self.vocabulary.event(cell), self.vocabulary.state(cell));
            if self.meanings.len() < MAX_MEANINGS {
                self.meanings.insert(cell.into(), meaning);
            }
            meaning
        })
    }
}

fn is_artificial(activity: &str) -> bool {
    let name = activity.trim_matches(['[', ']', '<', '>']);
    ARTIFICIAL.iter().any(|known| known.eq_ignore_ascii_case(name))
}
