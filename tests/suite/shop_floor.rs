//! Belts, batches, set-ups, shifts, crews, unlike machines and scrap: cases worked by hand.

mod commands;
mod refusals;
mod theory;

use manypath::{Kernel, Metric, Options, Status};

use crate::harness::{
    assert_near, by_recursion, everywhere, forcing, last_departure, only, throughput, trace,
};

/// A scenario whose stations are "a", "b" and so on, with these keys.
pub fn plant(top: &str, stations: &[&str]) -> String {
    let table = |(name, keys)| format!("  {{ name = \"{name}\", {keys} }},\n");
    format!("{top}\nstation = [\n{}]\n", String::from_iter(('a'..).zip(stations).map(table)))
}

fn exits(scenario: &str) -> Vec<f64> {
    let visits = trace(scenario, "").into_iter().filter(|visit| visit.next == "exit");
    let mut times: Vec<f64> = visits.filter_map(|visit| visit.leave).collect();
    times.sort_by(f64::total_cmp);
    times
}

fn first(parts: u64) -> impl Fn(&mut Options) {
    move |options| (options.parts, options.warmup) = (Some(parts), Some(0))
}

/// Checks the exits of the trace, and each of them on every back end.
#[track_caller]
fn assert_exits(scenario: &str, expected: &[f64]) {
    assert_eq!(exits(scenario), expected);
    for (parts, &time) in (1..).zip(expected) {
        assert_eq!(last_departure(&forcing(Kernel::Marking, scenario, first(parts))[0]), time);
    }
    let whole = only(scenario);
    assert_eq!((whole.status, whole.parts), (Status::Ok, expected.len() as u64));
}

/// Does the same for a line. With no end to its supply, the line has the same first exits, and the
/// recursion must give them too.
#[track_caller]
fn assert_line_exits(scenario: &str, expected: &[f64]) {
    assert_exits(scenario, expected);
    let endless = without_supply(scenario);
    for (parts, &time) in (1..).zip(expected) {
        assert_eq!(last_departure(&forcing(Kernel::MaxPlus, &endless, first(parts))[0]), time);
    }
}

fn without_supply(scenario: &str) -> String {
    let (before, after) = scenario.split_once("supply = ").unwrap();
    format!("{before}{}", after.split_once(", ").unwrap().1)
}

#[test]
fn a_riding_part_holds_its_place() {
    let line = |buffer| {
        plant(
            "",
            &["supply = 3, service = 1", &format!("service = 2, travel = 10, buffer = {buffer}")],
        )
    };
    assert_line_exits(&line(1), &[13.0, 15.0, 25.0]);
    assert_line_exits(&line(2), &[13.0, 15.0, 17.0]);
}

#[test]
fn initial_parts_have_arrived() {
    let line = plant(
        "",
        &["supply = 1, service = 1", "service = 2, travel = 10, buffer = 2, initial = 2"],
    );
    assert_line_exits(&line, &[2.0, 4.0, 13.0]);
}

#[test]
fn a_long_belt_is_a_pure_delay() {
    let belt =
        plant("run = { parts = 2000, warmup = 10 }", &["arrival = 1, travel = 500, service = 0"]);
    for kernel in [Kernel::Marking, Kernel::MaxPlus] {
        let outcome = &forcing(kernel, &belt, |options| options.metrics = vec![Metric::Wip])[0];
        assert_eq!((throughput(outcome), outcome.metric(Metric::Wip)), (1.0, Some(500.0)));
    }
    assert_eq!(only(&belt).metric(Metric::LeadTime), Some(500.0));
}

/// The server comes free at 9 and at 12. The urgent part boards at 5, so with a ride of 5 it arrives
/// between the two.
#[test]
fn a_schedule_sees_only_the_parts_that_have_arrived() {
    let source = r#"supply = 4, service = "sequence(1, 0, 0)", mix = ["x", "x", "x", "u"], class.u.service = 4"#;
    let mill =
        r#"buffer = 5, travel = 5, service = 3, schedule = "priority", class = { u = {}, x = {} }"#;
    let visits = trace(&plant("", &[source, mill]), "");
    let served = visits.iter().filter(|visit| visit.station == "b").map(|visit| &*visit.class);
    assert_eq!(String::from_iter(served), "xxux");
}

