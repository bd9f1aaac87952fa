//! Which plants the max-plus recursion takes, and that it measures them as the Marking kernel does.

use std::cell::Cell;

use manypath::{Backend, Kernel, Metric, Options};

use crate::agreement::any_length;
use crate::harness::{
    Folder, TRAFFIC, assert_near, bundled, everywhere_with_kernels, forcing, run_on, throughput,
};
use crate::random_models::{Dice, for_random};

/// Checks that every back end gives the Marking kernel's results. Returns whether the recursion
/// ran on them all. A GPU is excused where outages can outrun its table of pauses.
fn equals_marking(scenario: &str, set_up: impl Fn(&mut Options)) -> bool {
    let (results, kernels) = everywhere_with_kernels(scenario, &set_up);
    let expected = run_on(Backend::Scalar, scenario, |options| {
        set_up(options);
        options.kernel = Some(Kernel::Marking);
    });
    for (found, expected) in results.into_iter().zip(expected.results()) {
        assert_eq!(found, expected, "{scenario}");
    }
    let must_run = if scenario.contains("calendar") { &kernels[..2] } else { &kernels };
    must_run.iter().all(|ran| ran.contains(&Kernel::MaxPlus))
}

/// Checks a property of random plants, and that the recursion took at least this share of them.
fn for_most(cases: u32, share: f64, is_taken: impl Fn(&mut Dice) -> bool) {
    let (all, taken) = (Cell::new(0.0), Cell::new(0.0));
    for_random(cases, |dice| {
        all.set(all.get() + 1.0);
        taken.set(taken.get() + f64::from(is_taken(dice)));
    });
    assert!(taken.get() >= share * all.get(), "it took only {taken:?} of {all:?}");
}

fn any_metrics(dice: &mut Dice) -> Vec<Metric> {
    dice.pick(&[&[][..], &[Metric::Wip], &TRAFFIC]).to_vec()
}

#[test]
fn on_random_plants_with_ties_zero_durations_and_sequences() {
    for_most(70, 0.7, |dice| {
        let scenario = if dice.chance(0.8) { dice.any_orderly() } else { dice.line(false) };
        let (length, metrics) = (any_length(dice), any_metrics(dice));
        equals_marking(&scenario, |options| {
            length(options);
            options.metrics = metrics.clone();
        })
    });
}

#[test]
fn on_logs_up_to_the_very_end_of_the_record() {
    for_most(55, 0.8, |dice| {
        dice.finite = false;
        let (scenario, metrics) = (dice.any_orderly(), any_metrics(dice));
        let (folder, parts) = (Folder::with(&scenario), dice.pick(&[5, 60, 700]));
        let log = folder.run(&format!("trace plant.toml --parts {parts} --warmup 0")).ok().out;
        folder.write("log.csv", log);
        equals_marking(&scenario, |options| {
            options.log = Some(folder.path().join("log.csv"));
            options.metrics = metrics.clone();
        })
    });
}

#[test]
fn over_many_windows_and_rebasings() {
    for_most(15, 0.6, |dice| {
        dice.finite = false;
        let (scenario, metrics) = (dice.any_orderly(), any_metrics(dice));
        let resolution = if scenario.contains("mean = 50") { 1e-5 } else { 1e-6 };
        equals_marking(&format!("resolution = {resolution:e}\n{scenario}"), |options| {
            (options.parts, options.replications) = (Some(9_000), Some(2));
            options.metrics = metrics.clone();
        })
    });
}

/// The journal keeps only the sum of the events that are far from the end of a batch.
#[test]
fn in_batches_that_are_longer_than_a_call_of_the_kernel() {
    for_most(10, 0.6, |dice| {
        dice.finite = false;
        equals_marking(&dice.orderly(), |options| {
            (options.parts, options.warmup) = (Some(40_000), Some(3_000));
            options.metrics = TRAFFIC.to_vec();
        })
    });
}

