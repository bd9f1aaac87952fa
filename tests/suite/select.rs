//! `select` and frontiers. `benches/selection.rs` measures the same at full size.

use std::io::{BufRead, BufReader};
use std::process::Stdio;
use std::time::Duration;

use manypath::{Backend, Kernel, Metric, Options, Outcome, Procedure, Ranking, Scenario, Status};

use crate::harness::{Folder, TRAFFIC, assert_near, bundled, run_on, throughput};
use crate::published::reference;
use crate::random_models::for_random;

fn select(scenario: &str, set_up: impl Fn(&mut Options)) -> Ranking {
    let mut options = Options::default();
    set_up(&mut options);
    let ranking = Scenario::parse(scenario).and_then(|parsed| manypath::select(&parsed, &options));
    ranking.unwrap_or_else(|error| panic!("{error}\n{scenario}"))
}

/// The selection, once every back end has made the same.
fn select_everywhere(scenario: &str, set_up: impl Fn(&mut Options)) -> Ranking {
    let [scalar, simd, gpu] = [Backend::Scalar, Backend::Simd, Backend::Gpu].map(|backend| {
        select(scenario, |options| {
            set_up(options);
            options.backend = backend;
        })
    });
    for other in [simd, gpu] {
        assert_eq!(other.selection(), scalar.selection(), "{scenario}");
        assert!(other.results().eq(scalar.results()), "{scenario}");
    }
    scalar
}

fn values(outcome: &Outcome) -> Vec<f64> {
    outcome.values.iter().map(|(_, value)| *value).collect()
}

/// How far a candidate's exact throughput is below the best's.
fn shortfall(exact: &[Vec<f64>], outcome: &Outcome) -> f64 {
    let throughput = |row: &Vec<f64>| row[row.len() - 1];
    exact.iter().map(throughput).fold(0.0, f64::max)
        - throughput(&exact[outcome.id.unwrap() as usize])
}

/// Two like exponential machines with b slots between them make (b + 2) / (b + 3) parts.
fn pair(top: &str) -> String {
    format!(
        r#"{top}
        variables = {{ b = {{ min = 0, max = 12 }} }}
        station = [
          {{ name = "a", service = "exponential(mean = 1)" }},
          {{ name = "b", service = "exponential(mean = 1)", buffer = "b" }},
        ]"#
    )
}

#[test]
fn ordinal_finds_xies_optima_with_a_quarter_of_the_steps() {
    for (case, best) in [("kanban-1", [6.0, 3.0]), ("kanban-3", [3.0, 3.0])] {
        let all_steps = run_on(Backend::Simd, &bundled(case), |_| {}).steps();
        let rankings = (1..=20).map(|seed| {
            select(&bundled(case), |options| {
                (options.procedure, options.seed) = (Some(Procedure::Ordinal), Some(seed))
            })
        });
        let rankings: Vec<Ranking> = rankings.collect();
        let found = rankings.iter().filter(|ranking| values(&ranking.best()) == best).count();
        let shares = rankings.iter().map(|ranking| ranking.steps() as f64 / all_steps as f64);
        let (mean, most) = (shares.clone().sum::<f64>() / 20.0, shares.fold(0.0, f64::max));
        println!(
            "{case}: found in {found} of 20 seeds, with {mean:.3} of the steps on average and {most:.3} at most"
        );
        assert!(found >= 18 && mean <= 0.25);
    }
}

#[test]
fn survivors_resume_where_they_were() {
    for_random(30, |dice| {
        let (scenario, traffic) =
            (if dice.chance(0.3) { dice.line(true) } else { dice.plant() }, dice.chance(0.5));
        let length = |options: &mut Options| {
            (options.parts, options.warmup) = (Some(900), Some(17));
            options.metrics.extend(TRAFFIC.iter().filter(|_| traffic));
        };
        let in_stages = select_everywhere(&scenario, |options| {
            length(options);
            (options.procedure, options.ordinal.batch, options.ordinal.keep) =
                (Some(Procedure::Ordinal), 30, 2);
        });
        let at_once = run_on(Backend::Scalar, &scenario, length);
        for survivor in in_stages.results().chain(in_stages.baseline()) {
            let figures = |outcome: &Outcome| {
                (outcome.status, outcome.parts, outcome.objective, outcome.metric(Metric::Wip))
            };
            let whole = at_once.results().find(|outcome| outcome.id == survivor.id).unwrap();
            assert_eq!(figures(&survivor), figures(&whole), "{scenario}");
        }
    });
}

