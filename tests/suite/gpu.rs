//! What is special to the GPU: shaders for large plants, lanes that stay on the device, and `bench`.

use manypath::{Backend, Metric, Options, Status};
use serde_json::Value;

use crate::agreement::any_length;
use crate::harness::{Folder, TRAFFIC, bundled, everywhere, run_on};
use crate::random_models::for_random;
use crate::shaders::assert_translates;

/// A line whose third station sends some parts past the fourth, if it `branches`.
fn long_plant(stations: usize, branches: bool) -> String {
    let station = |at: usize| {
        let next = match at {
            2 if branches => "{ m3 = 0.9, m4 = 0.1 }".into(),
            _ if at + 1 == stations => "\"exit\"".into(),
            _ => format!("\"m{}\"", at + 1),
        };
        let buffer = ["", "buffer = \"b\"", "buffer = 1", "buffer = 2"][at.min(2 + at % 2)];
        let service = format!("\"exponential(mean = 1.{})\"", at % 3);
        format!("[[station]]\nname = \"m{at}\"\n{buffer}\nservice = {service}\nnext = {next}\n")
    };
    format!(
        "[variables]\nb = {{ min = 0, max = 3 }}\n{}",
        String::from_iter((0..stations).map(station))
    )
}

fn length(parts: u64, replications: u64) -> impl Fn(&mut Options) {
    move |options| {
        (options.parts, options.warmup) = (Some(parts), Some(20));
        options.replications = Some(replications);
    }
}

/// Returns the GPU's row of a `bench` in which the back ends agree.
fn benched(scenario: &str, flags: &str) -> Value {
    let bench =
        Folder::with(scenario).run(&format!("bench plant.toml --format json {flags}")).ok().json();
    assert_eq!(bench["equal"], true);
    bench["backends"]
        .as_array()
        .unwrap()
        .iter()
        .find(|row| row["backend"] == "gpu")
        .unwrap()
        .clone()
}

#[test]
fn the_shaders_that_loop_over_tables_agree_on_random_plants() {
    for_random(20, |dice| {
        let scenario = if dice.chance(0.4) { dice.any_orderly() } else { dice.any_plant() };
        let (length, traffic) = (any_length(dice), dice.chance(0.5));
        everywhere(&scenario, |options| {
            length(options);
            options.loops_over_tables = true;
            options.metrics.extend(TRAFFIC.iter().filter(|_| traffic));
        });
    });
}

#[test]
fn a_plant_of_200_stations_has_a_short_shader_and_the_same_results() {
    for branches in [false, true] {
        let scenario = long_plant(200, branches);
        let shader = Folder::with(&scenario).run("shader plant.toml").ok().out;
        assert_translates(&shader);
        assert!(shader.lines().count() < 500, "{}", shader.lines().count());
        assert!(everywhere(&scenario, length(60, 2)).iter().all(|it| it.status == Status::Ok));
    }
}

#[test]
fn a_plant_whose_cursors_are_left_in_memory_has_the_same_results() {
    for (scenario, left_out) in
        [(bundled("long-plant"), "var cursor_5 "), (long_plant(50, false), "var cursor_")]
    {
        let shader = Folder::with(&scenario).run("shader plant.toml").ok().out;
        assert!(!shader.contains("tables") && !shader.contains(left_out));
        everywhere(&scenario, length(30, 1));
    }
}

#[test]
fn the_main_loop_of_a_short_line_reads_only_draws_from_global_memory() {
    let shader = Folder::with(&bundled("flow-line-50")).run("shader plant.toml").ok().out;
    let (_, from_loop) = shader.split_once("for (; passes <").unwrap();
    let (body, _) = from_loop.split_once("cycle++").unwrap();
    assert!(body.contains("draws[") && body.contains("nearby["), "{body}");
    assert!(!["history[", "state[", "word("].iter().any(|it| body.contains(it)), "{body}");
}

/// Sending each lane's words once there and back would take more than is allowed here. So none of these
/// kinds of plant has been left to the host.
#[test]
fn a_lane_costs_the_bus_less_than_its_state() {
    for (name, flags, replications, allowed) in [
        ("flow-line-20", "--warmup 100", 16, 60),
        ("cell", "--parts 100 --metrics wip", 64, 200),
        ("long-line", "--parts 100 --warmup 20", 32, 500),
        ("machining-line", "--parts 100 --warmup 20", 32, 2_000),
    ] {
        let row = benched(&bundled(name), &format!("{flags} --replications {replications}"));
        let lanes = replications * row["candidates"].as_u64().unwrap();
        assert!(row["bytes_moved"].as_u64() < Some(allowed * lanes), "{name}: {row}");
        assert!(row["round_trips"].as_u64() > Some(0), "{row}");
        assert!(row["ceiling"].as_f64() > row["steps_per_second"].as_f64(), "{row}");
    }
}

/// The first has several tiles on one window, and the second more replications than run at once.
#[test]
fn tallies_are_the_same_however_the_lanes_are_cut_up() {
    for (name, replications) in [("flow-line-20", 13), ("long-line", 70)] {
        let [cpu, gpu] = [Backend::Simd, Backend::Gpu].map(|backend| {
            run_on(backend, &bundled(name), |options| {
                length(60, replications)(options);
                options.metrics = vec![Metric::Wip];
            })
        });
        assert!(cpu.results().eq(gpu.results()), "{name}");
    }
}

/// Lavapipe counts the loop over each station's pauses in every pass, whether or not a lane crosses one.
#[test]
fn long_dispatches_of_a_plant_with_rare_pauses_keep_within_the_limit_on_loops() {
    let scenario = format!("shifts = [\"00:00-23:00\"]\n{}", long_plant(6, true));
    everywhere(&scenario, |options| {
        (options.parts, options.warmup) = (Some(200_000), Some(0));
    });
}

#[test]
fn bench_says_what_auto_would_choose_and_why() {
    let folder = Folder::with(&bundled("cell"));
    let said = |flags: &str| folder.run(&format!("bench plant.toml --parts 50 {flags}")).ok().out;
    assert!(said("--device 1").contains("auto would choose simd: the job is too short"));
    assert!(said("--backend simd").contains("auto would choose simd: no hardware GPU"));
    let csv = said("--format csv");
    assert!(
        csv.lines().next().unwrap().ends_with("equal,ceiling,bytes_moved,round_trips"),
        "{csv}"
    );
}
