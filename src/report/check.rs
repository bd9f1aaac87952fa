//! Writes the output of `check`: how the scenario was understood.

use std::io::Write;

use super::format::four_digits;
use super::{features, format};
use crate::error::{Result, count, grouped, some_of};
use crate::experiment::study::Study;
use crate::input::Means;
use crate::model::network::{Destination, Form, Parts, Role, Start};
use crate::scenario::net::Net;
use crate::scenario::{MAX_PARTS, Plant};

pub(crate) fn write(out: &mut impl Write, study: &Study<'_>, is_listed: bool) -> Result<()> {
    let Study { scenario, candidates, input, .. } = study;
    let mut rows = vec![("Model", model(study))];
    let mut each = |title, lines: Vec<String>| {
        rows.extend(
            lines
                .into_iter()
                .enumerate()
                .map(|(index, line)| (if index == 0 { title } else { "" }, line)),
        );
    };
    let stations = &study.model.network.stations;
    let machines = (0..stations.len()).filter(|&index| {
        stations[index].role == Role::Machine && study.model.network.form != Form::Net
    });
    each("Stations", machines.map(|index| station(study, index)).collect());
    each(
        "Variables",
        scenario
            .variables
            .iter()
            .map(|variable| format!("{}: {}", variable.name.text, variable.domain))
            .collect(),
    );
    each(
        "Constraints",
        scenario
            .constraints
            .iter()
            .chain(&scenario.metric_constraints)
            .map(|constraint| constraint.text.clone())
            .collect(),
    );
    let aim = if scenario.objective.maximize { "maximize" } else { "minimize" };
    let source = if input.is_logged() {
        "the log".into()
    } else {
        format!("drawn from seed {}", input.seed)
    };
    rows.extend([
        ("Objective", format!("{aim} {}", scenario.objective.text)),
        (
            "Candidates",
            if is_listed {
                candidates.ranked.to_string()
            } else {
                "too many to list: `manypath select` will search them".into()
            },
        ),
        ("Baseline", baseline(study)),
        (
            "Run",
            run(study) + if is_listed { "" } else { " at first; a search then makes it longer" },
        ),
        ("Input", format!("{source}, in ticks of {} {}", input.clock.tick(), scenario.time_unit)),
        ("Kernel", kernel(study)),
    ]);
    rows.extend(study.fit.as_ref().map(|fit| ("Log", fit.to_string())));
    writeln!(out, "{} is valid.\n", scenario.name.as_ref().unwrap_or(&scenario.place.source.name))?;
    Ok(format::table(out, 2, || {
        rows.iter().map(|(title, text)| vec![title.to_string(), text.clone()])
    })?)
}

fn model(study: &Study<'_>) -> String {
    let network = &study.model.network;
    let named = network
        .stations
        .iter()
        .filter(|station| matches!(station.role, Role::Machine | Role::Immediate));
    let size = named.clone().count() as u64;
    let output = match (&study.scenario.count, network.form) {
        (None, Form::Open | Form::Draining) => "the parts that exit".into(),
        _ => {
            let counted = network
                .stations
                .iter()
                .find(|station| station.routes.iter().any(|route| route.counted));
            let what = if network.form == Form::Net { "firings of" } else { "departures from" };
            format!("{what} {}", counted.map_or("", |station| &station.name))
        }
    };
    match network.form {
        Form::Net if matches!(&study.scenario.plant, Plant::Net(Net { states: Some(_), .. })) => {
            format!("an automaton of {}, counting {output}", count(size, "event"))
        }
        Form::Net => format!("a net of {}, counting {output}", count(size, "transition")),
        Form::Closed => {
            format!("a closed network of {}, counting {output}", count(size, "station"))
        }
        Form::Open | Form::Draining => {
            format!("an open network of {}, counting {output}", count(size, "station"))
        }
    }
}

