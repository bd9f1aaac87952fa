//! The times of the events that the recursion measures, kept until a batch can be closed.
//!
//! The recursion computes departures part by part, and not in order of time. A batch ends at an
//! instant, so its totals need the events of parts that are computed much later. Until then the
//! times wait here.
//!
//! - `Probe` is one kind of event at one transition, such as scrap leaving a station.
//! - `Times` holds one probe's events for a group of lanes. In each lane they are in order of time.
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

    /// Adds as many events to each lane as `counts` says. `rows` holds their times, measured from
    /// each lane's origin.
    pub fn extend<const N: usize>(
        &mut self,
        rows: &[[i32; N]],
        counts: [i32; N],
        origins: [u64; N],
    ) {
        let time =
            |row: &[i32; N], lane: usize| origins[lane].wrapping_add_signed(row[lane].into());
        if counts != [counts[0]; N] || self.counts != [self.counts[0]; N] {
            for (lane, count) in counts.into_iter().enumerate() {
                rows[..count as usize].iter().for_each(|row| self.push(lane, time(row, lane)));
            }
            return;
        }
        let mut sums: [u64; N] = *self.sums.last_chunk().expect("there is always a row");
        for row in &rows[..counts[0] as usize] {
            sums = std::array::from_fn(|lane| sums[lane].wrapping_add(time(row, lane)));
            self.sums.extend_from_slice(&sums);
        }
        self.counts.iter_mut().for_each(|count| *count += counts[0] as u64);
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
