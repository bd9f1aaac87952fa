//! Run lengths that are chosen for the long run, overloads, and answers that allow for luck.
//!
//! `benches/long_run.py` counts the same over 200 seeds.

use manypath::{Backend, Metric, Options, Ranking, Scenario, Status};
use serde_json::{Value, json};

use crate::harness::{Folder, Output, assert_near};

fn plant(name: &str) -> String {
    std::fs::read_to_string(format!("tests/long_run/{name}.toml")).unwrap()
}

fn run(scenario: &str, set_up: impl Fn(&mut Options)) -> Ranking {
    let mut options = Options::default();
    set_up(&mut options);
    manypath::run(&Scenario::parse(scenario).unwrap(), &options).unwrap()
}

fn command(scenario: &str, name: &str, flags: &str) -> Output {
    Folder::with(scenario).run(&format!("{name} plant.toml {flags}")).ok()
}

fn desk(keys: &str) -> String {
    format!("minimize = 'lead_time'\nstation = [{{ name = 'desk', {keys} }}]")
}

/// With true 95% intervals, fewer than 17 of 20 cover once in 60 tries.
#[track_caller]
fn assert_covers(scenario: &str, truth: f64, replications: Option<u64>) {
    let covers = |&seed: &u64| {
        let ranking = run(scenario, |it| (it.seed, it.replications) = (Some(seed), replications));
        assert_eq!(ranking.warnings(), [""; 0]);
        ranking.best().interval.is_some_and(|[low, high]| (low..=high).contains(&truth))
    };
    let covered = (1..=20).filter(covers).count();
    assert!(covered >= 17, "{covered} of 20 intervals cover {truth}");
}

#[test]
fn a_heavy_load_gets_a_run_that_covers_its_lead_time() {
    let queue = desk("arrival = 'exponential(mean = 60)', service = 'exponential(mean = 57)'");
    assert_covers(&queue, 1.0 / (1.0 / 57.0 - 1.0 / 60.0), None);
}

#[test]
fn rare_stops_with_a_long_tail_get_a_run_that_covers_the_throughput() {
    let machine = "station = [{ name = 'm', service = 60, breakdown = { uptime = \
                   'exponential(mean = 72000)', repair = 'lognormal(mean = 7200, sd = 9000)' } }]";
    assert_covers(machine, 1.0 / (60.0 * 1.1), None);
}

/// At a load of 1, every length of an M/M/1/K queue is as likely. It starts empty.
#[test]
fn many_replications_of_a_slow_start_are_each_warmed_up() {
    let queue =
        desk("arrival = 'exponential(mean = 1)', service = 'exponential(mean = 1)', buffer = 99");
    assert_covers(&queue.replace("lead_time", "wip"), 50.0, Some(20));
}

#[test]
fn the_defaults_stay_where_they_are_enough() {
    let line = "station = [{ name = 'a', service = 'exponential(mean = 1)' },
        { name = 'b', buffer = 3, service = 'exponential(mean = 1)' }]";
    let found = command(line, "run", "--format json").json();
    let usual = json!({ "parts": 10_000, "warmup": 1_000, "replications": 1, "reason": null });
    assert_eq!((&found["run"], &found["warnings"]), (&usual, &json!([])));
    let stated = command(line, "run", "--format json --parts 10000 --warmup 1000 --replications 1");
    assert_eq!(found["results"], stated.json()["results"]);
}

#[test]
fn the_chosen_length_is_told_and_is_the_same_on_every_back_end() {
    let pallets = plant("pallets").replace("10, 40, 70, 100", "10, 40");
    let [simd, scalar] = ["simd", "scalar --threads 1"].map(|backend| {
        command(&pallets, "run", &format!("--format json --backend {backend}")).json()
    });
    assert_eq!((&simd["run"], &simd["results"]), (&scalar["run"], &scalar["results"]));
    // A stop comes every 12 h / 45 s = 960 parts, and 25 × 4.5 of them are needed.
    let reason = "\"check\" has a stop only once in about 960 parts";
    let length = |field: &str| simd["run"][field].as_u64().unwrap();
    assert!(simd["run"]["reason"] == reason && length("parts") * length("replications") >= 108_000);
    for name in ["run", "select", "check"] {
        assert!(command(&pallets, name, "").out.contains(&format!("because {reason}")), "{name}");
    }
}

#[test]
fn a_stated_length_is_kept_and_the_warning_says_what_would_do() {
    let output = command(&plant("heavy-tail"), "run", "--parts 5000 --warmup 500 --format json");
    let found = output.json();
    assert_eq!((&found["run"]["parts"], &found["run"]["warmup"]), (&json!(5_000), &json!(500)));
    // A repair's squared skewness is (1 + 2²)³ = 125, and one comes every 2,400 parts.
    output.says(&["too short for long-run figures", "once in about 2,400 parts", "--parts 7"]);
    assert_eq!(found["warnings"].as_array().unwrap().len(), 1);
    let cold = command(&plant("slow-start"), "run", "--parts 20000 --warmup 0 --replications 20");
    cold.says(&["to settle", "--warmup "]);
}

