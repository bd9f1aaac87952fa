//! Turns one transition's draws into the words of its firings, for a `Timetable`.
//!
//! - `Firings` reads the transition's streams, in one replication.
//! - `Changeovers` adds set-ups to them, since the order of classes is known here.
//! - `Service` is what the draws say of one firing.
//! - `Passage` is a short cut for the commonest firings.
//! - `Work` counts what happens in one cycle.

use std::ops::Range;

use super::Job;
use super::recursion::Recursion;
use crate::error::Result;
use crate::input::draw::{DrawFormat, LAST};
use crate::input::reader::StreamReader;
use crate::input::variants::Variants;
use crate::model::flow_graph::{Onward, Transition};
use crate::model::network::{Role, Setups};

/// Marks the word of a service at whose finish the record ends.
const ENDS: i32 = LAST;

/// One transition's draws, and how far it has come.
pub(super) struct Firings<'a> {
    pub transition: &'a Transition,
    /// Where its words are among those of a cycle: one for each variant.
    pub words: Range<usize>,
    /// A reader for each class.
    pub readers: Vec<StreamReader<'a>>,
    /// The reader that chooses a source's next class.
    pub mix: Option<StreamReader<'a>>,
    changeovers: Option<Changeovers<'a>>,
    /// How many more firings yield no departure.
    pub pending: usize,
    /// The number of parts that it serves together.
    batch: usize,
    /// How many more firings come before the next batch is served, and where their parts go.
    followers: (usize, Onward),
    /// Whether any of its durations has been 0.
    pub has_zero: bool,
    /// For each route code, its short cut. Empty unless the transition has one variant, and no mix, batches or set-ups.
    passages: Vec<Option<Passage>>,
    /// How many routes have been made up, past the end of the record.
    made_up: u64,
    format: DrawFormat,
}

/// The set-ups of a transition.
struct Changeovers<'a> {
    setups: &'a Setups,
    /// A reader for each of their streams, of which the first has the number `first`.
    readers: Vec<StreamReader<'a>>,
    first: usize,
    last_class: Option<usize>,
}

impl<'a> Changeovers<'a> {
    /// Returns the reader of the set-up that a service of this class would need.
    fn reader(&mut self, class: usize) -> Option<&mut StreamReader<'a>> {
        Some(&mut self.readers[self.setups.streams[self.last_class?][class]? - self.first])
    }
}

/// What the draws say of a transition's next service.
#[derive(Clone, Copy)]
pub(super) struct Service {
    /// The reader of its draw, or `None` if the part only follows its batch.
    reader: Option<usize>,
    pub onward: Onward,
    has_duration: bool,
    ends: bool,
}

/// What a firing in a tree writes, if it takes some time and yields a departure.
#[derive(Clone, Copy)]
struct Passage {
    /// The way, in its place in the word.
    code: i32,
    /// The first word of the next transition, or of this one if the part leaves the plant.
    next: usize,
    class: i32,
    work: Work,
}

/// The numbers of services and of counted parts in one cycle.
#[derive(Clone, Copy, Default)]
pub(super) struct Work {
    pub steps: u32,
    pub counted: u32,
}

impl<'a> Firings<'a> {
    /// `first_words` says where each transition's words begin, among those of a cycle.
    pub fn new(
        job: &Job<'a>,
        recursion: &'a Recursion<'a>,
        variants: &'a Variants<'a>,
        replication: u32,
        index: usize,
        first_words: &[usize],
    ) -> Self {
        let (transition, format) = (&recursion.graph.transitions[index], job.input.format);
        let reader = |stream| StreamReader::new(job.input, variants, stream, replication);
        let passage = |Onward { way, queue }| {
            let (next, class) = queue.unwrap_or((index, 0));
            let steps = (transition.role == Role::Machine).into();
            let work = Work { steps, counted: transition.ways[way].is_counted.into() };
            Passage {
                code: format.code(way as u32),
                next: first_words[next],
                class: class as i32,
                work,
            }
        };
        let words = first_words[index]..first_words[index + 1];
        let changeovers =
            job.model.network.stations[index].setups.as_ref().map(|setups| Changeovers {
                setups,
                readers: setups.distinct().map(reader).collect(),
                first: setups.distinct().start,
                last_class: None,
            });
        let batch = recursion.batches[index];
        let routes = transition.routes.iter().filter(|_| {
            words.len() == 1 && transition.mix.is_none() && batch == 1 && changeovers.is_none()
        });
        Self {
            transition,
            passages: routes.map(|onward| onward.map(passage)).collect(),
            words,
            readers: transition.streams.iter().copied().map(reader).collect(),
            mix: transition.mix.map(reader),
            changeovers,
            pending: recursion.held(index),
            batch,
            followers: (batch - 1, Onward { way: 0, queue: None }),
            has_zero: false,
            made_up: 0,
            format,
        }
    }

