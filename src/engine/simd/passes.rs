//! The inner loops of the Marking kernel on the CPU: moves and starts at stations that have ledgers.
//!
//! The work of a round is cut into short *passes* over the lanes. None branches on what a lane
//! holds, and none stores to an address that it has had to wait for. So the processor works on many
//! lanes at once, and their waits for memory overlap. The passes index with no checks.
//!
//! `Round` holds what one pass hands to the next, and `Beginning` is a service that is about to start.
//! A pass that has `IS_TIMED` must be told whether the ledgers are timed.

use crate::engine::packed::ledgers::{self, FIRST_CODE, KEY, LIMIT, LOAD, MASK, QUEUE, TAIL};
use crate::engine::packed::moves::{MoveTables, Offset};
use crate::engine::packed::steps::{IDLE, NOW};
use crate::engine::packed::{LANES, Row, bits};
use crate::input::draw::{DrawFormat, LAST};

/// What the lanes do in one round.
pub(super) struct Round {
    /// The index of each lane's offer and, once that has been taken up, of its move.
    pub chosen: Row,
    /// A bit for each lane whose offer is among the `choosers`.
    pub choosing: u32,
    /// The key of each lane's offer.
    pub finish: Row,
    /// The flags of each lane's move.
    pub flags: Row,
    /// The places of the ledgers that each lane's part leaves and enters.
    places: [[u32; 2]; LANES],
    /// A bit for each of the `places` that starts a service.
    starting: u64,
    /// The byte that each lane's part takes in a queue, and its class.
    bytes: [u32; LANES],
    classes: [u8; LANES],
    /// If the ledgers are timed: when each lane's part arrives, and the word that is to say so.
    arrivals: Row,
    slots: [u32; LANES],
    pub starts: [Beginning; 2 * LANES],
}

/// A service that is about to start at a ledger.
#[derive(Clone, Copy, Default)]
pub(super) struct Beginning {
    /// The places of the ledger, and of the cursor that it draws from.
    pub place: u32,
    pub cursor: u32,
    /// When the part arrives. It is 0 unless the ledgers are timed.
    pub arrival: i32,
}

impl Round {
    pub fn new() -> Self {
        Self {
            chosen: Row::ZERO,
            choosing: 0,
            finish: Row::ZERO,
            flags: Row::ZERO,
            places: [[0; 2]; LANES],
            starting: 0,
            bytes: [0; LANES],
            classes: [0; LANES],
            arrivals: Row::ZERO,
            slots: [0; LANES],
            starts: [Beginning::default(); 2 * LANES],
        }
    }
}

