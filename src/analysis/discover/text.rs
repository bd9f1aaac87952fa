//! Writes a survey and a layout as the text of a scenario file. A comment gives each line's evidence.

use std::collections::BTreeSet;

use super::fitted::{Fitted, distribution};
use super::room::{Layout, Limit, Preference, is_choice};
use super::survey::{Counts, Entry, Station, Survey};
use crate::analysis::ranges::{Ranges, variable_name};
use crate::error::{count, grouped, significant};
use crate::log::history::shifts::FoundShifts;
use crate::log::statistics::sorted;
use crate::log::visits::Visits;
use crate::scenario::{TIME_UNITS, key, string};

/// Words that say where a part went, and so cannot name a station.
const RESERVED: [&str; 2] = ["exit", "lost"];

pub(super) fn write(survey: &Survey, layout: &Layout, ranges: &Ranges) -> String {
    let names = variable_names(survey, layout);
    let mut lines = top(survey, layout);
    if !names.is_empty() {
        let total: usize = layout.limits.iter().map(|limit| limit.size).sum();
        lines.push(because(
            format!("constraints = [\"{} == {total}\"]", names.join(" + ")),
            "today's total",
        ));
        lines.push(match ranges.are_searched {
            true => "\n# There are too many plans to list. These ranges lie round the best that a quick search found.",
            false => "\n# These ranges can be run in seconds.",
        }.into());
        lines.extend(
            (!ranges.are_whole)
                .then(|| "# Widen them, and `manypath select` will search them.".into()),
        );
        lines.push("[variables]".into());
    }
    for ((name, [min, max]), limit) in names.iter().zip(&ranges.bounds).zip(&layout.limits) {
        let travel = survey.stations[limit.station].possible_travel.filter(|_| limit.reserved > 0);
        lines.extend(travel.map(|travel| {
            let (kept, travel) = (limit.reserved, survey.history.show(travel));
            format!(
                "# This keeps {kept}, since a belt of up to {travel} would not show in the log."
            )
        }));
        lines.push(format!("{name} = {{ min = {min}, max = {max}, now = {} }}", limit.size));
    }
    let is_line = survey.is_line();
    for (index, station) in survey.stations.iter().enumerate() {
        let visits = count(station.visits.len() as u64, "visit");
        lines.push(because(format!("\n[[station]]\nname = {}", string(&name(station))), &visits));
        lines.extend(servers(survey, station));
        let limits = layout.limits.iter().zip(&names).filter(|(limit, _)| limit.station == index);
        let shared = limits.clone().find(|(limit, _)| limit.class.is_none() && limit.least == 0);
        let room = shared.map(|(_, name)| format!("{name} + {}", station.servers * station.batch));
        lines.extend(entry(survey, station, room.filter(|_| survey.is_open())));
        for (limit, name) in limits {
            let own = limit.class.map_or(String::new(), |class| own(survey, class));
            let line =
                format!("{own}{} = \"{name}\"", if layout.has_cards { "cards" } else { "buffer" });
            let evidence = match layout.has_cards || limit.was_reached(survey) {
                true => format!("full with {}", limit.size),
                false => {
                    format!("held up to {}, but was not seen full, so it may be larger", limit.size)
                }
            };
            lines.push(because(line, &evidence));
        }
        lines.extend(station.belt.filter(|_| !layout.lacks_belts).map(|belt| {
            let evidence =
                format!("no part gets here faster; {} found it idle", grouped(belt.parts as u64));
            because(format!("travel = {}", significant(belt.travel, 9)), &evidence)
        }));
        lines.extend(
            station
                .shifts
                .as_ref()
                .map(|found| shifts(found, "it stands still with a part in hand")),
        );
        lines.extend(durations(survey, index));
        lines.extend(scrap(survey, station));
        lines.extend(classes(survey, station));
        if !is_line {
            lines.extend(routes(survey, index, layout.preference));
        }
    }
    lines.join("\n") + "\n"
}

