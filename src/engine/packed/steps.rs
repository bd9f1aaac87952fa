//! Describes one step of the Marking kernel as tables of words. The shader is unrolled from these
//! tables. The CPU uses their words and stations, and takes its moves from `moves` instead.
//!
//! A step chooses the possible move with the earliest finish time (its *key*), applies that move's
//! effects, and starts services. A move is identified by an integer *tag*, so one range test tells
//! whether an effect applies.
//!
//! | Type | What it describes |
//! |---|---|
//! | `StepTables` | All the tables for one network |
//! | `Offer` | A move that the part on one server may make, and its conditions |
//! | `Tags` | A range of tags, and so a set of moves |
//! | `Effect` | What a set of moves adds to words |
//! | `Push` | A set of moves that append a class to a FIFO queue |
//! | `Boarding` | A set of moves that put a part on a belt |
//! | `Ring` | The ring buffer that holds the order of a FIFO queue, or the times on a belt |
//! | `Servers` | One station: its servers' words, its starts and its schedule |
//! | `Start` | One way to start a service: the counters that it changes, and its stream |
//! | `Setups` | A station's changeovers, with the word that holds its last class |
//! | `Schedule` | How a station chooses the next class, with the words that this needs |
//! | `Meters` | The words that hold the occupancy sums |

use std::collections::BTreeMap;

use serde::Serialize;

use super::pauses::{PauseTables, Pauses};
use super::{Word, Words};
use crate::engine::Job;
use crate::model::counter::CounterKind;
use crate::model::network::{
    self, Activity, Batch, Destination, Gate, Parts, Role, Route, Station,
};

/// How many more parts to count before pausing.
pub const LEFT: Word = Word::new(0, "left");
/// The clock, in ticks since the lane's origin.
pub const NOW: Word = Word::new(1, "now");
/// The clock at the last counted departure.
pub const LAST_NOW: Word = Word::new(2, "last_now");
/// Positive once the record has ended.
pub const ENDED: Word = Word::new(3, "ended");
/// Not zero while services wait to start, which they do before the next move.
pub const PENDING: Word = Word::new(5, "pending");
/// Negative once the window's last draw of some stream has been used, or a queue is full.
pub const PAUSED: Word = Word::new(4, "paused");
/// Not zero if no part could move.
pub const STALLED: Word = Word::new(6, "stalled");

/// The key of an idle server.
pub const IDLE: i32 = i32::MAX;
/// The key of a service whose duration the record does not hold.
pub const NEVER: i32 = i32::MAX - 1;

/// The number of low bits of a tag that hold the server's slot. The higher bits hold the route's
/// number among all the network's routes.
pub const SLOT_BITS: u32 = 8;

/// The longest ring that is made to fit its station's room. Longer queues seldom fill.
const MAX_FITTED_RING: usize = 1_024;

/// The layout of a lane's words, and the tables that define a step, for one network.
#[derive(Serialize)]
pub struct StepTables {
    pub words: Words,
    pub counters: Vec<Word>,
    /// Each stream's next draw, as an address in the window.
    pub cursors: Vec<Word>,
    pub offers: Vec<Offer>,
    /// The offers that are requests for a crew. They come after the other moves of their tick.
    pub requests: Vec<Offer>,
    pub effects: Vec<Effect>,
    pub pushes: Vec<Push>,
    pub boardings: Vec<Boarding>,
    /// The low 32 bits of the clock's origin, if there are belts. Their rings hold such absolute
    /// times, which rebasing need not change.
    pub origin: Option<Word>,
    pub stations: Vec<Servers>,
    pub meters: Option<Meters>,
    pub pause_tables: PauseTables,
    /// The total length of the FIFO rings, in words.
    pub history: usize,
}

/// A move that the part on one server may make. Offers are listed in the order that breaks ties.
#[derive(Serialize)]
pub struct Offer {
    pub key: Word,
    /// The word that holds the part's route code, and the code of this route.
    pub code: Option<(Word, i32)>,
    /// A counter that must be positive. This commonest kind of gate is kept out of `gates` for
    /// speed.
    pub room: Option<Word>,
    pub gates: Vec<Gate<Word>>,
    pub tag: i32,
}

/// A range of consecutive tags.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize)]
pub struct Tags {
    pub first: i32,
    pub len: i32,
}

/// The amounts that each move in `tags` adds to words.
#[derive(Serialize)]
pub struct Effect {
    pub tags: Tags,
    pub changes: Vec<(Word, i32)>,
}

