//! The host's side of the max-plus kernel, for the SIMD and GPU back ends.
//!
//! - `MaxPlus` lays out a lane's words for one `Recursion`, and rebases its 32-bit times.
//! - `Transition` lists the words and arcs of one transition.
//! - `Arcs` is a set of arcs that a transition waits for.
//! - `Lagged` is an arc that looks back some cycles, and so reads the history.
//! - `Ring` is the ring buffer that holds one transition's past departures.
//! - `Machine` is a simpler form of `Transition`, for a tandem line.
//!
//! All of a lane's latest departures must fit in 32 bits relative to one origin. If they drift too
//! far apart, the tile ends with `Abort::ClockOverflow`, and another kernel takes its candidates.

use std::ops::Range;

use serde::Serialize;

use super::{CLOCK_LIMIT, LANES, PackedKernel, Row, Word, Words};
use crate::engine::Job;
use crate::engine::lane::{Lane, Reading};
use crate::engine::plan::Recursion;
use crate::engine::state::SavedState;
use crate::engine::termination::Abort;
use crate::input::window::Window;

/// How many more cycles to run before pausing.
pub const LEFT: Word = Word::new(0, "left");
/// The number of cycles that the lane has run in all.
pub const CYCLE: Word = Word::new(1, "cycle");
/// How far the origin has moved since the kernel last ran. The kernel subtracts this from the
/// history.
pub const SHIFT: Word = Word::new(2, "shift");
/// The bitwise OR of the times computed in this call. The kernel pauses once it reaches
/// `CLOCK_LIMIT`. It is negative if a time overflowed.
pub const SEEN: Word = Word::new(3, "seen");

/// The tables of the max-plus kernel for one recursion, and the host's code for running it.
#[derive(Serialize)]
pub struct MaxPlus<'a> {
    #[serde(skip)]
    job: &'a Job<'a>,
    #[serde(skip)]
    pub recursion: &'a Recursion<'a>,
    pub words: Words,
    /// The transitions, in firing order.
    pub transitions: Vec<Transition>,
    /// The transitions as a tandem line: machines in a row, with a buffer between neighbours. Empty
    /// if the network is not such a line.
    #[serde(skip)]
    pub tandem: Vec<Machine>,
    /// Whether two durations share a word in the shader's input.
    is_compact: bool,
    /// The latest departure time of the counted transition.
    pub counted: Word,
    history: usize,
}

/// The words and arcs of one transition of the event graph.
#[derive(Serialize)]
pub struct Transition {
    /// The time of the transition's latest departure.
    pub time: Word,
    /// The transition's stream, and the address of its next duration. Absent if it takes no time.
    pub draws: Option<(usize, Word)>,
    /// The arcs that a service waits for.
    pub before: Arcs,
    /// The arcs that a finished part waits for.
    pub after: Arcs,
    /// Where the transition's earlier departures are kept, if any arc needs them.
    pub ring: Option<Ring>,
}

/// The arcs that a transition waits for, split by whether they need the history.
#[derive(Default, Serialize)]
pub struct Arcs {
    /// For each arc that reads a transition's latest departure, the word that holds that time.
    pub direct: Vec<Word>,
    pub lagged: Vec<Lagged>,
}

/// An arc that reads the departure of `lag` cycles ago from `ring`.
#[derive(Serialize)]
pub struct Lagged {
    pub lag: Word,
    pub ring: Ring,
    /// The counter whose initial value is the lag.
    counter: usize,
}

/// One machine of a tandem line.
#[derive(Clone, Copy)]
pub struct Machine {
    pub time: Word,
    pub cursor: Word,
    /// The lag on the next machine's departures, and the base of their ring. Absent for the last
    /// machine.
    pub room: Option<(Word, usize)>,
}

/// A ring buffer in the history. The departure of a cycle is at `base + (cycle & mask)`.
#[derive(Clone, Copy, Serialize)]
pub struct Ring {
    pub base: usize,
    pub mask: usize,
}

impl<'a> MaxPlus<'a> {
    pub fn new(job: &'a Job<'a>, recursion: &'a Recursion<'a>) -> Self {
        let graph = recursion.graph;
        let mut words = Words::new(&[LEFT, CYCLE, SHIFT, SEEN]);
        let times: Vec<Word> = graph.transitions.iter().map(|_| words.add("time")).collect();
        let mut history = 0;
        let mut rings = vec![None; times.len()];
        for (_, arc) in graph.arcs.iter().enumerate().filter(|(arc, _)| !recursion.is_direct(*arc))
        {
            rings[arc.from].get_or_insert_with(|| {
                let len = recursion.ring(arc.from);
                history += len;
                Ring { base: history - len, mask: len - 1 }
            });
        }
        let transition = |&index: &usize| {
            let transition = &graph.transitions[index];
            let [before, after] = [&transition.before, &transition.after].map(|arcs| {
                let mut sorted = Arcs::default();
                for &number in arcs {
                    let arc = graph.arcs[number];
                    match rings[arc.from].filter(|_| !recursion.is_direct(number)) {
                        Some(ring) => sorted.lagged.push(Lagged {
                            lag: words.add("lag"),
                            ring,
                            counter: arc.lag,
                        }),
                        None => sorted.direct.push(times[arc.from]),
                    }
                }
                sorted
            });
            let draws = transition.stream.map(|stream| (stream, words.add("cursor")));
            Transition { time: times[index], draws, before, after, ring: rings[index] }
        };
        let transitions: Vec<Transition> = recursion.order.iter().map(transition).collect();
        let tandem = tandem(&transitions).unwrap_or_default();
        Self {
            job,
            recursion,
            words,
            transitions,
            tandem,
            is_compact: job.input.is_compact,
            counted: times[graph.counted],
            history,
        }
    }

