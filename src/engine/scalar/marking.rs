//! The scalar Marking kernel: the Marking Algorithm (Martinelli, Nicosia and Valigi, 2000) as an
//! ordinary event loop.
//!
//! There is no event list. Each step starts every service that can start, and then moves the part
//! that finished first among those whose route is open. A blocked part keeps its finish time, so
//! the first part to be blocked is the first to be released. When a draw is missing from the
//! record, the moves of that tick still happen and then the path ends. `docs/motion.md` gives the
//! full rules. This file adds methods to `SamplePath`, and defines no types.

use super::observer::Observer;
use crate::engine::Job;
use crate::engine::lane::Lane;
use crate::engine::state::{NEVER, SamplePath, SavedState, Service, State};
use crate::engine::termination::{Anomaly, KernelExit, Termination};
use crate::error::Result;
use crate::input::draw::Draw;
use crate::input::window::Window;
use crate::model::network::{Destination, Network, Parts, Role, Route, Schedule, Start, Station};

/// Returns, for each counter, the station whose starts take from it.
pub(in crate::engine) fn takers(network: &Network) -> Vec<Option<usize>> {
    let mut takers = vec![None; network.counters.len()];
    for (index, station) in network.stations.iter().enumerate() {
        for &counter in station.starts.iter().flat_map(|start| &start.takes).chain([&station.free])
        {
            takers[counter] = Some(index);
        }
    }
    takers
}

/// Runs a lane as far as the window allows, and first creates its path if it has none. A net or an
/// automaton is passed on to the Clocks kernel.
pub(in crate::engine) fn advance(
    job: &Job<'_>,
    takers: &[Option<usize>],
    lane: &mut Lane,
    window: &Window<'_>,
    observer: &mut impl Observer,
) -> Result<()> {
    let mut saved = match lane.saved.take() {
        Some(saved) => saved,
        None => Box::new(SavedState::SamplePath(SamplePath::new(job, lane, window, observer)?)),
    };
    if let SavedState::SamplePath(path) = &mut *saved
        && lane.can_run(window)
    {
        path.at_window_end = false;
        match &job.model.network.events {
            Some(events) => path.fire_events(job, events, lane, window, observer)?,
            None => path.advance(job, takers, lane, window, observer)?,
        }
    }
    lane.saved = Some(saved);
    Ok(())
}

impl SamplePath {
    /// Runs until the lane terminates or reaches the end of the window.
    fn advance<O: Observer>(
        &mut self,
        job: &Job<'_>,
        takers: &[Option<usize>],
        lane: &mut Lane,
        window: &Window<'_>,
        observer: &mut O,
    ) -> Result<()> {
        let exit = loop {
            if self.at_window_end {
                break KernelExit::WindowEnd;
            }
            // Free servers start after each single move.
            if let Some(&station) = self.may_start.last() {
                if !self.try_start(job, lane, window, station, observer) {
                    self.may_start.pop();
                }
                continue;
            }
            let next = if lane.wanted() > 0 { self.next_move(&job.model.network) } else { None };
            let finish =
                next.map_or(0, |(station, slot, _)| self.state.services[station][slot].finish);
            if let Some(change) = observer.steer(&self.state, finish.max(self.state.now))? {
                self.wait_until(change.tick, lane, observer);
                self.reallocate(job, &change)?;
                continue;
            }
            let Some((station, slot, route)) = next else {
                break if lane.wanted() == 0 {
                    KernelExit::AllCounted
                } else {
                    KernelExit::Stalled
                };
            };
            if finish > self.state.now {
                if O::STOPS_AT_DEADLOCK && self.deadlocks_before(job, lane, finish) {
                    lane.termination = Some(Termination::Anomaly(Anomaly::Deadlock));
                    return Ok(());
                }
                self.wait_until(finish, lane, observer);
            }
            observer.depart(&self.state, station, slot, route)?;
            self.depart(job, takers, lane, station, slot, route)?;
            if route.counted {
                self.count(job, lane);
            }
        };
        self.state.decide_termination(job, lane, exit)
    }

