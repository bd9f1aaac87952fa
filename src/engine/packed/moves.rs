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
//! | `Trigger` | When the finish of a new service must be amended |
//! | `Offset` | Where a word is |
//!
//! A `Move` has one fixed shape, so that following it takes no branch. What it does not need points
//! to a *spare* word or ledger, whose value means nothing.
//!
//! Each server has a *tag*: the index of the first move that its part may make. Moves that wait for
//! the same gates have neighbouring tags, so one comparison serves all their classes.

use std::ops::Range;

use super::ledgers::{Ledgers, Seat};
use super::rides::Ride;
use super::steps::{ENDED, Meters, Ring, Schedule, Servers, StepTables};
use super::{LANES, Row, Word};
use crate::engine::Job;
use crate::model::counter::{Counter, CounterKind};
use crate::model::network::{Destination, Gate, Network, Parts, Role, Route, Station};

/// The low bits of `Move::flags`.
pub const IS_COUNTED: i32 = 1;
const ENDS_RECORD: i32 = 2;
const IS_EXIT: i32 = 4;
const IS_ARRIVAL: i32 = 8;
const IS_LOST: i32 = 16;
pub const HAS_OTHERS: i32 = 32;
/// The part boards one of the `rides`.
pub const BOARDS: i32 = 64;
/// The move frees a member of the first or of the second crew. Any further crew is among `Others`.
const FREES: [i32; 2] = [128, 256];
/// Above these bits, `Move::flags` holds 2 less what the move adds to the work in process.
pub const FLAG_BITS: u32 = 9;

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
    /// The second offer of each server that needs a crew, which is open only for a request.
    pub requests: Range<usize>,
    /// The offers of each station.
    pub servers: Vec<Range<usize>>,
    /// The same, for only the stations that have several servers.
    pub parallel: Vec<Range<usize>>,
    pub openings: Vec<Opening>,
    pub forks: Vec<Fork>,
    /// The first of these changes nothing.
    pub moves: Vec<Move>,
    /// The most moves that any part tries.
    pub choices: usize,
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
    /// A trigger for each word of a lane's ledgers that is a cursor. Empty if no station's services
    /// are amended.
    pub triggers: Vec<Trigger>,
    /// The number of words in all.
    pub words: usize,
    spare: Offset,
    one: Offset,
    /// Words that are below and above every key.
    bounds: [Offset; 2],
}

/// The words that say when the part on one server can move, and which move it makes.
#[derive(Clone, Copy)]
pub struct Offer {
    pub key: Offset,
    pub tag: Offset,
    /// A word that must be positive.
    pub room: Offset,
    /// Its index among the offers.
    pub number: i32,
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

/// What to do after a start at a ledger.
#[derive(Clone, Copy)]
pub struct Trigger {
    /// The service must be amended if its key is above this word.
    pub limit: Offset,
    /// The head, the base and the mask of the ring that says when the part arrives, and all ones.
    /// If it comes on none of the `rides`, a spare word and zeros.
    pub ride: (Offset, [i32; 3]),
    pub station: u16,
    pub start: u16,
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
    /// The part's class in the ledger that it enters.
    pub class: u8,
    /// The index among the `rides` of the belt that the part `BOARDS`.
    pub ride: u16,
    pub flags: i32,
    code: i32,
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
    pub stays: Option<Word>,
    /// If the move leaves a source of several classes, its `Ledger::mix` and its place.
    pub mix: Option<(Word, usize)>,
}

impl MoveTables {
    pub fn new(job: &Job<'_>, steps: &StepTables) -> Self {
        let network = &job.model.network;
        let [spare, zero, one, below, above] =
            [0, 1, 2, 3, 4].map(|row| Offset::of_row(steps.words.len() + row));
        let is_endless = job.input.record_length.is_none();
        let rides = Ride::all(job, steps, &Ledgers::new(network, steps, is_endless, &[]));
        let passed_over: Vec<usize> = rides.iter().map(|ride| ride.belt).collect();
        let mut tables = Self {
            offers: Vec::new(),
            requests: 0..0,
            servers: Vec::new(),
            parallel: Vec::new(),
            openings: Vec::new(),
            forks: Vec::new(),
            moves: Vec::new(),
            choices: 1,
            others: vec![Others::default()],
            tags: Vec::new(),
            first_codes: Vec::new(),
            ledgers: Ledgers::new(network, steps, is_endless, &passed_over),
            rides,
            tallies: Vec::new(),
            readings: Vec::new(),
            unledgered: Vec::new(),
            triggers: Vec::new(),
            words: above.row() + 1,
            spare,
            one,
            bounds: [below, above],
        };
        tables.moves.push(tables.no_move());
        let takers = network.takers();
        let mut requests = Vec::new();
        for (index, station) in network.stations.iter().enumerate() {
            let first_code = tables.tags.len();
            tables.first_codes.push(first_code);
            tables.tags.resize(first_code + station.codes() as usize, 0);
            if passed_over.contains(&index) {
                tables.servers.push(0..0);
                continue;
            }
            tables.unledgered.extend(tables.ledgers.of(index).is_none().then_some(index));
            let mut branches = Vec::new();
            for codes in by_gates(station) {
                let (tag, mut room) = (tables.moves.len() as i32, tables.room(steps, codes[0]));
                if codes[0][0].to == Destination::Served {
                    requests.push((index, [(0, zero), (tag, std::mem::replace(&mut room, zero))]));
                }
                if branches.last().is_none_or(|&(_, last)| last != room) {
                    branches.push((tag, room));
                }
                for routes in codes {
                    tables.tags[first_code + routes[0].code as usize] = tables.moves.len() as i32;
                    for tried in 0..routes.len() {
                        tables.add_move(network, steps, &takers, index, &routes[tried..]);
                    }
                }
            }
            tables.add_offers(&steps.stations[index].keys, &branches);
        }
        tables.requests.start = tables.offers.len();
        for (station, branches) in requests {
            for server in tables.servers[station].clone() {
                let Offer { key, tag, .. } = tables.offers[server];
                tables.add_offer(key, tag, &branches);
            }
        }
        tables.requests.end = tables.offers.len();
        let number = tables.offers.len() as i32;
        tables.offers.push(Offer { key: spare, tag: zero, room: zero, number });
        tables.add_tallies(network, steps);
        if steps.stations.iter().any(Servers::is_amended) {
            tables.add_triggers(steps);
        }
        tables
    }

