//! Finds machines that stand side by side and take their parts from one buffer.

use std::collections::{BTreeMap, BTreeSet};

use super::survey::{Survey, Twins};
use crate::log::names::NameId;

/// Up to one part in this many may be served out of turn, if the starts are logged or else inferred.
const OUT_OF_TURN_ONE_IN: [usize; 2] = [50, 12];

pub(super) fn find(survey: &Survey) -> Vec<Twins> {
    let groups = if survey.is_anonymous { by_names(survey) } else { by_routes(survey) };
    let twins = |group: Vec<usize>| {
        let names = Vec::from_iter(group.iter().map(|&index| &*survey.stations[index].name));
        let is_free = |name: &str| survey.stations.iter().all(|station| station.name != name);
        let name = Some(stem(&names)).filter(|stem| stem.chars().count() > 1 && is_free(stem));
        let machines: Vec<NameId> = group.iter().map(|&index| survey.stations[index].id).collect();
        Twins { name: name.map_or_else(|| names.join(" + "), String::from), machines }
    };
    let mut found = Vec::from_iter(groups.into_iter().filter(|group| group.len() > 1).map(twins));
    for index in 0..found.len() {
        if found[..index].iter().any(|earlier| earlier.name == found[index].name) {
            let names =
                found[index].machines.iter().map(|&it| survey.history.visits.stations.text(it));
            found[index].name = Vec::from_iter(names).join(" + ");
        }
    }
    found
}

/// Groups the stations that have the same neighbours, if together they serve their parts in turn.
fn by_routes(survey: &Survey) -> Vec<Vec<usize>> {
    let onward = |from: usize| {
        BTreeSet::from_iter(survey.stations[from].routes.values().flat_map(|it| it.keys().copied()))
    };
    let all = 0..survey.stations.len();
    let mut groups = BTreeMap::<_, Vec<usize>>::new();
    for (index, station) in survey.stations.iter().enumerate() {
        let feeders =
            Vec::from_iter(all.clone().filter(|&from| onward(from).contains(&Some(index))));
        if station.assembles.is_empty() && station.batch == 1 && station.changeover.is_none() {
            let classes = Vec::from_iter(station.routes.keys());
            groups.entry((feeders, onward(index), classes)).or_default().push(index);
        }
    }
    let is_in_turn = |group: &Vec<usize>| {
        let mut visits = Vec::from_iter(
            group.iter().flat_map(|&index| survey.stations[index].visits.iter().copied()),
        );
        let sent = |visit: u32| survey.before(visit).map(|before| survey.visit(before).finish);
        visits.retain(|&visit| sent(visit).is_some());
        visits.sort_by(|&a, &b| sent(a).partial_cmp(&sent(b)).unwrap_or(std::cmp::Ordering::Equal));
        let is_early = |pair: &&[u32]| {
            sent(pair[0]) < sent(pair[1])
                && survey.visit(pair[1]).start < survey.visit(pair[0]).start
        };
        visits.windows(2).filter(is_early).count()
            <= visits.len() / OUT_OF_TURN_ONE_IN[usize::from(survey.has_one_time)]
    };
    groups.into_values().filter(|group| group.len() > 1).filter(is_in_turn).collect()
}

/// With no parts to follow, groups the stations whose names differ only at the end, if each serves far
/// fewer parts than the line and together they serve about as many.
fn by_names(survey: &Survey) -> Vec<Vec<usize>> {
    let rows = |index: usize| survey.stations[index].visits.len() / survey.stations[index].batch;
    let most = (0..survey.stations.len()).map(rows).max().unwrap_or(0);
    let mut groups = BTreeMap::<_, Vec<usize>>::new();
    for (index, station) in
        survey.stations.iter().enumerate().filter(|(it, _)| 10 * rows(*it) < 8 * most)
    {
        let last = station.name.char_indices().last().map_or(0, |(at, _)| at);
        groups.entry(&station.name[..last]).or_default().push(index);
    }
    let is_whole = |group: &Vec<usize>| {
        (75 * most..=105 * most).contains(&(100 * group.iter().map(|&it| rows(it)).sum::<usize>()))
    };
    groups.into_values().filter(is_whole).collect()
}

/// Returns the beginning that all the names share, less any space or mark at its end. It does not end
/// within a number.
fn stem<'a>(names: &[&'a str]) -> &'a str {
    let shares = |end: &usize| names.iter().all(|name| name.starts_with(&names[0][..*end]));
    let ends = names[0].char_indices().map(|(at, _)| at).chain([names[0].len()]);
    let (stem, rest) = names[0].split_at(ends.take_while(shares).last().unwrap_or(0));
    let is_digit = |c: char| c.is_ascii_digit();
    let stem = if rest.starts_with(is_digit) { stem.trim_end_matches(is_digit) } else { stem };
    stem.trim_end_matches(|c: char| !c.is_alphanumeric())
}
