//! The part of a round of the Marking kernel that goes lane by lane: each lane makes its own move,
//! and starts the services which that allows.
//!
//! All the lanes move before any starts. Between stations that have ledgers, the `passes` do both.
//! At the other stations, `starts` chooses the services.
//!
//! `Stepper` holds a group's memory, and changes one lane of it at a time. `Private` is the part
//! of that memory which is not in rows.

use super::passes::{self, Beginning, Round, add};
use crate::engine::lane::Lane;
use crate::engine::packed::ledgers::{FIRST_CODE, KEY, QUEUE, Seat};
use crate::engine::packed::marking::Marking;
use crate::engine::packed::moves::{MoveTables, Offset, Others};
use crate::engine::packed::steps::{ENDED, NEVER, NOW, PAUSED, Ring, StepTables};
use crate::engine::packed::{LANES, Row};
use crate::input::draw::{Draw, DrawFormat, LAST};

/// What each lane of a group has to itself, and no vector touches.
pub(super) struct Private<'a> {
    pub ledgers: &'a mut [i32],
    pub lanes: &'a mut [Lane],
}

/// A group's words, ledgers, history and draws, and the tables that it follows.
pub(super) struct Stepper<'a> {
    pub steps: &'a StepTables,
    pub tables: &'a MoveTables,
    pub words: &'a mut [i32],
    /// Each lane's ledgers in turn.
    pub ledgers: &'a mut [i32],
    /// The host's side of each lane, which holds its calendars.
    pub lanes: &'a mut [Lane],
    pub history: &'a mut [Row],
    pub draws: &'a [i32],
    pub format: DrawFormat,
}

impl<'a> Stepper<'a> {
    /// `rows` are what `MoveTables::widen` returned.
    #[inline(always)]
    pub fn new(
        kernel: &'a Marking<'a>,
        rows: &'a mut [Row],
        Private { ledgers, lanes }: &'a mut Private<'_>,
        history: &'a mut [Row],
        draws: &'a [i32],
    ) -> Self {
        let tables = &kernel.moves;
        assert!(rows.len() == tables.words && ledgers.len() == LANES * tables.ledgers.len);
        assert!(history.len() == kernel.steps.history);
        Self {
            steps: &kernel.steps,
            tables,
            words: bytemuck::cast_slice_mut(rows),
            ledgers,
            lanes,
            history,
            draws,
            format: kernel.job.input.format,
        }
    }

    #[inline(always)]
    pub fn word(&mut self, word: impl Into<Offset>, lane: usize) -> &mut i32 {
        &mut self.words[word.into().index(lane)]
    }

    /// Makes the chosen move in each of the first `lanes`, all but its `Others`.
    #[inline(always)]
    pub fn make_moves(&mut self, round: &mut Round, lanes: usize) {
        // SAFETY: `new` has checked that the words and the ledgers are as long as the tables say.
        unsafe {
            match self.tables.ledgers.is_timed {
                true => {
                    passes::make_moves::<true>(self.tables, self.words, self.ledgers, round, lanes)
                }
                false => {
                    passes::make_moves::<false>(self.tables, self.words, self.ledgers, round, lanes)
                }
            }
        }
    }

    /// Completes the round's moves, and starts the services that they allow at the ledgers.
    #[inline(always)]
    pub fn start_services(&mut self, round: &mut Round, with_others: impl Iterator<Item = usize>) {
        for lane in with_others {
            self.do_others(
                &self.tables.others[round.chosen.0[lane] as usize],
                lane,
                round.finish.0[lane],
            );
        }
        // SAFETY: as above, and `make_moves` has marked only open ledgers.
        let count = unsafe {
            match self.tables.ledgers.is_timed {
                true => passes::take_parts::<true>(self.ledgers, round),
                false => passes::take_parts::<false>(self.ledgers, round),
            }
        };
        self.start(&round.starts[..count]);
    }

    /// Meets the request that each of `lanes` has chosen, and starts its service. Leaves that service's
    /// key and flags in the round.
    #[inline(always)]
    pub fn meet_requests(&mut self, round: &mut Round, lanes: u32) {
        // SAFETY: as above.
        let count = unsafe { passes::take_requests(self.tables, self.words, round, lanes) };
        self.start(&round.starts[..count]);
        // SAFETY: as above, and the services have started.
        unsafe { passes::read_services(self.tables, self.words, self.ledgers, round, count) }
    }

