//! A program that uses everything that the library of release 4cd4109 made public.

use std::fmt::{Debug, Display};
use std::hash::Hash;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::path::PathBuf;
use std::time::Duration;

use manypath::{
    Backend, Error, Gain, Metric, Options, Ordinal, Outcome, Procedure, Ranking, Scenario,
    Selection, Stage, Status,
};
use serde_json::{Value, json};

const FILES: &str = "tests/releases/4cd4109/files";

fn file(name: &str) -> PathBuf {
    PathBuf::from(FILES).join(name)
}

/// What the release printed for the first command that begins with these words.
fn printed(beginning: &str) -> Value {
    let outputs: serde_json::Map<String, Value> =
        serde_json::from_str(include_str!("outputs.json")).unwrap();
    outputs.into_iter().find(|(command, _)| command.starts_with(beginning)).unwrap().1
}

/// Checks the fields that the release printed. Both sides are read by the same parser.
#[track_caller]
fn assert_printed(outcome: &Outcome, expected: &Value) {
    let found: Value = serde_json::from_str(&serde_json::to_string(outcome).unwrap()).unwrap();
    for (field, value) in expected.as_object().unwrap() {
        assert_eq!(&found[field], value, "{field}");
    }
}

fn length(parts: u64, warmup: u64, seed: u64) -> Options {
    let mut options = Options::default();
    options.parts = Some(parts);
    options.warmup = Some(warmup);
    options.replications = Some(1_u64);
    options.seed = Some(seed);
    options
}

#[test]
fn its_types_keep_their_traits() {
    fn portable<T: Debug + Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + 'static>() {}
    fn cloned<T: Clone>() {}
    fn compared<T: Clone + PartialEq>() {}
    fn copied<T: Copy + PartialEq>() {}
    fn exact<T: Copy + Eq>() {}
    fn key<T: Copy + Ord + Hash>() {}
    fn defaulted<T: Default>() {}
    fn serialized<T: serde::Serialize>() {}
    fn error<T: std::error::Error + Display + From<std::io::Error>>() {}

    portable::<(Backend, Error, Gain, Metric, Options, Ordinal, Outcome)>();
    portable::<(Procedure, Ranking, Scenario, Selection, Stage, Status)>();
    cloned::<(Error, Options, Scenario)>();
    compared::<(Outcome, Selection)>();
    copied::<(Gain, Ordinal)>();
    exact::<(Backend, Procedure, Stage, Status)>();
    key::<Metric>();
    defaulted::<(Backend, Options, Ordinal)>();
    serialized::<(Outcome, Stage)>();
    error::<Error>();
    assert_eq!(Backend::default(), Backend::Auto);
}

#[test]
fn its_names() {
    let backends = [Backend::Auto, Backend::Gpu, Backend::Simd, Backend::Scalar];
    assert_eq!(backends.map(Backend::name), ["auto", "gpu", "simd", "scalar"]);
    let procedures = [Procedure::Guaranteed, Procedure::Ordinal, Procedure::Search];
    assert_eq!(procedures.map(Procedure::name), ["guaranteed", "ordinal", "search"]);
    let statuses = [Status::Ok, Status::Infeasible, Status::Deadlock, Status::NoOutput];
    assert_eq!(statuses.map(Status::name), ["ok", "infeasible", "deadlock", "no-output"]);
    let metrics = [
        Metric::Throughput,
        Metric::CycleTime,
        Metric::Wip,
        Metric::LeadTime,
        Metric::Loss,
        Metric::Marked,
    ];
    let names = ["throughput", "cycle_time", "wip", "lead_time", "loss", "marked"];
    assert_eq!(metrics.map(Metric::name), names);
    assert!(metrics.is_sorted());
}

