//! Puts a log's rows in order of time, and hands each period to the controller as it closes.
//!
//! A period holds what was over by its end, and nothing else. So the decisions are the same
//! whether the log is read whole or as it grows.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, HashMap};
use std::hash::BuildHasher;
use std::path::Path;
use std::sync::Arc;

use super::controller::Controller;
use super::period::Ledger;
use super::recorder::{Next, Recorder, Visit};
use crate::Options;
use crate::error::{Result, count};
use crate::log::tail::{self, Follower};
use crate::log::{Aside, Hints, Reader, Row, class_among, shows_no_routes, spellings};
use crate::model::Model;
use crate::source::{self, Source};

/// How many starts may wait for their finishes before the older half is given up.
const MAX_OPEN: usize = 100_000;
/// If the rows for periods that have closed outnumber the others by this, the log is in some other order.
const MAX_LATE: u64 = 300;

pub(super) fn run(path: &Path, options: &Options, controller: &mut Controller<'_>) -> Result<()> {
    let scenario = controller.study.scenario;
    let (hints, model) = (
        Hints::new(options, Some(scenario)),
        controller.study.model_for(&controller.study.candidates)?,
    );
    let ledger =
        Ledger::new(&model, controller.settings.every, scenario.seconds_in_unit(), f64::INFINITY);
    let is_growing = controller.settings.follows || source::is_piped(path);
    let mut feed = Feed {
        file: source::name(path),
        model: &model,
        recorder: Recorder::new(&model, ledger, &controller.present),
        controller,
        is_growing,
        waiting: BinaryHeap::new(),
        known_until: f64::NEG_INFINITY,
        last: None,
        open: HashMap::new(),
        late: 0,
        periods: 0,
    };
    let mut reader = match is_growing {
        true => tail::follow(path, &hints, &mut feed)?,
        false => {
            let (source, mut warnings) = (hints.read(path)?, Vec::new());
            let reader = Reader::read_all(&source, &hints, &mut warnings, |reader, row| {
                feed.row(reader, &source, row)
            })?;
            warnings.into_iter().for_each(|warning| feed.warn(warning));
            reader
        }
    };
    feed.known_until = f64::INFINITY;
    feed.release(&mut reader)?;
    feed.report(&mut reader.aside);
    if feed.periods == 0 {
        let parts = count(feed.recorder.ledger.parts.max(0) as u64, "part");
        feed.warn(format!(
            "the log ends within the first period, after {parts}: make --period shorter"
        ));
    }
    Ok(())
}

struct Feed<'a, 'c> {
    file: String,
    model: &'a Model,
    controller: &'a mut Controller<'c>,
    recorder: Recorder<'a>,
    is_growing: bool,
    waiting: BinaryHeap<Reverse<Visit>>,
    /// The latest start so far. Whether rows are written in order of start or of finish, all that
    /// were over before it have come.
    known_until: f64,
    /// The row last taken in order.
    last: Option<Visit>,
    /// The starts that have no finish yet, by station and part.
    open: HashMap<(usize, Option<u64>), Visit>,
    late: u64,
    periods: u64,
}

impl Follower for Feed<'_, '_> {
    fn row(&mut self, reader: &mut Reader, source: &Arc<Source>, row: Row<'_>) -> Result<()> {
        let Some(visit) = self.visit(reader, source, &row)? else { return Ok(()) };
        if self.periods > 0 && visit.done < self.recorder.ledger.begin {
            reader.aside.add("a row came after its period had closed", visit.lines);
            self.late += 1;
            return match self.late > MAX_LATE {
                true => Err(source
                    .line(row.line)
                    .error("the log is not in order of time, so it cannot be read as it grows")
                    .help("sort it, or pass it as --log FILE without --follow")),
                false => Ok(()),
            };
        }
        self.late = self.late.saturating_sub(1);
        self.waiting.push(Reverse(visit));
        if self.is_growing {
            self.known_until = self.known_until.max(visit.start.unwrap_or(visit.done));
            self.release(reader)?;
        }
        Ok(())
    }

    fn warn(&mut self, warning: String) {
        self.controller.listener.warn(warning);
    }
}

