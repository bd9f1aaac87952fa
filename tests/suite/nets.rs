//! Petri nets and automata, against Markov chains, Cassandras's equations and hand-worked paths.

use manypath::{Backend, Metric, Outcome, Status};

use crate::harness::{Folder, Visit, assert_near, bundled, everywhere, run_on, throughput, trace};
use crate::random_models::for_random;

const METERS: [Metric; 2] = [Metric::Wip, Metric::Marked];

fn firings(scenario: &str, flags: &str) -> Vec<(String, f64)> {
    trace(scenario, flags).into_iter().map(|row| (row.station, row.finish.unwrap())).collect()
}

#[track_caller]
fn assert_fires(scenario: &str, expected: &[(&str, f64)]) {
    let found = firings(scenario, "--parts 50 --warmup 0");
    assert_eq!(
        found.iter().map(|(name, time)| (&**name, *time)).take(expected.len()).collect::<Vec<_>>(),
        expected
    );
    everywhere(scenario, |options| options.parts = Some(50));
}

fn long_run(scenario: &str, metrics: &[Metric]) -> Vec<Outcome> {
    everywhere(scenario, |options| {
        (options.parts, options.metrics) = (Some(2_000), metrics.into())
    });
    let ranking = run_on(Backend::Simd, scenario, |options| {
        (options.parts, options.replications, options.metrics) =
            (Some(20_000), Some(32), metrics.into())
    });
    let mut results: Vec<Outcome> = ranking.results().collect();
    results.sort_by_key(|outcome| outcome.id);
    results
}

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
        let figures = |metrics: &[Metric]| {
            let results = everywhere(&scenario, |options| {
                (options.parts, options.metrics) = (Some(300), metrics.into())
            });
            results
                .into_iter()
                .map(|outcome| (outcome.id, outcome.status, outcome.objective))
                .collect::<Vec<_>>()
        };
        assert_eq!(figures(&[]), figures(&[Metric::Wip]), "{scenario}");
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

#[test]
fn a_disabled_transition_forgets_its_clock_and_its_next_enabling_takes_the_next_duration() {
    let scenario = r#"
        tokens.p = 1
        transition = [
          { name = "slow", takes = ["p"], gives = ["q"], time = "sequence(3, 1, 2, 9)" },
          { name = "quick", takes = ["p"], gives = ["q"], time = 2 },
          { name = "back", takes = ["q"], gives = ["p"], time = 1 },
        ]"#;
    // The third race is a tie, which goes to the one listed first.
    assert_fires(
        scenario,
        &[
            ("quick", 2.0),
            ("back", 3.0),
            ("slow", 4.0),
            ("back", 5.0),
            ("slow", 7.0),
            ("back", 8.0),
            ("quick", 10.0),
        ],
    );
}

#[test]
fn a_transition_that_stays_enabled_keeps_its_clock_and_fires_one_at_a_time() {
    let scenario = r#"
        tokens.p = 3
        transition = [
          { name = "long", takes = ["p"], gives = ["q"], time = 5 },
          { name = "short", takes = ["p"], gives = ["q"], time = 2 },
          { name = "refill", takes = { q = 3 }, gives = { p = 3 } },
        ]"#;
    assert_fires(
        scenario,
        &[("short", 2.0), ("short", 4.0), ("long", 5.0), ("refill", 5.0), ("short", 7.0)],
    );
}

#[test]
fn a_lifetime_keeps_running_across_states() {
    let scenario = r#"
        states = ["a", "b", "c"]
        event = [
          { name = "step", time = 2, rules = [{ from = "a", to = "b" }, { from = "b", to = "c" }] },
          { name = "reset", time = 3, from = ["b", "c"], to = "a" },
        ]"#;
    assert_fires(scenario, &[("step", 2.0), ("step", 4.0), ("reset", 5.0), ("step", 7.0)]);
    let entered: Vec<String> =
        trace(scenario, "--parts 1 --warmup 0").into_iter().map(|row| row.next).collect();
    assert_eq!(entered, ["b", "c", "a"]);
}

