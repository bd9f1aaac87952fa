//! Makes visits from a log's rows, as those come in order of time. Every command reads its log through
//! this, whether the log is whole or still growing.

use foldhash::HashMap;

use super::layout::Form;
use super::names::{NameId, PartId};
use super::states::{Machines, Stops};
use super::visit::{UNSEEN, Visit};
use super::{Reader, RejectedRows};

/// The most rows that may wait for their partners. Beyond this, the older half is rejected.
const MAX_WAITING: usize = 200_000;

pub(crate) struct Assembler {
    form: Form,
    last: Option<Visit>,
    /// The starts and finishes that have no partner yet.
    waiting: HashMap<(NameId, Option<PartId>), Visit>,
    machines: Machines,
}

impl Assembler {
    /// `rows` are those that are known in advance, in order of completion.
    pub fn new(reader: &Reader, rows: &[Visit]) -> Self {
        let form = reader.form();
        Self {
            form,
            last: None,
            waiting: HashMap::default(),
            machines: Machines::new(form, Stops::shown_by(form, rows)),
        }
    }

    /// Takes the next row, and returns the visit that it completes, if any. A visit with only one time
    /// gets that as both its start and its finish. A start that is followed by another start comes
    /// out as a visit with no finish.
    pub fn push(&mut self, row: Visit, rejected: &mut RejectedRows) -> Option<Visit> {
        if self.last.replace(row).is_some_and(|last| self.is_repeat(&row, &last)) {
            rejected.add(RejectedRows::REPEATED, row.lines);
            return None;
        }
        match self.form {
            Form::Spans if row.has_finished() && !row.has_started() => {
                rejected.add(RejectedRows::NO_START, row.lines);
                None
            }
            Form::Spans => Some(row),
            Form::Events => self.pair(row, rejected),
            Form::Finishes | Form::Starts => {
                let time = row.start.min(row.finish);
                Some(Visit { start: time, finish: time, ..row })
            }
            Form::StateSpans | Form::StateChanges => self.machines.push(row),
        }
    }

    /// Two equal rows may be two real services if they take no time or name no part.
    fn is_repeat(&self, row: &Visit, last: &Visit) -> bool {
        let gist = |it: &Visit| (it.station, it.part, it.state, it.arrive, it.start, it.finish);
        gist(row) == gist(last)
            && (row.part.is_some() || self.form == Form::StateSpans)
            && row.start != row.finish
    }

    fn pair(&mut self, row: Visit, rejected: &mut RejectedRows) -> Option<Visit> {
        let whose = (row.station, row.part);
        let (start, finish) = match self.waiting.remove(&whose) {
            Some(start) if start.has_started() && row.has_finished() => (start, row),
            // At equal times, finishes come before starts. So this pair is a service of zero length.
            Some(finish) if row.has_started() && finish.finish == row.start => (row, finish),
            earlier => {
                self.waiting.insert(whose, row);
                if self.waiting.len() > MAX_WAITING {
                    self.drop_older_half(rejected);
                }
                return earlier.and_then(|earlier| unfinished(earlier, rejected));
            }
        };
        Some(Visit {
            finish: finish.finish,
            class: start.class.or(finish.class),
            next: finish.next.or(start.next),
            lines: [start.lines[0], finish.lines[0]],
            ..start
        })
    }

    fn drop_older_half(&mut self, rejected: &mut RejectedRows) {
        let mut times = Vec::from_iter(self.waiting.values().map(Visit::done));
        let median = *times.select_nth_unstable_by(MAX_WAITING / 2, f64::total_cmp).1;
        for (_, row) in self.waiting.extract_if(|_, row| row.done() <= median) {
            if let Some(start) = unfinished(row, rejected) {
                rejected.add(RejectedRows::NO_FINISH, start.lines);
            }
        }
    }

    /// Rejects the finishes from before `now` that have no start.
    pub fn give_up(&mut self, now: f64, rejected: &mut RejectedRows) {
        let stale = self.waiting.extract_if(|_, row| row.finish < now);
        stale.for_each(|(_, row)| rejected.add(RejectedRows::NO_START, row.lines));
    }

    /// Returns the visits that are still open at the end of the log, in order of completion.
    pub fn finish(&mut self, rejected: &mut RejectedRows) -> Vec<Visit> {
        self.give_up(UNSEEN, rejected);
        let mut open = Vec::from_iter(self.waiting.drain().map(|(_, start)| start));
        open.extend(self.machines.finish());
        open.sort_by(Visit::by_completion);
        open
    }
}

/// Returns a row that has no partner if it is a start, and rejects it if it is a finish.
fn unfinished(row: Visit, rejected: &mut RejectedRows) -> Option<Visit> {
    if !row.has_started() {
        rejected.add(RejectedRows::NO_START, row.lines);
    }
    row.has_started().then_some(row)
}
