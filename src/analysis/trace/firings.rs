//! The path of a net or an automaton: a row for each firing, as it happens.

use std::io::Write;

use crate::engine::{Observer, PathResult, State};
use crate::error::{Result, unwritten};
use crate::experiment::study::Study;
use crate::file::sheet::guard_formula;
use crate::model::events::Events;
use crate::model::network::{Route, Start};

struct Firings<'a, W: Write> {
    study: &'a Study<'a>,
    events: &'a Events,
    out: csv::Writer<W>,
    /// For each event: when it was last enabled, and how often it has fired.
    enabled: Vec<u64>,
    fired: Vec<u64>,
}

pub(super) fn write(
    study: &Study<'_>,
    events: &Events,
    out: csv::Writer<impl Write>,
) -> Result<PathResult> {
    let zeros = vec![0; events.list.len()];
    let mut firings = Firings { study, events, out, enabled: zeros.clone(), fired: zeros };
    let path = study.job().follow(0, 0, &mut firings)?;
    firings.out.flush()?;
    Ok(path)
}

impl<W: Write> Observer for Firings<'_, W> {
    fn start(&mut self, state: &State, event: usize, _: &Start, _: u32) {
        self.enabled[event] = state.now;
    }

    fn depart(&mut self, state: &State, event: usize, _: usize, _: &Route) -> Result<()> {
        self.fired[event] += 1;
        let [enabled, now] =
            [self.enabled[event], state.now].map(|tick| self.study.input.clock.show(tick));
        let entered = self.events.states.iter().find(|(_, counter)| state.counters[*counter] > 0);
        let name: &str = &guard_formula(&self.study.model.network.stations[event].name);
        let next = &guard_formula(entered.map_or("", |(name, _)| name));
        let cells =
            [name, &self.fired[event].to_string(), "", &enabled, &enabled, &now, &now, next];
        self.out.write_record(cells).map_err(unwritten)
    }
}
