//! The scalar Clocks kernel (the general Marking Algorithm), for nets and automata: the timed
//! automaton of Cassandras, equations (4) to (8).
//!
//! Each enabled event has a clock. A step draws a clock for each newly enabled event, discards the
//! clocks of disabled events, and fires the event whose clock runs out first. If immediate events
//! compete for tokens (a *contest*), a draw picks one by weight. An event's clock is stored as the
//! only `Service` of the station with the same index. This file adds methods to `SamplePath`, and
//! defines no types.

use super::draws::Draws;
use super::observer::Observer;
use crate::engine::Job;
use crate::engine::lane::Lane;
use crate::engine::runaway::MAX_UNCOUNTED_FIRINGS;
use crate::engine::state::{NEVER, SamplePath, Service, State};
use crate::engine::termination::{Anomaly, KernelExit, Termination};
use crate::error::Result;
use crate::model::events::Events;

impl SamplePath {
    /// Fires events until the lane terminates or reaches the end of the window.
    pub(super) fn fire_events<O: Observer>(
        &mut self,
        job: &Job<'_>,
        events: &Events,
        lane: &mut Lane,
        draws: &Draws<'_>,
        observer: &mut O,
    ) -> Result<()> {
        let exit = loop {
            self.set_clocks(job, events, lane, draws, observer);
            let next = if lane.wanted() > 0 { next_event(events, &self.state) } else { None };
            let due = next.map_or(self.state.now, |event| self.state.services[event][0].finish);
            if events.has_overflowed(&self.state.counters) || self.firings_left == 0 {
                break KernelExit::Runaway;
            } else if self.at_window_end {
                break KernelExit::WindowEnd;
            } else if let Some(change) = observer.steer(&self.state, due)? {
                self.hold_until(change.tick, events, lane, observer);
                self.reallocate(job, &change)?;
                continue;
            }
            let Some(first) = next else {
                break if lane.wanted() == 0 {
                    KernelExit::AllCounted
                } else {
                    KernelExit::Stalled
                };
            };
            if due > self.state.now {
                if O::STOPS_AT_DEADLOCK && self.state.is_deadlocked(job, lane) {
                    lane.termination = Some(Termination::Anomaly(Anomaly::Deadlock));
                    return Ok(());
                }
                self.hold_until(due, events, lane, observer);
            }
            let event = self.hold_contest(events, first, lane, draws).unwrap_or(first);
            self.fire(job, events, event, lane, observer)?;
        };
        self.state.decide_termination(job, lane, exit)
    }

    /// Discards the clock of each disabled event, and draws one for each enabled event without one.
    fn set_clocks(
        &mut self,
        job: &Job<'_>,
        events: &Events,
        lane: &mut Lane,
        draws: &Draws<'_>,
        observer: &mut impl Observer,
    ) {
        for (index, event) in events.list.iter().enumerate() {
            match (event.rule(&self.state.counters), self.state.services[index].is_empty()) {
                (None, false) => {
                    observer.forget(&self.state, index);
                    self.state.services[index].clear();
                }
                (Some(_), true) => {
                    let (position, now) = (lane.cursors[index], self.state.now);
                    let draw = event.draws().then(|| self.draw(lane, draws, index));
                    let (ticks, code) = draw.map_or((Some(0), 0), |draw| (draw.ticks, draw.code));
                    let finish = ticks.map_or(NEVER, |ticks| now + u64::from(ticks));
                    self.state.services[index].push(Service { finish, code });
                    self.state.ended |= ticks.is_none();
                    observer.start(
                        &self.state,
                        index,
                        &job.model.network.stations[index].starts[0],
                        position,
                    );
                }
                _ => {}
            }
        }
    }

    /// Advances time to `tick`, and adds the interval to the occupancy totals.
    fn hold_until(
        &mut self,
        tick: u64,
        events: &Events,
        lane: &mut Lane,
        observer: &mut impl Observer,
    ) {
        if let Some(occupancy) = &mut lane.occupancy
            && events.is_marked(&self.state.counters)
        {
            occupancy.total.marked += tick - self.state.now;
        }
        self.inside = self.state.counters[events.inside];
        self.wait_until(tick, lane, observer);
    }

    /// If `first` competes with other enabled events, returns the one that a draw picks.
    fn hold_contest(
        &mut self,
        events: &Events,
        first: usize,
        lane: &mut Lane,
        draws: &Draws<'_>,
    ) -> Option<usize> {
        let contest = events.contest_of(first)?;
        let is_enabled = |event: usize| !self.state.services[event].is_empty();
        contest.members.iter().filter(|(event, _)| is_enabled(*event)).nth(1)?;
        let draw = draws.word(lane, contest.stream);
        lane.cursors[contest.stream] += 1;
        self.at_window_end |= draw < 0;
        contest.winner(draw, &self.state.counters, is_enabled)
    }

    fn fire(
        &mut self,
        job: &Job<'_>,
        events: &Events,
        index: usize,
        lane: &mut Lane,
        observer: &mut impl Observer,
    ) -> Result<()> {
        let (event, code) = (&events.list[index], self.state.services[index][0].code);
        let effects = event.rule(&self.state.counters).into_iter().flat_map(|rule| &rule.effects);
        for effect in effects
            .filter(|effect| (effect.first..effect.first + effect.len).contains(&(code as i32)))
        {
            effect.apply(&mut self.state.counters);
        }
        observer.depart(
            &self.state,
            index,
            0,
            self.state.services[index][0],
            &job.model.network.stations[index].routes[code as usize],
        )?;
        self.state.services[index].clear();
        lane.steps += u64::from(!event.is_immediate);
        self.firings_left =
            if event.is_counted { MAX_UNCOUNTED_FIRINGS } else { self.firings_left - 1 };
        if event.is_counted {
            self.count(job, lane);
        }
        Ok(())
    }
}

/// Returns the event whose clock runs out first. Ties go to the event listed first. Once the record
/// has ended, only events of the present tick qualify.
pub(in crate::engine) fn next_event(events: &Events, state: &State) -> Option<usize> {
    let horizon = if state.ended { state.now + 1 } else { NEVER };
    let clocks = (0..events.list.len())
        .filter_map(|event| Some((state.services[event].first()?.finish, event)));
    clocks.min().filter(|(finish, _)| *finish < horizon).map(|(_, event)| event)
}
