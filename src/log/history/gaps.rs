//! Counts as work the gaps that a machine needs between two services: its changeovers, and the time
//! that it always takes to load or to index. Any candidate would have those too.

use super::{ENOUGH, EVIDENCE, History, SHORT};
use crate::error::some_of;
use crate::log::statistics::{median, sorted};
use crate::log::visit::known;

/// A visit that began later than it could have.
struct Gap {
    visit: u32,
    is_changeover: bool,
    ready: f64,
}

impl History {
    pub(super) fn count_gaps_as_work(&mut self) {
        let (mut names, mut lengths) = (Vec::new(), Vec::new());
        for machine in self.machines() {
            if !self.floor.machines[machine].is_prompt {
                continue;
            }
            let mut gaps = self.gaps(machine);
            let handling = gaps.iter().filter(|gap| !gap.is_changeover);
            if self.at[machine].len() >= ENOUGH
                && 2 * handling.clone().count() > self.at[machine].len()
            {
                names.push(self.name(machine));
                lengths.push(median(
                    handling.take(EVIDENCE).map(|it| self.visit(it.visit).start - it.ready),
                ));
            } else {
                gaps.retain(|gap| gap.is_changeover);
            }
            for Gap { visit, ready, .. } in gaps {
                let visit = &mut self.visits.list[visit as usize];
                visit.start = ready.max(known(visit.arrive).unwrap_or(ready));
                self.has_changed = true;
            }
        }
        if !names.is_empty() {
            self.findings.notes.push(format!(
                "at {}, a service usually starts about {} after it could, which is counted as work",
                some_of(&names, 5),
                self.show(median(lengths))
            ));
            self.sort_services();
        }
    }

    /// Returns a machine's changeovers, and its gaps that are short or no longer than its reloading.
    fn gaps(&self, machine: usize) -> Vec<Gap> {
        let (has_setup, reload) = (self.floor.machines[machine].has_setup, self.reload(machine));
        let (mut gaps, mut last) = (Vec::new(), None);
        self.services(machine, |service| {
            let first = self.visit(service.visits[0]);
            let is_changeover =
                last.replace(first.class).is_some_and(|it| it != first.class) && has_setup;
            let ready = service.ready().filter(|&ready| ready < first.start - self.rounding())?;
            let length = self.clock(machine).between(ready, first.start);
            let is_short = length <= SHORT * self.usual[machine]
                || first.start - service.server_free <= reload;
            if is_changeover || is_short && length > 0.0 {
                gaps.extend(service.visits.iter().map(|&visit| Gap {
                    visit,
                    is_changeover,
                    ready,
                }));
            }
            None::<()>
        });
        gaps
    }

    /// If a machine with a queue always takes about the same time from one part to the next, returns a
    /// little more than that. Otherwise returns 0.
    fn reload(&self, machine: usize) -> f64 {
        let gaps = sorted(self.first_services(machine, EVIDENCE, |service| {
            let gap = self.visit(service.visits[0]).start - service.server_free;
            (service.parts_ready <= service.server_free && gap.is_finite()).then_some(gap)
        }));
        let quartile = |which: usize| gaps.get(which * gaps.len() / 4).copied().unwrap_or(0.0);
        let is_steady =
            quartile(3) - quartile(1) <= 0.3 * quartile(2) && quartile(2) <= self.usual[machine];
        if is_steady && gaps.len() >= ENOUGH { 1.5 * quartile(2) } else { 0.0 }
    }
}
