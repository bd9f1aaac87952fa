//! The shop floor in `explain`, `check`, `control` and logs.

use std::fmt::Write;

use super::plant;
use crate::harness::{Folder, assert_near, bundled, trace};

fn explain(scenario: &str, flags: &str) -> serde_json::Value {
    Folder::with(scenario).run(&format!("explain plant.toml --format json {flags}")).ok().json()
}

#[track_caller]
fn assert_shares(station: &serde_json::Value, expected: &[(&str, f64)]) {
    for share in ["busy", "down", "blocked", "starved", "setup", "off_shift", "waiting_for_crew"] {
        let wanted = expected.iter().find(|(name, _)| *name == share).map_or(0.0, |each| each.1);
        assert_near(station[share].as_f64().unwrap(), wanted, 1e-9);
    }
}

/// A day holds two parts of 3 h, each after a set-up of 1 h.
#[test]
fn explain_shows_set_ups_and_shifts() {
    let top = "time_unit = \"h\"\nshifts = [\"06:00-14:00\"]";
    let found = explain(
        &plant(top, &[r#"service = 3, mix = ["x", "y"], setup = 1"#]),
        "--warmup 2 --parts 20",
    );
    assert_shares(
        &found["stations"][0],
        &[("busy", 0.25), ("setup", 2.0 / 24.0), ("off_shift", 16.0 / 24.0)],
    );
    let is_setup = |each: &&serde_json::Value| each["duration"] == "setup";
    let setup = found["derivatives"].as_array().unwrap().iter().find(is_setup).unwrap();
    assert_near(setup["derivative"].as_f64().unwrap(), 3.0, 1e-6);
}

/// The outage takes 2 of every 10, whether or not the station has work.
#[test]
fn explain_counts_an_outage_as_down_even_when_idle() {
    let keys =
        r#"arrival = 10, service = 3, breakdown = { uptime = 8, repair = 2, clock = "calendar" }"#;
    let found = explain(&plant("", &[keys]), "--warmup 2 --parts 20");
    assert_shares(&found["stations"][0], &[("busy", 0.3), ("down", 0.2), ("starved", 0.5)]);
}

/// The two stations take turns, and each always has a part.
#[test]
fn explain_shows_who_waits_for_a_crew() {
    let stations = [r#"service = 2, needs = "op""#, r#"service = 3, buffer = 2, needs = "op""#];
    let found = explain(&plant("crews = { op = 1 }", &stations), "--warmup 5 --parts 20");
    assert_shares(&found["stations"][0], &[("busy", 0.4), ("waiting_for_crew", 0.6)]);
    assert_shares(&found["stations"][1], &[("busy", 0.6), ("waiting_for_crew", 0.4)]);
    assert_eq!(found["crews"], serde_json::json!([{ "name": "op", "size": 1, "busy": 1.0 }]));
}

/// "a" is never idle on shift, though "b" works more hours.
#[test]
fn the_bottleneck_is_judged_by_its_time_on_shift() {
    let stations = [r#"service = 1, shifts = ["06:00-14:00"]"#, "service = 2, buffer = 50"];
    assert_eq!(explain(&plant("time_unit = \"h\"", &stations), "--parts 200")["bottleneck"], "a");
}

/// Two parts go round in 4 + 1, so the machine's two places limit the line.
#[test]
fn a_belt_is_on_the_critical_circuit() {
    let found =
        explain(&plant("", &["service = 1", "service = 1, travel = 4, buffer = 1"]), "--parts 200");
    assert_eq!(found["cycle_time"], 2.5);
    assert_eq!(found["max_plus"]["cycle_time"], 2.5);
    assert!(
        found["max_plus"]["critical_circuit"].as_array().unwrap().contains(&"belt to b".into())
    );
}

#[test]
fn the_search_of_states_knows_batches_belts_and_crews() {
    let top = "wip_limit = \"n\"\ncrews.op = 1\nvariables.n = { min = 2, max = 3 }";
    let oven = r#"service = 1, buffer = 0, travel = 2, batch = 3, needs = "op""#;
    let folder = Folder::with(&plant(top, &["service = 1", oven]));
    let search =
        |pallets| folder.run(&format!("check plant.toml --reachable --set n={pallets}")).out;
    assert!(
        search(2).contains("2 at b") && search(2).contains("b gets a part from its belt"),
        "{}",
        search(2)
    );
    assert!(!search(3).contains("at b"), "{}", search(3));
}

#[test]
fn a_crew_of_none_is_a_deadlock_that_names_its_cause() {
    let top = "crews.op = \"n\"\nvariables.n = { min = 0, max = 1 }";
    let folder =
        Folder::with(&plant(top, &["service = 1", r#"service = 1, buffer = 1, needs = "op""#]));
    folder.run("trace plant.toml --set n=0").says(&["deadlock", "a crew has no members"]);
}

#[test]
fn select_weighs_a_longer_belt_against_another_operator() {
    let top = "crews.op = \"n\"\nmaximize = \"throughput - 0.01 * n\"\n\
        variables = { n = { min = 1, max = 3 }, slots = { values = [1, 4, 9] } }";
    let belt = r#"service = 1, needs = "op", buffer = "slots", travel = "2 + slots / 4""#;
    let chosen = Folder::with(&plant(top, &[r#"service = 1, needs = "op""#, belt]))
        .run("select plant.toml --format json")
        .ok()
        .json();
    assert_eq!(chosen["results"][0]["values"]["n"], 2);
    assert_eq!(chosen["results"][0]["throughput"], 1.0);
}

#[test]
fn control_hires_the_operator_who_pays_from_a_plant_and_from_its_log() {
    let top = "time_unit = \"min\"\nshifts = [\"Mon-Fri 06:00-14:00\"]\ncrews.op = \"n\"\n\
        maximize = \"throughput - 0.005 * n\"\nvariables.n = { min = 1, max = 3, now = 1 }";
    let stations = [
        r#"service = "uniform(2, 4)", mix = ["x", "y"], lot = 5, setup = 2, needs = "op", class = { x.becomes = "z", y.becomes = "z" }"#,
        r#"service = 9, buffer = 6, travel = 3, batch = 3, needs = "op", scrap = 0.1"#,
    ];
    let folder = Folder::with(&plant(top, &stations));
    folder.write("log.csv", folder.run("trace plant.toml --parts 1500 --warmup 0").ok().out);
    for flags in [
        "--parts 1500",
        "--log log.csv",
        "--log log.csv --method basic",
        "--parts 1500 --start nearest",
    ] {
        let output =
            folder.run(&format!("control plant.toml --period 200 --format json {flags}")).ok();
        assert!(!output.err.contains("at once"), "{}", output.err);
        let decisions = output.json_lines();
        let last = decisions.iter().rfind(|line| line.get("period").is_some()).unwrap();
        assert_eq!(last["values"]["n"], 2, "{flags}");
    }
}

/// Four jobs of 40 minutes. The third waits out a night, and 7 March 2025 is a Friday.
#[test]
fn shifts_are_taken_out_of_a_log_by_its_own_dates() {
    let jobs = [
        ["07 12:20", "07 13:00"],
        ["07 13:00", "07 13:40"],
        ["07 13:40", "10 06:20"],
        ["10 06:20", "10 07:00"],
    ];
    let scenario = plant("shifts = [\"Mon-Fri 06:00-14:00\"]", &[r#"service = "observed""#]);
    for (suffix, flags) in [("", ""), ("+05:00", ""), ("", "--timezone Asia/Tokyo")] {
        let log = (1..).zip(jobs).fold(
            "station,part,start,finish\n".to_string(),
            |mut log, (part, [start, finish])| {
                writeln!(log, "a,{part},2025-03-{start}:00{suffix},2025-03-{finish}:00{suffix}")
                    .unwrap();
                log
            },
        );
        let output = Folder::with(&scenario)
            .write("log.csv", &log)
            .run(&format!("run plant.toml --log log.csv --format json {flags}"))
            .ok();
        assert_eq!(output.json()["fit"]["verdict"], "exact");
        assert_near(
            output.json()["results"][0]["throughput"].as_f64().unwrap(),
            40.0 / 168.0 / 2_400.0,
            1e-12,
        );
        assert!(!output.err.contains("outside"), "{}", output.err);

        let early = scenario.replace("14:00", "13:30");
        Folder::with(&early)
            .write("log.csv", log)
            .run("run plant.toml --log log.csv")
            .says(&["line 3", "outside its \"shifts\""]);
    }
}

#[test]
fn a_log_with_no_routes_cannot_show_scrap_at_the_exit() {
    let line = plant("", &["service = 1, scrap = 0.2"]);
    let rows = trace(&line, "--parts 20")
        .into_iter()
        .filter_map(|visit| Some(format!("a,{},{},{}\n", visit.part, visit.start?, visit.finish?)));
    let log =
        String::from_iter(["station,part,start,finish\n".to_string()].into_iter().chain(rows));
    Folder::with(&line)
        .write("log.csv", log)
        .run("run plant.toml --log log.csv")
        .says(&["count as output"]);
}

#[test]
fn check_says_what_it_understood_and_keeps_the_machining_line_on_the_recursion() {
    let said = Folder::with(&bundled("machining-line")).run("check plant.toml").ok().out;
    for piece in [
        "a belt of 90 s",
        "batches of 20",
        "75 h a week",
        "47.5 h a week",
        "scrap",
        "max-plus recursion\n",
    ] {
        assert!(said.contains(piece), "{piece} is not in\n{said}");
    }
    let said = Folder::with(&bundled("changeover-cell")).run("check plant.toml").ok().out;
    assert!(said.contains("one of 2 operators") && said.contains("the first with room"), "{said}");
}

/// The first part has the operator from 0 to 5. At 5 both stations ask for it,
/// and the station listed first goes first. So the second part's rework waits from 7 on.
#[test]
fn a_trace_lists_rework_that_still_waits_for_its_crew() {
    let stations = [
        r#"needs = "one", mix = "x", class.x = { service = 2, next = "a", becomes = "y" }, class.y = { service = 3, next = "b" }"#,
        r#"needs = "one", buffer = 1, service = 4, next = "exit""#,
    ];
    let visits = trace(&plant("crews = { one = 1 }", &stations), "--parts 1 --warmup 0");
    let times = Vec::from_iter(visits.iter().map(|visit| (visit.arrive, visit.start)));
    let started = [(0.0, 0.0), (2.0, 2.0), (5.0, 5.0), (5.0, 7.0)];
    assert_eq!(times[..4], started.map(|(arrive, start)| (arrive, Some(start))));
    assert_eq!(times[4..], [(7.0, None)]);
}

#[test]
fn init_writes_the_scrap_that_a_log_names() {
    let folder =
        Folder::with(&plant("", &[r#"service = 1, scrap = "20%""#, "buffer = 2, service = 1"]));
    let log = folder.run("trace plant.toml --parts 400 --warmup 0").ok().out;
    let scrapped = log.lines().filter(|row| row.ends_with(",scrap")).count();
    let found = folder.write("log.csv", &log).run("init --log log.csv").ok();
    assert!(found.out.contains(&format!("scrap = \"{scrapped}/")), "{}", found.out);
    assert!(found.err.contains("Fit to the log: exact"), "{}", found.err);
}

#[test]
fn the_night_before_the_first_shift_is_no_outlier_in_a_log() {
    let folder = Folder::with(&plant(r#"shifts = ["06:00-14:00"]"#, &["service = 1"]));
    let log = folder.run("trace plant.toml --parts 300 --warmup 0").ok().out;
    let output = folder.write("log.csv", &log).run("run plant.toml --log log.csv").ok();
    assert!(output.out.starts_with("Fit to the log: exact"), "{}", output.out);
}

#[test]
fn a_crew_that_spans_two_patterns_of_shifts_is_warned_of() {
    let check = |late: &str| {
        let second = format!(r#"needs = "one", buffer = 5, service = 60, shifts = ["{late}"]"#);
        let top = "crews = { one = 1 }\nshifts = [\"06:00-14:00\"]";
        let folder = Folder::with(&plant(top, &[r#"needs = "one", service = 60"#, &second]));
        folder.run("check plant.toml").ok().err.contains("but not their shifts")
    };
    assert!(check("14:00-22:00") && !check("06:00-14:00"));
}

#[test]
fn a_crew_that_is_busier_than_any_station_is_the_bottleneck() {
    let stations = [r#"needs = "one", service = 2"#, r#"needs = "one", buffer = 2, service = 3"#];
    let folder = Folder::with(&plant("crews = { one = 1 }", &stations));
    let expected = "Bottleneck: the crew one, of 1, in use 100.0% of its time. \
                    The busiest station is b, busy or down 60.0% of the time.";
    assert_eq!(folder.run("explain plant.toml").ok().out.lines().next(), Some(expected));
}
