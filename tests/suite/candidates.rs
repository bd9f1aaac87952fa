//! Which candidates there are, their ids, and their order in the results.

use manypath::{Backend, Status};

use crate::harness::{Folder, bundled, everywhere, run_on};
use crate::random_models::for_random;

const MACHINE: &str = "station = [{ name = \"m\", service = 1 }]\nrun = { parts = 1 }\n";

fn ids(folder: &Folder, flags: &str) -> Vec<Option<u64>> {
    let ran = folder
        .run(&format!("run plant.toml --parts 100 --format json --top all {flags}"))
        .ok()
        .json();
    let mut ids: Vec<_> =
        ran["results"].as_array().unwrap().iter().map(|row| row["id"].as_u64()).collect();
    ids.sort_unstable();
    ids
}

#[test]
fn pruning_lists_what_trying_every_point_would() {
    type Relation = (&'static str, fn(&i32, &i32) -> bool);
    let relations: [Relation; 6] = [
        ("==", i32::eq),
        ("!=", i32::ne),
        ("<=", i32::le),
        (">=", i32::ge),
        ("<", i32::lt),
        (">", i32::gt),
    ];
    for_random(200, |dice| {
        let mut points: Vec<[i32; 3]> = (-2..=5)
            .flat_map(|a| [4, -1, 2].into_iter().flat_map(move |b| [1, 4, 7].map(|c| [a, b, c])))
            .collect();
        let mut constraints = Vec::new();
        for _ in 0..dice.within(1, 3) {
            let [p, q, r, square] =
                [3, 3, 3, 1].map(|reach| dice.within(0, 2 * reach) as i32 - reach as i32);
            let side = |[a, b, c]: [i32; 3]| p * a + q * b - r * c + square * a * b;
            let ((sign, holds), target) = (dice.pick(&relations), side(dice.pick(&points)));
            if points.iter().any(|&point| holds(&side(point), &target)) {
                points.retain(|&point| holds(&side(point), &target));
                let product =
                    if square == 0 { String::new() } else { format!(" + {square} * a * b / 10") };
                constraints.push(format!(
                    "0.1 * ({p} * a + b * {q}){product} {sign} ({target} + {r} * c) / 10"
                ));
            }
        }
        let scenario = format!(
            "{MACHINE}constraints = {constraints:?}
            variables = {{ a = {{ min = -2, max = 5 }}, b = {{ values = [4, -1, 2] }}, c = {{ min = 1, max = 8, step = 3 }} }}"
        );
        let ranking = run_on(Backend::Scalar, &scenario, |options| options.threads = Some(1));
        let listed: Vec<[i32; 3]> = ranking
            .results()
            .map(|outcome| [0, 1, 2].map(|at| outcome.values[at].1 as i32))
            .collect();
        assert_eq!(listed, points, "{scenario}");
    });
}

#[test]
fn a_million_candidates_are_listed_from_a_box_of_thirty_billion() {
    let said = Folder::with(&bundled("flow-line-128")).run("check plant.toml").ok().out;
    assert!(said.contains("1016127") && said.contains("max-plus"), "{said}");
}

#[test]
fn ids_come_from_the_whole_scenario() {
    let folder = Folder::with(&bundled("cell"));
    assert_eq!(ids(&folder, "--set b2=1,b3=0,b4=0,b5=4"), [Some(169)]);
    folder.write("list.csv", "b6,b5,b4,b3,b2\n1,2,2,2,1\n3,4,0,0,1\n\n3,4,0,0,1\n8,8,8,8,8\n");
    assert_eq!(ids(&folder, "--candidates list.csv"), [None, Some(169), Some(242)]);
    folder
        .run("check plant.toml --candidates list.csv")
        .ok()
        .says(&["only once: line 5", "no id: line 6"]);
}

#[test]
fn a_space_too_large_to_list_has_no_ids_but_can_be_pinned() {
    let variables = "variables = { a = { min = 0, max = 99999 }, b = { min = 0, max = 99999 }, c = { min = 1, max = 2 } }";
    assert_eq!(ids(&Folder::with(&format!("{MACHINE}{variables}")), "--set a=5,b=7"), [None, None]);
}

#[test]
fn a_baseline_that_is_no_candidate_is_still_compared() {
    let ranking = run_on(Backend::Simd, &bundled("cell"), |options| {
        options.set = vec![("b3".into(), 0.0), ("b4".into(), 0.0)]
    });
    let today = ranking.baseline().unwrap();
    assert_eq!((ranking.results().len(), today.rank, today.id), (45, None, Some(242)));
    assert_eq!(
        ranking.gain().unwrap().amount,
        ranking.best().objective.unwrap() - today.objective.unwrap()
    );
}

#[test]
fn results_go_by_status_then_objective_then_throughput_then_id() {
    let scenario = r#"minimize = "cost"
    constraints = ["throughput >= 0.4"]
    variables = { cost = { values = [2, 1] }, time = { min = 1, max = 3 }, colour = { min = 0, max = 1 } }
    station = [{ name = "m", service = "4 - time" }]"#;
    let results = everywhere(scenario, |_| {});
    assert!(
        results
            .iter()
            .map(|outcome| outcome.id.unwrap())
            .eq([10, 11, 8, 9, 4, 5, 2, 3, 6, 7, 0, 1])
    );
    assert!(results.iter().enumerate().all(|(place, outcome)| outcome.status
        == if place < 8 { Status::Ok } else { Status::Infeasible }));
}

#[test]
fn like_candidates_are_too_close_to_call_and_unlike_ones_are_not() {
    // A line and its mirror image make the same. No slots at all make far less.
    let scenario = r#"constraints = ["x + y <= 3"]
    variables = { x = { min = 0, max = 2 }, y = { min = 0, max = 2 } }
    station = [
      { name = "a", service = "exponential(mean = 1)" },
      { name = "b", service = "exponential(mean = 1)", buffer = "x" },
      { name = "c", service = "exponential(mean = 1)", buffer = "y" },
    ]"#;
    let close = |seed| {
        let ranking = run_on(Backend::Simd, scenario, |options| options.seed = Some(seed));
        assert!(
            ranking.too_close().all(|outcome| outcome.values[0].1 + outcome.values[1].1 == 3.0)
        );
        ranking.too_close().len()
    };
    assert!((0..40).map(close).sum::<usize>() >= 34);
}

#[test]
fn a_search_can_start_among_very_many_listed_values() {
    let values = Vec::from_iter(0..260_000);
    let scenario = format!(
        r#"variables = {{ a.values = {values:?}, b.values = {values:?} }}
    station = [{{ name = "s", service = 1 }}, {{ name = "t", service = 1, buffer = "a + b" }}]"#
    );
    assert!(Folder::with(&scenario).run("check plant.toml").ok().out.contains("too many to list"));
}
