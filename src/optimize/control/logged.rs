//! Puts a log's rows in order of time, and hands each period to the controller as it closes.
//!
//! A period holds exactly the visits that were complete by its end. So the decisions are the same
//! whether the log is read whole or as it grows. Rows wait in a heap until no earlier row can still
//! arrive. For a growing log, this assumes that rows are written in order of start or of finish.

use std::cmp::Ordering;
use std::collections::BinaryHeap;
use std::path::Path;
use std::sync::Arc;

use super::controller::Controller;
use super::period::OpenPeriod;
use super::recorder::{self, Next, Recorder};
use super::restorer::Restorer;
use crate::error::{Error, Place, Result, Source, count, quoted};
use crate::file;
use crate::file::table::TableSource;
use crate::log::assembler::Assembler;
use crate::log::floor::Floor;
use crate::log::rows::Rows;
use crate::log::tail::{self, Follower};
use crate::log::visit::{UNSEEN, Visit, known};
use crate::log::{Form, Hints, Reader, RejectedRows, class_among, shows_no_routes};
use crate::model::Model;
use crate::model::network::Role;

/// If late rows outnumber the others by more than this, the log is taken not to be in order of
/// time.
const MAX_LATE: u64 = 300;

/// A log that has been read, or one that is to be read as it grows.
pub(super) enum Log<'a> {
    Whole(Box<Rows>),
    Growing(&'a Path),
}

impl<'a> Log<'a> {
    pub fn open(
        log: TableSource<'a>,
        follows: bool,
        hints: &Hints<'_>,
        warnings: &mut Vec<String>,
    ) -> Result<Self> {
        match log {
            TableSource::File(path) if follows || file::is_piped(path) => Ok(Self::Growing(path)),
            _ => Ok(Self::Whole(Box::new(Rows::read(log, hints, warnings)?))),
        }
    }
}

/// Goes through the log, and has the controller decide at the end of each period.
pub(super) fn run(log: Log<'_>, hints: &Hints<'_>, controller: &mut Controller<'_>) -> Result<()> {
    let scenario = controller.study.scenario;
    let model = controller.study.model_for(&controller.study.candidates)?;
    let open_period = OpenPeriod::new(
        &model,
        controller.settings.period,
        scenario.seconds_in_unit(),
        f64::INFINITY,
    );
    let file = match &log {
        Log::Whole(rows) => rows.text.name().into(),
        Log::Growing(path) => file::name(path),
    };
    let mut feed = Feed {
        restorer: Restorer::new(&file, Floor::of(scenario, &controller.present, &hints.stations)),
        file,
        model: &model,
        recorder: Recorder::new(&model, open_period, &controller.present),
        controller,
        is_growing: matches!(log, Log::Growing(_)),
        waiting: BinaryHeap::new(),
        known_until: f64::NEG_INFINITY,
        last_start: f64::NEG_INFINITY,
        is_catching_up: false,
        is_seen: vec![false; model.network.stations.len()],
        unknown_stations: (0, None),
        clock_warnings: Vec::new(),
        now: f64::NEG_INFINITY,
        assembler: None,
        late: 0,
        periods: 0,
    };
    let mut reader = match log {
        Log::Growing(path) => tail::follow(path, hints, &mut feed)?,
        Log::Whole(rows) => {
            let Rows { mut reader, text, list } = *rows;
            feed.assembler = Some(Assembler::new(&reader, &list));
            for row in list {
                if feed.admits(&mut reader, &row, || text.line(row.lines[0]))? {
                    feed.waiting.push(Earliest(row));
                    feed.known_until = row.done();
                    feed.release(&mut reader)?;
                }
            }
            reader
        }
    };
    feed.known_until = f64::INFINITY;
    feed.release(&mut reader)?;
    let open = feed.assembler.take().map(|mut assembler| assembler.finish(&mut reader.rejected));
    open.into_iter().flatten().for_each(|visit| feed.record(visit, &mut reader));
    feed.check_names(&reader)?;
    feed.report(&mut reader.rejected);
    if feed.periods == 0 {
        let parts = count(feed.recorder.open_period.parts.max(0) as u64, "part");
        feed.warn(format!(
            "the log ends within the first period, after {parts}: make «--period» shorter"
        ));
    }
    Ok(())
}

/// A row in a heap that gives the earliest first.
struct Earliest(Visit);

impl Ord for Earliest {
    fn cmp(&self, other: &Self) -> Ordering {
        other.0.by_completion(&self.0)
    }
}