/// Moves that put a class at the tail of a queue.
#[derive(Serialize)]
pub struct Push {
    pub tags: Tags,
    pub ring: Ring,
    pub class: i32,
}

/// Moves that put a part on a belt, and so the present time at the tail of its ring.
#[derive(Serialize)]
pub struct Boarding {
    pub tags: Tags,
    pub ring: Ring,
}

/// A ring buffer, in the history, of the classes of a station's waiting parts or of the times at
/// which they boarded a belt. `head` and `tail` are masked to give an index.
#[derive(Clone, Copy, Serialize)]
pub struct Ring {
    pub head: Word,
    pub tail: Word,
    pub base: i32,
    pub mask: i32,
    /// Whether the station's room is so small that the ring can never fill.
    #[serde(skip)]
    pub always_fits: bool,
}

/// One station's servers, and the ways in which they start a service.
#[derive(Serialize)]
pub struct Servers {
    /// The tags of the moves that leave the station.
    pub tags: Tags,
    pub free: Word,
    /// Those among them after which the service stays on its server.
    pub stays: Vec<Tags>,
    /// Each server's finish time. They are kept in order of start, the idle ones last.
    pub keys: Vec<Word>,
    /// Each server's route code. Empty if the station has only one code.
    pub codes: Vec<Word>,
    pub starts: Vec<Start>,
    /// The schedule chooses among this many of the first `starts`. The others serve a part again.
    pub scheduled: usize,
    /// The starts from this one on follow a request.
    pub seizing: usize,
    /// The starts from this one on use no scheduling draw.
    pub drawing: usize,
    pub schedule: Schedule,
    /// At a belt, the times at which the parts behind the first one boarded.
    pub boarded: Option<Ring>,
    pub setups: Option<Setups>,
    /// Its pauses, and a word that is positive if the host must put off its newest service: one more
    /// than the ticks until that starts.
    pub pauses: Option<(Pauses, Word)>,
}

/// One way to start a service: the words that it lowers and raises, and its stream's cursor.
#[derive(Serialize)]
pub struct Start {
    pub takes: Vec<Word>,
    pub gives: Vec<Word>,
    pub batch: Option<Batch<Word>>,
    /// The class that is served, or -1 if this is no true service.
    pub class: i32,
    pub cursor: Word,
}

/// A station's changeovers.
#[derive(Serialize)]
pub struct Setups {
    /// The class served last. Before the first service, it is the number of classes.
    pub last: Word,
    pub classes: usize,
    /// By that word and then the next class, an index into `cursors`, or -1 for no set-up.
    pub table: Vec<i32>,
    pub cursors: Vec<Word>,
}

/// A station's rule for choosing the next class, with the words that hold the rule's state.
#[derive(Clone, Copy, Serialize)]
#[serde(tag = "kind")]
pub enum Schedule {
    Priority,
    Cyclic { turn: Word, skip: i32 },
    Fifo { ring: Ring },
    Random { cursor: Word },
}

/// The words behind `wip`, `lead_time` and `loss`.
#[derive(Clone, Copy, Serialize)]
pub struct Meters {
    pub inside: Word,
    /// The area's low and high words, exits, arrivals and lost arrivals, since the last pause.
    pub sums: [Word; 5],
    /// The values of `sums` at the last counted departure.
    pub last: [Word; 5],
}

impl Servers {
    /// Whether a service's finish is more than the present time plus its draw.
    pub fn is_amended(&self) -> bool {
        self.boarded.is_some() || self.setups.is_some() || self.pauses.is_some()
    }

    pub fn rings(&self) -> impl Iterator<Item = Ring> {
        let Schedule::Fifo { ring } = self.schedule else {
            return self.boarded.into_iter().chain(None);
        };
        self.boarded.into_iter().chain(Some(ring))
    }
}

