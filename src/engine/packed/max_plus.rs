//! The host's side of the max-plus kernel, for the SIMD and GPU back ends.
//!
//! - `MaxPlus` sets up a lane's words for one `Recursion`, takes the kernel's events into the
//!   journal, and rebases the 32-bit times.
//! - `Machine` is a simpler form of `Transition`, for a tandem line.
//!
//! All of a lane's machines must have their latest departures within 32 bits of one origin. If they
//! drift too far apart, the tile ends with `Abort::HandOver`, and another kernel takes its
//! candidates.

use std::ops::Range;

use serde::Serialize;

use super::transitions::{CYCLE, CycleTables, END, LEFT, SEEN, SHIFT, Transition};
use super::{CLOCK_LIMIT, LANES, PackedKernel, Row, Word};
use crate::engine::Job;
use crate::engine::journal::{Fresh, JOURNAL_CYCLES, Journal};
use crate::engine::lane::Lane;
use crate::engine::recursion::Recursion;
use crate::engine::state::SavedState;
use crate::engine::termination::{Abort, Termination};
use crate::input::window::Window;

/// The unit of `Transition::arrears`, in ticks.
const ARREARS: i64 = 1 << 28;
/// The time of arrivals is kept above this. Any more that they are behind becomes arrears. They
/// then stay before the origin for a whole call, as they truly are, and so hold up no service.
pub const EARLIEST_ARRIVAL: i64 = -7 * ARREARS;

/// The tables of the max-plus kernel for one recursion, and the host's code for running it.
#[derive(Serialize)]
pub(in crate::engine) struct MaxPlus<'a> {
    #[serde(skip)]
    pub job: &'a Job<'a>,
    #[serde(skip)]
    pub recursion: &'a Recursion<'a>,
    #[serde(flatten)]
    pub cycle: CycleTables,
    /// The transitions as a tandem line: machines in a row, with a buffer between neighbours. Empty
    /// if the network is not such a line.
    #[serde(skip)]
    pub tandem: Vec<Machine>,
    has_timetable: bool,
    /// Whether the record can end.
    is_finite: bool,
    /// Whether two durations share a word in the shader's input.
    is_compact: bool,
    pub tick_bits: u32,
    /// The latest departure time of the first counted transition.
    pub counted: Word,
    /// Each transition's `arrears`, by the transition's index in the graph.
    #[serde(skip)]
    arrears: Vec<Option<Word>>,
    /// At least the ticks of the longest ride on a belt, in any candidate.
    #[serde(skip)]
    pub longest_ride: i32,
    #[serde(skip)]
    is_remote: bool,
}

/// One machine of a tandem line.
#[derive(Clone, Copy)]
pub struct Machine {
    pub time: Word,
    pub cursor: Word,
    /// Minus the lag on the next machine's departures, and the base of their ring. Absent for the
    /// last machine.
    pub room: Option<(Word, usize)>,
}

impl<'a> MaxPlus<'a> {
    /// `is_remote` says that the kernel will run on a GPU.
    pub fn new(job: &'a Job<'a>, recursion: &'a Recursion<'a>, is_remote: bool) -> Self {
        let mut cycle = CycleTables::new(recursion, &job.model.network, is_remote);
        if is_remote {
            cycle.pause_tables.place(cycle.rows());
        }
        let mut arrears = vec![None; cycle.times.len()];
        for (&index, transition) in recursion.order.iter().zip(&cycle.transitions) {
            arrears[index] = transition.arrears;
        }
        let tandem = tandem(&cycle.transitions).filter(|_| recursion.probes.is_empty());
        Self {
            job,
            recursion,
            tandem: tandem.unwrap_or_default(),
            has_timetable: recursion.has_timetable,
            is_finite: job.input.record_length.is_some(),
            is_compact: job.input.is_compact && !recursion.has_timetable,
            tick_bits: job.input.format.tick_bits,
            counted: cycle.times[recursion.graph.counted()],
            arrears,
            longest_ride: job.longest_ride().min(CLOCK_LIMIT),
            is_remote,
            cycle,
        }
    }

