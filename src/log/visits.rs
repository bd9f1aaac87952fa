//! A whole log as a list of visits, in order of start.

use std::collections::BTreeMap;

use foldhash::HashMap;
use rayon::prelude::*;

use super::assembler::Assembler;
use super::journeys::Journeys;
use super::layout::Form;
use super::names::{NameId, Names, PartId};
use super::rows::{KeptText, Rows};
use super::visit::{UNSEEN, Visit};
use super::{Hints, Reader, RejectedRows};
use crate::error::{Error, Place, Result};
use crate::file::table::TableSource;

/// A scan may be early or late by this share of a usual service.
pub(super) const SLIGHT: f64 = 0.06;

/// A whole log, as visits of parts to stations.
#[derive(Clone)]
pub(crate) struct Visits {
    pub text: KeptText,
    /// Sorted by start. Visits whose service never started come last.
    pub list: Vec<Visit>,
    pub stations: Names,
    pub classes: Names,
    pub form: Form,
    /// Whether the log has a `next` column.
    pub has_next: bool,
    /// Whether the times were dates or times of day, and not numbers.
    pub has_clock_times: bool,
    /// The seconds in the unit of the times, and whether the log shows that they are real time.
    pub unit: f64,
    pub knows_unit: bool,
    /// The time of a Monday 00:00.
    pub monday: f64,
    /// The number of rows in the log, including the rejected rows.
    pub rows: u64,
    pub rejected: RejectedRows,
    /// Set once `History::restore` has filled in what the log leaves out.
    pub findings: Option<Findings>,
}

/// What restoring a log has found.
#[derive(Clone, Default)]
pub(crate) struct Findings {
    /// What was changed, for the user to know.
    pub notes: Vec<String>,
    /// What would mislead a comparison of candidates, however well the log is rebuilt.
    pub flaws: Vec<String>,
}

impl Visits {
    pub fn read(
        log: TableSource<'_>,
        hints: &Hints<'_>,
        warnings: &mut Vec<String>,
    ) -> Result<Self> {
        let Rows { reader, text, list } = Rows::read(log, hints, warnings)?;
        Ok(Self::of_rows(&reader, text, list))
    }

    /// Puts together a whole log's rows, which are in order of completion.
    pub fn of_rows(reader: &Reader, text: KeptText, mut list: Vec<Visit>) -> Self {
        let (mut assembler, mut rejected) =
            (Assembler::new(reader, &list), reader.rejected.clone());
        list.retain_mut(|row| {
            assembler.push(*row, &mut rejected).map(|visit| *row = visit).is_some()
        });
        list.extend(assembler.finish(&mut rejected));
        list.shrink_to_fit();
        let mut visits = Self::of(reader, text, list, rejected);
        if visits.has_clock_times {
            let origin = visits.origin();
            visits.monday -= origin;
            let times = visits.list.iter_mut().flat_map(Visit::times_mut);
            times.for_each(|time| *time -= origin);
        }
        visits
    }

    /// Holds visits that have been put together already.
    pub fn of(reader: &Reader, text: KeptText, list: Vec<Visit>, rejected: RejectedRows) -> Self {
        let mut visits = Self {
            text,
            list,
            stations: reader.stations.clone(),
            classes: reader.classes.clone(),
            form: reader.form(),
            has_next: reader.has_next(),
            has_clock_times: reader.has_clock_times(),
            unit: reader.times.unit,
            knows_unit: reader.times.are_real(),
            monday: 0.0,
            rows: reader.rows,
            rejected,
            findings: None,
        };
        visits.sort();
        match visits.form {
            Form::Spans | Form::Events | Form::Finishes if !visits.has_next => visits.tidy(),
            // If a log of states shows blocking at all, it shows every departure.
            Form::StateSpans | Form::StateChanges
                if visits.list.iter().any(|it| it.leave != UNSEEN) =>
            {
                visits.list.iter_mut().for_each(|visit| visit.leave = visit.left());
            }
            _ => {}
        }
        reader.aliases.iter().for_each(|&(alias, own)| visits.rename(alias, own));
        if !visits.list.is_empty() {
            visits.monday = visits.origin() - reader.since_monday(visits.origin());
        }
        visits
    }

