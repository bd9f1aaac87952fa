//! The host's side of the Clocks kernel (the general Marking Algorithm), which runs nets and
//! automata on the SIMD and GPU back ends.
//!
//! - `Clocks` lays out a lane's words, and converts between them and a `SamplePath`.
//! - `Clock` lists the words of one event's clock.
//! - `Meters` lists the words that hold the occupancy sums.
//!
//! The host rebases each lane's clock to 0 after every call of the kernel.

use serde::Serialize;

use super::column::Column;
use super::steps::{ENDED, IDLE, LAST_NOW, LEFT, NEVER, NOW, PAUSED};
use super::{PackedKernel, Row, Word, Words};
use crate::engine::Job;
use crate::engine::lane::Lane;
use crate::engine::scalar::clocks::next_event;
use crate::engine::state::{self, SamplePath, SavedState, Service, State};
use crate::engine::termination::{Abort, KernelExit, Termination};
use crate::input::draw::LAST;
use crate::input::window::Window;
use crate::model::events::Events;

/// The number of further firings that are allowed without counting a part.
pub const FIRINGS_LEFT: Word = Word::new(5, "firings_left");
/// The number of timed firings in this call of the kernel.
pub const STEPS: Word = Word::new(6, "steps");

/// The tables of the Clocks kernel for one job, and the host's code for running it.
#[derive(Serialize)]
pub(in crate::engine) struct Clocks<'a> {
    #[serde(skip)]
    pub job: &'a Job<'a>,
    pub events: &'a Events,
    pub words: Words,
    pub counters: Vec<Word>,
    /// Each stream's next draw, as an address in the window.
    pub cursors: Vec<Word>,
    pub clocks: Vec<Clock>,
    pub meters: Option<Meters>,
    pub tick_bits: u32,
}

/// The words of one event's clock.
#[derive(Serialize)]
pub struct Clock {
    /// The tick at which the clock runs out, or `IDLE` while its event is disabled.
    pub key: Word,
    pub code: Option<Word>,
    /// Whether the event takes a draw when it becomes enabled.
    pub draws: bool,
}

/// The words behind `wip`, `lead_time` and `marked`.
#[derive(Clone, Copy, Serialize)]
pub struct Meters {
    /// The area's low and high words, and the ticks in marked states, in this call.
    pub sums: [Word; 3],
    /// The values of `sums` at the last counted firing.
    pub last: [Word; 3],
}

impl<'a> Clocks<'a> {
    pub fn new(job: &'a Job<'a>, events: &'a Events) -> Self {
        let mut words = Words::new(&[LEFT, NOW, LAST_NOW, ENDED, PAUSED, FIRINGS_LEFT, STEPS]);
        let counters = job.model.network.counters.iter().map(|_| words.add("tokens")).collect();
        let cursors = job.model.streams.iter().map(|_| words.add("cursor")).collect();
        let clocks = events.list.iter().map(|event| Clock {
            key: words.add("key"),
            code: event.has_codes.then(|| words.add("code")),
            draws: event.draws(),
        });
        let clocks = clocks.collect();
        let meters = job.measures_occupancy.then(|| Meters {
            sums: ["area", "area", "marked"].map(|name| words.add(name)),
            last: ["last"; 3].map(|name| words.add(name)),
        });
        let tick_bits = job.input.format.tick_bits;
        Self { job, events, words, counters, cursors, clocks, meters, tick_bits }
    }

    /// Returns why the kernel has left a lane in this state, unless it only ran out of passes.
    pub fn exit(
        &self,
        words: &Column<'_>,
        lane: &Lane,
        state: &State,
        is_at_window_end: bool,
    ) -> Option<KernelExit> {
        if self.events.has_overflowed(&state.counters) || words[FIRINGS_LEFT] == 0 {
            Some(KernelExit::Runaway)
        } else if is_at_window_end {
            Some(KernelExit::WindowEnd)
        } else if lane.wanted() == 0 {
            Some(KernelExit::AllCounted)
        } else {
            next_event(self.events, state).is_none().then_some(KernelExit::Stalled)
        }
    }

