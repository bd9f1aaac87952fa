//! The untimed states, on models small enough to count by hand.

use crate::harness::{Folder, bundled};

#[track_caller]
fn assert_finds(scenario: &str, flags: &str, pieces: &[&str]) {
    let out = Folder::with(scenario).run(&format!("check plant.toml --reachable {flags}")).ok().out;
    assert!(pieces.iter().all(|piece| out.contains(piece)), "{pieces:?} are not all in\n{out}");
}

#[test]
fn a_deadlock_comes_with_a_shortest_way_to_it() {
    let diners = r#"
        marked = ["hungry == 2"]
        variables.forks = { min = 2, max = 3 }
        tokens = { hungry = 2, fork = "forks" }
        transition = [
          { name = "left", takes = ["hungry", "fork"], gives = ["half"], time = "?" },
          { name = "eat", takes = ["half", "fork"], gives = { hungry = 1, fork = 2 }, time = "?" },
        ]"#;
    let stuck = [
        "all 3 states",
        "A deadlock can be reached, after 2 events",
        "Events: left, left\n",
        "half=2",
        "cannot always",
    ];
    assert_finds(diners, "--set forks=2", &stuck);
    assert_finds(diners, "--set forks=3", &["No deadlock can", "A marked state can always"]);
}

/// Ciardo and Tilgner count 160 and 4,600 markings for one and two cards.
#[test]
fn the_kanban_net_has_its_published_number_of_states() {
    assert_finds(&bundled("kanban-cells"), "--set cards=1", &["all 160 states", "No deadlock"]);
    assert_finds(&bundled("kanban-cells"), "--set cards=2", &["all 4,600 states", "No deadlock"]);
}

#[test]
fn a_livelock_is_cut_off_from_the_marked_states_without_being_dead() {
    let scenario = r#"
        states = ["home", "away", "astray"]
        marked = ["home"]
        event = [{ name = "go", time = 1, rules = [
          { from = "home", to = "away" }, { from = "away", to = { home = 0.999, astray = 0.001 } }, { from = "astray" },
        ] }]"#;
    assert_finds(scenario, "", &["No deadlock can", "none can after 2 events", "State: astray"]);
    assert_finds(
        &scenario.replace("0.999, astray = 0.001", "1, astray = 0"),
        "",
        &["all 2 states", "can always"],
    );
}

#[test]
fn endless_states_stop_at_the_limit_and_claim_nothing() {
    let [station, automaton, _] = crate::nets::cassandras_queue("1", "1");
    assert_finds(
        &format!("marked = [\"x == 0\"]\n{automaton}"),
        "--max-states 500",
        &["500 states", "limit", "Deadlock: unknown", "Marked states: unknown"],
    );
    assert_finds(&station, "", &["1,000,000 states", "unknown"]);
}

#[test]
fn stations_are_explored_too() {
    let rework = r#"
        variables.slots = { min = 0, max = 1 }
        station = [
          { name = "a", service = 1, buffer = "slots", initial = 1, next = "b" },
          { name = "b", service = 1, buffer = 0, initial = 1, next = "a" },
        ]"#;
    assert_finds(rework, "--set slots=0", &["Events: a starts, b starts\n", "1 at a, 1 at b"]);
    assert_finds(rework, "--set slots=1", &["No deadlock can"]);
    assert_finds(&bundled("cell"), "", &["No deadlock can"]);
    assert_finds(
        "station = [{ name = \"a\", service = 1, supply = 2 }]",
        "",
        &["supply has run out, after 4 events"],
    );
}
