//! Logs that rebuild well and yet would mislead, and the plants that they must be taken for.

use serde_json::Value;

use crate::harness::{Folder, assert_near, trace};

/// What `init --log` prints for a log, and what `select --log` then answers.
pub struct Found {
    pub scenario: String,
    pub warnings: String,
    pub answer: Value,
}

impl Found {
    pub fn from(log: impl AsRef<[u8]>) -> Self {
        let folder = Folder::with("");
        let found = folder.write("log", log).run("init --log log").ok();
        folder.write("plant.toml", &found.out).run("check plant.toml").ok();
        let answer = folder.run("select plant.toml --log log --format json").ok().json();
        Self { scenario: found.out, warnings: found.err, answer }
    }

    fn in_file(name: &str) -> Self {
        Self::from(case(name))
    }

    #[track_caller]
    pub fn has(&self, lines: &[&str]) -> &Self {
        for line in lines {
            assert!(
                self.scenario.lines().any(|it| it.starts_with(line)),
                "{line}\n{}",
                self.scenario
            );
        }
        self
    }

    pub fn verdict(&self) -> &str {
        self.answer["fit"]["verdict"].as_str().unwrap()
    }

    pub fn today(&self) -> Vec<u64> {
        values(&self.answer["baseline"])
    }

    /// Checks that the advice is one of the `plans`, and gains about so much.
    #[track_caller]
    fn advises(&self, plans: [[u64; 2]; 2], gain: f64) {
        let Self { answer, scenario, .. } = self;
        assert_eq!((self.verdict(), &answer["confidence"]), ("exact", &0.95.into()), "{scenario}");
        assert!(plans.iter().any(|plan| plan[..] == values(&answer["results"][0])), "{answer}");
        let today = answer["baseline"]["objective"].as_f64().unwrap();
        assert_near(answer["gain"]["amount"].as_f64().unwrap() / today, gain, 0.03);
    }

    #[track_caller]
    pub fn is_poor_because(&self, pieces: &[&str]) {
        let causes = self.answer["fit"]["causes"].to_string().replace('\\', "");
        assert_eq!(
            (self.verdict(), &self.answer["confidence"]),
            ("poor", &Value::Null),
            "{causes}"
        );
        assert!(pieces.iter().all(|piece| causes.contains(piece)), "{causes}");
    }
}

fn values(result: &Value) -> Vec<u64> {
    result["values"].as_object().unwrap().values().map(|it| it.as_u64().unwrap()).collect()
}

fn case(name: &str) -> Vec<u8> {
    std::fs::read(format!("tests/logs/{name}")).unwrap()
}

fn three_stations(mill: u32, wash: u32) -> String {
    format!(
        r#"constraints = ["b + c == {}"]
        variables = {{ b = {{ min = 0, max = 8, now = {mill} }}, c = {{ min = 0, max = 8, now = {wash} }} }}
        station = [
          {{ name = "saw", service = "observed" }},
          {{ name = "mill", service = "observed", buffer = "b" }},
          {{ name = "wash", service = "observed", buffer = "c" }},
        ]"#,
        mill + wash
    )
}

#[test]
fn a_belt_is_found_and_a_scenario_that_lacks_it_is_not_relied_on() {
    let found = Found::in_file("belt.csv");
    found.has(&["travel = 120 "]).advises([[3, 5], [4, 4]], 0.04);
    let folder = Folder::with(&three_stations(7, 1));
    let output = folder
        .write("log", case("belt.csv"))
        .run("select plant.toml --log log --report r.html")
        .ok();
    output.says(&["no part reaches \"mill\" in less than 120 s"]);
    let lines = Vec::from_iter(output.out.lines().take(2));
    assert!(
        lines[0].starts_with("Fit to the log: poor") && lines[1].starts_with("Do not rely"),
        "{lines:?}"
    );
    assert!(output.out.contains("No confidence can be claimed"));
    assert!(std::fs::read_to_string(folder.path().join("r.html")).unwrap().contains(lines[1]));
}

#[test]
fn exit_scans_states_and_nights_give_the_advice_of_the_true_finishes() {
    for name in ["scan-out-control.csv", "scan-out.csv", "state-rows.csv", "nights.csv"] {
        let found = Found::in_file(name);
        found.advises([[2, 4], [3, 3]], 0.21);
        assert_eq!(found.today(), [6, 0]);
        assert_eq!(found.warnings.contains("Kaplan–Meier"), name == "scan-out.csv", "{name}");
        assert_eq!(found.scenario.contains("shifts = [\"00:00-04:00\"]"), name == "nights.csv");
    }
}

