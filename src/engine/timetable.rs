//! Works out which transitions of a recursion fire in each cycle, and with what.
//!
//! The order of parts is the same in every candidate, so the host can follow the parts once, with
//! no clock, for all of them. It uses each arc's least lag. A transition fires in a cycle if it has
//! its tokens, and would not get further ahead of any arc than the arc's lead. Classes and routes
//! are settled here, so a kernel sees only one word for each transition and cycle:
//!
//! - The ticks are the duration, or the mark if the transition does not fire.
//! - The code is the way out. One past the last way means that the firing yields no departure.
//! - The sign bit, `ENDS`, says that the record ends as this service finishes.
//!
//! Past its end, a record is continued with made-up draws, so that the other stations can catch up
//! to that tick. A missing duration becomes 0. The kernel adds a tick to every service that `ENDS`,
//! so whatever depends on a made-up draw happens after the end, and is never measured.
//!
//! - `Timetable` follows one replication.
//! - `Station` is one transition's part of it, and `Service` is one firing.
//! - `Timetables` fills a window from the timetables of all its replications.

use std::collections::VecDeque;
use std::ops::Range;

use rayon::prelude::*;

use super::Job;
use super::recursion::Recursion;
use super::termination::Abort;
use super::window_planner::{MARGIN, MAX_DRAWS, MAX_DRAWS_PER_PART};
use crate::error::Result;
use crate::input::draw::LAST;
use crate::input::reader::StreamReader;
use crate::input::variants::Variants;
use crate::input::window::Window;
use crate::model::flow_graph::{Onward, Transition};
use crate::model::network::{self, Role};

/// Marks the word of a service at whose finish the record ends.
const ENDS: i32 = LAST;

/// The size of a window that the host aims for, in words, so that it stays in the cache.
const WINDOW_WORDS: usize = 1 << 20;
/// The least and the most cycles in a window.
const WINDOW_CYCLES: Range<usize> = 256..4_096;

/// The timetables of the replications that run at once.
pub(super) struct Timetables<'a> {
    job: &'a Job<'a>,
    each: Vec<Timetable<'a>>,
    first_replication: u32,
    /// The stream under which each transition's words are found in a window.
    streams: Vec<usize>,
    most_cycles: usize,
    /// The number of cycles so far.
    cycles: u32,
}

impl<'a> Timetables<'a> {
    pub fn new(
        job: &'a Job<'a>,
        recursion: &'a Recursion<'a>,
        variants: &'a Variants<'a>,
        replications: Range<u32>,
    ) -> Self {
        let streams: Vec<usize> =
            recursion.graph.transitions.iter().map(|transition| transition.streams[0]).collect();
        let rows: usize = streams.iter().map(|&stream| variants.of(stream)).sum();
        let most_cycles = WINDOW_WORDS / (rows * replications.len());
        let timetable = |replication| Timetable::new(job, recursion, variants, replication);
        Self {
            job,
            first_replication: replications.start,
            each: replications.map(timetable).collect(),
            streams,
            most_cycles: most_cycles.clamp(WINDOW_CYCLES.start, WINDOW_CYCLES.end),
            cycles: 0,
        }
    }

    /// Fills the window with the next cycles.
    pub fn fill(&mut self, window: &mut Window<'_>) -> Result<(), Abort> {
        let counted = self.each.iter().map(|timetable| timetable.counted).min().unwrap_or(0);
        let to_count = self.job.length.expected().saturating_sub(counted) as usize;
        let len = (to_count + MARGIN as usize).clamp(WINDOW_CYCLES.start, self.most_cycles);
        let cycles = self.cycles..self.cycles + len as u32;
        self.cycles = cycles.end;
        if self.cycles > MAX_DRAWS {
            return Err(Abort::HandOver);
        }
        let timetables = self.each.par_iter_mut().zip(window.by_cycle(cycles, &self.streams));
        let outcomes = timetables.map(|(timetable, words)| timetable.fill(words, len));
        outcomes.collect::<Vec<_>>().into_iter().collect::<Result<(), _>>()?;
        for timetable in &self.each {
            for station in &timetable.stations {
                window.has_zero[station.transition.streams[0]] |= station.has_zero;
            }
        }
        Ok(())
    }

    /// Returns the number of services in a replication, up to its `parts`-th counted departure.
    pub fn steps(&self, replication: u32, parts: u64) -> u64 {
        let Timetable { milestones, .. } =
            &self.each[(replication - self.first_replication) as usize];
        let passed = &milestones[..milestones.partition_point(|&(counted, _)| counted <= parts)];
        passed.last().map_or(0, |&(_, steps)| steps)
    }
}