impl StepTables {
    /// Builds the tables. `rings` gives the capacity of each station's FIFO ring, a power of two,
    /// for where the station's room does not limit its queue to a short one.
    pub fn new(job: &Job<'_>, rings: &[usize]) -> Self {
        let network = &job.model.network;
        let mut words = Words::new(&[LEFT, NOW, LAST_NOW, ENDED, PAUSED, PENDING, STALLED]);
        let counters = network.counters.iter().map(|kind| words.add(name(*kind))).collect();
        let cursors = job.model.streams.iter().map(|_| words.add("cursor")).collect();
        let meters = job.measures_occupancy.then(|| Meters {
            inside: words.add("inside"),
            sums: ["area", "area", "exits", "arrivals", "lost"].map(|name| words.add(name)),
            last: ["last"; 5].map(|name| words.add(name)),
        });
        let has_belts = network.stations.iter().any(|station| station.role == Role::Belt);
        let origin = has_belts.then(|| words.add("origin"));
        let (offers, effects, pushes, stations) = (Vec::new(), Vec::new(), Vec::new(), Vec::new());
        let mut steps = Self {
            words,
            counters,
            cursors,
            offers,
            requests: Vec::new(),
            effects,
            pushes,
            boardings: Vec::new(),
            origin,
            stations,
            meters,
            pause_tables: PauseTables::default(),
            history: 0,
        };
        for (station, &ring) in network.stations.iter().zip(rings) {
            steps.add_station(job, station, ring);
        }
        let routes = network
            .stations
            .iter()
            .flat_map(|station| station.routes.iter().map(move |route| (station, route)));
        steps.add_effects(routes);
        steps
    }

    fn add_station(&mut self, job: &Job<'_>, station: &Station, ring: usize) {
        let first = self.stations.last().map_or(0, |last| last.tags.first + last.tags.len);
        let mut each_server = |name, needed: bool| {
            let servers = if needed { station.servers } else { 0 };
            (0..servers).map(|_| self.words.add(name)).collect()
        };
        let (keys, codes): (Vec<Word>, Vec<Word>) =
            (each_server("key", true), each_server("code", station.codes() > 1));
        for (slot, &key) in keys.iter().enumerate() {
            for (number, route) in station.routes.iter().enumerate() {
                let mut gates: Vec<Gate<Word>> = route
                    .gates
                    .iter()
                    .map(|gate| gate.map(|counter| self.counters[counter]))
                    .collect();
                let room = match gates.last() {
                    Some(&Gate::Has(room)) => gates.pop().map(|_| room),
                    _ => None,
                };
                let code = codes.get(slot).map(|&word| (word, route.code as i32));
                let offers = if route.to == Destination::Served {
                    &mut self.requests
                } else {
                    &mut self.offers
                };
                offers.push(Offer {
                    key,
                    code,
                    room,
                    gates,
                    tag: first + (number << SLOT_BITS | slot) as i32,
                });
            }
        }
        let schedule = match station.schedule {
            network::Schedule::Priority => Schedule::Priority,
            network::Schedule::Cyclic { skip } => {
                Schedule::Cyclic { turn: self.words.add("turn"), skip: skip as i32 }
            }
            network::Schedule::Random { stream } => {
                Schedule::Random { cursor: self.cursors[stream] }
            }
            network::Schedule::Fifo => Schedule::Fifo { ring: self.add_ring(job, ring) },
        };
        let boarded = (station.role == Role::Belt).then(|| self.add_ring(job, ring));
        let setups = station.setups.as_ref().map(|setups| self.add_setups(setups));
        let pauses = station.pauses.as_ref().map(|_| {
            (
                self.pause_tables.add(&mut self.words, self.stations.len(), station.servers),
                self.words.add("unsettled"),
            )
        });
        let words = |counters: &[usize]| {
            counters.iter().map(|&counter| self.counters[counter]).collect::<Vec<_>>()
        };
        let start = |start: &network::Start| {
            let inside =
                self.meters.filter(|_| start.parts == Parts::New).map(|meters| meters.inside);
            let gives = words(&start.gives).into_iter().chain(inside).collect();
            let batch = start.batch.map(|Batch { size, more }| Batch {
                size: self.counters[size],
                more: self.counters[more],
            });
            Start {
                takes: words(&start.takes),
                gives,
                batch,
                class: if start.activity == Activity::Service { start.class as i32 } else { -1 },
                cursor: self.cursors[start.stream],
            }
        };
        let stays = (0..).zip(&station.routes).filter(|(_, route)| route.stays);
        let stays = stays
            .map(|(number, _)| Tags { first: first + (number << SLOT_BITS), len: 1 << SLOT_BITS });
        self.stations.push(Servers {
            tags: Tags { first, len: (station.routes.len() << SLOT_BITS) as i32 },
            free: self.counters[station.free],
            stays: stays.collect(),
            starts: station.starts.iter().map(start).collect(),
            scheduled: station.scheduled,
            seizing: station.seizing(),
            drawing: station.drawing(),
            keys,
            codes,
            schedule,
            boarded,
            setups,
            pauses,
        });
    }

