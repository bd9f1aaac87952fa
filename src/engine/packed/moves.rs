//! Describes each move of the Marking kernel as one entry of a table. On the CPU, a lane looks up
//! the entry for its own move, and so touches only the stations that the move involves.
//!
//! | Type | What it describes |
//! |---|---|
//! | `MoveTables` | All the tables for one network |
//! | `Offer` | The words that say when the part on one server can move, and which move it makes |
//! | `Opening` | How to work out whether there is room, if that is more than one counter |
//! | `Fork` | Which room a part needs, if that depends on its route |
//! | `Move` | What taking one route changes |
//! | `Others` | The changes that few routes have |
//! | `Offset` | Where a word is |
//!
//! A `Move` has one fixed shape, so that following it takes no branch. What it does not need points
//! to a *spare* word or ledger, whose value means nothing.
//!
//! Each server has a key and, in the next row, a *tag*: the index of the first move that its part may make. Moves that wait for
//! the same gates have neighbouring tags, so one comparison serves all their classes.
//!
//! Most belts and all crews make no moves here: see `rides` and `crews`.

mod width;

use std::ops::Range;

use super::ledgers::{Ledgers, Seat};
use super::rides::Ride;
use super::steps::{ENDED, Meters, Ring, Schedule, StepTables};
use super::{LANES, Word};
use crate::engine::Job;
use crate::model::network::{Destination, Gate, Network, Role, Route, Station};

/// The low bits of `Move::flags`.
pub const IS_COUNTED: i32 = 1;
const ENDS_RECORD: i32 = 2;
const IS_EXIT: i32 = 4;
const IS_ARRIVAL: i32 = 8;
const IS_LOST: i32 = 16;
pub const HAS_OTHERS: i32 = 32;
/// This is no move, but what follows when a request for a crew is met.
pub const IS_REQUEST: i32 = 64;
/// The part's service holds one of a crew.
pub const HAS_CREW: i32 = 128;
/// And never frees it, because the service's end is unknown.
pub const KEEPS_CREW: i32 = 256;
/// The part's station has several servers.
pub const IS_PARALLEL: i32 = 512;
/// Above these bits, `Move::flags` holds 2 less what the move adds to the work in process.
pub const FLAG_BITS: u32 = 10;

/// The place of a word's first lane, among all the `i32`s of a group.
#[derive(Clone, Copy, PartialEq)]
pub struct Offset(u32);

impl Offset {
    fn of_row(row: usize) -> Self {
        Self((row * LANES) as u32)
    }

    #[inline(always)]
    pub fn row(self) -> usize {
        self.0 as usize / LANES
    }

    /// Returns the index of a lane's word.
    #[inline(always)]
    pub fn index(self, lane: usize) -> usize {
        self.0 as usize + lane
    }
}

impl From<Word> for Offset {
    #[inline(always)]
    fn from(word: Word) -> Self {
        Self::of_row(word.index)
    }
}

/// The tables for one network, and the words that they need beyond those of `StepTables`.
pub struct MoveTables {
    /// One offer for each server, in the order that breaks ties. Then the `requests`, and last one
    /// that changes nothing, for the lanes that cannot move.
    pub offers: Vec<Offer>,
    /// A second offer for each server that needs a crew. Its key is the time of its request.
    pub requests: Range<usize>,
    /// The offers of each station's servers.
    pub servers: Vec<Range<usize>>,
    /// Where each station puts a part that takes a server: its requests, or else its servers.
    pub seats: Vec<Range<usize>>,
    /// Those among `servers` and `seats` that have several offers.
    pub parallel: Vec<Range<usize>>,
    pub openings: Vec<Opening>,
    pub forks: Vec<Fork>,
    /// The first of these changes nothing.
    pub moves: Vec<Move>,
    /// The most moves that any part tries.
    pub choices: usize,
    /// The offers of each station whose parts may try several.
    pub choosers: Vec<Range<usize>>,
    /// One entry for each move.
    pub others: Vec<Others>,
    /// For each station and route code, the tag of such a part.
    pub tags: Vec<i32>,
    /// For each station, the index of its first entry in `tags`.
    first_codes: Vec<usize>,
    /// The flags that some move has, each with the word that counts such moves.
    pub tallies: Vec<(i32, Word)>,
    /// The meters that can change, each after the word that keeps its value at a counted move.
    pub readings: Vec<(Word, Word)>,
    pub ledgers: Ledgers,
    /// The stations that have no ledger.
    pub unledgered: Vec<usize>,
    pub rides: Vec<Ride>,
    /// The number of words in all.
    pub words: usize,
    spare: Offset,
    zero: Offset,
    one: Offset,
}