    /// Returns the station, server slot and route of the part that finished first, among those that
    /// can move. Ties go to the station listed first, then to the service started first.
    fn next_move<'a>(&self, network: &'a Network) -> Option<(usize, usize, &'a Route)> {
        let State { now, counters, services, ended } = &self.state;
        let (mut before, mut chosen) = (if *ended { now + 1 } else { NEVER }, None);
        for (index, (station, services)) in network.stations.iter().zip(services).enumerate() {
            for (slot, service) in services.iter().enumerate() {
                let fits = |route: &&Route| {
                    route.code == service.code
                        && route.gates.iter().all(|gate| gate.is_open(counters))
                };
                if service.finish < before
                    && let Some(route) = station.routes.iter().find(fits)
                {
                    (before, chosen) = (service.finish, Some((index, slot, route)));
                }
            }
        }
        chosen
    }

    /// Whether the path is deadlocked just before `tick`. If so, the clock is left at `tick - 1`.
    fn deadlocks_before(&mut self, job: &Job<'_>, lane: &Lane, tick: u64) -> bool {
        let now = std::mem::replace(&mut self.state.now, tick - 1);
        let deadlocked = self.state.is_deadlocked(job, lane);
        if !deadlocked {
            self.state.now = now;
        }
        deadlocked
    }

    fn depart(
        &mut self,
        job: &Job<'_>,
        takers: &[Option<usize>],
        lane: &mut Lane,
        station: usize,
        slot: usize,
        route: &Route,
    ) -> Result<()> {
        let stations = &job.model.network.stations;
        self.state.services[station].remove(slot);
        for &counter in &route.takes {
            self.state.counters[counter] -= 1;
        }
        for &counter in route.gives.iter().rev() {
            self.state.counters[counter] += 1;
            self.may_start.extend(takers[counter]);
        }
        if let Some(occupancy) = &mut lane.occupancy {
            self.inside += route.inside;
            occupancy.total.exits += u64::from(route.to == Destination::Exit);
            occupancy.total.arrivals += u64::from(stations[station].role == Role::Arrivals);
            occupancy.total.lost += u64::from(matches!(route.to, Destination::Lost { .. }));
        }
        match route.to {
            Destination::Unknown { .. } => self.state.ended = true,
            Destination::Queue { station, class }
                if stations[station].schedule == Schedule::Fifo =>
            {
                self.enqueue(job, station, class, 1)?;
            }
            _ => {}
        }
        Ok(())
    }

    /// Starts one service at the station, if one can start. Returns whether it did.
    fn try_start(
        &mut self,
        job: &Job<'_>,
        lane: &mut Lane,
        window: &Window<'_>,
        index: usize,
        observer: &mut impl Observer,
    ) -> bool {
        let station: &Station = &job.model.network.stations[index];
        let counters = &self.state.counters;
        let can_start = |start: &&Start| start.takes.iter().all(|&counter| counters[counter] > 0);
        let (scheduled, repeats) = station.starts.split_at(station.scheduled);
        if counters[station.free] <= 0 {
            return false;
        }
        let (first, is_known) = match station.schedule {
            Schedule::Priority => (0, true),
            Schedule::Cyclic => (self.turns[index], true),
            Schedule::Fifo => (self.queues[index].front().map_or(0, |&class| class as usize), true),
            Schedule::Random { stream } => {
                let draw = peek(job, lane, window, stream);
                (draw.code as usize, draw.ticks.is_some())
            }
        };
        let mut waiting = scheduled[first..].iter().chain(&scheduled[..first]).filter(can_start);
        let Some(start) = repeats.iter().find(can_start).or_else(|| waiting.next()) else {
            return false;
        };
        let is_scheduled = start.parts != Parts::Again;
        // A missing scheduling draw ends the record only if there is a choice to make.
        if is_scheduled && !is_known && waiting.next().is_some() {
            self.state.ended = true;
            self.state.counters[station.free] = 0;
            return false;
        }
        match station.schedule {
            Schedule::Cyclic if is_scheduled => {
                self.turns[index] = (start.class + 1) % scheduled.len()
            }
            Schedule::Fifo if is_scheduled => drop(self.queues[index].pop_front()),
            Schedule::Random { stream } => drop(self.draw(job, lane, window, stream)),
            _ => {}
        }
        self.begin(job, lane, window, index, start, observer);
        true
    }

    /// Starts a service: takes its draw, updates the counters and puts the part on a server.
    pub(super) fn begin(
        &mut self,
        job: &Job<'_>,
        lane: &mut Lane,
        window: &Window<'_>,
        index: usize,
        start: &Start,
        observer: &mut impl Observer,
    ) {
        let position = lane.cursors[start.stream];
        let Draw { ticks, code, .. } = self.draw(job, lane, window, start.stream);
        let state = &mut self.state;
        state.counters[job.model.network.stations[index].free] -= 1;
        start.takes.iter().for_each(|&counter| state.counters[counter] -= 1);
        start.gives.iter().for_each(|&counter| state.counters[counter] += 1);
        state.services[index].push(Service {
            finish: ticks.map_or(NEVER, |ticks| state.now + u64::from(ticks)),
            code,
        });
        state.ended |= ticks.is_none();
        self.inside += i32::from(job.measures_occupancy && start.parts == Parts::New);
        observer.start(state, index, start, position);
    }

    pub(super) fn draw(
        &mut self,
        job: &Job<'_>,
        lane: &mut Lane,
        window: &Window<'_>,
        stream: usize,
    ) -> Draw {
        let draw = peek(job, lane, window, stream);
        lane.cursors[stream] += 1;
        self.at_window_end |= draw.is_last;
        draw
    }
}

/// Returns the lane's next draw of a stream, without using it up.
fn peek(job: &Job<'_>, lane: &Lane, window: &Window<'_>, stream: usize) -> Draw {
    job.input.format.unpack(window.words()[lane.address(window, stream, lane.cursors[stream])])
}
