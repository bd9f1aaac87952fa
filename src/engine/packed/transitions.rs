//! Describes one cycle of the max-plus kernel as tables of words. The vector kernel loops over
//! these tables, and the shader is unrolled from them.
//!
//! | Type | What it describes |
//! |---|---|
//! | `CycleTables` | All the tables for one `Recursion` |
//! | `Transition` | One transition: its words, its arcs and its ways out |
//! | `Way` | One way out: what a departure waits for, and where its time is kept |
//! | `Arcs` | A set of arcs that a transition waits for |
//! | `Lagged` | An arc that looks back some departures, and so reads the history |
//! | `Ring` | A ring buffer of times, in the history or the journal |

use std::collections::BTreeMap;

use serde::Serialize;

use super::pauses::{PauseTables, Pauses};
use super::{Word, Words};
use crate::engine::journal::JOURNAL_CYCLES;
use crate::engine::recursion::Recursion;
use crate::model::network::{Network, Role};

/// How many more cycles to run before pausing.
pub const LEFT: Word = Word::new(0, "left");
/// The number of cycles that the lane has run in all.
pub const CYCLE: Word = Word::new(1, "cycle");
/// How far the origin has moved since the kernel last ran. The kernel subtracts this from the
/// history.
pub const SHIFT: Word = Word::new(2, "shift");
/// The bitwise OR of the times computed in this call. The kernel pauses once it reaches
/// `CLOCK_LIMIT`. It is negative if a time overflowed. A lane's word may include other lanes' times.
pub const SEEN: Word = Word::new(3, "seen");
/// The earliest time in this call at which the record ended, or `i32::MAX`.
pub const END: Word = Word::new(4, "end");

/// The most room that a page of the journal gets for events that wait for their batch.
const MOST_WAITING_EVENTS: usize = 2_048;

/// The layout of a lane's words and history, and the tables that define a cycle.
#[derive(Serialize)]
pub struct CycleTables {
    pub words: Words,
    /// The transitions, in firing order.
    pub transitions: Vec<Transition>,
    /// Each transition's `time`, by the transition's index in the graph.
    pub times: Vec<Word>,
    /// For each probe, where the kernel writes its events. These rings follow the words in a lane's
    /// state, and are emptied after each call.
    pub journal: Vec<Ring>,
    /// The length of each of those.
    pub page: usize,
    /// The total length of the other rings.
    pub history: usize,
    pub pause_tables: PauseTables,
}

/// The words and arcs of one transition.
#[derive(Serialize)]
pub struct Transition {
    /// The time of the transition's latest departure.
    pub time: Word,
    /// The transition's stream, and the address of its next word. Absent if it needs none.
    pub draws: Option<(usize, Word)>,
    /// Whether it starts without waiting for that departure.
    pub is_belt: bool,
    pub has_batches: bool,
    pub pauses: Option<Pauses>,
    /// The arcs that a service waits for.
    pub before: Arcs,
    /// Where its starts go in the journal.
    pub starts: Option<Ring>,
    /// The finishes of its parallel servers that have not yet departed.
    pub pending: Vec<Word>,
    pub ways: Vec<Way>,
    /// For outside arrivals, which may fall far behind an overloaded plant: by how many times
    /// `ARREARS` the true time is earlier than `time`. Only the host uses it.
    pub arrears: Option<Word>,
}

/// One way out of a transition.
#[derive(Serialize)]
pub struct Way {
    /// The arcs that a finished part waits for.
    pub after: Arcs,
    /// The rings of the history that keep the departure.
    pub rings: Vec<Ring>,
    /// Where the departure goes in the journal.
    pub departures: Option<Ring>,
}

/// The arcs that a transition waits for, split by whether they need the history.
#[derive(Default, Serialize)]
pub struct Arcs {
    /// For each arc that reads a transition's latest departure, the word that holds that time.
    pub direct: Vec<Word>,
    pub lagged: Vec<Lagged>,
}

/// An arc that reads its tokens from a ring.
#[derive(Serialize)]
pub struct Lagged {
    /// The number of the next departure to read. It begins at minus the lag, where the ring is 0.
    pub next: Word,
    pub ring: Ring,
    /// The arc's index in the graph.
    pub arc: usize,
}