/// The words that say when the part on one server can move, and which move it makes.
#[derive(Clone, Copy)]
pub struct Offer {
    pub key: Offset,
    /// A word that must be positive.
    pub room: Offset,
    /// Its index among the offers.
    pub number: i32,
}

impl Offer {
    #[inline(always)]
    pub fn tag(self) -> Offset {
        Offset(self.key.0 + LANES as u32)
    }
}

/// Makes `room` positive if all the gates of any of the `routes` are open.
pub struct Opening {
    pub room: Offset,
    pub routes: Vec<Vec<Gate<Word>>>,
}

/// Copies into an offer's `room` the word that its part needs.
pub struct Fork {
    pub offer: Offer,
    /// In rising order, each a least tag and the word for the parts from there on.
    pub branches: Vec<(i32, Offset)>,
}

/// What taking one route does.
pub struct Move {
    /// Unless this word is positive, the part makes the next move in the table instead.
    pub room: Offset,
    pub takes: Offset,
    pub gives: Offset,
    /// The ledgers of the stations that the part leaves and enters.
    pub leaves: u32,
    pub enters: u32,
    /// The word that holds the ticks until the part arrives there.
    pub ride: Offset,
    pub flags: i32,
    pub code: u16,
    /// The part's class in the ledger that it enters.
    pub class: u8,
}

/// What a move does to stations that have no ledger, and to any further counters.
#[derive(Default)]
pub struct Others {
    pub changes: Vec<(Offset, i32)>,
    /// The FIFO queue that the part joins, and its class.
    pub push: Option<(Ring, i32)>,
    /// The ring of the belt that the part boards, unless that is one of the `rides`.
    pub boards: Option<Ring>,
    /// The key to put back, if the service stays on its server.
    pub stays: Option<Offset>,
    /// If the move leaves a source of several classes, its `Ledger::mix` and its place.
    pub mix: Option<(Word, usize)>,
}

impl MoveTables {
    pub fn new(job: &Job<'_>, steps: &StepTables) -> Self {
        let network = &job.model.network;
        let [spare, zero, one] = [0, 1, 2].map(|row| Offset::of_row(steps.words.len() + row));
        let is_endless = job.input.record_length.is_none();
        let rides = Ride::all(job, steps, &Ledgers::new(network, steps, is_endless, &[]));
        let passed_over: Vec<usize> = rides.iter().map(|ride| ride.belt).collect();
        let mut tables = Self {
            offers: Vec::new(),
            requests: 0..0,
            servers: Vec::new(),
            seats: Vec::new(),
            parallel: Vec::new(),
            openings: Vec::new(),
            forks: Vec::new(),
            moves: Vec::new(),
            choices: 1,
            choosers: Vec::new(),
            others: vec![Others::default()],
            tags: Vec::new(),
            first_codes: Vec::new(),
            ledgers: Ledgers::new(network, steps, is_endless, &passed_over),
            rides,
            tallies: Vec::new(),
            readings: Vec::new(),
            unledgered: Vec::new(),
            words: one.row() + 1,
            spare,
            zero,
            one,
        };
        tables.moves.push(tables.no_move());
        let takers = network.takers();
        for (index, station) in network.stations.iter().enumerate() {
            tables.first_codes.push(tables.tags.len());
            tables.tags.resize(tables.tags.len() + station.codes() as usize, 0);
            if passed_over.contains(&index) {
                tables.servers.push(0..0);
            } else {
                tables.add_station(network, steps, &takers, index);
            }
        }
        tables.seats = tables.servers.clone();
        tables.requests.start = tables.offers.len();
        for (index, station) in network.stations.iter().enumerate() {
            if let Some(crew) = &station.crew {
                tables.seats[index] = tables.add_offers(station.servers);
                tables.add_requests(steps, index, crew.first_request);
            }
        }
        tables.requests.end = tables.offers.len();
        // Its tag is the word `zero`.
        tables.offers.push(Offer { key: spare, room: zero, number: tables.offers.len() as i32 });
        tables.add_tallies(steps);
        tables
    }