    /// Converts a lane's words to a `State`. The lane's clock must have been rebased to 0.
    pub fn unpack(&self, words: &Column<'_>, origin: u64) -> State {
        let running = |clock: &Clock| {
            let code = clock.code.map_or(0, |code| words[code] as u32);
            match words[clock.key] {
                IDLE => Vec::new(),
                NEVER => vec![Service { finish: state::NEVER, code }],
                key => vec![Service { finish: origin + key as u64, code }],
            }
        };
        State {
            now: origin,
            counters: self.counters.iter().map(|&counter| words[counter]).collect(),
            services: self.clocks.iter().map(running).collect(),
            ended: words[ENDED] > 0,
        }
    }
}

impl PackedKernel for Clocks<'_> {
    fn words(&self) -> usize {
        self.words.len()
    }

    fn history(&self) -> usize {
        0
    }

    fn begin(
        &self,
        lanes: &mut [Lane],
        rows: &mut [Row],
        window: &Window<'_>,
    ) -> Result<Vec<Row>, Abort> {
        for (index, lane) in lanes.iter_mut().enumerate() {
            let SamplePath { state, firings_left, .. } = SamplePath::take(self.job, lane, window)?;
            // This kernel's lanes do not run in step, so a padding lane need not run at all.
            lane.termination =
                lane.termination.or(lane.is_padding.then_some(Termination::Finished));
            let mut words = Column { rows, lane: index };
            words[ENDED] = state.ended.into();
            words[FIRINGS_LEFT] = firings_left;
            lane.origin = state.now;
            self.counters.iter().zip(state.counters).for_each(|(&word, count)| words[word] = count);
            for (clock, running) in self.clocks.iter().zip(&state.services) {
                let key = |service: &Service| (service.finish - state.now).min(NEVER as u64) as i32;
                words[clock.key] = running.first().map_or(IDLE, key);
                if let (Some(code), Some(service)) = (clock.code, running.first()) {
                    words[code] = service.code as i32;
                }
            }
        }
        Ok(Vec::new())
    }

    fn save(&self, lanes: &mut [Lane], rows: &mut [Row], _: &[Row]) {
        for (index, lane) in lanes.iter_mut().enumerate() {
            let words = Column { rows, lane: index };
            let mut path = SamplePath::at(self.unpack(&words, lane.origin), 0);
            path.firings_left = words[FIRINGS_LEFT];
            lane.saved = Some(Box::new(SavedState::SamplePath(path)));
        }
    }

    fn prepare(&self, lanes: &mut [Lane], rows: &mut [Row], window: &Window<'_>) -> bool {
        for (index, lane) in lanes.iter().enumerate() {
            let mut words = Column { rows, lane: index };
            words[LEFT] = lane.wanted() as i32;
            words[PAUSED] = if words.point(&self.cursors, lane, window) { 0 } else { LAST };
        }
        rows[PAUSED].0.contains(&0)
    }

    fn collect(
        &self,
        lanes: &mut [Lane],
        rows: &mut [Row],
        window: &Window<'_>,
    ) -> Result<(), Abort> {
        for (index, lane) in lanes.iter_mut().enumerate().filter(|(_, lane)| lane.can_run(window)) {
            let mut words = Column { rows, lane: index };
            words.read_cursors(&self.cursors, lane, window);
            let meters = self.meters.map(|meters| [meters.last, meters.sums]);
            words.read_meters(lane, &self.job.length, meters, |total, [_, _, marked]| {
                total.marked += marked;
            });
            lane.steps += std::mem::take(&mut words[STEPS]) as u32 as u64;
            // No key is ever in the past, so the origin can always move up to the present.
            let now = std::mem::take(&mut words[NOW]);
            lane.origin += now as u64;
            for clock in &self.clocks {
                words[clock.key] -= if words[clock.key] < NEVER { now } else { 0 };
            }

            let mut state = self.unpack(&words, lane.origin);
            if let Some(exit) = self.exit(&words, lane, &state, words[PAUSED] < 0) {
                state.decide_termination(self.job, lane, exit)?;
            }
        }
        Ok(())
    }
}