    /// Writes a candidate's lags into a range of lanes.
    pub fn set_lags(&self, rows: &mut [Row], lanes: Range<usize>, candidate: usize) {
        let values = self.job.candidates.values(candidate);
        for arc in self.cycle.lagged() {
            let counters = self.recursion.graph.arcs[arc.arc].counters.iter();
            let lag: i32 = counters.map(|&counter| self.job.model.counter(counter, values)).sum();
            let first = if self.is_remote { (-lag).rem_euclid(arc.ring.len as i32) } else { -lag };
            rows[arc.next].0[lanes.clone()].fill(first);
        }
    }

    /// Sets each cursor to the address of the lane's next word. `place` gives a lane's member and
    /// replication.
    pub fn point(
        &self,
        rows: &mut [Row],
        window: &Window<'_>,
        place: impl Fn(usize) -> (usize, u32),
    ) {
        let (Row(cycles), halve) = (rows[CYCLE], u32::from(window.packed.is_some()));
        for (stream, cursor) in self.cycle.transitions.iter().filter_map(|each| each.draws) {
            let (first, Row(cursors)) = (window.positions[stream].start as i32, &mut rows[cursor]);
            let address = |lane| {
                let (member, replication) = place(lane);
                (window.address(stream, member, replication) >> halve) as i32
            };
            if self.has_timetable && window.has_one_variant(stream) {
                cursors.fill(address(0));
            } else {
                // Interleaved replications have consecutive addresses within a cache line.
                for (block, cursors) in cursors.chunks_mut(window.width).enumerate() {
                    let addresses = address(block * window.width)..;
                    cursors.iter_mut().zip(addresses).for_each(|(cursor, at)| *cursor = at);
                }
            }
            for (cursor, cycle) in cursors.iter_mut().zip(cycles) {
                let ahead = cycle.wrapping_sub(first) >> halve;
                *cursor = cursor.wrapping_add(ahead.wrapping_mul(window.stride as i32));
            }
        }
    }

    /// Whether any lane of the group has reached the clock's limit. The vector kernel pauses all
    /// its lanes together, so they are all rebased together.
    pub fn must_rebase(&self, rows: &[Row]) -> bool {
        !(0..CLOCK_LIMIT).contains(&rows[SEEN].0.iter().fold(0, |all, seen| all | seen))
    }

    /// Moves a lane's origin forwards to the earliest of its anchors' latest departures, less the
    /// longest ride. No later departure can depend on an earlier time, so older times may be raised to 0.
    pub fn rebase(&self, rows: &mut [Row], lane: usize, origin: &mut u64) -> Result<(), Abort> {
        let time = |&time: &Word| rows[time].0[lane];
        let anchors = self.recursion.anchors.iter().map(|&anchor| &self.cycle.times[anchor]);
        let earliest = (anchors.map(time).min().unwrap_or(0) - self.longest_ride).max(0);
        let pending = self.cycle.transitions.iter().flat_map(|transition| &transition.pending);
        let latest = self.cycle.times.iter().chain(pending).map(time).max().unwrap_or(0);
        if rows[SEEN].0[lane] < 0 || latest - earliest > CLOCK_LIMIT / 4 * 3 {
            return Err(Abort::HandOver);
        }
        for Transition { time, pending, arrears, .. } in &self.cycle.transitions {
            if let Some(arrears) = *arrears {
                let owed = i64::from(rows[arrears].0[lane]) * ARREARS;
                let true_time = i64::from(rows[*time].0[lane]) - owed - i64::from(earliest);
                let units = (EARLIEST_ARRIVAL - true_time + ARREARS - 1).max(0) / ARREARS;
                rows[arrears].0[lane] = units.try_into().map_err(|_| Abort::HandOver)?;
                rows[*time].0[lane] = (true_time + units * ARREARS) as i32;
                continue;
            }
            for &word in pending.iter().chain([time]) {
                rows[word].0[lane] = (rows[word].0[lane] - earliest).max(0);
            }
        }
        rows[SHIFT].0[lane] = earliest;
        *origin += earliest as u64;
        Ok(())
    }

