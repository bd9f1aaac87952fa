//! Follows the parts through a log that does not name them, on the assumption that the plant is a line
//! in which they keep their order.

use foldhash::HashSet;

use super::floor::Machine;
use super::layout::Form;
use super::names::{NameId, PartId};
use super::visit::{UNSEEN, Visit, known};
use super::visits::{Visits, sorted};
use crate::error::{grouped, quoted};

/// The number of a station's services that are examined to find the order of the line.
const SAMPLE: usize = 2_000;

/// Returns the machines of the line in order, with the batches and the belts that following parts needs.
pub(crate) fn guess(visits: &Visits) -> Vec<Machine> {
    let stations = visits.by_station();
    let mut machines = Vec::from_iter(order(visits).into_iter().map(Machine::new));
    let visit = |index: &u32| &visits.list[*index as usize];
    for index in 1..machines.len() {
        let [before, here] = [index - 1, index].map(|at| &stations[&machines[at].name]);
        // A machine with a whole fraction of its neighbour's rows may have one row for each batch.
        let ratio = (before.len() * machines[index - 1].batch) as f64 / here.len() as f64;
        let has_twin = stations.values().any(|other| {
            other != here
                && 10 * other.len().abs_diff(here.len()) < 5 * here.len()
                && 10 * other.len() < 8 * before.len()
        });
        if ratio > 1.8 && here.len() >= 10 && !(has_twin && ratio < 4.0) {
            machines[index].batch = (ratio + 0.25) as usize;
        }
        // After being idle, a machine starts a constant time after the one before has let a part go.
        let departures = sorted(before.iter().take(2 * SAMPLE).map(|it| visit(it).left()));
        let wakings =
            here.windows(2).take(SAMPLE).filter(|it| visit(&it[1]).start > visit(&it[0]).left());
        let hops = wakings.map(|pair| visit(&pair[1]).start).flat_map(|start| {
            let earlier = &departures[..departures.partition_point(|&time| time <= start)];
            earlier.iter().rev().take(20).map(move |time| ((start - time) * 1e6).round() / 1e6)
        });
        let hops = sorted(hops);
        let commonest = hops.chunk_by(|a, b| a == b).rev().max_by_key(|equal| equal.len());
        machines[index].travel = commonest.map_or(0.0, |equal| equal[0]);
    }
    machines
}

/// Returns the stations in the order of the line. A station that has been starved starts just as the
/// one before it lets a part go. Where that shows nothing, as behind a belt, the first start decides.
fn order(visits: &Visits) -> Vec<NameId> {
    let mut rest = Vec::from_iter(visits.by_station());
    rest.sort_by_key(|(_, indices)| indices[0]);
    let visit = |index: &u32| &visits.list[*index as usize];
    // In a log that begins with an empty line, the order of the first starts is the answer.
    let in_turn = |pair: &[(NameId, Vec<u32>)]| {
        pair[0].1.iter().zip(&pair[1].1).all(|(before, after)| {
            known(visit(before).left()).is_none_or(|left| left <= visit(after).start)
        })
    };
    // Batches and twins upset the counts, but the first part is still handed on.
    let first = |at: usize| visit(&rest[at].1[0]);
    let is_handed_on =
        rest.len() > 3 && (1..rest.len()).all(|at| first(at.max(2) - 2).finish <= first(at).start);
    if rest.windows(2).all(in_turn) || is_handed_on || visits.form == Form::Finishes {
        return rest.into_iter().map(|(name, _)| name).collect();
    }
    let wakings = |indices: &[u32]| {
        let pairs = indices.windows(2).take(SAMPLE).map(|pair| (visit(&pair[0]), visit(&pair[1])));
        Vec::from_iter(pairs.filter(|(last, next)| next.start > last.left()).map(|it| it.1.start))
    };
    let departures = |indices: &[u32]| {
        HashSet::from_iter(
            indices
                .iter()
                .take(2 * SAMPLE)
                .flat_map(|it| [visit(it).finish, visit(it).left()])
                .map(f64::to_bits),
        )
    };
    let mut rest =
        Vec::from_iter(rest.iter().map(|(name, all)| (*name, wakings(all), departures(all))));
    let feeds = |departures: &HashSet<u64>, wakings: &[f64]| {
        let met = wakings.iter().filter(|time| departures.contains(&time.to_bits())).count();
        if 2 * met > wakings.len() { 1_000 * met / wakings.len() } else { 0 }
    };
    let mut line: Vec<(NameId, Vec<f64>, HashSet<u64>)> = Vec::new();
    while !rest.is_empty() {
        let follows = |at: &usize| line.last().map_or(0, |last| feeds(&last.2, &rest[*at].1));
        // The next stretch of the line begins at a station that none of the others feeds.
        let is_fed = |at: &usize| {
            (0..rest.len()).any(|other| other != *at && feeds(&rest[other].2, &rest[*at].1) > 0)
        };
        let next = (0..rest.len()).rev().max_by_key(follows).filter(|at| follows(at) > 0);
        let next = next.or((0..rest.len())
            .min_by_key(|at| (is_fed(at), line.is_empty() && !rest[*at].1.is_empty())));
        line.push(rest.remove(next.unwrap_or(0)));
    }
    line.into_iter().map(|(name, ..)| name).collect()
}