impl PartialOrd for Earliest {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Earliest {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Earliest {}

/// Takes the rows of a log, sorts them by time, and feeds them to the recorder and the controller.
struct Feed<'a, 'c> {
    file: String,
    model: &'a Model,
    controller: &'a mut Controller<'c>,
    recorder: Recorder<'a>,
    is_growing: bool,
    /// The rows that have been read but not yet recorded.
    waiting: BinaryHeap<Earliest>,
    /// The time before which every completed visit has been read: the latest start that two
    /// consecutive rows have reached. This holds whether rows are in order of start or of finish.
    known_until: f64,
    last_start: f64,
    /// Whether the file was rotated, and the new file has not yet passed `known_until`.
    is_catching_up: bool,
    /// Whether each station has had a row.
    is_seen: Vec<bool>,
    /// The number of rows from stations that the scenario lacks, and the first such station's name.
    unknown_stations: (u64, Option<String>),
    clock_warnings: Vec<String>,
    /// The time of the last row taken from `waiting`.
    now: f64,
    /// Made when the log's form is known.
    assembler: Option<Assembler>,
    restorer: Restorer,
    /// The excess of late rows over rows in order. It never goes below zero.
    late: u64,
    periods: u64,
}

impl Follower for Feed<'_, '_> {
    fn row(&mut self, reader: &mut Reader, source: &Arc<Source>, row: Visit) -> Result<()> {
        let (done, place) = (row.done(), || source.line(row.lines[0] as usize));
        if !self.admits(reader, &row, place)? {
            return Ok(());
        }
        if self.is_catching_up && done < self.known_until {
            reader.rejected.add(RejectedRows::REPEATED, row.lines);
            return Ok(());
        }
        self.late = if done < self.now { self.late + 1 } else { self.late.saturating_sub(1) };
        if self.late > MAX_LATE {
            let error =
                place().error("the log is not in order of time, so it cannot be read as it grows");
            return Err(error.help("sort it, or pass it as «--log FILE» without «--follow»"));
        }
        if self.periods > 0 && done < self.recorder.open_period.begin {
            reader.rejected.add("a row came after its period had closed", row.lines);
            return Ok(());
        }
        self.waiting.push(Earliest(row));
        // Time advances only as far as two consecutive rows have reached, so that one mistyped
        // time cannot advance it.
        let start = known(row.start).unwrap_or(done);
        let both = start.min(std::mem::replace(&mut self.last_start, start));
        self.is_catching_up &= both <= self.known_until;
        self.known_until = self.known_until.max(both);
        self.release(reader)
    }

    fn rotate(&mut self) {
        self.is_catching_up = true;
    }

    fn warn(&mut self, warning: String) {
        self.controller.study.warn(warning);
    }

    fn may_wait(&self) -> Result<()> {
        self.controller.study.monitor.check()
    }
}

impl Feed<'_, '_> {
    /// Checks a row against the model. Returns false if it is rejected.
    fn admits(
        &mut self,
        reader: &mut Reader,
        row: &Visit,
        place: impl Fn() -> Place,
    ) -> Result<bool> {
        let network = &self.model.network;
        let Some(position) = network.logged_as(reader.station(row.station)) else {
            self.unknown_stations.0 += 1;
            let name = || quoted(reader.station(row.station));
            let reason =
                RejectedRows::unknown_station(self.unknown_stations.1.get_or_insert_with(name));
            reader.rejected.add(&reason, row.lines);
            return Ok(false);
        };
        self.is_seen[position] = true;
        if reader.form() == Form::Spans
            && row.span().is_none()
            && self.next(row, reader) != Next::Lost
        {
            reader.rejected.add("a visit is not over, or lacks its start", row.lines);
            return Ok(false);
        }
        let station = &network.stations[position];
        let has_choice =
            station.services().any(|start| self.model.streams[start.stream].options.len() > 1);
        if has_choice && row.part.is_none() && !reader.has_next() {
            return Err(shows_no_routes(&place(), &station.name));
        }
        // A row that is only a piece of a visit need not give the class.
        let is_piece = row.state.is_some() || reader.form() == Form::Events && !row.has_started();
        if row.class.is_some() || !is_piece {
            let class = row.class.map_or("", |class| reader.classes.text(class));
            class_among(&station.classes, class, &station.name, place)?;
        }
        Ok(true)
    }