    /// Returns the tick at which a transition's times read 0, in a lane that has this origin.
    fn origin(&self, rows: &[Row], transition: usize, lane: usize, origin: u64) -> u64 {
        let arrears = self.arrears[transition].map_or(0, |word| rows[word].0[lane]);
        origin.wrapping_add_signed(-i64::from(arrears) * ARREARS)
    }

    /// Fails if a time overflowed in the last call, or if arrears made the call wrong.
    fn check_clocks(&self, rows: &[Row]) -> Result<(), Abort> {
        let mut is_sound = rows[SEEN].0.iter().all(|&seen| seen >= 0);
        for transition in &self.cycle.transitions {
            let Some(arrears) = transition.arrears else { continue };
            for lane in (0..LANES).filter(|&lane| rows[arrears].0[lane] > 0) {
                is_sound &= rows[transition.time].0[lane] <= 0 && rows[END].0[lane] == i32::MAX;
            }
        }
        if is_sound { Ok(()) } else { Err(Abort::HandOver) }
    }

    /// Takes the events of the last call into the group's journal, and closes what batches it can.
    fn measure(&self, lanes: &mut [Lane], rows: &mut [Row], window: &Window<'_>) {
        let new = || Box::new(Journal::new(self.cycle.journal.len(), LANES));
        let mut journal = lanes[0].journal.take().unwrap_or_else(new);
        let origins: [u64; LANES] = std::array::from_fn(|lane| lanes[lane].origin);
        for (lane, &end) in rows[END].0.iter().enumerate().filter(|(_, end)| **end < i32::MAX) {
            let end = origins[lane].wrapping_add_signed(end.into());
            journal.ends[lane] = journal.ends[lane].min(end);
        }
        let latest = |lane: usize, transition: usize| {
            let time = rows[self.cycle.times[transition]].0[lane];
            self.origin(rows, transition, lane, origins[lane]).wrapping_add_signed(time.into())
        };
        let probes = self.recursion.probes.iter().zip(&self.cycle.journal);
        let fresh = probes.map(|(probe, ring)| Fresh {
            rows: bytemuck::cast_slice(&rows[self.cycle.words.len() + ring.base..]),
            counts: rows[ring.count].0,
            origins: std::array::from_fn(|at| self.origin(rows, probe.transition, at, origins[at])),
        });
        let known = |lane| self.recursion.known_until(self.is_finite, |at| latest(lane, at));
        self.recursion.take_in(lanes, &mut journal, &Vec::from_iter(fresh), known);
        self.recursion.measure(self.job, lanes, &mut journal, window, latest);
        self.cycle.journal.iter().for_each(|ring| rows[ring.count] = Row::ZERO);
        lanes[0].journal = lanes.iter().any(|lane| lane.termination.is_none()).then_some(journal);
    }
}

/// Returns the transitions as machines, if they form a tandem line.
fn tandem(transitions: &[Transition]) -> Option<Vec<Machine>> {
    let machine = |(index, transition): (usize, &Transition)| {
        let Transition { time, draws, before, ways, arrears, .. } = transition;
        let (feeder, after) = (index.checked_sub(1).map(|at| transitions[at].time), &ways[0].after);
        let room = match (&after.lagged[..], transitions.get(index + 1)) {
            ([], None) => None,
            ([arc], Some(next)) if next.ways[0].rings.first()?.base == arc.ring.base => {
                Some((arc.next, arc.ring.base))
            }
            _ => return None,
        };
        let is_plain = before.direct == feeder.as_slice()
            && before.lagged.is_empty()
            && after.direct.is_empty()
            && arrears.is_none()
            && !transition.is_belt
            && transition.pauses.is_none();
        is_plain.then_some(Machine { time: *time, cursor: (*draws)?.1, room })
    };
    transitions.iter().enumerate().map(machine).collect()
}

