//! Bad input gets an error that names the place and the mend, and exit status 2.

use manypath::Scenario;

use crate::harness::{Folder, bundled, only};
use crate::random_models::for_random;

fn run(scenario: &str) -> crate::harness::Output {
    Folder::with(scenario).run("run plant.toml --parts 100")
}

#[test]
fn slips_in_a_scenario() {
    for (from, to, pieces) in [
        ("buffer = \"b2\"", "bufer = \"b2\"", &["plant.toml:24", "did you mean \"buffer\"?"][..]),
        ("m5 = 0.9", "m55 = 0.9", &["plant.toml:26", "\"m55\"", "did you mean \"m5\"?"]),
        ("m5 = 0.9", "m5 = 1.0", &["plant.toml:26", "sum to 1.1"]),
        ("m4 = 0.05, m5 = 0.9", "m4 = -0.05, m5 = 1", &["plant.toml:26", "probability"]),
        ("m4 = 0.05, m5 = 0.9", "m5 = 0.95", &["\"m4\"", "nothing reaches it"]),
        ("\"exponential(mean = 3)\"", "-3", &["plant.toml:31", "negative"]),
        ("mean = 3", "mean = b3 - 1", &["plant.toml:31", "negative", "b3=0"]),
        ("mean = 3", "3", &["plant.toml:31", "exponential(mean = ...) or exponential(rate = ...)"]),
        ("mean = 3", "maen = 3", &["\"maen\"", "mean = ..."]),
        ("exponential(mean = 3)", "exponental(mean = 3)", &["did you mean \"exponential\"?"]),
        ("exponential(mean = 3)", "uniform(min = 3, max = 2)", &["min <= max"]),
        ("mean = 3", "mean = 1e7", &["plant.toml:31", "too long", "set resolution = "]),
        ("== 8", "== 80", &["plant.toml:4", "no candidate"]),
        ("== 8", "= 8", &["plant.toml:4", "=="]),
        ("b2 + b3", "b2 + b33", &["plant.toml:4:22", "did you mean \"b3\"?"]),
        ("\"throughput\"", "\"thruput\"", &["plant.toml:3", "did you mean \"throughput\"?"]),
        ("\"throughput\"", "\"throughput / b2\"", &["plant.toml:3", "undefined", "b2=0"]),
        (
            "buffer = \"b2\"",
            "buffer = \"b2 / 2\"",
            &["plant.toml:24", "0.5", "b2=1", "whole number"],
        ),
        ("buffer = \"b2\"", "buffer = \"wip\"", &["plant.toml:24", "metric"]),
        ("buffer = \"b2\"", "buffer = \"unlimted\"", &["did you mean \"unlimited\"?"]),
        ("buffer = \"b2\"", "", &["\"m2\"", "needs a buffer"]),
        ("buffer = \"b2\"", "cards = 2", &["plant.toml:24", "for lines"]),
        ("buffer = \"b2\"", "buffer = 1\ninitial = 3", &["\"m2\"", "do not fit"]),
        ("buffer = \"b2\"", "buffer = 1\nservers = 0", &["plant.toml:25", "from 1 to 256"]),
        ("buffer = \"b2\"", "buffer = 1\nsupply = 9", &["plant.toml:25", "no parts enter"]),
        (
            "buffer = \"b2\"",
            "buffer = 1\nclass.red.service = 1",
            &["plant.toml:25", "\"red\"", "mix"],
        ),
        ("next = \"exit\"", "", &["\"m6\" has no \"next\""]),
        ("name = \"m3\"", "name = \"m2\"", &["plant.toml:29", "twice"]),
        ("warmup = 0", "warmup = -1", &["plant.toml:15", "whole number"]),
        ("warmup = 0", "resolution = 1", &["plant.toml:15", "top of the file"]),
        ("min = 0, max = 8", "min = 9, max = 8", &["plant.toml:7", "\"max\""]),
        ("[run]", "[run", &["plant.toml:13", "TOML"]),
    ] {
        run(&bundled("cell").replacen(from, to, 1)).refused(pieces);
    }
}

