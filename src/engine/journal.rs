//! The times of the events that the recursion measures, kept until a batch can be closed.
//!
//! The recursion computes departures part by part, and not in order of time. A batch ends at an
//! instant, so its totals need the events of parts that are computed much later. Until then the
//! times wait here.
//!
//! - `Probe` is one kind of event at one transition, such as scrap leaving a station.
//! - `Times` holds one probe's events for a group of lanes. In each lane they are in order of time.
//! - `Fresh` holds those that a packed kernel has just computed.
//! - `Journal` holds the `Times` of every probe, and where the record ends in each lane.

use crate::model::flow_graph::FlowGraph;
use crate::model::network::Role;

/// The most cycles that a kernel runs before the host takes its events into the journal.
pub(super) const JOURNAL_CYCLES: usize = 512;

/// A kind of event that is counted or that changes the work in process.
pub(super) struct Probe {
    pub transition: usize,
    /// The way whose departures are the events, or `None` for the starts of a source.
    pub way: Option<usize>,
    /// What an event adds to the work in process.
    pub inside: i32,
    pub is_counted: bool,
    pub is_exit: bool,
    pub is_arrival: bool,
    /// Whether the event can be held up after its service has finished.
    pub can_block: bool,
}

impl Probe {
    /// Returns the probes in the order of their stations, which is the order that breaks ties.
    pub fn all(graph: &FlowGraph, measures_occupancy: bool) -> Vec<Self> {
        let mut probes = Vec::new();
        for (index, transition) in graph.transitions.iter().enumerate() {
            let start = || Self {
                transition: index,
                way: None,
                inside: 1,
                is_counted: false,
                is_exit: false,
                is_arrival: false,
                can_block: false,
            };
            probes.extend(transition.is_source.then(start));
            probes.extend(transition.ways.iter().enumerate().map(|(number, way)| Self {
                way: Some(number),
                inside: way.inside,
                is_counted: way.is_counted,
                is_exit: way.is_exit,
                is_arrival: transition.role == Role::Arrivals,
                can_block: !way.after.is_empty(),
                ..start()
            }));
        }
        probes.retain(|probe| probe.is_counted || measures_occupancy && probe.inside != 0);
        probes
    }
}

/// The events of a group of lanes.
#[derive(Clone)]
pub(super) struct Journal {
    /// One entry for each of the recursion's probes.
    pub times: Vec<Times>,
    /// For each lane, the earliest tick at which the record is known to end, or `u64::MAX`.
    pub ends: Vec<u64>,
    /// For each probe, whether any service at its transition has taken no time.
    pub has_zero: Vec<bool>,
}

impl Journal {
    pub fn new(probes: usize, lanes: usize) -> Self {
        Self {
            times: vec![Times::new(lanes); probes],
            ends: vec![u64::MAX; lanes],
            has_zero: vec![false; probes],
        }
    }
}

/// One probe's events from the last call of a kernel that runs `N` lanes.
pub(super) struct Fresh<'a, const N: usize> {
    /// The times, measured from each lane's origin.
    pub rows: &'a [[i32; N]],
    /// How many of the rows each lane has filled.
    pub counts: [i32; N],
    pub origins: [u64; N],
}

impl<const N: usize> Fresh<'_, N> {
    fn time(&self, row: &[i32; N], lane: usize) -> u64 {
        self.origins[lane].wrapping_add_signed(row[lane].into())
    }

    /// Returns a lane's times, in order.
    pub fn times(&self, lane: usize) -> impl DoubleEndedIterator<Item = u64> {
        self.rows[..self.counts[lane] as usize].iter().map(move |row| self.time(row, lane))
    }
}

/// One probe's events, numbered from 0 in each lane. The oldest are discarded, and only their sum
/// is kept.
///
/// The rest are stored as running sums, so that both one time and the sum of many are a
/// subtraction. The running sums wrap round, so the events that are kept must sum to less than 2⁶⁴.
#[derive(Clone)]
pub(super) struct Times {
    /// One row for each event and one column for each lane: the sum of the times before the event.
    sums: Vec<u64>,
    /// The number of the event in the first row of `sums`.
    first_row: u64,
    /// The number of events that have been discarded, which is the same in every lane.
    pub discarded: u64,
    /// For each lane, the sum of the discarded times.
    discarded_sums: Vec<u128>,
    /// For each lane, the number of events so far.
    pub counts: Vec<u64>,
}

impl Times {
    fn new(lanes: usize) -> Self {
        Self {
            sums: vec![0; lanes],
            first_row: 0,
            discarded: 0,
            discarded_sums: vec![0; lanes],
            counts: vec![0; lanes],
        }
    }

    fn index(&self, lane: usize, event: u64) -> usize {
        (event - self.first_row) as usize * self.counts.len() + lane
    }

    /// Adds an event to one lane.
    pub fn push(&mut self, lane: usize, time: u64) {
        let (lanes, at) = (self.counts.len(), self.index(lane, self.counts[lane]));
        if at + lanes >= self.sums.len() {
            self.sums.resize(self.sums.len() + lanes, 0);
        }
        self.sums[at + lanes] = self.sums[at].wrapping_add(time);
        self.counts[lane] += 1;
    }

