//! Corrects each period's services for what the log leaves out, such as blocking hidden in durations.
//!
//! It restores the latest visits just as `run` restores a whole log. No later row is looked at, so the
//! result is the same whether the log is read whole or as it grows.

use std::collections::VecDeque;

use foldhash::HashMap;

use super::period::OpenPeriod;
use crate::log::floor::Floor;
use crate::log::rows::KeptText;
use crate::log::visit::{UNSEEN, Visit};
use crate::log::visits::{Findings, Visits};
use crate::log::{Reader, RejectedRows};
use crate::model::network::Network;

/// So many visits from before a period are restored with it, for each station.
const CONTEXT: usize = 1_000;

pub(super) struct Restorer {
    file: String,
    floor: Floor,
    recent: VecDeque<Visit>,
    /// The first findings, until they are taken.
    findings: Vec<String>,
    has_found: bool,
}

impl Restorer {
    pub fn new(file: &str, floor: Floor) -> Self {
        Self {
            file: file.into(),
            floor,
            recent: VecDeque::new(),
            findings: Vec::new(),
            has_found: false,
        }
    }

    pub fn add(&mut self, visit: Visit) {
        // A full trace leaves nothing out.
        if [visit.arrive, visit.leave].contains(&UNSEEN) || visit.next.is_none() {
            self.recent.push_back(visit);
        }
    }

    pub fn amend(&mut self, period: &mut OpenPeriod<'_>, reader: &Reader, network: &Network) {
        if self.recent.is_empty() {
            return;
        }
        let visits = Visits::of(
            reader,
            KeptText::none(&self.file),
            self.recent.clone().into(),
            RejectedRows::default(),
        );
        self.recent.drain(..self.recent.len().saturating_sub(CONTEXT * self.floor.machines.len()));
        let Visits { list, stations, findings, .. } = visits.restored(&self.floor);
        let spans =
            list.iter().map(|visit| ((stations.text(visit.station), visit.lines[0]), visit));
        let spans = HashMap::from_iter(spans);
        for (station, service) in period.logged_services() {
            let key = service.line.map(|line| (&*network.stations[station].name, line));
            if let Some(&&Visit { start, finish, .. }) = key.and_then(|key| spans.get(&key)) {
                (service.start, service.finish, service.work) = (start, finish, finish - start);
            }
        }
        if !self.has_found {
            let Findings { notes, flaws } = findings.unwrap_or_default();
            self.findings = [notes, flaws].concat();
            self.has_found = !self.findings.is_empty();
        }
    }

    /// Returns what the user should know, once.
    pub fn take_findings(&mut self) -> Vec<String> {
        std::mem::take(&mut self.findings)
    }
}
