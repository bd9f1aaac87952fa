//! Puts a log's rows in order of time, and hands each period to the controller as it closes.
//!
//! A period holds exactly the visits that were complete by its end. So the decisions are the same
//! whether the log is read whole or as it grows. Rows wait in a heap until no earlier row can still
//! arrive. For a growing log, this assumes that rows are written in order of start or of finish.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::hash::BuildHasher;
use std::sync::Arc;

use super::controller::Controller;
use super::matcher::StartFinishMatcher;
use super::period::OpenPeriod;
use super::recorder::{Next, Recorder, Visit};
use crate::error::{Error, Result, Source, count, quoted};
use crate::experiment::options::Options;
use crate::file;
use crate::file::sheet::spellings;
use crate::file::table::TableSource;
use crate::log::tail::{self, Follower};
use crate::log::{Hints, Reader, RejectedRows, Row, class_among, shows_no_routes};
use crate::model::Model;
use crate::model::network::Role;

/// If late rows outnumber the others by more than this, the log is taken not to be in order of
/// time.
const MAX_LATE: u64 = 300;

/// Reads or follows the log, and has the controller decide at the end of each period.
pub(super) fn run(
    log: TableSource<'_>,
    options: &Options,
    controller: &mut Controller<'_>,
) -> Result<()> {
    let scenario = controller.study.scenario;
    let hints = Hints::new(options.log_format(), Some(scenario));
    let model = controller.study.model_for(&controller.study.candidates)?;
    let open_period = OpenPeriod::new(
        &model,
        controller.settings.period,
        scenario.seconds_in_unit(),
        f64::INFINITY,
    );
    let growing = match log {
        TableSource::File(path) if controller.settings.follow || file::is_piped(path) => Some(path),
        _ => None,
    };
    let mut feed = Feed {
        file: log.name(),
        model: &model,
        recorder: Recorder::new(&model, open_period, &controller.present),
        controller,
        is_growing: growing.is_some(),
        waiting: BinaryHeap::new(),
        known_until: f64::NEG_INFINITY,
        last_start: f64::NEG_INFINITY,
        is_catching_up: false,
        is_seen: vec![false; model.network.stations.len()],
        unknown_stations: (0, None),
        clock_warnings: Vec::new(),
        last: None,
        matcher: StartFinishMatcher::default(),
        late: 0,
        periods: 0,
    };
    let mut reader = match growing {
        Some(path) => tail::follow(path, &hints, &mut feed)?,
        None => {
            let (source, mut warnings) = (hints.read(log)?, Vec::new());
            let reader = Reader::read_all(&source, &hints, &mut warnings, |reader, row| {
                feed.row(reader, &source, row)
            })?;
            warnings.into_iter().for_each(|warning| feed.warn(warning));
            reader
        }
    };
    feed.known_until = f64::INFINITY;
    feed.release(&mut reader)?;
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

/// Takes the rows of a log, sorts them by time, and feeds them to the recorder and the controller.
struct Feed<'a, 'c> {
    file: String,
    model: &'a Model,
    controller: &'a mut Controller<'c>,
    recorder: Recorder<'a>,
    is_growing: bool,
    /// The visits that have been read but not yet recorded, the earliest first.
    waiting: BinaryHeap<Reverse<Visit>>,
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
    /// The last visit taken from `waiting`.
    last: Option<Visit>,
    matcher: StartFinishMatcher,
    /// The excess of late rows over rows in order. It never goes below zero.
    late: u64,
    periods: u64,
}

impl Follower for Feed<'_, '_> {
    fn row(&mut self, reader: &mut Reader, source: &Arc<Source>, row: Row<'_>) -> Result<()> {
        let Some(visit) = self.visit(reader, source, &row)? else { return Ok(()) };
        let is_behind = self.last.is_some_and(|last| visit.done < last.done);
        if self.is_catching_up && visit.done < self.known_until {
            reader.rejected.add(RejectedRows::REPEATED, visit.lines);
            return Ok(());
        }
        self.late = if is_behind { self.late + 1 } else { self.late.saturating_sub(1) };
        if self.late > MAX_LATE {
            let error = source
                .line(row.line)
                .error("the log is not in order of time, so it cannot be read as it grows");
            return Err(error.help("sort it, or pass it as «--log FILE» without «--follow»"));
        }
        if self.periods > 0 && visit.done < self.recorder.open_period.begin {
            reader.rejected.add("a row came after its period had closed", visit.lines);
            return Ok(());
        }
        self.waiting.push(Reverse(visit));
        if self.is_growing {
            // Time advances only as far as two consecutive rows have reached, so that one mistyped
            // time cannot advance it.
            let start = visit.start.unwrap_or(visit.done);
            let both = start.min(std::mem::replace(&mut self.last_start, start));
            self.is_catching_up &= both <= self.known_until;
            self.known_until = self.known_until.max(both);
            self.release(reader)?;
        }
        Ok(())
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
    /// Converts a row to a visit in the model's terms. Returns `None` if the row is rejected.
    fn visit(
        &mut self,
        reader: &mut Reader,
        source: &Arc<Source>,
        row: &Row<'_>,
    ) -> Result<Option<Visit>> {
        let Row { arrive, start, finish, leave, line, .. } = *row;
        let (network, place) = (&self.model.network, || source.line(line));
        let next = match row.next {
            None => Next::Unknown,
            Some("exit") => Next::Exit,
            Some("lost") => Next::Lost,
            Some(name) => match network.logged_as(name) {
                Some(station) => Next::Station(station),
                None if name == "scrap" => Next::Scrap,
                None => Next::Unknown,
            },
        };
        let done = match (reader.is_by_event(), next) {
            (true, _) => start.or(finish),
            (false, Next::Lost) => arrive,
            (false, _) => start.and(finish).and(leave.or(finish)),
        };
        let Some(position) = network.logged_as(row.station) else {
            self.unknown_stations.0 += 1;
            let first = self.unknown_stations.1.get_or_insert_with(|| quoted(row.station));
            reader.rejected.add(&RejectedRows::unknown_station(first), [line; 2]);
            return Ok(None);
        };
        self.is_seen[position] = true;
        let Some(done) = done else {
            reader.rejected.add("a visit is not over, or lacks its start", [line; 2]);
            return Ok(None);
        };
        let station = &network.stations[position];
        let has_choice =
            station.services().any(|start| self.model.streams[start.stream].options.len() > 1);
        if has_choice && row.part.is_none() && !reader.has_next() {
            return Err(shows_no_routes(&place(), &station.name));
        }
        // If the start and the finish are separate rows, the finish need not give the class.
        let class = (row.class.or((!reader.is_by_event() || start.is_some()).then_some("")))
            .map(|name| class_among(&station.classes, name, &station.name, place));
        let part = row.part.and_then(|part| spellings(part).last());
        let part = part.map(|part| foldhash::quality::FixedState::default().hash_one(part));
        let (class, lines) = (class.transpose()?, [line; 2]);
        Ok(Some(Visit { done, station: position, part, class, next, arrive, start, finish, lines }))
    }

    /// Records the visits that ended before `known_until`, in order, and closes the periods that
    /// are due.
    fn release(&mut self, reader: &mut Reader) -> Result<()> {
        loop {
            let now = self.last.map_or(f64::NEG_INFINITY, |last| last.done);
            let next = self
                .waiting
                .peek()
                .map(|Reverse(next)| *next)
                .filter(|next| next.done < self.known_until);
            // Past the last row of a log that has ended, nothing is known.
            let known = Some(self.known_until).filter(|time| time.is_finite()).unwrap_or(now);
            if let Some(end) =
                self.recorder.open_period.due(now, next.map_or(known, |next| next.done))
            {
                if self.periods == 0 {
                    let begin = self.recorder.open_period.begin;
                    self.recorder.open_period.monday = begin - reader.since_monday(begin);
                    self.controller.study.has_clock_times = reader.has_clock_times();
                }
                let period = self.recorder.close(end, &mut reader.rejected)?;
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
                self.take(next, &mut reader.rejected);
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

    fn take(&mut self, visit: Visit, rejected: &mut RejectedRows) {
        if self.last.replace(visit).is_some_and(|last| visit.repeats(&last)) {
            return rejected.add(RejectedRows::REPEATED, visit.lines);
        }
        self.recorder.open_period.begin_by(visit.arrive.or(visit.start).unwrap_or(f64::INFINITY));
        if let Some(whole) = self.matcher.join(visit, rejected) {
            self.recorder.add(&whole, rejected);
        }
    }

    /// Issues the warnings about the rows rejected so far.
    fn report(&mut self, rejected: &mut RejectedRows) {
        let now = self.last.map(|last| last.done).filter(|_| self.known_until != f64::INFINITY);
        self.matcher.give_up(now, rejected);
        rejected.report(&self.file).into_iter().for_each(|warning| self.warn(warning));
    }
}
