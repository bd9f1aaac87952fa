//! The library's functions on cases worked by hand; tables from memory; progress and cancellation.

use std::sync::mpsc;
use std::sync::{Arc, Mutex};

use manypath::{
    Error, Event, Method, Metric, Monitor, Options, PeriodLength, Scenario, Status, Table,
};

use crate::harness::{Folder, bundled};

/// With no buffer the parts exit at 5, 6 and 10, and with one slot at 5, 6 and 7.
const THREE_PARTS: &str = r#"variables.slots = { min = 0, max = 1, now = 0 }
station = [
  { name = "a", service = "sequence(1, 1, 4)", supply = 3 },
  { name = "b", service = "sequence(4, 1, 1)", buffer = "slots" },
]"#;

type Function = fn(&Scenario, &Options) -> Result<Vec<String>, Error>;

/// Each function that takes a scenario, returning its warnings.
const FUNCTIONS: [(&str, Function); 5] = [
    ("run", |scenario, options| Ok(manypath::run(scenario, options)?.warnings().into())),
    ("select", |scenario, options| Ok(manypath::select(scenario, options)?.warnings().into())),
    ("explain", |scenario, options| Ok(manypath::explain(scenario, options)?.warnings)),
    ("trace", |scenario, options| Ok(manypath::trace(scenario, options)?.warnings)),
    ("control", |scenario, options| Ok(manypath::control(scenario, options)?.warnings)),
];

fn parse(text: &str) -> Scenario {
    Scenario::parse(text).unwrap()
}

fn options(set_up: impl FnOnce(&mut Options)) -> Options {
    let mut options = Options::default();
    set_up(&mut options);
    options
}

/// A monitor, and what `pick` has kept of its events.
fn recording<T: Send + 'static>(pick: fn(Event<'_>) -> Option<T>) -> (Monitor, Arc<Mutex<Vec<T>>>) {
    let kept = Arc::new(Mutex::new(Vec::new()));
    let shared = kept.clone();
    (Monitor::new(move |event| shared.lock().unwrap().extend(pick(event))), kept)
}

#[test]
fn a_trace_and_an_explanation_of_three_parts() {
    let (scenario, today) = (parse(THREE_PARTS), Options::default());
    let trace = manypath::trace(&scenario, &today).unwrap();
    let exits = trace.visits.iter().filter(|visit| visit.next.as_deref() == Some("exit"));
    assert!(exits.map(|visit| visit.leave.unwrap()).eq([5.0, 6.0, 10.0]));
    let blocked = trace.visits.iter().find(|visit| visit.finish != visit.leave).unwrap();
    assert_eq!((&*blocked.station, blocked.part, blocked.finish), ("a", 2, Some(2.0)));

    let explanation = manypath::explain(&scenario, &today).unwrap();
    assert_eq!((explanation.status, explanation.parts), (Status::Ok, 3));
    assert_eq!(explanation.metric(Metric::Throughput), Some(0.3));
    let shares = explanation.stations.iter().map(|it| [it.busy, it.blocked, it.starved]);
    assert!(shares.eq([[0.6, 0.3, 0.1], [0.6, 0.0, 0.4]]));
    assert_eq!(explanation.bottleneck().unwrap().name, "a");
}

#[test]
fn control_gives_the_same_decisions_kept_or_one_by_one() {
    // Every third part is slow at each station, so that one slot gains and a second does not.
    let times = |three: &str| format!("sequence({})", [three; 4].join(", "));
    let scenario = THREE_PARTS
        .replace("sequence(1, 1, 4)", &times("1, 1, 4"))
        .replace("sequence(4, 1, 1)", &times("4, 1, 1"));
    let scenario = parse(&scenario.replace("supply = 3", "supply = 12"));
    let options = options(|options| {
        options.control.period = PeriodLength::Parts(6);
        options.control.method = Method::TimeLocal;
    });
    let run = manypath::control(&scenario, &options).unwrap();
    assert_eq!((run.periods, run.moves, &run.values[..]), (2, 1, &[("slots".into(), 1.0)][..]));
    assert!(run.decisions.iter().map(|decision| decision.is_move).eq([true, false]));
    let comparison = run.comparison.unwrap();
    assert!(comparison.controlled.throughput > comparison.uncontrolled.throughput);

    let mut streamed = Vec::new();
    let sink = |decision| {
        streamed.push(decision);
        Ok(())
    };
    assert!(manypath::control_with(&scenario, &options, sink).unwrap().decisions.is_empty());
    assert_eq!(streamed, run.decisions);
    let refuse = |_| Err(std::io::Error::other("the disk is full"));
    let error = manypath::control_with(&scenario, &options, refuse).unwrap_err();
    assert!(error.to_string().contains("the disk is full"));
}

