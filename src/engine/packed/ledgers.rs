//! A compact form of the commonest kind of station, for the Marking kernel on the CPU.
//!
//! Such a station serves its parts in order of arrival, and a service needs only a part and a
//! server. One number, its *load*, then says when to start: the waiting parts less the idle
//! servers. While the kernel runs, each lane keeps a *ledger* for the station in place of its
//! counters, cursors and ring. A ledger is a few consecutive words, so a step touches little
//! memory however long the plant is.
//!
//! A station that needs a crew has a second ledger, its *sequel*, which only holds the cursors of
//! the services that follow its requests.
//!
//! In a plant with rides, pauses or set-ups the ledgers are *timed*: after its queue, each has a ring
//! of the times at which those parts arrive.
//!
//! - `Ledgers` lays out all of a lane's ledgers.
//! - `Ledger` lays out one, and converts it from and to the lane's words.
//! - `Seat` says where a ledger puts the services that it starts.

use super::column::Column;
use super::steps::{Ring, Schedule, Servers, StepTables};
use super::{Row, Word};
use crate::input::window::CACHE_LINE;
use crate::model::counter::CounterKind;
use crate::model::network::{Gate, Network};

/// The words of a ledger, from its place on. `TAIL` counts the parts that have come. Each class's
/// cursor is before the place, the first class's nearest.
pub const LOAD: usize = 0;
pub const TAIL: usize = 1;
pub const MASK: usize = 2;
pub const KEY: usize = 3;
/// A new service must be amended if its key is above this.
pub const LIMIT: usize = 4;
pub const FIRST_CODE: usize = 5;
/// A ring with a byte for each part: its class. The last parts to come are the ones that wait.
pub const QUEUE: usize = 6;

/// A load that no call of the kernel can use up.
const ENDLESS: i32 = 1 << 30;
/// The length of a spare ledger.
const SPARE: usize = CACHE_LINE / 2;

/// The layout of one lane's ledgers. The two spare ones come first.
pub struct Ledgers {
    /// Each station's ledger, if it has one.
    stations: Vec<Option<Ledger>>,
    sequels: Vec<Ledger>,
    pub is_timed: bool,
    /// For each word that is a cursor, its station and the index of its start.
    pub owners: Vec<[usize; 2]>,
    /// The number of words in all.
    pub len: usize,
}

/// The layout of one station's ledger.
pub struct Ledger {
    /// The index of its `LOAD` among the lane's ledgers.
    pub place: usize,
    /// Whether it is a source, whose every start adds a part to the work in process.
    pub adds_part: bool,
    /// The cursor of the draws that choose the class, at a source of several.
    pub mix: Option<Word>,
    station: usize,
    /// The index of its first start among the station's. It is above 0 only in a sequel.
    first_start: usize,
    free: Word,
    /// Each class's counter of waiting parts, unless there is an endless supply, and its cursor.
    classes: Vec<(Option<Word>, Word)>,
    ring: Option<Ring>,
    mask: i32,
}

/// Where a station puts a new service in one lane.
#[derive(Clone, Copy)]
pub struct Seat {
    /// The index of its key among all the `i32`s of a group.
    pub key: usize,
    /// The index of the station's first entry in `MoveTables::tags`.
    pub first_code: usize,
}

impl Ledgers {
    /// The places of the spare ledgers for a move to leave and to enter. Neither starts a service.
    pub const NEVER_LEFT: u32 = 0;
    pub const NEVER_ENTERED: u32 = SPARE as u32;

    /// `is_endless` says that no draw can be missing. The belts among `rides` get no ledger, and
    /// their machines' queues include the parts on them.
    pub fn new(network: &Network, steps: &StepTables, is_endless: bool, rides: &[usize]) -> Self {
        let routes = network.stations.iter().flat_map(|station| &station.routes);
        let mut is_gate = vec![false; network.counters.len()];
        for counter in routes.flat_map(|route| &route.gates).flat_map(Gate::counters) {
            is_gate[counter] = true;
        }
        let mut ledgers = Self {
            stations: Vec::new(),
            sequels: Vec::new(),
            is_timed: steps.stations.iter().any(Servers::is_amended),
            owners: Vec::new(),
            len: 2 * SPARE,
        };
        for (index, (station, servers)) in network.stations.iter().zip(&steps.stations).enumerate()
        {
            let mut takes = station.starts.iter().flat_map(|start| &start.takes);
            let is_part = |&at: &usize| {
                matches!(network.counters[at], CounterKind::Waiting | CounterKind::Supply)
            };
            let suits = takes.all(is_part) && !is_gate[station.free] && !rides.contains(&index);
            let mut ledger = Ledger::new(index, servers, is_endless).filter(|_| suits);
            if let Some(ledger) = &mut ledger {
                let belts = rides.iter().filter(|&&belt| network.machine_of(belt) == index);
                let rings = belts.filter_map(|&belt| steps.stations[belt].boarded);
                ledger.mask = rings.map(|ring| ring.mask).fold(ledger.mask, i32::max);
                ledgers.allot(ledger, servers);
            }
            if station.crew.is_some() {
                let mut sequel = Ledger::sequel(index, servers);
                ledgers.allot(&mut sequel, servers);
                ledgers.sequels.push(sequel);
            }
            ledgers.stations.push(ledger);
        }
        // With an odd number of cache lines, the lanes do not compete for the same part of the cache.
        ledgers.len = (ledgers.len.div_ceil(CACHE_LINE) | 1) * CACHE_LINE;
        ledgers
    }

