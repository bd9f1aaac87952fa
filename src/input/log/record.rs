//! Extracts each stream's record from a log.
//!
//! A station's services, in order of start, give its durations and its scheduling choices. A route
//! comes from the log's `next` column, or else from the same part's next visit. Arrivals come from
//! each part's first visit. This assumes that the k-th service of a class at a station would have
//! the same duration and route in any candidate. Where the log lacks a finish or a route, the draw
//! is marked as the end of the record. A duration is the time on shift from the start to the finish.

use super::Log;
use crate::error::{Error, Result, grouped, quoted};
use crate::input::clock::Clock;
use crate::input::draw::DrawFormat;
use crate::input::record::Record;
use crate::input::week::{Week, working_ticks};
use crate::log::journeys::Journeys;
use crate::log::visit::{Visit, known};
use crate::log::visits::Visits;
use crate::log::working::WorkingClock;
use crate::log::{RejectedRows, class_among, is_early, overlap, shows_no_routes};
use crate::model::counter::CounterKind;
use crate::model::stream::{Purpose, Stream};

/// Up to one in this many of a station's services may be rejected because its route is missing or
/// is not in the scenario.
const BAD_ROUTE_ONE_IN: usize = 30;

/// Up to one in this many of a station's services may finish off shift without a warning.
const OVERTIME_ONE_IN: usize = 200;

/// A draw as the log shows it: the visit that it comes from, and its code.
#[derive(Clone, Copy)]
pub(in crate::input) struct Entry {
    visit: u32,
    code: u32,
}

/// Each stream's entries. A stream that cannot be observed has `None`, and never ends.
pub(in crate::input) type Entries = [Option<Vec<Entry>>];

/// A place at which the record ends.
pub(in crate::input) struct Gap {
    pub time: f64,
    /// Whether it is well before the end of the log.
    pub is_early: bool,
    pub text: String,
}

/// What the visits of each part show when they are put in order.
struct Paths {
    journeys: Journeys,
    names_parts: bool,
    /// For each station that is busy when the log ends: among the parts that it has seen, the
    /// latest time at which one finished upstream. A part that finished upstream later may still be
    /// waiting for this station, with no row in the log.
    backlog: Vec<Option<f64>>,
}

