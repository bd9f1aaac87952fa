//! Control against the papers' results, exact values and hand-worked plants.

use manypath::Backend;
use serde_json::Value;

use crate::harness::{Folder, Output, assert_near, bundled, run_on, throughput};
use crate::published::reference;
use crate::random_models::for_random;

fn control(scenario: &str, flags: &str) -> Output {
    Folder::with(scenario).run(&format!("control plant.toml --format json {flags}"))
}

fn ids(output: &Output) -> Vec<usize> {
    output.json_lines().iter().map(|line| line["id"].as_u64().unwrap() as usize).collect()
}

/// The first number in the line of the summary that starts so, after any `name=value`.
fn summary(output: &Output, start: &str) -> f64 {
    let line = output.err.lines().find(|line| line.starts_with(start)).unwrap();
    line.split_whitespace().find_map(|word| word.replace(',', "").parse().ok()).unwrap()
}

fn mean(values: impl IntoIterator<Item = f64>) -> f64 {
    let values: Vec<f64> = values.into_iter().collect();
    values.iter().sum::<f64>() / values.len() as f64
}

fn seeds(scenario: &str, flags: &str) -> Vec<Output> {
    let seeds = std::env::var("MANYPATH_SEEDS").map_or(2, |seeds| seeds.parse().unwrap());
    (1..=seeds)
        .map(|seed| control(&bundled(scenario), &format!("{flags} --seed {seed}")).ok())
        .collect()
}

/// Table 2 and Figure 2 of Martinelli, Nicosia and Valigi (2000).
#[test]
fn time_local_control_of_the_cell_is_nearly_as_good_as_its_best_allocation() {
    let exact = reference("cell-exact");
    let mut steps = Vec::new();
    for neighbours in ["all", "one-move"] {
        let runs = seeds("cell", &format!("--method time-local --neighbours {neighbours}"));
        let chosen = |from: usize| runs.iter().flat_map(move |run| ids(run).split_off(from));
        let top_two = mean(chosen(0).map(|id| f64::from(id == 169 || id == 168)));
        let late = mean(chosen(30).map(|id| exact[id][6] / exact[169][6]));
        let against =
            |other| mean(runs.iter().map(|run| summary(run, "controlled") / summary(run, other)));
        let (best, today) = (against("best fixed"), against("uncontrolled"));
        steps.push(summary(&runs[0], "Reconstruction"));
        println!(
            "{neighbours}: top two {top_two:.3}, late {late:.4}, of the best {best:.4}, of today {today:.4}, {steps:?} steps"
        );
        assert!(top_two >= 0.7 && late > 0.99 && best >= 0.99 && (1.085..1.12).contains(&today));
    }
    assert!(steps[1] < steps[0] / 10.0);
}

#[test]
fn basic_control_settles_on_the_best() {
    for run in seeds("cell", "--method basic --period 1000") {
        assert_eq!(ids(&run)[25..], [169; 5]);
    }
}

#[test]
fn control_follows_a_shifting_mix_and_the_adaptive_method_does_so_in_few_moves() {
    let mixes =
        ["0.05, m4 = 0.05, m5 = 0.9", "0.9, m4 = 0.05, m5 = 0.05", "0.05, m4 = 0.9, m5 = 0.05"];
    let shares = mixes.map(|mix| {
        let steady = bundled("cell").replace(mixes[0], mix);
        let ranking = run_on(Backend::Simd, &steady, |options| options.parts = Some(80_000));
        let mut results: Vec<_> = ranking.results().collect();
        results.sort_by_key(|outcome| outcome.id);
        results
            .iter()
            .map(|each| throughput(each) / throughput(&ranking.best()))
            .collect::<Vec<_>>()
    });
    let [(time_local, its_moves), (adaptive, moves)] = ["time-local", "adaptive"].map(|method| {
        let runs = seeds("cell-shifting", &format!("--method {method}"));
        let in_force = || runs.iter().map(|run| [vec![242], ids(run)].concat());
        let share = |ids: Vec<usize>| mean((0..60).map(|period| shares[period / 20][ids[period]]));
        let moves =
            |ids: Vec<usize>| ids.windows(2).filter(|pair| pair[0] != pair[1]).count() as f64;
        (mean(in_force().map(share)), mean(in_force().map(moves)))
    });
    println!("time-local {time_local:.4} in {its_moves} moves, adaptive {adaptive:.4} in {moves}");
    assert!(time_local > 0.985 && adaptive > time_local - 0.001 && moves <= its_moves / 3.0);
}

