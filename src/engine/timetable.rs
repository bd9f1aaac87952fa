//! Works out which transitions of a recursion fire in each cycle, and with what.
//!
//! The order of parts is the same in every candidate, so the host can follow the parts once, with
//! no clock, for all of them. It uses each arc's least lag. A transition fires in a cycle if it has
//! its tokens, and would not get further ahead of any arc than the arc's lead. Classes and routes
//! are settled here, so a kernel sees only one word for each transition and cycle:
//!
//! - The ticks are the duration, or the mark if the transition does not fire, or one less if
//!   the departure only follows its batch.
//! - The code is the way out. One past the last way means that the firing yields no departure.
//! - The sign bit, `ENDS`, says that the record ends as this service finishes.
//!
//! Past its end, a record is continued with made-up draws, so that the other stations can catch up
//! to that tick. A missing duration becomes 0. The kernel adds a tick to every service that `ENDS`,
//! so whatever depends on a made-up draw happens after the end, and is never measured.
//!
//! - `Timetable` follows one replication.
//! - `Station` is one transition's part of it. `firings` writes the words.
//! - `Timetables` fills a window from the timetables of all its replications.

use std::collections::VecDeque;
use std::ops::Range;

use rayon::prelude::*;

use super::Job;
use super::firings::{Firings, Work};
use super::recursion::Recursion;
use super::termination::Abort;
use super::window_planner::{MARGIN, MAX_DRAWS, MAX_DRAWS_PER_PART};
use crate::error::Result;
use crate::input::variants::Variants;
use crate::input::window::Window;
use crate::model::network;