#[test]
fn a_table_in_memory_is_read_as_its_file_is() {
    let (text, list) = (bundled("cell"), "b2;b3;b4;b5;b6\r\n1;0;0;4;3\r\n2;2;2;1;1\r\n");
    let (scenario, folder) = (parse(&text), Folder::with(&text));
    let log = folder.run("trace plant.toml --parts 1000").ok().out;
    folder.write("log.csv", &log).write("list.csv", list);
    let from_files = options(|options| {
        options.log = Some(folder.path().join("log.csv"));
        options.candidates = Some(folder.path().join("list.csv"));
    });
    let trace =
        manypath::trace(&scenario, &options(|options| options.parts = Some(1_000))).unwrap();
    for table in [Table::new("log", log), trace.to_table()] {
        let from_memory = options(|options| {
            options.log_table = Some(table);
            options.candidate_table = Some(Table::new("list", list));
        });
        let both = [&from_files, &from_memory];
        let [expected, found] = both.map(|options| manypath::run(&scenario, options).unwrap());
        assert!(found.results().len() == 2 && found.results().eq(expected.results()));
        assert_eq!(found.fit().unwrap().verdict, "exact");
        let [expected, found] = both.map(|it| manypath::control(&scenario, it).unwrap().decisions);
        assert!(found.len() == 2 && found == expected);
        let found = manypath::discover(&from_memory).unwrap();
        assert_eq!(found.text, folder.run("init --log log.csv").ok().out);
    }
}

#[test]
fn options_that_cannot_be_met_are_refused() {
    let (scenario, table) =
        (parse(THREE_PARTS), Table::new("my log", "station,start,finish\na,x,1"));
    let refused = |options: Options, piece: &str| {
        let error = manypath::control_with(&scenario, &options, |_| Ok(())).unwrap_err();
        assert!(error.is_bad_input() && error.to_string().contains(piece), "{error}");
    };
    let logged = options(|options| options.log_table = Some(table));
    refused(logged.clone(), "my log:2");
    let changed = |change: fn(&mut Options)| {
        let mut options = logged.clone();
        change(&mut options);
        options
    };
    refused(changed(|options| options.log = Some("log.csv".into())), "both log and log_table");
    refused(changed(|options| options.control.period = PeriodLength::Parts(0)), "period cannot be");
    refused(changed(|options| options.control.period = PeriodLength::Seconds(f64::NAN)), "period");
    let following = changed(|options| options.control.follow = true);
    assert!(
        manypath::control(&scenario, &following).unwrap_err().to_string().contains("control_with")
    );
    refused(options(|options| options.control.follow = true), "needs a log");
    assert!(manypath::discover(&Options::default()).unwrap_err().is_bad_input());
}

#[test]
fn each_warning_is_told_once_and_is_in_the_result() {
    let scenario = parse(r#"station = [{ name = "a", service = "normal(mean = 1, sd = 5)" }]"#);
    for (name, function) in FUNCTIONS {
        let (monitor, told) = recording(|event| match event {
            Event::Warning(text) => Some(text.to_string()),
            _ => None,
        });
        let warnings = function(&scenario, &options(|options| options.monitor = monitor)).unwrap();
        assert!(
            warnings.len() == 1 && warnings[0].contains("cut off at zero"),
            "{name}: {warnings:?}"
        );
        assert_eq!(*told.lock().unwrap(), warnings, "{name}");
    }
}

#[test]
fn every_pass_goes_from_nothing_to_its_total() {
    let scenario = parse(&bundled("kanban-1"));
    for (name, function) in FUNCTIONS {
        let (monitor, told) = recording(|event| match event {
            Event::Progress { done, total, .. } => Some((done, total)),
            _ => None,
        });
        let options = options(|options| {
            options.monitor = monitor;
            options.set = vec![("k2".into(), 6.0), ("k3".into(), 3.0)];
        });
        function(&scenario, &options).unwrap();
        let told = told.lock().unwrap();
        assert!(!told.is_empty(), "{name}");
        for pass in told.chunk_by(|_, (done, _)| *done > 0) {
            let (done, total) = pass[pass.len() - 1];
            assert!(pass[0].0 == 0 && pass.is_sorted() && done == total, "{name}: {pass:?}");
        }
    }
}

#[test]
fn another_thread_can_cancel_a_job_that_is_under_way() {
    let scenario = parse(&bundled("cell"));
    for (name, function) in FUNCTIONS {
        let (sender, has_begun) = mpsc::channel();
        let monitor = Monitor::new(move |event| {
            if matches!(event, Event::Progress { .. }) {
                let _ = sender.send(());
            }
        });
        let hours_long = options(|options| {
            options.parts = Some(1_000_000_000);
            options.monitor = monitor.clone();
        });
        std::thread::spawn(move || has_begun.recv().map(|()| monitor.cancel()));
        let error = function(&scenario, &hours_long).unwrap_err();
        assert!(error.is_cancelled() && !error.is_bad_input(), "{name}: {error}");
    }
    let cancelled = options(|options| {
        options.log_table = Some(Table::new("log", "station,start,finish\na,0,1"));
        options.monitor.cancel();
    });
    assert!(manypath::discover(&cancelled).unwrap_err().is_cancelled());
}

#[test]
fn select_can_be_asked_to_finish_early() {
    let options = options(|options| {
        options.parts = Some(1_000_000_000);
        options.monitor.finish_early();
    });
    let ranking = manypath::select(&parse(&bundled("cell")), &options).unwrap();
    assert!(!ranking.selection().unwrap().is_complete && ranking.best().objective.is_some());
}
