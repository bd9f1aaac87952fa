//! The shop floor, found from the logs of known plants in each of their forms.

use std::io::Write;

use flate2::Compression;
use flate2::write::GzEncoder;

use crate::harness::{Folder, Visit, assert_near, trace};
use crate::log_cases::Found;

/// Four stations with buffers of 3, 1 and 2. The `keys` are added to each.
fn line(top: &str, keys: [&str; 4]) -> String {
    let stations =
        [("saw", ""), ("mill", "buffer = 3"), ("oven", "buffer = 1"), ("wash", "buffer = 2")];
    let station = |((name, buffer), keys): ((&str, &str), &str)| {
        let service =
            if keys.contains("service") { "" } else { "service = \"gamma(mean = 50, sd = 25)\"" };
        format!("[[station]]\nname = \"{name}\"\n{buffer}\n{service}\n{keys}\n")
    };
    format!(
        "resolution = 1\n{top}\n{}",
        String::from_iter(stations.into_iter().zip(keys).map(station))
    )
}

fn path(scenario: &str) -> Vec<Visit> {
    let mut visits = trace(scenario, "--parts 2000 --warmup 0");
    visits.retain(|visit| visit.leave.is_some());
    visits
}

fn times(visit: &Visit) -> [f64; 3] {
    [visit.start, visit.finish, visit.leave].map(Option::unwrap)
}

fn table(header: &str, visits: &[Visit], rows: impl Fn(&Visit, [f64; 3]) -> String) -> String {
    format!("{header}\n{}", String::from_iter(visits.iter().map(|it| rows(it, times(it)) + "\n")))
}

fn spans(visits: &[Visit]) -> String {
    table("station,part,class,start,finish", visits, |it, [start, finish, _]| {
        format!("{},{},{},{start},{finish}", it.station, it.part, it.class)
    })
}

fn exit_scans(visits: &[Visit]) -> String {
    table("time,station,part,class,event", visits, |it, [start, _, leave]| {
        format!(
            "{start},{0},{1},{2},Track In\n{leave},{0},{1},{2},Track Out",
            it.station, it.part, it.class
        )
    })
}

fn one_time(visits: &[Visit], which: usize) -> String {
    table("station,part,class,timestamp", visits, |it, times| {
        format!("{},{},{},{}", it.station, it.part, it.class, times[which])
    })
}

fn states(visits: &[Visit]) -> String {
    table("machine,state,from,to", visits, |it, [start, finish, leave]| {
        let blocked = if leave > finish {
            format!("\n{},Blocked,{finish},{leave}", it.station)
        } else {
            String::new()
        };
        format!("{},Running,{start},{finish}{blocked}", it.station)
    })
}

/// Returns what `init` prints for a log, apart from its comments and its fitted distributions.
fn structure(log: impl AsRef<[u8]>, flags: &str) -> Vec<String> {
    let found = Folder::with("").write("log", log).run(&format!("init --log log {flags}")).ok();
    assert!(!found.err.contains("poor"), "{}\n{}", found.err, found.out);
    let lines = found.out.lines().map(|line| line.split("  #").next().unwrap());
    let is_kept = |line: &&str| {
        !line.starts_with(['#', '['])
            && !["service", "breakdown", "time_unit"].iter().any(|it| line.contains(it))
    };
    let today = |line: &str| {
        line.split_once("now = ").map_or(line, |(_, now)| now.trim_end_matches(" }")).to_string()
    };
    lines.filter(is_kept).map(today).collect()
}