impl Log<'_> {
    pub fn entries(&self, rejected: &mut RejectedRows) -> Result<Vec<Option<Vec<Entry>>>> {
        let (paths, mut services) = rayon::join(|| self.paths(), || self.services());
        // On a single server, a service of zero length must have come before a longer one with the
        // same start.
        let stations = self.model.network.stations.iter().zip(&mut services);
        for (_, services) in stations.filter(|(station, _)| station.servers == 1) {
            overlap::sort_ties(&self.visits.list, services);
        }
        let mut entries = |stream: &Stream| match stream.purpose {
            Purpose::Arrival => Some(self.arrivals(stream, &paths)),
            Purpose::Schedule => Some(self.choices(stream, &services[stream.station], &paths)),
            Purpose::Service => {
                Some(self.durations(stream, &services[stream.station], &paths, rejected))
            }
            _ => None,
        };
        self.model.streams.iter().map(|stream| entries(stream).transpose()).collect()
    }

    /// Returns the times at which each of a stream's draws begins and ends, if the log has both.
    fn spans(&self, stream: &Stream, entries: &[Entry]) -> impl Iterator<Item = Option<[f64; 2]>> {
        let mut previous = self.origin;
        entries.iter().map(|entry| self.visit(entry.visit)).map(move |visit| match stream.purpose {
            Purpose::Arrival => {
                Some([std::mem::replace(&mut previous, visit.seen()), visit.seen()])
            }
            Purpose::Service => visit.span(),
            _ => Some([0.0; 2]),
        })
    }

    /// Returns each observed stream with its entries.
    fn observed<'e>(&self, entries: &'e Entries) -> impl Iterator<Item = (&Stream, &'e [Entry])> {
        let all = self.model.streams.iter().zip(entries);
        all.filter_map(|(stream, entries)| Some((stream, entries.as_deref()?)))
    }

    /// Returns the stations at which the log lacks arrival times, so that start times are used.
    pub fn without_arrivals(&self, entries: &Entries) -> Vec<usize> {
        let arrivals = self.observed(entries).filter(|(it, _)| it.purpose == Purpose::Arrival);
        let guessed = arrivals.filter_map(|(_, entries)| {
            entries
                .iter()
                .map(|entry| self.visit(entry.visit))
                .find(|it| known(it.arrive).is_none())
        });
        guessed.map(|visit| self.position(visit)).collect()
    }

    /// Returns each stream's first draw that lacks a finish or a route, and so ends the record.
    pub fn gaps(&self, entries: &Entries) -> Vec<Gap> {
        let gap = |(stream, entries): (&Stream, &[Entry])| {
            let unknown = self.model.network.stations[stream.station]
                .unknown_code()
                .filter(|_| stream.purpose == Purpose::Service);
            let is_gap =
                |(entry, span): (&Entry, Option<_>)| span.is_none() || Some(entry.code) == unknown;
            let at = entries.iter().zip(self.spans(stream, entries)).position(is_gap)?;
            let visit = self.visit(entries[at].visit);
            let lacks = if visit.has_finished() {
                "where this part went next"
            } else {
                "when this service ended"
            };
            let text = format!(
                "line {}: the log does not show {lacks}, so the record ends there, and {} later services at {} are not used",
                visit.lines[0],
                grouped((entries.len() - at - 1) as u64),
                quoted(&stream.name)
            );
            Some(Gap { time: visit.start, is_early: is_early(at, entries.len()), text })
        };
        self.observed(entries).filter_map(gap).collect()
    }

    /// Warns of the first station at which more than a few services finish off shift. `weeks` holds
    /// each station's shifts.
    pub fn warn_of_overtime(
        &self,
        entries: &Entries,
        weeks: &[Option<Week>],
        clock: Clock,
        warnings: &mut Vec<String>,
    ) {
        for (stream, entries) in
            self.observed(entries).filter(|(it, _)| it.purpose == Purpose::Service)
        {
            let Some(week) = &weeks[stream.station] else { continue };
            let is_off_shift = |visit: &&Visit| {
                let [from, to] = visit.span().unwrap_or_default().map(|time| clock.at(time) as u64);
                from < to && week.on_shift(to - 1, to) == 0
            };
            let off_shift =
                Vec::from_iter(entries.iter().map(|it| self.visit(it.visit)).filter(is_off_shift));
            if off_shift.len() > entries.len() / OVERTIME_ONE_IN {
                return warnings.push(format!(
                    "{}: line {}: {} of {} services at {} finish outside its \"shifts\", and their work there is lost, so the station looks too fast; correct the shifts, or pass «--timezone» if the log's clock is not the plant's",
                    self.visits.name(), off_shift[0].lines[1], grouped(off_shift.len() as u64), grouped(entries.len() as u64), quoted(&stream.name)
                ));
            }
        }
    }

    /// For each stream of services, the ticks at which the log has them finish, or NaN.
    pub fn finishes(&self, entries: &Entries, clock: Clock) -> Vec<Vec<f64>> {
        let finishes = |(stream, entries): (&Stream, &Option<Vec<Entry>>)| {
            if stream.purpose != Purpose::Service {
                return Vec::new();
            }
            let spans = self.spans(stream, entries.as_deref().unwrap_or_default());
            spans.map(|span| span.map_or(f64::NAN, |[_, to]| clock.at(to))).collect()
        };
        self.model.streams.iter().zip(entries).map(finishes).collect()
    }

    /// Returns a stream's durations, less any time off shift.
    fn work(&self, stream: &Stream, entries: &[Entry]) -> impl Iterator<Item = f64> {
        let Visits { monday, unit, .. } = self.visits;
        let shifts = self.model.network.stations[stream.station].shifts();
        self.spans(stream, entries).flatten().map(move |[from, to]| match shifts {
            Some(shifts) => WorkingClock { shifts, monday, unit }.between(from, to),
            None => to - from,
        })
    }

    pub fn shortest_mean(&self, entries: &Entries) -> Option<f64> {
        let mean = |(stream, entries)| {
            let work = self.work(stream, entries);
            let (count, sum) =
                work.fold((0.0, 0.0), |(count, sum), time| (count + 1.0, sum + time));
            sum / count
        };
        self.observed(entries).map(mean).filter(|&mean| mean > 0.0).reduce(f64::min)
    }

    pub fn longest(&self, entries: &Entries) -> f64 {
        self.observed(entries)
            .flat_map(|(stream, entries)| self.work(stream, entries))
            .fold(0.0, f64::max)
    }

    /// Packs the entries into records. It rounds each start and finish to a tick, and not each
    /// duration, so that rounding errors do not add up along the log.
    pub fn pack(
        &self,
        entries: &Entries,
        weeks: &[Option<Week>],
        clock: Clock,
        format: DrawFormat,
    ) -> Result<Vec<Option<Record>>> {
        let word = |entry: &Entry, span: Option<[f64; 2]>, week: Option<&Week>| {
            let Some([from, to]) = span else { return Ok(format.mark()) };
            let word = format.pack(working_ticks(week, clock.at(from), clock.at(to)), entry.code);
            word.map_err(|ticks| {
                format.too_long(ticks, clock, &self.visits.place(self.visit(entry.visit)))
            })
        };
        let last_arrival = |(stream, entries): (&Stream, &Option<Vec<Entry>>)| {
            let last = self.visit(entries.as_ref()?.last()?.visit).seen();
            (stream.purpose == Purpose::Arrival).then(|| clock.at(last))
        };
        let streams = || self.model.streams.iter().zip(entries);
        let is_endless = |stream: &Stream| {
            self.model.network.stations[stream.station].starts[0].takes.is_empty()
        };
        let end = streams().filter(|(stream, _)| is_endless(stream)).filter_map(last_arrival);
        let end = end.fold(0.0, f64::max);
        let record = |(stream, entries): (&Stream, &Option<Vec<Entry>>)| {
            let Some(own) = entries else { return Ok(None) };
            let mut words: Vec<i32> = own
                .iter()
                .zip(self.spans(stream, own))
                .map(|(entry, span)| word(entry, span, weeks[stream.station].as_ref()))
                .collect::<Result<_>>()?;
            // The record should last until the latest arrival at any station with no supply limit.
            // If this stream's arrivals stop earlier, add one that is due just after that time.
            let wait =
                last_arrival((stream, entries)).map(|last| end - last).filter(|wait| *wait > 0.0);
            words.extend(wait.and_then(|wait| format.pack(wait + 1.0, 0).ok()));
            Ok(Some(Record::new(words)))
        };
        streams().map(record).collect()
    }

    fn paths(&self) -> Paths {
        let (visits, journeys) = (&self.visits.list, Journeys::of(&self.visits.list));
        let mut latest_ready = vec![f64::NEG_INFINITY; self.model.network.stations.len()];
        for (visit, index) in visits.iter().zip(0..) {
            if let Some(finish) = journeys.before(index).and_then(|it| known(self.visit(it).finish))
            {
                let ready = &mut latest_ready[self.position(visit)];
                *ready = ready.max(finish);
            }
        }
        let mut backlog = vec![None; latest_ready.len()];
        for visit in visits.iter().filter(|visit| visit.has_started() && !visit.has_finished()) {
            let station = self.position(visit);
            backlog[station] = Some(latest_ready[station]);
        }
        Paths { journeys, names_parts: self.visits.names_parts(), backlog }
    }

    /// The position of a visit's class among `classes`.
    fn class(&self, visit: &Visit, classes: &[String]) -> Result<usize> {
        let name = self.visits.class(visit);
        class_among(classes, name, &self.station(visit).name, || self.visits.place(visit))
    }

    /// Returns the entries of a service stream, and rejects a few services with a bad route.
    fn durations(
        &self,
        stream: &Stream,
        services: &[u32],
        paths: &Paths,
        rejected: &mut RejectedRows,
    ) -> Result<Vec<Entry>> {
        let station = &self.model.network.stations[stream.station];
        let by_class = station.serves_by_class();
        let (mut entries, mut bad_routes) = (Vec::new(), Vec::new());
        for (at, &index) in services.iter().enumerate() {
            let visit = self.visit(index);
            if by_class && station.classes[self.class(visit, &station.classes)?] != stream.class {
                continue;
            }
            // If one of a part's rows is missing, the part seems to vanish or to take a route that
            // does not exist.
            let is_few =
                bad_routes.len() < services.len() / BAD_ROUTE_ONE_IN && visit.next.is_none();
            match self.route(stream, index, paths) {
                Ok(None) if is_few && visit.has_finished() && is_early(at, services.len()) => {
                    bad_routes.push((RejectedRows::ROUTE_UNKNOWN, visit.lines));
                }
                Ok(code) => entries.push(Entry {
                    visit: index,
                    code: code.or(station.unknown_code()).unwrap_or(stream.first_code),
                }),
                Err(_) if is_few => bad_routes.push((RejectedRows::NO_SUCH_ROUTE, visit.lines)),
                Err(name) => return Err(self.refuse_route(stream, visit, name)),
            }
        }
        bad_routes.into_iter().for_each(|(reason, lines)| rejected.add(reason, lines));
        Ok(entries)
    }

    fn refuse_route(&self, stream: &Stream, visit: &Visit, name: Option<&str>) -> Error {
        let (place, from) = (self.visits.place(visit), quoted(&stream.name));
        match name.map(quoted) {
            Some(to) => place
                .error(format!(
                    "this part goes from {from} to {to}, a route that the scenario does not have"
                ))
                .help(match name {
                    Some("scrap") => format!("give {from} a share of \"scrap\""),
                    _ => format!("add {to} to the \"next\" of {from}"),
                }),
            None => shows_no_routes(&place, &stream.name),
        }
    }

    /// Returns the code of the route that a visit's part took, or `None` if the log does not show
    /// it.
    ///
    /// The error is `Some(destination)` if the scenario has no such route, and `None` if the log
    /// cannot show any route because it names neither parts nor destinations.
    fn route(
        &self,
        stream: &Stream,
        index: u32,
        paths: &Paths,
    ) -> Result<Option<u32>, Option<&str>> {
        let visit = self.visit(index);
        let certain = stream.options.len() == 1;
        let name = match (self.visits.next(visit), paths.journeys.after(index)) {
            (Some(next), _) if !stream.options[0].is_empty() => next,
            _ if certain => return Ok(Some(stream.first_code)),
            (_, Some(following)) => &self.station(self.visit(following)).name,
            _ if self.visits.has_next => return Ok(None),
            _ if !paths.names_parts => return Err(None),
            _ => {
                let mut onward = self.model.network.stations.iter().zip(&paths.backlog);
                let may_wait = onward.any(|(station, backlog)| {
                    backlog.is_some_and(|ready| ready <= visit.finish)
                        && stream.code(&station.name).is_some()
                });
                return Ok(stream.way_out().filter(|_| !may_wait));
            }
        };
        stream.code(name).map(Some).ok_or(Some(name))
    }

    /// Returns the entries of a schedule's stream. Each draw is the class that was in fact served.
    fn choices(&self, stream: &Stream, services: &[u32], paths: &Paths) -> Result<Vec<Entry>> {
        let station = &self.model.network.stations[stream.station];
        let under_way = station.starts.iter().map(|start| start.under_way).sum();
        let entry = |&index: &u32| {
            let visit = self.visit(index);
            let code = stream.code(&station.classes[self.class(visit, &station.classes)?]);
            Ok(Entry { visit: index, code: code.unwrap_or(0) })
        };
        let draws = |&&index: &&u32| station.rework_draws || paths.journeys.before(index).is_none();
        services.iter().skip(under_way).filter(draws).map(entry).collect()
    }

    /// Returns the times between the arrivals at a station, leaving out its initial parts.
    fn arrivals(&self, stream: &Stream, paths: &Paths) -> Result<Vec<Entry>> {
        let is_here = |&first: &u32| self.station(self.visit(first)).name == stream.name;
        let mut visits = Vec::from_iter(paths.journeys.firsts().filter(is_here));
        // Parts that arrive at the same instant are ordered by their numbers, if they have any.
        let key = |index: u32| {
            (self.visit(index).seen(), self.visit(index).part.and_then(|it| it.number()))
        };
        visits.sort_by(|&a, &b| key(a).0.total_cmp(&key(b).0).then(key(a).1.cmp(&key(b).1)));
        let kinds = &self.model.network.counters;
        let queues = visits
            .first()
            .into_iter()
            .flat_map(|&first| &self.station(self.visit(first)).starts)
            .flat_map(|start| &start.takes);
        let queues = queues.filter(|&&counter| {
            matches!(kinds[counter], CounterKind::Waiting | CounterKind::Supply)
        });
        let initial = queues.map(|&counter| self.counters[counter] as usize).sum();
        let entry = |visit| {
            Ok(Entry { visit, code: self.class(self.visit(visit), &stream.options)? as u32 })
        };
        visits.into_iter().skip(initial).map(entry).collect()
    }
}