#[test]
fn a_scenario_written_by_hand_gets_the_same_mends_in_run_and_in_control() {
    let folder = Folder::with(&three_stations(6, 0));
    for (name, note) in
        [("scan-out.csv", "Kaplan–Meier"), ("nights.csv", "stands still"), ("state-rows.csv", "")]
    {
        let output =
            folder.write("log", case(name)).run("run plant.toml --log log --format json").ok();
        output.says(&[note]);
        assert!((2..=4).contains(&values(&output.json()["results"][0])[0]), "{name}");
        let control = folder
            .run("control plant.toml --log log --period 350 --method basic --format json")
            .ok();
        assert!(
            (1..=4).contains(&control.json_lines()[0]["values"]["b"].as_u64().unwrap()),
            "{name}"
        );
    }
}

/// The true means are known, and the unblocked visits alone would overstate the mill's by far.
#[test]
fn blocking_hidden_in_three_quarters_of_the_visits_leaves_the_means_right() {
    let single = r#"resolution = 0.001
    station = [
      { name = "saw", service = "gamma(mean = 40, sd = 20)" },
      { name = "mill", service = "gamma(mean = 45, sd = 25)", buffer = 1 },
      { name = "wash", service = "gamma(mean = 60, sd = 40)", buffer = 0 },
    ]"#;
    let twins = single.replace("mean = 45, sd = 25)\"", "mean = 90, sd = 50)\", servers = 2");
    means_are_right(single, [40.0, 45.0, 60.0]);
    means_are_right(&twins, [40.0, 90.0, 60.0]);
}

fn means_are_right(line: &str, expected: [f64; 3]) {
    let visits = trace(line, "--parts 20000 --warmup 0");
    let left = || visits.iter().filter_map(|it| Some((it, it.start?, it.leave?)));
    let spans =
        left().map(|(it, start, leave)| format!("{},{},{start},{leave}\n", it.station, it.part));
    let exits = left().map(|(it, _, leave)| format!("{},{},{leave}\n", it.station, it.part));
    for log in [
        "station,part,start,finish\n".to_string() + &String::from_iter(spans),
        "station,part,time\n".to_string() + &String::from_iter(exits),
    ] {
        let found = Folder::with("").write("log", log).run("init --log log").ok();
        found.says(&["Kaplan–Meier"]);
        assert!(!found.err.contains("poor"), "{}", found.err);
        let means = found.out.split("mean = ").skip(1).map(|rest| rest.split(',').next().unwrap());
        let means = Vec::from_iter(means.map(|mean| mean.parse::<f64>().unwrap()));
        assert_eq!(means.len(), 3, "{}", found.out);
        for (found, mean) in means.into_iter().zip(expected) {
            assert_near(found, mean, 0.02 * mean);
        }
    }
}

#[test]
fn one_night_within_a_job_is_a_flaw_until_the_shifts_are_given() {
    Found::in_file("off-duty.csv").is_poor_because(&["\"saw\"", "16.7 h", "shifts"]);
    let scenario = r#"shifts = ["08:00-16:00"]
    station = [{ name = "saw", service = "observed" }]"#;
    let run = Folder::with(scenario)
        .write("log", case("off-duty.csv"))
        .run("run plant.toml --log log --format json")
        .ok()
        .json();
    assert_eq!(run["fit"]["verdict"], "exact");
    assert_near(run["results"][0]["throughput"].as_f64().unwrap(), 1.0 / 3.0 / 2_400.0, 1e-12);
}

#[test]
fn twins_pallets_arrivals_and_reused_numbers_fit_exactly() {
    for (name, lines) in [
        (
            "first-free.csv",
            &[
                "logged_as = [\"mill A\", \"mill B\"]",
                "servers = 2",
                "constraints = [\"b_mill == 4",
            ][..],
        ),
        ("pallets-branch.csv", &["wip_limit = 3 "]),
        ("idle-source.csv", &["arrival = "]),
        ("own-scenario-refused.csv", &["class.A.next = \"mill\""]),
        ("finish-only.csv", &["name = \"wash\""]),
        ("disco-start-rows.csv", &["service = 300 ", "service = 420 "]),
        ("side-note.xlsx", &["service = 5 ", "service = 7 "]),
        ("two-parts.xls", &["service = 300 ", "service = 420 "]),
        ("two-parts.ods", &["service = 300 ", "service = 420 "]),
    ] {
        assert_eq!(Found::in_file(name).has(lines).verdict(), "exact", "{name}");
    }
}

#[test]
fn lots_that_overlap_are_named() {
    Found::in_file("lot-overlap.csv").is_poor_because(&["lots overlap", "\"saw\" and \"mill\""]);
}