fn because(line: String, evidence: &str) -> String {
    format!("{line}  # {evidence}")
}

fn list<'a>(names: impl IntoIterator<Item = &'a str>) -> String {
    format!("[{}]", Vec::from_iter(names.into_iter().map(string)).join(", "))
}

fn name(station: &Station) -> String {
    let is_reserved = RESERVED.contains(&&*station.name);
    station.name.clone() + if is_reserved { " station" } else { "" }
}

/// Returns the lines that stand before the constraint.
fn top(survey: &Survey, layout: &Layout) -> Vec<String> {
    let Visits { knows_unit, unit, .. } = survey.history.visits;
    let mut lines = Vec::from([
        "# Found from a log. Run it with that log: manypath select THIS_FILE --log THE_LOG",
        "# With no log it runs on the distributions below, which you can correct by hand.",
        "# Servers and room are the least that the log shows. Correct any that you know to be more.",
    ].map(String::from));
    lines.push(match TIME_UNITS.iter().find(|(_, seconds)| *seconds == unit) {
        Some((name, _)) if knows_unit => format!("time_unit = \"{name}\""),
        _ => "# If the log's times are minutes or hours, put that in their titles, as in \"start (min)\".".into(),
    });
    lines.push("maximize = \"throughput\"".into());
    lines.extend(layout.blocks_before_service.then(|| {
        because(
            "blocking = \"before-service\"".into(),
            "this fits the log better than blocking after service",
        )
    }));
    lines.extend(layout.wip_limit.map(|limit| {
        because(
            format!("wip_limit = {limit}"),
            "pallets: never more parts inside, and new ones wait for that",
        )
    }));
    lines.extend(
        (!survey.shifts.shifts.is_always())
            .then(|| shifts(&survey.shifts, "the plant stands still")),
    );
    lines
}

fn shifts(found: &FoundShifts, finding: &str) -> String {
    let line = format!("shifts = {}", list(found.shifts.texts().iter().map(|text| &**text)));
    because(
        line,
        &format!("outside these {finding}, as seen {}", count(found.stops as u64, "time")),
    )
}

/// Returns a station's `logged_as`, `servers` and `batch` lines.
fn servers(survey: &Survey, station: &Station) -> Vec<String> {
    let twins = survey.reading.twins.iter().find(|twins| twins.name == station.name);
    let machines =
        twins.map(|it| it.machines.iter().map(|&id| survey.history.visits.stations.text(id)));
    let lines = [
        machines.map(|machines| {
            because(format!("logged_as = {}", list(machines)), "the first free one takes the part")
        }),
        (name(station) != station.name).then(|| format!("logged_as = {}", list([&*station.name]))),
        (station.servers > 1).then(|| {
            because(format!("servers = {}", station.servers), "the most parts in work at once")
        }),
        (station.batch > 1)
            .then(|| because(format!("batch = {}", station.batch), "so many parts start together")),
    ];
    lines.into_iter().flatten().collect()
}

/// Returns a station's `service`, `breakdown` and `setup` lines.
fn durations(survey: &Survey, index: usize) -> Vec<String> {
    let Fitted { cycles, stops } = Fitted::of(survey, index);
    let service = |own: &str, (cycle, services): &(String, usize)| {
        because(
            format!("{own}service = {cycle}"),
            &format!("fitted to {}", count(*services as u64, "cycle")),
        )
    };
    // The station's own `service` also covers any class that was still waiting when the log ended.
    let common =
        cycles.iter().max_by_key(|(class, cycle)| (survey.classes[**class].is_empty(), cycle.1));
    let mut lines = vec![service("", common.map_or(&("0".into(), 0), |(_, cycle)| cycle))];
    let others =
        cycles.iter().filter(|(class, _)| common.is_some_and(|(common, _)| common != *class));
    lines.extend(others.map(|(&class, cycle)| service(&own(survey, class), cycle)));
    lines.extend(stops.map(|stops| {
        let [mtbf, mttr] = [stops.mtbf, stops.mttr].map(|time| significant(time, 3));
        let evidence =
            format!("{} far longer than the cycle", count(stops.count as u64, "service"));
        because(format!("breakdown = {{ mtbf = {mtbf}, mttr = {mttr} }}"), &evidence)
    }));
    lines.extend(survey.stations[index].changeover.map(|changeover| {
        let evidence =
            format!("lost on average at {} of class", count(changeover.count as u64, "change"));
        because(format!("setup = {}", significant(changeover.mean, 3)), &evidence)
    }));
    lines
}