    /// Writes a candidate's lags into a range of lanes.
    pub fn set_lags(&self, rows: &mut [Row], lanes: Range<usize>, candidate: usize) {
        let values = self.job.candidates.values(candidate);
        for arc in
            self.transitions.iter().flat_map(|t| t.before.lagged.iter().chain(&t.after.lagged))
        {
            rows[arc.lag].0[lanes.clone()].fill(self.job.model.counter(arc.counter, values));
        }
    }

    /// Sets each cursor to the address of the lane's next duration. `place` gives a lane's member
    /// and replication.
    pub fn point(
        &self,
        rows: &mut [Row],
        window: &Window<'_>,
        place: impl Fn(usize) -> (usize, u32),
    ) {
        let (Row(cycles), halve) = (rows[CYCLE], u32::from(window.packed.is_some()));
        for (stream, cursor) in self.transitions.iter().filter_map(|transition| transition.draws) {
            let (first, Row(cursors)) = (window.positions[stream].start as i32, &mut rows[cursor]);
            // Interleaved replications have consecutive addresses within a cache line.
            for start in (0..LANES).step_by(window.width) {
                let (member, replication) = place(start);
                let address = window.address(stream, member, replication) >> halve;
                for offset in 0..window.width {
                    let ahead = ((cycles[start + offset] - first) >> halve)
                        .wrapping_mul(window.width as i32);
                    cursors[start + offset] = ahead.wrapping_add((address + offset) as i32);
                }
            }
        }
    }

    /// Whether any lane of the group has reached the clock's limit. The vector kernel pauses all
    /// its lanes together, so they are all rebased together.
    pub fn must_rebase(&self, rows: &[Row]) -> bool {
        !(0..CLOCK_LIMIT).contains(&rows[SEEN].0.iter().fold(0, |all, seen| all | seen))
    }

    /// Moves a lane's origin forwards to the earliest of its transitions' latest departures. No
    /// later departure can depend on an earlier time, so the kernel may clamp older history to 0.
    pub fn rebase(&self, rows: &mut [Row], lane: usize, origin: &mut u64) -> Result<(), Abort> {
        let times = self.transitions.iter().map(|transition| rows[transition.time].0[lane]);
        let (earliest, latest) = times
            .fold((i32::MAX, 0), |(earliest, latest), time| (time.min(earliest), time.max(latest)));
        if rows[SEEN].0[lane] < 0 || latest - earliest > CLOCK_LIMIT / 4 * 3 {
            return Err(Abort::ClockOverflow);
        }
        self.transitions.iter().for_each(|transition| rows[transition.time].0[lane] -= earliest);
        rows[SHIFT].0[lane] = earliest;
        *origin += earliest as u64;
        Ok(())
    }
}

/// Returns the transitions as machines, if they form a tandem line.
fn tandem(transitions: &[Transition]) -> Option<Vec<Machine>> {
    let machine = |(index, transition): (usize, &Transition)| {
        let Transition { time, draws, before, after, .. } = transition;
        let feeder = index.checked_sub(1).map(|feeder| transitions[feeder].time);
        let room = match (&after.lagged[..], transitions.get(index + 1)) {
            ([], None) => None,
            ([arc], Some(next)) if next.ring?.base == arc.ring.base => {
                Some((arc.lag, arc.ring.base))
            }
            _ => return None,
        };
        let is_plain = before.direct == feeder.as_slice()
            && before.lagged.is_empty()
            && after.direct.is_empty();
        is_plain.then_some(Machine { time: *time, cursor: (*draws)?.1, room })
    };
    transitions.iter().enumerate().map(machine).collect()
}

impl PackedKernel for MaxPlus<'_> {
    const SIDE_BY_SIDE: bool = true;

    fn words(&self) -> usize {
        self.words.len()
    }

    fn history(&self) -> usize {
        self.history
    }

    fn begin(
        &self,
        lanes: &mut [Lane],
        rows: &mut [Row],
        _: &Window<'_>,
    ) -> Result<Vec<Row>, Abort> {
        if lanes[0].saved.is_some() {
            let mut history = vec![Row::ZERO; self.history];
            for (index, lane) in lanes.iter().enumerate() {
                let Some(SavedState::Column(words)) = lane.saved.as_deref() else { continue };
                let rows = rows.iter_mut().chain(&mut history);
                rows.zip(words).for_each(|(row, &word)| row.0[index] = word);
            }
            return Ok(history);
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

    fn prepare(&self, lanes: &mut [Lane], rows: &mut [Row], window: &Window<'_>) -> bool {
        rows[SEEN] = Row::ZERO;
        for (left, lane) in rows[LEFT].0.iter_mut().zip(lanes.iter()) {
            *left = self.recursion.cycles(lane, window) as i32;
        }
        if rows[LEFT].0 == [0; LANES] {
            return false;
        }
        self.point(rows, window, |lane| (lanes[lane].member, lanes[lane].replication));
        true
    }

    fn collect(&self, lanes: &mut [Lane], rows: &mut [Row], _: &Window<'_>) -> Result<(), Abort> {
        let rebases = self.must_rebase(rows);
        for (index, lane) in lanes.iter_mut().enumerate() {
            let parts = rows[CYCLE].0[index] as u64;
            if parts == lane.latest.parts {
                continue;
            }
            if rebases {
                self.rebase(rows, index, &mut lane.origin)?;
            }
            let ticks = lane.origin + rows[self.counted].0[index] as u64;
            self.recursion.note(self.job, lane, Reading { parts, ticks });
        }
        Ok(())
    }
}