#[test]
fn every_form_of_one_path_gives_the_same_plant() {
    let visits = path(&line("", [""; 4]));
    let expected = structure(spans(&visits), "");
    assert!(expected.windows(3).any(|sizes| sizes == ["3", "1", "2"]), "{expected:?}");
    let by_part = |row: &dyn Fn(&Visit) -> String, frame: &dyn Fn(u64, String) -> String| {
        let mut visits = visits.clone();
        visits.sort_by_key(|visit| visit.part);
        let parts = visits.chunk_by(|a, b| a.part == b.part);
        String::from_iter(parts.map(|part| frame(part[0].part, part.iter().map(row).collect())))
    };
    let wide = by_part(&|it| format!(";{};{}", times(it)[0], times(it)[1]), &|part, cells| {
        format!("{part}{cells}\n")
    });
    let event = |it: &Visit, time: f64, step: &str| {
        let time = jiff::Timestamp::from_second(1_750_000_000 + time as i64).unwrap();
        format!(
            "<event><string key=\"concept:name\" value=\"{}\"/><date key=\"time:timestamp\" value=\"{time}\"/><string key=\"lifecycle:transition\" value=\"{step}\"/></event>\n",
            it.station
        )
    };
    let traces = by_part(
        &|it| event(it, times(it)[0], "start") + &event(it, times(it)[1], "complete"),
        &|_, events| format!("<trace>{events}</trace>"),
    );
    let mut xes = GzEncoder::new(Vec::new(), Compression::fast());
    write!(xes, "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<log>{traces}</log>").unwrap();
    let changes = table("time,asset,status", &visits, |it, [start, finish, leave]| {
        format!("{start},{0},RUN\n{finish},{0},BLOCKED\n{leave},{0},IDLE", it.station)
    });
    let with_duration = |header, time: usize| {
        table(header, &visits, |it, times| {
            format!("{},{},{},{}", it.station, it.part, times[time], times[1] - times[0])
        })
    };
    let logs = [
        exit_scans(&visits),
        one_time(&visits, 1),
        one_time(&visits, 2),
        states(&visits),
        changes,
        with_duration("station,part,start,duration", 0),
        with_duration("station,part,timestamp,cycle time", 1),
        format!(
            "serial;saw in;saw out;mill in;mill out;oven in;oven out;wash in;wash out\n{wide}Total;1;2\n"
        ),
    ];
    for log in logs {
        assert_eq!(structure(&log, ""), expected, "{:.200}", log);
        let shouted =
            Vec::from_iter(structure(log.to_uppercase(), "").iter().map(|it| it.to_lowercase()));
        assert_eq!(shouted, expected, "{:.200}", log);
    }
    assert_eq!(structure(xes.finish().unwrap(), ""), expected);

    let coded = exit_scans(&visits).replace("Track In", "E1").replace("Track Out", "E2");
    Folder::with("").write("log", &coded).run("init --log log").refused(&["\"E1\"", "--events"]);
    assert_eq!(structure(coded, "--events start=E1,finish=E2"), expected);
}

#[test]
fn each_feature_is_found_from_finishes_exit_scans_and_single_times() {
    let oven = "batch = 3\nservice = \"uniform(110, 150)\"";
    let lots = "mix = [\"left\", \"right\"]\nlot = 25";
    let shifts = r#"shifts = ["06:00-10:00", "10:30-14:00"]"#;
    for (scenario, keys) in [
        (line("", ["", "", oven, ""]), &["batch = 3"][..]),
        (line(shifts, [""; 4]), &[shifts]),
        (line("wip_limit = 6", [""; 4]), &["wip_limit = 6"]),
        (
            line("", [lots, "setup = 200", "", ""]),
            &["mix = [\"left\", \"right\"]", "lot = 25", "setup = "],
        ),
        (line("", ["", "scrap = 0.02", "", ""]), &["scrap = "]),
        (line("", ["", "travel = 90", "", ""]), &["travel = "]),
        (
            line("", ["", "", "servers = 2\nservice = \"exponential(mean = 100)\"", ""]),
            &["servers = 2"],
        ),
    ] {
        let visits = path(&scenario);
        for log in [spans(&visits), exit_scans(&visits), one_time(&visits, 2)] {
            let found = structure(&log, "");
            assert!(
                found.windows(3).any(|sizes| sizes == ["3", "1", "2"]),
                "{found:?}\n{:.100}",
                log
            );
            for key in keys {
                let line = found.iter().find(|line| line.starts_with(key));
                let value =
                    &line.unwrap_or_else(|| panic!("{key}: {found:?}\n{:.100}", log))[key.len()..];
                for (timed, time) in [("setup = ", 200.0), ("travel = ", 90.0)] {
                    if *key == timed {
                        assert_near(value.parse().unwrap(), time, 0.1 * time);
                    }
                }
            }
        }
    }
}

