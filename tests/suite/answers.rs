//! Answers in the plant's words. The plants here are so simple that the right advice is plain.

use crate::harness::{Folder, bundled};

/// Only the buffer between the two slow stations matters, and it has no slot today.
const LINE: &str = r#"time_unit = "s"
    constraints = ["a + b + c + d == 9"]
    variables.a = { min = 0, max = 9, now = 0 }
    variables.b = { min = 0, max = 9, now = 5 }
    variables.c = { min = 0, max = 9, now = 3 }
    variables.d = { min = 0, max = 9, now = 1 }
    station = [
      { name = "saw", service = "exponential(mean = 60)" },
      { name = "mill", service = "exponential(mean = 60)", buffer = "a" },
      { name = "wash", service = 0, buffer = "b" },
      { name = "dry", service = 0, buffer = "c" },
      { name = "pack", service = 0, buffer = "d" },
    ]"#;

fn line_with<'a>(out: &'a str, start: &str) -> &'a str {
    out.lines().find(|line| line.starts_with(start)).unwrap_or_else(|| panic!("{start}\n{out}"))
}

fn numbers(line: &str) -> Vec<f64> {
    let words = line.split(' ').map(|word| word.replace([',', '%'], ""));
    words.filter_map(|word| word.trim_end_matches('.').parse().ok()).collect()
}

#[track_caller]
fn assert_close(found: &[f64], expected: &[f64], share: f64) {
    let is_close = |(found, expected): (&f64, &f64)| (found / expected - 1.0).abs() <= share;
    assert!(found.len() >= expected.len() && found.iter().zip(expected).all(is_close), "{found:?}");
}

// Two like exponential stations with n slots between them make (n + 2) / (n + 3) of their rate.
#[test]
fn the_moves_come_first_and_the_best_single_move_is_named() {
    for command in ["run", "select", "select --procedure search"] {
        let out = Folder::with(LINE).run(&format!("{command} plant.toml")).ok().out;
        let moves =
            r#"Move 9 slots from before "wash" (-5), "dry" (-3) and "pack" (-1) to before "mill"."#;
        assert_eq!(out.lines().next(), Some(moves));
        assert_close(
            &numbers(line_with(&out, "It makes")),
            &[60.0 * (11.0 / 12.0 - 2.0 / 3.0)],
            0.1,
        );
        let single =
            r#"The best single move found: move 5 slots from before "wash" to before "mill"."#;
        assert_close(
            &numbers(line_with(&out, single)),
            &[5.0, 100.0 * (7.0 / 8.0 * 1.5 - 1.0)],
            0.06,
        );
    }
}

#[test]
fn among_those_too_close_to_call_the_fewest_changes_are_named() {
    // No more than five slots fit before the mill, and the others may as well stay where they are.
    let scenario = LINE.replace("max = 9, now = 0", "max = 5, now = 0");
    for command in ["run", "select", "select --procedure search"] {
        let out = Folder::with(&scenario).run(&format!("{command} plant.toml")).ok().out;
        let fewest = r#"5 slots from before "wash" to before "mill"."#;
        // Which of the tied candidates is the best is a matter of luck.
        if !out.starts_with(&format!("Move {fewest}")) {
            line_with(&out, &format!("Nearly as good, with fewer changes: move {fewest}"));
        }
        assert!(!out.contains("single move"), "{out}");
    }
}

#[test]
fn a_search_finds_the_single_move_that_trying_them_all_does() {
    let single = |folder: &Folder, command: &str| {
        let out = folder.run(&format!("{command} plant.toml --parts 60000")).ok().out;
        line_with(&out, "The best single move").split(" It gains").next().unwrap().to_string()
    };
    for name in ["cell", "assembly-cell"] {
        let folder = Folder::with(&bundled(name));
        assert_eq!(single(&folder, "select --procedure search"), single(&folder, "run"), "{name}");
    }
}

#[test]
fn looking_for_smaller_steps_leaves_the_choice_and_its_figures_alone() {
    let folder = Folder::with(LINE);
    let [mut plain, mut looked] = ["", "--report out.html"]
        .map(|flags| folder.run(&format!("select plant.toml --format json {flags}")).ok().json());
    assert!(
        std::fs::read_to_string(folder.path().join("out.html")).unwrap().contains("single move")
    );
    [&mut plain, &mut looked].into_iter().for_each(|json| json["seconds"] = 0.into());
    assert_eq!(plain, looked);
}

#[test]
fn with_shifts_it_gives_a_day_and_a_week() {
    // Five nights of seven and a half hours, which touch six days of the calendar.
    let shifts = r#"shifts = ["Mon-Fri 22:00-02:00", "Tue-Sat 02:30-06:00"]"#;
    let out = Folder::with(&format!("{shifts}\n{LINE}")).run("run plant.toml").ok().out;
    let expected = [55.0, 15.0].map(|hourly| [hourly, 7.5 * hourly, 37.5 * hourly]).concat();
    assert_close(&numbers(line_with(&out, "On shift")), &expected, 0.07);
}

#[test]
fn each_kind_of_setting_has_its_words() {
    let scenario = r#"variables.n = { values = [2], now = 1 }
        variables.k = { values = [3], now = 5 }
        variables.t = { values = [1], now = 2 }
        station = [
          { name = "a", service = "t", servers = "n" },
          { name = "b", service = 0.1, buffer = "k" },
          { name = "c", service = 0.1, buffer = "8 - k" },
        ]"#;
    let first = |scenario: &str| {
        let out = Folder::with(scenario).run("run plant.toml --parts 500").ok().out;
        out.lines().next().unwrap().to_string()
    };
    assert_eq!(
        first(scenario),
        r#"Move 2 slots from before "b" to before "c"; add 1 machine to "a"; change t from 2 to 1."#
    );
    assert_eq!(
        first(&scenario.replace(", now = 1", "").replace(", now = 5", "").replace(", now = 2", "")),
        r#"Put 8 slots before "c" (5) and "b" (3); put 2 machines at "a"; set t to 1."#
    );
}

#[test]
fn explain_leads_with_the_few_durations_that_matter() {
    let folder = Folder::with(&bundled("long-line"));
    let rows = |flags: &str| {
        let out = folder.run(&format!("explain plant.toml --parts 3000 {flags}")).ok().out;
        assert!(out.find("a tenth off") < out.find("starved"));
        let is_row =
            |line: &&str| [" service ", " repair ", " uptime "].iter().any(|it| line.contains(it));
        out.lines().skip(2).filter(is_row).count()
    };
    assert!((1..=5).contains(&rows("")) && rows("--top all") > 20);
}
