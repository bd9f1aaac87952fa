//! The inner loops of the Marking kernel on the CPU: moves and starts at stations that have ledgers.
//!
//! The work of a round is cut into short *passes* over the lanes. None branches on what a lane
//! holds, and none stores to an address that it has had to wait for. So the processor works on many
//! lanes at once, and their waits for memory overlap. The passes index with no checks.
//!
//! `Round` holds what one pass hands to the next.

use crate::engine::packed::ledgers::{FIRST_CODE, KEY, LOAD, MASK, QUEUE, TAG, TAIL};
use crate::engine::packed::moves::{MoveTables, Offset, Trigger};
use crate::engine::packed::rides::Ride;
use crate::engine::packed::steps::{IDLE, NOW};
use crate::engine::packed::{LANES, Row};
use crate::input::draw::{DrawFormat, LAST};

/// What the lanes do in one round.
pub(super) struct Round {
    /// The index of each lane's offer and, once that has been taken up, of its move.
    pub chosen: Row,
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
    /// The place of each ledger that starts a service, and of the cursor that it draws from.
    pub starts: [[u32; 2]; 2 * LANES],
    /// For each service that must be amended: its key, its trigger, and the ticks until it starts.
    pub triggered: [[u32; 3]; 2 * LANES],
}

impl Round {
    pub fn new() -> Self {
        Self {
            chosen: Row::ZERO,
            finish: Row::ZERO,
            flags: Row::ZERO,
            places: [[0; 2]; LANES],
            starting: 0,
            bytes: [0; LANES],
            classes: [0; LANES],
            starts: [[0; 2]; 2 * LANES],
            triggered: [[0; 3]; 2 * LANES],
        }
    }
}