    fn add_setups(&mut self, setups: &network::Setups) -> Setups {
        let (streams, classes) = (setups.distinct(), setups.streams.len());
        let entry =
            |stream: &Option<usize>| stream.map_or(-1, |stream| (stream - streams.start) as i32);
        let mut table: Vec<i32> = setups.streams.iter().flatten().map(entry).collect();
        table.resize((classes + 1) * classes, -1);
        Setups {
            last: self.words.add("last_class"),
            classes,
            table,
            cursors: self.cursors[streams].to_vec(),
        }
    }

    /// Adds a ring for the next station's parts. It has `len` entries, unless it can be fitted.
    fn add_ring(&mut self, job: &Job<'_>, len: usize) -> Ring {
        let (head, tail, base) =
            (self.words.add("head"), self.words.add("tail"), self.history as i32);
        let fitted = longest_queue(job, self.stations.len())
            .map(|parts| (parts + 2).next_power_of_two())
            .filter(|&len| len <= MAX_FITTED_RING);
        let (len, always_fits) = (fitted.unwrap_or(len), fitted.is_some());
        self.history += len;
        Ring { head, tail, base, mask: len as i32 - 1, always_fits }
    }

    /// Builds `effects` and `pushes`. Neighbouring routes that make the same change to a word share
    /// one range test.
    fn add_effects<'a>(&mut self, routes: impl Iterator<Item = (&'a Station, &'a Route)>) {
        let mut runs: BTreeMap<(Word, i32), Vec<Tags>> = BTreeMap::new();
        for (number, (station, route)) in routes.enumerate() {
            let tags = Tags { first: (number << SLOT_BITS) as i32, len: 1 << SLOT_BITS };
            for change in
                self.changes(station, route).into_iter().filter(|(_, amount)| *amount != 0)
            {
                let runs = runs.entry(change).or_default();
                match runs.last_mut() {
                    Some(run) if run.first + run.len == tags.first => run.len += tags.len,
                    _ => runs.push(tags),
                }
            }
            let Destination::Queue { station, class } = route.to else { continue };
            if let Schedule::Fifo { ring } = self.stations[station].schedule {
                self.pushes.push(Push { tags, ring, class: class as i32 });
            }
            self.boardings
                .extend(self.stations[station].boarded.map(|ring| Boarding { tags, ring }));
        }
        let mut effects: BTreeMap<Tags, Vec<(Word, i32)>> = BTreeMap::new();
        for (change, runs) in runs {
            runs.into_iter().for_each(|tags| effects.entry(tags).or_default().push(change));
        }
        self.effects =
            effects.into_iter().map(|(tags, changes)| Effect { tags, changes }).collect();
    }

    /// Returns the net amount that a move along `route` adds to each word.
    fn changes(&self, station: &Station, route: &Route) -> BTreeMap<Word, i32> {
        let mut changes = BTreeMap::new();
        let mut add = |word, amount: i32| *changes.entry(word).or_default() += amount;
        route.takes.iter().for_each(|&counter| add(self.counters[counter], -1));
        route.gives.iter().for_each(|&counter| add(self.counters[counter], 1));
        add(LEFT, -i32::from(route.counted));
        add(ENDED, matches!(route.to, Destination::Unknown { .. }).into());
        if let Some(Meters { inside, sums: [_, _, exits, arrivals, lost], .. }) = self.meters {
            add(inside, route.inside);
            add(exits, route.to.is_out_of_plant().into());
            add(arrivals, (station.role == Role::Arrivals).into());
            add(lost, matches!(route.to, Destination::Lost { .. }).into());
        }
        changes
    }
}

/// Returns the most parts that a station can hold in any candidate, if its classes share one limit.
fn longest_queue(job: &Job<'_>, index: usize) -> Option<usize> {
    // A store shares the cards of its machine, and a belt its room.
    let machine = &job.model.network.stations[job.model.network.machine_of(index)];
    let [buffer] = &machine.buffers[..] else { return None };
    let &Gate::Has(room) = buffer.gates.first()? else { return None };
    let counters = || buffer.queues.iter().map(|&(_, waiting)| waiting).chain([room]);
    let parts = |values| counters().map(|at| job.model.counter(at, values) as usize).sum();
    job.candidates.iter().map(parts).max()
}

fn name(kind: CounterKind) -> &'static str {
    match kind {
        CounterKind::Free => "free",
        CounterKind::Waiting => "waiting",
        CounterKind::Space => "space",
        CounterKind::Cards => "cards",
        CounterKind::Crew => "crew",
        CounterKind::Tokens => "tokens",
        CounterKind::Supply => "supply",
        CounterKind::Setting => "setting",
    }
}