    fn add_station(
        &mut self,
        network: &Network,
        steps: &StepTables,
        takers: &[Option<usize>],
        index: usize,
    ) {
        let station = &network.stations[index];
        self.unledgered.extend(self.ledgers.of(index).is_none().then_some(index));
        let servers = self.add_offers(station.servers);
        self.servers.push(servers.clone());
        let (groups, mut branches) = (by_gates(station), Vec::new());
        let most_routes = groups.iter().map(|codes| codes[0].1.len()).max().unwrap_or(1);
        self.choices = self.choices.max(most_routes);
        self.choosers.extend((most_routes > 1).then(|| servers.clone()));
        for codes in groups {
            let ways = codes[0].1.iter().map(|route| route.gates.clone()).collect();
            let (tag, room) = (self.moves.len() as i32, self.room(steps, ways));
            if branches.last().is_none_or(|&(_, last)| last != room) {
                branches.push((tag, room));
            }
            for (code, routes) in codes {
                self.tags[self.first_codes[index] + code as usize] = self.moves.len() as i32;
                for tried in 0..routes.len() {
                    self.add_move(network, steps, takers, (index, code), &routes[tried..]);
                }
            }
        }
        for server in servers {
            self.offers[server].room = branches[0].1;
            if branches.len() > 1 {
                self.offers[server].room = self.add_word();
                self.forks.push(Fork { offer: self.offers[server], branches: branches.clone() });
            }
        }
    }

    /// Adds an entry for each of a station's requests, which says what service follows it.
    fn add_requests(&mut self, steps: &StepTables, station: usize, first_code: u32) {
        let servers = &steps.stations[station];
        let services = &servers.starts[servers.seizing..][..servers.seizing];
        for (code, service) in (first_code..).zip(services) {
            let sequel = self.ledgers.sequel(station);
            self.tags[self.first_codes[station] + code as usize] = self.moves.len() as i32;
            self.moves.push(Move {
                // A source's part is work in process from this moment.
                gives: service.gives.first().map_or(self.spare, |&inside| inside.into()),
                enters: sequel.place as u32,
                class: sequel.class_of_cursor(service.cursor),
                flags: IS_REQUEST,
                code: code as u16,
                ..self.no_move()
            });
            self.others.push(Others::default());
        }
    }

    fn add_tallies(&mut self, steps: &StepTables) {
        let is_used = |flag| self.moves.iter().any(|entry| entry.flags & flag != 0);
        self.tallies.extend(is_used(ENDS_RECORD).then_some((ENDS_RECORD, ENDED)));
        let Some(Meters { sums, last, .. }) = steps.meters else { return };
        self.readings.extend([(last[0], sums[0]), (last[1], sums[1])]);
        for (flag, at) in [(IS_EXIT, 2), (IS_ARRIVAL, 3), (IS_LOST, 4)] {
            if is_used(flag) {
                self.tallies.push((flag, sums[at]));
                self.readings.push((last[at], sums[at]));
            }
        }
    }

