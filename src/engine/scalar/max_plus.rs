//! The scalar max-plus kernel: Algorithm A1 of Xie (1994).
//!
//! Each cycle computes the next departure time of every transition, in firing order. A service
//! starts at the latest of the transition's previous departure and the departures that its `before`
//! arcs wait for. The part leaves once the duration has passed and its `after` arcs allow. Each
//! transition keeps its recent departures in a ring buffer. The network must be an event graph, and
//! the input must be endless. This file defines no types.

use crate::engine::Job;
use crate::engine::lane::{Lane, Reading};
use crate::engine::plan::Recursion;
use crate::engine::state::SavedState;
use crate::input::window::Window;

/// Runs the lane until it has counted all its parts or reaches the end of the window.
pub(in crate::engine) fn advance(
    job: &Job<'_>,
    recursion: &Recursion<'_>,
    lane: &mut Lane,
    window: &Window<'_>,
) {
    let graph = recursion.graph;
    let mut rings = match lane.saved.take().map(|saved| *saved) {
        Some(SavedState::Rings(rings)) => rings,
        _ => (0..graph.transitions.len()).map(|index| vec![0; recursion.ring(index)]).collect(),
    };
    let lags: Vec<i32> = job.model.counters(job.candidates.values(lane.candidate)).collect();
    while let cycles @ 1.. = recursion.cycles(lane, window) {
        let first = lane.latest.parts as usize;
        let durations = |stream| &window.words()[lane.address(window, stream, first as u32)..];
        let durations: Vec<_> =
            graph.transitions.iter().map(|transition| transition.stream.map(durations)).collect();
        // The rings start as zeros, so every departure before the first cycle is at time 0.
        let slot =
            |ring: &[u64], cycle: usize, lag: usize| cycle.wrapping_sub(lag) & (ring.len() - 1);
        let mut ticks = 0;
        for cycle in first..first + cycles as usize {
            for &index in &recursion.order {
                let earlier = |from: usize, lag| rings[from][slot(&rings[from], cycle, lag)];
                let wait = |time: u64, &arc: &usize| {
                    time.max(earlier(graph.arcs[arc].from, lags[graph.arcs[arc].lag] as usize))
                };
                let transition = &graph.transitions[index];
                let start = transition.before.iter().fold(earlier(index, 1), wait);
                let duration =
                    durations[index].map_or(0, |draws| draws[(cycle - first) * window.width]);
                let leave = transition.after.iter().fold(start + duration as u64, wait);
                let at = slot(&rings[index], cycle, 0);
                rings[index][at] = leave;
                if index == graph.counted {
                    ticks = leave;
                }
            }
        }
        recursion.note(job, lane, Reading { parts: lane.latest.parts + cycles, ticks });
    }
    lane.saved = Some(Box::new(SavedState::Rings(rings)));
}