#[test]
fn a_week_of_shifts_is_run_many_times_over() {
    let line = "station = [{ name = 'a', service = 60, shifts = 'Mon-Fri 06:00-14:00' },
        { name = 'oven', buffer = 5, service = 30 }]";
    let best = run(line, |_| {}).best();
    assert_near(3_600.0 * best.objective.unwrap(), 40.0 * 60.0 / 168.0, 0.05);
    command(line, "run", "--parts 300").says(&["a week of shifts holds about"]);
}

#[test]
fn an_overloaded_queue_has_no_lead_time() {
    let output = command(&plant("overload"), "run", "--format json");
    output.says(&["station \"desk\"", "load is 1.05"]);
    let result = &output.json()["results"][0];
    assert_eq!((&result["status"], &result["lead_time"]), (&json!("no-output"), &Value::Null));
    assert_eq!(result["cause"], "a queue grows without bound");

    let by_throughput = plant("overload").replace("minimize = \"lead_time\"", "");
    let best = run(&by_throughput, |it| it.metrics = vec![Metric::Wip, Metric::LeadTime]).best();
    assert_near(best.metric(Metric::Throughput).unwrap(), 1.0 / 63.0, 0.0005);
    assert_eq!(
        (best.status, best.metric(Metric::Wip), best.metric_interval(Metric::Wip)),
        (Status::Ok, None, None)
    );
    assert_eq!(
        command(&by_throughput, "explain", "--format json").json()["lead_time"],
        Value::Null
    );
}

#[test]
fn a_load_is_found_whatever_causes_it() {
    let status = |scenario: &str| run(scenario, |it| it.parts = Some(2_000)).best().status;
    let random = "arrival = 'exponential(mean = 1)', service = 'exponential(mean = MEAN)'";
    assert_eq!(status(&desk(&random.replace("MEAN", "1"))), Status::NoOutput);
    assert_eq!(status(&desk(&random.replace("MEAN", "0.98"))), Status::Ok);
    assert_eq!(status(&desk("arrival = 1, service = 1")), Status::Ok);
    // It keeps up for thousands of parts, until its first stop.
    let failing = "arrival = 1, service = 0.95, breakdown = { mtbf = 5000, mttr = 500 }";
    assert_eq!(status(&desk(failing)), Status::NoOutput);

    // Each station could serve 1.25 parts, but with no buffer between them they pass two thirds of that.
    let blocked = "minimize = 'wip'\nstation = [
        { name = 'a', arrival = 'exponential(mean = 1)', service = 'exponential(mean = 0.8)' },
        { name = 'b', buffer = 0, service = 'exponential(mean = 0.8)' }]";
    let warning = run(blocked, |_| {}).warnings().concat();
    let load: f64 = warning.split_once("\"a\"").unwrap().1.split_once("load is ").unwrap().1[..4]
        .parse()
        .unwrap();
    assert_near(load, 1.2, 0.015);
}

/// A press feeds a packer. Within a shift, a queue can grow and yet be stable, or stay empty and not be.
#[test]
fn with_shifts_a_load_is_that_of_the_week() {
    let status = |[press, pack]: [(u32, &str); 2]| {
        let keys = |(time, end)| format!("service = {time}, shifts = 'Mon-Fri 06:00-{end}'");
        let stations = [keys(press), keys(pack)];
        let line = format!(
            "minimize = 'wip'\nstation = [{{ name = 'a', {} }}, {{ name = 'b', buffer = 'unlimited', {} }}]",
            stations[0], stations[1]
        );
        run(&line, |it| it.parts = Some(2_000)).best().status
    };
    assert_eq!(status([(30, "14:00"), (45, "22:00")]), Status::Ok);
    assert_eq!(status([(30, "22:00"), (20, "14:00")]), Status::NoOutput);
}

/// The buffer gains a part for every 50 counted, and so is full after 150,000.
#[test]
fn a_buffer_that_fills_slowly_is_waited_for_or_warned_of() {
    let line = "minimize = 'wip'
        station = [{ name = 'a', service = 1 }, { name = 'b', service = 1.02, buffer = 3000 }]";
    for parts in [None, Some(290_000)] {
        assert_near(run(line, |it| it.parts = parts).best().objective.unwrap(), 3_002.0, 1.0);
    }
    command(line, "run", "--parts 290000 --warmup 10000").says(&["too short for long-run figures"]);
}

#[test]
fn select_passes_over_an_overloaded_candidate() {
    let output = command(&plant("job-shop"), "select", "--format json --tolerance 0.5");
    assert_eq!(output.json()["results"][0]["values"]["lathes"], 3);
    // The work that comes is (0.2 × 6 + 0.8 × 9) / 5.
    let load: f64 = output.err.split_once("load is ").unwrap().1[..4].parse().unwrap();
    assert_near(load, 1.68, 0.04);
}

