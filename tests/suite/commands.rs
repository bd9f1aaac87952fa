//! What the commands print.

use std::io::Read;
use std::process::Stdio;

use serde_json::json;

use crate::harness::{Folder, bundled, finish};

#[test]
fn run_leads_with_the_answer() {
    let table = Folder::with(&bundled("cell")).run("run plant.toml --top 2").ok().out;
    let lines: Vec<&str> = table.lines().collect();
    assert!(lines[0].starts_with("Move 4 slots from before \"m3\" (-2) and \"m4\" (-2) to"));
    assert_eq!(lines[3], "Best of 495: b2=1 b3=0 b4=0 b5=4 b6=3");
    assert!(
        lines[1].starts_with("Throughput 0.")
            && lines[1].contains("% above today's 0.7")
            && lines[1].contains("oo close to call")
    );
    assert!(lines[8].contains(" 242 ") && lines[8].ends_with("today"), "{table}");
}

#[test]
fn json_has_the_promised_fields() {
    let scenario = r#"variables = { b = { values = [0, 1], now = 0 }, v = { values = [0.5], now = 0.5 } }
    run = { parts = 4, warmup = 1 }
    station = [{ name = "a", service = "2 - b" }, { name = "b", service = "v", buffer = 0 }]"#;
    let mut ran = Folder::with(scenario)
        .run("run plant.toml --format json --backend scalar --threads 1 --top 1 --metrics wip")
        .ok()
        .json();
    assert!(ran["seconds"].take().is_f64());
    let row = |rank, b: u32| {
        let time = f64::from(2 - b);
        json!({
            "rank": rank, "id": b, "values": { "b": b, "v": 0.5 }, "status": "ok", "parts": 4, "objective": 1.0 / time,
            "interval": null, "throughput": 1.0 / time, "cycle_time": time, "wip": 1.0 + 0.5 / time,
            "intervals": { "throughput": null, "cycle_time": null, "wip": null },
        })
    };
    let expected = json!({
        "backend": "scalar", "device": "1 thread", "candidates": 2, "steps": 20, "seconds": null,
        "run": { "parts": 4, "warmup": 1, "replications": 1, "reason": null },
        "gain": { "amount": 0.5, "interval": null }, "warnings": [],
        "results": [row(1, 1)], "baseline": row(2, 0),
    });
    assert_eq!(ran, expected);
}

#[test]
fn csv_has_a_row_for_each_candidate_and_can_be_a_candidate_list() {
    let folder = Folder::with(&bundled("kanban-1"));
    let table = folder.run("run plant.toml --format csv --top 4").ok().out;
    assert!(table.starts_with(
        "rank,id,k2,k3,status,parts,objective,interval_low,interval_high,throughput,cycle_time\n1,"
    ));
    assert_eq!(table.lines().count(), 5);
    assert_eq!(
        folder
            .write("top.csv", &table)
            .run("run plant.toml --format csv --candidates top.csv")
            .ok()
            .out,
        table
    );
}

#[test]
fn init_prints_every_bundled_scenario_away_from_the_checkout() {
    let folder = Folder::with("");
    for entry in std::fs::read_dir("scenarios").unwrap() {
        let path = entry.unwrap().path();
        let name = path.file_stem().unwrap().to_str().unwrap();
        assert_eq!(folder.run(&format!("init {name}")).ok().out, bundled(name));
    }
}

#[test]
fn check_says_what_was_understood() {
    let said = Folder::with(&bundled("cell")).run("check plant.toml").ok().out;
    for piece in [
        "6 stations",
        "m1: source; 0.5 s; to m2",
        "m2: 1 s; to m3, m4, m5",
        "495",
        "b2=1 b3=2",
        "30,000 parts",
        "Marking",
    ] {
        assert!(said.contains(piece), "{piece:?} is not in\n{said}");
    }
}

#[test]
fn with_no_driver_auto_runs_on_the_cpu_and_gpu_says_so() {
    let folder = Folder::with(&bundled("cell"));
    let without_driver =
        |arguments: &str| finish(folder.command(arguments).env("WGPU_BACKEND", "none"));
    assert_eq!(
        without_driver("run plant.toml --parts 99 --format json").ok().json()["backend"],
        "simd"
    );
    assert!(without_driver("devices").ok().out.contains("no adapter"));
    let refused = without_driver("run plant.toml --backend gpu");
    assert_eq!((refused.code, refused.out.as_str()), (Some(1), ""));
    refused.says(&["no GPU adapter", "--backend simd"]);
    assert!(!folder.run("devices").ok().out.contains("no adapter"));
}

#[test]
fn a_closed_pipe_ends_a_long_trace_quietly() {
    let folder = Folder::with(&bundled("cell"));
    let mut child = folder
        .command("trace plant.toml --parts 1e9")
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    child.stdout.take().unwrap().read_exact(&mut [0; 100]).unwrap();
    let output = child.wait_with_output().unwrap();
    assert!(output.status.success() && output.stderr.is_empty());
}

#[test]
fn bench_times_every_back_end_and_finds_them_equal() {
    let folder = Folder::with(&bundled("cell"));
    let bench = folder.run("bench plant.toml --parts 300 --format json").ok().json();
    let rows = bench["backends"].as_array().unwrap();
    let of = |name: &str| rows.iter().find(|row| row["backend"] == name).unwrap();
    assert!(bench["equal"] == true && of("scalar")["times_scalar"] == 1.0);
    assert!(
        ["drawing", "compiling", "uploading", "kernels", "reading_back"].iter().all(|phase| of(
            "gpu"
        )[phase]
            .as_f64()
            > Some(0.0))
    );
    assert!(of("simd")["uploading"] == 0.0 && of("simd")["steps"].as_u64() > Some(495 * 4 * 300));
}

#[test]
fn an_adapter_can_be_named_and_auto_gives_it_a_trial() {
    let folder = Folder::with(&bundled("cell"));
    let device =
        folder.run("run plant.toml --parts 50 --backend gpu --device 1 --format json").ok().json()
            ["device"]
            .take();
    assert!(folder.run("devices").ok().out.contains(&format!("1: {}", device.as_str().unwrap())));
    folder
        .run("run plant.toml --backend gpu --device nonesuch")
        .refused(&["\"nonesuch\"", "devices"]);
    // The job is large enough for a trial, and the record ends it early whichever wins.
    folder.write(
        "plant.toml",
        bundled("cell")
            .replace("exponential(mean = 0.5)", &format!("sequence({})", "1, ".repeat(99))),
    );
    let flags = "run plant.toml --format json --replications 9 --warmup 60000 --top 1";
    let [auto, simd] =
        ["--device 1", "--backend simd"].map(|on| folder.run(&format!("{flags} {on}")).ok().json());
    assert_eq!(auto["results"], simd["results"]);
}