impl Feed<'_, '_> {
    /// A row in the model's terms, unless it is set aside.
    fn visit(
        &self,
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
            Some(name) => network.logged_as(name).map_or(Next::Unknown, Next::Station),
        };
        let done = match (reader.is_by_event(), next) {
            (true, _) => start.or(finish),
            (false, Next::Lost) => arrive,
            (false, _) => start.and(finish).and(leave.or(finish)),
        };
        let (Some(position), Some(done)) = (network.logged_as(row.station), done) else {
            let matter = done.map_or(
                "a visit lacks its start or its finish",
                |_| "the station is not in the scenario",
            );
            reader.aside.add(matter, [line; 2]);
            return Ok(None);
        };
        let station = &network.stations[position];
        let has_choice =
            station.starts.iter().any(|start| self.model.streams[start.stream].options.len() > 1);
        if has_choice && row.part.is_none() && !reader.has_next() {
            return Err(shows_no_routes(&place(), &station.name));
        }
        // Of a start and its finish, one may leave the class to the other.
        let class = (row.class.or((!reader.is_by_event() || start.is_some()).then_some("")))
            .map(|name| class_among(&station.classes, name, &station.name, place));
        let part = row.part.and_then(|part| spellings(part).last());
        let part = part.map(|part| foldhash::quality::FixedState::default().hash_one(part));
        let (class, lines) = (class.transpose()?, [line; 2]);
        Ok(Some(Visit { done, station: position, part, class, next, arrive, start, finish, lines }))
    }

    /// Takes the rows that are over in order, and closes the periods that are due.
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
            if let Some(end) = self.recorder.ledger.due(now, next.map_or(known, |next| next.done)) {
                let period = self.recorder.close(end, &mut reader.aside)?;
                if self.periods == 0 && reader.has_clock_times() {
                    self.controller.epoch = period.begin;
                }
                self.periods += 1;
                if self.is_growing {
                    self.report(&mut reader.aside);
                }
                self.controller.decide(period)?;
            } else if let Some(next) = next {
                self.waiting.pop();
                self.take(next, &mut reader.aside);
            } else {
                return Ok(());
            }
        }
    }

    fn take(&mut self, mut visit: Visit, aside: &mut Aside) {
        if self.last.replace(visit).is_some_and(|last| visit.repeats(&last)) {
            return aside.add(Aside::REPEATED, visit.lines);
        }
        self.recorder.ledger.begin_by(visit.arrive.or(visit.start).unwrap_or(f64::INFINITY));
        let whose = (visit.station, visit.part);
        match (visit.start, visit.finish) {
            (Some(_), None) => {
                let earlier = self.open.insert(whose, visit);
                // A finish comes before a start of the same moment, unless it is that start's own.
                match earlier {
                    Some(finish) if finish.start.is_none() && finish.done == visit.done => {
                        self.last = None;
                        return self.take(finish, aside);
                    }
                    Some(earlier) => set_aside(&earlier, aside),
                    None => {}
                }
                return self.forget_the_oldest(aside);
            }
            (None, Some(_)) => match self.open.remove(&whose) {
                Some(start) if start.start.is_some() => {
                    (visit.start, visit.class, visit.lines[0]) =
                        (start.start, start.class, start.lines[0]);
                }
                other => {
                    other.inspect(|other| set_aside(other, aside));
                    self.open.insert(whose, visit);
                    return self.forget_the_oldest(aside);
                }
            },
            _ => {}
        }
        self.recorder.add(&visit, aside);
    }

    fn forget_the_oldest(&mut self, aside: &mut Aside) {
        if self.open.len() > MAX_OPEN {
            let mut times: Vec<f64> = self.open.values().map(|open| open.done).collect();
            let median = *times.select_nth_unstable_by(MAX_OPEN / 2, f64::total_cmp).1;
            self.open
                .extract_if(|_, open| open.done <= median)
                .for_each(|(_, open)| set_aside(&open, aside));
        }
    }

    /// Gives the warnings so far.
    fn report(&mut self, aside: &mut Aside) {
        let now = self.last.map_or(f64::INFINITY, |last| last.done);
        let has_ended = self.known_until.is_infinite();
        let is_stale = |open: &Visit| has_ended || open.start.is_none() && open.done < now;
        self.open
            .extract_if(|_, open| is_stale(open))
            .for_each(|(_, open)| set_aside(&open, aside));
        aside.report(&self.file).into_iter().for_each(|warning| self.warn(warning));
    }
}

fn set_aside(unpaired: &Visit, aside: &mut Aside) {
    aside.add(unpaired.start.map_or(Aside::NO_START, |_| Aside::NO_FINISH), unpaired.lines);
}
