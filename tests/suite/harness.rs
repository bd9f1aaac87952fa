//! Runs scenarios through the library and through the command.

use std::path::Path;
use std::process::Command;

use manypath::{Backend, Kernel, Metric, Options, Outcome, Ranking, Scenario, Status};
use serde::Deserialize;
use tempfile::TempDir;

pub const TRAFFIC: [Metric; 3] = [Metric::Wip, Metric::LeadTime, Metric::Loss];

pub fn bundled(name: &str) -> String {
    std::fs::read_to_string(format!("scenarios/{name}.toml")).unwrap()
}

pub fn run_on(backend: Backend, scenario: &str, set_up: impl Fn(&mut Options)) -> Ranking {
    let mut options = Options::default();
    options.backend = backend;
    // These tests are of short paths, whose figures need not be long-run figures.
    options.skips_pilots = true;
    set_up(&mut options);
    let ranking = Scenario::parse(scenario).and_then(|parsed| manypath::run(&parsed, &options));
    let ranking = ranking.unwrap_or_else(|error| panic!("{backend:?}: {error}\n{scenario:.5000}"));
    assert_eq!(ranking.backend(), backend);
    ranking
}

/// The results, once every back end has given the same. With no GPU adapter, this fails.
pub fn everywhere(scenario: &str, set_up: impl Fn(&mut Options)) -> Vec<Outcome> {
    everywhere_with_kernels(scenario, set_up).0
}

/// The same, with the kernels that ran on `scalar`, `simd` and `gpu`.
pub fn everywhere_with_kernels(
    scenario: &str,
    set_up: impl Fn(&mut Options),
) -> (Vec<Outcome>, [Vec<Kernel>; 3]) {
    let rankings = [Backend::Scalar, Backend::Simd, Backend::Gpu]
        .map(|backend| run_on(backend, scenario, &set_up));
    let expected: Vec<Outcome> = rankings[0].results().collect();
    for ranking in &rankings[1..] {
        let backend = ranking.backend();
        assert_eq!(ranking.results().len(), expected.len());
        for (found, expected) in ranking.results().zip(&expected) {
            assert_eq!(
                &found, expected,
                "{backend:?} differs from the reference\n{scenario:.5000}"
            );
        }
    }
    (expected, rankings.map(|ranking| ranking.kernels().to_vec()))
}

/// The same results from every back end, on each of which this kernel ran and no other.
pub fn forcing(kernel: Kernel, scenario: &str, set_up: impl Fn(&mut Options)) -> Vec<Outcome> {
    let (results, kernels) = everywhere_with_kernels(scenario, |options| {
        set_up(options);
        options.kernel = Some(kernel);
    });
    assert_eq!(kernels, [[kernel]; 3], "{scenario}");
    results
}

/// The same results from every back end, on each of which the recursion ran. Candidates that deadlock
/// take another kernel, so it does not run if they all do.
pub fn by_recursion(scenario: &str, set_up: impl Fn(&mut Options)) -> Vec<Outcome> {
    let (results, kernels) = everywhere_with_kernels(scenario, set_up);
    let all_deadlock = results.iter().all(|outcome| outcome.status == Status::Deadlock);
    assert!(
        kernels.iter().all(|ran| ran.contains(&Kernel::MaxPlus) != all_deadlock),
        "{kernels:?}\n{scenario}"
    );
    results
}

/// The results of a scenario that has one candidate, with every metric.
pub fn only(scenario: &str) -> Outcome {
    let [outcome] =
        everywhere(scenario, |options| options.metrics = TRAFFIC.into()).try_into().unwrap();
    outcome
}

pub fn throughput(outcome: &Outcome) -> f64 {
    outcome.metric(Metric::Throughput).unwrap()
}

/// The time of the last departure that was measured, in a run with no warm-up.
pub fn last_departure(outcome: &Outcome) -> f64 {
    (outcome.parts as f64 / throughput(outcome) * 1e6).round() / 1e6
}

#[track_caller]
pub fn assert_near(found: f64, expected: f64, tolerance: f64) {
    assert!(
        (found - expected).abs() <= tolerance,
        "{found} is not within {tolerance} of {expected}"
    );
}

/// A row of `trace`.
#[derive(Clone, Debug, Deserialize, PartialEq)]
pub struct Visit {
    pub station: String,
    pub part: u64,
    pub class: String,
    pub arrive: f64,
    pub start: Option<f64>,
    pub finish: Option<f64>,
    pub leave: Option<f64>,
    pub next: String,
}

pub struct Output {
    pub code: Option<i32>,
    pub out: String,
    pub err: String,
}

impl Output {
    #[track_caller]
    pub fn ok(self) -> Self {
        assert_eq!(self.code, Some(0), "{}", self.err);
        self
    }

    /// Checks that the input was refused with a mend, in a message that holds these pieces.
    #[track_caller]
    pub fn refused(&self, pieces: &[&str]) {
        assert_eq!(self.code, Some(2), "expected {pieces:?}, got\n{}{}", self.out, self.err);
        assert!(self.err.contains("help") && self.err.len() < 2_000, "{}", self.err);
        self.says(pieces);
    }

    #[track_caller]
    pub fn says(&self, pieces: &[&str]) {
        for piece in pieces {
            assert!(self.err.contains(piece), "{piece:?} is not in\n{}", self.err);
        }
    }

    pub fn json(&self) -> serde_json::Value {
        serde_json::from_str(&self.out).unwrap()
    }

    pub fn json_lines(&self) -> Vec<serde_json::Value> {
        self.out.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
    }

    pub fn visits(&self) -> Vec<Visit> {
        csv::Reader::from_reader(self.out.as_bytes()).deserialize().map(Result::unwrap).collect()
    }
}

/// A folder of its own to run the command in.
pub struct Folder(TempDir);

impl Folder {
    /// One that holds `plant.toml`.
    pub fn with(scenario: &str) -> Self {
        let folder = Self(TempDir::new().unwrap());
        folder.write("plant.toml", scenario);
        folder
    }

    pub fn path(&self) -> &Path {
        self.0.path()
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) -> &Self {
        std::fs::write(self.path().join(name), contents).unwrap();
        self
    }

    pub fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_manypath"));
        command.args(arguments.split_whitespace()).current_dir(self.path());
        command
    }

    pub fn run(&self, arguments: &str) -> Output {
        finish(&mut self.command(arguments))
    }
}

pub fn finish(command: &mut Command) -> Output {
    let output = command.output().unwrap();
    let [out, err] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    Output { code: output.status.code(), out, err }
}

pub fn trace(scenario: &str, flags: &str) -> Vec<Visit> {
    Folder::with(scenario).run(&format!("trace plant.toml {flags}")).ok().visits()
}