#[test]
fn a_batch_starts_when_it_is_full_and_leaves_one_by_one() {
    let oven = "service = 10, batch = 3, buffer = 0";
    let line = plant("", &["supply = 7, service = 1", oven, "service = 1, buffer = 0"]);
    assert_line_exits(&line, &[14.0, 15.0, 16.0, 26.0, 27.0, 28.0]);
    let left = trace(&line, "").pop().unwrap();
    assert_eq!((&*left.station, left.part, left.start), ("b", 7, None));
}

#[test]
fn a_source_makes_a_whole_batch_at_once() {
    let line = plant("", &["supply = 5, service = 4, batch = 2", "service = 1, buffer = 0"]);
    assert_line_exits(&line, &[5.0, 6.0, 10.0, 11.0]);
    // Each pair is inside for 5 and 6.
    assert_near(only(&line).metric(Metric::Wip).unwrap(), 22.0 / 11.0, 1e-12);
}

#[test]
fn too_few_pallets_for_a_batch_are_a_deadlock() {
    let top = "wip_limit = \"n\"\nvariables.n = { min = 2, max = 3 }";
    let line = plant(top, &["service = 1", "service = 5, batch = 3, buffer = 0"]);
    let results = everywhere(&line, first(30));
    assert_eq!(
        Vec::from_iter(results.iter().map(|each| each.status)),
        [Status::Ok, Status::Deadlock]
    );
    assert_eq!(throughput(&results[0]), 3.0 / 8.0);
}

#[test]
fn a_change_of_class_begins_with_a_set_up() {
    let keys = r#"supply = 5, service = 2, mix = ["x", "y"], lot = 2, setup = 5"#;
    assert_line_exits(&plant("", &[keys]), &[2.0, 4.0, 11.0, 13.0, 20.0]);
    assert_eq!(trace(&plant("", &[keys]), "")[2].start, Some(4.0));
    let by_pair = keys.replace("setup = 5", "setup = { x = { y = 5 }, y = { x = 1 } }");
    assert_line_exits(&plant("", &[&by_pair]), &[2.0, 4.0, 11.0, 13.0, 16.0]);
}

/// Each class fails after 3 of its own work, however long the set-ups are.
#[test]
fn a_set_up_does_not_wear_the_machine() {
    let keys = r#"supply = 3, service = 2, mix = ["x", "y"], setup = 10, breakdown = { uptime = 3, repair = 100 }"#;
    assert_line_exits(&plant("", &[keys]), &[2.0, 14.0, 126.0]);
}