    fn no_move(&self) -> Move {
        let (enters, leaves) = (Ledgers::NEVER_ENTERED, Ledgers::NEVER_LEFT);
        let (room, takes, gives) = (self.one, self.spare, self.spare);
        Move {
            room,
            takes,
            gives,
            leaves,
            enters,
            class: 0,
            ride: self.zero,
            flags: 2 << FLAG_BITS,
            code: 0,
        }
    }

    fn add_word(&mut self) -> Offset {
        self.words += 1;
        Offset::of_row(self.words - 1)
    }

    /// Returns a word that is positive while all the gates of any of these ways are open.
    fn room(&mut self, steps: &StepTables, mut ways: Vec<Vec<Gate>>) -> Offset {
        // A way that has all the gates of the last one adds nothing to it.
        let last = ways.pop().expect("every code has a route");
        ways.retain(|gates| !last.iter().all(|gate| gates.contains(gate)));
        ways.push(last);
        let words = |gates: &Vec<Gate>| {
            gates.iter().map(|gate| gate.map(|at| steps.counters[at])).collect()
        };
        let routes: Vec<Vec<Gate<Word>>> = ways.iter().map(words).collect();
        if routes.iter().any(Vec::is_empty) {
            return self.one;
        }
        if let [&Gate::Has(counter)] = Vec::from_iter(routes.iter().flatten())[..] {
            return counter.into();
        }
        if let Some(known) = self.openings.iter().find(|opening| opening.routes == routes) {
            return known.room;
        }
        let room = self.add_word();
        self.openings.push(Opening { room, routes });
        room
    }

    /// Adds an offer that always has room for each of a station's servers.
    fn add_offers(&mut self, servers: usize) -> Range<usize> {
        let offers = self.offers.len()..self.offers.len() + servers;
        self.parallel.extend((servers > 1).then(|| offers.clone()));
        for number in offers.clone() {
            let [key, _tag] = [self.add_word(), self.add_word()];
            self.offers.push(Offer { key, room: self.one, number: number as i32 });
        }
        offers
    }

    /// Adds the move along the first of `routes`, out of station `from`, of a part with this `code`.
    /// It takes the rest, in turn, if that one is shut.
    fn add_move(
        &mut self,
        network: &Network,
        steps: &StepTables,
        takers: &[Option<usize>],
        (from, code): (usize, u32),
        routes: &[Route],
    ) {
        let (station, route, mut entry) = (&network.stations[from], &routes[0], self.no_move());
        if routes.len() > 1 {
            // One of the routes is open, so a gate that they all have needs no test.
            let is_own = |gate: &&Gate| !routes.iter().all(|route| route.gates.contains(gate));
            entry.room =
                self.room(steps, vec![route.gates.iter().filter(is_own).cloned().collect()]);
        }
        let (mut others, mut inside, mut gives) = (Others::default(), route.inside, Vec::new());
        let ride = self.rides.iter().find(|ride| Some(ride.belt) == network.belt(route));
        entry.ride = ride.map_or(self.zero, |ride| ride.ticks.into());
        let crew = station.crew.as_ref().map(|crew| crew.free);
        for &counter in route.gives.iter().filter(|&&counter| Some(counter) != crew) {
            let counter = match network.past_belt(route) {
                Destination::Queue { station, class }
                    if ride.is_some() && takers[counter] == network.belt(route) =>
                {
                    network.stations[station].waiting_places[class].waiting
                }
                _ => counter,
            };
            let word = steps.counters[counter];
            match takers[counter].and_then(|taker| self.ledgers.of(taker)) {
                Some(ledger) if word == steps.stations[from].free => {
                    (entry.leaves, others.mix) =
                        (ledger.place as u32, ledger.mix.map(|cursor| (cursor, ledger.place)));
                    inside += i32::from(ledger.adds_part);
                }
                Some(ledger) => {
                    (entry.enters, entry.class) = (ledger.place as u32, ledger.class(word));
                }
                None => gives.push(word),
            }
        }
        if let Destination::Queue { station, class } = route.to
            && ride.is_none()
            && let (Schedule::Fifo { ring }, None) =
                (steps.stations[station].schedule, self.ledgers.of(station))
        {
            others.push = Some((ring, class as i32));
        }
        others.boards = network
            .belt(route)
            .filter(|_| ride.is_none())
            .and_then(|belt| steps.stations[belt].boarded);
        others.stays = route.stays.then_some(self.offers[self.servers[from].start].key);
        let lost_crew = crew.filter(|_| route.to == Destination::Unknown { finished: false });
        let mut takes = route.takes.iter().chain(&lost_crew).map(|&at| steps.counters[at]);
        entry.takes = takes.next().map_or(self.spare, Offset::from);
        entry.gives = gives.pop().map_or(self.spare, Offset::from);
        others.changes.extend(takes.map(|word| (word.into(), -1)));
        others.changes.extend(gives.into_iter().map(|word| (word.into(), 1)));
        let has_others = route.stays
            || others.mix.is_some()
            || others.push.is_some()
            || others.boards.is_some()
            || !others.changes.is_empty();
        // Few moves change more than two, so the loop over these nearly always takes the same branches.
        others.changes.resize(others.changes.len().max(2), (self.spare, 0));
        entry.flags = flags(station, route, code, has_others) | (2 - inside) << FLAG_BITS;
        entry.code = code as u16;
        self.moves.push(entry);
        self.others.push(others);
    }