/// Makes the moves of the first `lanes`, and marks the ledgers that now start a service.
///
/// # Safety
///
/// `words` and `ledgers` must be laid out by `tables`, and each lane must have chosen an offer.
#[inline(never)]
pub(super) unsafe fn make_moves<const IS_TIMED: bool>(
    tables: &MoveTables,
    words: &mut [i32],
    ledgers: &mut [i32],
    round: &mut Round,
    lanes: usize,
) {
    let (offers, moves, lanes) = (&tables.offers[..], &tables.moves[..], lanes.min(LANES));
    round.flags = Row([moves[0].flags; LANES]);
    // SAFETY: the tables refer only to the words, moves and ledgers that they allotted, and a
    // ledger's mask keeps within its queue.
    unsafe {
        for (lane, chosen) in round.chosen.0[..lanes].iter_mut().enumerate() {
            let offer = offers.get_unchecked(index(*chosen));
            *at(words, offer.key.index(lane)) = IDLE;
            *chosen = *at(words, offer.tag().index(lane));
        }
        for lane in bits(round.choosing) {
            let chosen = at(&mut round.chosen.0, lane);
            for _ in 1..tables.choices {
                let room = moves.get_unchecked(index(*chosen)).room;
                *chosen += i32::from(*at(words, room.index(lane)) <= 0);
            }
        }
        for lane in 0..lanes {
            let entry = moves.get_unchecked(index(round.chosen.0[lane]));
            add(at(words, entry.takes.index(lane)), -1);
            add(at(words, entry.gives.index(lane)), 1);
            let own = (lane * tables.ledgers.len) as u32;
            round.places[lane] = [own + entry.leaves, own + entry.enters];
            (round.flags.0[lane], round.classes[lane]) = (entry.flags, entry.class);
            if IS_TIMED {
                round.arrivals.0[lane] = now(words, lane) + *at(words, entry.ride.index(lane));
            }
        }
        let mut starting = 0;
        for lane in (0..lanes).rev() {
            let [left, entered] = round.places[lane].map(|place| place as usize);
            let has_part = add(at(ledgers, left + LOAD), -1) > 0;
            let has_server = add(at(ledgers, entered + LOAD), 1) < 0;
            starting = 4 * starting + 2 * u64::from(has_server) + u64::from(has_part);
            let mask = *at(ledgers, entered + MASK);
            let tail = add(at(ledgers, entered + TAIL), 1) & mask;
            round.bytes[lane] = queue_byte(entered, tail) as u32;
            if IS_TIMED {
                round.slots[lane] = (entered + ledgers::arrival(mask, tail)) as u32;
            }
        }
        round.starting = starting;
        for (&byte, &class) in round.bytes[..lanes].iter().zip(&round.classes) {
            *at(bytemuck::cast_slice_mut(ledgers), byte as usize) = class;
        }
        if IS_TIMED {
            for (&slot, &arrival) in round.slots[..lanes].iter().zip(&round.arrivals.0) {
                *at(ledgers, slot as usize) = arrival;
            }
        }
    }
}

/// Finds the class of the oldest part in each ledger that starts a service. Lists them in
/// `round.starts`, and returns how many there are.
///
/// # Safety
///
/// `ledgers` must be those of the round's `make_moves`.
#[inline(never)]
pub(super) unsafe fn take_parts<const IS_TIMED: bool>(
    ledgers: &mut [i32],
    round: &mut Round,
) -> usize {
    // If the compiler knew this, it would see a `max` below, and make a branch of it.
    let (ones, mut count) = (std::hint::black_box(-1), 0);
    for bit in bits(round.starting) {
        let place = round.places.as_flattened()[bit % (2 * LANES)];
        // SAFETY: a ledger's mask keeps within its queue, and `starts` has room for every bit.
        unsafe {
            let [load, tail, mask] =
                [LOAD, TAIL, MASK].map(|word| *at(ledgers, place as usize + word));
            // The load no longer counts this part, so unless negative it is the parts behind it.
            let behind = load & (load >> 31 ^ ones);
            let head = tail.wrapping_add(!behind) & mask;
            let class: u8 =
                *at(bytemuck::cast_slice_mut(ledgers), queue_byte(place as usize, head));
            let start = at(&mut round.starts, count);
            (start.place, start.cursor) = (place, place - 1 - u32::from(class));
            if IS_TIMED {
                start.arrival = *at(ledgers, place as usize + ledgers::arrival(mask, head));
            }
        }
        count += 1;
    }
    count
}

/// Meets the request that each of `lanes` has chosen. Lists the services that follow in
/// `round.starts`, and returns how many there are.
///
/// # Safety
///
/// `words` must be laid out by `tables`, and each of these lanes must have chosen a request.
#[inline(never)]
pub(super) unsafe fn take_requests(
    tables: &MoveTables,
    words: &mut [i32],
    round: &mut Round,
    lanes: u32,
) -> usize {
    let mut count = 0;
    for lane in bits(lanes) {
        // SAFETY: the tables refer only to the words and moves that they allotted.
        unsafe {
            let offer = tables.offers.get_unchecked(index(round.chosen.0[lane]));
            *at(words, offer.key.index(lane)) = IDLE;
            let entry = tables.moves.get_unchecked(index(*at(words, offer.tag().index(lane))));
            add(at(words, entry.gives.index(lane)), 1);
            let place = (lane * tables.ledgers.len) as u32 + entry.enters;
            let cursor = place - 1 - u32::from(entry.class);
            *at(&mut round.starts, count) = Beginning { place, cursor, arrival: 0 };
        }
        count += 1;
    }
    count
}

