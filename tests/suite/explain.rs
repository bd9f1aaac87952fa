//! `explain` accounts for every station's time.

use serde_json::Value;

use crate::harness::{Folder, assert_near, bundled};
use crate::random_models::for_random;

fn explain(scenario: &str, flags: &str) -> Value {
    Folder::with(scenario).run(&format!("explain plant.toml --format json {flags}")).ok().json()
}

fn shares(station: &Value) -> [f64; 4] {
    ["busy", "down", "blocked", "starved"].map(|activity| station[activity].as_f64().unwrap())
}

#[track_caller]
fn assert_all_near<const N: usize>(found: [f64; N], expected: [f64; N], tolerance: f64) {
    found
        .into_iter()
        .zip(expected)
        .for_each(|(found, expected)| assert_near(found, expected, tolerance));
}

fn buffer(station: &Value) -> [f64; 2] {
    ["level", "full"].map(|figure| station["buffers"][0][figure].as_f64().unwrap())
}

#[test]
fn on_a_line_worked_by_hand() {
    // `b` works 4 and is repaired 1 for each part, so a part leaves every 5.
    let scenario = r#"station = [
      { name = "a", service = 2 },
      { name = "b", service = 4, buffer = 3, breakdown = { uptime = 4, repair = 1 } },
      { name = "c", service = 1, buffer = 2, servers = 2 },
    ]"#;
    let explained = explain(scenario, "");
    let stations = &explained["stations"];
    assert_all_near(shares(&stations[0]), [0.4, 0.0, 0.6, 0.0], 1e-9);
    assert_all_near(shares(&stations[1]), [0.8, 0.2, 0.0, 0.0], 1e-9);
    assert_all_near(shares(&stations[2]), [0.1, 0.0, 0.0, 0.9], 1e-9);
    assert_eq!([buffer(&stations[1]), buffer(&stations[2])], [[3.0, 1.0], [0.0, 0.0]]);
    assert_eq!(
        (&explained["bottleneck"], &explained["throughput"], &explained["wip"]),
        (&"b".into(), &0.2.into(), &5.2.into())
    );
}

#[test]
fn on_a_queue_of_known_steady_state() {
    // M/M/1 with two waiting slots at a load of a half: 8, 4, 2 and 1 fifteenths.
    let scenario = r#"station = [{ name = "q", arrival = "exponential(mean = 2)", service = "exponential(mean = 1)", buffer = 2 }]"#;
    let station = &explain(scenario, "--parts 50000 --replications 4")["stations"][0];
    assert_all_near(shares(station), [7.0 / 15.0, 0.0, 0.0, 8.0 / 15.0], 0.006);
    assert_all_near(buffer(station), [4.0 / 15.0, 1.0 / 15.0], 0.006);
}

#[test]
fn a_machine_that_waits_for_a_card_or_a_place_is_blocked() {
    let line =
        r#"station = [{ name = "a", service = 1 }, { name = "b", service = 3, buffer = 0 }]"#;
    for rule in ["blocking = \"before-service\"", "wip_limit = 1"] {
        let stations = &explain(&format!("{rule}\n{line}"), "")["stations"];
        assert_all_near(shares(&stations[0]), [0.25, 0.0, 0.75, 0.0], 1e-9);
        assert_all_near(shares(&stations[1]), [0.75, 0.0, 0.0, 0.25], 1e-9);
    }
}

#[test]
fn it_gives_the_figures_that_run_does() {
    for_random(24, |dice| {
        let scenario = dice.any_plant();
        let flags = "--parts 200 --warmup 20 --replications 2 --metrics wip,lead_time";
        let explained = explain(&scenario, flags);
        let ran = Folder::with(&scenario)
            .run(&format!("run plant.toml --format json {flags}"))
            .ok()
            .json();
        for field in ["values", "status", "parts", "throughput", "wip", "lead_time"] {
            assert_eq!(explained[field], ran["baseline"][field], "{field}\n{scenario}");
        }
    });
}

#[test]
fn the_table_leads_with_the_bottleneck() {
    let table = Folder::with(&bundled("breakdown-line")).run("explain plant.toml").ok().out;
    assert!(table.starts_with("Bottleneck: harden"), "{table}");
}
