//! The max-plus view and the derivatives of `explain`.

use serde_json::{Value, json};

use crate::harness::{Folder, assert_near, bundled, trace};
use crate::nets::cassandras_queue;
use crate::random_models::{Dice, for_random};

fn explain(scenario: &str, flags: &str) -> Value {
    Folder::with(scenario).run(&format!("explain plant.toml --format json {flags}")).ok().json()
}

fn number(value: &Value) -> f64 {
    value.as_f64().unwrap()
}

fn derivative<'a>(explained: &'a Value, station: &str, duration: &str) -> &'a Value {
    let mut all = explained["derivatives"].as_array().unwrap().iter();
    all.find(|each| each["station"] == station && each["duration"] == duration).unwrap()
}

/// Each arc's ends and tokens, in a ring with chords. Only arcs down the list can be empty.
fn graph(dice: &mut Dice, size: usize) -> Vec<(usize, usize, usize)> {
    let mut ends: Vec<(usize, usize)> = (0..size).map(|from| (from, (from + 1) % size)).collect();
    (0..dice.within(0, 6))
        .for_each(|_| ends.push((dice.within(0, size - 1), dice.within(0, size - 1))));
    ends.into_iter()
        .map(|(from, to)| {
            (
                from,
                to,
                dice.within(usize::from(from >= to), 3)
                    * usize::from(from >= to || dice.chance(0.3)),
            )
        })
        .collect()
}

fn net(arcs: &[(usize, usize, usize)], times: &[String]) -> String {
    let places = |end: fn(&(usize, usize, usize)) -> usize, index| {
        (0..arcs.len())
            .filter(|&arc| end(&arcs[arc]) == index)
            .map(|arc| format!("p{arc}"))
            .collect::<Vec<_>>()
    };
    let tokens =
        arcs.iter().enumerate().map(|(arc, (.., tokens))| format!("tokens.p{arc} = {tokens}\n"));
    let transitions = times.iter().enumerate().map(|(index, time)| {
        let (takes, gives) = (places(|arc| arc.1, index), places(|arc| arc.0, index));
        format!("[[transition]]\nname = \"t{index}\"\ntakes = {takes:?}\ngives = {gives:?}\ntime = \"{time}\"\n")
    });
    tokens.chain(transitions).collect()
}

/// The greatest ratio over the circuits that go on from a path.
fn by_brute_force(
    arcs: &[(usize, usize, usize)],
    times: &[usize],
    path: &[usize],
    tokens: usize,
) -> f64 {
    let onward = arcs.iter().filter(|arc| Some(&arc.0) == path.last());
    let ratios = onward.map(|&(_, to, more)| match path.iter().position(|&seen| seen == to) {
        Some(0) => {
            path.iter().map(|&index| times[index]).sum::<usize>() as f64 / (tokens + more) as f64
        }
        Some(_) => 0.0,
        None => by_brute_force(arcs, times, &[path, &[to]].concat(), tokens + more),
    });
    ratios.fold(0.0, f64::max)
}

#[test]
fn the_cycle_ratio_is_the_greatest_over_all_circuits_and_the_matrix_gives_the_path() {
    for_random(60, |dice| {
        let size = dice.within(1, 7);
        let (mut arcs, times) =
            (graph(dice, size), (0..size).map(|_| dice.within(1, 9)).collect::<Vec<_>>());
        let scenario = net(&arcs, &times.iter().map(usize::to_string).collect::<Vec<_>>());
        // A transition fires one at a time.
        arcs.extend((0..size).map(|index| (index, index, 1)));
        let expected =
            (0..size).map(|first| by_brute_force(&arcs, &times, &[first], 0)).fold(0.0, f64::max);
        let explained = explain(&scenario, "--matrix --parts 5040 --warmup 200");
        let view = &explained["max_plus"];
        assert_near(number(&view["cycle_time"]), expected, 1e-9);
        assert_near(number(&explained["cycle_time"]), expected, 0.01);
        let circuit: Vec<usize> = view["critical_circuit"]
            .as_array()
            .unwrap()
            .iter()
            .map(|name| name.as_str().unwrap()[1..].parse().unwrap())
            .collect();
        let least = |(from, to): (&usize, &usize)| {
            arcs.iter().filter(|arc| (arc.0, arc.1) == (*from, *to)).map(|arc| arc.2).min().unwrap()
        };
        let tokens: usize = circuit.iter().zip(circuit.iter().cycle().skip(1)).map(least).sum();
        assert_near(
            circuit.iter().map(|&index| times[index]).sum::<usize>() as f64 / tokens as f64,
            expected,
            1e-9,
        );

        let (states, rows) = (
            view["matrix"]["states"].as_array().unwrap(),
            view["matrix"]["rows"].as_array().unwrap(),
        );
        let output = states.iter().position(|state| *state == format!("t{}(k)", size - 1)).unwrap();
        let mut x = vec![0.0; states.len()];
        for firing in trace(&scenario, "--parts 12 --warmup 0")
            .iter()
            .filter(|row| row.station == format!("t{}", size - 1))
        {
            let product = |row: &Value| {
                (0..x.len())
                    .filter_map(|at| Some(row[at].as_f64()? + x[at]))
                    .fold(f64::MIN, f64::max)
            };
            x = rows.iter().map(product).collect();
            assert_eq!(Some(x[output]), firing.finish, "{scenario}");
        }
    });
}

