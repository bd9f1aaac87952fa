//! Decides which column of a log holds what.
//!
//! The columns that the user names are assigned first. Then each remaining role takes the free column
//! whose title fits it best, among those whose contents suit it: exact titles before loose ones. What
//! is still lacking is sought by contents alone, and a warning says what was taken.

use super::Hints;
use super::sample::Sample;
use super::titles::{ROLES, Rank, Role, Title};
use super::words::plain;
use crate::error::{Error, Place, Result, quoted};

/// The most stations that a column with an unknown title may name.
const MAX_GUESSED_STATIONS: usize = 200;

/// For each role, its position in the log's header, if the log has it.
#[derive(Clone)]
pub(super) struct Columns([Option<usize>; ROLES]);

/// Assigns the columns of one log.
pub(super) struct Assigner<'a> {
    sample: &'a Sample,
    hints: &'a Hints<'a>,
    /// The header, for errors.
    top: &'a Place,
    pub columns: Columns,
    pub warnings: Vec<String>,
}

impl Columns {
    pub fn get(&self, role: Role) -> Option<usize> {
        self.0[role as usize]
    }

    pub fn has(&self, role: Role) -> bool {
        self.get(role).is_some()
    }

    pub fn has_times(&self) -> bool {
        Role::all().any(|role| (role.is_time() || role == Role::Date) && self.has(role))
    }

    pub fn set(&mut self, role: Role, column: Option<usize>) {
        self.0[role as usize] = column;
    }

    /// Gives the column of the role `from` to the role `to`, if that has none.
    pub fn fall_back(&mut self, to: Role, from: Role) {
        if !self.has(to) {
            self.0.swap(to as usize, from as usize);
        }
    }
}

impl<'a> Assigner<'a> {
    /// Assigns the columns that the user has named, and then those that have known titles.
    pub fn by_titles(sample: &'a Sample, hints: &'a Hints<'a>, top: &'a Place) -> Result<Self> {
        let columns = Columns([None; ROLES]);
        let mut assigner = Self { sample, hints, top, columns, warnings: Vec::new() };
        assigner.assign_given()?;
        for role in Role::all() {
            assigner.assign(role, |this, rank, at| !rank.is_loose && this.suits(role, at))?;
        }
        for role in Role::all() {
            assigner.assign(role, |this, _, at| this.suits(role, at))?;
        }
        assigner.find_events();
        // A column with the right title and the wrong contents gives the clearest error later.
        for role in Role::all() {
            let has_other_times = assigner.columns.has_times();
            assigner.assign(role, |this, rank, at| {
                let is_optional = matches!(role, Role::Time | Role::Duration) && has_other_times;
                !rank.is_loose && (this.sample.filled(at) > 0.0 || !is_optional)
            })?;
        }
        Ok(assigner)
    }

    fn free(&self) -> impl Iterator<Item = usize> {
        (0..self.sample.titles.len()).filter(|&at| !self.columns.0.contains(&Some(at)))
    }

    fn assign_given(&mut self) -> Result<()> {
        let header = &self.sample.titles;
        for (key, title) in self.hints.format.columns {
            let name = if plain(key) == "state" { "event".into() } else { plain(key) };
            let role = Role::all().find(|role| role.name() == name).ok_or_else(|| {
                Error::input(format!("«--column»: a log has no use for {}", quoted(key)))
                    .suggest(key, Role::all().map(Role::name))
            })?;
            let exact = header.iter().position(|known| known == title);
            let at = exact.or(header.iter().position(|known| Hints::is_same_title(known, title)));
            let missing = || {
                let error =
                    self.top.error(format!("«--column»: no column is titled {}", quoted(title)));
                error.suggest(title, header)
            };
            self.columns.set(role, Some(at.ok_or_else(missing)?));
        }
        Ok(())
    }

    /// Whether a column's contents could have this role.
    fn suits(&self, role: Role, at: usize) -> bool {
        let sample = self.sample;
        match role {
            Role::Time => sample.filled(at) > 0.5 && sample.could_be_times(at),
            Role::Event => self.event_share(at) > 0.5,
            Role::Date | Role::FinishDate => sample.could_be_times(at),
            _ if role.is_time() || role == Role::Duration => sample.could_be_times(at),
            _ => sample.filled(at) > 0.0,
        }
    }

    fn event_share(&self, at: usize) -> f64 {
        let words = &self.hints.vocabulary;
        self.sample.share(at, |cell| words.event(cell).is_some() || words.state(cell).is_some())
    }

    fn station_share(&self, at: usize) -> f64 {
        self.sample.share(at, |cell| self.hints.stations.recognize(cell).is_some())
    }

