//! Times with units, percentages, the ways to write a distribution, and throughput by the hour.

use crate::harness::{Folder, assert_near, everywhere, only, throughput, trace};

/// One machine with this service time, below the keys in `top`.
fn machine(top: &str, service: &str) -> String {
    format!("{top}\nstation = [{{ name = \"m\", service = \"{service}\" }}]")
}

fn finishes(scenario: &str, parts: usize) -> Vec<f64> {
    let visits = trace(scenario, &format!("--parts {parts} --warmup 0"));
    visits.iter().filter_map(|visit| visit.finish).take(parts).collect()
}

fn check(scenario: &str) -> crate::harness::Output {
    Folder::with(scenario).run("check plant.toml")
}

#[track_caller]
fn assert_holds(text: &str, pieces: &[&str]) {
    for piece in pieces {
        assert!(text.contains(piece), "{piece:?} is not in\n{text}");
    }
}

/// A saw that takes 45 s and a mill that takes half a second: 80 parts an hour.
const LINE: &str = r#"
variables = { b = { min = 0, max = 2, now = 1 } }
station = [{ name = "saw", service = "45 s" }, { name = "mill", buffer = "b", service = 0.5 }]"#;

#[test]
fn a_time_is_converted_to_the_time_unit() {
    for (time_unit, service, expected) in [
        ("s", "45 s", 45.0),
        ("s", "45 S", 45.0),
        ("s", "45sec", 45.0),
        ("s", "1e3s", 1_000.0),
        ("s", "5 ms", 0.005),
        ("s", "1.5 minutes", 90.0),
        ("s", "0:01:30", 90.0),
        ("s", "1 min + 2 * 15 s", 90.0),
        ("s", "min(2 min, 100 s)", 100.0),
        ("s", "110% * 50 s", 55.0),
        ("s", "50 * (1 + 10%)", 55.0),
        ("min", "45 s", 0.75),
        ("min", "1 h 30 min", 90.0),
        ("min", "1h30min15s", 90.25),
        ("min", "25:01:00", 1_501.0),
        ("h", "3 days", 72.0),
        ("h", "1 week", 168.0),
        ("h", "2 hr", 2.0),
    ] {
        let scenario = machine(&format!("time_unit = \"{time_unit}\""), service);
        assert_eq!(finishes(&scenario, 1), [expected], "{service}");
    }
}

#[test]
fn each_spelling_of_a_distribution_gives_the_same_draws() {
    for (written, meant) in [
        ("exponential(mean = 2 min)", "exponential(mean = 120)"),
        ("exponential(rate = 30 / min)", "exponential(rate = 0.5)"),
        ("Exponential(MEAN = 2)", "exponential(mean = 2)"),
        ("UNIFORM(1,3)", "uniform(min = 1, max = 3)"),
        ("triangular(30 s, 1 min, 0:02:00)", "triangular(min = 30, mode = 60, max = 120)"),
        ("normal(45, 5)", "normal(mean = 45, sd = 5)"),
        ("normal(45, sd = 5)", "normal(mean = 45, sd = 5)"),
        ("weibull(shape = 2, scale = 1 min)", "weibull(shape = 2, scale = 60)"),
        ("empirical(1 s,2 min)", "empirical(1, 120)"),
        ("EXPO(2)", "exponential(mean = 2)"),
        ("TRIA(1, 2, 4)", "triangular(min = 1, mode = 2, max = 4)"),
        ("unif(1, 3)", "uniform(min = 1, max = 3)"),
        ("NORM(45, 5)", "normal(mean = 45, sd = 5)"),
        ("LOGN(44, 20)", "lognormal(mean = 44, sd = 20)"),
    ] {
        let [found, expected] = [written, meant].map(|service| finishes(&machine("", service), 20));
        assert_eq!(found, expected, "{written}");
    }
}