    /// Gives a ledger its place, in as few cache lines as it can have.
    fn allot(&mut self, ledger: &mut Ledger, servers: &Servers) {
        let arrivals = if self.is_timed { ledger.mask + 1 } else { 0 };
        let len = ledger.classes.len() + arrival(ledger.mask, arrivals);
        let first = self.len.next_multiple_of(len.next_power_of_two().min(CACHE_LINE));
        (ledger.place, self.len) = (first + ledger.classes.len(), first + len);
        self.owners.resize(first, [0; 2]);
        for &(_, cursor) in ledger.classes.iter().rev() {
            let start = servers.starts.iter().position(|start| start.cursor == cursor);
            self.owners.push([ledger.station, start.expect("the cursor is that of a start")]);
        }
    }

    pub fn of(&self, station: usize) -> Option<&Ledger> {
        self.stations[station].as_ref()
    }

    /// Returns the sequel of a station that needs a crew.
    pub fn sequel(&self, station: usize) -> &Ledger {
        let sequel = self.sequels.iter().find(|ledger| ledger.station == station);
        sequel.expect("the station needs a crew")
    }

    /// Returns the index, among a lane's open `ledgers`, of the time of arrival of each part that waits
    /// at a station, from the first part to the last.
    pub fn arrivals(
        &self,
        station: usize,
        ledgers: &[i32],
    ) -> impl ExactSizeIterator<Item = usize> + use<> {
        let &Ledger { place, mask, .. } = self.of(station).expect("the station has a ledger");
        let (parts, tail) = (ledgers[place + LOAD].max(0), ledgers[place + TAIL]);
        (-parts..0).map(move |entry| place + arrival(mask, tail.wrapping_add(entry) & mask))
    }

    /// Fills a lane's ledgers from its words. No service may be waiting to start. `seat` is told a
    /// station, and whether the starts in question take a server.
    pub fn open(
        &self,
        steps: &StepTables,
        ledgers: &mut [i32],
        words: &Column<'_>,
        history: &[Row],
        seat: impl Fn(usize, bool) -> Seat,
    ) {
        (ledgers[LOAD], ledgers[SPARE + LOAD]) = (-ENDLESS, ENDLESS);
        for ledger in self.stations.iter().flatten().chain(&self.sequels) {
            ledger.open(ledgers, words, history, seat(ledger.station, ledger.first_start == 0));
            ledgers[ledger.place + LIMIT] =
                limit(&steps.stations[ledger.station], ledger.first_start, |word| words[word]);
        }
    }

    /// Brings a lane's words up to date from its ledgers.
    pub fn close(&self, ledgers: &[i32], words: &mut Column<'_>, history: &mut [Row]) {
        for ledger in self.stations.iter().flatten().chain(&self.sequels) {
            ledger.close(ledgers, words, history);
        }
    }
}

impl Ledger {
    /// Returns `None` if the station's starts or its schedule need more than a ledger holds.
    fn new(station: usize, servers: &Servers, is_endless: bool) -> Option<Self> {
        let Servers { free, scheduled, schedule, .. } = servers;
        let starts = &servers.starts[..servers.seizing];
        let is_source = starts.iter().all(|start| start.takes.is_empty());
        let (ring, mix) = match *schedule {
            _ if *scheduled < starts.len() || starts[0].batch.is_some() => return None,
            Schedule::Fifo { ring } if ring.always_fits => (Some(ring), None),
            Schedule::Random { cursor } if is_source && is_endless => (None, Some(cursor)),
            _ if starts.len() == 1 => (None, None),
            _ => return None,
        };
        let is_plain = starts.iter().all(|start| start.takes.len() == 1 && start.gives.is_empty());
        (is_source || is_plain).then(|| Self {
            place: 0,
            adds_part: !starts[0].gives.is_empty(),
            mix,
            station,
            first_start: 0,
            free: *free,
            classes: starts.iter().map(|each| (each.takes.first().copied(), each.cursor)).collect(),
            ring,
            mask: ring.map_or(0, |ring| ring.mask),
        })
    }