    /// Gives a role the free column with the best title, among those that `allows` lets it have. If
    /// several could be the station, one that holds the scenario's names is preferred.
    fn assign(&mut self, role: Role, allows: impl Fn(&Self, Rank, usize) -> bool) -> Result<()> {
        if self.columns.has(role) {
            return Ok(());
        }
        let header = &self.sample.titles;
        let ranked = self.free().filter_map(|at| Some((role.rank(&Title::new(&header[at]))?, at)));
        let mut fits = Vec::from_iter(ranked.filter(|&(rank, at)| allows(self, rank, at)));
        fits.sort_unstable();
        if role == Role::Station && fits.iter().any(|&(_, at)| self.station_share(at) > 0.0) {
            fits.retain(|&(_, at)| self.station_share(at) > 0.0);
        }
        self.columns.set(role, fits.first().map(|&(_, at)| at));
        let [(best, first), (second_best, second), ..] = fits[..] else { return Ok(()) };
        let (first, second, name) = (&header[first], &header[second], role.name());
        let doubt =
            format!("both {} and {} could be the {name} column", quoted(first), quoted(second));
        if best == second_best && !best.is_loose {
            let help = format!("rename one, or pass «--column {name}=TITLE»");
            return Err(self.top.error(doubt).help(help));
        }
        if !best.is_best() {
            self.warnings.push(format!(
                "{}: {doubt}; the first was taken: for the other, pass «--column {name}={second:?}»",
                self.top.source.name
            ));
        }
        Ok(())
    }

    /// Takes a column of several known events or states for what it is, whatever its title.
    fn find_events(&mut self) {
        let words = &self.hints.vocabulary;
        let holds_events = |&at: &usize| {
            let meanings =
                self.sample.cells(at).take(400).map(|it| (words.event(it), words.state(it)));
            let mut meanings = meanings.filter(|meaning| *meaning != (None, None));
            let first = meanings.next();
            self.event_share(at) > 0.6
                && meanings.any(|other| Some(other) != first)
                && Role::Station.rank(&Title::new(&self.sample.titles[at])).is_none()
        };
        let found = self.columns.get(Role::Event).or_else(|| self.free().find(holds_events));
        self.columns.set(Role::Event, found);
    }

    /// Returns the free columns that hold times, whatever their titles.
    pub fn free_times(&self) -> Vec<usize> {
        self.free()
            .filter(|&at| self.sample.filled(at) > 0.5 && self.sample.surely_holds_times(at))
            .collect()
    }

    /// Finds the station, the times and the part by their contents, if no title has named them.
    pub fn by_contents(&mut self) {
        let titled = self.columns.clone();
        let sample = self.sample;
        if !self.columns.has(Role::Station) {
            let is_repeated = |&at: &usize| {
                let most = MAX_GUESSED_STATIONS.min(sample.rows.len() / 2);
                (2..=most).contains(&sample.distinct(&[at])) && !sample.could_be_times(at)
            };
            let named = self.free().find(|&at| self.station_share(at) > 0.5);
            let found = named.or_else(|| self.free().find(is_repeated));
            self.columns.set(Role::Station, found);
        }
        match self.free_times()[..] {
            _ if self.columns.has_times() => {}
            [only] => self.columns.set(Role::Time, Some(only)),
            [.., first, second] => {
                let order = [[first, second], [second, first]];
                if let Some([start, finish]) =
                    order.into_iter().find(|&[a, b]| sample.is_before(a, b))
                {
                    self.columns.set(Role::Start, Some(start));
                    self.columns.set(Role::Finish, Some(finish));
                }
            }
            [] => {}
        }
        if let (None, Some(station)) =
            (self.columns.get(Role::Part), self.columns.get(Role::Station))
        {
            // A part is seen at several stations, and seldom twice in the same way at one.
            let others = Vec::from_iter([station].into_iter().chain(self.columns.get(Role::Event)));
            let names_parts = |&at: &usize| {
                let is_whole = |cell: &str| !cell.contains(['.', ',', ':']);
                let visits = sample.distinct(&[at, station]);
                sample.share(at, is_whole) > 0.9
                    && 20 * sample.distinct(&[&others[..], &[at]].concat())
                        >= 19 * sample.rows.len()
                    && 2 * visits >= 3 * sample.distinct(&[at])
            };
            let found = self.free().find(names_parts);
            self.columns.set(Role::Part, found);
        }
        let guessed = Role::all().filter(|&role| !titled.has(role)).filter_map(|role| {
            Some(format!("{}={:?}", role.name(), sample.titles[self.columns.get(role)?]))
        });
        let guessed = Vec::from_iter(guessed).join(",");
        if !guessed.is_empty() {
            self.warnings.push(format!(
                "{}: some columns were told by their contents, as if by «--column {guessed}»; if that is wrong, name them",
                self.top.source.name
            ));
        }
    }
}