#[test]
fn what_could_be_misread_is_refused() {
    for (service, pieces) in [
        ("1:30", &["ambiguous", "\"1 h 30 min\" or \"1 min 30 s\""][..]),
        ("0:75:00", &["below 60"]),
        ("2 m", &["unknown unit \"m\"", "min for minutes"]),
        ("2 months", &["unknown unit \"months\""]),
        ("1,5 min", &["with a point"]),
        ("normal(1,5 min)", &["\"1,5 min\" could be one time or two"]),
        ("1 h 30", &["shorter unit"]),
        ("30 min 1 h", &["shorter unit"]),
        ("2 h^2", &["a power cannot hold a unit"]),
        ("1/2 h", &["this is a rate", "0.5 h"]),
        ("2 h * 3 h", &["must be a time"]),
        ("(1 + 2) min", &["only a number can carry a unit"]),
        ("45 s + 10%", &["mixes a time with a percentage"]),
        ("normal(45, 10%)", &["the sd of \"normal\"", "percentage"]),
        ("normal(45, 5) s", &["units in its arguments"]),
        ("exponential(rate = 2 h)", &["must be a rate"]),
        ("weibull(shape = 2 s, scale = 3)", &["the shape of \"weibull\"", "remove the unit"]),
        ("erlang(stages = 2 min, mean = 3)", &["the stages of \"erlang\"", "remove the unit"]),
        ("exponential(2)", &["the mean or the rate?"]),
        ("lognormal(2, 1)", &["lognormal(mean = ..., sd = ...)"]),
        ("weibull(2, 1)", &["names of its arguments"]),
        ("uniform(1, min = 3)", &["right arguments"]),
        ("EXPO(2, 1)", &["right arguments"]),
        ("geometric(mean = 0.5)", &["at least 1"]),
    ] {
        let output = check(&machine("", service));
        output.refused(pieces);
        output.says(&["plant.toml:2"]);
    }
}

#[test]
fn a_unit_is_refused_where_no_time_stands() {
    check(&LINE.replace("\"b\"", "\"5 min\"")).refused(&["\"buffer\" must be a plain number"]);
    let timed = LINE.replace("min = 0, max = 2, now = 1", "values = [\"1 min\"]");
    check(&timed).refused(&["\"buffer\" must be a plain number"]);
    for (top, piece) in [
        ("run = { parts = \"8 h\" }", "whole number"),
        ("constraints = [\"wip <= 2 h\"]", "compares a plain number with a time"),
        ("constraints = [\"throughput >= 50 h\"]", "compares a rate with a time"),
        ("constraints = [\"lead_time <= 1,5 h\"]", "with a point"),
    ] {
        check(&machine(top, "1")).refused(&[piece]);
    }
}

#[test]
fn a_bare_number_beside_another_unit_gets_a_warning() {
    check(&machine("", "uniform(1, 3 min)")).ok().says(&["warning", "read as 1 s"]);
    check(&machine("time_unit = \"h\"", "1-2 min")).ok().says(&["warning", "read as 1 h"]);
    for service in ["uniform(0, 3 min)", "normal(45 s, 5)", "2 * 3 min"] {
        assert_eq!(check(&machine("", service)).ok().err, "", "{service}");
    }
}

#[test]
fn variables_may_have_the_names_of_units() {
    let top = "[variables]\ns = { values = [2], now = 2 }\nh = { values = [4], now = 4 }";
    for (service, expected) in [("s", 2.0), ("2 / h", 0.5), ("s * h", 8.0), ("s * 1 h", 7_200.0)] {
        let scenario = format!("{}\n{top}", machine("", service));
        assert_eq!(finishes(&scenario, 1), [expected], "{service}");
    }
}

#[test]
fn variables_and_constraints_take_units() {
    let top = r#"time_unit = "min"
    maximize = "t"
    variables = { t = { values = ["30 s", "1 min", "2 min", "1 h"] } }
    constraints = ["t < 0.5 h", "lead_time <= 90 s", "throughput >= 50 / h"]"#;
    let results = everywhere(&machine(top, "t"), |options| options.parts = Some(100));
    assert_eq!((results.len(), results[0].objective), (3, Some(1.0)));
}