#[test]
fn immediate_transitions_go_by_priority_then_by_weight_among_those_enabled() {
    let scenario = r#"
        count = "feed"
        variables.open = { min = 0, max = 1, now = 1 }
        tokens = { gate = "open", never = 0 }
        transition = [
          { name = "feed", gives = ["p"], time = 1 },
          { name = "low", takes = ["p"], weight = 1000, priority = -1 },
          { name = "one", takes = ["p"] },
          { name = "shut", takes = ["p", "never"], weight = 50 },
          { name = "three", takes = ["p"], weight = 3 },
          { name = "four", takes = ["p", "gate"], gives = ["gate"], weight = 4 },
        ]"#;
    for (open, shares) in [(1, [0.0, 0.125, 0.375, 0.5]), (0, [0.0, 0.25, 0.75, 0.0])] {
        let rows: Vec<Visit> =
            trace(scenario, &format!("--parts 20000 --warmup 0 --set open={open}"));
        for (name, share) in ["low", "one", "three", "four"].into_iter().zip(shares) {
            let count = rows.iter().filter(|row| row.station == name).count();
            assert_near(
                count as f64 / 20_000.0,
                share,
                4.0 * (share * (1.0 - share) / 20_000.0_f64).sqrt(),
            );
        }
    }
    assert_near(
        throughput(&long_run(&scenario.replace("= \"feed\"\n", "= \"three\"\n"), &[])[0]),
        0.75,
        0.003,
    );
}

#[test]
fn each_way_of_running_away_is_reported_for_its_candidate_alone() {
    let scenario = r#"
        count = "out"
        variables.fate = { min = 0, max = 3 }
        run = { parts = 100, warmup = 0 }
        counters = { clock = 0, backlog = 0 }
        event = [
          { name = "loop", when = ["clock >= 9", "clock <= 99 - 99 * abs(fate - 2)"] },
          { name = "tick", time = 1, when = "clock < 9", add.clock = 1 },
          { name = "flood", time = 0.5, when = "backlog >= abs(fate - 3)", add.backlog = 1 },
          { name = "drain", time = 9, add.backlog = -1 },
          { name = "out", time = 1, when = ["clock < 9 + abs(fate - 1)", "backlog == 0"] },
        ]"#;
    let mut results = everywhere(&scenario.replace("max = 3", "max = 2"), |_| {});
    results.sort_by_key(|outcome| outcome.id);
    let fates: Vec<_> = results.iter().map(|outcome| (outcome.status, outcome.cause)).collect();
    assert_eq!(
        fates,
        [
            (Status::Ok, None),
            (Status::Deadlock, None),
            (Status::Deadlock, Some("endless immediate firing"))
        ]
    );
    let folder = Folder::with(scenario);
    folder.run("trace plant.toml --set fate=1").ok().says(&[
        "deadlock at time 9",
        "clock=9",
        "nothing more can happen",
    ]);
    assert!(
        folder
            .run("explain plant.toml --set fate=2")
            .ok()
            .out
            .contains("endless immediate firing at time 9")
    );
    let stuck = folder.run("run plant.toml --set fate=3 --format json").ok().json();
    assert_eq!(stuck["results"][0]["cause"], "endless firing with no output");
}

#[test]
fn tokens_that_pile_up_are_an_overflow_and_a_counted_loop_is_no_output() {
    let scenario = r#"
        variables.lot = { values = [1, 400000000] }
        transition = [
          { name = "make", gives = { stock = "lot" }, time = 1 },
          { name = "use", takes = ["stock"], time = 1 },
        ]"#;
    let results = everywhere(scenario, |_| {});
    assert_eq!(
        (results[0].status, results[1].status, results[1].cause),
        (Status::Ok, Status::NoOutput, Some("token overflow"))
    );

    // After some honest parts, the rest would all be counted in no time.
    let scenario = r#"
        tokens.turn = 1
        transition = [
          { name = "slip", takes = ["turn"], gives = ["turn", "due", "debt"], time = 1 },
          { name = "spin", takes = { debt = 5000 }, gives = { debt = 5000, due = 1 }, priority = -1 },
          { name = "out", takes = ["due"] },
        ]"#;
    assert_eq!(everywhere(scenario, |_| {})[0].cause, Some("endless immediate firing"));
}

