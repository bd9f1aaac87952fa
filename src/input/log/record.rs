//! Extracts each stream's record from a log.
//!
//! A station's services, in order of start, give its durations and its scheduling choices. A route
//! comes from the log's `next` column, or else from the same part's next visit. Arrivals come from
//! each part's first visit. This assumes that the k-th service of a class at a station would have
//! the same duration and route in any candidate. Where the log lacks a finish or a route, the draw
//! is marked as the end of the record. A duration is the time on shift from the start to the finish.

use super::Log;
use crate::error::{Error, Result, grouped, quoted};
use crate::file::sheet::spellings;
use crate::input::clock::Clock;
use crate::input::draw::DrawFormat;
use crate::input::record::Record;
use crate::input::week::{Week, time_on_shift, working_ticks};
use crate::log::visits::Visit;
use crate::log::{RejectedRows, class_among, is_early, shows_no_routes};
use crate::model::counter::CounterKind;
use crate::model::stream::{Purpose, Stream};

/// Up to one in this many of a station's services may be rejected because its route is missing or
/// is not in the scenario.
const BAD_ROUTE_ONE_IN: usize = 30;

/// Up to one in this many of a station's services may finish off shift without a warning.
const OVERTIME_ONE_IN: usize = 200;

/// A draw as the log shows it: its start and end times, if both are known, and its code.
pub(in crate::input) struct Entry<'a> {
    span: Option<[f64; 2]>,
    /// The part of that span which is on shift.
    work: Option<f64>,
    code: u32,
    visit: &'a Visit,
}

/// Each stream's entries. A stream that cannot be observed has `None`, and never ends.
pub(in crate::input) type Entries<'a> = Vec<Option<Vec<Entry<'a>>>>;

/// What the visits of each part show when they are put in order.
struct Journeys {
    /// For each visit, the same part's next one.
    following: Vec<Option<usize>>,
    is_first: Vec<bool>,
    /// For each station that is busy when the log ends: among the parts that it has seen, the
    /// latest time at which one finished upstream. A part that finished upstream later may still be
    /// waiting for this station, with no row in the log.
    backlog: Vec<Option<f64>>,
}