#[test]
fn the_best_of_many_equals_seldom_shows_a_gain() {
    let shows_gain = |&seed: &u64| {
        let ranking =
            run(&plant("all-tied"), |it| (it.seed, it.backend) = (Some(seed), Backend::Simd));
        ranking.gain().unwrap().interval.unwrap()[0] > 0.0
    };
    assert!((1..=60).filter(shows_gain).count() <= 3);
    let folder = Folder::with(&plant("all-tied"));
    assert!(folder.run("run plant.toml --report page.html").ok().out.contains("may be luck"));
    let page = std::fs::read_to_string(folder.path().join("page.html")).unwrap();
    assert!(page.contains("Keep the plant as it is"));
}

/// Two equal exponential machines with b slots make (b + 2) / (b + 3) parts: 0.75 with one slot.
#[test]
fn feasibility_is_said_to_be_sure_only_when_it_is() {
    let pair = |most: u32, target: f64| {
        format!(
            "minimize = 'b'\nconstraints = ['throughput >= {target}']\nvariables.b = {{ min = 0, max = {most} }}
             station = [{{ name = 'a', service = 'exponential(mean = 1)' }},
               {{ name = 'z', buffer = 'b', service = 'exponential(mean = 1)' }}]"
        )
    };
    let out = |most, target| command(&pair(most, target), "run", "").out;
    let met = out(2, 0.71);
    assert!(
        met.starts_with("Put 1 slot before \"z\".") && !met.contains("within the noise"),
        "{met}"
    );
    let missed = out(2, 0.9);
    assert!(missed.starts_with("No candidate meets the constraints."), "{missed}");
    assert!(
        missed.contains("The nearest, b=2, has throughput 0.") && missed.contains("misses by ")
    );

    let found = command(&pair(1, 0.5), "run", "--format json --set b=1").json();
    let result = &found["results"][0];
    let own = result["throughput"].as_f64().unwrap();
    let [low, high] = [0, 1].map(|end| result["intervals"]["throughput"][end].as_f64().unwrap());
    assert!(low < own && own < high && high - low < 0.05);
    assert_near(own, 0.75, high - low);
    assert!(out(1, (low + own) / 2.0).contains("its feasibility is within the noise"));
    assert!(out(1, (own + high) / 2.0).starts_with("No candidate is shown to meet"));
}

#[test]
fn select_prefers_a_sure_candidate_to_one_that_barely_misses() {
    // One slot makes 0.75, and so misses by 0.05%.
    let pair =
        "minimize = 'b'\nconstraints = ['throughput >= 0.7504']\nvariables.b = { min = 0, max = 3 }
        station = [{ name = 'a', service = 'exponential(mean = 1)' },
          { name = 'z', buffer = 'b', service = 'exponential(mean = 1)' }]";
    assert_eq!(command(pair, "select", "--format json").json()["results"][0]["values"]["b"], 2);
}

fn select_on_trace(scenario: &str, traced: &str, flags: &str) -> Output {
    let folder = Folder::with(scenario);
    folder.write("traced.toml", traced);
    folder.write("log.csv", folder.run(&format!("trace traced.toml --warmup 0 {flags}")).ok().out);
    folder.run("select plant.toml --log log.csv --format json --tolerance 20").ok()
}

#[test]
fn a_log_with_few_long_stops_gives_no_confidence() {
    let declared = plant("one-shift").replace("max = 300", "max = 100");
    let without = |text: &str| {
        Vec::from_iter(text.lines().filter(|line| !line.starts_with("breakdown"))).join("\n")
    };
    let (bare, short) = (without(&declared), "--parts 1000");
    for (scenario, traced, finding) in [
        (&declared, &declared, "too few to show"),
        (&bare, &declared, "the log holds only"),
        (&declared, &bare, "the log shows none"),
    ] {
        let output = select_on_trace(scenario, traced, short);
        assert_eq!(output.json()["confidence"], Value::Null);
        output.says(&[finding, "use a log of about"]);
    }
    let folder = Folder::with(&declared);
    folder.write("log.csv", folder.run("trace plant.toml --parts 1000").ok().out);
    let table = folder.run("select plant.toml --log log.csv").ok().out;
    assert!(table.lines().nth(1).unwrap().starts_with("Do not rely on this answer"), "{table}");
    assert_eq!(select_on_trace(&declared, &declared, "--parts 100000").json()["confidence"], 0.95);
}

/// A log of n exponential times gives their mean to within 1/√n, however long it is resampled.
#[test]
fn the_intervals_from_a_log_are_as_wide_as_the_log_is_short() {
    let machine = "station = [{ name = 'm', service = 'exponential(mean = 1)' }]";
    for parts in [400.0_f64, 6_400.0] {
        let found = select_on_trace(machine, machine, &format!("--parts {parts}")).json();
        let [low, high] = [0, 1].map(|end| found["results"][0]["interval"][end].as_f64().unwrap());
        assert_near((high - low) / 2.0 * parts.sqrt(), 2.2, 0.9);
    }
}