    /// Returns what restoring found that would mislead a comparison of candidates.
    pub fn flaws(&self) -> Vec<String> {
        self.findings.as_ref().map_or_else(Vec::new, |found| found.flaws.clone())
    }

    /// Returns a copy of the visits that begin first, at most `count` of them.
    pub fn first(&self, count: usize) -> Self {
        let Self { text, stations, classes, rejected, findings, .. } = self;
        let is_all = count >= self.list.len();
        Self {
            text: text.clone(),
            list: self.list[..count.min(self.list.len())].to_vec(),
            stations: stations.clone(),
            classes: classes.clone(),
            rejected: if is_all { rejected.clone() } else { RejectedRows::default() },
            findings: findings.clone(),
            ..*self
        }
    }

    /// Takes one station's visits for another's.
    pub fn rename(&mut self, from: NameId, to: NameId) {
        let names = self.list.iter_mut().flat_map(|it| it.next.iter_mut().chain([&mut it.station]));
        names.filter(|name| **name == from).for_each(|name| *name = to);
    }

    pub fn sort(&mut self) {
        self.list.par_sort_unstable_by(Visit::by_start);
    }

    pub fn name(&self) -> &str {
        self.text.name()
    }

    /// The log's first time.
    pub fn origin(&self) -> f64 {
        self.list.iter().map(Visit::seen).fold(f64::INFINITY, f64::min)
    }

    pub fn names_parts(&self) -> bool {
        self.list.iter().any(|visit| visit.part.is_some())
    }

    /// Returns the name of a visit's class, which is empty if the log gives none.
    pub fn class(&self, visit: &Visit) -> &str {
        visit.class.map_or("", |class| self.classes.text(class))
    }

    pub fn next(&self, visit: &Visit) -> Option<&str> {
        visit.next.map(|next| self.stations.text(next))
    }

    pub fn place(&self, visit: &Visit) -> Place {
        self.text.line(visit.lines[0])
    }

    /// Returns the error that the log holds no service.
    pub fn holds_no_service(&self) -> Error {
        let error = self.text.line(1).error(format!("{} holds no service", self.name()));
        error.help("give it a start and a finish for each, below the header")
    }

    /// Returns each station's visits that have started, in order.
    pub fn by_station(&self) -> BTreeMap<NameId, Vec<u32>> {
        let mut stations = BTreeMap::<_, Vec<u32>>::new();
        for (visit, index) in self.list.iter().zip(0..).filter(|(visit, _)| visit.has_started()) {
            stations.entry(visit.station).or_default().push(index);
        }
        stations
    }

    /// Removes the visits with these indices, and records each as rejected for its reason.
    pub fn set_aside<'a>(&mut self, visits: impl IntoIterator<Item = (u32, &'a str)>) {
        let mut kept = vec![true; self.list.len()];
        for (index, reason) in visits {
            self.rejected.add(reason, self.list[index as usize].lines);
            kept[index as usize] = false;
        }
        let mut kept = kept.into_iter();
        self.list.retain(|_| kept.next() == Some(true));
    }

    /// Takes a part that comes back to one of the `entrances` from elsewhere for a new part with the
    /// same pallet or number.
    pub fn renew_parts(&mut self, entrances: &[NameId]) {
        let mut latest = HashMap::<PartId, (PartId, NameId)>::default();
        for index in Journeys::order(&self.list) {
            let visit = &mut self.list[index as usize];
            let Some(logged) = visit.part else { continue };
            let (part, station) = latest.entry(logged).or_insert((logged, visit.station));
            if std::mem::replace(station, visit.station) != visit.station
                && entrances.contains(station)
            {
                *part = part.successor();
            }
            visit.part = Some(*part);
        }
    }
}
