//! The three back ends, and the two kernels, give the same results to the last digit.

use manypath::{Backend, Kernel, Metric, Options, Outcome, Scenario, Status};

use crate::harness::{
    Folder, TRAFFIC, bundled, by_recursion, everywhere, everywhere_with_kernels, finish, forcing,
    last_departure, run_on, throughput,
};
use crate::random_models::{Dice, for_random};

/// Short runs of any shape: some longer than a window, some with replications side by side.
pub fn any_length(dice: &mut Dice) -> impl Fn(&mut Options) + use<> {
    let (parts, warmup) = (dice.pick(&[7, 120, 600]), dice.pick(&[0, 30]));
    let (replications, seed) = (dice.pick(&[1, 1, 3, 16, 21]), dice.within(0, 99) as u64);
    move |options| {
        (options.parts, options.warmup) = (Some(parts), Some(warmup));
        (options.replications, options.seed) = (Some(replications), Some(seed));
    }
}

#[test]
fn on_random_networks() {
    for_random(130, |dice| {
        let (scenario, length, traffic) = (dice.any_plant(), any_length(dice), dice.chance(0.5));
        everywhere(&scenario, |options| {
            length(options);
            options.metrics.extend(TRAFFIC.iter().filter(|_| traffic));
        });
    });
}

/// Compares some results with those of a Marking kernel, whether or not that measures `wip` too.
fn assert_marking_gives(
    expected: Vec<Outcome>,
    kernel: Kernel,
    scenario: &str,
    length: impl Fn(&mut Options),
) {
    let figures = |outcome: Outcome| {
        (outcome.id, outcome.status, outcome.parts, outcome.objective, outcome.interval)
    };
    assert_eq!(forcing(kernel, scenario, &length), expected, "{scenario}");
    let with_wip = forcing(kernel, scenario, |options| {
        length(options);
        options.metrics = vec![Metric::Wip];
    });
    assert!(expected.into_iter().map(figures).eq(with_wip.into_iter().map(figures)), "{scenario}");
}

fn through_both_kernels(marking: Kernel, scenario: &str, length: impl Fn(&mut Options)) {
    assert_marking_gives(by_recursion(scenario, &length), marking, scenario, length);
}

#[test]
fn a_kernel_that_is_forced_is_never_replaced_by_another() {
    let mut options = Options::default();
    options.parts = Some(10);
    for (name, kernel) in
        [("cell", Kernel::MaxPlus), ("cell", Kernel::Clocks), ("kanban-graph", Kernel::Marking)]
    {
        options.kernel = Some(kernel);
        let error = manypath::run(&Scenario::parse(&bundled(name)).unwrap(), &options).unwrap_err();
        assert!(error.to_string().contains("cannot run every candidate"), "{error}");
    }
}

#[test]
fn a_line_gives_the_same_through_either_kernel() {
    for_random(25, |dice| {
        dice.finite = false;
        let scenario = dice.line(true);
        let kernel =
            |flags| Folder::with(&scenario).run(&format!("check plant.toml {flags}")).ok().out;
        assert!(kernel("").contains("max-plus"), "{scenario}");
        assert!(kernel("--metrics wip").contains("max-plus"));
        through_both_kernels(Kernel::Marking, &scenario, any_length(dice));
    });
}

#[test]
fn an_event_graph_gives_the_same_through_either_kernel() {
    for_random(25, |dice| {
        // The recursion takes no finite record.
        dice.finite = false;
        through_both_kernels(Kernel::Clocks, &dice.event_graph(), any_length(dice));
    });
}

#[test]
fn past_65535_passes_and_2_to_the_32_ticks() {
    for_random(8, |dice| {
        dice.finite = false;
        let model = if dice.chance(0.5) { dice.line(true) } else { dice.line(false) };
        let results = everywhere(&format!("resolution = 1e-5\n{model}"), |options| {
            (options.parts, options.warmup) = (Some(140_000), Some(0));
            (options.replications, options.set) =
                (Some(1), vec![("x".into(), 1.0), ("y".into(), 3.0)]);
        });
        assert!(last_departure(&results[0]) * 1e5 > 2f64.powi(32), "{model}");
    });
}