/// How many cycles are worked out together. Their words stay in the nearest cache.
const STRETCH: usize = 64;
/// The size of a window that the host aims for, in words, so that it stays in the cache.
const WINDOW_WORDS: usize = 1 << 20;
/// The least and the most cycles in a window. The first few may be shorter.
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

    /// Returns the number of parts that the run is expected to count after the cycles so far.
    pub fn to_count(&self) -> u64 {
        let counted = self.each.iter().map(|timetable| timetable.counted).min().unwrap_or(0);
        self.job.length.expected().saturating_sub(counted)
    }

    /// Fills the window with the next cycles.
    pub fn fill(&mut self, window: &mut Window<'_>) -> Result<(), Abort> {
        let to_count = self.to_count() as usize;
        let least = WINDOW_CYCLES.start.min(self.cycles as usize);
        let len = (to_count + MARGIN as usize).clamp(least, self.most_cycles);
        let cycles = self.cycles..self.cycles + len as u32;
        self.cycles = cycles.end;
        if self.cycles > MAX_DRAWS {
            return Err(Abort::HandOver);
        }
        let timetables = self.each.par_iter_mut().zip(window.by_cycle(cycles, &self.streams));
        let outcomes = timetables.map(|(timetable, words)| timetable.fill(words, len));
        match outcomes.collect::<Vec<_>>().into_iter().collect() {
            // Past the run's end, the Marking kernel may never need the draw that is at fault.
            Err(Abort::Error(_)) if to_count == 0 => return Err(Abort::HandOver),
            outcome => outcome?,
        }
        for timetable in &self.each {
            for Station { firings, .. } in &timetable.stations {
                window.has_zero[firings.transition.streams[0]] |= firings.has_zero;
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
    /// Where each transition's words begin, among those of a cycle.
    first_words: Vec<usize>,
    /// The first words of the transitions that no part comes to.
    entrances: Vec<usize>,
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
    firings: Firings<'a>,
    /// The arcs that it gives to, each with the number of tokens at which it must wait.
    limits: Vec<(usize, i32)>,
    /// The classes of its waiting parts, if it serves several in turn.
    queue: VecDeque<usize>,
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
        let (mut stations, mut first_words, mut entrances) = (Vec::new(), vec![0], Vec::new());
        for (index, transition) in graph.transitions.iter().enumerate() {
            first_words.push(first_words[index] + variants.of(transition.streams[0]));
        }
        for (index, transition) in graph.transitions.iter().enumerate() {
            let firings = Firings::new(job, recursion, variants, replication, index, &first_words);
            if transition.before.iter().all(|&arc| !graph.arcs[arc].carries_parts) {
                entrances.push(first_words[index]);
            }
            let own = arcs().filter(|&arc| graph.arcs[arc].from == index);
            stations.push(Station {
                firings,
                limits: own.map(|arc| (arc, limit(arc))).collect(),
                queue: initial_queue(&job.model.network.stations[index], recursion),
            });
        }
        Self {
            job,
            recursion,
            stations,
            first_words,
            entrances,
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
        let width = words.len() / cycles;
        for stretch in words.chunks_mut(STRETCH * width) {
            let work = &mut [Work::default(); STRETCH][..stretch.len() / width];
            stretch.fill(self.job.input.format.mark());
            match self.recursion.is_tree {
                true => self.follow_parts(stretch, work)?,
                false => self.follow_tokens(stretch, work)?,
            }
            work.iter().for_each(|&work| self.count(work));
            // The Marking kernel says what is wrong with such a plant.
            if self.steps - self.counted_at > MAX_DRAWS_PER_PART {
                return Err(Abort::HandOver);
            }
        }
        Ok(())
    }

    /// Draws, on all threads, what the next `cycles` are likely to use.
    fn draw_ahead(&mut self, cycles: usize) -> Result<()> {
        let mut readers = Vec::new();
        for Station { firings, .. } in &mut self.stations {
            let share = cycles / firings.readers.len();
            readers.extend(firings.readers.iter_mut().map(|reader| (reader, share)));
            readers.extend(firings.mix.iter_mut().map(|reader| (reader, cycles)));
        }
        let drawn = readers.into_par_iter().map(|(reader, share)| reader.draw_ahead(share, cycles));
        drawn.collect::<Vec<_>>().into_iter().collect()
    }

    /// In each cycle, takes a new part down each tree, until it leaves or has to stay on a parallel
    /// server.
    fn follow_parts(&mut self, cycles: &mut [i32], work: &mut [Work]) -> Result<()> {
        for cycle in cycles.chunks_exact_mut(cycles.len() / work.len()) {
            self.entrances.iter().for_each(|&entrance| cycle[entrance] = 0);
        }
        for &index in &self.recursion.order {
            self.stations[index].firings.pass_on(cycles, work, &self.first_words)?;
        }
        Ok(())
    }

    /// In each cycle, fires every transition that has its tokens.
    fn follow_tokens(&mut self, cycles: &mut [i32], work: &mut [Work]) -> Result<(), Abort> {
        for (cycle, work) in cycles.chunks_exact_mut(cycles.len() / work.len()).zip(work) {
            let mut has_fired = false;
            for &index in &self.recursion.order {
                has_fired |= self.try_fire(index, cycle, work)?;
            }
            if !has_fired {
                return Err(Abort::HandOver);
            }
        }
        Ok(())
    }

    /// Fires a transition if it has its tokens. Returns whether it did.
    fn try_fire(&mut self, index: usize, cycle: &mut [i32], work: &mut Work) -> Result<bool> {
        let Station { firings, limits, queue } = &mut self.stations[index];
        let (transition, departs) = (firings.transition, firings.pending == 0);
        if transition.before.iter().any(|&arc| self.tokens[arc] <= 0)
            || departs && limits.iter().any(|&(arc, limit)| self.tokens[arc] >= limit)
        {
            return Ok(false);
        }
        let service = firings.next_service(queue.front().copied().unwrap_or(0))?;
        let way = &transition.ways[service.onward.way];
        if departs && way.after.iter().any(|&arc| self.tokens[arc] <= 0) {
            return Ok(false);
        }
        queue.pop_front();
        transition.before.iter().for_each(|&arc| self.tokens[arc] -= 1);
        if let Some(onward) = firings.fire(service, cycle, work) {
            way.after.iter().for_each(|&arc| self.tokens[arc] -= 1);
            way.gives.iter().for_each(|&arc| self.tokens[arc] += 1);
            if let Some((next, class)) = onward.queue
                && self.stations[next].firings.readers.len() > 1
            {
                self.stations[next].queue.push_back(class);
            }
        }
        Ok(true)
    }

    /// Adds one cycle's work to the totals.
    fn count(&mut self, work: Work) {
        let Job { input, length, .. } = self.job;
        self.steps += u64::from(work.steps);
        for _ in 0..work.counted {
            (self.counted, self.counted_at) = (self.counted + 1, self.steps);
            if input.record_length.is_some() || self.counted == length.warmup + length.parts {
                self.milestones.push((self.counted, self.steps));
            }
        }
    }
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
