//! Keys of the shop floor that make no sense where they stand.

use super::plant;
use crate::harness::Folder;

const SOURCE: &str = "service = 1";
const TWO_CLASSES: &str = r#"service = 1, mix = ["x", "y"]"#;

#[track_caller]
fn assert_refused(top: &str, stations: &[&str], pieces: &[&str]) {
    Folder::with(&plant(top, stations)).run("run plant.toml").refused(pieces);
}

/// Checks the refusal of a second station that has these keys, after a source of two classes.
#[track_caller]
fn assert_second_refused(keys: &str, pieces: &[&str]) {
    assert_refused("", &[TWO_CLASSES, &format!("service = 1, {keys}")], pieces);
}

#[test]
fn of_belts() {
    assert_refused("", &["service = 1, travel = 5"], &["none can travel", "end of the belt"]);
    assert_second_refused(r#"buffer = 1, travel = "uniform(1, 2)""#, &["one time", "servers"]);
    assert_second_refused("buffer = 1, travel = -2", &["negative"]);
    assert_second_refused(
        "travel = 2, class = { x.buffer = 1, y.buffer = 1 }",
        &["share its belt"],
    );
    let crowded =
        r#"arrival = 1, travel = 400000, service = 0, mix = ["x", "y"], schedule = "cyclic""#;
    assert_refused("", &[crowded], &["the belt to station \"a\"", "limit"]);
}

#[test]
fn of_batches() {
    assert_second_refused("buffer = 1, batch = 2", &["several classes", "becomes"]);
    assert_refused(
        "",
        &[SOURCE, "service = 1, buffer = 1, batch = 2, servers = 2"],
        &["several \"servers\"", "next = ["],
    );
    assert_refused("", &[SOURCE, "service = 1, buffer = 1, batch = 0"], &["\"batch\" cannot be 0"]);
    assert_refused(
        "",
        &[SOURCE, "service = 1, buffer = 1, batch = 3, initial = 2, remaining = [1]"],
        &["remaining"],
    );
    assert_second_refused(r#"buffer = 1, batch = 2, assemble = ["x", "y"]"#, &["assemble"]);
}

#[test]
fn of_set_ups_and_lots() {
    assert_second_refused("buffer = 1, setup = 2, servers = 2", &["several \"servers\""]);
    assert_second_refused(
        "buffer = 1, setup = { x = { y = 1 } }",
        &["no set-up time from \"y\" to \"x\""],
    );
    assert_second_refused("buffer = 1, setup = { x = { yy = 1 } }", &["class \"yy\""]);
    assert_second_refused("buffer = 1, setup = { x = { x = 1 } }", &["two parts of class \"x\""]);
    assert_second_refused("buffer = 1, setup = { x = 1, y = 2 }", &["a table of the classes"]);
    assert_second_refused("buffer = 1, lot = 2", &["no parts enter there"]);
    assert_refused("", &[r#"service = 1, mix = []"#], &["one or more names"]);
}

#[test]
fn of_shifts() {
    for (shifts, piece) in [
        (r#"["Mon-Fri 6-14"]"#, "\"6\" is not a time"),
        (r#"["Mon-Fry 06:00-14:00"]"#, "\"Fry\" is not a day"),
        (r#"["06:00-25:00"]"#, "\"25:00\" is not a time"),
        (r#"["06:00-14:00, 14:00-22:00"]"#, "one shift to a text"),
        (r#"["Mon-Fri"]"#, "begins and ends"),
        ("[]", "one or more shifts"),
        ("2", "one or more shifts"),
    ] {
        assert_refused(&format!("shifts = {shifts}"), &[SOURCE], &[piece]);
    }
    let top = "resolution = 0.0001\nshifts = [\"Mon 06:00-07:00\"]";
    for backend in ["scalar", "simd", "gpu"] {
        let output = Folder::with(&plant(top, &[SOURCE]))
            .run(&format!("run plant.toml --backend {backend}"));
        output.refused(&["with its pauses", "resolution"]);
    }
}

#[test]
fn of_breakdowns() {
    for (keys, piece) in [
        ("availability = 95, mttr = 2", "\"95%\""),
        ("availability = 0, mttr = 2", "above 0"),
        ("availability = 0.9", "has no \"mttr\""),
        ("mttr = 2", "has no \"mtbf\""),
        ("availability = 0.9, mtbf = 9, mttr = 1", "keep one"),
        (r#"mtbf = "uniform(1, 2)", mttr = 1"#, "uptime = "),
        (r#"mtbf = 9, mttr = 1, clock = "wall""#, "calendar"),
    ] {
        assert_refused("", &[&format!("service = 1, breakdown = {{ {keys} }}")], &[piece]);
    }
    let change = r#"change = [{ station = "a", after = 5, breakdown = { mtbf = 9, mttr = 1, clock = "calendar" } }]"#;
    assert_refused(change, &[SOURCE], &["from the start"]);
}

#[test]
fn of_crews() {
    let needs = r#"service = 1, needs = "operators""#;
    assert_refused("", &[needs], &["does not exist", "crews = {"]);
    assert_refused("crews.operator = 1", &[needs], &["did you mean \"operator\""]);
    assert_refused("crews.operators = 0", &[needs], &["cannot be 0"]);
    assert_refused("crews.operators = 1", &[&format!("{needs}, batch = 2")], &["service = 0"]);
    assert_refused(
        "crews.operators = 1",
        &[&format!("{needs}, initial = 1, remaining = [1]")],
        &["remaining"],
    );
    assert_refused(
        "crews.operators = 1",
        &[r#"service = 1, needs = ["operators"]"#],
        &["one crew"],
    );
}

#[test]
fn of_routes_and_pallets() {
    let last = r#"service = 1, buffer = 1, next = "exit""#;
    for (list, piece) in [
        (r#"["a", "b"]"#, "its own station"),
        (r#"["b", "b"]"#, "a second time"),
        (r#"["exit", "b"]"#, "put it last"),
    ] {
        assert_refused("", &[&format!("service = 1, next = {list}"), last], &[piece]);
    }
    assert_refused("", &["service = 1, scrap = 2"], &["from 0 to 1"]);
    assert_refused(
        "",
        &[r#"service = 1, initial = 2, scrap = 0.1, next = "a""#],
        &["would empty it", "wip_limit"],
    );
    let source = r#"service = 1, next = "c""#;
    assert_refused(
        "wip_limit = 3",
        &[source, source, last],
        &["enter at \"a\", \"b\"", "one source"],
    );
    let named = "station = [{ name = 'a', service = 1, scrap = 0.1 }, { name = 'scrap', service = 1, buffer = 0 }]";
    Folder::with(named).run("run plant.toml").refused(&["rename that station"]);
}