#[test]
fn slips_in_a_net() {
    for (from, to, pieces) in [
        (
            "takes = [\"work2\"]",
            "takes = [\"wrok2\"]",
            &["plant.toml:11", "did you mean \"work2\"?"][..],
        ),
        ("free4 = 1", "fre4 = 1", &["\"fre4\"", "did you mean \"free4\"?"]),
        ("takes = [\"work2\"]", "takes = { work2 = 0.5 }", &["plant.toml:11", "whole number"]),
        ("takes = [\"work2\"]", "takes = [\"work2\"], priority = 2", &["plant.toml:11", "timed"]),
        ("name = \"ship\"", "name = \"ship\", weight = -1", &["plant.toml:16", "zero or more"]),
        ("count = \"ship\"", "count = \"shop\"", &["plant.toml:5", "did you mean \"ship\"?"]),
        ("cycle_time", "wip", &["wip = ["]),
    ] {
        run(&bundled("kanban-graph").replacen(from, to, 1)).refused(pieces);
    }
}

#[test]
fn what_is_legal_but_probably_not_meant_gets_a_warning() {
    for (scenario, piece) in [
        (format!("resolution = 1\n{}", bundled("cell")), "rounding to ticks of 1"),
        (
            bundled("kanban-graph").replace("gives = [\"free4\"]", "gives = [\"fre4\"]"),
            "\"fre4\": check its name",
        ),
        (
            bundled("assembly-cell")
                .replace("servers = 2", "schedule = \"priority\"\nservice = 9\nnext = \"fit\"")
                .replace("class.pump = { service", "# "),
            "order \"valve\", \"pump\"",
        ),
    ] {
        run(&scenario).ok().says(&["warning", piece]);
    }
    let whole_ticks =
        "resolution = 1\nrun = { warmup = \"2 * 5\" }\nstation = [{ name = \"m\", service = 2 }]";
    assert_eq!(run(whole_ticks).ok().err, "");
}

#[test]
fn ten_routes_of_a_tenth_are_accepted() {
    let exits: String = (0..10)
        .map(|n| format!("{{ name = \"s{n}\", service = 1, buffer = 0, next = \"exit\" }},"))
        .collect();
    let routes: Vec<String> = (0..10).map(|n| format!("s{n} = 0.1")).collect();
    let scenario = format!(
        "station = [{{ name = \"in\", service = 1, next = {{ {} }} }}, {exits}]",
        routes.join(", ")
    );
    assert_eq!(only(&scenario).parts, 10_000);
    run(&scenario.replace("s9 = 0.1", "s9 = 0.2")).refused(&["sum to 1.1"]);
}

#[test]
fn a_loop_that_nothing_enters() {
    let scenario = r#"station = [
      { name = "a", service = 1, buffer = 1, next = "b" },
      { name = "b", service = 1, buffer = 1, next = { a = 0.5, exit = 0.5 } },
    ]"#;
    run(scenario).refused(&["plant.toml:2", "no part ever reaches station \"a\""]);
}

#[test]
fn what_is_past_a_limit() {
    let machine = "station = [{ name = \"m\", service = 1 }]\n";
    let wide = "variables = { a = { min = 0, max = 999999999 }, b = { min = 0, max = 999999999 } }";
    let stations = |count, keys: &str| {
        (0..count)
            .map(|n| format!("[[station]]\nname = \"s{n}\"\nservice = 1\nbuffer = 0\n{keys}\n"))
            .collect()
    };
    for (scenario, piece) in [
        (format!("{machine}{wide}"), "10,000,000"),
        (format!("{machine}{wide}\nconstraints = [\"a * b == -1\"]"), "too many candidates"),
        (format!("{machine}maximize = \"{}1\"", "(".repeat(500_000)), "nesting"),
        (format!("{machine}name = {}", "[".repeat(500_000)), "TOML"),
        (format!("{machine}name = {}", "{ a = ".repeat(100_000)), "TOML"),
        (format!("{machine}{}a = 1", "a.".repeat(200_000)), "plant.toml:2"),
        (stations(1_001, ""), "1000"),
        (stations(20, "servers = 250"), "4,000"),
        (String::new(), "no station"),
    ] {
        run(&scenario).refused(&[piece]);
    }
}

