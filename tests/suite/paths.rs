//! What must hold along any path, checked from the trace alone.

use std::collections::HashMap;

use manypath::{Backend, Metric, Status};

use crate::harness::{
    Folder, TRAFFIC, Visit, assert_near, bundled, everywhere, last_departure, run_on, trace,
};
use crate::random_models::for_random;
use crate::record::{as_of, end_of_record};

const FLAGS: &str = "--parts 300 --warmup 0";

/// Each part's visits in order.
fn journeys(visits: &[Visit]) -> impl Iterator<Item = Vec<&Visit>> {
    let mut journeys: HashMap<u64, Vec<&Visit>> = HashMap::new();
    visits.iter().for_each(|visit| journeys.entry(visit.part).or_default().push(visit));
    journeys.into_values()
}

fn is_joined(visit: &Visit) -> bool {
    visit.station == "join" && visit.class != "a"
}

#[test]
fn parts_are_conserved() {
    for_random(300, |dice| {
        let scenario = dice.any_plant();
        let visits = trace(&scenario, FLAGS);
        let parts = visits.iter().map(|visit| visit.part).max().unwrap_or(0);
        assert_eq!(journeys(&visits).count() as u64, parts, "{scenario}");
        for journey in journeys(&visits) {
            for pair in journey.windows(2) {
                assert_eq!(
                    (&pair[0].next, pair[0].leave),
                    (&pair[1].station, Some(pair[1].arrive)),
                    "{scenario}"
                );
            }
            let last = journey[journey.len() - 1];
            assert!(
                ["exit", "scrap", "lost", ""].contains(&last.next.as_str()),
                "{last:?} vanishes\n{scenario}"
            );
            for visit in journey {
                let times = [Some(visit.arrive), visit.start, visit.finish, visit.leave];
                assert!(
                    times.is_sorted_by_key(|time| time.unwrap_or(f64::INFINITY)),
                    "{visit:?}\n{scenario}"
                );
            }
        }
    });
}

#[test]
fn the_kernels_measure_what_the_trace_shows() {
    for_random(300, |dice| {
        let scenario = dice.any_plant();
        let ranking = run_on(Backend::Simd, &scenario, |options| {
            (options.parts, options.warmup, options.metrics) = (Some(300), Some(0), TRAFFIC.into());
        });
        let today = ranking.baseline().unwrap();
        let output = Folder::with(&scenario).run(&format!("trace plant.toml {FLAGS}")).ok();
        assert_eq!(today.status == Status::Deadlock, output.err.contains("deadlock"), "{scenario}");
        if today.status != Status::Ok {
            return;
        }
        let visits = output.visits();
        // With shifts, a rate is not taken over the calendar's span. The path ends as it counts its
        // last part.
        let end = match scenario.contains("shifts") {
            false => last_departure(&today),
            true if today.parts < 300 => return,
            true => visits.iter().filter_map(|visit| visit.leave).fold(0.0, f64::max),
        };
        let inside = visits.iter().filter(|visit| visit.next != "lost");
        let area: f64 =
            inside.map(|visit| (visit.leave.unwrap_or(end).min(end) - visit.arrive).max(0.0)).sum();
        assert_near(today.metric(Metric::Wip).unwrap(), area / end, 1e-6 * (1.0 + area / end));
        if !scenario.starts_with("count") && scenario.contains("exit") {
            let exits = visits.iter().filter(|visit| visit.next == "exit" && !is_joined(visit));
            assert_eq!(exits.count() as u64, today.parts, "{scenario}");
        }
    });
}

/// Reads a trace back as a log, and gives how many of its rows the record reaches.
fn read_back(scenario: &str, flags: &str, set: &str) -> usize {
    let folder = Folder::with(scenario);
    let written = folder.run(&format!("trace plant.toml {flags} {set}")).ok();
    let visits = written.visits();
    // A log's time begins with its first row, and a service that is never done has no duration.
    if !visits.iter().any(|visit| visit.finish.is_some()) {
        return 0;
    }
    let replayed = folder
        .write("log.csv", &written.out)
        .run(&format!("trace plant.toml --log log.csv {set}"))
        .ok();
    assert!(!replayed.err.contains("set aside"), "{}\n{scenario}", replayed.err);
    // Within its last tick, the written path was cut short by the count.
    let last = visits.iter().filter_map(|visit| visit.leave).fold(0.0, f64::max);
    let until = end_of_record(&replayed.err).unwrap_or(last).min(last) - 1e-6;
    // A net's trace leaves out a firing that never comes.
    let is_shown = |visit: &Visit| {
        !scenario.contains("transition") || visit.leave.is_some_and(|leave| leave <= until)
    };
    let [path, original] = [replayed.visits(), visits]
        .map(|visits| as_of(&visits.into_iter().filter(is_shown).collect::<Vec<_>>(), until));
    assert_eq!(path, original, "{scenario}");
    path.len()
}

#[test]
fn a_trace_read_back_as_a_log_rebuilds_every_bundled_path() {
    let (kanban, line) = ("--set k2=3,k3=2", "--set r1=6,r2=7,r3=7,b2=12,b3=8");
    for (name, set) in [
        ("cell", ""),
        ("cell-shifting", ""),
        ("assembly-cell", ""),
        ("breakdown-line", ""),
        ("pallet-loop", ""),
        ("machining-line", ""),
        ("changeover-cell", ""),
        ("kanban-1", kanban),
        ("kanban-2", kanban),
        ("kanban-3", kanban),
        ("kanban-4", kanban),
        ("kanban-graph", kanban),
        ("flow-line-20", line),
        ("flow-line-50", "--set r1=16,r2=17,r3=17,b2=30,b3=20"),
        ("flow-line-128", "--set r1=42,r2=43,r3=43,b2=64,b3=64"),
    ] {
        assert!(read_back(&bundled(name), FLAGS, set) > 800, "{name}");
    }
}

#[test]
fn a_trace_read_back_as_a_log_rebuilds_a_random_path() {
    for_random(200, |dice| {
        // A log cannot show in which order services of no length came at one instant.
        let scenario = dice.any_plant().replace("empirical(0, 1, 2)", "empirical(3, 1, 2)");
        read_back(&scenario, FLAGS, "");
    });
}

#[test]
fn the_back_ends_agree_on_a_log() {
    for_random(60, |dice| {
        dice.finite = false;
        let scenario = dice.any_plant();
        let folder = Folder::with(&scenario);
        folder.write("log.csv", folder.run(&format!("trace plant.toml {FLAGS}")).ok().out);
        everywhere(&scenario, |options| {
            (options.log, options.metrics) = (Some(folder.path().join("log.csv")), TRAFFIC.into())
        });
    });
}