impl Log<'_> {
    pub fn entries(&self, rejected: &mut RejectedRows) -> Result<Entries<'_>> {
        let (visits, journeys) = (&self.visits.list, self.journeys());
        let mut services = self.services();
        for (station, services) in self.model.network.stations.iter().zip(&mut services) {
            // On a single server, a service of zero length must have come before a longer one with
            // the same start.
            for tied in services
                .chunk_by_mut(|&a, &b| station.servers == 1 && visits[a].start == visits[b].start)
            {
                tied.sort_by(|&a, &b| visits[a].end().total_cmp(&visits[b].end()));
            }
        }
        let mut entries = |stream: &Stream| match stream.purpose {
            Purpose::Arrival => Some(self.arrivals(stream, &journeys)),
            Purpose::Schedule => Some(self.choices(stream, &services[stream.station], &journeys)),
            Purpose::Service => {
                Some(self.durations(stream, &services[stream.station], &journeys, rejected))
            }
            _ => None,
        };
        self.model.streams.iter().map(|stream| entries(stream).transpose()).collect()
    }

    /// Returns the stations at which the log lacks arrival times, so that start times are used.
    pub fn without_arrivals(&self, entries: &Entries<'_>) -> Vec<usize> {
        let streams = self
            .model
            .streams
            .iter()
            .zip(entries)
            .filter(|(stream, _)| stream.purpose == Purpose::Arrival);
        let guessed = streams.filter_map(|(_, entries)| {
            entries.iter().flatten().find(|entry| entry.visit.arrive.is_none())
        });
        guessed.map(|entry| self.position(entry.visit)).collect()
    }

    /// Warns of each gap that ends the record well before the end of the log.
    pub fn warn_of_gaps(&self, entries: &Entries<'_>, warnings: &mut Vec<String>) {
        for (stream, entries) in self.model.streams.iter().zip(entries) {
            let unknown = self.model.network.stations[stream.station]
                .unknown_code()
                .filter(|_| stream.purpose == Purpose::Service);
            let is_gap = |entry: &Entry<'_>| entry.span.is_none() || Some(entry.code) == unknown;
            let entries = entries.as_deref().unwrap_or_default();
            let Some(at) = entries.iter().position(is_gap) else { continue };
            let later = entries.len() - at - 1;
            if is_early(at, entries.len()) {
                let lacks = if entries[at].span.is_none() {
                    "when this service ended"
                } else {
                    "where this part went next"
                };
                warnings.push(format!(
                    "{}: line {}: the log does not show {lacks}, so the record ends there, and {} later services at {} are not used; correct or remove that part's rows",
                    self.visits.source.name, entries[at].visit.lines[0], grouped(later as u64), quoted(&stream.name)
                ));
            }
        }
    }

    /// Warns of the first station at which more than a few services finish off shift. `weeks` holds
    /// each station's shifts.
    pub fn warn_of_overtime(
        &self,
        entries: &Entries<'_>,
        weeks: &[Option<Week>],
        clock: Clock,
        warnings: &mut Vec<String>,
    ) {
        for (stream, entries) in self.model.streams.iter().zip(entries) {
            let (Some(week), Some(entries)) = (&weeks[stream.station], entries) else { continue };
            let is_off_shift = |entry: &&Entry<'_>| {
                let [from, to] = entry.span.unwrap_or_default().map(|time| clock.at(time) as u64);
                from < to && week.on_shift(to - 1, to) == 0
            };
            let off_shift: Vec<&Entry<'_>> = entries.iter().filter(is_off_shift).collect();
            if off_shift.len() > entries.len() / OVERTIME_ONE_IN {
                return warnings.push(format!(
                    "{}: line {}: {} of {} services at {} finish outside its \"shifts\", and their work there is lost, so the station looks too fast; correct the shifts, or pass «--timezone» if the log's clock is not the plant's",
                    self.visits.source.name, off_shift[0].visit.lines[1], grouped(off_shift.len() as u64), grouped(entries.len() as u64), quoted(&stream.name)
                ));
            }
        }
    }

    /// For each stream of services, the ticks at which the log has them finish, or NaN.
    pub fn finishes(&self, entries: &Entries<'_>, clock: Clock) -> Vec<Vec<f64>> {
        let finishes = |(stream, entries): (&Stream, &Option<Vec<Entry<'_>>>)| {
            if stream.purpose != Purpose::Service {
                return Vec::new();
            }
            let services = entries.iter().flatten();
            services.map(|entry| entry.span.map_or(f64::NAN, |[_, to]| clock.at(to))).collect()
        };
        self.model.streams.iter().zip(entries).map(finishes).collect()
    }

    pub fn shortest_mean(entries: &Entries<'_>) -> Option<f64> {
        let mean = |entries: &Vec<Entry<'_>>| {
            let times = || entries.iter().filter_map(|entry| entry.work);
            times().sum::<f64>() / times().count() as f64
        };
        entries.iter().flatten().map(mean).filter(|&mean| mean > 0.0).reduce(f64::min)
    }

    pub fn longest(entries: &Entries<'_>) -> f64 {
        entries.iter().flatten().flatten().filter_map(|entry| entry.work).fold(0.0, f64::max)
    }

    /// Packs the entries into records. It rounds each start and finish to a tick, and not each
    /// duration, so that rounding errors do not add up along the log.
    pub fn pack(
        &self,
        entries: &Entries<'_>,
        weeks: &[Option<Week>],
        clock: Clock,
        format: DrawFormat,
    ) -> Result<Vec<Option<Record>>> {
        let word = |entry: &Entry<'_>, week: Option<&Week>| {
            let Some([from, to]) = entry.span else { return Ok(format.mark()) };
            let word = format.pack(working_ticks(week, clock.at(from), clock.at(to)), entry.code);
            word.map_err(|ticks| format.too_long(ticks, clock, &self.visits.place(entry.visit)))
        };
        let last_arrival = |(stream, entries): (&Stream, &Option<Vec<Entry<'_>>>)| {
            let last = entries.as_ref()?.last()?.span?[1];
            (stream.purpose == Purpose::Arrival).then(|| clock.at(last))
        };
        let streams = || self.model.streams.iter().zip(entries);
        let is_endless = |stream: &Stream| {
            self.model.network.stations[stream.station].starts[0].takes.is_empty()
        };
        let end = streams().filter(|(stream, _)| is_endless(stream)).filter_map(last_arrival);
        let end = end.fold(0.0, f64::max);
        let record = |(stream, entries): (&Stream, &Option<Vec<Entry<'_>>>)| {
            let Some(own) = entries else { return Ok(None) };
            let mut words: Vec<i32> = own
                .iter()
                .map(|entry| word(entry, weeks[stream.station].as_ref()))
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

    fn journeys(&self) -> Journeys {
        let visits = &self.visits.list;
        let order = self.visits.journeys();
        let mut following = vec![None; visits.len()];
        let mut is_first = vec![true; visits.len()];
        let mut latest_ready = vec![f64::NEG_INFINITY; self.model.network.stations.len()];
        for journey in order.chunk_by(|&a, &b| visits[a].part == visits[b].part) {
            for pair in journey.windows(2) {
                following[pair[0]] = Some(pair[1]);
                is_first[pair[1]] = false;
                let ready = &mut latest_ready[self.position(&visits[pair[1]])];
                *ready = visits[pair[0]].finish.map_or(*ready, |finish| finish.max(*ready));
            }
        }
        let mut backlog = vec![None; latest_ready.len()];
        for visit in visits.iter().filter(|visit| visit.start.is_some() && visit.finish.is_none()) {
            let station = self.position(visit);
            backlog[station] = Some(latest_ready[station]);
        }
        Journeys { following, is_first, backlog }
    }

    /// The position of a visit's class among `classes`.
    fn class(&self, visit: &Visit, classes: &[String]) -> Result<usize> {
        let name = visit.class.map_or("", |class| self.visits.text(class));
        class_among(classes, name, &self.station(visit).name, || self.visits.place(visit))
    }

    /// Returns the entries of a service stream, and rejects a few services with a bad route.
    fn durations(
        &self,
        stream: &Stream,
        services: &[usize],
        journeys: &Journeys,
        rejected: &mut RejectedRows,
    ) -> Result<Vec<Entry<'_>>> {
        let station = &self.model.network.stations[stream.station];
        let by_class = station.serves_by_class();
        let work = |(start, finish): (f64, f64)| match station.shifts() {
            Some(shifts) => {
                time_on_shift(shifts, self.unit, self.since_monday(start), finish - start)
            }
            None => finish - start,
        };
        let (mut entries, mut bad_routes) = (Vec::new(), Vec::new());
        for (at, &index) in services.iter().enumerate() {
            let visit = &self.visits.list[index];
            if by_class && station.classes[self.class(visit, &station.classes)?] != stream.class {
                continue;
            }
            // If one of a part's rows is missing, the part seems to vanish or to take a route that
            // does not exist.
            let is_few =
                bad_routes.len() < services.len() / BAD_ROUTE_ONE_IN && visit.next.is_none();
            match self.route(stream, index, journeys) {
                Ok(None) if is_few && visit.finish.is_some() && is_early(at, services.len()) => {
                    bad_routes.push((RejectedRows::ROUTE_UNKNOWN, visit.lines));
                }
                Ok(code) => entries.push(Entry {
                    span: visit.start.zip(visit.finish).map(Into::into),
                    work: visit.start.zip(visit.finish).map(work),
                    code: code.or(station.unknown_code()).unwrap_or(stream.first_code),
                    visit,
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
        index: usize,
        journeys: &Journeys,
    ) -> Result<Option<u32>, Option<&str>> {
        let visit = &self.visits.list[index];
        let certain = stream.options.len() == 1;
        let name = match (visit.next, journeys.following[index]) {
            (Some(next), _) if !stream.options[0].is_empty() => self.visits.text(next),
            _ if certain => return Ok(Some(stream.first_code)),
            (_, Some(following)) => &self.station(&self.visits.list[following]).name,
            _ if self.visits.has_next => return Ok(None),
            _ if visit.part.is_none() => return Err(None),
            _ => {
                let mut onward = self.model.network.stations.iter().zip(&journeys.backlog);
                let may_wait = onward.any(|(station, backlog)| {
                    backlog.is_some_and(|ready| ready <= visit.end())
                        && stream.code(&station.name).is_some()
                });
                return Ok(stream.way_out().filter(|_| !may_wait));
            }
        };
        spellings(name).find_map(|name| stream.code(name)).map(Some).ok_or(Some(name))
    }

    /// Returns the entries of a schedule's stream. Each draw is the class that was in fact served.
    fn choices(
        &self,
        stream: &Stream,
        services: &[usize],
        journeys: &Journeys,
    ) -> Result<Vec<Entry<'_>>> {
        let station = &self.model.network.stations[stream.station];
        let under_way = station.starts.iter().map(|start| start.under_way).sum();
        let entry = |&index: &usize| {
            let visit = &self.visits.list[index];
            let code = stream.code(&station.classes[self.class(visit, &station.classes)?]);
            Ok(Entry { span: Some([0.0; 2]), work: Some(0.0), code: code.unwrap_or(0), visit })
        };
        let draws = |&&index: &&usize| station.rework_draws || journeys.is_first[index];
        services.iter().skip(under_way).filter(draws).map(entry).collect()
    }

    /// Returns the times between the arrivals at a station, leaving out its initial parts.
    fn arrivals(&self, stream: &Stream, journeys: &Journeys) -> Result<Vec<Entry<'_>>> {
        let first_here = |(visit, is_first): (_, &bool)| {
            (*is_first && self.station(visit).name == stream.name).then_some(visit)
        };
        let mut visits: Vec<&Visit> =
            self.visits.list.iter().zip(&journeys.is_first).filter_map(first_here).collect();
        // Parts that arrive at the same instant are ordered by their numbers, if they have any.
        let number = |visit: &Visit| self.visits.text(visit.part?).parse::<u64>().ok();
        visits
            .sort_by(|a, b| a.seen().total_cmp(&b.seen()).then_with(|| number(a).cmp(&number(b))));
        let kinds = &self.model.network.counters;
        let queues = visits
            .first()
            .into_iter()
            .flat_map(|visit| &self.station(visit).starts)
            .flat_map(|start| &start.takes);
        let queues = queues.filter(|&&counter| {
            matches!(kinds[counter], CounterKind::Waiting | CounterKind::Supply)
        });
        let initial = queues.map(|&counter| self.counters[counter] as usize).sum();
        let mut previous = self.origin;
        let entry = |visit| {
            let code = self.class(visit, &stream.options)? as u32;
            let [from, to] = [std::mem::replace(&mut previous, visit.seen()), visit.seen()];
            Ok(Entry { span: Some([from, to]), work: Some(to - from), code, visit })
        };
        visits.into_iter().skip(initial).map(entry).collect()
    }
}
