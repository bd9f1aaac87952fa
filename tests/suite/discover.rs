//! Scenarios found from logs, and how well they are said to fit.

use serde_json::Value;

use crate::harness::{Folder, bundled, trace};
use crate::logs::by_event;
use crate::random_models::for_random;

/// The scenario found, and its run on the same log.
fn found(log: &str) -> (String, Value) {
    let folder = Folder::with("");
    let scenario = folder.write("log.csv", log).run("init --log log.csv").ok().out;
    let names = scenario
        .lines()
        .filter_map(|line| Some((line.split_once(" = { min")?.0, line.split_once("now = ")?.1)));
    let pins: String =
        names.map(|(name, now)| format!(" --set {name}={}", now.trim_end_matches(" }"))).collect();
    let run = folder
        .write("plant.toml", &scenario)
        .run(&format!("run plant.toml --log log.csv --format json{pins}"));
    assert_eq!(run.code, Some(0), "{}\n{scenario}", run.err);
    (scenario, run.json())
}

fn logs(scenario: &str, flags: &str) -> [String; 2] {
    let traced = Folder::with(scenario)
        .run(&format!("trace plant.toml --parts 3000 --warmup 0 {flags}"))
        .ok();
    [by_event(&traced.visits(), 0.0), traced.out]
}

fn today(run: &Value) -> Vec<u64> {
    run["baseline"]["values"]
        .as_object()
        .unwrap()
        .values()
        .map(|value| value.as_u64().unwrap())
        .collect()
}

fn line(top: &str, keys: [&str; 4]) -> String {
    let station = |(index, keys)| {
        format!("[[station]]\nname = \"s{index}\"\nservice = \"exponential(mean = 1)\"\n{keys}\n")
    };
    format!("{top}\n{}", keys.iter().enumerate().map(station).collect::<String>())
}

#[test]
fn every_kind_of_line_is_found_from_its_starts_and_finishes_or_its_trace() {
    let buffers = ["", "buffer = 3", "buffer = 0", "buffer = 2"];
    for (scenario, sizes, key) in [
        (line("", buffers), &[3, 0, 2][..], "b_s1 + b_s2 + b_s3 == 5"),
        (
            line("", ["", "buffer = 1\nservers = 2", "buffer = 2", "buffer = 1"]),
            &[1, 2, 1],
            "servers = 2",
        ),
        (
            line("", ["cards = 2", "cards = 3", "cards = 1", "cards = 2"]),
            &[2, 3, 1, 2],
            "cards = \"k_s0\"",
        ),
        (line("blocking = \"before-service\"", buffers), &[3, 0, 2], "before-service"),
        (line("wip_limit = 6", buffers), &[3, 0, 2], "wip_limit = 6"),
    ] {
        for log in logs(&scenario, "") {
            let (text, run) = found(&log);
            assert!(text.contains(key) && !text.contains("next"), "{text}");
            assert_eq!(
                (&today(&run)[..], &run["fit"]["verdict"]),
                (sizes, &"exact".into()),
                "{text}"
            );
        }
    }
}

#[test]
fn two_commands_take_the_cell_from_a_log_to_its_best_allocation() {
    let folder = Folder::with(&bundled("cell"));
    folder.write("log.csv", by_event(&trace(&bundled("cell"), "--parts 8000"), 0.0));
    let scenario = folder.run("init --log log.csv").ok().out;
    assert!(scenario.contains("next = { m") && scenario.contains("== 8\""), "{scenario}");
    let answer = folder.write("found.toml", scenario).run("run found.toml --log log.csv").ok().out;
    assert!(answer.starts_with("Fit to the log: exact."), "{answer}");
    assert!(answer.contains("Best of 495: b_m2=1 b_m3=0 b_m4=0"), "{answer}");
}

#[test]
fn classes_assembly_loops_and_arrivals_are_found_from_a_trace() {
    let arrivals = r#"station = [
      { name = "desk", arrival = "exponential(mean = 1)", mix = { a = 0.7, b = 0.3 }, buffer = 2, service = "exponential(mean = 0.9)", class.a.next = "exit", class.b = { next = "back", becomes = "c" } },
      { name = "back", service = "exponential(mean = 2)", buffer = 1, next = "exit" },
    ]"#;
    for (scenario, keys) in [
        (bundled("assembly-cell"), &["assemble = ["][..]),
        (bundled("pallet-loop"), &["initial = 5", "next = \"load\""]),
        (
            arrivals.into(),
            &["arrival = \"exponential(", "class.b.becomes = \"c\"", "mix = {", "== 3\""],
        ),
    ] {
        let (text, run) = found(&logs(&scenario, "")[1]);
        assert!(keys.iter().all(|key| text.contains(key)), "{text}");
        assert_ne!(run["fit"]["verdict"], "poor", "{text}");
    }
}

#[test]
fn a_few_stray_rows_do_not_change_what_is_found() {
    let [clean, _] = logs(&line("", ["", "buffer = 3", "buffer = 0", "buffer = 2"]), "");
    // One part in a hundred lacks its rows at the first station, and another at the third.
    let is_lost = |row: &str| {
        let cells: Vec<&str> = row.split(',').collect();
        [("s0", "11"), ("s2", "77")]
            .iter()
            .any(|(station, part)| cells[1] == *station && cells[2].ends_with(part))
    };
    let mut rows: Vec<&str> = clean.lines().filter(|row| !is_lost(row)).collect();
    rows.extend(["50.5,s1,9999,s", "53.5,s1,9999,f"]);
    let (text, run) = found(&rows.join("\n"));
    assert!(
        !text.contains("next") && !text.contains("servers =") && !text.contains("arrival"),
        "{text}"
    );
    assert_eq!(today(&run).len(), 3);
}

#[test]
fn a_model_that_does_not_fit_is_warned_of() {
    let folder = Folder::with(&bundled("cell"));
    folder.write(
        "log.csv",
        folder.run("trace plant.toml --parts 3000 --set b2=1,b3=0,b4=0,b5=4,b6=3").ok().out,
    );
    let output = folder.run("run plant.toml --log log.csv --format json").ok();
    output.says(&["Fit to the log: poor", "slower than the plant did", "does not fit"]);
    // Today's allocation makes 0.7237 parts a second, and the one that wrote the log 0.7999.
    assert!((output.json()["fit"]["pace"].as_f64().unwrap() - 0.7237 / 0.7999).abs() < 0.02);
}

#[test]
fn the_trace_of_any_network_gives_a_scenario_that_runs() {
    for_random(60, |dice| {
        dice.finite = false;
        let scenario = dice.network();
        let traced = Folder::with(&scenario).run("trace plant.toml --parts 200 --warmup 0").ok();
        if !traced.err.contains("deadlock") {
            found(&traced.out);
            found(&by_event(&traced.visits(), 0.0));
        }
    });
}