impl PackedKernel for MaxPlus<'_> {
    fn recursion(&self) -> Option<&Recursion<'_>> {
        Some(self.recursion)
    }

    fn words(&self) -> usize {
        self.cycle.rows() + self.cycle.pause_tables.rows()
    }

    fn history(&self) -> usize {
        self.cycle.history
    }

    fn begin(
        &self,
        lanes: &mut [Lane],
        rows: &mut [Row],
        _: &Window<'_>,
    ) -> Result<Vec<Row>, Abort> {
        if lanes[0].saved.is_some() {
            let mut history = vec![Row::ZERO; self.cycle.history];
            for (index, lane) in lanes.iter().enumerate() {
                let Some(SavedState::Column(words)) = lane.saved.as_deref() else { continue };
                let rows = rows.iter_mut().chain(&mut history);
                rows.zip(words).for_each(|(row, &word)| row.0[index] = word);
            }
            return Ok(history);
        }
        if !self.cycle.journal.is_empty() {
            let padding = lanes.iter_mut().filter(|lane| lane.is_padding);
            padding.for_each(|lane| lane.termination = Some(Termination::Finished));
        }
        let mut first = 0;
        for lanes in lanes.chunk_by(|a, b| a.candidate == b.candidate) {
            self.set_lags(rows, first..first + lanes.len(), lanes[0].candidate);
            first += lanes.len();
        }
        Ok(Vec::new())
    }

    fn save(&self, lanes: &mut [Lane], rows: &mut [Row], history: &[Row]) {
        for (index, lane) in lanes.iter_mut().enumerate() {
            let words = rows.iter().chain(history).map(|row| row.0[index]).collect();
            lane.saved = Some(Box::new(SavedState::Column(words)));
        }
    }

    /// Every lane of the group runs to the same cycle, even one that has terminated.
    fn prepare(&self, lanes: &mut [Lane], rows: &mut [Row], window: &Window<'_>) -> bool {
        let pause = self.recursion.next_pause(lanes, window);
        (rows[SEEN], rows[END]) = (Row::ZERO, Row([i32::MAX; LANES]));
        for (left, lane) in rows[LEFT].0.iter_mut().zip(lanes.iter()) {
            let is_held = window.shared.contains(&lane.cycles);
            let cycles = if is_held { pause.saturating_sub(lane.cycles) } else { 0 };
            let most = if self.cycle.journal.is_empty() { u32::MAX } else { JOURNAL_CYCLES as u32 };
            *left = cycles.min(most) as i32;
        }
        if rows[LEFT].0 == [0; LANES] {
            return false;
        }
        self.point(rows, window, |lane| (lanes[lane].member, lanes[lane].replication));
        if !self.cycle.pause_tables.is_empty() {
            for (index, lane) in lanes.iter_mut().enumerate() {
                self.cycle
                    .pause_tables
                    .prepare(lane, rows, index, |station| self.cycle.times[station]);
            }
        }
        true
    }

    fn collect(
        &self,
        lanes: &mut [Lane],
        rows: &mut [Row],
        window: &Window<'_>,
    ) -> Result<(), Abort> {
        if rows[LEFT].0 == [0; LANES] {
            return Ok(());
        }
        self.check_clocks(rows)?;
        for (index, lane) in lanes.iter_mut().enumerate() {
            let before = std::mem::replace(&mut lane.cycles, rows[CYCLE].0[index] as u32);
            if self.cycle.journal.is_empty() && lane.cycles > before {
                let ticks = lane.origin + rows[self.counted].0[index] as u64;
                self.recursion.note(self.job, lane, ticks);
            }
        }
        if !self.cycle.journal.is_empty() {
            self.measure(lanes, rows, window);
        }
        if self.must_rebase(rows) {
            for (index, lane) in lanes.iter_mut().enumerate() {
                self.rebase(rows, index, &mut lane.origin)?;
            }
        }
        Ok(())
    }
}
