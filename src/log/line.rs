//! Follows the parts through a log that does not name them, on the assumption that the plant is a line
//! in which they keep their order.

use super::floor::Machine;
use super::names::PartId;
use super::order::{self, Moments};
use super::statistics::sorted;
use super::visit::{UNSEEN, Visit, known};
use super::visits::Visits;
use crate::error::{grouped, quoted};

/// The parts that were at a station from the start show within this many services.
const SAMPLE: usize = 2_000;
/// They also show by the time that it has been idle so often. Behind a belt that takes longer, because
/// the parts on their way hide them.
const WAKINGS: usize = 3;
const WAKINGS_BEHIND_BELT: usize = 50;

/// Returns the machines of the line in order, with the batches and the belts that following parts needs,
/// and whether the log leaves no doubt about the order.
pub(crate) fn guess(visits: &Visits) -> (Vec<Machine>, bool) {
    let (stations, moments) = (visits.by_station(), Moments::of_all(visits));
    let (line, is_sure) = order::find(visits, &moments);
    let mut machines = Vec::from_iter(line.iter().map(|&at| Machine::new(moments[at].name)));
    for index in 1..machines.len() {
        let [before, here] = [index - 1, index].map(|at| &stations[&machines[at].name]);
        // A machine with a whole fraction of its neighbour's rows may have one row for each batch.
        let ratio = (before.len() * machines[index - 1].batch) as f64 / here.len() as f64;
        let is_alike = |other: &Vec<u32>| {
            2 * other.len().abs_diff(here.len()) < here.len() && 5 * other.len() < 4 * before.len()
        };
        let has_twin = stations.values().any(|other| other != here && is_alike(other));
        if ratio > 1.8 && here.len() >= 10 && !(has_twin && ratio < 4.0) {
            machines[index].batch = (ratio + 0.25) as usize;
        }
        machines[index].travel = moments[line[index - 1]].link_to(&moments[line[index]]).travel;
    }
    (machines, is_sure)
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
    let latest = |visit: &Visit| visit.start - (machine.travel - 1e-4).max(0.0);
    let backlog = |at: usize| have_left(latest(&starting[at])) as i64 - at as i64 - 1;
    let departures = sorted(starting.iter().map(Visit::left));
    let was_idle = |&at: &usize| {
        at < machine.places() || departures[at - machine.places()] < starting[at].start
    };
    let wakings = Vec::from_iter((0..starting.len()).filter(was_idle));
    let least = |some: &[usize]| {
        let backlogs = sorted(some.iter().map(|&at| backlog(at) as f64));
        backlogs.get(backlogs.len() / 20).map(|&backlog| backlog as i64)
    };
    // If the log does not show blocking, that looks like being idle with a part or two waiting.
    let doubt = if starting.iter().any(|visit| visit.leave != UNSEEN) { 0 } else { 2 };
    let third = wakings.len() / 3;
    if least(&wakings[wakings.len() - third..])
        <= least(&wakings[..third]).map(|early| early + doubt)
    {
        // Once the station has surely run empty, any further part from nowhere follows a missing row.
        let enough = if machine.travel > 0.0 { WAKINGS_BEHIND_BELT } else { WAKINGS };
        let has_run_empty = wakings.get(machine.places() + enough).filter(|_| doubt == 0);
        let early = SAMPLE.min(starting.len() / 2).max(10).min(starting.len());
        let initial = (0..has_run_empty.map_or(early, |&at| at.min(early)))
            .map(|at| at as i64 + 1 - have_left(starting[at].start) as i64)
            .max()
            .unwrap_or(0)
            .max(0) as usize;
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
        *origin = next.min(have_left(latest(visit))).checked_sub(1);
        next = origin.unwrap_or(0);
    }
    origins
}
