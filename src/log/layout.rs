//! Works out the form of a log: what one row stands for, and where its cells are.

use super::Hints;
use super::columns::{Assigner, Columns};
use super::durations::DurationColumn;
use super::sample::Sample;
use super::titles::{Role, station_and_role};
use super::words::{Event, State, Vocabulary};
use crate::error::{Error, Place, Result, quoted, some_of};

/// A growing log's form is settled by this many rows, if not by fewer.
const SETTLING_ROWS: usize = 200;

/// What a log's rows stand for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Form {
    /// A visit, with its start and its finish.
    Spans,
    /// The start or the finish of a visit.
    Events,
    /// A visit, with only its finish or the time at which it left.
    Finishes,
    /// A visit, with only its start.
    Starts,
    /// A time in which a machine was in one state.
    StateSpans,
    /// A change of a machine's state.
    StateChanges,
}

/// The cells that hold the times of one visit or event.
#[derive(Clone, Default)]
pub(super) struct TimeCells {
    /// The station, if it is in the columns' titles.
    pub station: Option<String>,
    /// The arrival, the start, the finish and the departure. An event's only time counts as a start.
    pub times: [Option<usize>; 4],
    pub duration: Option<DurationColumn>,
}

#[derive(Clone)]
pub(super) struct Layout {
    pub form: Form,
    pub columns: Columns,
    /// One for each station if a row stands for a part, and otherwise just one.
    pub visits: Vec<TimeCells>,
    /// The events that stand for the start and the finish.
    pub bounds: [Event; 2],
    /// Whether more rows could not have led to another layout.
    pub is_settled: bool,
}

impl Layout {
    pub fn of(
        sample: &Sample,
        hints: &Hints<'_>,
        top: &Place,
        warnings: &mut Vec<String>,
    ) -> Result<Self> {
        let mut assigner = Assigner::by_titles(sample, hints, top)?;
        let is_titled = assigner.columns.has(Role::Station) && assigner.columns.has_times();
        let mut layout =
            match Self::wide(sample, hints, &assigner).filter(|_| !is_titled) {
                Some((layout, unlike)) => {
                    warnings.extend((!unlike.is_empty()).then(|| format!(
                    "{}: {} is left out, because it lacks a time that the other stations have",
                    top.source.name, some_of(&unlike, 5)
                )));
                    layout
                }
                None => {
                    assigner.by_contents();
                    warnings.append(&mut assigner.warnings);
                    Self::long(sample, assigner.columns, &hints.vocabulary, top)?
                }
            };
        let station = layout.columns.get(Role::Station);
        for cells in &mut layout.visits {
            let is_generic = layout.columns.has(Role::Time);
            if let Some(duration) = &mut cells.duration {
                let note = duration.settle(sample, station, &mut cells.times, is_generic);
                warnings.extend(note.map(|note| format!("{}: {note}", top.source.name)));
            }
        }
        layout.is_settled = layout.is_settled && is_titled && !sample.rows.is_empty()
            || sample.rows.len() >= SETTLING_ROWS;
        Ok(layout)
    }

