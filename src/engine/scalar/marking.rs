//! The scalar Marking kernel: the Marking Algorithm (Martinelli, Nicosia and Valigi, 2000) as an
//! ordinary event loop.
//!
//! Each step starts every service that can start, and then moves the part that finished first among
//! those whose route is open. A blocked part keeps its finish time, so the first part to be blocked
//! is the first to be released. When a draw is missing from the record, the moves of that tick
//! still happen and then the path ends. `docs/motion.md` gives the full rules. A request for a
//! crew is a move too, but waits until no other move of its tick is left.
//!
//! The agenda holds, for each station, a time before which none of its parts can move. A part that
//! turns out to be blocked is left out of that time until a counter in its way rises.
//!
//! `EventLoop` runs one path through one window. The methods that this file adds to `SamplePath`
//! start a service and make a move.

use super::agenda::Agenda;
use super::draws::Draws;
use super::effects::{Effects, Move};
use super::observer::Observer;
use crate::engine::Job;
use crate::engine::lane::Lane;
use crate::engine::state::{NEVER, SamplePath, SavedState, Service, State};
use crate::engine::termination::{Anomaly, KernelExit, Termination};
use crate::error::Result;
use crate::input::draw::Draw;
use crate::input::window::Window;
use crate::model::network::{Destination, Parts, Role, Route, Schedule, Start, Station};

/// Runs a lane as far as the window allows, and first creates its path if it has none. A net or an
/// automaton is passed on to the Clocks kernel.
pub(in crate::engine) fn advance(
    job: &Job<'_>,
    effects: &[Effects<'_>],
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
        let draws = &Draws::new(job, lane, window);
        match &job.model.network.events {
            Some(events) => path.fire_events(job, events, lane, draws, observer)?,
            None => EventLoop::run(job, effects, path, lane, draws, observer)?,
        }
    }
    lane.saved = Some(saved);
    Ok(())
}

/// One path, and all that it needs to run through one window.
struct EventLoop<'a, O> {
    job: &'a Job<'a>,
    effects: &'a [Effects<'a>],
    path: &'a mut SamplePath,
    lane: &'a mut Lane,
    draws: &'a Draws<'a>,
    observer: &'a mut O,
    agenda: Agenda,
    /// The stations that need a crew.
    staffed: Vec<usize>,
}