    fn next(&self, visit: &Visit, reader: &Reader) -> Next {
        match visit.next.map(|next| reader.station(next)) {
            None => Next::Unknown,
            Some("exit") => Next::Exit,
            Some("lost") => Next::Lost,
            Some(name) => match self.model.network.logged_as(name) {
                Some(station) => Next::Station(station),
                None if name == "scrap" => Next::Scrap,
                None => Next::Unknown,
            },
        }
    }

    /// Records the rows from before `known_until`, in order, and closes the periods that are due.
    fn release(&mut self, reader: &mut Reader) -> Result<()> {
        loop {
            let now = self.now;
            let next =
                self.waiting.peek().map(|row| row.0).filter(|row| row.done() < self.known_until);
            // Past the last row of a log that has ended, nothing is known.
            let known = Some(self.known_until).filter(|time| time.is_finite()).unwrap_or(now);
            if let Some(end) =
                self.recorder.open_period.due(now, next.map_or(known, |next| next.done()))
            {
                if self.periods == 0 {
                    let begin = self.recorder.open_period.begin;
                    self.recorder.open_period.monday = begin - reader.since_monday(begin);
                    self.controller.study.has_clock_times = reader.has_clock_times();
                }
                let (mut rejected, network) =
                    (std::mem::take(&mut reader.rejected), &self.model.network);
                let amend =
                    |period: &mut OpenPeriod<'_>| self.restorer.amend(period, reader, network);
                let period = self.recorder.close(end, &mut rejected, amend)?;
                reader.rejected = rejected;
                self.restorer.take_findings().into_iter().for_each(|finding| self.warn(finding));
                if self.periods == 0 && reader.has_clock_times() {
                    self.controller.epoch = period.begin;
                }
                self.periods += 1;
                self.check_names(reader)?;
                if self.is_growing {
                    let warnings = reader.clock_warnings(&self.file)?;
                    if warnings != self.clock_warnings {
                        warnings.iter().for_each(|warning| self.warn(warning.clone()));
                        self.clock_warnings = warnings;
                    }
                    self.report(&mut reader.rejected);
                }
                self.controller.decide(period)?;
            } else if let Some(next) = next {
                self.waiting.pop();
                self.take(next, reader);
            } else {
                return Ok(());
            }
        }
    }

    /// Reports a misspelt station name: many rows name an unknown station, while one of the
    /// scenario's stations has no rows.
    fn check_names(&self, reader: &Reader) -> Result<()> {
        let mut stations = self.model.network.stations.iter().zip(&self.is_seen);
        match (
            &self.unknown_stations,
            stations.find(|(station, seen)| station.role == Role::Machine && !**seen),
        ) {
            ((rows, Some(name)), Some((lacking, _))) if 50 * rows > reader.rows => {
                let message = format!(
                    "the scenario has no station {name}, and {} has no {}",
                    self.file,
                    quoted(&lacking.name)
                );
                Err(Error::input(message).help("give each station the same name in both"))
            }
            _ => Ok(()),
        }
    }

    fn take(&mut self, row: Visit, reader: &mut Reader) {
        self.now = row.done();
        self.recorder.open_period.begin_by(row.seen().min(if reader.form() == Form::Finishes {
            row.finish
        } else {
            UNSEEN
        }));
        let assembler = self.assembler.get_or_insert_with(|| Assembler::new(reader, &[]));
        if let Some(visit) = assembler.push(row, &mut reader.rejected) {
            self.record(visit, reader);
        }
    }

    fn record(&mut self, visit: Visit, reader: &mut Reader) {
        if visit.has_started() && !visit.has_finished() {
            return reader.rejected.add(RejectedRows::NO_FINISH, visit.lines);
        }
        let network = &self.model.network;
        let station =
            network.logged_as(reader.station(visit.station)).expect("its rows were admitted");
        let class = visit.class.map(|class| reader.classes.text(class));
        let [arrive, start, finish] = [visit.arrive, visit.start, visit.finish].map(known);
        let recorded = recorder::Visit {
            done: visit.done(),
            station,
            part: visit.part,
            class: network.stations[station].classes.iter().position(|it| Some(&**it) == class),
            next: self.next(&visit, reader),
            arrive,
            start,
            finish,
            lines: visit.lines,
        };
        self.recorder.add(&recorded, &mut reader.rejected);
        if finish.is_some() {
            self.restorer.add(visit);
        }
    }

    /// Issues the warnings about the rows rejected so far.
    fn report(&mut self, rejected: &mut RejectedRows) {
        self.assembler.iter_mut().for_each(|assembler| assembler.give_up(self.now, rejected));
        rejected.report(&self.file).into_iter().for_each(|warning| self.warn(warning));
    }
}