#[test]
fn in_one_batch_of_more_than_65535_passes() {
    for name in ["cell", "kanban-1"] {
        let set =
            if name == "cell" { [("b2", 1.0), ("b5", 6.0)] } else { [("k2", 6.0), ("k3", 3.0)] };
        everywhere(&bundled(name), |options| {
            (options.parts, options.warmup) = (Some(1), Some(150_000));
            options.set = set.map(|(name, value)| (name.into(), value)).into();
        });
    }
}

#[test]
fn when_the_clock_is_rebased_every_few_steps() {
    for_random(25, |dice| {
        let model = if dice.chance(0.3) { dice.event_graph() } else { dice.any_plant() };
        // Bounded times of up to a tenth of the limit.
        let model = model
            .replace("exponential(mean = 1.5)", "3")
            .replace("erlang(stages = y, mean = z)", "y");
        let model: String = model
            .lines()
            .filter(|line| !line.starts_with("breakdown"))
            .flat_map(|line| [line, "\n"])
            .collect();
        let traffic = dice.chance(0.5);
        everywhere(&format!("resolution = 1e-7\n{model}"), |options| {
            options.parts = Some(200);
            options.metrics.extend(TRAFFIC.iter().filter(|_| traffic));
        });
    });
}

/// Two parts finish long before they can move, in the reverse of the order of their stations.
#[test]
fn blocked_parts_keep_their_order_over_many_rebasings() {
    let scenario = r#"resolution = 1e-6
        station = [
          { name = "late", service = 2, supply = 1, mix = "slow", next = "end" },
          { name = "early", service = 1, supply = 1, mix = "quick", next = "end" },
          { name = "end", buffer = 0, initial = { hog = 1 }, service = 1, next = "exit", class.slow.service = 7, class.hog.next = "gate" },
          { name = "gate", buffer = 0, initial = 1, service = 1, next = "tail" },
          { name = "tail", buffer = 0, initial = 1, service = "sequence(500, 500, 500, 500, 500, 500, 500, 500, 500, 500, 1, 1, 1, 1, 1)", next = { tail = 0.999, exit = 0.001 } },
        ]
        [[change]]
        after = 9
        station = "tail"
        next = "exit""#;
    let exits =
        |parts| last_departure(&everywhere(scenario, |options| options.parts = Some(parts))[0]);
    assert_eq!([2, 3, 4, 5].map(exits), [5_001.0, 5_001.0, 5_002.0, 5_008.0]);
}

#[test]
fn when_the_recursion_drifts_too_far_for_32_bits() {
    let scenario = r#"resolution = 1e-6
        station = [
          { name = "quick", service = 1 },
          { name = "slow", buffer = 2000, service = "uniform(min = 10, max = 30)" },
        ]"#;
    let length = |options: &mut Options| options.replications = Some(16);
    // Only the reference has 64-bit time. The others hand the candidate over.
    let (results, kernels) = everywhere_with_kernels(scenario, length);
    assert_eq!(kernels, [[Kernel::MaxPlus], [Kernel::Marking], [Kernel::Marking]]);
    assert_marking_gives(results, Kernel::Marking, scenario, length);
}

