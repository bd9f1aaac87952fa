//! The part of a round of the Marking kernel that goes lane by lane: each lane makes its own move,
//! and starts the services which that allows.
//!
//! All the lanes move before any starts. Between stations that have ledgers, the `passes` do both.
//! The other stations follow the `StepTables`, more slowly.
//!
//! `Stepper` holds a group's memory, and changes one lane of it at a time.

use std::ops::Range;

use super::passes::{self, Round, add};
use crate::engine::packed::ledgers::{FIRST_CODE, KEY, QUEUE, Seat, TAG};
use crate::engine::packed::marking::Marking;
use crate::engine::packed::moves::{MoveTables, Offset, Others};
use crate::engine::packed::steps::{
    ENDED, IDLE, NEVER, NOW, PAUSED, PENDING, Ring, Schedule, Servers, Start, StepTables,
};
use crate::engine::packed::{LANES, Row};
use crate::input::draw::{Draw, DrawFormat, LAST};

/// A group's words, ledgers, history and draws, and the tables that it follows.
pub(super) struct Stepper<'a> {
    steps: &'a StepTables,
    tables: &'a MoveTables,
    words: &'a mut [i32],
    /// Each lane's ledgers in turn.
    ledgers: &'a mut [i32],
    history: &'a mut [Row],
    draws: &'a [i32],
    format: DrawFormat,
}

impl<'a> Stepper<'a> {
    /// `rows` are what `MoveTables::widen` returned.
    #[inline(always)]
    pub fn new(
        kernel: &'a Marking<'a>,
        rows: &'a mut [Row],
        ledgers: &'a mut [i32],
        history: &'a mut [Row],
        draws: &'a [i32],
    ) -> Self {
        let tables = &kernel.moves;
        assert!(rows.len() == tables.words && ledgers.len() == LANES * tables.ledgers.len);
        Self {
            steps: &kernel.steps,
            tables,
            words: bytemuck::cast_slice_mut(rows),
            ledgers,
            history,
            draws,
            format: DrawFormat { tick_bits: kernel.tick_bits },
        }
    }

    #[inline(always)]
    fn word(&mut self, word: impl Into<Offset>, lane: usize) -> &mut i32 {
        &mut self.words[word.into().index(lane)]
    }

    /// Makes the chosen move in each of the first `lanes`, all but its `Others`.
    #[inline(always)]
    pub fn make_moves(&mut self, round: &mut Round, lanes: usize) {
        // SAFETY: `new` has checked that the words and the ledgers are as long as the tables say.
        unsafe { passes::make_moves(self.tables, self.words, self.ledgers, round, lanes) }
    }

    /// Starts every service that the round's moves allow.
    ///
    /// No service could start before a move, which adds at most one to each counter. So no station
    /// can start twice.
    #[inline(always)]
    pub fn start_services(&mut self, round: &mut Round, with_others: impl Iterator<Item = usize>) {
        for lane in with_others {
            self.do_others(&self.tables.others[round.chosen.0[lane] as usize], lane);
        }
        // SAFETY: as above, and `make_moves` has marked only open ledgers.
        let count = unsafe { passes::take_parts(self.ledgers, round) };
        let mut starts = &round.starts[..count];
        loop {
            let Self { tables, words, ledgers, draws, format, .. } = self;
            // SAFETY: as above.
            let done =
                unsafe { passes::start(&tables.tags, words, ledgers, draws, *format, starts) };
            let Some((&[ledger, cursor], rest)) = starts[done..].split_first() else { break };
            self.take_rare_draw(ledger as usize, cursor as usize);
            starts = rest;
        }
    }

    /// Completes the start at which `passes::start` stopped.
    #[cold]
    fn take_rare_draw(&mut self, ledger: usize, cursor: usize) {
        let [key, tag, first_code] =
            [KEY, TAG, FIRST_CODE].map(|word| self.ledgers[ledger + word] as usize);
        self.begin(Seat { key, tag, first_code }, self.draws[self.ledgers[cursor] as usize - 1]);
    }

    /// Puts a part on a server, whatever its draw.
    #[inline(always)]
    fn begin(&mut self, Seat { key, tag, first_code }: Seat, draw: i32) {
        let (lane, Draw { ticks, code, .. }) = (key % LANES, self.format.unpack(draw));
        *self.word(PAUSED, lane) |= draw & LAST;
        *self.word(ENDED, lane) |= i32::from(ticks.is_none());
        self.words[key] = ticks.map_or(NEVER, |ticks| *self.word(NOW, lane) + ticks as i32);
        self.words[tag] = self.tables.tags[first_code + code as usize];
    }