#[test]
fn the_adaptive_method_feels_a_change_of_speed_among_neighbours_too() {
    let scenario = r#"
        constraints = ["b2 + b3 == 6"]
        variables = { b2 = { min = 0, max = 6, now = 3 }, b3 = { min = 0, max = 6, now = 3 } }
        station = [
          { name = "a", service = "exponential(mean = 1)" },
          { name = "b", service = "exponential(mean = 1)", buffer = "b2" },
          { name = "c", service = "exponential(mean = 0.2)", buffer = "b3" },
        ]
        change = [
          { after = 10000, station = "a", service = "exponential(mean = 0.2)" },
          { after = 10000, station = "c", service = "exponential(mean = 1)" },
        ]"#;
    for neighbours in ["all", "one-move"] {
        let flags = format!("--parts 20000 --warmup 0 --neighbours {neighbours}");
        let b2 = ids(&control(scenario, &flags).ok());
        assert!(b2[19] >= 5 && b2[30] <= 1, "{b2:?}");
    }
}

/// The slot is only a cost, so it goes at the first decision, while a part is in it.
const CUT: &str = r#"
    maximize = "throughput - slots"
    variables.slots = { min = 0, max = 2, now = 2 }
    station = [
      { name = "a", service = 1, supply = 6 },
      { name = "b", service = 4, buffer = "slots" },
    ]"#;

#[test]
fn a_buffer_that_is_cut_keeps_its_parts_and_admits_none_until_they_are_gone() {
    let lines = control(CUT, "--method time-local --period 2 --metrics wip").ok().json_lines();
    let field =
        |name: &str| lines.iter().map(|line| line[name].as_f64().unwrap()).collect::<Vec<_>>();
    // All six parts leave, and the second station is never idle.
    assert_eq!((field("parts"), field("end_time")), (vec![2.0; 3], vec![9.0, 17.0, 25.0]));
    assert_eq!(field("id"), [0.0; 3]);
    // At time 9 the second station has one part in service and one waiting.
    let must_fit = control(CUT, "--method time-local --period 2 --must-fit").ok();
    assert_eq!(ids(&must_fit)[0], 1);
}

#[test]
fn a_period_can_be_a_span_of_time() {
    let lines = control(&format!("time_unit = \"min\"\n{CUT}"), "--period 600s").ok().json_lines();
    let figures =
        |line: &Value| ["end_time", "parts", "throughput"].map(|name| line[name].as_f64().unwrap());
    assert_eq!(lines.iter().map(figures).collect::<Vec<_>>(), [[10.0, 2.0, 0.2], [20.0, 2.0, 0.2]]);
}

/// The second period begins with a stock at the slow station, which only the largest buffer holds.
/// Its record has one service there for each of them, and none at the first station in time.
#[test]
fn the_start_rules_put_the_plants_parts_in_the_reconstruction() {
    let scenario = r#"
        variables.slots = { values = [0, 2], now = 2 }
        station = [
          { name = "a", service = "sequence(1, 1, 1, 1, 9, 1, 1, 9, 9, 9)" },
          { name = "b", service = "sequence(8, 1, 1, 1, 1, 1, 1, 1, 1, 1)", buffer = "slots" },
        ]"#;
    let steps = |start: &str| {
        let flags = format!("--method time-local --period 3 --parts 6 --start {start}");
        summary(&control(scenario, &flags).ok(), "Reconstruction")
    };
    // With more parts at the start, more of the record's services are reached.
    assert!(steps("empty") < steps("nearest"), "{:?}", ["empty", "common", "nearest"].map(steps));
    for start in ["common", "nearest"] {
        let chosen = ids(&control(
            &bundled("cell"),
            &format!("--method time-local --parts 10000 --start {start}"),
        )
        .ok());
        assert!(chosen.iter().filter(|id| [168, 169].contains(*id)).count() >= 13, "{chosen:?}");
    }
}