    /// Returns the layout of a log that has the stations in its titles and a row for each part, if this
    /// is one. With it come the stations whose columns are unlike the others'.
    fn wide(
        sample: &Sample,
        hints: &Hints<'_>,
        assigner: &Assigner<'_>,
    ) -> Option<(Self, Vec<String>)> {
        let mut columns = assigner.columns.clone();
        let kept = [Role::Part, Role::Class, Role::Date].map(|role| columns.get(role));
        let timed = (0..sample.titles.len())
            .filter(|&at| !kept.contains(&Some(at)) && !sample.titles[at].is_empty())
            .filter(|&at| sample.could_be_times(at) || sample.filled(at) == 0.0);
        let timed = Vec::from_iter(timed);
        let titled = |is_station_first| {
            let found = timed.iter().filter_map(|&at| {
                Some((station_and_role(&sample.titles[at], is_station_first)?, at))
            });
            Vec::from_iter(found.map(|((station, role), at)| (station, role, at)))
        };
        let (first, last) = (titled(true), titled(false));
        let mut found = if last.len() > first.len() { last } else { first };
        if found.len() < 2 {
            let is_known = |at: usize| hints.stations.recognize(&sample.titles[at]).is_some();
            let bare = timed.iter().filter(|&&at| is_known(at) || sample.surely_holds_times(at));
            found = bare.map(|&at| (&*sample.titles[at], Role::Time, at)).collect();
            let names_stations = |at: usize| {
                !sample.could_be_times(at)
                    && sample.distinct(&[at]) > 1
                    && !kept.contains(&Some(at))
            };
            let may_be_long = found.len() <= 3 && (0..sample.titles.len()).any(names_stations);
            let is_one_station =
                columns.has(Role::Start) && columns.has(Role::Finish) && found.len() <= 3;
            if found.len() < 2
                || (may_be_long || is_one_station) && !found.iter().any(|it| is_known(it.2))
            {
                return None;
            }
        }
        let mut visits = Vec::<TimeCells>::new();
        for (station, role, at) in found {
            let is_it = |cells: &TimeCells| {
                cells.station.as_ref().is_some_and(|it| Hints::is_same_title(it, station))
            };
            let index = visits.iter().position(is_it).unwrap_or_else(|| {
                visits.push(TimeCells { station: Some(station.into()), ..TimeCells::default() });
                visits.len() - 1
            });
            let cells = &mut visits[index];
            match role {
                Role::Arrive => cells.times[0] = Some(at),
                Role::Start => cells.times[1] = Some(at),
                Role::Leave => cells.times[3] = Some(at),
                Role::Duration => cells.duration = Some(DurationColumn::new(at)),
                _ => cells.times[2] = Some(at),
            }
        }
        visits.retain(|cells| cells.times[1..] != [None; 3]);
        let forms = Vec::from_iter(visits.iter_mut().map(TimeCells::complete));
        let form = if forms.contains(&Form::Spans) { Form::Spans } else { *forms.first()? };
        let mut forms = forms.into_iter();
        let unlike = visits.extract_if(.., |_| forms.next() != Some(form));
        let unlike = unlike.filter_map(|cells| Some(quoted(&cells.station?))).collect();
        for role in [Role::Station, Role::Event, Role::Next, Role::Time] {
            columns.set(role, None);
        }
        let bounds = [Event::Start, Event::Finish];
        Some((Self { form, columns, visits, bounds, is_settled: false }, unlike))
    }

    /// Returns the layout of a log that has the stations in a column.
    fn long(
        sample: &Sample,
        mut columns: Columns,
        words: &Vocabulary,
        top: &Place,
    ) -> Result<Self> {
        let meanings = Meanings::of(sample, &columns, words);
        // A column of dates with no column of times beside it holds the times as well.
        let has_ends = columns.has(Role::Finish) || columns.has(Role::FinishDate);
        if has_ends || columns.has(Role::Start) {
            columns.fall_back(Role::Start, Role::Date);
            columns.fall_back(Role::Finish, Role::FinishDate);
        } else {
            columns.fall_back(Role::Time, Role::Date);
        }
        // Process-mining tools have a column for the start, and call the finish the timestamp.
        if columns.has(Role::Start) && !columns.has(Role::Duration) {
            columns.fall_back(Role::Finish, Role::Time);
        }
        let times =
            [Role::Arrive, Role::Start, Role::Finish, Role::Leave].map(|role| columns.get(role));
        let duration = columns.get(Role::Duration).map(DurationColumn::new);
        let mut cells = TimeCells { station: None, times, duration };
        let has_one_time = times[1..] == [None; 3]
            || meanings.has_both_bounds() && times[1].and(times[2]).is_none();
        if has_one_time {
            let time = columns.get(Role::Time).or(times[1]).or(times[2]).or(times[0]);
            cells.times = [None, time, None, None];
            cells.duration.take_if(|_| meanings.has_both_bounds());
        } else {
            columns.set(Role::Time, None);
        }
        if cells.times == [None; 4] || !columns.has(Role::Station) {
            let lacking = if cells.times == [None; 4] { "start and finish" } else { "station" };
            return Err(top.error(format!("the log has no column for the {lacking}")).help(
                "say which is which, as in «--column station=TITLE,start=TITLE,finish=TITLE»; with a row \
                 for each start and each finish, name the time and the event instead",
            ));
        }
        let form = match (cells.complete(), meanings.are_states) {
            (Form::Spans, true) => Form::StateSpans,
            (Form::Starts, true) => Form::StateChanges,
            (Form::Starts, false) if has_one_time && meanings.has_a_bound() => Form::Events,
            (Form::Starts, false) if has_one_time && columns.has(Role::Time) => {
                cells.times.swap(1, 2);
                Form::Finishes
            }
            (form, _) => form,
        };
        if has_one_time
            && matches!(form, Form::Events | Form::Finishes)
            && !meanings.has_both_bounds()
        {
            meanings.refuse_unknown(sample, &columns, top)?;
        }
        let is_settled = match form {
            Form::Spans => cells.duration.is_none() && !columns.has(Role::Event),
            Form::Events => {
                meanings.has_both_bounds() && meanings.bounds() == [Event::Start, Event::Finish]
            }
            _ => false,
        };
        Ok(Self { form, columns, visits: vec![cells], bounds: meanings.bounds(), is_settled })
    }
}