/// Makes the moves of the first `lanes`, and marks the ledgers that now start a service.
///
/// # Safety
///
/// `words` and `ledgers` must be laid out by `tables`, and each lane must have chosen an offer.
#[inline(never)]
pub(super) unsafe fn make_moves(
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
            *chosen = *at(words, offer.tag.index(lane));
        }
        for _ in 1..tables.choices {
            let mut has_passed_on = false;
            for (lane, chosen) in round.chosen.0[..lanes].iter_mut().enumerate() {
                let is_shut = *at(words, moves.get_unchecked(index(*chosen)).room.index(lane)) <= 0;
                *chosen += i32::from(is_shut);
                has_passed_on |= is_shut;
            }
            if !has_passed_on {
                break;
            }
        }
        for lane in 0..lanes {
            let entry = moves.get_unchecked(index(round.chosen.0[lane]));
            add(at(words, entry.takes.index(lane)), -1);
            add(at(words, entry.gives.index(lane)), 1);
            let own = (lane * tables.ledgers.len) as u32;
            round.places[lane] = [own + entry.leaves, own + entry.enters];
            (round.flags.0[lane], round.classes[lane]) = (entry.flags, entry.class);
        }
        let mut starting = 0;
        for (&[left, entered], byte) in round.places[..lanes].iter().zip(&mut round.bytes).rev() {
            let (left, entered) = (left as usize, entered as usize);
            let has_part = add(at(ledgers, left + LOAD), -1) > 0;
            let has_server = add(at(ledgers, entered + LOAD), 1) < 0;
            starting = 4 * starting + 2 * u64::from(has_server) + u64::from(has_part);
            let tail = add(at(ledgers, entered + TAIL), 1) & *at(ledgers, entered + MASK);
            *byte = queue_byte(entered, tail) as u32;
        }
        round.starting = starting;
        for (&byte, &class) in round.bytes[..lanes].iter().zip(&round.classes) {
            *at(bytemuck::cast_slice_mut(ledgers), byte as usize) = class;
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
pub(super) unsafe fn take_parts(ledgers: &mut [i32], round: &mut Round) -> usize {
    let (mut starting, mut count) = (round.starting, 0);
    while starting != 0 {
        let place = round.places.as_flattened()[starting.trailing_zeros() as usize];
        starting &= starting - 1;
        // SAFETY: a ledger's mask keeps within its queue, and `starts` has room for every bit.
        unsafe {
            let [load, tail, mask] =
                [LOAD, TAIL, MASK].map(|word| *at(ledgers, place as usize + word));
            // The load no longer counts this part, so it is the number of parts behind it.
            let byte = queue_byte(place as usize, tail.wrapping_add(!load.max(0)) & mask);
            let class: u8 = *at(bytemuck::cast_slice_mut(ledgers), byte);
            *at(&mut round.starts, count) = [place, place - 1 - u32::from(class)];
        }
        count += 1;
    }
    count
}

/// Starts a service for each of `starts`, and returns how many it did. It stops early at a draw
/// that is the window's last or is missing, having only used that draw up.
///
/// # Safety
///
/// `words` and `ledgers` must be laid out by the tables that `tags` belongs to, and `starts` must
/// come from `take_parts`.
#[inline(never)]
pub(super) unsafe fn start(
    tags: &[i32],
    words: &mut [i32],
    ledgers: &mut [i32],
    draws: &[i32],
    format: DrawFormat,
    starts: &[[u32; 2]],
) -> usize {
    let mark = format.mark();
    for (done, &[place, cursor]) in starts.iter().enumerate() {
        // SAFETY: a ledger has a cursor for each class, and its seat is among the words.
        unsafe {
            let draw = draws[index(add(at(ledgers, cursor as usize), 1))];
            // This keeps the sign bit, so it is the ticks unless the draw is the window's last.
            let ticks = draw & (mark | LAST);
            if ticks as u32 >= mark as u32 {
                return done;
            }
            let [key, tag, first_code] =
                [KEY, TAG, FIRST_CODE].map(|word| index(*at(ledgers, place as usize + word)));
            let now = *at(words, Offset::from(NOW).index(key % LANES));
            *at(words, key) = now + ticks;
            *at(words, tag) = tags[first_code + (index(draw) >> format.tick_bits)];
        }
    }
    starts.len()
}

/// Notes when each part that has boarded one of the rides will arrive.
///
/// # Safety
///
/// `words` and `history` must be laid out by `tables`, and each of `lanes` must have made such a move.
#[inline(never)]
pub(super) unsafe fn board(
    tables: &MoveTables,
    words: &mut [i32],
    history: &mut [i32],
    round: &Round,
    mut lanes: u32,
) {
    while lanes != 0 {
        let lane = lanes.trailing_zeros() as usize;
        lanes &= lanes - 1;
        // SAFETY: the move names a ride, whose mask keeps within its ring.
        unsafe {
            let ride = tables.moves.get_unchecked(index(round.chosen.0[lane])).ride;
            let Ride { ring, ticks, .. } = tables.rides.get_unchecked(usize::from(ride));
            let [now, ticks, tail] =
                [NOW, *ticks, ring.tail].map(|word| Offset::from(word).index(lane));
            let row = ring.base + (add(at(words, tail), 1) & ring.mask);
            *at(history, index(row) * LANES + lane) = *at(words, now) + *at(words, ticks);
        }
    }
}

/// Puts off each of the `count` new services until its part has arrived, if the plant has rides. Lists
/// those that must be amended further in `round.triggered`, and returns how many there are.
///
/// # Safety
///
/// All must be laid out by `tables`, which must have triggers, and `start` must have run.
#[inline(never)]
pub(super) unsafe fn trigger<const HAS_RIDES: bool>(
    tables: &MoveTables,
    words: &mut [i32],
    ledgers: &mut [i32],
    history: &mut [i32],
    round: &mut Round,
    count: usize,
) -> usize {
    let mut triggered = 0;
    for &[place, cursor] in &round.starts[..count] {
        // SAFETY: each cursor has a trigger, whose mask keeps within a ring. A plant with rides has
        // some history.
        unsafe {
            let key = index(*at(ledgers, place as usize + KEY));
            let (lane, number) = (key % LANES, cursor as usize - key % LANES * tables.ledgers.len);
            let Trigger { limit, ride: (head, [base, mask, rides]), .. } =
                *tables.triggers.get_unchecked(number);
            let mut wait = 0;
            if HAS_RIDES {
                let row = base + (add(at(words, head.index(lane)), 1) & mask);
                let arrival = *at(history, index(row) * LANES + lane) & rides;
                wait = (arrival - *at(words, Offset::from(NOW).index(lane))).max(0);
                add(at(words, key), wait);
            }
            *at(&mut round.triggered, triggered) = [key as u32, number as u32, wait as u32];
            triggered += usize::from(*at(words, key) > *at(words, limit.index(lane)));
        }
    }
    triggered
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
