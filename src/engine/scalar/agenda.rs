//! Defines `Agenda`, the event list of the scalar Marking kernel: a tournament tree that finds the
//! station with the earliest time.

use crate::engine::state::NEVER;

/// A node has a time in its high bits, and a station in this many low bits.
const STATION_BITS: u32 = 16;
/// The latest time that a node can hold. It stands for any later time too.
const FAR: u64 = u64::MAX >> STATION_BITS;

/// A time for each station. Setting one takes a step for each doubling of the stations.
pub(super) struct Agenda {
    times: Vec<u64>,
    /// Node 1 is the root, and node `n` holds the less of nodes `2n` and `2n + 1`. The second half
    /// are the stations.
    nodes: Vec<u64>,
    /// For each station, whether its time leaves out a blocked part.
    pub has_blocked: Vec<bool>,
}

impl Agenda {
    /// Returns an agenda in which every station's time is `NEVER`.
    pub fn new(stations: usize) -> Self {
        assert!(stations <= 1 << STATION_BITS);
        Self {
            times: vec![NEVER; stations],
            nodes: vec![u64::MAX; 2 * stations.next_power_of_two()],
            has_blocked: vec![false; stations],
        }
    }

    /// Returns the earliest time, and the first station that has it.
    #[inline(always)]
    pub fn earliest(&self) -> (u64, usize) {
        match self.nodes[1] >> STATION_BITS {
            FAR => self.times.iter().copied().zip(0..).min().unwrap_or((NEVER, 0)),
            time => (time, self.nodes[1] as usize % (1 << STATION_BITS)),
        }
    }

    #[inline(always)]
    pub fn set(&mut self, station: usize, time: u64) {
        self.times[station] = time;
        let mut node = self.nodes.len() / 2 + station;
        let mut winner = time.min(FAR) << STATION_BITS | station as u64;
        while node > 1 {
            // SAFETY: the station is one of `times`, so it has a node, and nodes come in pairs.
            unsafe {
                *self.nodes.get_unchecked_mut(node) = winner;
                winner = winner.min(*self.nodes.get_unchecked(node ^ 1));
            }
            node /= 2;
        }
        self.nodes[1] = winner;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn times_too_late_for_a_node_keep_their_order() {
        let mut agenda = Agenda::new(3);
        [FAR + 9, FAR + 2, FAR + 2]
            .into_iter()
            .zip(0..)
            .for_each(|(time, at)| agenda.set(at, time));
        assert_eq!(agenda.earliest(), (FAR + 2, 1));
        agenda.set(2, FAR - 1);
        assert_eq!(agenda.earliest(), (FAR - 1, 2));
    }
}
