//! Against Markov chains, Cassandras's equations and the other kernels.

use manypath::{Kernel, Options, Outcome};

use super::*;
use crate::harness::{by_recursion, forcing};

/// The steady state of a chain whose `moves` from a state are rates and next states.
fn steady_state<S: PartialEq + Copy>(
    first: S,
    moves: impl Fn(S) -> Vec<(f64, S)>,
) -> Vec<(S, f64)> {
    let (mut states, mut rates, mut from) = (vec![first], Vec::new(), 0);
    while from < states.len() {
        for (rate, next) in moves(states[from]) {
            states.extend((!states.contains(&next)).then_some(next));
            rates.push((from, states.iter().position(|state| *state == next).unwrap(), rate));
        }
        from += 1;
    }
    let mut shares = vec![1.0 / states.len() as f64; states.len()];
    for _ in 0..20_000 {
        let before = shares.clone();
        for &(from, to, rate) in &rates {
            shares[from] -= 0.05 * rate * before[from];
            shares[to] += 0.05 * rate * before[from];
        }
    }
    states.into_iter().zip(shares).collect()
}

#[test]
fn the_four_cell_kanban_net_matches_its_markov_chain() {
    let results = long_run(&bundled("kanban-cells"), &[]);
    for (outcome, exact) in results.iter().zip([0.0926, 0.1739, 0.2331, 0.2759]) {
        assert_near(throughput(outcome), exact, 0.005 * exact);
    }
    assert_eq!(results.len(), 4);
}

#[test]
fn a_weighted_net_matches_its_markov_chain() {
    let scenario = r#"
        count = "pack"
        wip = ["made"]
        marked = ["made >= batch"]
        variables.batch = { min = 1, max = 3 }
        tokens.room = 5
        transition = [
          { name = "make", takes = { room = 2 }, gives = { made = 2 }, time = "exponential(rate = 1)" },
          { name = "pack", takes = { made = "batch" }, gives = { room = "batch" }, time = "exponential(rate = 0.7)" },
          { name = "spoil", takes = ["made"], gives = ["room"], time = "exponential(rate = 0.2)" },
        ]"#;
    for (outcome, batch) in long_run(scenario, &METERS).iter().zip(1..) {
        let moves = |made: i32| {
            [(1.0, made + 2), (0.7, made - batch), (0.2, made - 1)]
                .into_iter()
                .filter(|(_, next)| (0..=5).contains(next))
                .collect()
        };
        let chain = steady_state(0, moves);
        let can_pack: f64 =
            chain.iter().filter(|(made, _)| *made >= batch).map(|(_, share)| share).sum();
        let mean: f64 = chain.iter().map(|(made, share)| f64::from(*made) * share).sum();
        assert_near(throughput(outcome), 0.7 * can_pack, 0.003);
        assert_near(outcome.metric(Metric::Marked).unwrap(), can_pack, 0.003);
        assert_near(outcome.metric(Metric::Wip).unwrap(), mean, 0.01);
    }
}

#[test]
fn an_automaton_matches_its_markov_chain() {
    let scenario = bundled("failing-queue")
        .replace("uniform(min = 0.5, max = 1.3)", "exponential(rate = 1.1)")
        .replace("min = 1, max = 30", "values = [4]");
    let chain = steady_state((0, true), |(n, is_up): (i32, bool)| match is_up {
        true => vec![
            (0.8, ((n + 1).min(4), true)),
            (1.1, ((n - 1).max(0), true)),
            (1.0 / 60.0, (n, false)),
        ],
        false => vec![(0.8, ((n + 1).min(4), false)), (0.9 / 5.0, (n, true))],
    });
    let full: f64 = chain.iter().filter(|((n, _), _)| *n == 4).map(|(_, share)| share).sum();
    let outcome = &long_run(&scenario, &[])[0];
    assert_near(outcome.metric(Metric::Marked).unwrap(), full, 0.003);
    assert_near(throughput(outcome), 0.8 * (1.0 - full), 0.003);
}

