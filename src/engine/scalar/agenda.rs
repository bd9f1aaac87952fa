//! Defines `Agenda`, the event list of the scalar Marking kernel: a tournament tree that finds the
//! station with the earliest time.

use std::hint::select_unpredictable;

/// A time for each station. Setting one takes a step for each doubling of the stations.
pub(super) struct Agenda {
    /// Node 1 is the root, and node `n` holds the less of nodes `2n` and `2n + 1`. The second half
    /// are the stations. A node has a time in its high bits, and a station in its low bits.
    nodes: Vec<u128>,
    /// For each station, whether its time leaves out a blocked part.
    pub has_blocked: Vec<bool>,
}

impl Agenda {
    /// Returns an agenda in which every station's time is `NEVER`.
    pub fn new(stations: usize) -> Self {
        Self {
            nodes: vec![u128::MAX; 2 * stations.next_power_of_two()],
            has_blocked: vec![false; stations],
        }
    }

    /// Returns the earliest time, and the first station that has it.
    #[inline(always)]
    pub fn earliest(&self) -> (u64, usize) {
        ((self.nodes[1] >> 64) as u64, self.nodes[1] as usize)
    }

    #[inline(always)]
    pub fn set(&mut self, station: usize, time: u64) {
        let (pairs, _) = self.nodes.as_chunks_mut::<2>();
        let mut node = pairs.len() + station;
        let mut winner = u128::from(time) << 64 | station as u128;
        while node > 1 {
            let pair = &mut pairs[node / 2];
            let rival = pair[1 - node % 2];
            pair[node % 2] = winner;
            winner = select_unpredictable(rival < winner, rival, winner);
            node /= 2;
        }
        pairs[0][1] = winner;
    }
}