    fn add_triggers(&mut self, steps: &StepTables) {
        let [below, above] = self.bounds;
        let never = Trigger { limit: above, ride: (self.spare, [0; 3]), station: 0, start: 0 };
        self.triggers = vec![never; self.ledgers.len];
        for [station, start, place] in self.ledgers.cursors() {
            let servers = &steps.stations[station];
            let limit = match servers.pauses {
                _ if servers.starts[start].class < 0 => above,
                _ if servers.boarded.is_some() || servers.setups.is_some() => below,
                Some((pauses, _)) => pauses.until.into(),
                None => above,
            };
            let ride =
                self.rides.iter().find(|ride| ride.machine == station && start < servers.scheduled);
            let ride = ride.map_or(never.ride, |Ride { ring, .. }| {
                (ring.head.into(), [ring.base, ring.mask, -1])
            });
            self.triggers[place] =
                Trigger { limit, ride, station: station as u16, start: start as u16 };
        }
    }

    fn add_tallies(&mut self, network: &Network, steps: &StepTables) {
        let is_used = |flag| self.moves.iter().any(|entry| entry.flags & flag != 0);
        self.tallies.extend(is_used(ENDS_RECORD).then_some((ENDS_RECORD, ENDED)));
        self.tallies.extend(FREES.into_iter().zip(crews(network).map(|crew| steps.counters[crew])));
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
            ride: 0,
            flags: 2 << FLAG_BITS,
            code: 0,
        }
    }

    fn add_word(&mut self) -> Offset {
        self.words += 1;
        Offset::of_row(self.words - 1)
    }

