//! Defines `Marking`, the host's side of the Marking kernel for the SIMD and GPU back ends.
//!
//! It converts between a lane's `SamplePath` and its words. A server's *key* is the finish time of
//! its service, relative to the lane's clock origin. After each call of the kernel, the host
//! rebases the clock if necessary, and works out from the words why the lane paused.

use serde::Serialize;

use super::column::Column;
use super::crews::Crew;
use super::moves::MoveTables;
use super::plain::Plain;
use super::steps::{
    ENDED, IDLE, LEFT, NEVER, NOW, PAUSED, PENDING, STALLED, Schedule, Servers, StepTables,
};
use super::{CLOCK_LIMIT, PackedKernel, Row};
use crate::engine::Job;
use crate::engine::lane::Lane;
use crate::engine::state::{self, SamplePath, SavedState, Service, State};
use crate::engine::termination::{Abort, KernelExit, Termination};
use crate::error::Result;
use crate::input::draw::LAST;
use crate::input::window::Window;

/// The clock's value after rebasing. The values below it are used to rank the blocked parts.
pub const REBASED_NOW: i32 = 4_096;

/// The tables of the Marking kernel for one job, and the host's code for running it.
#[derive(Serialize)]
pub(in crate::engine) struct Marking<'a> {
    #[serde(skip)]
    pub job: &'a Job<'a>,
    #[serde(flatten)]
    pub steps: StepTables,
    #[serde(skip)]
    pub moves: MoveTables,
    #[serde(skip)]
    pub crews: Vec<Crew>,
    /// The tables of the shorter step, if the network is simple enough for it.
    pub plain: Option<Plain>,
    /// Whether a draw can be missing from the record.
    has_marks: bool,
    pub tick_bits: u32,
}

impl<'a> Marking<'a> {
    /// `is_remote` says that the kernel will run on a GPU.
    pub fn new(job: &'a Job<'a>, rings: &[usize], is_remote: bool) -> Self {
        let mut steps = StepTables::new(job, rings);
        if is_remote {
            steps.pause_tables.place(steps.words.len());
        }
        let moves = MoveTables::new(job, &steps);
        Self {
            job,
            has_marks: job.input.record_length.is_some(),
            plain: Plain::of(&job.model.network, &steps),
            crews: Crew::all(&job.model.network, &steps, &moves),
            moves,
            steps,
            tick_bits: job.input.format.tick_bits,
        }
    }

    /// Converts a lane's words to a `State` in 64-bit time.
    pub fn unpack(&self, words: &Column<'_>, origin: u64) -> State {
        let services = self.steps.stations.iter().map(|station| {
            let busy = station.keys.iter().map(|&key| words[key]).take_while(|&key| key != IDLE);
            let service = |(slot, key): (usize, i32)| Service {
                finish: if key == NEVER { state::NEVER } else { origin + key as u64 },
                code: station.codes.get(slot).map_or(0, |&code| words[code] as u32),
            };
            busy.enumerate().map(service).collect()
        });
        State {
            now: origin + words[NOW] as u64,
            counters: self.steps.counters.iter().map(|&counter| words[counter]).collect(),
            services: services.collect(),
            ended: words[ENDED] > 0,
        }
    }

    /// Puts off by its pauses each service that the kernel has left to the host. Such a service
    /// is its station's newest.
    fn settle(&self, words: &mut Column<'_>, lane: &mut Lane) -> Result<()> {
        for (index, servers) in self.steps.stations.iter().enumerate() {
            let Some((_, unsettled)) = servers.pauses else { continue };
            let Ok(wait) = u64::try_from(std::mem::take(&mut words[unsettled]) - 1) else {
                continue;
            };
            let State { now, services, .. } = self.unpack(words, lane.origin);
            let (station, slot) =
                (&self.job.model.network.stations[index], services[index].len() - 1);
            let service = lane.with_pauses(station, index, now + wait, services[index][slot])?;
            words[servers.keys[slot]] = (service.finish - lane.origin) as i32;
            if let Some(&code) = servers.codes.get(slot) {
                words[code] = service.code as i32;
            }
        }
        Ok(())
    }

    /// Writes the clock and the keys relative to a new origin just before the present, and returns
    /// that origin. Repeated rebasing would lower a blocked part's key without bound. Only the
    /// order of such keys matters, so each is replaced by its rank.
    fn set_clock(&self, words: &mut Column<'_>, state: &State) -> u64 {
        let origin = state.now.saturating_sub(REBASED_NOW as u64);
        let finishes = state.services.iter().flatten().map(|service| service.finish);
        let mut past: Vec<u64> =
            finishes.filter(|&finish| origin > 0 && finish < state.now).collect();
        past.sort_unstable();
        words[NOW] = (state.now - origin) as i32;
        self.steps.origin.inspect(|&word| words[word] = origin as i32);
        for (station, services) in self.steps.stations.iter().zip(&state.services) {
            for (slot, &key) in station.keys.iter().enumerate() {
                words[key] = match services.get(slot).map(|service| service.finish) {
                    None => IDLE,
                    Some(state::NEVER) => NEVER,
                    Some(finish) if origin == 0 || finish >= state.now => (finish - origin) as i32,
                    Some(finish) => past.partition_point(|&earlier| earlier < finish) as i32,
                };
            }
        }
        origin
    }
}