    #[inline(always)]
    fn start(&mut self, mut starts: &[Beginning]) {
        loop {
            let Self { tables, words, ledgers, draws, format, .. } = self;
            let tags = &tables.tags;
            // SAFETY: as above.
            let (done, to_amend) = unsafe {
                match tables.ledgers.is_timed {
                    true => passes::start::<true>(tags, words, ledgers, draws, *format, starts),
                    false => passes::start::<false>(tags, words, ledgers, draws, *format, starts),
                }
            };
            if to_amend != 0 {
                self.amend_all(starts, to_amend);
            }
            let Some((&rare, rest)) = starts[done..].split_first() else { break };
            self.take_rare_draw(rare);
            starts = rest;
        }
    }

    /// Completes the start at which `passes::start` stopped.
    #[cold]
    fn take_rare_draw(&mut self, start: Beginning) {
        let [key, first_code] =
            [KEY, FIRST_CODE].map(|word| self.ledgers[start.place as usize + word] as usize);
        let draw = self.draws[self.ledgers[start.cursor as usize] as usize - 1];
        self.begin(Seat { key, first_code }, draw, start.arrival);
        self.amend_all(&[start], 1);
    }

    /// Puts a part on a server, whatever its draw.
    #[inline(always)]
    fn begin(&mut self, Seat { key, first_code }: Seat, draw: i32, arrival: i32) {
        let (lane, Draw { ticks, code, .. }) = (key % LANES, self.format.unpack(draw));
        *self.word(PAUSED, lane) |= draw & LAST;
        *self.word(ENDED, lane) |= i32::from(ticks.is_none());
        self.words[key] =
            ticks.map_or(NEVER, |ticks| arrival.max(*self.word(NOW, lane)) + ticks as i32);
        self.words[key + LANES] = self.tables.tags[first_code + code as usize];
    }

    /// In each of `lanes`, starts a service at a station by the lane's start, with the draw at its address.
    #[inline(always)]
    pub fn serve(
        &mut self,
        station: usize,
        lanes: impl Iterator<Item = usize>,
        [starts, addresses]: [&Row; 2],
    ) {
        let servers = &self.steps.stations[station];
        let (seizing, is_amended) = (servers.seizing, servers.is_amended());
        let seats = [false, true].map(|takes_server| self.tables.seat(station, takes_server, 0));
        for lane in lanes.map(|lane| lane % LANES) {
            let start = starts.0[lane] as usize;
            let Seat { key, first_code } = seats[usize::from(start < seizing)];
            self.begin(
                Seat { key: key + lane, first_code },
                self.draws[addresses.0[lane] as usize],
                0,
            );
            if is_amended {
                self.amend_apart(key + lane, station, start);
            }
        }
    }

    /// Appends an entry to a ring, and pauses the lane if that is then full.
    #[inline(always)]
    fn push(&mut self, Ring { head, tail, base, mask, .. }: Ring, lane: usize, entry: i32) {
        let tail = add(self.word(tail, lane), 1);
        self.history[(base + (tail & mask)) as usize].0[lane] = entry;
        if tail.wrapping_sub(*self.word(head, lane)) >= mask {
            *self.word(PAUSED, lane) = LAST;
        }
    }

    #[inline(always)]
    fn do_others(&mut self, others: &Others, lane: usize, finish: i32) {
        for &(word, amount) in &others.changes {
            add(self.word(word, lane), amount);
        }
        if let Some((ring, class)) = others.push {
            self.push(ring, lane, class);
        }
        if let Some(key) = others.stays {
            *self.word(key, lane) = finish;
        }
        if let Some(ring) = others.boards {
            let now = self.absolute_time(lane);
            self.push(ring, lane, now);
        }
        if let Some((cursor, place)) = others.mix {
            let draw = self.draws[add(self.word(cursor, lane), 1) as usize];
            *self.word(PAUSED, lane) |= draw & LAST;
            let queue = &mut self.ledgers[lane * self.tables.ledgers.len + place + QUEUE];
            *queue = i32::from_ne_bytes([self.format.unpack(draw).code as u8; 4]);
        }
    }
}