impl TimeCells {
    /// Lets the departure stand for a missing finish, and returns the form that the cells then give.
    fn complete(&mut self) -> Form {
        let [_, start, finish, leave] = &mut self.times;
        *finish = finish.or_else(|| leave.take_if(|_| self.duration.is_none() || start.is_none()));
        self.duration.take_if(|_| start.and(*finish).is_some());
        match (start, finish, &self.duration) {
            (Some(_), Some(_), _) | (.., Some(_)) => Form::Spans,
            (Some(_), None, None) => Form::Starts,
            (None, ..) => Form::Finishes,
        }
    }
}

/// What the words in a log's column of events mean.
#[derive(Default)]
struct Meanings {
    events: Vec<Event>,
    unknown: Vec<String>,
    are_states: bool,
}

impl Meanings {
    fn of(sample: &Sample, columns: &Columns, words: &Vocabulary) -> Self {
        let Some(at) = columns.get(Role::Event) else { return Self::default() };
        let mut cells = Vec::from_iter(sample.cells(at));
        cells.sort_unstable();
        cells.dedup();
        let states = Vec::from_iter(cells.iter().filter_map(|cell| words.state(cell)));
        let events = Vec::from_iter(cells.iter().filter_map(|cell| words.event(cell)));
        let are_states = states.contains(&State::Running)
            && sample.share(at, |cell| words.state(cell).is_some()) > 0.5
            && states.iter().any(|&state| state != State::Running)
            && states.len() + usize::from(!columns.has(Role::Part)) > events.len();
        let unknown =
            cells.iter().filter(|cell| words.event(cell).is_none()).map(|cell| quoted(cell));
        Self { events, unknown: unknown.collect(), are_states }
    }

    fn bounds(&self) -> [Event; 2] {
        [[Event::Start, Event::Enter], [Event::Finish, Event::Exit]].map(|[own, other]| {
            if self.events.contains(&other) && !self.events.contains(&own) { other } else { own }
        })
    }

    fn has_a_bound(&self) -> bool {
        self.bounds().iter().any(|bound| self.events.contains(bound))
    }

    fn has_both_bounds(&self) -> bool {
        !self.are_states && self.bounds().iter().all(|bound| self.events.contains(bound))
    }

    /// Refuses a log that has several rows for each visit, in words that do not tell them apart.
    fn refuse_unknown(&self, sample: &Sample, columns: &Columns, top: &Place) -> Result<(), Error> {
        let visits = columns.get(Role::Part).zip(columns.get(Role::Station));
        let has_pairs = visits
            .map(|(part, station)| 3 * sample.distinct(&[part, station]) < 2 * sample.rows.len());
        match (&self.unknown[..], has_pairs) {
            ([], Some(true)) if !columns.has(Role::Event) => {
                let error = top.error("the log has no column for the event, but several rows for each visit");
                Err(error.help("name the column that tells starts from finishes: «--column event=TITLE»"))
            }
            ([], _) | (_, Some(false)) => Ok(()),
            (unknown, _) => Err(top
                .error(format!("the log's events are not known: {}", some_of(unknown, 8)))
                .help("say what they mean, as in «--events start=WORD,finish=WORD» or «--events running=WORD,starved=WORD»")),
        }
    }
}
