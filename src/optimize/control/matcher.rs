//! Joins each start in a log to its finish, as the rows come in order of time.

use std::collections::HashMap;

use super::recorder::Visit;
use crate::log::RejectedRows;

/// The most rows that may wait for their partners. Beyond this, the older half is rejected.
const MAX_WAITING: usize = 100_000;

/// The rows that have no partner yet, by station and part.
#[derive(Default)]
pub(super) struct StartFinishMatcher(HashMap<(usize, Option<u64>), Visit>);

impl StartFinishMatcher {
    /// Returns the complete visit that a row holds or completes, or `None` if the row must wait for
    /// its partner.
    pub fn join(&mut self, row: Visit, rejected: &mut RejectedRows) -> Option<Visit> {
        if row.start.is_some() == row.finish.is_some() {
            return Some(row);
        }
        let whose = (row.station, row.part);
        let (start, finish) = match (self.0.remove(&whose), row.start) {
            (Some(start @ Visit { start: Some(_), .. }), None) => (start, row),
            // At equal times, finishes are sorted before starts. So this pair is a service of zero
            // length.
            (Some(finish @ Visit { start: None, .. }), Some(_)) if finish.done == row.done => {
                (row, finish)
            }
            (earlier, _) => {
                if let Some(earlier) = earlier {
                    set_aside(&earlier, rejected);
                }
                self.0.insert(whose, row);
                if self.0.len() > MAX_WAITING {
                    let mut times: Vec<f64> = self.0.values().map(|row| row.done).collect();
                    let median = *times.select_nth_unstable_by(MAX_WAITING / 2, f64::total_cmp).1;
                    self.0
                        .extract_if(|_, row| row.done <= median)
                        .for_each(|(_, row)| set_aside(&row, rejected));
                }
                return None;
            }
        };
        Some(Visit {
            start: start.start,
            class: start.class,
            lines: [start.lines[0], finish.lines[0]],
            ..finish
        })
    }

    /// Rejects the unmatched finishes from before `now`. At the end of the log, `now` is `None` and
    /// every unmatched row is rejected.
    pub fn give_up(&mut self, now: Option<f64>, rejected: &mut RejectedRows) {
        let is_stale = |row: &Visit| now.is_none_or(|now| row.start.is_none() && row.done < now);
        self.0.extract_if(|_, row| is_stale(row)).for_each(|(_, row)| set_aside(&row, rejected));
    }
}

fn set_aside(row: &Visit, rejected: &mut RejectedRows) {
    rejected.add(row.start.map_or(RejectedRows::NO_START, |_| RejectedRows::NO_FINISH), row.lines);
}