/// A ring buffer. On the CPU its length is a power of two, and a count is masked to give an index. On a
/// GPU, where memory is dearer than a comparison, it is no longer than it must be, and counts wrap round.
#[derive(Clone, Copy, Serialize)]
pub struct Ring {
    pub base: usize,
    pub len: usize,
    /// The number of entries so far.
    pub count: Word,
}

impl CycleTables {
    /// `is_remote` says that the kernel will run on a GPU.
    pub(super) fn new(recursion: &Recursion<'_>, network: &Network, is_remote: bool) -> Self {
        let graph = recursion.graph;
        let mut words = Words::new(&[LEFT, CYCLE, SHIFT, SEEN, END]);
        let times: Vec<Word> = graph.transitions.iter().map(|_| words.add("time")).collect();

        // Arcs that get their tokens from the same departures share a ring.
        let giver = |arc: usize| (graph.arcs[arc].from, graph.arcs[arc].way);
        let mut lengths = BTreeMap::new();
        for arc in (0..graph.arcs.len()).filter(|&arc| !recursion.is_direct(arc)) {
            let needed = if is_remote { recursion.look_back(arc) } else { recursion.ring(arc) };
            let len: &mut usize = lengths.entry(giver(arc)).or_default();
            *len = needed.max(*len);
        }
        // The shortest come first, so that most fit in a workgroup's memory.
        let mut lengths = Vec::from_iter(lengths);
        lengths.sort_by_key(|&(_, len)| len);
        let (mut history, mut rings) = (0, BTreeMap::new());
        for (giver, len) in lengths {
            rings.insert(giver, Ring { base: history, len, count: words.add("given") });
            history += len;
        }

        // A GPU keeps in the journal the events of the parts that are still in the plant.
        let page = JOURNAL_CYCLES + if is_remote { history.min(MOST_WAITING_EVENTS) } else { 0 };
        let events = |probe| Ring { base: probe * page, len: page, count: words.add("events") };
        let journal: Vec<Ring> = (0..recursion.probes.len()).map(events).collect();
        let sort = |arcs: &[usize], words: &mut Words| {
            let mut sorted = Arcs::default();
            for &arc in arcs {
                if recursion.is_direct(arc) {
                    sorted.direct.push(times[graph.arcs[arc].from]);
                } else {
                    let (next, ring) = (words.add("next"), rings[&giver(arc)]);
                    sorted.lagged.push(Lagged { next, ring, arc });
                }
            }
            sorted
        };
        let mut pause_tables = PauseTables::default();
        let transition = |&index: &usize| {
            let transition = &graph.transitions[index];
            let page = |way| recursion.probe(index, way).map(|probe| journal[probe]);
            let ways = transition.ways.iter().enumerate().map(|(number, way)| Way {
                after: sort(&way.after, &mut words),
                rings: [None, Some(number)]
                    .iter()
                    .filter_map(|&way| rings.get(&(index, way)).copied())
                    .collect(),
                departures: page(Some(number)),
            });
            let ways = ways.collect();
            let has_words = recursion.has_timetable || transition.stream().is_some();
            Transition {
                time: times[index],
                is_belt: transition.role == Role::Belt,
                has_batches: recursion.batches[index] > 1,
                draws: has_words.then(|| (transition.streams[0], words.add("cursor"))),
                before: sort(&transition.before, &mut words),
                pauses: network.stations[index]
                    .pauses
                    .as_ref()
                    .map(|_| pause_tables.add(&mut words, index, recursion.servers[index])),
                starts: page(None),
                pending: (1..recursion.servers[index]).map(|_| words.add("pending")).collect(),
                ways,
                arrears: (transition.role == Role::Arrivals).then(|| words.add("arrears")),
            }
        };
        let transitions = recursion.order.iter().map(transition).collect();
        Self { words, transitions, times, journal, page, history, pause_tables }
    }

    /// Returns the number of rows that the words and the journal take.
    pub fn rows(&self) -> usize {
        self.words.len() + self.journal.len() * self.page
    }

    pub fn lagged(&self) -> impl Iterator<Item = &Lagged> {
        let arcs = self.transitions.iter().flat_map(|transition| {
            transition.ways.iter().map(|way| &way.after).chain([&transition.before])
        });
        arcs.flat_map(|arcs| &arcs.lagged)
    }
}