    /// Starts every service that can start, as at time 0, unless the lane pauses first. The lane's
    /// ledgers must not be open.
    pub fn start_all(&mut self, lane: usize) {
        for station in 0..self.steps.stations.len() {
            while self.try_start(station, lane) {
                if *self.word(PAUSED, lane) < 0 {
                    return;
                }
            }
        }
        *self.word(PENDING, lane) = 0;
    }

    #[inline(always)]
    fn do_others(&mut self, others: &Others, lane: usize) {
        for &(word, amount) in &others.changes {
            add(self.word(word, lane), amount);
        }
        if let Some((Ring { head, tail, base, mask, .. }, class)) = others.push {
            let tail = add(self.word(tail, lane), 1);
            self.history[(base + (tail & mask)) as usize].0[lane] = class;
            if tail.wrapping_sub(*self.word(head, lane)) >= mask {
                *self.word(PAUSED, lane) = LAST;
            }
        }
        if let Some((cursor, place)) = others.mix {
            let draw = self.draws[add(self.word(cursor, lane), 1) as usize];
            *self.word(PAUSED, lane) |= draw & LAST;
            let queue = &mut self.ledgers[lane * self.tables.ledgers.len + place + QUEUE];
            *queue = i32::from_ne_bytes([self.format.unpack(draw).code as u8; 4]);
        }
        for &station in &others.wakes {
            self.try_start(station, lane);
        }
    }

    /// Starts one service at the station, if one can start. Returns whether it did.
    #[inline(never)]
    fn try_start(&mut self, index: usize, lane: usize) -> bool {
        let station = &self.steps.stations[index];
        if *self.word(station.free, lane) <= 0 {
            return false;
        }
        let Some(Start { takes, gives, cursor }) = self.schedule(station, lane) else {
            return false;
        };
        add(self.word(station.free, lane), -1);
        takes.iter().for_each(|&word| _ = add(self.word(word, lane), -1));
        gives.iter().for_each(|&word| _ = add(self.word(word, lane), 1));
        let address = add(self.word(*cursor, lane), 1);
        let Range { start: first, end } = self.tables.servers[index];
        let is_busy =
            |&server: &usize| self.words[self.tables.offers[server].key.index(lane)] != IDLE;
        let server = (first..end - 1).rfind(is_busy).map_or(first, |busy| busy + 1);
        self.begin(self.tables.seat(index, server, lane), self.draws[address as usize]);
        true
    }

    /// Chooses one of a station's starts by its schedule.
    #[inline(always)]
    fn schedule(&mut self, station: &'a Servers, lane: usize) -> Option<&'a Start> {
        let (mut draw, classes) = (0, station.scheduled);
        let first = match station.schedule {
            Schedule::Priority => 0,
            Schedule::Cyclic { turn } => *self.word(turn, lane),
            Schedule::Fifo { ring } => {
                let row = ring.base + (*self.word(ring.head, lane) & ring.mask);
                self.history[row as usize].0[lane]
            }
            Schedule::Random { cursor } => {
                draw = self.draws[*self.word(cursor, lane) as usize];
                self.format.unpack(draw).code as i32
            }
        } as usize;
        let can_start = |&number: &usize| {
            let takes = &station.starts[number].takes;
            takes.iter().all(|&word| self.words[Offset::from(word).index(lane)] > 0)
        };
        let wrapped = |number| if number < classes { number } else { number - classes };
        let mut waiting = (first..first + classes).map(wrapped).filter(can_start);
        let number = (classes..station.starts.len()).find(can_start).or_else(|| waiting.next())?;
        let is_scheduled = number < classes;
        // A missing scheduling draw ends the record only if there is a choice to make.
        if is_scheduled && self.format.unpack(draw).ticks.is_none() && waiting.next().is_some() {
            *self.word(station.free, lane) = 0;
            *self.word(ENDED, lane) = 1;
            return None;
        }
        match station.schedule {
            Schedule::Cyclic { turn } if is_scheduled => *self.word(turn, lane) = number as i32 + 1,
            Schedule::Fifo { ring } if is_scheduled => _ = add(self.word(ring.head, lane), 1),
            Schedule::Random { cursor } => {
                add(self.word(cursor, lane), 1);
                *self.word(PAUSED, lane) |= draw & LAST;
            }
            _ => {}
        }
        Some(&station.starts[number])
    }
}