#[test]
fn a_run() -> Result<(), Error> {
    let run: fn(&Scenario, &Options) -> Result<Ranking, Error> = manypath::run;
    let mut options = length(2_000, 200, 1);
    options.backend = Backend::Simd;
    options.threads = Some(1_usize);
    let ranking = run(&Scenario::read(file("cell.toml"))?, &options)?;

    let expected = printed("run cell.toml --parts 2000");
    for (outcome, expected) in ranking.results().zip(expected["results"].as_array().unwrap()) {
        assert_printed(&outcome, expected);
    }
    let (best, today): (Outcome, Outcome) = (ranking.best(), ranking.baseline().unwrap());
    assert_printed(&today, &expected["baseline"]);

    let _: (Option<usize>, Option<u64>, &Vec<(String, f64)>) = (best.rank, best.id, &best.values);
    let _: (Option<f64>, Option<&'static str>, u64) = (best.frontier, best.cause, best.parts);
    let _: (Status, Option<[f64; 2]>) = (best.status, best.interval);
    assert_eq!(best.metric(Metric::Throughput), best.objective);

    let gain: Gain = ranking.gain().unwrap();
    let [low, high] = gain.interval.unwrap();
    assert_eq!(gain.amount, best.objective.unwrap() - today.objective.unwrap());
    assert!(low < gain.amount && gain.amount < high);

    assert_eq!((ranking.results().len(), ranking.candidates()), (495, 495));
    assert!(ranking.too_close().len() < 495 && ranking.selection().is_none());
    assert_eq!(ranking.backend(), Backend::Simd);
    let (warnings, device): (&[String], &str) = (ranking.warnings(), ranking.device());
    assert!(warnings.is_empty() && device.ends_with("1 thread"));
    assert!(ranking.steps() > 495_u64 * 2_200 && ranking.seconds() > 0.0_f64);
    Ok(())
}

#[test]
fn the_options_of_a_run() -> Result<(), Error> {
    let cell = Scenario::parse(&std::fs::read_to_string(file("cell.toml"))?)?;
    let assert_best = |scenario: &Scenario, options: &Options, command: &str| {
        let ranking = manypath::run(scenario, options).unwrap();
        assert_printed(&ranking.results().next().unwrap(), &printed(command)["results"][0]);
    };

    let mut options = length(500, 0, 3);
    options.candidates = Some(file("candidates.csv"));
    assert_best(&cell, &options, "run cell.toml --parts 500");

    let mut options = length(3_000, 0, 4);
    options.compact = true;
    assert_best(&Scenario::read(file("kanban-1.toml"))?, &options, "run kanban-1.toml --parts");

    let mut options = Options::default();
    options.frontier = Some(String::from("slots"));
    assert_best(&Scenario::read(file("every-key.toml"))?, &options, "run every-key.toml --front");

    let mut options = Options::default();
    options.log = Some(file("german-log.csv"));
    let titles = [("station", "Anlage"), ("part", "Teil"), ("start", "Von"), ("finish", "Bis")];
    options.columns = titles.map(|(key, title)| (String::from(key), String::from(title))).to_vec();
    options.day_first = Some(true);
    options.timezone = Some(String::from("Europe/Berlin"));
    assert_best(&Scenario::read(file("two-stations.toml"))?, &options, "run two-stations.toml");

    let mut options = length(100, 0, 1);
    options.set = vec![(String::from("b2"), 8.0)];
    options.metrics = vec![Metric::Wip];
    let ranking = manypath::run(&cell, &options)?;
    assert!(ranking.candidates() == 1 && ranking.best().metric(Metric::Wip).is_some());

    options.device = Some(String::from("no such adapter"));
    let error = manypath::run(&cell, &options).unwrap_err();
    assert!(error.is_bad_input() && error.to_string().contains("no such adapter"));
    Ok(())
}

#[test]
fn both_selections() -> Result<(), Error> {
    let select: fn(&Scenario, &Options) -> Result<Ranking, Error> = manypath::select;
    let mut options = length(1_000, 100, 1);
    options.confidence = Some(0.9);
    options.tolerance = Some(0.01);
    options.time_limit = Some(Duration::from_secs(3_600));
    let ranking = select(&Scenario::read(file("cell.toml"))?, &options)?;
    assert_printed(&ranking.best(), &printed("select cell.toml")["results"][0]);
    let selection: &Selection = ranking.selection().unwrap();
    assert_eq!(selection.procedure, Procedure::Guaranteed);
    assert_eq!((selection.confidence, selection.tolerance), (Some(0.9), Some(0.01)));
    assert!(selection.is_complete);

    let mut options = length(4_000, 0, 2);
    options.procedure = Some(Procedure::Ordinal);
    options.ordinal = Ordinal::default();
    options.ordinal.batch = 50_u32;
    options.ordinal.keep = 3_u32;
    options.ordinal.first_batches = 6_u32;
    options.ordinal.every = 4_u32;
    options.ordinal.keep_probability = 0.95;
    let ranking = select(&Scenario::read(file("kanban-1.toml"))?, &options)?;
    let expected = printed("select kanban-1.toml");
    assert_printed(&ranking.best(), &expected["results"][0]);
    let stages: &Vec<Stage> = &ranking.selection().unwrap().stages;
    let _: (usize, usize, u64) = (stages[0].entered, stages[0].remaining, stages[0].parts);
    assert_eq!(json!(stages), expected["stages"]);
    Ok(())
}