/// Returns the prefix of a class's own keys, `class.NAME.`. The unnamed class uses the station's
/// keys, and has no prefix.
fn own(survey: &Survey, class: usize) -> String {
    match &survey.classes[class][..] {
        "" => String::new(),
        name => format!("class.{}.", key(name)),
    }
}

/// Returns the lines that say how parts enter at a station: `arrival`, `mix`, `lot` or `initial`.
/// `room` is the most initial parts that a candidate has places for, if that may be too few.
fn entry(survey: &Survey, station: &Station, room: Option<String>) -> Vec<String> {
    let mut earlier = 0;
    let initial = |(&class, &parts): (&usize, &usize)| {
        let amount = match &room {
            None => parts.to_string(),
            Some(room) if earlier == 0 => format!("\"min({parts}, {room})\""),
            Some(room) => format!("\"min({parts}, max(0, {room} - {earlier}))\""),
        };
        earlier += parts;
        because(format!("{}initial = {amount}", own(survey, class)), "here when the log began")
    };
    let mut lines = match station.entry {
        Entry::None => return Vec::new(),
        Entry::Initial => return station.entering.iter().map(initial).collect(),
        Entry::Source => Vec::new(),
        Entry::Arrivals { .. } => {
            let firsts = station.visits.iter().filter(|&&visit| survey.before(visit).is_none());
            let times = sorted(firsts.map(|&visit| survey.visit(visit).seen()));
            let mut gaps = Vec::from_iter(times.windows(2).map(|pair| pair[1] - pair[0]));
            if gaps.iter().all(|&gap| gap == 0.0) {
                let last = survey.history.visits.list.iter().rfind(|visit| visit.has_finished());
                gaps = vec![
                    last.map_or(1.0, |it| it.finish - survey.history.visits.origin()).max(1.0),
                ];
            }
            let evidence =
                format!("fitted to the {} first seen here", count(times.len() as u64, "part"));
            vec![because(format!("arrival = {}", distribution(&gaps)), &evidence)]
        }
    };
    let name = |class: usize| &survey.classes[class][..];
    let named = station.entering.iter().filter(|(class, _)| !name(**class).is_empty());
    let (lot, order) = survey.lots(station);
    match order.filter(|order| {
        BTreeSet::from_iter(order).len() == station.entering.len()
            && named.clone().count() == station.entering.len()
    }) {
        Some(order) => lines.push(because(
            format!("mix = {}", list(order.into_iter().map(name))),
            "always in this order",
        )),
        None => lines.extend(
            choice(named.map(|(&class, &parts)| (name(class), parts)))
                .map(|mix| because(format!("mix = {mix}"), "as counted")),
        ),
    }
    lines
        .extend((lot > 1).then(|| {
            because(format!("lot = {lot}"), "the class changes only after so many parts")
        }));
    lines
}

fn scrap(survey: &Survey, Station { scrapped, routes, .. }: &Station) -> Option<String> {
    let all = scrapped + routes.values().flat_map(Counts::values).sum::<usize>();
    let evidence = if survey.history.visits.has_next {
        "as counted"
    } else {
        "never seen again, and so not counted as output"
    };
    (*scrapped > 0).then(|| because(format!("scrap = \"{scrapped}/{all}\""), evidence))
}

