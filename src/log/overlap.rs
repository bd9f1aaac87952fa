//! Finds the fewest services to reject so that a station never has more at once than it has
//! servers.
//!
//! This is greedy interval scheduling. A sweep takes the services in order of start. Whenever too
//! many are in progress, it drops the one that ends last, which is optimal by an exchange argument.
//! A second sweep tries dropping parts' repeated visits first, and its result is used if it drops
//! no more services.

use std::collections::{HashMap, HashSet};

use super::visit::Visit;

/// Returns the indices of the services to reject, in no particular order. `indices` selects one
/// station's services from `visits`, and must be in order of start.
///
/// Where there is a choice, a part's repeated visit is rejected, and not the service that it
/// overlaps.
pub(crate) fn excess(visits: &[Visit], mut indices: Vec<u32>, servers: usize) -> Vec<u32> {
    sort_ties(visits, &mut indices);
    let services: Vec<&Visit> = indices.iter().map(|&index| &visits[index as usize]).collect();
    fewest_to_reject(&services, servers).into_iter().map(|at| indices[at]).collect()
}

/// Sorts the visits that start together by their finishes. `indices` must be in order of start.
pub(crate) fn sort_ties(visits: &[Visit], indices: &mut [u32]) {
    let visit = |index: &u32| &visits[*index as usize];
    for tied in indices.chunk_by_mut(|a, b| visit(a).start == visit(b).start) {
        tied.sort_by(|a, b| visit(a).finish.total_cmp(&visit(b).finish));
    }
}

/// Returns the positions in `services` of the services to reject.
fn fewest_to_reject(services: &[&Visit], servers: usize) -> HashSet<usize> {
    let (fewest, crowded) = sweep(services, servers, &HashSet::new());
    if fewest.is_empty() {
        return fewest;
    }
    let mut first_lines = HashMap::new();
    for service in services {
        let line = first_lines.entry(service.part).or_insert(u32::MAX);
        *line = service.lines[0].min(*line);
    }
    let repeats = |index: &usize| {
        let service = services[*index];
        service.part.is_some() && first_lines[&service.part] < service.lines[0]
    };
    let repeats: HashSet<usize> = crowded.into_iter().filter(repeats).collect();
    let (others, _) = sweep(services, servers, &repeats);
    if repeats.len() + others.len() <= fewest.len() { &repeats | &others } else { fewest }
}

/// Sweeps the services that are not `skipped`. Returns the services that were dropped, and all that
/// were in progress at a moment when there were too many.
fn sweep(
    services: &[&Visit],
    servers: usize,
    skipped: &HashSet<usize>,
) -> (HashSet<usize>, HashSet<usize>) {
    let (mut dropped, mut crowded) = (HashSet::new(), HashSet::new());
    let mut busy: Vec<usize> = Vec::new();
    for (index, service) in
        services.iter().enumerate().filter(|(index, _)| !skipped.contains(index))
    {
        busy.retain(|&other| services[other].finish > service.start);
        busy.push(index);
        if busy.len() > servers {
            crowded.extend(&busy);
            busy.sort_by(|&a, &b| services[a].finish.total_cmp(&services[b].finish));
            dropped.extend(busy.pop());
        }
    }
    (dropped, crowded)
}