#[test]
fn a_changeover_may_be_logged_as_a_gap() {
    let mut visits =
        path(&line("", ["mix = [\"left\", \"right\"]\nlot = 25", "setup = 700", "", ""]));
    for visit in
        visits.iter_mut().filter(|it| it.station == "mill" && it.part > 1 && it.part % 25 == 1)
    {
        visit.start = visit.start.map(|start| start + 700.0);
    }
    let found = Found::from(spans(&visits));
    let setup = found.scenario.split("setup = ").nth(1).unwrap().split(' ').next().unwrap();
    assert_near(setup.parse().unwrap(), 700.0, 15.0);
    assert_eq!(found.verdict(), "exact");
    assert!(!found.scenario.contains("shifts") && !found.warnings.contains("stands still"));
}

#[test]
fn a_station_with_fewer_shifts_gets_its_own() {
    let scenario = line(r#"shifts = ["06:00-14:00"]"#, ["", "", r#"shifts = ["06:00-10:00"]"#, ""]);
    let found = structure(spans(&path(&scenario)), "");
    assert!(found.iter().any(|line| line == r#"shifts = ["06:00-10:00"]"#), "{found:?}");
}

#[test]
fn a_log_may_begin_with_a_full_line_and_have_late_scans() {
    let mut visits =
        path(&line("", ["", "", "travel = 40", "service = \"gamma(mean = 58, sd = 25)\""]));
    visits.retain(|visit| visit.start > Some(5_000.0));
    let expected =
        ["name = \"saw\"", "name = \"mill\"", "name = \"oven\"", "travel = 40", "name = \"wash\""];
    let found = structure(states(&visits), "");
    assert!(
        found
            .iter()
            .filter(|line| line.starts_with("name") || line.starts_with("travel"))
            .eq(expected),
        "{found:?}"
    );
    for (number, visit) in (0_u32..).zip(&mut visits) {
        let late =
            |salt: u32| f64::from((number * 7 + salt).wrapping_mul(2_654_435_761) >> 22) / 1_024.0;
        visit.start = visit.start.map(|time| time + late(1));
        visit.leave = visit.leave.map(|time| time + late(2));
    }
    let found = Found::from(exit_scans(&visits));
    assert_eq!((found.today(), found.verdict()), (vec![3, 1, 2], "close"), "{}", found.scenario);
    // The parts that were there at first do not tie down any slots.
    assert_eq!(found.scenario.matches("{ min = 0, max = 6").count(), 3, "{}", found.scenario);
}

/// The saw is much the faster, so the mill never waits for a part, and the belt before it leaves no trace.
/// With no slots, the mill would lose that belt's 60 in every cycle.
#[test]
fn a_buffer_that_may_hide_a_belt_keeps_slots_for_it() {
    let mut visits = path(&line("", ["service = \"uniform(5, 15)\"", "travel = 60", "", ""]));
    visits.retain(|visit| visit.start > Some(5_000.0));
    for log in [spans(&visits), exit_scans(&visits), one_time(&visits, 2)] {
        let Found { scenario, .. } = Found::from(log);
        let variable = scenario.split("b_mill = { min = ").nth(1).unwrap();
        let least: u32 = variable.split(',').next().unwrap().parse().unwrap();
        assert!(least >= 2 || scenario.contains("travel = 60"), "{scenario}");
        assert!(scenario.contains("b_oven = { min = 0"), "{scenario}");
    }
}

#[test]
fn finishes_alone_give_the_buffers_of_a_line_that_was_full_at_first() {
    let visits = path(&line("", ["", "", "", "service = \"gamma(mean = 70, sd = 25)\""]));
    for begin in [5_000.0, 7_000.0, 9_000.0, 11_000.0] {
        let later = Vec::from_iter(visits.iter().filter(|it| it.finish > Some(begin)).cloned());
        assert_eq!(Found::from(one_time(&later, 1)).today(), [3, 1, 2], "from {begin}");
    }
}

#[test]
fn exits_show_a_batch_whose_parts_leave_one_by_one() {
    let scenario = line("", ["", "", "batch = 3\nservice = \"uniform(80, 120)\"", ""]);
    let found = structure(one_time(&path(&scenario.replace("buffer = 2", "buffer = 0")), 2), "");
    let batches = found.windows(3).filter(|lines| lines[1].starts_with("batch"));
    assert!(
        batches.map(|it| [&*it[0], &*it[1]]).eq([["name = \"oven\"", "batch = 3"]]),
        "{found:?}"
    );
}

/// A part that is done the moment it gets its pallet seems to be inside with the one that had that pallet.
#[test]
fn a_few_services_that_take_no_time_do_not_add_a_pallet() {
    let saw = "service = \"gamma(mean = 45, sd = 38)\"";
    let visits = path(&line("wip_limit = 6", [saw, "", "", ""]));
    assert!(visits.iter().any(|visit| visit.start == visit.finish));
    assert!(structure(one_time(&visits, 2), "").contains(&"wip_limit = 6".into()));
}

/// Each of the two parts runs for 10 at the saw. The second has a set-up, and a repair in the middle.
#[test]
fn set_ups_and_repairs_belong_to_their_service() {
    let log = "machine,status,start,end\nsaw,running,0,10\nsaw,setup,10,15\nsaw,running,15,19\nsaw,down,19,49\n\
               saw,running,49,55\nmill,starved,0,10\nmill,running,10,12\nmill,starved,12,55\nmill,running,55,57\n";
    let scenario = r#"station = [{ name = "saw", service = "observed", supply = 2 }, { name = "mill", service = "observed", buffer = 0 }]"#;
    let visits =
        Folder::with(scenario).write("log", log).run("trace plant.toml --log log").ok().visits();
    assert_eq!(
        Vec::from_iter(visits.iter().map(|it| it.finish.unwrap())),
        [10.0, 55.0, 12.0, 57.0]
    );
}

#[test]
fn a_poor_fit_names_the_station_the_time_and_the_cause() {
    let shared = "needs = \"one\"\nservice = \"gamma(mean = 28, sd = 10)\"";
    let visits = path(&line("crews = { one = 1 }", ["", shared, "", shared]));
    Found::from(spans(&visits)).is_poor_because(&[
        " h (",
        "never works at the same time",
        "\"mill\"",
        "\"wash\"",
    ]);
    let visits = path(&line("", [""; 4]));
    Found::from(one_time(&visits, 0).replace("timestamp", "start"))
        .is_poor_because(&["only the times at which services start"]);
    Found::from(one_time(&visits, 0)).is_poor_because(&["those at which parts enter"]);
}

#[test]
fn the_fitted_distributions_give_the_plants_throughput_with_no_log() {
    let scenario = line("", ["", "service = 45\nbreakdown = { mtbf = 2000, mttr = 300 }", "", ""]);
    let found =
        Folder::with("").write("log", spans(&path(&scenario))).run("init --log log").ok().out;
    assert!(found.contains("breakdown = { mtbf = "), "{found}");
    let throughput = |scenario: &str, pins: &str| {
        let run =
            Folder::with(scenario).run(&format!("run plant.toml --format json {pins}")).ok().json();
        run["results"][0]["throughput"].as_f64().unwrap()
    };
    let expected = throughput(&scenario, "");
    assert_near(throughput(&found, "--set b_mill=3,b_oven=1,b_wash=2"), expected, 0.04 * expected);
}

#[test]
fn odd_rows_leave_a_scenario_that_runs() {
    let log = spans(&path(&line("", [""; 4]))[..400]);
    for rows in ["paint,7,,900,\n", "saw,,,9000,9050\n", "Total,4950,,81234,82345\n"] {
        assert_eq!(
            Found::from(format!("{log}{rows}"))
                .has(&["name = \"wash\""])
                .scenario
                .matches("Total")
                .count(),
            0
        );
    }
}