fn station(study: &Study<'_>, index: usize) -> String {
    let (stations, candidates) = (&study.model.network.stations, &study.candidates);
    let station = &stations[index];
    let mut facts = Vec::new();
    match station.parts() {
        Parts::New => facts.push("source".into()),
        Parts::Joined => facts.push("assembly".into()),
        _ => {}
    }
    if stations.iter().any(|other| other.role == Role::Arrivals && other.name == station.name) {
        facts.push("outside arrivals".into());
    }
    if station.servers > 1 {
        facts.push(format!("up to {} servers", station.servers));
    }
    if station.classes.iter().any(|class| !class.is_empty()) {
        let classes: Vec<&str> = station
            .classes
            .iter()
            .map(|class| if class.is_empty() { "(none)" } else { class })
            .collect();
        facts.push(format!(
            "{} {}",
            if classes.len() == 1 { "class" } else { "classes" },
            some_of(&classes, 12)
        ));
    }
    let values = candidates.values(candidates.baseline.unwrap_or(0));
    facts.extend(pace(study, index, values));
    facts.extend(features::of(study, index, values));
    let sender = stations.get(index + 1).filter(|next| next.role == Role::Store).unwrap_or(station);
    let mut onward: Vec<&str> = Vec::new();
    for route in &sender.routes {
        let name = match route.to {
            Destination::Queue { station, .. } => &stations[station].name,
            Destination::Again { .. } => &station.name,
            Destination::Exit => "exit",
            _ => continue,
        };
        if !onward.contains(&name) {
            onward.push(name);
        }
    }
    let is_list =
        station.services().any(|start| !study.model.streams[start.stream].overflows.is_empty());
    facts.push(format!(
        "to {}{}",
        if is_list { "the first with room of " } else { "" },
        some_of(&onward, 12)
    ));
    format!("{}: {}", station.name, facts.join("; "))
}

/// Gives a station's mean service and its availability, in which a wrong unit would show.
fn pace(study: &Study<'_>, index: usize, values: &[f64]) -> Option<String> {
    let Study { model, input, scenario, has_log: false, .. } = study else { return None };
    let means = |start: &Start| input.means(model, start.stream, values).ok();
    let all: Vec<Means> =
        model.network.stations[index].services().map(means).collect::<Option<_>>()?;
    let Means([_, uptime, repair]) = *all.first()?;
    let mut times = Vec::from_iter(all.iter().map(|means| four_digits(means.0[0])));
    times.dedup();
    let up = (uptime > 0.0).then(|| format!(", up {:.1}%", 100.0 * uptime / (uptime + repair)));
    Some(format!("{} {}{}", some_of(&times, 4), scenario.time_unit, up.unwrap_or_default()))
}

fn baseline(study: &Study<'_>) -> String {
    let Study { scenario, candidates, .. } = study;
    let Some(values) = candidates.baseline.map(|at| candidates.values(at)) else {
        return "none".into();
    };
    let holds = scenario.constraints.iter().all(|constraint| constraint.holds(values));
    scenario.describe(values) + if holds { "" } else { ", which breaks a constraint" }
}

fn run(study: &Study<'_>) -> String {
    let length = study.length;
    let parts = match length.expected() < length.warmup + length.parts {
        true if length.parts == u64::from(MAX_PARTS) => {
            "all the parts that the record or supply holds".into()
        }
        true => format!("up to {}", count(length.parts, "part")),
        false => count(length.parts, "part"),
    };
    let reason = study.run_length.as_ref().and_then(|length| length.reason.as_ref());
    let because = reason.map_or(String::new(), |reason| format!(", because {reason}"));
    format!(
        "{parts}, after a warm-up of {}; {}{because}",
        grouped(length.warmup),
        count(length.replications.into(), "replication")
    )
}

fn kernel(study: &Study<'_>) -> String {
    let marking = match study.model.network.events {
        Some(_) => "general Marking Algorithm, on event clocks",
        None => "Marking Algorithm",
    };
    let (recursive, obstacle) = study.job().max_plus_candidates();
    let cause = obstacle.map_or(String::new(), |obstacle| {
        format!(", which is slower, because {}", obstacle.describe(&study.model.network))
    });
    match recursive {
        0 => format!("{marking}{cause}"),
        all if all == study.candidates.len() => "max-plus recursion".into(),
        some => format!(
            "max-plus recursion for {}; for the others, {marking}{cause}",
            count(some as u64, "candidate")
        ),
    }
}