    /// In a tree, serves the parts that come in some cycles, and passes each on within its cycle.
    /// Until a transition fires, its first word holds the class of its part, or the mark if it has
    /// none.
    #[inline(never)]
    pub fn pass_on(
        &mut self,
        cycles: &mut [i32],
        work: &mut [Work],
        first_words: &[usize],
    ) -> Result<()> {
        let (own, mark, tick_bits) = (self.words.start, self.format.mark(), self.format.tick_bits);
        for (cycle, work) in cycles.chunks_exact_mut(cycles.len() / work.len()).zip(work) {
            let class = cycle[own];
            if self.pending == 0
                && let Some(reader) = self.readers.get_mut(class as usize)
                && let Some(draw) = reader.peek_in_memory()
                && (1..mark).contains(&(draw & mark))
                && let Some(Some(passage)) = self.passages.get((draw as u32 >> tick_bits) as usize)
            {
                reader.skip();
                cycle[passage.next] = passage.class;
                cycle[own] = draw & mark | passage.code;
                work.steps += passage.work.steps;
                work.counted += passage.work.counted;
            } else if class != mark {
                let service = self.next_service(class as usize)?;
                let onward = self.fire(service, cycle, work);
                if let Some((next, class)) = onward.and_then(|onward| onward.queue) {
                    cycle[first_words[next]] = class as i32;
                }
            }
        }
        Ok(())
    }

    /// Looks at the draws for the next service, to a part that came as `class`.
    #[inline(always)]
    pub fn next_service(&mut self, class: usize) -> Result<Service> {
        if let (1.., onward) = self.followers {
            return Ok(Service { reader: None, onward, has_duration: true, ends: false });
        }
        let class = match &mut self.mix {
            Some(mix) => {
                let draw = self.format.unpack(mix.peek()?);
                draw.ticks.map(|_| draw.code as usize)
            }
            None => Some(class),
        };
        // An assembly serves all its classes from one stream.
        let reader = class.unwrap_or(0).min(self.readers.len() - 1);
        let draw = self.format.unpack(self.readers[reader].peek()?);
        let mut has_duration = class.and(draw.ticks).is_some();
        if let Some(setup) = self.changeovers.as_mut().and_then(|all| all.reader(reader)) {
            has_duration &= self.format.unpack(setup.peek()?).ticks.is_some();
        }
        let reader = Some(reader);
        Ok(match self.transition.routes[draw.code as usize] {
            Some(onward) if has_duration => Service { reader, onward, has_duration, ends: false },
            _ => Service { reader, onward: self.made_up_route(), has_duration, ends: true },
        })
    }

    /// Uses up a service's draws, and writes the transition's words. Returns where a part goes, if
    /// the firing yields a departure.
    #[inline(always)]
    pub fn fire(&mut self, service: Service, cycle: &mut [i32], work: &mut Work) -> Option<Onward> {
        let (transition, departs) = (self.transition, self.pending == 0);
        let way = if departs { service.onward.way } else { transition.ways.len() };
        let code = self.format.code(way as u32);
        let flags = code | if service.ends { ENDS } else { 0 };
        let mask = if service.has_duration { self.format.mark() } else { 0 };
        let mut write = |(word, draw): (&mut i32, &i32)| {
            *word = draw & mask | flags;
            self.has_zero |= *word == code;
        };
        if let Some(reader) = service.reader {
            match self.readers[reader].take() {
                [draw] => write((&mut cycle[self.words.start], draw)),
                draws => cycle[self.words.clone()].iter_mut().zip(draws).for_each(write),
            }
            if let Some(changeovers) = &mut self.changeovers {
                if let Some(setup) = changeovers.reader(reader) {
                    let words = cycle[self.words.clone()].iter_mut().zip(setup.take());
                    words.for_each(|(word, draw)| *word += draw & mask);
                }
                changeovers.last_class = Some(reader);
            }
            if let Some(mix) = &mut self.mix {
                mix.skip();
            }
            work.steps += u32::from(transition.role == Role::Machine);
            self.followers = (self.batch - 1, service.onward);
        } else {
            cycle[self.words.clone()].fill(self.format.follows() | code);
            self.followers.0 -= 1;
        }
        if !departs {
            self.pending -= 1;
            return None;
        }
        work.counted += u32::from(transition.ways[way].is_counted);
        Some(service.onward)
    }

    /// Returns a route for a part whose own is missing from the record. It is chosen by a hash, so
    /// that every branch still gets parts.
    #[cold]
    fn made_up_route(&mut self) -> Onward {
        self.made_up += 1;
        let mut routes = self.transition.routes.iter().flatten();
        let hash = (self.made_up.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 32) as usize;
        *routes.nth(hash % routes.clone().count()).expect("the index is below the count")
    }
}
