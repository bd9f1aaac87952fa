//! The path of a net or an automaton: a row for each firing, as it happens.

use super::row::{Sink, Visit, named};
use crate::engine::{Job, Observer, PathResult, Service, State};
use crate::error::Result;
use crate::model::events::Events;
use crate::model::network::{Route, Start};

/// An observer that passes a row to the sink at each firing.
struct Firings<'a> {
    job: &'a Job<'a>,
    events: &'a Events,
    sink: Sink<'a>,
    /// For each event: when it was last enabled, and how often it has fired.
    enabled: Vec<u64>,
    fired: Vec<u64>,
}

pub(super) fn follow(job: &Job<'_>, events: &Events, sink: Sink<'_>) -> Result<PathResult> {
    let zeros = vec![0; events.list.len()];
    job.follow(0, 0, &mut Firings { job, events, sink, enabled: zeros.clone(), fired: zeros })
}

impl Observer for Firings<'_> {
    fn start(&mut self, state: &State, event: usize, _: &Start, _: u32) {
        self.enabled[event] = state.now;
    }

    fn depart(
        &mut self,
        state: &State,
        event: usize,
        _: usize,
        _: Service,
        _: &Route,
    ) -> Result<()> {
        self.fired[event] += 1;
        let [enabled, now] =
            [self.enabled[event], state.now].map(|tick| self.job.input.clock.rounded(tick));
        let entered = self.events.states.iter().find(|(_, counter)| state.counters[*counter] > 0);
        Ok((self.sink)(Visit {
            station: self.job.model.network.stations[event].name.clone(),
            part: self.fired[event],
            class: None,
            arrive: enabled,
            start: Some(enabled),
            finish: Some(now),
            leave: Some(now),
            next: entered.and_then(|(name, _)| named(name)),
        })?)
    }
}