impl<'a, O: Observer> EventLoop<'a, O> {
    /// Runs until the lane terminates or reaches the end of the window.
    #[inline(never)]
    fn run(
        job: &'a Job<'a>,
        effects: &'a [Effects<'a>],
        path: &'a mut SamplePath,
        lane: &'a mut Lane,
        draws: &'a Draws<'a>,
        observer: &'a mut O,
    ) -> Result<()> {
        let agenda = Agenda::new(effects.len());
        let staffed = (0..effects.len()).filter(|&at| effects[at].station.crew.is_some()).collect();
        let mut this = Self { job, effects, path, lane, draws, observer, agenda, staffed };
        (0..effects.len()).for_each(|station| this.enter(station));
        while this.lane.termination.is_none() {
            if let Some(exit) = this.step()? {
                return this.path.state.decide_termination(job, this.lane, exit);
            }
        }
        Ok(())
    }

    /// Makes the next move and the starts that it allows, or says why there is none.
    #[inline(always)]
    fn step(&mut self) -> Result<Option<KernelExit>> {
        if self.path.may_start {
            self.start_all()?;
        }
        if self.path.at_window_end {
            return Ok(Some(KernelExit::WindowEnd));
        }
        let is_done = self.lane.wanted() == 0;
        let mut next = if is_done { None } else { self.next_move() };
        if !self.staffed.is_empty()
            && !is_done
            && next.is_none_or(|(finish, ..)| finish > self.path.state.now)
        {
            next = self.next_request().or(next);
        }
        let Self { job, path, lane, observer, .. } = self;
        let due = next.map_or(0, |(finish, ..)| finish).max(path.state.now);
        if let Some(change) = observer.steer(&path.state, due)? {
            path.wait_until(change.tick, lane, *observer);
            path.reallocate(job, &change)?;
            return Ok(None);
        }
        let Some((_, station, slot, next)) = next else {
            return Ok(Some(if is_done { KernelExit::AllCounted } else { KernelExit::Stalled }));
        };
        if due > path.state.now {
            if O::STOPS_AT_DEADLOCK && path.deadlocks_before(job, lane, due) {
                lane.termination = Some(Termination::Anomaly(Anomaly::Deadlock));
                return Ok(None);
            }
            path.wait_until(due, lane, *observer);
        }
        observer.depart(
            &path.state,
            station,
            slot,
            path.state.services[station][slot],
            next.route,
        )?;
        path.depart(job, lane, station, slot, next)?;
        self.unblock(&next.unblocks);
        // A move adds at most one to each counter, so no station can start twice.
        for &(woken, free) in &next.wakes {
            let (woken, is_free) = (woken as usize, self.path.state.counters[free as usize] > 0);
            if is_free && self.try_start(woken)? || woken == station {
                self.enter(woken);
            }
        }
        Ok(None)
    }

    /// Starts every service that can start, unless the window ends first.
    #[inline(always)]
    fn start_all(&mut self) -> Result<()> {
        for (index, Effects { station, .. }) in self.effects.iter().enumerate() {
            let is_free = |path: &SamplePath| path.state.counters[station.free] > 0;
            while !self.path.at_window_end && is_free(self.path) && self.try_start(index)? {}
            self.enter(index);
        }
        self.path.may_start = self.path.at_window_end;
        Ok(())
    }

    /// Starts one service at a station that has a free server, if one can start. Returns whether it did.
    #[inline(always)]
    fn try_start(&mut self, index: usize) -> Result<bool> {
        let Effects { station, first_come, unblocks, .. } = &self.effects[index];
        let (queue, counters) = (&mut self.path.queues[index], &mut self.path.state.counters);
        let class = queue.front().map_or(0, |&class| class as usize);
        if let Some(&(waiting, stream)) = first_come.get(class) {
            if counters[waiting as usize] > 0 {
                queue.pop_front();
                counters[waiting as usize] -= 1;
                let position =
                    self.path.serve(station, index, stream as usize, self.lane, self.draws);
                self.observer.start(&self.path.state, index, &station.starts[class], position);
                return Ok(true);
            }
            if queue.is_empty() {
                return Ok(false);
            }
        }
        let Some(start) = self.path.choose_start(station, index, self.lane, self.draws) else {
            return Ok(false);
        };
        self.path.begin(station, index, start, self.lane, self.draws, self.observer)?;
        self.unblock(unblocks);
        Ok(true)
    }

    /// Enters a station in the agenda at its earliest finish.
    #[inline(always)]
    fn enter(&mut self, station: usize) {
        let earliest = match &self.path.state.services[station][..] {
            [only] => only.finish,
            services => services.iter().map(|service| service.finish).fold(NEVER, u64::min),
        };
        self.agenda.set(station, earliest);
        self.agenda.has_blocked[station] = false;
    }

    /// Gives the blocked parts of these stations another try.
    #[inline(always)]
    fn unblock(&mut self, stations: &[u32]) {
        for &station in stations {
            if self.agenda.has_blocked[station as usize] {
                self.enter(station as usize);
            }
        }
    }

    /// Returns the finish, station, server slot and move of the part that finished first, among
    /// those that can move. Ties go to the station listed first, then to the service started first.
    #[inline(always)]
    fn next_move(&mut self) -> Option<(u64, usize, usize, &'a Move<'a>)> {
        let State { now, counters, services, ended } = &self.path.state;
        let horizon = if *ended { now + 1 } else { NEVER };
        loop {
            let (time, station) = self.agenda.earliest();
            if time >= horizon {
                return None;
            }
            let mut next_time = NEVER;
            for (slot, &Service { finish, code }) in services[station].iter().enumerate() {
                if finish == time {
                    if code < self.effects[station].first_request
                        && let Some(open) = self.effects[station].open_move(code, counters)
                    {
                        return Some((time, station, slot, open));
                    }
                } else if finish > time {
                    next_time = next_time.min(finish);
                }
            }
            self.agenda.set(station, next_time);
            self.agenda.has_blocked[station] = true;
        }
    }

    /// Does as `next_move` does, for the requests whose crew has someone free.
    fn next_request(&self) -> Option<(u64, usize, usize, &'a Move<'a>)> {
        let State { counters, services, .. } = &self.path.state;
        let requests = self.staffed.iter().flat_map(|&station| {
            let effects = &self.effects[station];
            let slots = services[station].iter().enumerate();
            let asking = slots.filter(|(_, service)| service.code >= effects.first_request);
            asking.filter_map(move |(slot, service)| {
                Some((service.finish, station, slot, effects.open_move(service.code, counters)?))
            })
        });
        requests.min_by_key(|&(asked, ..)| asked)
    }
}

impl SamplePath {
    /// Whether the path is deadlocked just before `tick`. If so, the clock is left at `tick - 1`.
    fn deadlocks_before(&mut self, job: &Job<'_>, lane: &Lane, tick: u64) -> bool {
        let now = std::mem::replace(&mut self.state.now, tick - 1);
        let deadlocked = self.state.is_deadlocked(job, lane);
        if !deadlocked {
            self.state.now = now;
        }
        deadlocked
    }