    /// Returns a word that is positive while any of these routes is open.
    fn room(&mut self, steps: &StepTables, routes: &[Route]) -> Offset {
        let gates = |route: &Route| {
            route.gates.iter().map(|gate| gate.map(|at| steps.counters[at])).collect()
        };
        let routes: Vec<Vec<Gate<Word>>> = routes.iter().map(gates).collect();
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

    /// Adds the offers of a station's servers.
    fn add_offers(&mut self, keys: &[Word], branches: &[(i32, Offset)]) {
        let servers = self.offers.len()..self.offers.len() + keys.len();
        self.parallel.extend((keys.len() > 1).then(|| servers.clone()));
        self.servers.push(servers);
        for &key in keys {
            let tag = self.add_word();
            self.add_offer(key.into(), tag, branches);
        }
    }

    fn add_offer(&mut self, key: Offset, tag: Offset, branches: &[(i32, Offset)]) {
        let mut offer = Offer { key, tag, room: branches[0].1, number: self.offers.len() as i32 };
        if branches.len() > 1 {
            offer.room = self.add_word();
            self.forks.push(Fork { offer, branches: branches.to_vec() });
        }
        self.offers.push(offer);
    }

    /// Adds the move along the first of `routes`, out of station `from`. A part takes the rest, in
    /// turn, if that one is shut.
    fn add_move(
        &mut self,
        network: &Network,
        steps: &StepTables,
        takers: &[Option<usize>],
        from: usize,
        routes: &[Route],
    ) {
        let (route, mut entry) = (&routes[0], self.no_move());
        if routes.len() > 1 {
            entry.room = self.room(steps, &routes[..1]);
            self.choices = self.choices.max(routes.len());
        }
        let (mut others, mut inside, mut gives) = (Others::default(), route.inside, Vec::new());
        let keeps_server = matches!(route.to, Destination::Served | Destination::Held { .. });
        let sequel = self.ledgers.sequel(from).filter(|_| keeps_server);
        let ride = self.rides.iter().position(|ride| Some(ride.belt) == network.belt(route));
        let mut shortcuts = if ride.is_some() { BOARDS } else { 0 };
        entry.ride = ride.unwrap_or(0) as u16;
        for &counter in &route.gives {
            if let Some((flag, _)) =
                FREES.into_iter().zip(crews(network)).find(|&(_, crew)| crew == counter)
            {
                shortcuts |= flag;
                continue;
            }
            let counter = match network.past_belt(route) {
                Destination::Queue { station, class }
                    if ride.is_some() && takers[counter] == network.belt(route) =>
                {
                    network.stations[station].waiting_places[class].waiting
                }
                _ => counter,
            };
            let word = steps.counters[counter];
            match takers[counter].and_then(|taker| sequel.or(self.ledgers.of(taker))) {
                Some(_) if keeps_server && word == steps.stations[from].free => {}
                Some(ledger) if word == steps.stations[from].free => {
                    (entry.leaves, others.mix) =
                        (ledger.place as u32, ledger.mix.map(|cursor| (cursor, ledger.place)));
                    inside += i32::from(ledger.adds_part);
                }
                Some(ledger) => {
                    (entry.enters, entry.class) = (ledger.place as u32, ledger.class(word));
                    inside += i32::from(
                        route.to == Destination::Served
                            && network.stations[from].parts() == Parts::New,
                    );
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
        others.stays = route.stays.then_some(steps.stations[from].keys[0]);
        let mut takes = route.takes.iter().map(|&counter| steps.counters[counter]);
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
        entry.flags = flags(&network.stations[from], route, has_others)
            | shortcuts
            | (2 - inside) << FLAG_BITS;
        entry.code = route.code as i32;
        self.moves.push(entry);
        self.others.push(others);
    }

    /// Returns the words of a station's last server in a lane.
    #[inline(always)]
    pub fn seat(&self, station: usize, lane: usize) -> Seat {
        let Offer { key, tag, .. } = self.offers[self.servers[station].end - 1];
        Seat { key: key.index(lane), tag: tag.index(lane), first_code: self.first_codes[station] }
    }

    /// Returns a group's words, followed by those that these tables add.
    pub fn widen(&self, steps: &StepTables, rows: &[Row]) -> Vec<Row> {
        let mut wide = rows[..steps.words.len()].to_vec();
        wide.resize(self.words, Row::ZERO);
        wide[self.one.row()] = Row([1; LANES]);
        for (word, value) in self.bounds.into_iter().zip([-1, i32::MAX]) {
            wide[word.row()] = Row([value; LANES]);
        }
        for (index, station) in steps.stations.iter().enumerate() {
            let tags = &self.tags[self.first_codes[index]..];
            for (slot, offer) in self.offers[self.servers[index].clone()].iter().enumerate() {
                let Row(codes) = station.codes.get(slot).map_or(Row::ZERO, |&code| rows[code]);
                wide[offer.tag.row()] = Row(codes.map(|code| tags[code as usize]));
            }
        }
        wide
    }

    /// Copies the words back, and turns the tags into route codes again.
    pub fn narrow(&self, steps: &StepTables, wide: &[Row], rows: &mut [Row]) {
        rows[..steps.words.len()].copy_from_slice(&wide[..steps.words.len()]);
        for (station, servers) in steps.stations.iter().zip(&self.servers) {
            for (&code, offer) in station.codes.iter().zip(&self.offers[servers.clone()]) {
                rows[code] = Row(wide[offer.tag.row()].0.map(|tag| self.moves[tag as usize].code));
            }
        }
    }
}

fn crews(network: &Network) -> impl Iterator<Item = Counter> {
    (0..network.counters.len()).filter(|&counter| network.counters[counter] == CounterKind::Crew)
}

fn flags(station: &Station, route: &Route, has_others: bool) -> i32 {
    let flags = [
        (IS_COUNTED, route.counted),
        (ENDS_RECORD, matches!(route.to, Destination::Unknown { .. })),
        (IS_EXIT, route.to.is_out_of_plant()),
        (IS_ARRIVAL, station.role == Role::Arrivals),
        (IS_LOST, matches!(route.to, Destination::Lost { .. })),
        (HAS_OTHERS, has_others),
    ];
    flags.iter().filter(|(_, is_set)| *is_set).map(|(flag, _)| flag).sum()
}

/// Returns a station's routes for each code, with the codes grouped by the gates that they try.
fn by_gates(station: &Station) -> Vec<Vec<&[Route]>> {
    let mut groups: Vec<Vec<&[Route]>> = Vec::new();
    for routes in station.routes.chunk_by(|a, b| a.code == b.code) {
        let gates = routes.iter().map(|route| &route.gates);
        let is_alike = |other: &[Route]| other.iter().map(|route| &route.gates).eq(gates.clone());
        match groups.iter_mut().find(|group| is_alike(group[0])) {
            Some(group) => group.push(routes),
            None => groups.push(vec![routes]),
        }
    }
    groups
}