#[test]
fn basic_control_resumes_to_the_same_choice_as_a_run_on_the_log_so_far() {
    for name in ["cell", "assembly-cell", "breakdown-line"] {
        let folder = Folder::with(
            &bundled(name)
                .replace("replications", "# replications")
                .replace("warmup", "# warmup")
                .replace("\nparts", "\n# parts"),
        );
        let trace = folder.run("trace plant.toml --parts 320 --warmup 0").ok();
        folder.write("log.csv", &trace.out);
        let flags = "--format json --log log.csv --method basic --period 40";
        for line in folder.run(&format!("control plant.toml {flags}")).ok().json_lines() {
            let rows = trace.out.lines().skip(1).zip(trace.visits());
            let so_far = rows.filter(|(_, visit)| {
                visit.leave.is_some() && visit.leave <= line["end_time"].as_f64()
            });
            let so_far: Vec<&str> =
                trace.out.lines().take(1).chain(so_far.map(|(row, _)| row)).collect();
            folder.write("so-far.csv", so_far.join("\n"));
            let run =
                folder.run("run plant.toml --format json --log so-far.csv --top all").ok().json();
            let results = run["results"].as_array().unwrap();
            let chosen = results.iter().find(|result| result["id"] == line["id"]).unwrap();
            assert_eq!(chosen["objective"], results[0]["objective"], "{name}: {line}");
        }
    }
}

#[test]
fn the_controller_decides_from_the_record_alone() {
    let folder = Folder::with(&bundled("cell"));
    folder.write("log.csv", folder.run("trace plant.toml --parts 1600").ok().out);
    let flags = "--format json --method time-local";
    let logged = folder.run(&format!("control plant.toml {flags} --log log.csv")).ok().json_lines();
    // Until its first decision, the simulated plant is the one that wrote the log.
    assert_eq!(
        logged[0],
        folder.run(&format!("control plant.toml {flags} --parts 500")).ok().json()
    );
    let misled = bundled("cell")
        .replace("mean = 3", "mean = 0.7")
        .replace("m3 = 0.05, m4 = 0.05, m5 = 0.9", "m3 = 1, m4 = 0, m5 = 0");
    folder.write("plant.toml", misled);
    assert_eq!(
        logged,
        folder.run(&format!("control plant.toml {flags} --log log.csv")).ok().json_lines()
    );
    assert_eq!(logged.len(), 3);
}

#[test]
fn a_plant_that_is_never_moved_is_the_uncontrolled_one() {
    let output = control(
        &bundled("pallet-loop"),
        "--parts 3000 --set pallets=5,welders=1,b_weld=2,b_press=2",
    )
    .ok();
    assert_near(summary(&output, "controlled"), summary(&output, "uncontrolled"), 1e-9);
    // Pallets and a welder come and go without stopping the loop.
    let free =
        control(&bundled("pallet-loop"), "--parts 3000 --method time-local --period 100").ok();
    assert!(
        summary(&free, "controlled") > summary(&free, "uncontrolled") && ids(&free).len() == 33
    );
}

#[test]
fn the_back_ends_decide_alike() {
    let methods = [
        "basic",
        "adaptive",
        "time-local --start a",
        "time-local --start b --must-fit",
        "adaptive --neighbours one-move",
    ];
    let decided = std::cell::Cell::new(0);
    for_random(25, |dice| {
        let (scenario, method) = match dice.within(0, 7) {
            0 => (bundled("kanban-cells"), dice.pick(&methods[..2])),
            1 => (bundled("failing-queue"), dice.pick(&methods[..2])),
            _ => (dice.any_plant(), dice.pick(&methods)),
        };
        // A variable in a duration cannot be controlled.
        let scenario = scenario
            .replace("service = \"z\"", "service = 2")
            .replace("time = \"z\"", "time = 2")
            .replace("2, y)", "2, 3)");
        let scenario = scenario.replace("stages = y, mean = z", "stages = 3, mean = 2");
        let on = |backend| {
            control(
                &scenario,
                &format!(
                    "--parts 200 --warmup 0 --period 25 --method {method} --backend {backend}"
                ),
            )
        };
        let expected = on("scalar");
        assert!(matches!(expected.code, Some(0 | 2)), "{}\n{scenario}", expected.err);
        decided.set(decided.get() + expected.out.lines().count());
        for backend in ["simd", "gpu"].into_iter().filter(|_| expected.code == Some(0)) {
            assert_eq!(on(backend).ok().out, expected.out, "{backend} {method}\n{scenario}");
        }
    });
    assert!(decided.get() > 50, "{decided:?}");
}

#[test]
fn what_cannot_be_controlled_is_refused() {
    for (name, flags, pieces) in [
        ("flow-line-20", "", &["r1", "duration", "--set"][..]),
        ("cell", "--method basic --neighbours one-move", &["basic", "neighbours"]),
        ("cell", "--method basic --start b", &["--start"]),
        ("pallet-loop", "--start a", &["circulate"]),
        ("cell", "--period 1e-9s", &["nothing happened", "--period"]),
        ("cell", "--period 0", &["number of parts"]),
    ] {
        control(&bundled(name), flags).refused(pieces);
    }
}