/// Returns a station's `assemble`, `schedule` and `becomes` lines.
fn classes(survey: &Survey, station: &Station) -> Vec<String> {
    let name = |class: usize| &survey.classes[class][..];
    let mut lines = Vec::new();
    if !station.assembles.is_empty() {
        let joined = list(station.assembles.iter().map(|&class| name(class)));
        lines.push(because(
            format!("assemble = {joined}"),
            "one of each starts and finishes together",
        ));
    } else if station.routes.len() > 1
        && station.entry != Entry::Source
        && !survey.serves_in_order(station)
    {
        let served = station.routes.iter().filter(|(class, _)| !name(**class).is_empty());
        let shares = choice(served.map(|(&class, routes)| (name(class), routes.values().sum())));
        lines.extend(
            shares.filter(|shares| shares.starts_with('{')).map(|shares| {
                because(format!("schedule = {shares}"), "parts are not served in turn")
            }),
        );
    }
    for (&class, later) in station.becomes.iter().filter(|(class, _)| !name(**class).is_empty()) {
        let usual = later.iter().max_by_key(|(_, parts)| **parts).map(|(&later, _)| later);
        let changed = usual.filter(|&later| later != class && !name(later).is_empty());
        lines.extend(changed.map(|later| {
            because(
                format!("{}becomes = {}", own(survey, class), string(name(later))),
                "its class from here on",
            )
        }));
    }
    lines
}

/// Returns a station's `next` line, or one for each class if their routes differ.
fn routes(survey: &Survey, index: usize, preference: Option<Preference>) -> Vec<String> {
    let (station, names) =
        (&survey.stations[index], Vec::from_iter(survey.stations.iter().map(name)));
    let name = |to: &Option<usize>| to.map_or("exit", |to| &names[to]);
    let next = |routes: &Counts<Option<usize>>| match preference
        .filter(|_| is_choice(index, routes))
    {
        Some(preference) => {
            let mut order = Vec::from_iter(routes);
            match preference {
                Preference::Busiest => order.sort_by_key(|(_, parts)| std::cmp::Reverse(**parts)),
                Preference::FirstUsed => {
                    order.sort_by_key(|(to, _)| to.map(|to| survey.stations[to].visits.first()))
                }
            }
            because(
                list(order.into_iter().map(|(to, _)| name(to))),
                "the first with room takes the part",
            )
        }
        None => because(
            choice(routes.iter().map(|(to, &parts)| (name(to), parts))).unwrap_or_default(),
            "where parts are seen after this",
        ),
    };
    let each: Vec<(usize, String)> =
        station.routes.iter().map(|(&class, routes)| (class, next(routes))).collect();
    match each.iter().all(|(_, next)| *next == each[0].1) {
        true => vec![format!("next = {}", each.first().map_or("\"exit\"", |(_, next)| next))],
        false => each
            .iter()
            .map(|(class, next)| format!("{}next = {next}", own(survey, *class)))
            .collect(),
    }
}

/// Writes a choice: one name, or several with their shares as fractions that sum to exactly 1.
fn choice<'a>(counts: impl Iterator<Item = (&'a str, usize)>) -> Option<String> {
    let counts: Vec<(&str, usize)> = counts.collect();
    let all: usize = counts.iter().map(|(_, count)| count).sum();
    let shares: Vec<String> =
        counts.iter().map(|(name, count)| format!("{} = \"{count}/{all}\"", key(name))).collect();
    match counts[..] {
        [] => None,
        [(only, _)] => Some(string(only)),
        _ => Some(format!("{{ {} }}", shares.join(", "))),
    }
}

fn variable_names(survey: &Survey, layout: &Layout) -> Vec<String> {
    let mut names: Vec<String> = Vec::new();
    for Limit { station, class, .. } in &layout.limits {
        let class = class.map_or("", |class| &survey.classes[class]);
        let whose = format!("{} {class}", survey.stations[*station].name);
        names.push(variable_name(if layout.has_cards { 'k' } else { 'b' }, &whose, &names));
    }
    names
}
