//! Defines `Draws`, through which the scalar Marking and Clocks kernels read a window.

use crate::engine::Job;
use crate::engine::lane::Lane;
use crate::input::draw::{Draw, DrawFormat};
use crate::input::window::Window;

/// One lane's draws in a window.
pub(super) struct Draws<'a> {
    words: &'a [i32],
    /// For each stream, where its position 0 would be in `words`. This may have wrapped round.
    origins: Vec<usize>,
    format: DrawFormat,
}

impl<'a> Draws<'a> {
    pub fn new(job: &Job<'_>, lane: &Lane, window: &'a Window<'_>) -> Self {
        let origin = |(stream, held): (usize, &std::ops::Range<u32>)| {
            lane.address(window, stream, held.start).wrapping_sub(held.start as usize)
        };
        let origins = window.positions.iter().enumerate().map(origin).collect();
        Self { words: window.words(), origins, format: job.input.format }
    }

    /// Returns the word of the lane's next draw of a stream.
    #[inline(always)]
    pub fn word(&self, lane: &Lane, stream: usize) -> i32 {
        self.words[self.origins[stream].wrapping_add(lane.cursors[stream] as usize)]
    }

    /// Returns the lane's next draw of a stream, without using it up.
    #[inline(always)]
    pub fn peek(&self, lane: &Lane, stream: usize) -> Draw {
        self.format.unpack(self.word(lane, stream))
    }
}