    /// Adds a kernel's events. It may discard at once those that are before `needed_from[lane]` in
    /// every lane, which in a long batch is nearly all.
    pub fn extend<const N: usize>(&mut self, fresh: &Fresh<'_, N>, needed_from: &[u64; N]) {
        if fresh.counts != [fresh.counts[0]; N] || self.counts != [self.counts[0]; N] {
            return (0..N)
                .for_each(|lane| fresh.times(lane).for_each(|time| self.push(lane, time)));
        }
        let rows = &fresh.rows[..fresh.counts[0] as usize];
        let mut stale = rows.len();
        for (lane, &tick) in needed_from.iter().enumerate() {
            stale = rows[..stale]
                .iter()
                .rposition(|row| fresh.time(row, lane) < tick)
                .map_or(0, |at| at + 1);
        }
        if stale > 0 {
            self.discard_through(&rows[..stale], &fresh.origins);
        }
        let mut sums: [u64; N] = *self.sums.last_chunk().expect("there is always a row");
        for row in &rows[stale..] {
            sums = std::array::from_fn(|lane| sums[lane].wrapping_add(fresh.time(row, lane)));
            self.sums.extend_from_slice(&sums);
        }
        self.counts.iter_mut().for_each(|count| *count += (rows.len() - stale) as u64);
    }

    /// Discards all the events so far, and after them these rows of a `Fresh`.
    fn discard_through<const N: usize>(&mut self, rows: &[[i32; N]], origins: &[u64; N]) {
        // Summing the high and low halves apart needs only 32 bits, which vectorises well.
        const { assert!(JOURNAL_CYCLES <= 1 << 15) };
        let (mut high, mut whole) = ([0_i32; N], [0_i32; N]);
        for row in rows {
            // Otherwise the compiler vectorises over rows and not lanes, which is far slower.
            let row = std::hint::black_box(row);
            high = std::array::from_fn(|lane| high[lane] + (row[lane] >> 16));
            whole = std::array::from_fn(|lane| whole[lane].wrapping_add(row[lane]));
        }
        for (lane, &origin) in origins.iter().enumerate() {
            let low = whole[lane].wrapping_sub(high[lane] << 16);
            let sum = (i64::from(high[lane]) << 16) + i64::from(low);
            let sum = origin.wrapping_mul(rows.len() as u64).wrapping_add_signed(sum);
            self.discarded_sums[lane] = self.sum(lane, self.counts[lane]) + u128::from(sum);
        }
        self.counts.iter_mut().for_each(|count| *count += rows.len() as u64);
        (self.first_row, self.discarded) = (self.counts[0], self.counts[0]);
        self.sums.truncate(N);
    }

    /// Returns the time of an event that is still kept.
    pub fn time(&self, lane: usize, event: u64) -> u64 {
        let at = self.index(lane, event);
        self.sums[at + self.counts.len()].wrapping_sub(self.sums[at])
    }

    /// Returns the sum of the times of the first `events`, which include all discarded ones.
    pub fn sum(&self, lane: usize, events: u64) -> u128 {
        let [from, to] = [self.discarded, events].map(|event| self.sums[self.index(lane, event)]);
        self.discarded_sums[lane] + u128::from(to.wrapping_sub(from))
    }

    /// Returns the number of events before `tick`, which must be later than all discarded ones.
    pub fn count_before(&self, lane: usize, tick: u64) -> u64 {
        self.first_from(lane, tick, self.counts[lane])
    }

    /// Returns the number of the first event from `tick` on, or `most` if that is less.
    fn first_from(&self, lane: usize, tick: u64, most: u64) -> u64 {
        // The answer is usually near the newest event, so the search gallops back from there.
        let (mut low, mut high, mut stride) = (self.discarded, most, 1);
        while low < high {
            let event = high.saturating_sub(stride).max((low + high) / 2);
            if self.time(lane, event) < tick {
                low = event + 1;
            } else {
                high = event;
            }
            stride *= 4;
        }
        low
    }

    /// Discards the events that are before `ticks[lane]` in every lane.
    pub fn discard_before(&mut self, ticks: &[u64]) {
        let mut events = self.counts.iter().copied().min().unwrap_or(0);
        for (lane, &tick) in ticks.iter().enumerate() {
            events = self.first_from(lane, tick, events);
        }
        for lane in 0..ticks.len() {
            self.discarded_sums[lane] = self.sum(lane, events);
        }
        self.discarded = events;
        // Moving the rows down only when half are stale keeps the cost of each row constant.
        let stale = self.index(0, events);
        if 2 * stale >= self.sums.len() {
            self.sums.drain(..stale);
            self.first_row = events;
        }
    }

    /// Returns the number of events that are kept, in the lane that has the most.
    pub fn kept(&self) -> usize {
        (self.counts.iter().copied().max().unwrap_or(0) - self.discarded) as usize
    }
}
