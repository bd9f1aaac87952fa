//! Evens out the small errors of a log whose scans come a little early or late.
//!
//! Left alone, a second's overlap would add a server, a double scan another, and a batch whose parts are
//! scanned one by one would be no batch. A *slight* difference is a small share of the usual service.

use super::statistics::median;
use super::visit::Visit;
use super::visits::{SLIGHT, Visits};
use super::{Form, RejectedRows};

/// A station with more servers than this is left as it is.
const MAX_SERVERS: usize = 8;

impl Visits {
    pub(super) fn tidy(&mut self) {
        let mut repeats = Vec::new();
        let mut has_moved_starts = false;
        for mut indices in self.by_station().into_values() {
            let list = &mut self.list;
            indices.retain(|&index| list[index as usize].has_finished());
            let spans = indices.iter().take(2_000).filter_map(|&index| list[index as usize].span());
            let slack = SLIGHT * median(spans.map(|[from, to]| to - from));
            let gaps = indices
                .windows(2)
                .take(2_000)
                .map(|it| list[it[1] as usize].start - list[it[0] as usize].start);
            let soon = median(gaps) / 4.0;
            indices.dedup_by(|later, earlier| {
                let (one, other) = (&list[*earlier as usize], &list[*later as usize]);
                let is_near = match self.form {
                    Form::Finishes => other.start - one.start <= soon,
                    _ => other.start - one.start < (one.finish - one.start) / 2.0,
                };
                let is_repeat = one.part.is_some() && one.part == other.part && is_near;
                repeats.extend(is_repeat.then_some((*later, RejectedRows::REPEATED)));
                is_repeat
            });
            if self.form == Form::Finishes {
                continue;
            }
            if start_batches_together(list, &indices, slack) {
                has_moved_starts = true;
            } else {
                trim_overlaps(list, &indices, slack);
            }
        }
        if !repeats.is_empty() {
            self.set_aside(repeats);
        }
        if has_moved_starts {
            self.sort();
        }
    }
}

/// If a station nearly always has the same number of parts that start or finish at about the same time,
/// and does not mix those groups, starts each group with its last part. Returns whether it does.
fn start_batches_together(list: &mut [Visit], indices: &[u32], slack: f64) -> bool {
    let visit = |index: &u32| &list[*index as usize];
    let are_together = |a: &u32, b: &u32| {
        visit(b).start - visit(a).start <= slack
            || (visit(b).finish - visit(a).finish).abs() <= slack / 5.0
    };
    let first = &indices[..indices.len().min(4_000)];
    let groups = Vec::from_iter(first.chunk_by(are_together));
    let size = median(groups.iter().map(|group| group.len() as f64)) as usize;
    let is_whole = |pair: &&[&[u32]]| {
        let next_start = visit(&pair[1][pair[1].len() - 1]).start;
        pair[0].len() == size
            && pair[0].iter().all(|index| visit(index).finish <= next_start + slack)
    };
    if size < 2
        || slack == 0.0
        || groups.len() < 10
        || 10 * groups.windows(2).filter(is_whole).count() < 9 * groups.len()
    {
        return false;
    }
    for group in Vec::from_iter(indices.chunk_by(are_together)) {
        let start = list[group[group.len() - 1] as usize].start;
        for &index in group {
            let visit = &mut list[index as usize];
            visit.start = start.min(visit.finish);
        }
    }
    true
}

/// Ends a service when the next one on its server starts, if the two overlap slightly and such overlaps
/// are the only need for another server.
fn trim_overlaps(list: &mut [Visit], indices: &[u32], slack: f64) {
    let mut by_finish = indices.to_vec();
    by_finish.sort_by(|&a, &b| list[a as usize].finish.total_cmp(&list[b as usize].finish));
    for servers in 1..=MAX_SERVERS.min(indices.len()) {
        let pairs =
            by_finish.iter().zip(&indices[servers..]).map(|(&a, &b)| (a as usize, b as usize));
        let overlap = |&(first, then): &(usize, usize)| list[first].finish - list[then].start;
        let real = pairs.clone().filter(|pair| overlap(pair) > slack).count();
        if 100 * real > indices.len() {
            continue;
        }
        let slight =
            Vec::from_iter(pairs.filter(|pair| overlap(pair) > 0.0 && overlap(pair) <= slack));
        if slight.len() > 3 * real {
            slight.into_iter().for_each(|(first, then)| {
                list[first].finish = list[then].start.max(list[first].start)
            });
        }
        return;
    }
}
