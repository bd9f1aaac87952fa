//! Reads what the steward reports of a tile after each submission. `shaders/steward/lane.wgsl` writes it.

use crate::engine::window_planner::Spread;

/// The words that come before the positions in the streams.
const HEAD: usize = 9;

pub(super) struct Status {
    /// The number of lanes that had every dispatch, and of those that are still running.
    pub reports: usize,
    pub running: usize,
    pub first_running: u32,
    /// The furthest pause that any lane has come to, by its number in its list.
    pub furthest_pause: usize,
    /// The passes of all lanes in this submission.
    pub passes: u64,
    /// The parts that the running lanes have counted.
    pub parts: u64,
    /// The parts that the watched lane has counted, if it is running.
    pub watched_parts: Option<u64>,
    /// For each stream, the positions of the running lanes. `first` is the watched lane's. Lanes in
    /// step report only the first stream.
    pub spreads: Vec<Spread>,
}

impl Status {
    pub fn words(streams: usize) -> usize {
        HEAD + 3 * streams
    }

    pub fn read(words: &[i32]) -> Self {
        let words: &[u32] = bytemuck::cast_slice(words);
        let spread = |words: &[u32]| Spread {
            rear: !words[0],
            front: words[1],
            first: words[2],
            to_come: None,
        };
        Self {
            reports: words[0] as usize,
            running: words[1] as usize,
            first_running: !words[2],
            furthest_pause: words[3] as usize,
            passes: wide(&words[4..]),
            parts: wide(&words[6..]),
            watched_parts: (words[8] != 0).then(|| u64::from(!words[8])),
            spreads: words[HEAD..].chunks(3).map(spread).collect(),
        }
    }
}

/// Reads a number of 64 bits, whose low word is first.
pub(super) fn wide(words: &[u32]) -> u64 {
    u64::from(words[0]) | u64::from(words[1]) << 32
}