#[test]
fn a_path_resumes_across_a_change_of_kernel_or_of_memory() {
    let drifts = r#"resolution = 1e-6
    station = [{ name = "a", service = 1 }, { name = "b", buffer = 3000, service = "uniform(min = 1, max = 1.5)" }]"#;
    let crowds = r#"station = [{ name = "q", arrival = 1, mix = { a = 0.5, b = 0.5 }, class.a.service = 1, class.b.service = 1.3 }]"#;
    for scenario in [drifts, crowds] {
        let in_stages =
            select_everywhere(scenario, |options| options.procedure = Some(Procedure::Ordinal));
        let at_once = run_on(Backend::Scalar, scenario, |options| {
            (options.parts, options.warmup) = (Some(20_000), Some(0))
        });
        assert_eq!(in_stages.best().objective, at_once.best().objective);
    }
    let on_vectors = select(drifts, |options| {
        options.procedure = Some(Procedure::Ordinal);
        options.backend = Backend::Simd;
    });
    assert_eq!(on_vectors.kernels(), [Kernel::MaxPlus, Kernel::Marking]);
}

#[test]
fn the_share_of_good_choices_meets_the_confidence() {
    // Short runs, and only the best is good enough: choosing by one run is wrong far more often.
    let (exact, scenario) = (reference("cell-exact"), bundled("cell"));
    let set_up = |seed| {
        move |options: &mut Options| {
            (options.seed, options.parts, options.warmup) = (Some(seed), Some(1_000), Some(100));
            (options.tolerance, options.set) = (Some(0.001), vec![("b4".into(), 0.0)]);
        }
    };
    let good = |choose: &dyn Fn(u64) -> Ranking| {
        (0..60).filter(|&seed| shortfall(&exact, &choose(seed).best()) <= 0.001).count()
    };
    assert!(good(&|seed| select(&scenario, set_up(seed))) >= 57);
    assert!(good(&|seed| run_on(Backend::Simd, &scenario, set_up(seed))) <= 48);
}

#[test]
fn the_winners_figure_is_not_flattered() {
    // Twelve like machines under different names: whichever wins, it makes one part a second.
    let machine = |n| {
        format!(
            "{{ name = \"m{n}\", service = \"exponential(rate = max(1e-4, 1 - abs(which - {n})))\", next = \"exit\" }},"
        )
    };
    let machines: String = (0..12).map(machine).collect();
    let scenario = format!(
        "resolution = 0.001\nrun = {{ parts = 50, replications = 10 }}\nvariables = {{ which = {{ min = 0, max = 11 }} }}\nstation = [{machines}]"
    );
    let mean = |choose: &dyn Fn(u64) -> Ranking| {
        (0..100).map(|seed| throughput(&choose(seed).best())).sum::<f64>() / 100.0
    };
    assert_near(
        mean(&|seed| {
            select(&scenario, |options| (options.seed, options.tolerance) = (Some(seed), Some(0.3)))
        }),
        1.0,
        0.02,
    );
    assert!(
        mean(&|seed| run_on(Backend::Simd, &scenario, |options| options.seed = Some(seed))) > 1.05
    );
}

#[test]
fn a_kink_in_the_objective_does_not_fool_it() {
    // With 2 slots the cycle time is 1.25, just past the kink, and costs 12. With 3 it costs 3.
    let scenario =
        pair("minimize = \"b + 1000 * max(cycle_time - 1.24, 0)\"\nrun = { parts = 1000 }");
    let choice = |seed| values(&select(&scenario, |options| options.seed = Some(seed)).best());
    assert!((0..100).filter(|&seed| choice(seed) == [3.0]).count() >= 95);
}

#[test]
fn exact_ties_and_an_objective_of_zero_come_to_an_end() {
    let ties = r#"variables = { x = { min = 0, max = 99 } }
    station = [{ name = "m", service = "exponential(mean = 1)" }]"#;
    for objective in ["throughput", "throughput - 1", "0 * throughput"] {
        let ranking =
            select_everywhere(&format!("maximize = \"{objective}\"\n{ties}"), |options| {
                options.parts = Some(1_000)
            });
        let selection = ranking.selection().unwrap();
        assert_eq!((selection.confidence, selection.stages.len()), (Some(0.95), 1));
    }
}

#[test]
fn the_fewest_slots_that_reach_a_target() {
    let fewest = |target: f64| {
        select(
            &pair(&format!("minimize = \"b\"\nconstraints = [\"throughput >= {target}\"]")),
            |_| {},
        )
    };
    let clear = fewest(0.845);
    assert_eq!((values(&clear.best()), clear.warnings()), (vec![4.0], &[][..]));

    // Two slots make exactly the target, which no run can show.
    let borderline = fewest(0.8);
    assert!([2.0, 3.0].contains(&values(&borderline.best())[0]));
    assert!(borderline.warnings()[0].contains("feasibility is too close to call"));

    let hopeless = fewest(0.99);
    assert_eq!(
        (hopeless.best().status, hopeless.selection().unwrap().confidence),
        (Status::Infeasible, None)
    );
}

