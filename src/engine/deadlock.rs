//! Detects deadlock, by working out what can still happen from a state, whatever the input.
//!
//! - `DeadlockAnalysis` finds which counters can ever rise again, and so which stations are stuck.
//! - `Deadlock` describes a deadlock for the user: the cycle of stations, and when it formed.
//!
//! Starting from the services under way, the analysis marks each counter that some possible move or
//! start would raise, until nothing changes. It is conservative: it can miss a deadlock for the
//! moment, but never reports a false one. A deadlock never clears, so the answer does not depend on
//! how often a back end asks.

use super::Job;
use super::lane::Lane;
use super::state::{NEVER, Service, State};
use crate::model::Model;
use crate::model::counter::{Counter, CounterKind};
use crate::model::network::{Form, Gate, Network, Role, Route, Start, Station};

/// An upper bound on what can still happen from one state.
pub(super) struct DeadlockAnalysis<'a> {
    model: &'a Model,
    state: &'a State,
    /// For each counter, whether some future move or start may raise it.
    can_rise: Vec<bool>,
    /// Whether another part can be counted.
    pub counts: bool,
}

/// Stations that wait for each other for ever, and the tick since which they have.
#[derive(Debug)]
pub(crate) struct Deadlock {
    pub cycle: Vec<usize>,
    pub since: u64,
}

impl Deadlock {
    /// Returns the names of the cycle's stations. A kanban stage's machine and store appear as one.
    pub fn names<'a>(&self, network: &'a Network) -> Vec<&'a str> {
        let mut names: Vec<&str> =
            self.cycle.iter().map(|&index| network.stations[index].name.as_str()).collect();
        names.dedup();
        if names.len() > 1 && names.first() == names.last() {
            names.pop();
        }
        names
    }
}

impl<'a> DeadlockAnalysis<'a> {
    /// Analyses the state with the supplies that it really has left.
    pub fn with_real_supply(job: &Job<'a>, lane: &Lane, state: &'a State) -> Self {
        Self::new(job, lane, state, false)
    }

    /// Analyses the state as if no supply ever ran out, so that parts left over at the end of a
    /// supply are not taken for a deadlock.
    pub fn with_endless_supply(job: &Job<'a>, lane: &Lane, state: &'a State) -> Self {
        Self::new(job, lane, state, true)
    }

    fn new(job: &Job<'a>, lane: &Lane, state: &'a State, endless: bool) -> Self {
        let network = &job.model.network;
        let first: Vec<i32> = job.model.counters(job.candidates.values(lane.candidate)).collect();
        let general = network.events.as_ref().filter(|events| !events.is_plain);
        // A single token that only starts a self-sustaining net is not treated as a supply.
        let is_start_token = |first: i32| general.is_some() && first <= 1 && job.model.is_endless();
        let is_supply =
            |(kind, &first)| endless && kind == &CounterKind::Supply && !is_start_token(first);
        let can_rise = network.counters.iter().zip(&first).map(is_supply).collect();
        let mut analysis = Self { model: job.model, state, can_rise, counts: false };
        if let Some(events) = general {
            return Self {
                counts: events.can_count(&state.counters, analysis.can_rise.clone()),
                ..analysis
            };
        }
        // Where the record has ended, the station might have gone on in any way.
        let is_unknown = |station: &Station, services: &[Service]| {
            state.ended
                && state.counters[station.free] + (services.len() as i32) < first[station.free]
                || services.iter().any(|service| {
                    service.finish == NEVER || Some(service.code) == station.unknown_code()
                })
        };
        let stations = network.stations.iter().zip(&state.services);
        let stations: Vec<_> = stations
            .map(|(station, services)| (station, services, is_unknown(station, services)))
            .collect();
        let mut changed = true;
        while std::mem::take(&mut changed) {
            // Parts flow forwards and room flows backwards, so sweep both ways.
            for &(station, services, unknown) in stations.iter().chain(stations.iter().rev()) {
                changed |= analysis.propagate(station, services, unknown);
            }
        }
        analysis
    }

    /// Marks the counters that the station's possible starts and moves would raise. Returns whether
    /// any mark is new.
    fn propagate(&mut self, station: &Station, services: &[Service], unknown: bool) -> bool {
        let mut changed = false;
        for start in &station.starts {
            if self.starving_counter(station, start).is_none() {
                changed |= self.raise(&start.gives);
            }
        }
        let codes: Vec<u32> = services.iter().map(|service| self.code(station, service)).collect();
        if let Some(crew) = &station.crew
            && services.iter().zip(&codes).any(|(service, &code)| service.code != code)
        {
            changed |= self.raise(&[crew.free]);
        }
        for route in &station.routes {
            let bound_here = || {
                let all = services.iter().zip(&codes);
                all.filter(|(_, code)| **code == route.code).map(|(service, _)| service)
            };
            let is_coming = unknown
                || bound_here().any(|service| service.finish > self.state.now)
                || station.starts.iter().any(|start| {
                    self.model.streams[start.stream].can_choose(route.code)
                        && self.starving_counter(station, start).is_none()
                });
            // A part is not stuck until it has finished. An arrival is never held up at all.
            let possible = match self.closed_gate(route) {
                None => is_coming || bound_here().next().is_some(),
                Some(_) => is_coming && station.role != Role::Arrivals,
            };
            if possible {
                changed |= self.raise(&route.gives);
                self.counts |= route.counted;
            }
        }
        changed
    }

