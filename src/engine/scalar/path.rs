//! The operations on a `SamplePath` that the Marking and Clocks kernels share: creating it,
//! advancing its clock, counting a part, changing its candidate, and resuming it when the record
//! has grown. The packed kernels also get their initial state here. This file defines no types.

use std::collections::VecDeque;

use super::draws::Draws;
use super::observer::{Observer, Reallocation};
use crate::engine::Job;
use crate::engine::lane::{Lane, Reading};
use crate::engine::runaway::MAX_UNCOUNTED_FIRINGS;
use crate::engine::state::{NEVER, SamplePath, SavedState, Service, State};
use crate::engine::stopping::{MAX_QUEUE, queue_overflow};
use crate::error::Result;
use crate::input::window::Window;
use crate::model::network::Schedule;

impl SamplePath {
    /// Creates a path in this state. The order of its FIFO queues is left for the caller to fill
    /// in.
    pub fn at(state: State, inside: i32) -> Self {
        let stations = state.services.len();
        Self {
            state,
            queues: vec![VecDeque::new(); stations],
            boarded: vec![VecDeque::new(); stations],
            inside,
            turns: vec![0; stations],
            last_classes: vec![None; stations],
            firings_left: MAX_UNCOUNTED_FIRINGS,
            may_start: true,
            at_window_end: false,
        }
    }

    /// Takes the lane's saved path, or creates a new one if there is none.
    pub fn take(job: &Job<'_>, lane: &mut Lane, window: &Window<'_>) -> Result<Self> {
        match lane.saved.take().map(|saved| *saved) {
            Some(SavedState::SamplePath(path)) => Ok(path),
            _ => Self::new(job, lane, window, &mut ()),
        }
    }

    /// Creates the path at time 0. Only the services that are already under way are started.
    pub fn new(
        job: &Job<'_>,
        lane: &mut Lane,
        window: &Window<'_>,
        observer: &mut impl Observer,
    ) -> Result<Self> {
        let stations = &job.model.network.stations;
        let values = job.candidates.values(lane.candidate);
        let (counters, inside) =
            match job.opening.map(|population| job.model.fill(values, population)) {
                Some((counters, fitted)) => (counters, fitted.parts()),
                None => (job.model.counters(values).collect(), job.model.inside(values)),
            };
        let services = vec![Vec::new(); stations.len()];
        let mut path = Self::at(State { now: 0, counters, services, ended: false }, inside);
        lane.cursors = vec![0; job.model.streams.len()];
        let draws = &Draws::new(job, lane, window);
        for (index, station) in stations.iter().enumerate() {
            for start in &station.starts[..station.scheduled] {
                if job.opening.is_none() {
                    for _ in 0..start.under_way {
                        path.begin(station, index, start, lane, draws, observer)?;
                        if station.schedule == (Schedule::Cyclic { skip: 0 }) {
                            path.turns[index] = start.class;
                        }
                    }
                }
                if station.schedule == Schedule::Fifo {
                    let waiting = path.state.counters[start.takes[0]];
                    (0..waiting).try_for_each(|_| path.enqueue(job, index, start.class as u32))?;
                }
            }
        }
        Ok(path)
    }

    /// Advances the clock to `tick`, and integrates the work in process over the interval.
    #[inline(always)]
    pub(super) fn wait_until(&mut self, tick: u64, lane: &mut Lane, observer: &mut impl Observer) {
        observer.elapse(&self.state, tick);
        if let Some(occupancy) = &mut lane.occupancy {
            occupancy.total.area += self.inside.max(0) as u128 * u128::from(tick - self.state.now);
        }
        self.state.now = tick;
    }

    /// Counts a part at the present tick.
    pub(super) fn count(&self, job: &Job<'_>, lane: &mut Lane) {
        if let Some(occupancy) = &mut lane.occupancy {
            occupancy.latest = occupancy.total;
        }
        lane.note(Reading { parts: lane.latest.parts + 1, ticks: self.state.now }, &job.length);
    }

    /// Appends a part to a station's FIFO queue. Fails if that becomes too long.
    #[inline(always)]
    pub(super) fn enqueue(&mut self, job: &Job<'_>, station: usize, class: u32) -> Result<()> {
        let queue = &mut self.queues[station];
        queue.push_back(class);
        if queue.len() < MAX_QUEUE { Ok(()) } else { Err(queue_overflow(job, station)) }
    }

    /// Notes that a part gets on a belt now. Fails if that then holds too many.
    pub(super) fn board(&mut self, job: &Job<'_>, belt: usize) -> Result<()> {
        let boarded = &mut self.boarded[belt];
        boarded.push_back(self.state.now);
        if boarded.len() < MAX_QUEUE { Ok(()) } else { Err(queue_overflow(job, belt)) }
    }

    /// Switches to another candidate, by adding to each counter the difference between its initial
    /// values in the two candidates. A counter may fall below zero. A buffer then keeps its excess
    /// parts in temporary slots and admits no more, and a card or server is withdrawn when it next
    /// comes free.
    pub(super) fn reallocate(&mut self, job: &Job<'_>, change: &Reallocation) -> Result<()> {
        let (model, Reallocation { from, to, .. }) = (job.model, change);
        let added: Vec<i32> =
            model.counters(to).zip(model.counters(from)).map(|(a, b)| a - b).collect();
        self.state.counters.iter_mut().zip(&added).for_each(|(count, added)| *count += added);
        self.inside += model.inside(to) - model.inside(from);
        let stations = model.network.stations.iter().enumerate();
        for (index, station) in stations.filter(|(_, station)| station.schedule == Schedule::Fifo) {
            for (class, waiting_place) in station.waiting_places.iter().enumerate() {
                let parts = added[waiting_place.waiting];
                (0..parts).try_for_each(|_| self.enqueue(job, index, class as u32))?;
            }
        }
        self.may_start = true;
        Ok(())
    }

    /// Gives the waiting services their draws after the record has grown, so that the path can
    /// continue. Time has stood still since the record ended, so each service that lacked its draw
    /// began at the present tick.
    pub fn fill_missing_draws(&mut self, job: &Job<'_>, lane: &mut Lane) -> Result<()> {
        let State { now, counters, services, ended } = &mut self.state;
        *ended = false;
        for (index, (station, services)) in
            job.model.network.stations.iter().zip(services).enumerate()
        {
            let servers = job.model.counter(station.free, job.candidates.values(lane.candidate));
            if job.model.network.events.is_none() {
                counters[station.free] = servers - services.len() as i32;
            }
            let mut cursors = lane.cursors.clone();
            for service in services.iter_mut().rev().filter(|service| service.finish == NEVER) {
                let mut streams = station.starts.iter().map(|start| start.stream);
                let stream =
                    streams.find(|&stream| job.model.streams[stream].can_choose(service.code));
                let draw = stream.and_then(|stream| {
                    cursors[stream] -= 1;
                    let word = job.input.records[stream].as_ref()?.get(cursors[stream])?;
                    Some(job.input.format.unpack(word))
                });
                match draw.and_then(|draw| Some((draw.ticks?, draw.code))) {
                    Some((ticks, code)) => {
                        *service = Service { finish: *now + u64::from(ticks), code };
                        if station.pauses.is_some() {
                            *service = lane.with_pauses(station, index, *now, *service)?;
                        }
                    }
                    None => *ended = true,
                }
            }
        }
        self.may_start = true;
        Ok(())
    }
}