#[test]
fn a_supply_that_runs_out_is_no_deadlock_but_a_dead_marking_is() {
    let scenario = r#"
        variables.forks = { min = 2, max = 3 }
        tokens = { spark = 1, fork = "forks" }
        transition = [
          { name = "begin", takes = ["spark"], gives = { hungry = 2 } },
          { name = "left", takes = ["hungry", "fork"], gives = ["half"], time = "exponential(mean = 1)" },
          { name = "eat", takes = ["half", "fork"], gives = { hungry = 1, fork = 2 }, time = "exponential(mean = 1)" },
        ]"#;
    let statuses: Vec<_> =
        everywhere(scenario, |_| {}).iter().map(|outcome| (outcome.id, outcome.status)).collect();
    assert_eq!(statuses, [(Some(1), Status::Ok), (Some(0), Status::Deadlock)]);
    let finite =
        "tokens.jobs = 7\ntransition = [{ name = \"pair\", takes = { jobs = 2 }, time = 1 }]";
    let outcome = &everywhere(finite, |_| {})[0];
    assert_eq!((outcome.status, outcome.parts), (Status::Ok, 3));
}

#[test]
fn select_and_control_work_on_nets_and_automata() {
    let folder = Folder::with(&bundled("kanban-cells"));
    assert_eq!(
        folder.run("select plant.toml --parts 500 --tolerance 0.01 --format json").ok().json()["results"]
            [0]["id"],
        3
    );
    let decisions = folder.run("control plant.toml --parts 3000 --format json").ok().json_lines();
    assert_eq!(decisions[5]["id"], 3);
    assert!(
        decisions[0]["throughput"].as_f64() < Some(0.11)
            && decisions[5]["throughput"].as_f64() > Some(0.24)
    );
    folder.write("log.csv", folder.run("trace plant.toml --set cards=1 --parts 9").ok().out);
    folder.run("run plant.toml --log log.csv").refused(&["lost a race"]);

    let folder = Folder::with(&bundled("failing-queue"));
    let best = folder.run("run plant.toml --format json").ok().json()["results"][0]["id"]
        .as_u64()
        .unwrap();
    let last = folder
        .run("control plant.toml --parts 20000 --method basic --format json")
        .ok()
        .json_lines()
        .pop()
        .unwrap();
    assert!(last["id"].as_u64().unwrap().abs_diff(best) <= 3, "{last} and {best}");
}

#[test]
fn a_slip_in_an_automaton_is_pointed_at() {
    for (from, to, pieces) in [
        ("to = \"down\"", "to = \"dwon\"", &["plant.toml:13", "did you mean \"down\"?"][..]),
        ("add = { n = -1 }", "add = { m = -1 }", &["plant.toml:12", "no counter"]),
        ("n < room", "n * n < room", &["plant.toml:11", "multiples"]),
        ("n < room", "n != room", &["plant.toml:11", "!="]),
        ("down = 0.1", "down = 0.2", &["plant.toml:14", "sum to 1.1"]),
        ("\"n >= room\"", "\"dawn\"", &["plant.toml:7", "did you mean \"down\"?"]),
        ("marked = [\"n >= room\"]", "", &["marked = ["]),
        ("time = \"exponential(rate = 0.8)\", ", "", &["without end"]),
        ("n = 0\n", "n = 0\nroom = 1\n", &["both a variable"]),
    ] {
        Folder::with(&bundled("failing-queue").replace(from, to))
            .run("check plant.toml")
            .refused(pieces);
    }
}

#[test]
fn a_run_that_has_its_parts_may_end_dead_and_a_state_names_every_counter() {
    let scenario =
        "counters.n = 0\nevent = [{ name = \"e\", time = 1, when = \"n < 5\", add.n = 1 }]";
    let status = |parts| {
        everywhere(scenario, |options| (options.parts, options.warmup) = (Some(parts), Some(0)))[0]
            .status
    };
    assert_eq!([5, 6].map(status), [Status::Ok, Status::Deadlock]);
    Folder::with(scenario).run("trace plant.toml").ok().says(&["deadlock at time 5, with n=5"]);

    let spins = r#"transition = [
      { name = "go", gives = ["p"], time = 1 }, { name = "spin", takes = ["p"], gives = ["p"] },
    ]"#;
    Folder::with(spins)
        .run("control plant.toml --parts 200 --period 50")
        .ok()
        .says(&["endless immediate firing"]);
}