    /// Returns the code by which a part will leave. A finished service counts as held from that tick
    /// on, whether or not the kernel has yet taken the step that frees its crew.
    fn code(&self, station: &Station, service: &Service) -> u32 {
        station
            .hold(service.code)
            .filter(|_| service.finish <= self.state.now)
            .unwrap_or(service.code)
    }

    /// Marks the counters as able to rise. Returns whether any mark is new.
    fn raise(&mut self, counters: &[Counter]) -> bool {
        let mut changed = false;
        for &counter in counters {
            changed |= !self.can_rise[counter];
            self.can_rise[counter] = true;
        }
        changed
    }

    /// Returns a counter that the start needs, and that is too low and can never rise.
    fn starving_counter(&self, station: &Station, start: &Start) -> Option<Counter> {
        let (counters, size) = (&self.state.counters, start.size(&self.state.counters));
        let mut needs =
            start.takes.iter().map(|&counter| (counter, size)).chain([(station.free, 1)]);
        needs
            .find(|&(counter, least)| counters[counter] < least && !self.can_rise[counter])
            .map(|need| need.0)
    }

    /// Returns a gate of the route that can never open.
    fn closed_gate<'r>(&self, route: &'r Route) -> Option<&'r Gate> {
        let can_open = |gate: &Gate| {
            gate.is_open(&self.state.counters)
                || gate.counters().iter().any(|&counter| self.can_rise[counter])
        };
        route.gates.iter().find(|gate| !can_open(gate))
    }

    /// Returns a counter that blocks a finished part at this station for ever.
    fn blocking_counter(&self, index: usize) -> Option<Counter> {
        let station = &self.model.network.stations[index];
        let mut finished =
            self.state.services[index].iter().filter(|service| service.finish <= self.state.now);
        finished.find_map(|service| {
            let code = self.code(station, service);
            let ways = station.routes.iter().filter(|route| route.code == code);
            let gates: Option<Vec<&Gate>> = ways.map(|route| self.closed_gate(route)).collect();
            gates?.first()?.counters().pop()
        })
    }

    /// Returns a station that is involved in a deadlock, if there is one.
    pub fn stuck(&self) -> Option<usize> {
        let network = &self.model.network;
        let stations = || network.stations.iter();
        let blocked =
            (0..network.stations.len()).find(|&index| self.blocking_counter(index).is_some());
        blocked.or_else(|| match network.form {
            Form::Net if self.is_plain() => stations()
                .position(|station| self.starving_counter(station, &station.starts[0]).is_some()),
            Form::Draining => None,
            _ if self.counts => None,
            _ => stations().position(|station| station.routes.iter().any(|route| route.counted)),
        })
    }

    /// Whether only one station takes from each counter, so that it is clear who waits for whom.
    fn is_plain(&self) -> bool {
        self.model.network.events.as_ref().is_none_or(|events| events.is_plain)
    }

    /// Finds the deadlock's cycle. From a stuck station, it goes to the station that is being
    /// waited for, and so on until a station repeats.
    pub fn deadlock(&self) -> Option<Deadlock> {
        let stations = &self.model.network.stations;
        let mut cycle = vec![self.stuck()?];
        if !self.is_plain() {
            return Some(Deadlock { cycle, since: self.state.now });
        }
        loop {
            let index = cycle[cycle.len() - 1];
            let starved = || {
                stations[index]
                    .starts
                    .iter()
                    .find_map(|start| self.starving_counter(&stations[index], start))
            };
            let gives = |station: &Station, counter| {
                let routes = station.routes.iter().map(|route| &route.gives);
                routes
                    .chain(station.starts.iter().map(|start| &start.gives))
                    .any(|gives| gives.contains(&counter))
            };
            let awaited = self.blocking_counter(index).or_else(starved);
            let next = awaited
                .and_then(|counter| stations.iter().position(|station| gives(station, counter)));
            let next = next.unwrap_or(index);
            if let Some(at) = cycle.iter().position(|&seen| seen == next) {
                cycle.drain(..at);
                break;
            }
            cycle.push(next);
        }
        let finishes = cycle
            .iter()
            .flat_map(|&index| &self.state.services[index])
            .map(|service| service.finish);
        Some(Deadlock {
            since: finishes.filter(|&finish| finish <= self.state.now).max().unwrap_or(0),
            cycle,
        })
    }
}
