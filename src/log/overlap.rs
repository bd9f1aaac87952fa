//! Finds the fewest services without which a station never has more at once than servers.

use std::collections::{HashMap, HashSet};

use super::visits::Visit;

/// The services to set aside, among those of `visits` with these `indices`, in order of start.
///
/// Where there is a choice, a part's repeated visit goes rather than the service that it overlaps.
pub(crate) fn excess(visits: &[Visit], mut indices: Vec<usize>, servers: usize) -> Vec<usize> {
    for tied in indices.chunk_by_mut(|&a, &b| visits[a].start == visits[b].start) {
        tied.sort_by(|&a, &b| visits[a].end().total_cmp(&visits[b].end()));
    }
    let services: Vec<&Visit> = indices.iter().map(|&index| &visits[index]).collect();
    least(&services, servers).into_iter().map(|at| indices[at]).collect()
}

fn least(services: &[&Visit], servers: usize) -> HashSet<usize> {
    let (fewest, crowded) = sweep(services, servers, &HashSet::new());
    if fewest.is_empty() {
        return fewest;
    }
    let mut first_lines = HashMap::new();
    for service in services {
        let line = first_lines.entry(service.part).or_insert(usize::MAX);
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

/// Whenever there are too many, drops the one that ends last, which is optimal by an exchange
/// argument. Returns those dropped, and all that were in service at such a moment.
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
        busy.retain(|&other| Some(services[other].end()) > service.start);
        busy.push(index);
        if busy.len() > servers {
            crowded.extend(&busy);
            busy.sort_by(|&a, &b| services[a].end().total_cmp(&services[b].end()));
            dropped.extend(busy.pop());
        }
    }
    (dropped, crowded)
}