pub fn cassandras_queue(arrival: &str, service: &str) -> [String; 3] {
    [
        format!("station = [{{ name = \"d\", arrival = \"{arrival}\", service = \"{service}\" }}]"),
        format!(
            "counters.x = 0\nevent = [{{ name = \"a\", time = \"{arrival}\", add.x = 1 }}, {{ name = \"d\", time = \"{service}\", add.x = -1 }}]"
        ),
        format!(
            r#"tokens.I = 1
            transition = [
              {{ name = "a", gives = ["Q"], time = "{arrival}" }},
              {{ name = "s", takes = ["Q", "I"], gives = ["B"] }},
              {{ name = "d", takes = ["B"], gives = ["I"], time = "{service}" }},
            ]"#
        ),
    ]
}

/// d(k) = max(a(k), d(k-1)) + v(k).
#[test]
fn a_queue_gives_cassandrass_equation_24_in_each_of_its_forms() {
    for_random(6, |dice| {
        let [gaps, services] = [0; 2].map(|_| dice.times(30, 30));
        let numbers =
            |list: &str| list.split(", ").map(|time| time.parse().unwrap()).collect::<Vec<f64>>();
        let (mut a, mut d, mut expected) = (0.0, 0.0_f64, Vec::new());
        for (gap, service) in numbers(&gaps).into_iter().zip(numbers(&services)) {
            a += gap;
            d = d.max(a) + service;
            expected.push(d);
        }
        for scenario in
            cassandras_queue(&format!("sequence({gaps}, 999)"), &format!("sequence({services})"))
        {
            let departures = trace(&scenario, "").into_iter().filter(|row| row.station == "d");
            assert_eq!(
                departures.filter_map(|row| row.leave).collect::<Vec<_>>(),
                expected,
                "{scenario}"
            );
            let outcome = &everywhere(&scenario, |_| {})[0];
            assert_eq!(outcome.parts, 30);
            assert_near(throughput(outcome), 30.0 / d, 1e-12);
        }
    });
}

#[test]
fn an_event_graph_gives_the_same_ticks_on_the_general_kernel_as_by_max_plus() {
    for_random(20, |dice| {
        dice.finite = false;
        let scenario = dice.event_graph();
        let length = |options: &mut Options| options.parts = Some(300);
        let figures = |results: Vec<Outcome>| {
            results
                .into_iter()
                .map(|outcome| (outcome.id, outcome.status, outcome.objective))
                .collect::<Vec<_>>()
        };
        let on_clocks = forcing(Kernel::Clocks, &scenario, length);
        assert_eq!(figures(by_recursion(&scenario, length)), figures(on_clocks), "{scenario}");
    });
    let folder = Folder::with(&format!("wip = [\"work1\"]\n{}", bundled("kanban-graph")));
    assert!(folder.run("check plant.toml").ok().out.contains("max-plus"));
    assert!(folder.run("check plant.toml --metrics wip").ok().out.contains("general Marking"));
}

#[test]
fn the_back_ends_agree_on_random_nets_and_automata() {
    let with_figures = std::cell::Cell::new(0);
    for_random(16, |dice| {
        let scenario = if dice.chance(0.5) { dice.net() } else { dice.automaton() };
        let (metrics, parts) = (&METERS[..dice.pick(&[0, 2])], dice.pick(&[40, 700]));
        // A candidate that never counts takes millions of firings to give up on.
        let scenario = format!(
            "count = \"{}0\"\n{scenario}",
            if scenario.contains("event") { 'e' } else { 't' }
        );
        let set_up = |options: &mut manypath::Options| {
            (options.parts, options.metrics) = (Some(parts), metrics.into())
        };
        if run_on(Backend::Simd, &scenario, set_up).results().all(|outcome| outcome.cause.is_none())
        {
            let results = everywhere(&scenario, set_up);
            with_figures.set(with_figures.get() + usize::from(results[0].status == Status::Ok));
        }
    });
    assert!(with_figures.get() > 6, "{with_figures:?}");
}

#[test]
fn long_clocks_outlast_32_bits() {
    let scenario = format!(
        "resolution = 2e-7\nmarked = [\"work1\"]\nwip = [\"work2\"]\n{}",
        bundled("kanban-cells")
    );
    let results = everywhere(&scenario, |options| {
        (options.parts, options.metrics) = (Some(2_000), METERS.into())
    });
    assert_near(throughput(&results[0]), 0.2759, 0.02);
}
