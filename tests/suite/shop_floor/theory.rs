//! The shop floor against what can be worked out on paper.

use manypath::{Backend, Metric, Outcome};

use super::{first, plant};
use crate::harness::{assert_near, bundled, by_recursion, everywhere, run_on, throughput};
use crate::random_models::for_random;

/// Checks that the objective is within four standard errors of `expected`, and that those are small.
#[track_caller]
fn assert_estimates(outcome: &Outcome, expected: f64) {
    let [low, high] = outcome.interval.unwrap();
    assert!(high - low < 0.06 * expected, "{outcome:?}");
    assert_near(outcome.objective.unwrap(), expected, high - low);
}

#[test]
fn two_modes_share_the_work_or_the_calendar() {
    for (clock, share) in [("working", 1.0 / 3.0), ("calendar", 0.25)] {
        let mode = format!(r#"{{ availability = "50%", mttr = 3, clock = "{clock}" }}"#);
        let source = plant("", &[&format!("service = 1, breakdown = [{mode}, {mode}]")]);
        assert_estimates(&by_recursion(&source, first(60_000))[0], share);
    }
}

#[test]
fn availability_and_mtbf_say_the_same() {
    let with = |keys: &str| {
        let source = plant("", &[&format!("service = 1, breakdown = {{ {keys} }}")]);
        throughput(&everywhere(&source, first(2_000))[0])
    };
    let expected = with(r#"uptime = "exponential(mean = 12)", repair = "exponential(mean = 4)""#);
    assert_eq!(with("mtbf = 12, mttr = 4"), expected);
    assert_eq!(with(r#"availability = "75%", mttr = 4"#), expected);
    assert_eq!(with("availability = 1, mttr = 4"), 1.0);
}

/// With fixed times, few pallets never wait, and enough keep the slowest machine busy.
#[test]
fn a_loop_makes_its_pallets_over_its_circuit_time() {
    let stations = [
        r#"service = 2, travel = 30, buffer = 40, initial = "n", next = "b""#,
        r#"service = 3, travel = 25, buffer = 40, next = "a""#,
    ];
    let top = "variables.n = { values = [1, 5, 12, 30] }\nrun = { parts = 600, warmup = 600 }";
    for outcome in by_recursion(&plant(top, &stations), |_| {}) {
        assert_near(throughput(&outcome), (outcome.values[0].1 / 60.0).min(1.0 / 3.0), 1e-12);
    }
}

/// A belt is a station with no queue, so mean value analysis gives the rate of a loop of exponential
/// machines (Reiser and Lavenberg, 1980).
#[test]
fn a_random_loop_with_belts_has_the_rate_of_its_product_form() {
    let stations = [
        r#"service = "exponential(mean = 2)", travel = 12, buffer = 9, initial = 8, next = "b""#,
        r#"service = "exponential(mean = 3)", travel = 7, buffer = 9, next = "a""#,
    ];
    let (mut queues, mut rate) = ([0.0; 2], 0.0);
    for pallets in 1..=8 {
        let stays = [2.0 * (1.0 + queues[0]), 3.0 * (1.0 + queues[1])];
        rate = f64::from(pallets) / (19.0 + stays[0] + stays[1]);
        queues = stays.map(|stay| rate * stay);
    }
    assert_estimates(&by_recursion(&plant("", &stations), first(100_000))[0], rate);
}

/// Full batches of k Poisson arrivals make an Erlang-k/M/1 queue. Its time in the system is
/// 1 / (μ (1 − σ)), where σ = (λ / (λ + μ (1 − σ)))^k. A part first waits (k − 1) / 2λ for its batch.
#[test]
fn a_batch_queue_has_the_lead_time_of_theory() {
    let (size, service_rate) = (4, 1.0 / 2.5);
    let next = |root: f64, _| (1.0 / (1.0 + service_rate * (1.0 - root))).powi(size);
    let root = (0..1_000).fold(0.0, next);
    let expected = f64::from(size - 1) / 2.0 + 1.0 / (service_rate * (1.0 - root));
    let oven =
        r#"arrival = "exponential(mean = 1)", batch = 4, service = "exponential(mean = 2.5)""#;
    assert_estimates(
        &everywhere(&plant("minimize = \"lead_time\"", &[oven]), first(400_000))[0],
        expected,
    );
}

#[test]
fn a_crew_as_large_as_its_stations_changes_nothing() {
    for_random(30, |dice| {
        dice.finite = false;
        // With a crew, a service of no length comes later within its tick.
        let line = dice.line(false).replace("empirical(0, 1, 2)", "empirical(3, 1, 2)");
        let staffed = format!(
            "crews.all = 14\n{}",
            line.replace("[[station]]", "[[station]]\nneeds = \"all\"")
        );
        let results = |scenario: &str| {
            everywhere(scenario, |options| {
                first(200)(options);
                options.metrics = vec![Metric::Wip];
            })
        };
        assert_eq!(results(&staffed), results(&line), "{line}");
    });
}

/// With no belts, shifts for the whole plant only stretch its clock.
#[test]
fn nights_do_not_widen_the_interval_of_a_gain() {
    let relative = |scenario: &str| {
        let ranking = run_on(Backend::Simd, scenario, first(20_000));
        let (gain, today) = (ranking.gain().unwrap(), ranking.baseline().unwrap());
        let [low, high] = gain.interval.unwrap();
        (throughput(&today), (high - low) / gain.amount)
    };
    let always = bundled("breakdown-line");
    let (rate, width) = relative(&always);
    let (by_day, width_by_day) = relative(&format!("shifts = [\"Mon-Fri 06:00-14:00\"]\n{always}"));
    assert_near(by_day / rate, 40.0 / 168.0, 1e-9);
    assert_near(width_by_day / width, 1.0, 1e-3);
}
