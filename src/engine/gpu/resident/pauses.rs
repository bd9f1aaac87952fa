//! Lists the pauses from which the steward fills each lane's tables.
//!
//! No pause depends on the plant's state, so all the candidates share one list for each station and
//! replication. The lists begin at time 0, and are made longer when a lane nears the end of one.

use std::ops::Range;

use super::crowd::Crowd;
use super::rules::Stewarded;
use crate::engine::packed::pauses::TABLE_PAUSES;
use crate::engine::termination::Abort;

/// The number of pauses in each list at first.
pub(super) const FIRST_LENGTH: usize = 256;
/// The most words in all the lists.
const MOST_WORDS: usize = 12 << 20;

/// Whether lists of this length will soon be too short, now that a lane has come to the `furthest`.
pub(super) fn are_running_out(length: usize, furthest: usize) -> bool {
    furthest + 2 * TABLE_PAUSES > length / 4 * 3
}

/// Returns a list of so many pauses for each replication and pausing station, and then one of the gaps
/// between the shifts that rates are measured in.
pub(super) fn lists<K: Stewarded>(
    crowd: &Crowd<'_, K>,
    replications: Range<u32>,
    length: usize,
) -> Result<Vec<i32>, Abort> {
    let (job, stations, mut words) = (crowd.job, crowd.kernel.pausing(), Vec::new());
    if 6 * length * stations.len() * replications.len() > MOST_WORDS {
        return Err(Abort::HandOver);
    }
    for replication in replications.filter(|_| !stations.is_empty()) {
        let values = job.candidates.values(crowd.members[0]);
        let calendars = job.input.calendars(job.model, values, replication)?;
        for calendar in stations.iter().flat_map(|&(station, _)| &calendars[station]) {
            write(&mut words, calendar.pauses().take(length));
        }
    }
    if let Some(week) = job.input.counted_week(job.model).filter(|_| crowd.has_week()) {
        write(&mut words, (0..length as u64).map(|number| week.gap(number)));
    }
    Ok(words)
}

/// Writes each pause's beginning and end, and the ticks in all earlier ones. One that lies within an
/// earlier pause gets the end of that, so that the steward can search the ends.
fn write(words: &mut Vec<i32>, pauses: impl Iterator<Item = [u64; 2]>) {
    let (mut reached, mut earlier) = (0, 0);
    for [begin, end] in pauses {
        let end = end.max(reached);
        words.extend(
            [begin, end, earlier].iter().flat_map(|&tick| [tick as i32, (tick >> 32) as i32]),
        );
        earlier += end - begin.max(reached);
        reached = end;
    }
}