#[test]
fn same_class_stays_with_a_class_while_any_of_it_waits() {
    let source = r#"supply = 6, service = 1, mix = ["x", "y", "z"]"#;
    let line =
        plant("", &[source, r#"service = 10, buffer = 9, setup = 1, schedule = "same-class""#]);
    assert_exits(&line, &[11.0, 21.0, 32.0, 42.0, 53.0, 63.0]);
}

#[test]
fn a_service_stands_still_off_shift() {
    let line =
        plant("time_unit = \"h\"", &[r#"supply = 4, service = "3 h", shifts = ["06:00-14:00"]"#]);
    assert_eq!(exits(&line), [9.0, 12.0, 31.0, 34.0]);
    // A rate is taken over the hours on shift. A second station that works always sees the clock.
    assert_near(throughput(&only(&line)), 1.0 / 9.0, 1e-12);
    let timed = line.replace("},\n]", "},\n{ name = \"b\", service = 0, buffer = 0 }]");
    assert_line_exits(&timed, &[9.0, 12.0, 31.0, 34.0]);
}

#[test]
fn a_night_shift_belongs_to_the_day_on_which_it_begins() {
    let top = "time_unit = \"h\"\nshifts = [\"Sat, sunday 22:00-06:00\"]";
    let line =
        plant(top, &["supply = 4, service = 6", r#"service = 0, buffer = 0, shifts = "always""#]);
    // Sunday's shift ends on Monday at 06:00, and Saturday's begins at hour 142.
    assert_line_exits(&line, &[6.0, 148.0, 170.0, 312.0]);
}

#[test]
fn travel_goes_on_off_shift() {
    let top = "time_unit = \"h\"\nshifts = [\"00:00-02:00\"]";
    let line = plant(
        top,
        &[
            "supply = 1, service = 2",
            "service = 1, buffer = 0, travel = 5",
            r#"service = 0, buffer = 0, shifts = "always""#,
        ],
    );
    assert_line_exits(&line, &[25.0]);
}

#[test]
fn outages_by_the_calendar_can_overlap() {
    let mode = |up, down| {
        format!(
            r#"{{ uptime = "sequence({up}, 99)", repair = "sequence({down})", clock = "calendar" }}"#
        )
    };
    let keys = format!("supply = 1, service = 5, breakdown = [{}, {}]", mode(2, 20), mode(3, 3));
    assert_exits(&plant("", &[&keys]), &[25.0]);
}

/// The repair that would begin at 12 is missing, so the third service has no known end.
#[test]
fn the_record_ends_with_a_sequence_of_outages() {
    let keys = r#"service = 4, breakdown = { uptime = "sequence(2, 7)", repair = "sequence(3)", clock = "calendar" }"#;
    assert_exits(&plant("", &[keys]), &[7.0, 11.0]);
}

#[test]
fn an_operator_goes_to_the_earliest_request_and_then_to_the_first_station() {
    let (first, second) =
        (r#"supply = 3, service = 2, needs = "op""#, r#"service = 3, buffer = 2, needs = "op""#);
    let line = plant("crews = { op = 1 }", &[first, second]);
    assert_exits(&line, &[7.0, 12.0, 15.0]);
    assert_near(throughput(&only(&without_supply(&line))), 0.2, 1e-4);
}

/// The operator leaves "a" at 2, while its part is blocked, and so can serve "c".
#[test]
fn a_blocked_part_frees_its_operator() {
    let stations = [
        r#"supply = 2, service = 1, needs = "op", next = "b""#,
        r#"service = 10, buffer = 0, next = "exit""#,
        r#"arrival = 3, supply = 1, service = 1, needs = "op", next = "exit""#,
    ];
    assert_exits(&plant("crews = { op = 1 }", &stations), &[4.0, 11.0, 21.0]);
}

#[test]
fn a_part_takes_the_first_machine_that_has_room() {
    let machine = |time| format!(r#"service = {time}, buffer = 0, next = "exit""#);
    let cell =
        plant("", &[r#"supply = 5, service = 1, next = ["b", "c"]"#, &machine(2), &machine(6)]);
    assert_exits(&cell, &[3.0, 5.0, 7.0, 8.0, 9.0]);
    assert_near(throughput(&only(&without_supply(&cell))), 2.0 / 3.0, 1e-3);
}

#[test]
fn scrap_leaves_and_is_not_counted() {
    for top in ["", "count = \"a\""] {
        let line = plant(top, &[r#"service = 1, scrap = "10%""#]);
        let outcome = &by_recursion(&line, first(100_000))[0];
        assert_near(throughput(outcome), 0.9, 4.0 * (0.09f64 / 111_000.0).sqrt());
        assert_near(only(&line).metric(Metric::LeadTime).unwrap(), 1.0, 1e-12);
        assert!(trace(&line, "--parts 50").iter().any(|visit| visit.next == "scrap"));
    }
}

/// With one pallet, a part takes 1 and then 2 or 6, or is scrapped.
#[test]
fn pallets_come_back_from_every_branch_and_from_scrap() {
    let source = r#"service = 1, scrap = 0.5, next = { b = 0.5, c = 0.5 }"#;
    let machine = |time| format!(r#"service = {time}, buffer = 3, next = "exit""#);
    let outcome = only(&plant("wip_limit = 1", &[source, &machine(2), &machine(6)]));
    assert_eq!(outcome.metric(Metric::Wip), Some(1.0));
    assert_near(throughput(&outcome), 0.5 / 3.0, 0.004);
}