#[test]
fn a_plant_that_would_run_for_ever() {
    run("station = [{ name = \"m\", service = 0 }]").refused(&["time would stand still"]);
    let flood = r#"station = [{ name = "a", service = 0 }, { name = "b", service = 1, buffer = "unlimited" }]"#;
    run(flood).refused(&["no part was counted", "zero time"]);
    let overloaded = r#"station = [{ name = "q", arrival = 1, service = 9000, servers = 2, mix = { a = 0.5, b = 0.5 } }]"#;
    for backend in ["scalar", "simd"] {
        Folder::with(overloaded)
            .run(&format!("run plant.toml --backend {backend}"))
            .refused(&["\"q\"", "262,144"]);
    }
}

#[test]
fn slips_in_the_flags() {
    let folder = Folder::with(&bundled("cell"));
    folder
        .write("short.csv", "b2,b3,b4,b5,b66\n1,2,2,2,1")
        .write("wide.csv", "b2,b3,b4,b5,b6\n1,2,2,2,1\n9,0,0,0,0");
    for (flags, pieces) in [
        ("run plant.toml --set b7=1", &["\"b7\"", "did you mean"][..]),
        ("run plant.toml --set b2=9", &["0 to 8"]),
        ("run plant.toml --set b2=8,b3=1", &["no candidate", "--set"]),
        ("run plant.toml --set b2", &["b2=1"]),
        ("run plant.toml --parts 0", &["--parts", "from 1"]),
        ("run plant.toml --parts -5", &["--parts"]),
        ("run plant.toml --replications 1e15", &["--replications"]),
        ("run plant.toml --threads 0", &["--threads"]),
        ("run plant.toml --metrics speed", &["lead_time"]),
        ("run plant.toml --candidates short.csv", &["short.csv:1", "\"b6\"", "\"b66\""]),
        ("run plant.toml --candidates wide.csv", &["wide.csv:3", "0 to 8"]),
        ("run absent.toml", &["absent.toml"]),
        ("shader plant.toml --spirv ./plant.toml", &["overwritten"]),
        ("init cel", &["did you mean \"cell\"?"]),
    ] {
        folder.run(flags).refused(pieces);
    }
    Folder::with(&bundled("kanban-1")).run("trace plant.toml").refused(&["--set k2="]);
}

#[test]
fn a_mangled_scenario_runs_or_is_refused_but_never_panics() {
    let swaps = [
        "0",
        "1",
        "-1",
        "1e300",
        "0.5",
        "\"x\"",
        "\"a\"",
        "\"s0\"",
        "\"exit\"",
        "[]",
        "{}",
        "[\"a\"]",
        "{ a = 1 }",
        "\"unlimited\"",
    ];
    for_random(1_500, |dice| {
        let scenario = if dice.chance(0.15) { dice.event_graph() } else { dice.any_plant() };
        let mut lines: Vec<String> = scenario.lines().map(String::from).collect();
        for _ in 0..dice.within(1, 2) {
            let [at, other] = [0; 2].map(|_| dice.within(0, lines.len() - 1));
            match dice.within(0, 2) {
                0 => lines[at].clear(),
                1 => lines.swap(at, other),
                _ => {
                    lines[at] = format!(
                        "{} = {}",
                        lines[at].split(" = ").next().unwrap(),
                        dice.pick(&swaps)
                    )
                }
            }
        }
        let mut options = manypath::Options::default();
        (options.parts, options.threads) = (Some(30), Some(1));
        let scenario = lines.join("\n");
        let outcome = std::panic::catch_unwind(|| {
            Scenario::parse(&scenario).and_then(|scenario| manypath::run(&scenario, &options))
        });
        if let Err(error) = outcome.unwrap_or_else(|_| panic!("{scenario}")) {
            assert!(error.is_bad_input() && error.to_string().contains("help"), "{error}");
        }
    });
}