/// Numbers the parts of a line of these `machines`. Returns a flaw if the stations' counts are too far
/// apart for each row to be one part's service.
pub(crate) fn number_parts(visits: &mut Visits, machines: &[Machine]) -> Option<String> {
    machines
        .iter()
        .filter(|machine| machine.batch > 1)
        .for_each(|machine| fill_batches(visits, machine));
    let (stations, mut parts, mut flaw) = (visits.by_station(), 0, None);
    let mut last: &[u32] = &[];
    for (machine, here) in machines.iter().filter_map(|it| Some((it, stations.get(&it.name)?))) {
        let mut leaving = Vec::from_iter(last.iter().map(|&index| visits.list[index as usize]));
        leaving.sort_by(|a, b| a.left().total_cmp(&b.left()));
        let starting = Vec::from_iter(here.iter().map(|&index| visits.list[index as usize]));
        for (&index, from) in here.iter().zip(origins(&leaving, &starting, machine)) {
            parts += u64::from(from.is_none());
            visits.list[index as usize].part =
                from.map_or(Some(PartId::numbered(parts)), |from| leaving[from].part);
        }
        if !last.is_empty()
            && (3 * here.len() + 60 < 2 * last.len() || here.len() > 50 + last.len() * 21 / 20)
        {
            let name =
                |index: u32| quoted(visits.stations.text(visits.list[index as usize].station));
            flaw = flaw.or(Some(format!(
                "the log names no parts, and has {} services at {} but {} at {}, so they are not one line, or a row is not one cycle: log each part's cycle, or add a \"part\" column",
                grouped(last.len() as u64), name(last[0]), grouped(here.len() as u64), name(here[0])
            )));
        }
        last = here;
    }
    flaw
}

/// Gives each part of a batch its own visit, if the log has only one for each batch.
fn fill_batches(visits: &mut Visits, machine: &Machine) {
    let batches =
        Vec::from_iter(visits.list.iter().filter(|it| it.station == machine.name).copied());
    if batches.len() > 1 && batches.windows(2).all(|pair| pair[0].start != pair[1].start) {
        let others =
            batches.into_iter().flat_map(|batch| std::iter::repeat_n(batch, machine.batch - 1));
        visits.list.extend(others);
        // Only the last part's departure is known.
        let here = visits.list.iter_mut().filter(|visit| visit.station == machine.name);
        here.for_each(|visit| visit.leave = UNSEEN);
        visits.sort();
    }
}

/// For each service that is `starting` at a station, returns which of those `leaving` the one before
/// brought its part. The first parts may have been there from the start.
///
/// If parts seem to pile up although the station runs empty, some were scrapped on the way. Each service
/// then takes the latest part that it can.
fn origins(leaving: &[Visit], starting: &[Visit], machine: &Machine) -> Vec<Option<usize>> {
    let have_left = |time: f64| leaving.partition_point(|visit| visit.left() <= time);
    let backlog = |at: usize| have_left(starting[at].start) as i64 - at as i64 - 1;
    let departures = sorted(starting.iter().map(Visit::left));
    let was_idle = |&at: &usize| {
        at < machine.places() || departures[at - machine.places()] < starting[at].start
    };
    let wakings = Vec::from_iter((0..starting.len()).filter(was_idle));
    let least = |some: &[usize]| some.iter().map(|&at| backlog(at)).min();
    let third = wakings.len() / 3;
    if least(&wakings[wakings.len() - third..]) <= least(&wakings[..third]).map(|early| early + 2) {
        let early = 0..starting.len().min(SAMPLE.min(starting.len() / 2).max(10));
        let initial = early.map(|at| -backlog(at)).max().unwrap_or(0).max(0) as usize;
        // A later service for which no part has come follows a missing row.
        let mut waiting = (0..leaving.len()).peekable();
        let origin = |(at, visit): (usize, &Visit)| {
            let has_come =
                |from: &usize| known(leaving[*from].left()).is_none_or(|left| left <= visit.start);
            waiting.next_if(|from| at >= initial && has_come(from))
        };
        return starting.iter().enumerate().map(origin).collect();
    }
    let (mut origins, mut next) = (vec![None; starting.len()], leaving.len());
    for (origin, visit) in origins.iter_mut().zip(starting).rev() {
        *origin =
            next.min(have_left(visit.start - (machine.travel - 1e-6).max(0.0))).checked_sub(1);
        next = origin.unwrap_or(0);
    }
    origins
}