    /// Returns the tag of a part with this code at a station.
    pub fn tag(&self, station: usize, code: u32) -> i32 {
        self.tags[self.first_codes[station] + code as usize]
    }

    /// Returns where a station puts what it starts in a lane: on the last of its `seats` if that
    /// takes a server, and else on the last of its `servers`.
    #[inline(always)]
    pub fn seat(&self, station: usize, takes_server: bool, lane: usize) -> Seat {
        let offers = if takes_server { &self.seats } else { &self.servers };
        let key = self.offers[offers[station].end - 1].key.index(lane);
        Seat { key, first_code: self.first_codes[station] }
    }
}

fn flags(station: &Station, route: &Route, code: u32, has_others: bool) -> i32 {
    let has_crew = station.crew.as_ref().is_some_and(|crew| code < crew.first_hold);
    let flags = [
        (IS_COUNTED, route.counted),
        (ENDS_RECORD, matches!(route.to, Destination::Unknown { .. })),
        (IS_EXIT, route.to.is_out_of_plant()),
        (IS_ARRIVAL, station.role == Role::Arrivals),
        (IS_LOST, matches!(route.to, Destination::Lost { .. })),
        (HAS_OTHERS, has_others),
        (HAS_CREW, has_crew),
        (KEEPS_CREW, has_crew && route.to == Destination::Unknown { finished: false }),
        (IS_PARALLEL, station.servers > 1),
    ];
    flags.iter().filter(|(_, is_set)| *is_set).map(|(flag, _)| flag).sum()
}

/// Returns each of a station's codes with its routes, grouped by the gates that they try. It leaves
/// out requests, and lets a service that may be held take the routes of its hold.
fn by_gates(station: &Station) -> Vec<Vec<(u32, &[Route])>> {
    let all: Vec<&[Route]> = station.routes.chunk_by(|a, b| a.code == b.code).collect();
    let mut groups: Vec<Vec<(u32, &[Route])>> = Vec::new();
    for code in (0..station.codes()).filter(|&code| station.request(code).is_none()) {
        let routes = all[station.hold(code).unwrap_or(code) as usize];
        let gates = routes.iter().map(|route| &route.gates);
        let is_alike = |other: &[Route]| other.iter().map(|route| &route.gates).eq(gates.clone());
        match groups.iter_mut().find(|group| is_alike(group[0].1)) {
            Some(group) => group.push((code, routes)),
            None => groups.push(vec![(code, routes)]),
        }
    }
    groups
}