/// Candidates lose different shares of the arrivals, so that no window can hold them all.
#[test]
fn when_candidates_use_the_streams_at_very_different_speeds() {
    let scenario = r#"variables = { speed = { min = 1, max = 250 } }
        [[station]]
        name = "desk"
        arrival = "exponential(mean = 1)"
        buffer = 0
        service = "exponential(mean = 1 + speed / 50)"
        breakdown = { uptime = "exponential(mean = 20)", repair = 2 }"#;
    let length =
        |options: &mut Options| (options.parts, options.replications) = (Some(4_000), Some(16));
    let together = everywhere(scenario, length);
    for speed in [1.0, 250.0] {
        let alone = run_on(Backend::Scalar, scenario, |options| {
            length(options);
            options.set = vec![("speed".into(), speed)];
        });
        let found = together.iter().find(|outcome| outcome.values[0].1 == speed).unwrap();
        assert_eq!(throughput(found), throughput(&alone.best()));
    }
}

#[test]
fn when_a_queue_of_classes_outgrows_its_first_memory() {
    let scenario = r#"[[station]]
        name = "desk"
        arrival = 1
        mix = { a = 0.5, b = 0.5 }
        class.a.service = 1
        class.b.service = 2"#;
    let [outcome] =
        everywhere(scenario, |options| options.metrics = TRAFFIC.into()).try_into().unwrap();
    assert!(outcome.metric(Metric::Wip).unwrap() > 2_000.0);
}

/// On the CPU, a station with a schedule or a very long queue takes another path than its neighbours.
#[test]
fn on_long_plants_with_stations_of_every_kind_over_several_windows() {
    for_random(3, |dice| {
        let mut scenario = bundled("long-plant").replace("[2, 4, 8, 16]", "[1, 4]");
        for station in 1..20 {
            let schedule = dice.pick(&["fifo", "fifo", "fifo", "priority", "cyclic"]);
            let name = format!("name = \"m{station}\"\n");
            scenario = scenario.replace(&name, &format!("{name}schedule = '{schedule}'\n"));
        }
        let scenario = scenario.replace("buffer = 7", dice.pick(&["buffer = 60", "buffer = 2000"]));
        let results = everywhere(&scenario, |options| {
            (options.parts, options.warmup, options.replications) = (Some(5_000), Some(0), Some(3));
            options.metrics = TRAFFIC.to_vec();
        });
        assert!(results.iter().all(|outcome| outcome.status == Status::Ok));
    });
}

#[test]
fn on_a_hundred_stations() {
    let station = |index: usize| {
        let name = |index: usize| if index < 100 { format!("s{index}") } else { "exit".into() };
        let (buffer, servers) =
            (if index == 0 { "" } else { "buffer = \"b\"" }, 1 + usize::from(index % 10 == 5));
        let next = if index % 3 == 1 {
            format!("{{ {} = 0.7, {} = 0.3 }}", name(index + 1), name(index + 2))
        } else {
            format!("\"{}\"", name(index + 1))
        };
        format!(
            "[[station]]\nname = \"s{index}\"\nservice = \"exponential(mean = 1)\"\n{buffer}\nservers = {servers}\nnext = {next}\n"
        )
    };
    let scenario = "variables = { b = { min = 0, max = 3 } }\n".to_string()
        + &(0..100).map(station).collect::<String>();
    let results = everywhere(&scenario, |options| options.parts = Some(500));
    assert!(results.iter().all(|outcome| outcome.status == Status::Ok));
    assert!(results.iter().map(|outcome| outcome.id).eq([3, 2, 1, 0].map(Some)));
}

#[test]
fn whatever_the_threads_and_the_instruction_set() {
    for name in ["cell", "flow-line-20", "assembly-cell", "pallet-loop"] {
        let folder = Folder::with(&bundled(name));
        let command = "run plant.toml --parts 200 --warmup 20 --top all --format csv";
        let expected = folder.run(&format!("{command} --backend scalar --threads 3")).ok().out;
        let mut levels = 0;
        for level in ["AVX-512", "AVX2", "SSE4.2", "SSE2", "NEON", "portable"] {
            let output = finish(
                folder.command(&format!("{command} --threads 1")).env("MANYPATH_SIMD", level),
            );
            if !output.err.contains("which this CPU does not have") {
                assert!(output.ok().out == expected, "{name} differs on {level}");
                levels += 1;
            }
        }
        assert!(levels > 0);
    }
}