#[test]
fn a_candidate_that_deadlocks_is_never_chosen() {
    // The quickest deadlocks sooner or later, in most replications but not in all.
    let scenario = r#"run = { parts = 500, warmup = 0 }
    variables = { b = { values = [0, 900] } }
    station = [
      { name = "in", service = "1 + b / 900", next = "a" },
      { name = "a", service = 0.6, buffer = "b", next = { back = 0.03, exit = 0.97 } },
      { name = "back", service = 0.6, buffer = "b", next = "a" },
    ]"#;
    let mut fooled = 0;
    for seed in 0..20 {
        let ranking = select(scenario, |options| {
            (options.seed, options.replications) = (Some(seed), Some(10))
        });
        assert_eq!((values(&ranking.best()), ranking.best().status), (vec![900.0], Status::Ok));
        fooled += usize::from(
            run_on(Backend::Simd, scenario, |options| options.seed = Some(seed)).best().id
                == Some(0),
        );
    }
    assert!((1..20).contains(&fooled));
}

#[test]
fn a_frontier_has_the_best_for_each_value() {
    let scenario = bundled("cell").replace("== 8", "<= 8");
    let frontier = |options: &mut Options| {
        (options.frontier, options.parts) = (Some("b2 + b3 + b4 + b5 + b6".into()), Some(3_000))
    };
    let all = run_on(Backend::Simd, &scenario, |options| options.parts = Some(3_000));
    for (slots, point) in (0..).zip(run_on(Backend::Simd, &scenario, frontier).results()) {
        let best = all
            .results()
            .find(|outcome| values(outcome).iter().sum::<f64>() == f64::from(slots))
            .unwrap();
        assert_eq!(
            (point.frontier, point.id, point.rank),
            (Some(slots.into()), best.id, Some(9 - slots as usize))
        );
    }
    for procedure in [Procedure::Guaranteed, Procedure::Ordinal, Procedure::Search] {
        let ranking = select(&scenario, |options| {
            frontier(options);
            options.procedure = Some(procedure);
            options.tolerance = (procedure != Procedure::Ordinal).then_some(0.004);
        });
        let points: Vec<Outcome> = ranking.results().collect();
        assert!(
            points.iter().map(|point| point.frontier.unwrap()).eq((0..=8).map(f64::from)),
            "{procedure:?}"
        );
        assert!(
            [[1.0, 0.0, 0.0, 4.0, 3.0], [1.0, 0.0, 0.0, 3.0, 4.0]]
                .contains(&values(&points[8]).try_into().unwrap())
        );
    }
}

#[test]
fn search_comes_within_a_thousandth_of_the_listed_best() {
    for (name, best) in [("cell", 0.8), ("flow-line-20", 5.8)] {
        let exact = reference(&format!("{name}-exact"));
        let ranking = select(&bundled(name), |options| options.procedure = Some(Procedure::Search));
        assert!(shortfall(&exact, &ranking.best()) <= 0.001 * best, "{name}");
        assert_eq!(ranking.selection().unwrap().confidence, None);
    }
}

#[test]
fn search_is_taken_when_there_are_too_many_to_list_and_keeps_to_the_constraints() {
    // The line goes at the pace of its slowest machine, so the budget is best spent evenly.
    let scenario = r#"constraints = ["a + 2 * b + 3 * c + 4 * d == 100000", "a * b >= 1000"]
    run = { parts = 100 }
    resolution = 1e-8
    station = [
      { name = "a", service = "1 / a" }, { name = "b", service = "1 / b", buffer = 1 },
      { name = "c", service = "1 / c", buffer = 1 }, { name = "d", service = "1 / d", buffer = 1 },
    ]
    [variables]
    a = { min = 1, max = 90000 }
    b = { min = 1, max = 45000 }
    c = { min = 1, max = 30000 }
    d = { min = 1, max = 22000 }"#;
    let ranking = select(scenario, |_| {});
    assert_eq!(
        (ranking.selection().unwrap().procedure, ranking.best().id),
        (Procedure::Search, None)
    );
    assert!(ranking.results().all(|outcome| {
        (1..).zip(values(&outcome)).map(|(cost, speed)| f64::from(cost) * speed).sum::<f64>() == 1e5
    }));
    assert_near(throughput(&ranking.best()), 10_000.0, 10.0);
    let folder = Folder::with(scenario);
    assert!(folder.run("select plant.toml").ok().out.contains("cannot claim the global best"));
    assert!(folder.run("check plant.toml").ok().out.contains("too many to list"));
}