/// The parts of one replication, followed through the plant with no clock.
struct Timetable<'a> {
    job: &'a Job<'a>,
    recursion: &'a Recursion<'a>,
    stations: Vec<Station<'a>>,
    /// The transitions that no part comes to.
    entrances: Vec<usize>,
    readers: Vec<StreamReader<'a>>,
    /// Each stream's position at the start of the last window, if there was one.
    marks: Option<Vec<u32>>,
    /// For each arc, the tokens that it holds in the candidate that has the fewest.
    tokens: Vec<i32>,
    counted: u64,
    steps: u64,
    /// The number of steps at the last counted departure.
    counted_at: u64,
    /// The numbers of parts and of steps at each departure at which a lane could end.
    milestones: Vec<(u64, u64)>,
}

/// One transition's rules and progress.
struct Station<'a> {
    transition: &'a Transition,
    /// Where its words are among those of a cycle: one for each variant.
    words: Range<usize>,
    /// The arcs that it gives to, each with the number of tokens at which it must wait.
    limits: Vec<(usize, i32)>,
    /// The classes of its waiting parts, if it serves several in turn.
    queue: VecDeque<usize>,
    /// How many more firings yield no departure.
    pending: usize,
    /// Whether any of its durations has been 0.
    has_zero: bool,
}

/// What the draws say of a station's next service.
#[derive(Clone, Copy)]
struct Service {
    stream: usize,
    onward: Onward,
    has_duration: bool,
    ends: bool,
}

impl<'a> Timetable<'a> {
    fn new(
        job: &'a Job<'a>,
        recursion: &'a Recursion<'a>,
        variants: &'a Variants<'a>,
        replication: u32,
    ) -> Self {
        let graph = recursion.graph;
        let arcs = || 0..graph.arcs.len();
        let limit = |arc| recursion.least_lag(arc) + recursion.lead(arc) + recursion.loops(arc);
        let (mut stations, mut words) = (Vec::new(), 0..0);
        for (index, transition) in graph.transitions.iter().enumerate() {
            words = words.end..words.end + variants.of(transition.streams[0]);
            let own = arcs().filter(|&arc| graph.arcs[arc].from == index);
            stations.push(Station {
                transition,
                words: words.clone(),
                limits: own.map(|arc| (arc, limit(arc))).collect(),
                queue: initial_queue(&job.model.network.stations[index], recursion),
                pending: recursion.servers[index] - 1,
                has_zero: false,
            });
        }
        let is_entrance = |&index: &usize| {
            graph.transitions[index].before.iter().all(|&arc| !graph.arcs[arc].carries_parts)
        };
        let reader = |stream| StreamReader::new(job.input, variants, stream, replication);
        Self {
            job,
            recursion,
            entrances: (0..stations.len()).filter(is_entrance).collect(),
            stations,
            readers: (0..job.model.streams.len()).map(reader).collect(),
            marks: None,
            tokens: arcs().map(|arc| recursion.least_lag(arc)).collect(),
            counted: 0,
            steps: 0,
            counted_at: 0,
            milestones: Vec::new(),
        }
    }

    /// Writes the words of the next `cycles`.
    fn fill(&mut self, words: &mut [i32], cycles: usize) -> Result<(), Abort> {
        self.draw_ahead(cycles)?;
        words.fill(self.job.input.format.mark());
        for cycle in words.chunks_exact_mut(words.len() / cycles) {
            let mut has_fired = false;
            if self.recursion.is_tree {
                for entrance in 0..self.entrances.len() {
                    self.follow_part(self.entrances[entrance], cycle)?;
                    has_fired = true;
                }
            } else {
                for &index in &self.recursion.order {
                    has_fired |= self.try_fire(index, cycle)?;
                }
            }
            // The Marking kernel says what is wrong with such a plant.
            if !has_fired || self.steps - self.counted_at > MAX_DRAWS_PER_PART {
                return Err(Abort::HandOver);
            }
        }
        Ok(())
    }

    /// Draws, on all threads, a little more of each stream than the last window used.
    fn draw_ahead(&mut self, cycles: usize) -> Result<()> {
        let positions: Vec<u32> = self.readers.iter().map(StreamReader::position).collect();
        let mut wanted = vec![0; positions.len()];
        for Station { transition, .. } in &self.stations {
            let share = cycles / transition.streams.len();
            transition.streams.iter().chain(&transition.mix).for_each(|&s| wanted[s] = share);
        }
        for (stream, mark) in self.marks.iter().flatten().enumerate() {
            let used = (positions[stream] - mark) as usize;
            wanted[stream] = cycles.min(used + used / 8);
        }
        self.marks = Some(positions);
        let drawn = self.readers.par_iter_mut().zip(wanted);
        let drawn = drawn.map(|(reader, draws)| reader.reserve(draws));
        drawn.collect::<Vec<_>>().into_iter().collect()
    }

    /// Takes a new part down a tree, until it leaves or has to stay on a parallel server.
    fn follow_part(&mut self, entrance: usize, cycle: &mut [i32]) -> Result<()> {
        let mut next = Some((entrance, 0));
        while let Some((index, class)) = next {
            let service = self.next_service(index, class)?;
            next = self.fire(index, service, cycle).and_then(|onward| onward.queue);
        }
        Ok(())
    }