#[test]
fn with_compact_durations_which_are_within_half_precision() {
    for_random(25, |dice| {
        dice.finite = dice.chance(0.2);
        let scenario = if dice.chance(0.7) { dice.line(true) } else { dice.network() };
        let replications = dice.pick(&[1, 3, 16]);
        everywhere(&format!("resolution = 0.00003\n{scenario}"), |options| {
            (options.compact, options.parts, options.warmup, options.replications) =
                (true, Some(301), Some(33), Some(replications))
        });
    });
    let run = |name, compact, kernel| {
        let results = forcing(kernel, &bundled(name), |options| {
            (options.compact, options.parts) = (compact, Some(70_001))
        });
        let mut figures: Vec<_> =
            results.iter().map(|outcome| (outcome.id, throughput(outcome))).collect();
        figures.sort_by_key(|(id, _)| *id);
        figures
    };
    // Either kernel meets the same rounded durations.
    let compact = run("kanban-1", true, Kernel::MaxPlus);
    assert_eq!(compact, run("kanban-1", true, Kernel::Marking));
    let errors = compact
        .iter()
        .zip(run("kanban-1", false, Kernel::MaxPlus))
        .map(|(a, b)| (a.1 / b.1 - 1.0).abs());
    let worst = errors.fold(0.0, f64::max);
    println!("--compact moves kanban-1's throughputs by {worst:.1e} at most");
    assert!(worst > 0.0 && worst < 2.0_f64.powi(-11));
}

/// Short lines, short runs and replications side by side each have a path of their own on vectors.
#[test]
fn on_lines_of_every_short_length_in_replications() {
    for_random(28, |dice| {
        // At the finest, a single cycle can overflow 32 bits.
        let (stations, resolution) = (dice.within(2, 8), dice.pick(&[1e-3, 1e-7, 1e-8, 3.1e-9]));
        let station = |index| {
            let buffer = if index == 0 { "".into() } else { format!("buffer = \"{index} * b\",") };
            format!("{{ name = \"s{index}\", {buffer} service = \"uniform(min = 0, max = t)\" }},")
        };
        let scenario = format!(
            "resolution = {resolution:e}\nvariables = {{ t = {{ min = 1, max = 3 }}, b = {{ min = 0, max = 2 }} }}\n\
             station = [{}]",
            (0..stations).map(station).collect::<String>()
        );
        let (parts, warmup) = (dice.pick(&[1, 130, 130, 8_300]), dice.pick(&[0, 17]));
        let replications = if parts > 130 { 16 } else { dice.pick(&[4, 9, 16, 37]) };
        let length = |options: &mut Options| {
            (options.parts, options.warmup) = (Some(parts), Some(warmup));
            options.replications = Some(replications);
        };
        let [found, expected] = [Backend::Simd, Backend::Scalar]
            .map(|backend| Vec::from_iter(run_on(backend, &scenario, length).results()));
        assert_eq!(found, expected, "{scenario}");
    });
}

#[test]
fn in_short_runs_of_more_candidates_and_replications_than_one_window_holds() {
    for (warmup, replications, speeds) in [(0, 16, 3), (2_000, 5, 280), (8_000, 70, 20)] {
        let scenario = format!(
            r#"variables = {{ speed = {{ min = 1, max = {speeds} }}, b = {{ min = 1, max = {} }} }}
            station = [
              {{ name = "a", service = "exponential(mean = 1 + speed / 100)" }},
              {{ name = "b", service = "exponential(mean = 1)", buffer = "b", breakdown = {{ uptime = 9, repair = 1 }} }},
            ]"#,
            if warmup == 0 { 999 } else { 1 }
        );
        everywhere(&scenario, |options| {
            (options.parts, options.warmup) = (Some(20), Some(warmup));
            options.replications = Some(replications);
        });
    }
}
