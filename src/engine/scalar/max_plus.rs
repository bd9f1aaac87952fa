//! The scalar max-plus kernel: Algorithm A1 of Xie (1994), with splits and parallel servers.
//!
//! Each arc is a queue of tokens, and a token is the time at which it was given. A service starts
//! at the latest of the transition's previous departure and the tokens of its `before` arcs. The
//! part leaves once the duration has passed and the tokens of its way's `after` arcs are there.
//! This file adds methods to `Tokens`, and defines no types.

use std::collections::VecDeque;

use crate::engine::Job;
use crate::engine::journal::Journal;
use crate::engine::lane::Lane;
use crate::engine::recursion::Recursion;
use crate::engine::state::{SavedState, Service, Tokens};
use crate::error::Result;
use crate::input::draw::Draw;
use crate::input::window::Window;
use crate::model::network::Role;

/// Runs the lane until it terminates or reaches the end of the window.
pub(in crate::engine) fn advance(
    job: &Job<'_>,
    recursion: &Recursion<'_>,
    lane: &mut Lane,
    window: &Window<'_>,
) -> Result<()> {
    let (graph, lanes) = (recursion.graph, std::slice::from_mut(lane));
    let mut tokens = match lanes[0].saved.take().map(|saved| *saved) {
        Some(SavedState::Tokens(tokens)) => tokens,
        _ => Tokens::new(job, recursion, lanes[0].candidate),
    };
    let new_journal = || Box::new(Journal::new(recursion.probes.len(), 1));
    let mut journal = lanes[0].journal.take().unwrap_or_else(new_journal);
    loop {
        let (pause, lane) = (recursion.next_pause(lanes, window), &mut lanes[0]);
        if pause <= lane.cycles {
            break;
        }
        let words = |&index: &usize| {
            let stream = graph.transitions[index].streams[0];
            &window.words()[lane.address(window, stream, lane.cycles)..]
        };
        let words: Vec<&[i32]> = recursion.order.iter().map(words).collect();
        for cycle in 0..(pause - lane.cycles) as usize {
            for (&index, words) in recursion.order.iter().zip(&words) {
                let draw = job.input.format.unpack(words[cycle * window.stride]);
                tokens.fire(job, recursion, lane, index, draw, &mut journal)?;
            }
        }
        lane.cycles = pause;
        if recursion.probes.is_empty() {
            recursion.note(job, lane, tokens.latest[graph.counted()]);
        } else {
            recursion.measure(job, lanes, &mut journal, window, |_, index| tokens.latest[index]);
        }
    }
    lanes[0].saved = Some(Box::new(SavedState::Tokens(tokens)));
    lanes[0].journal = lanes[0].termination.is_none().then_some(journal);
    Ok(())
}

impl Tokens {
    /// Returns a candidate's state at time 0.
    fn new(job: &Job<'_>, recursion: &Recursion<'_>, candidate: usize) -> Self {
        let counters: Vec<i32> = job.model.counters(job.candidates.values(candidate)).collect();
        let lags = recursion.graph.arcs.iter().map(|arc| arc.lag(&counters) as usize);
        Self {
            arcs: lags.map(|lag| VecDeque::from(vec![0; lag])).collect(),
            latest: vec![0; recursion.servers.len()],
            pending: recursion.servers.iter().map(|servers| vec![0; servers - 1]).collect(),
        }
    }

    /// Fires a transition with its draw, which is a word of a timetable or a plain duration.
    fn fire(
        &mut self,
        job: &Job<'_>,
        recursion: &Recursion<'_>,
        lane: &mut Lane,
        index: usize,
        draw: Draw,
        journal: &mut Journal,
    ) -> Result<()> {
        let Some(duration) = draw.ticks else { return Ok(()) };
        let transition = &recursion.graph.transitions[index];
        let mut record = |probe: Option<usize>, time| {
            probe.inspect(|&probe| journal.times[probe].push(0, time));
        };
        let free_since = if transition.role == Role::Belt { 0 } else { self.latest[index] };
        let start = self.wait(free_since, &transition.before);
        record(recursion.probe(index, None), start);

        let station = &job.model.network.stations[index];
        let service = Service { finish: start + u64::from(duration), code: draw.code };
        let mut finish = if duration == job.input.format.follows() as u32 {
            free_since
        } else if station.pauses.is_some() {
            lane.with_pauses(station, index, start, service)?.finish
        } else {
            service.finish
        };
        if draw.is_last {
            journal.ends[0] = journal.ends[0].min(finish);
            finish += 1;
        }
        for pending in &mut self.pending[index] {
            (finish, *pending) = (finish.min(*pending), finish.max(*pending));
        }
        let code = draw.code as usize;
        let Some(way) = transition.ways.get(code) else { return Ok(()) };
        let departure = self.wait(finish, &way.after);
        record(recursion.probe(index, Some(code)), departure);
        way.gives.iter().for_each(|&arc| self.arcs[arc].push_back(departure));
        self.latest[index] = departure;
        Ok(())
    }

    /// Takes a token from each of the arcs, and returns the latest of them and `time`.
    fn wait(&mut self, time: u64, arcs: &[usize]) -> u64 {
        let take = |&arc: &usize| self.arcs[arc].pop_front().expect("the firing order has a token");
        arcs.iter().map(take).fold(time, u64::max)
    }
}