    /// Fires a transition if it has its tokens. Returns whether it did.
    fn try_fire(&mut self, index: usize, cycle: &mut [i32]) -> Result<bool> {
        let Station { transition, ref limits, ref queue, pending, .. } = self.stations[index];
        let departs = pending == 0;
        if transition.before.iter().any(|&arc| self.tokens[arc] <= 0)
            || departs && limits.iter().any(|&(arc, limit)| self.tokens[arc] >= limit)
        {
            return Ok(false);
        }
        let service = self.next_service(index, queue.front().copied().unwrap_or(0))?;
        let way = &transition.ways[service.onward.way];
        if departs && way.after.iter().any(|&arc| self.tokens[arc] <= 0) {
            return Ok(false);
        }
        self.stations[index].queue.pop_front();
        transition.before.iter().for_each(|&arc| self.tokens[arc] -= 1);
        if let Some(onward) = self.fire(index, service, cycle) {
            way.after.iter().for_each(|&arc| self.tokens[arc] -= 1);
            way.gives.iter().for_each(|&arc| self.tokens[arc] += 1);
            if let Some((next, class)) = onward.queue
                && self.stations[next].transition.streams.len() > 1
            {
                self.stations[next].queue.push_back(class);
            }
        }
        Ok(true)
    }

    /// Looks at the draws for a station's next service, to a part that came to it as `class`.
    #[inline(always)]
    fn next_service(&mut self, index: usize, class: usize) -> Result<Service> {
        let (transition, format) = (self.stations[index].transition, self.job.input.format);
        let class = match transition.mix {
            Some(mix) => {
                let draw = format.unpack(self.readers[mix].peek()?);
                draw.ticks.map(|_| draw.code as usize)
            }
            None => Some(class),
        };
        // An assembly serves all its classes from one stream.
        let stream = transition.streams[class.unwrap_or(0).min(transition.streams.len() - 1)];
        let draw = format.unpack(self.readers[stream].peek()?);
        let has_duration = class.and(draw.ticks).is_some();
        let known = transition.routes[draw.code as usize].filter(|_| has_duration);
        let onward = known.unwrap_or_else(|| made_up_route(transition, self.steps));
        Ok(Service { stream, onward, has_duration, ends: known.is_none() })
    }

    /// Uses up a service's draws, and writes the station's words. Returns where a part goes, if the
    /// firing yields a departure.
    #[inline(always)]
    fn fire(&mut self, index: usize, service: Service, cycle: &mut [i32]) -> Option<Onward> {
        let (station, format) = (&mut self.stations[index], self.job.input.format);
        let (transition, departs) = (station.transition, station.pending == 0);
        let way = if departs { service.onward.way } else { transition.ways.len() };
        let code = format.code(way as u32);
        let flags = code | if service.ends { ENDS } else { 0 };
        let mask = if service.has_duration { format.mark() } else { 0 };
        let mut write = |(word, draw): (&mut i32, &i32)| {
            *word = draw & mask | flags;
            station.has_zero |= *word == code;
        };
        match self.readers[service.stream].take() {
            [draw] => write((&mut cycle[station.words.start], draw)),
            draws => cycle[station.words.clone()].iter_mut().zip(draws).for_each(write),
        }
        if let Some(mix) = transition.mix {
            self.readers[mix].take();
        }
        self.steps += u64::from(transition.role == Role::Machine);
        if !departs {
            station.pending -= 1;
            return None;
        }
        if transition.ways[way].is_counted {
            self.count();
        }
        Some(service.onward)
    }

    fn count(&mut self) {
        let Job { input, length, .. } = self.job;
        self.counted += 1;
        self.counted_at = self.steps;
        if input.record_length.is_some() || self.counted == length.warmup + length.parts {
            self.milestones.push((self.counted, self.steps));
        }
    }
}

/// Returns a route for a part whose own is missing from the record. It is chosen by a hash of
/// `serial`, so that every branch still gets parts.
#[cold]
fn made_up_route(transition: &Transition, serial: u64) -> Onward {
    let routes: Vec<Onward> = transition.routes.iter().flatten().copied().collect();
    routes[(serial.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 32) as usize % routes.len()]
}

/// Returns the classes of a station's initial parts, in the order in which they are served.
fn initial_queue(station: &network::Station, recursion: &Recursion<'_>) -> VecDeque<usize> {
    let (mut under_way, mut waiting) = (VecDeque::new(), VecDeque::new());
    for start in &station.starts {
        let fixed = recursion.fixed.iter().find(|fixed| start.takes.first() == Some(&fixed.0));
        if let Some(&(_, parts)) = fixed {
            under_way.extend(std::iter::repeat_n(start.class, start.under_way));
            waiting.extend(std::iter::repeat_n(start.class, parts as usize - start.under_way));
        }
    }
    under_way.append(&mut waiting);
    under_way
}