/// Starts a service for each of `starts`. Returns how many it did, and a bit for each of those that
/// must be amended. It stops early at a draw that is the window's last or is missing, having only used
/// that draw up.
///
/// # Safety
///
/// `words` and `ledgers` must be laid out by the tables that `tags` belongs to, and `starts` must
/// come from `take_parts` or `take_requests`.
#[inline(never)]
pub(super) unsafe fn start<const IS_TIMED: bool>(
    tags: &[i32],
    words: &mut [i32],
    ledgers: &mut [i32],
    draws: &[i32],
    format: DrawFormat,
    starts: &[Beginning],
) -> (usize, u64) {
    let (mark, mut to_amend) = (format.mark(), 0);
    for (done, &Beginning { place, cursor, arrival }) in starts.iter().enumerate() {
        // SAFETY: a ledger has a cursor for each class, and its seat is among the words.
        unsafe {
            let draw = draws[index(add(at(ledgers, cursor as usize), 1))];
            // This keeps the sign bit, so it is the ticks unless the draw is the window's last.
            let ticks = draw & (mark | LAST);
            if ticks as u32 >= mark as u32 {
                return (done, to_amend);
            }
            let [key, first_code] =
                [KEY, FIRST_CODE].map(|word| index(*at(ledgers, place as usize + word)));
            let now = now(words, key % LANES);
            let finish = ticks + if IS_TIMED { now.max(arrival) } else { now };
            *at(words, key) = finish;
            *at(words, key + LANES) = tags[first_code + (index(draw) >> format.tick_bits)];
            if IS_TIMED {
                to_amend |= u64::from(finish > *at(ledgers, place as usize + LIMIT)) << done;
            }
        }
    }
    (starts.len(), to_amend)
}

/// Notes the key of each of `count` new services, and the flags of the move that is to follow it.
///
/// # Safety
///
/// All must be laid out by `tables`, and each of the first `count` in `round.starts` must have started.
#[inline(never)]
pub(super) unsafe fn read_services(
    tables: &MoveTables,
    words: &mut [i32],
    ledgers: &mut [i32],
    round: &mut Round,
    count: usize,
) {
    for start in &round.starts[..count] {
        // SAFETY: a ledger's seat is among the words, and its tag is the index of a move.
        unsafe {
            let key = index(*at(ledgers, start.place as usize + KEY));
            let entry = tables.moves.get_unchecked(index(*at(words, key + LANES)));
            (round.finish.0[key % LANES], round.flags.0[key % LANES]) =
                (*at(words, key), entry.flags);
        }
    }
}

/// Returns a lane's clock.
///
/// # Safety
///
/// `words` must be a group's, and `lane` one of its lanes.
#[inline(always)]
unsafe fn now(words: &mut [i32], lane: usize) -> i32 {
    // SAFETY: every group has this word.
    unsafe { *at(words, Offset::from(NOW).index(lane)) }
}

/// Returns the index, among all the bytes of the ledgers, of an entry in a ledger's queue.
#[inline(always)]
fn queue_byte(place: usize, entry: i32) -> usize {
    4 * (place + QUEUE) + index(entry)
}

/// Converts a word that is not negative, in the way that costs least.
#[inline(always)]
fn index(word: i32) -> usize {
    word as u32 as usize
}

/// Indexes with no check.
///
/// # Safety
///
/// `index` must be in range.
#[inline(always)]
unsafe fn at<T>(items: &mut [T], index: usize) -> &mut T {
    debug_assert!(index < items.len());
    // SAFETY: the caller vouches for the index.
    unsafe { items.get_unchecked_mut(index) }
}

/// Adds to a word, and returns its earlier value.
#[inline(always)]
pub(super) fn add(word: &mut i32, amount: i32) -> i32 {
    std::mem::replace(word, word.wrapping_add(amount))
}
