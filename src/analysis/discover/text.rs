//! Writes a survey and a layout as the text of a scenario file.

use super::ranges::ranges;
use super::room::{Layout, Limit};
use super::survey::{Counts, Entry, Station, Survey};
use crate::scenario::{key, string};

/// The target for candidates times visits times the moves that a step chooses among. This is a few
/// seconds' work.
const EFFORT: f64 = 2.5e9;
/// The lower and upper bounds on the number of candidates to aim for.
const CANDIDATES: [f64; 2] = [30.0, 200_000.0];

pub(super) fn write(survey: &Survey, layout: &Layout) -> String {
    let names = variable_names(survey, layout);
    let mut lines = vec![
        "# Found from a log. Run it with that log: manypath run THIS_FILE --log THE_LOG".to_string(),
        "# Servers and room are the least that the log shows. Correct any that you know to be more.".into(),
        "# If its times are numbers in minutes or hours, add time_unit = \"min\" or \"h\" here.".into(),
        "maximize = \"throughput\"".into(),
    ];
    lines.extend(layout.blocks_before_service.then(|| "blocking = \"before-service\"".into()));
    lines.extend(layout.wip_limit.map(|limit| format!("wip_limit = {limit}")));
    if !names.is_empty() {
        let total: usize = layout.limits.iter().map(|limit| limit.size).sum();
        lines.push(format!("constraints = [\"{} == {total}\"]", names.join(" + ")));
        lines.push("\n# These ranges can be run in seconds. Widen them, and `manypath select` will search them.".into());
        lines.push("[variables]".into());
    }
    let moves = |station: &Station| {
        station.servers * station.routes.values().map(Counts::len).sum::<usize>()
    };
    let effort = survey.links.len() * survey.stations.iter().map(moves).sum::<usize>();
    let ranges =
        ranges(&layout.limits, (EFFORT / effort as f64).clamp(CANDIDATES[0], CANDIDATES[1]));
    for ((name, [min, max]), limit) in names.iter().zip(ranges).zip(&layout.limits) {
        lines.push(format!("{name} = {{ min = {min}, max = {max}, now = {} }}", limit.size));
    }
    let is_line = survey.is_line();
    for (index, station) in survey.stations.iter().enumerate() {
        lines.push(format!("\n[[station]]\nname = {}", string(&station.name)));
        lines.extend((station.servers > 1).then(|| format!("servers = {}", station.servers)));
        lines.extend(entry(survey, station));
        let limits = layout.limits.iter().zip(&names).filter(|(limit, _)| limit.station == index);
        for (limit, name) in limits {
            let own = limit.class.map_or(String::new(), |class| own(survey, class));
            lines.push(format!(
                "{own}{} = \"{name}\"",
                if layout.has_cards { "cards" } else { "buffer" }
            ));
        }
        lines.push("service = \"observed\"".into());
        lines.extend(scrap(station));
        lines.extend(classes(survey, station));
        if !is_line {
            lines.extend(routes(survey, station));
        }
    }
    lines.join("\n") + "\n"
}

/// Returns the prefix of a class's own keys, `class.NAME.`. The unnamed class uses the station's
/// keys, and has no prefix.
fn own(survey: &Survey, class: usize) -> String {
    match &survey.classes[class][..] {
        "" => String::new(),
        name => format!("class.{}.", key(name)),
    }
}

/// Returns the lines that say how parts enter at a station: `arrival`, `mix` or `initial`.
fn entry(survey: &Survey, station: &Station) -> Vec<String> {
    let named = station.entering.iter().filter(|(class, _)| !survey.classes[**class].is_empty());
    let mix = choice(named.map(|(&class, &parts)| (&survey.classes[class][..], parts)));
    let mix = mix.map(|mix| format!("mix = {mix}"));
    let initial =
        |(&class, parts): (&usize, &usize)| format!("{}initial = {parts}", own(survey, class));
    match station.entry {
        Entry::None => Vec::new(),
        Entry::Source => mix.into_iter().collect(),
        Entry::Arrivals { .. } => {
            ["arrival = \"observed\"".into()].into_iter().chain(mix).collect()
        }
        Entry::Initial => station.entering.iter().map(initial).collect(),
    }
}

fn scrap(Station { scrapped, routes, .. }: &Station) -> Option<String> {
    let all = scrapped + routes.values().flat_map(Counts::values).sum::<usize>();
    (*scrapped > 0).then(|| format!("scrap = \"{scrapped}/{all}\""))
}

/// Returns a station's `assemble`, `schedule` and `becomes` lines.
fn classes(survey: &Survey, station: &Station) -> Vec<String> {
    let name = |class: usize| &survey.classes[class][..];
    let mut lines = Vec::new();
    if !station.assembles.is_empty() {
        let joined: Vec<String> =
            station.assembles.iter().map(|&class| string(name(class))).collect();
        lines.push(format!("assemble = [{}]", joined.join(", ")));
    } else if station.routes.len() > 1
        && station.entry != Entry::Source
        && !survey.serves_in_order(station)
    {
        let served = station.routes.iter().filter(|(class, _)| !name(**class).is_empty());
        let shares = choice(served.map(|(&class, routes)| (name(class), routes.values().sum())));
        lines.extend(
            shares
                .filter(|shares| shares.starts_with('{'))
                .map(|shares| format!("schedule = {shares}")),
        );
    }
    for (&class, later) in station.becomes.iter().filter(|(class, _)| !name(**class).is_empty()) {
        let usual = later.iter().max_by_key(|(_, parts)| **parts).map(|(&later, _)| later);
        let changed = usual.filter(|&later| later != class && !name(later).is_empty());
        lines.extend(
            changed.map(|later| format!("{}becomes = {}", own(survey, class), string(name(later)))),
        );
    }
    lines
}

/// Returns a station's `next` line, or one for each class if their routes differ.
fn routes(survey: &Survey, station: &Station) -> Vec<String> {
    let next = |routes: &Counts<Option<usize>>| {
        let name = |to: Option<usize>| to.map_or("exit", |to| &survey.stations[to].name);
        choice(routes.iter().map(|(&to, &parts)| (name(to), parts))).unwrap_or_default()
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

/// Returns a unique variable name for each limit: `b2` for the buffer of station "2", `k_saw` for
/// the cards of station "saw".
fn variable_names(survey: &Survey, layout: &Layout) -> Vec<String> {
    let mut names: Vec<String> = Vec::new();
    for Limit { station, class, .. } in &layout.limits {
        let whose =
            [Some(&survey.stations[*station].name), class.map(|class| &survey.classes[class])];
        let words =
            whose.into_iter().flatten().flat_map(|name| name.split(|c: char| !c.is_alphanumeric()));
        let words =
            words.filter(|word| !word.is_empty()).collect::<Vec<_>>().join("_").to_lowercase();
        let words: String =
            words.chars().filter(|c| c.is_ascii_alphanumeric() || *c == '_').collect();
        let joint = if words.starts_with(char::is_alphabetic) { "_" } else { "" };
        let stem = format!("{}{joint}{words}", if layout.has_cards { 'k' } else { 'b' });
        let numbered = (2..).map(|number| format!("{stem}_{number}"));
        names.extend([stem.clone()].into_iter().chain(numbered).find(|name| !names.contains(name)));
    }
    names
}