    fn sequel(station: usize, servers: &Servers) -> Self {
        let mut classes = Vec::new();
        for service in &servers.starts[servers.seizing..][..servers.seizing] {
            // Rework draws from the stream of its class.
            if !classes.contains(&(None, service.cursor)) {
                classes.push((None, service.cursor));
            }
        }
        Self {
            place: 0,
            adds_part: false,
            mix: None,
            station,
            first_start: servers.seizing,
            free: servers.free,
            classes,
            ring: None,
            mask: 0,
        }
    }

    /// Returns the class whose services draw from this cursor.
    pub fn class_of_cursor(&self, cursor: Word) -> u8 {
        let class = self.classes.iter().position(|class| class.1 == cursor);
        class.expect("a sequel has the cursor of each service") as u8
    }

    /// Returns the class of the part that would raise the word `waiting`.
    pub fn class(&self, waiting: Word) -> u8 {
        let class = self.classes.iter().position(|class| class.0 == Some(waiting));
        class.expect("a station takes from its own queues") as u8
    }

    fn open(&self, ledgers: &mut [i32], words: &Column<'_>, history: &[Row], seat: Seat) {
        let (cursors, ledger) = ledgers.split_at_mut(self.place);
        let waiting = self.classes.iter().map(|class| Some(words[class.0?]));
        ledger[LOAD] = waiting.sum::<Option<i32>>().unwrap_or(ENDLESS) - words[self.free];
        for (&(_, word), cursor) in self.classes.iter().zip(cursors.iter_mut().rev()) {
            *cursor = words[word];
        }
        (ledger[KEY], ledger[FIRST_CODE]) = (seat.key as i32, seat.first_code as i32);
        ledger[MASK] = self.mask;
        let Some(Ring { tail, base, mask, .. }) = self.ring else { return };
        ledger[TAIL] = words[tail];
        let queue: &mut [u8] = bytemuck::cast_slice_mut(&mut ledger[QUEUE..]);
        for (class, row) in queue.iter_mut().zip(&history[base as usize..][..=mask as usize]) {
            *class = row.0[words.lane] as u8;
        }
    }

    fn close(&self, ledgers: &[i32], words: &mut Column<'_>, history: &mut [Row]) {
        let (cursors, ledger) = ledgers.split_at(self.place);
        let parts = ledger[LOAD].max(0);
        if self.first_start == 0 {
            words[self.free] = parts - ledger[LOAD];
        }
        for (&(waiting, word), &cursor) in self.classes.iter().zip(cursors.iter().rev()) {
            words[word] = cursor;
            if let Some(waiting) = waiting {
                words[waiting] = if self.ring.is_some() { 0 } else { parts };
            }
        }
        let Some(Ring { head, tail, base, mask, .. }) = self.ring else { return };
        (words[head], words[tail]) = (ledger[TAIL].wrapping_sub(parts), ledger[TAIL]);
        let queue: &[u8] = bytemuck::cast_slice(&ledger[QUEUE..]);
        for behind in 0..parts {
            let at = words[head].wrapping_add(behind) & mask;
            let class = queue[at as usize];
            history[(base + at) as usize].0[words.lane] = class.into();
            self.classes[usize::from(class)].0.inspect(|&waiting| words[waiting] += 1);
        }
    }
}

/// Returns the index, from a timed ledger's place, of the time of arrival of an entry in its queue.
#[inline(always)]
pub fn arrival(mask: i32, entry: i32) -> usize {
    QUEUE + 1 + ((mask >> 2) + entry) as u32 as usize
}

/// Returns the `LIMIT` of the ledger that holds this start of a station. `read` gives a word's value.
#[inline(always)]
pub fn limit(servers: &Servers, start: usize, read: impl FnOnce(Word) -> i32) -> i32 {
    match servers.pauses {
        _ if servers.starts[start].class < 0 => i32::MAX,
        _ if servers.boarded.is_some() || servers.setups.is_some() => -1,
        Some((pauses, _)) => read(pauses.until),
        None => i32::MAX,
    }
}