/// His state is (a(k+1), d(k)) and ours is (a(k), d(k)). With a(k+1) = a(k) + 5, his matrix
/// [[5, ε], [3, 3]] becomes this one.
#[test]
fn a_queues_matrix_is_cassandrass_equation_29() {
    let [station, _, net] = cassandras_queue("5", "3");
    for scenario in [station, net] {
        let view = &explain(&scenario, "--matrix")["max_plus"];
        assert_eq!(
            (&view["matrix"]["rows"], &view["cycle_time"]),
            (&json!([[5.0, null], [8.0, 3.0]]), &json!(5.0))
        );
    }
    Folder::with(&bundled("cell")).run("explain plant.toml --matrix").refused(&["event graph"]);
}

#[test]
fn a_line_is_bounded_by_its_slowest_machine_or_its_cards() {
    let line = r#"station = [
      { name = "a", service = "exponential(mean = 2)" },
      { name = "b", service = 2, buffer = 1, breakdown = { uptime = 10, repair = 5 } },
      { name = "c", service = "uniform(min = 1, max = 4)", buffer = 0 },
    ]"#;
    let explained = explain(line, "");
    assert_eq!(
        explained["max_plus"],
        json!({ "cycle_time": 3.0, "critical_circuit": ["b"], "matrix": null })
    );
    assert!(number(&explained["cycle_time"]) > 3.0);
    let capped = explain(&format!("wip_limit = 2\n{line}"), "");
    assert_eq!(
        capped["max_plus"],
        json!({ "cycle_time": 3.75, "critical_circuit": ["a", "b", "c"], "matrix": null })
    );
}

#[test]
fn perturbation_derivatives_match_finite_differences() {
    let check = |scenario: &dyn Fn(&[f64]) -> String, means: &[f64], key: &str| {
        let run = |means: &[f64]| {
            explain(&format!("resolution = 1e-7\n{}", scenario(means)), "--parts 1500")
        };
        let explained = run(means);
        assert_eq!(explained["derivatives_by"], "perturbation-analysis");
        for index in 0..means.len() {
            let [longer, shorter] = [1e-4, -1e-4].map(|step| {
                let mut nudged = means.to_vec();
                nudged[index] += step;
                number(&run(&nudged)["cycle_time"])
            });
            assert_near(
                number(&derivative(&explained, &format!("t{index}"), key)["derivative"]),
                (longer - shorter) / 2e-4,
                0.004,
            );
        }
    };
    for_random(8, |dice| {
        let size = dice.within(2, 4);
        let (arcs, means) =
            (graph(dice, size), (0..size).map(|_| dice.within(1, 3) as f64).collect::<Vec<_>>());
        check(
            &|means| {
                net(
                    &arcs,
                    &means
                        .iter()
                        .map(|mean| format!("erlang(stages = 2, mean = {mean})"))
                        .collect::<Vec<_>>(),
                )
            },
            &means,
            "time",
        );
    });
    for room in [["", "buffer = 0", "buffer = 2"], ["cards = 1", "cards = 2", "cards = 1"]] {
        let station = |(index, mean): (usize, &f64)| {
            format!(
                "[[station]]\nname = \"t{index}\"\nservice = \"exponential(mean = {mean})\"\n{}\n",
                room[index]
            )
        };
        check(
            &|means| means.iter().enumerate().map(station).collect(),
            &[1.0, 1.3, 0.8],
            "service",
        );
    }
}

#[test]
fn paired_differences_match_theory() {
    // A lone machine takes s (1 + r / u) for a part.
    let failing = r#"station = [{ name = "m", service = "exponential(mean = 2)", breakdown = { uptime = "exponential(mean = 10)", repair = 5 } }]"#;
    let explained = explain(failing, "--parts 100000");
    assert_eq!(explained["derivatives_by"], "paired-differences");
    for (duration, expected) in [("service", 1.5), ("repair", 0.2), ("uptime", -0.1)] {
        let found = derivative(&explained, "m", duration);
        assert_near(
            number(&found["derivative"]),
            expected,
            2.0 * (number(&found["interval"][1]) - number(&found["derivative"])),
        );
        assert_near(number(&found["derivative"]), expected, 0.06 * expected.abs());
    }

    // Scaling every duration scales the cycle time, so means times derivatives sum to it (Euler).
    let folder = Folder::with(&bundled("cell"));
    folder.write("log.csv", folder.run("trace plant.toml").ok().out);
    let logged = folder.run("explain plant.toml --format json --log log.csv").ok().json();
    for explained in [
        explain(&bundled("cell"), ""),
        logged,
        explain(&bundled("kanban-cells"), "--set cards=2 --parts 30000"),
    ] {
        let all = explained["derivatives"].as_array().unwrap();
        let sum: f64 =
            all.iter().map(|each| number(&each["mean"]) * number(&each["derivative"])).sum();
        assert_near(
            sum / number(&explained["cycle_time"]),
            1.0,
            if all.len() > 6 { 0.25 } else { 0.02 },
        );
    }
    assert!(folder.run("explain plant.toml").ok().out.contains("Speed up: m"));
}