#[test]
fn the_resolution_and_a_net_take_units() {
    assert_eq!(finishes(&machine("resolution = \"1 min\"", "100 s"), 2), [120.0, 240.0]);
    let net = r#"tokens = { p = 1 }
    transition = [{ name = "t", takes = ["p"], gives = ["p"], time = "2 min" }]"#;
    let automaton = r#"event = [{ name = "t", time = "2 min" }]"#;
    for scenario in [net, automaton] {
        assert_near(throughput(&everywhere(scenario, |_| ())[0]), 1.0 / 120.0, 1e-12);
    }
}

#[test]
fn a_probability_may_be_a_percentage() {
    let with = |next: &str| {
        only(&format!(
            "station = [{{ name = \"m\", service = 1, next = {{ {next} }} }}, {{ name = \"n\", service = 3, buffer = 0, next = \"exit\" }}]"
        ))
    };
    assert_eq!(with("n = \"5%\", exit = \"95 %\""), with("n = 0.05, exit = 0.95"));
}

#[test]
fn a_geometric_time_counts_trials_up_to_the_first_success() {
    const DRAWS: usize = 20_000;
    let ends = finishes(&machine("", "geometric(mean = 4)"), DRAWS + 1);
    let draws: Vec<f64> = ends.windows(2).map(|pair| pair[1] - pair[0]).collect();
    assert!(draws.iter().all(|&time| time >= 1.0 && time.fract() == 0.0));
    for trials in 1..=10 {
        let p = 0.25 * 0.75_f64.powi(trials - 1);
        let found = draws.iter().filter(|&&time| time == f64::from(trials)).count();
        assert_near(found as f64 / DRAWS as f64, p, 4.0 * (p * (1.0 - p) / DRAWS as f64).sqrt());
    }
    assert_eq!(finishes(&machine("", "geometric(mean = 1)"), 3), [1.0, 2.0, 3.0]);
    assert_near(throughput(&only(&machine("", "geometric(mean = 4)"))), 0.25, 0.01);
}

#[test]
fn tables_and_reports_give_parts_an_hour() {
    let folder = Folder::with(LINE);
    for (command, in_table, in_report) in [
        ("run", "Throughput 80 parts an hour", "80 parts an hour"),
        ("select", "within 0.08 parts an hour", "80 parts an hour"),
        ("control", " 80.00 ", "Parts an hour in each period"),
    ] {
        let table = folder.run(&format!("{command} plant.toml --report page.html")).ok().out;
        assert_holds(&table, &[in_table, "parts/h"]);
        let report = std::fs::read_to_string(folder.path().join("page.html")).unwrap();
        assert_holds(&report, &[in_report]);
    }
}

#[test]
fn expressions_csv_and_json_stay_per_time_unit() {
    let folder = Folder::with(&machine("time_unit = \"min\"\nmaximize = \"2 * throughput\"", "2"));
    assert_holds(&folder.run("run plant.toml").ok().out, &["Objective 1.", " 30.00 "]);
    assert_holds(&folder.run("run plant.toml --format csv").ok().out, &[",0.5,2"]);
    let json = folder.run("run plant.toml --format json").ok().json();
    assert_eq!(json["results"][0]["throughput"], 0.5);
    assert_holds(&folder.run("control plant.toml --format csv").ok().out, &[",0.5,"]);
}

#[test]
fn bare_numbers_are_real_time_only_beside_a_log_with_clock_times() {
    let folder = Folder::with(&machine("", "60"));
    folder.write("numbers.csv", "station,start,finish\nm,0,60\nm,60,120\n");
    folder.write("clock.csv", "station,start,finish\nm,08:00:00,08:01:00\nm,08:01:00,08:02:00\n");
    for command in ["run plant.toml", "run plant.toml --log numbers.csv"] {
        assert_holds(&folder.run(command).ok().out, &["Throughput 0.016667."]);
    }
    let table = folder.run("run plant.toml --log clock.csv").ok().out;
    assert_holds(&table, &["Throughput 60 parts an hour"]);
}