impl PackedKernel for Marking<'_> {
    fn words(&self) -> usize {
        self.steps.words.len() + self.steps.pause_tables.rows()
    }

    fn history(&self) -> usize {
        self.steps.history
    }

    fn begin(
        &self,
        lanes: &mut [Lane],
        rows: &mut [Row],
        window: &Window<'_>,
    ) -> Result<Vec<Row>, Abort> {
        let mut history = vec![Row::ZERO; self.steps.history];
        for (index, lane) in lanes.iter_mut().enumerate() {
            let SamplePath { state, queues, boarded, inside, turns, last_classes, .. } =
                SamplePath::take(self.job, lane, window)?;
            if lane.is_padding {
                lane.termination = Some(Termination::Finished);
                lane.forget_pauses();
            }
            let mut words = Column { rows, lane: index };
            words[PENDING] = 1;
            words[ENDED] = state.ended.into();
            let counters = self.steps.counters.iter().zip(&state.counters);
            counters.for_each(|(&word, &count)| words[word] = count);
            if let Some(meters) = self.steps.meters {
                words[meters.inside] = inside;
            }
            lane.origin = self.set_clock(&mut words, &state);
            for (position, station) in self.steps.stations.iter().enumerate() {
                for (&code, service) in station.codes.iter().zip(&state.services[position]) {
                    words[code] = service.code as i32;
                }
                if let Schedule::Cyclic { turn, .. } = station.schedule {
                    words[turn] = turns[position] as i32;
                }
                if let Some(setups) = &station.setups {
                    words[setups.last] = last_classes[position].unwrap_or(setups.classes) as i32;
                }
                let mut fits = true;
                if let Schedule::Fifo { ring } = station.schedule {
                    fits &= words.fill(
                        ring,
                        &mut history,
                        queues[position].iter().map(|&class| class as i32),
                    );
                }
                if let Some(ring) = station.boarded {
                    fits &= words.fill(
                        ring,
                        &mut history,
                        boarded[position].iter().map(|&tick| tick as i32),
                    );
                }
                if !fits {
                    return Err(Abort::QueueOverflow(position));
                }
            }
        }
        Ok(history)
    }

    fn save(&self, lanes: &mut [Lane], rows: &mut [Row], history: &[Row]) {
        for (index, lane) in lanes.iter_mut().enumerate() {
            let words = Column { rows, lane: index };
            let inside = self.steps.meters.map_or(0, |meters| words[meters.inside]);
            let mut path = SamplePath::at(self.unpack(&words, lane.origin), inside);
            for (position, station) in self.steps.stations.iter().enumerate() {
                match station.schedule {
                    Schedule::Cyclic { turn, .. } => path.turns[position] = words[turn] as usize,
                    Schedule::Fifo { ring } => {
                        path.queues[position]
                            .extend(words.entries(ring, history).map(|class| class as u32));
                    }
                    _ => {}
                }
                if let Some(setups) = &station.setups {
                    path.last_classes[position] =
                        Some(words[setups.last] as usize).filter(|&class| class < setups.classes);
                }
                if let Some(ring) = station.boarded {
                    let now = path.state.now;
                    let tick = |low_bits: i32| now - (now as i32).wrapping_sub(low_bits) as u64;
                    path.boarded[position].extend(words.entries(ring, history).map(tick));
                }
            }
            lane.saved = Some(Box::new(SavedState::SamplePath(path)));
        }
    }

    fn prepare(&self, lanes: &mut [Lane], rows: &mut [Row], window: &Window<'_>) -> bool {
        for (index, lane) in lanes.iter_mut().enumerate() {
            let mut words = Column { rows, lane: index };
            let can_run = words.point(&self.steps.cursors, lane, window);
            words[PAUSED] = if can_run { 0 } else { LAST };
            words[STALLED] = 0;
            words[LEFT] = lane.wanted() as i32;
            if can_run {
                self.steps.pause_tables.prepare(lane, rows, index, |_| NOW);
            }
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
            words.read_cursors(&self.steps.cursors, lane, window);
            let meters = self.steps.meters.map(|meters| [meters.last, meters.sums]);
            words.read_meters(lane, &self.job.length, meters, |total, sums| {
                let [_, _, exits, arrivals, lost] = sums;
                total.exits += exits;
                total.arrivals += arrivals;
                total.lost += lost;
            });

            self.settle(&mut words, lane)?;
            let (stalled, ended) = (words[STALLED] != 0, words[ENDED] > 0);
            // A stall may only mean that the next move lies past the clock's limit.
            let rebases =
                !ended && words[NOW] > if stalled { REBASED_NOW } else { CLOCK_LIMIT / 2 };
            if rebases {
                let state = self.unpack(&words, lane.origin);
                lane.origin = self.set_clock(&mut words, &state);
            }
            let is_full =
                |station: &Servers| station.rings().any(|ring| words.len(ring) >= ring.mask);
            let exit = if words[PAUSED] < 0
                && let Some(station) = self.steps.stations.iter().position(is_full)
            {
                return Err(Abort::QueueOverflow(station));
            } else if lane.wanted() == 0 && words[PENDING] == 0 {
                KernelExit::AllCounted
            } else if stalled && !rebases {
                KernelExit::Stalled
            } else if words[PAUSED] < 0 {
                KernelExit::WindowEnd
            } else {
                continue;
            };
            self.unpack(&words, lane.origin).decide_termination(self.job, lane, exit)?;
        }
        Ok(())
    }
}
