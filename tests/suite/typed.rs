//! Scenarios as people type them: each is read as it was meant, or refused with its cause.

use crate::harness::Folder;

/// A line of two stations, with some text at the top of the file and some keys for the second station.
fn line(top: &str, keys: &str) -> Folder {
    Folder::with(&format!(
        "{top}\n[[station]]\nname = \"Säge\"\nservice = 2\n[[station]]\nname = \"mill\"\n{keys}\n"
    ))
}

#[test]
fn the_message_names_the_cause() {
    let cases = [
        ("", "service = \"45 +- 5\"", "normal(45, 5)"),
        ("", "service = \"45 ± 5\"", "uniform(40, 50)"),
        ("", "service = \"empirical(3,5, 4,5, 4,2)\"", "decimal commas"),
        ("", "service = “45 s”", "curly quotes"),
        ("", "service = 1\nservers = \"unlimited\"", "travel"),
        ("", "service = 1\nnext = { Säge = 0.1, exit = 0.9 }", "needs quotes: \"Säge\""),
        ("[run]\nparts = 10.000", "service = 1", "write 10000 or 10"),
        ("parts = 100", "service = 1", "below a line that says [run]"),
        ("[variables]\nconstraints = [\"1 < 2\"]", "service = 1", "top of the file"),
    ];
    for (top, keys, piece) in cases {
        line(top, keys).run("run plant.toml").refused(&[piece]);
    }
    let single = "[station]\nname = \"a\"\nservice = 1\n[station]\nname = \"b\"\nservice = 1";
    let refusal = Folder::with(single).run("check plant.toml");
    refusal.refused(&["[[station]]"]);
    assert_eq!(refusal.err.matches("error:").count(), 1, "{}", refusal.err);
}

#[test]
fn every_word_for_no_limit_is_read() {
    let trace = |buffer: &str| {
        let keys = format!("service = 5\nbuffer = {buffer}");
        line("", &keys).run("trace plant.toml --parts 20").ok().out
    };
    assert_ne!(trace("3"), trace("\"unlimited\""));
    for word in ["\"inf\"", "inf", "\"∞\""] {
        assert_eq!(trace(word), trace("\"unlimited\""), "{word}");
    }
}

#[test]
fn a_variable_that_changes_nothing_is_pointed_out() {
    let top = "variables.a = { min = 0, max = 1 }\nvariables.b = { min = 0, max = 1 }";
    let done = line(top, "service = 1\nbuffer = \"a\"").run("check plant.toml").ok();
    done.says(&["\"b\" changes nothing in the plant"]);
    assert!(!done.err.contains("\"a\" changes"));
}

#[test]
fn a_variable_named_like_a_column_reads_back() {
    let folder = line("variables.id = { values = [7, 9] }", "service = 1\nbuffer = \"id\"");
    let csv = folder.run("run plant.toml --parts 100 --format csv").ok().out;
    folder.write("best.csv", &csv);
    assert_eq!(
        folder.run("run plant.toml --parts 100 --format csv --candidates best.csv").ok().out,
        csv
    );
}

#[test]
fn check_shows_the_figures_in_which_a_slip_would_show() {
    let top = "constraints = [\"b == 2\"]\nvariables.b = { min = 0, max = 5, now = 4 }";
    let keys =
        "service = 48\nbuffer = \"b\"\nscrap = 0.5\nbreakdown = { mtbf = 200, mttr = \"30 min\" }";
    let out = line(top, keys).run("check plant.toml --parts 100").ok().out;
    assert!(out.contains("mill: 48 s, up 10.0%; 50% scrap"), "{out}");
    assert!(out.contains("b=4, which breaks a constraint"), "{out}");
}

#[test]
fn escape_codes_stay_text() {
    let done = line("name = \"\\u001b[31mred\\u0007\"", "service = 1\nbuffer = 0")
        .run("check plant.toml")
        .ok();
    assert!(done.out.contains("[31mred") && !done.out.contains(['\x1b', '\x07']));
}

#[test]
fn a_quick_station_and_a_long_repair_share_a_tick() {
    let scenario = r#"station = [
      { name = "a", service = 0.5 },
      { name = "m", service = 45, buffer = 1, breakdown = { mtbf = "8 h", mttr = "4 h" } },
    ]"#;
    let done = Folder::with(scenario).run("run plant.toml --replications 100 --format json").ok();
    let throughput = done.json()["results"][0]["throughput"].as_f64().unwrap();
    crate::harness::assert_near(45.0 * throughput, 8.0 / 12.0, 0.02);
}

#[test]
fn check_reports_every_error_and_run_the_first() {
    let folder = Folder::with(
        r#"time_unit = "fortnights"
        variables.b = { min = 3, max = 1 }
        station = [
          { name = "a", servce = 1 },
          { name = "c", service = "exponentail(2)", buffer = "bb" },
        ]"#,
    );
    let checked = folder.run("check plant.toml");
    assert_eq!(
        (checked.code, checked.err.matches("error:").count()),
        (Some(2), 5),
        "{}",
        checked.err
    );
    checked.says(&["fortnights", "\"max\"", "servce", "exponentail", "\"bb\""]);
    folder.run("run plant.toml").refused(&["fortnights", "4 other places"]);
}