#[test]
fn a_seed_gives_the_same_choice_on_every_back_end() {
    for procedure in [Procedure::Guaranteed, Procedure::Search] {
        for name in ["cell", "kanban-1"] {
            select_everywhere(&bundled(name), |options| {
                (options.procedure, options.parts) = (Some(procedure), Some(1_000));
                options.tolerance = Some(if name == "cell" { 0.02 } else { 0.5 });
            });
        }
    }
}

#[test]
fn a_log_is_resampled_and_that_is_said() {
    let folder = Folder::with(&bundled("cell"));
    folder.write("log.csv", folder.run("trace plant.toml --parts 20000").ok().out);
    let flags = "plant.toml --log log.csv --format json --tolerance 0.004 --parts 2000";
    let chosen = folder.run(&format!("select {flags}")).ok();
    chosen.says(&["resamples the log"]);
    let results = &chosen.json()["results"];
    assert!([168, 169].contains(&results[0]["id"].as_u64().unwrap()), "{results}");
    assert_near(results[0]["throughput"].as_f64().unwrap(), 0.7999, 0.015);
    assert_eq!(chosen.json()["confidence"], 0.95);
    for backend in ["scalar", "gpu"] {
        let other = folder.run(&format!("select {flags} --backend {backend}")).ok();
        assert_eq!(&other.json()["results"], results);
    }
    // The ordinal procedure needs one path, and this one is long enough.
    let ordinal =
        folder.run("select plant.toml --log log.csv --procedure ordinal --parts 5000").ok();
    assert!(!ordinal.err.contains("resamples"));
}

#[test]
fn a_time_limit_ends_it_with_no_more_confidence_than_was_reached() {
    for procedure in [Procedure::Guaranteed, Procedure::Ordinal, Procedure::Search] {
        let ranking = select(&bundled("cell"), |options| {
            (options.procedure, options.time_limit) = (Some(procedure), Some(Duration::ZERO))
        });
        let selection = ranking.selection().unwrap();
        assert_eq!(
            (selection.is_complete, selection.confidence, ranking.best().status),
            (false, None, Status::Ok)
        );
    }
}

#[cfg(unix)]
#[test]
fn ctrl_c_ends_it_with_the_best_so_far() {
    // The line and its mirror image tie, so this tolerance is never reached.
    let folder = Folder::with(&bundled("flow-line-20"));
    let mut command =
        folder.command("select plant.toml --tolerance 1e-9 --confidence 0.999999 --format json");
    let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    let mut progress = BufReader::new(child.stderr.take().unwrap()).lines();
    assert!(progress.nth(6).unwrap().unwrap().starts_with("stage 7: "));
    assert!(
        std::process::Command::new("sh")
            .args(["-c", &format!("kill -INT {}", child.id())])
            .status()
            .unwrap()
            .success()
    );
    let output = child.wait_with_output().unwrap();
    let selected: serde_json::Value = serde_json::from_slice(&output.stdout).unwrap();
    assert!(
        output.status.success()
            && selected["confidence"].as_f64().is_none_or(|confidence| confidence < 0.999999)
    );
    assert_eq!(
        (&selected["procedure"], &selected["candidates"]),
        (&"guaranteed".into(), &3_249.into())
    );
    assert!(
        selected["stages"][6]["remaining"].as_u64().unwrap() < 500
            && selected["results"][0]["throughput"].as_f64().unwrap() > 5.5
    );
}

#[test]
fn slips_in_its_flags() {
    let folder = Folder::with(&bundled("cell"));
    for (flags, piece) in [
        ("--confidence 95", "0.95"),
        ("--tolerance 0", "more than 0"),
        ("--tolerance nan", "more than 0"),
        ("--time-limit soon", "seconds"),
        ("--keep 3", "ordinal procedure's settings"),
        ("--procedure ordinal --tolerance 1", "--tolerance"),
        ("--procedure ordinal --batch 0", "--batch"),
        ("--procedure search --set b2=8,b3=8", "no candidate"),
        ("--frontier b2+b33", "did you mean \"b3\"?"),
        ("--frontier 1/b2", "undefined"),
        ("--frontier throughput", "metric"),
    ] {
        folder.run(&format!("select plant.toml {flags}")).refused(&[piece]);
    }
}