/// The repair shop's first departure needs three parts, so the recursion would have to go hundreds
/// of times as far as the run. There it would meet a duration that is too long.
#[test]
fn a_station_that_is_seldom_fed_does_not_lead_it_far_past_the_end_of_the_run() {
    let plant =
        "[[station]]\nname = 'make'\nservice = 1\nnext = { exit = 0.99999, repair = 0.00001 }
        [[station]]\nname = 'repair'\nbuffer = 2\nservers = 3\nservice = 5\nnext = 'exit'";
    let later = "\n[[change]]\nstation = 'make'\nafter = 2000\nservice = 'empirical(1, 2000000)'";
    for scenario in [plant.to_string(), plant.to_string() + later] {
        let (results, kernels) =
            everywhere_with_kernels(&scenario, |options| options.parts = Some(100));
        assert_near(throughput(&results[0]), 1.0, 1e-12);
        assert!(kernels.iter().all(|ran| ran == &[Kernel::Marking]), "{kernels:?}");
    }
}

#[test]
fn candidates_that_would_each_need_a_timetable_share_the_marking_kernel() {
    let plant = "variables.c = { min = 2, max = 5 }
        station = [{ name = 'a', service = 1 }, { name = 'b', service = 9, buffer = 1, servers = 'c' }]";
    for (replications, kernel) in [(1, Kernel::MaxPlus), (8, Kernel::Marking)] {
        let (_, kernels) = everywhere_with_kernels(plant, |options| {
            (options.parts, options.replications) = (Some(100), Some(replications));
        });
        assert!(kernels.iter().all(|ran| ran == &[kernel]), "{kernels:?}");
    }
}

/// A search's neighbours have a few lags at each station. A sweep of one buffer has many.
#[test]
fn on_a_long_line_whose_candidates_have_few_lags_or_many() {
    let line = bundled("long-line");
    let sweep = line.replace("b16 = { values = [2, 4, 8, 16]", "b16 = { min = 0, max = 39");
    for (scenario, set) in [(line, vec![]), (sweep, vec![("b4", 2.0), ("b8", 8.0), ("b12", 4.0)])] {
        let on = |kernel| {
            forcing(kernel, &scenario, |options| {
                (options.parts, options.warmup) = (Some(1_200), Some(100));
                options.set = set.iter().map(|&(name, value)| (name.into(), value)).collect();
            })
        };
        assert_eq!(on(Kernel::MaxPlus), on(Kernel::Marking));
    }
}

#[test]
fn check_names_the_key_that_keeps_a_plant_from_it() {
    let kernel = |first: &str, second: &str| {
        let scenario = format!(
            "[[station]]\nname = 'a'\nservice = 1\n{first}\n[[station]]\nname = 'b'\nservice = 1\n{second}"
        );
        let out = Folder::with(&scenario).run("check plant.toml").ok().out;
        out.lines().find(|line| line.starts_with("Kernel")).unwrap().to_string()
    };
    let mix = "mix = { x = 0.5, y = 0.5 }";
    for (first, second, cause) in [
        (
            "next = 'b'",
            "buffer = 1\nnext = { b = 0.1, exit = 0.9 }",
            r#""next" or "arrival" feeds "b""#,
        ),
        (mix, "buffer = 1\nschedule = 'priority'", r#""schedule" of "b""#),
        (mix, "buffer = 1\nservers = 2", r#""servers" of "b""#),
        (mix, "class.x.buffer = 1\nclass.y.buffer = 1", r#""b" has a "buffer" for each class"#),
        (
            "servers = 2\nnext = { b = 0.9, exit = 0.1 }",
            "buffer = 1\nnext = 'exit'",
            r#""a" has several "servers""#,
        ),
        ("arrival = 2\nbuffer = 3", "buffer = 1", r#""arrival" is lost when "a""#),
        ("supply = 9", "buffer = 1", r#""supply" or "initial" parts of "a""#),
    ] {
        let line = kernel(first, second);
        assert!(line.contains("Marking") && line.contains(cause), "{line}");
    }
    for (first, second) in [
        (mix, "buffer = 1"),
        ("next = { b = 0.9, exit = 0.1 }", "buffer = 1\nservers = 2\nnext = 'exit'"),
        ("arrival = 2", "buffer = 'unlimited'"),
    ] {
        let line = kernel(first, second);
        assert!(line.contains("max-plus") && !line.contains("Marking"), "{line}");
    }
}