    #[inline(always)]
    fn depart(
        &mut self,
        job: &Job<'_>,
        lane: &mut Lane,
        station: usize,
        slot: usize,
        Move { route, changes, inside, joins, is_internal, .. }: &Move<'_>,
    ) -> Result<()> {
        if *is_internal || !route.stays {
            let services = &mut self.state.services[station];
            (slot + 1..services.len()).for_each(|later| services[later - 1] = services[later]);
            services.pop();
        }
        let counters = &mut self.state.counters[..];
        changes.iter().for_each(|&(counter, change)| counters[counter as usize] += change);
        if lane.occupancy.is_some() {
            self.inside += inside;
        }
        if let &Some((station, class)) = joins {
            self.enqueue(job, station as usize, class)?;
        }
        if !is_internal {
            self.note(job, lane, station, route)?;
        }
        Ok(())
    }

    /// Records a move that enters or leaves the plant, boards a belt, is counted, or ends the record.
    fn note(
        &mut self,
        job: &Job<'_>,
        lane: &mut Lane,
        station: usize,
        route: &Route,
    ) -> Result<()> {
        if let Some(meter) = &mut lane.occupancy {
            let role = job.model.network.stations[station].role;
            meter.total.exits += u64::from(route.to.is_out_of_plant());
            meter.total.arrivals += u64::from(role == Role::Arrivals);
            meter.total.lost += u64::from(matches!(route.to, Destination::Lost { .. }));
        }
        self.state.ended |= matches!(route.to, Destination::Unknown { .. });
        if route.counted {
            self.count(job, lane);
        }
        job.model.network.belt(route).map_or(Ok(()), |belt| self.board(job, belt))
    }

    /// Chooses the station's next start by its schedule, if one is possible.
    #[inline(always)]
    fn choose_start<'a>(
        &mut self,
        station: &'a Station,
        index: usize,
        lane: &mut Lane,
        draws: &Draws<'_>,
    ) -> Option<&'a Start> {
        let counters = &self.state.counters;
        let can_start = |start: &&Start| start.is_possible(counters);
        let (scheduled, repeats) = station.starts.split_at(station.scheduled);
        let from =
            |first: usize| scheduled[first..].iter().chain(&scheduled[..first]).filter(can_start);
        let again = repeats.iter().find(can_start);
        match station.schedule {
            Schedule::Random { .. }
                if again.is_some()
                    && station.starts[station.drawing()..]
                        .iter()
                        .any(|start| can_start(&start)) =>
            {
                again
            }
            Schedule::Random { stream } => {
                let draw = draws.peek(lane, stream);
                let mut waiting = from(draw.code as usize);
                let start = again.or_else(|| waiting.next())?;
                // A missing scheduling draw ends the record only if there is a choice to make.
                if again.is_none() && draw.ticks.is_none() && waiting.next().is_some() {
                    self.state.ended = true;
                    self.state.counters[station.free] = 0;
                    return None;
                }
                self.draw(lane, draws, stream);
                Some(start)
            }
            _ if again.is_some() => again,
            Schedule::Priority => scheduled.iter().find(can_start),
            Schedule::Cyclic { skip } => {
                let start = from(self.turns[index]).next()?;
                self.turns[index] = (start.class + skip) % scheduled.len();
                Some(start)
            }
            Schedule::Fifo => {
                let first = *self.queues[index].front()? as usize;
                let start =
                    Some(&scheduled[first]).filter(can_start).or_else(|| from(first).next())?;
                self.queues[index].pop_front();
                Some(start)
            }
        }
    }

    /// Starts a service: updates the counters and puts the part on a server.
    #[inline(always)]
    pub(super) fn begin(
        &mut self,
        station: &Station,
        index: usize,
        start: &Start,
        lane: &mut Lane,
        draws: &Draws<'_>,
        observer: &mut impl Observer,
    ) -> Result<()> {
        start.apply(&mut self.state.counters);
        if start.parts == Parts::New && lane.occupancy.is_some() {
            self.inside += start.size(&self.state.counters);
        }
        let position = self.serve(station, index, start.stream, lane, draws);
        if station.is_amended() {
            self.amend(station, index, start, lane, draws, observer)?;
        }
        observer.start(&self.state, index, start, position);
        Ok(())
    }

    /// Occupies a server for the next draw of a stream, and returns that draw's position.
    #[inline(always)]
    fn serve(
        &mut self,
        station: &Station,
        index: usize,
        stream: usize,
        lane: &mut Lane,
        draws: &Draws<'_>,
    ) -> u32 {
        let position = lane.cursors[stream];
        let Draw { ticks, code, .. } = self.draw(lane, draws, stream);
        let finish = ticks.map_or(NEVER, |ticks| self.state.now + u64::from(ticks));
        self.state.counters[station.free] -= 1;
        self.state.services[index].push(Service { finish, code });
        self.state.ended |= ticks.is_none();
        position
    }

    #[inline(always)]
    pub(super) fn draw(&mut self, lane: &mut Lane, draws: &Draws<'_>, stream: usize) -> Draw {
        let draw = draws.peek(lane, stream);
        lane.cursors[stream] += 1;
        self.at_window_end |= draw.is_last;
        draw
    }
}
