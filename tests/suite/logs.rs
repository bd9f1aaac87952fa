//! Logs, in the shapes that they come in.

use std::fmt::Write;

use crate::harness::{Folder, Visit, assert_near, bundled, everywhere, trace};

const LINE: &str = r#"station = [
  { name = "a", service = "observed" },
  { name = "b", service = "observed", buffer = 0 },
]"#;

const BY_VISIT: &str = "station,part,start,finish
a,1,100.5,101.5
a,2,101.5,102.5
b,1,101.5,105.5
a,3,105.5,109.5
b,2,105.5,106.5
b,3,109.5,110.5
";

fn replay(scenario: &str, log: impl AsRef<[u8]>) -> crate::harness::Output {
    Folder::with(scenario).write("log.csv", log).run("trace plant.toml --log log.csv")
}

/// A row for each start and each finish, in order of time.
pub fn by_event(visits: &[Visit], offset: f64) -> String {
    let events =
        visits.iter().flat_map(|visit| [(visit.start, "s", visit), (visit.finish, "f", visit)]);
    let mut events: Vec<_> =
        events.filter_map(|(time, tag, visit)| Some((time? + offset, tag, visit))).collect();
    events.sort_by(|a, b| a.0.total_cmp(&b.0));
    events.iter().fold("\u{feff}ts,activity,id,tag\r\n".into(), |mut text, (time, tag, visit)| {
        write!(text, "{time:.6},{},{},{tag}\r\n", visit.station, visit.part).unwrap();
        text
    })
}

#[test]
fn times_are_on_the_logs_own_scale() {
    let output = replay(LINE, BY_VISIT).ok();
    let exits: Vec<f64> = output
        .visits()
        .iter()
        .filter(|visit| visit.next == "exit")
        .filter_map(|visit| visit.leave)
        .collect();
    assert_eq!(exits, [105.5, 106.5]);
    output.says(&["the record ends at time 109.5"]);
    let ran = Folder::with(LINE)
        .write("log.csv", BY_VISIT)
        .run("run plant.toml --log log.csv --format json")
        .ok()
        .json();
    assert_eq!(ran["results"][0]["throughput"], 2.0 / 6.0);
}

#[test]
fn the_same_log_reads_the_same_however_it_was_saved() {
    let expected = replay(LINE, BY_VISIT).ok();
    let (header, rows) = BY_VISIT.split_once('\n').unwrap();
    let reversed = format!("{header}\n{}", rows.lines().rev().collect::<Vec<_>>().join("\n"));
    let utf16 = format!("\u{feff}{}", BY_VISIT.replace(',', "\t"))
        .encode_utf16()
        .flat_map(u16::to_le_bytes)
        .collect();
    let texts = [
        by_event(
            &replay(&LINE.replace("\"a\",", "\"a\", supply = 3,"), BY_VISIT).ok().visits(),
            0.0,
        ),
        reversed,
        BY_VISIT.replace('\n', "\r"),
        BY_VISIT.replace(',', ";").replace('.', ","),
        BY_VISIT.replace(',', " , "),
        format!("Line 4, early shift\n\n Machine ,Case ID,Start_Time,END\n\n{rows},,,\n"),
    ];
    for log in texts.map(String::into_bytes).into_iter().chain([utf16]) {
        let output = replay(LINE, &log).ok();
        assert_eq!(
            (&output.out, &output.err),
            (&expected.out, &expected.err),
            "{}",
            String::from_utf8_lossy(&log)
        );
    }
}

#[test]
fn a_numbered_station_may_have_been_saved_with_a_decimal_point() {
    let scenario = LINE.replace("\"a\"", "\"1\"").replace("\"b\"", "\"2\"");
    let log = |suffix: &str| {
        BY_VISIT.replace("a,", &format!("1{suffix},")).replace("b,", &format!("2{suffix},"))
    };
    assert_eq!(replay(&scenario, log(".0")).ok().out, replay(&scenario, log("")).ok().out);
}

#[test]
fn a_log_of_a_line_is_rebuilt_and_its_candidates_ranked() {
    let observed = bundled("observed-line");
    let plant = observed
        .replace("arrival = \"observed\"", "supply = 600")
        .replace("observed\"", "exponential(mean = 1)\"");
    let visits = trace(&plant, "");
    let folder = Folder::with(&observed);
    let output = folder
        .write("log.csv", by_event(&visits, 1.7e9))
        .run("trace plant.toml --log log.csv")
        .ok();
    output.says(&["starts at station \"1\" stand in", "blocked"]);
    let rebuilt: Vec<Visit> =
        output.visits().into_iter().filter(|visit| visit.finish.is_some()).collect();
    assert!(rebuilt.len() > 3_300);
    for visit in rebuilt {
        let logged = visits
            .iter()
            .find(|logged| (logged.part, &logged.station) == (visit.part, &visit.station))
            .unwrap();
        assert_near(visit.finish.unwrap() - 1.7e9, logged.finish.unwrap(), 1e-4);
    }
    assert_eq!(
        everywhere(&observed, |options| options.log = Some(folder.path().join("log.csv"))).len(),
        3_951
    );
}

#[test]
fn routes_are_found_from_where_parts_go_next() {
    let visits = trace(&bundled("cell"), "--parts 300");
    let rebuilt = replay(&bundled("cell"), by_event(&visits, 0.0)).ok().visits();
    let done: Vec<&Visit> = rebuilt.iter().filter(|visit| visit.leave.is_some()).collect();
    assert!(done.len() > 1_150 && done.iter().all(|visit| visits.contains(visit)));
}

#[test]
fn the_fewest_services_are_set_aside_that_make_the_log_possible() {
    let expected = replay(LINE, BY_VISIT).ok().out;
    // One long stray over two services; a short repeat within one; a start that never finishes.
    for stray in ["b,9,101,107", "b,3,102,103", "a,9,101,"] {
        let output = replay(LINE, format!("{BY_VISIT}{stray}\n")).ok();
        let matter = if stray.ends_with(',') {
            "has no finish"
        } else {
            "more services at once than servers"
        };
        output.says(&[matter, "set aside line 8"]);
        assert_eq!(output.out, expected);
    }
    let two_servers = LINE.replace("buffer = 0", "buffer = 0, servers = 2");
    assert!(
        !replay(&two_servers, format!("{BY_VISIT}b,9,101,107\n")).ok().err.contains("set aside")
    );
}

#[test]
fn rows_that_cannot_be_used_are_reported() {
    let log = "time,station,part,event\n0,a,0,f\n1,a,1,s\n2,a,1,f\n2,b,1,s\n3,b,1,f\n\n4,paint,1,s\n5,paint,1,f\n";
    replay(LINE, log).ok().says(&["has no start; set aside line 2", "\"paint\"", "lines 8, 9"]);
    let expected = replay(LINE, BY_VISIT).ok().out;
    for (row, matter) in [
        ("a,9,102.5,101.5\n", "time runs backwards"),
        (",9,101.5,102.5\n", "no station"),
        ("a,9,,\n", "no time"),
        ("a,2,101.5,102.5\n", "repeats"),
        ("a,9,120,12:", "middle of a line"),
    ] {
        let output = replay(LINE, format!("{BY_VISIT}{row}")).ok();
        output.says(&[matter, "set aside line 8"]);
        assert_eq!(output.out, expected);
    }
}

#[test]
fn a_gap_that_cuts_the_record_short_is_reported() {
    let rows = |part: u32| {
        format!(
            "a,{part},{part}0,{part}4\n{},{part},{part}4,{part}8\n",
            ["b", "c"][part as usize % 2]
        )
    };
    let log = "station,part,start,finish\n".to_string() + &(1..200).map(rows).collect::<String>();
    let scenario = r#"station = [
      { name = "a", service = "observed", next = { b = 0.5, c = 0.5 } },
      { name = "b", service = "observed", buffer = 1, servers = 2, next = "exit" },
      { name = "c", service = "observed", buffer = 1, next = "exit" },
    ]"#;
    assert!(!replay(scenario, &log).ok().err.contains("line"));
    // One missing row costs that part alone. Many leave the routes in doubt.
    let one = replay(scenario, log.replace("b,10,104,108\n", "")).ok();
    one.says(&["where a part went; set aside line 20"]);
    assert!(one.visits().len() > 390);
    let many: Vec<&str> = log.lines().filter(|row| !row.starts_with("b,1")).collect();
    replay(scenario, many.join("\n")).ok().says(&["went next", "later services"]);
    replay(scenario, log.replace("b,10,104,108", "b,10,104,"))
        .ok()
        .says(&["line 21:", "ended", "94 later"]);
}

#[test]
fn a_log_that_cannot_be_read_says_where_and_why() {
    for (from, to, pieces) in [
        ("a,2,101.5,102.5", "a,2,101.5,noon", &["log.csv:3", "\"noon\"", "finish"][..]),
        ("start,finish", "finish,start", &["log.csv:2", "backwards", "--column"]),
        ("a,2,101.5,102.5", "a,2,101,5,102,5", &["log.csv:3", "more cells"]),
        ("a,2,101.5,102.5", "a,\"2,101.5,102.5", &["log.csv:3", "quote"]),
        ("a,2,101.5,102.5", "a,2,101.5,NaN", &["log.csv:3", "not a number"]),
        ("110.5", "1e30", &["log.csv:7", "resolution"]),
        ("b,", "c,", &["log.csv:4", "\"c\"", "\"b\""]),
        (BY_VISIT, "station,part,weight\na,1,heavy", &["log.csv:1", "no column"]),
        (BY_VISIT, "", &["empty"]),
        (BY_VISIT, "station,part,start,finish", &["no service"]),
    ] {
        replay(LINE, BY_VISIT.replace(from, to)).refused(pieces);
    }
    replay(LINE, "station,start,finish,next\na,0,1,exit\nb,1,2,exit")
        .refused(&["log.csv:2", "route"]);
    replay(LINE, b"\x89PNG\r\n\0\0").refused(&["not text"]);
    replay(LINE, b"PK\x03\x04 and no more").refused(&["workbook"]);
    Folder::with(LINE).run("run plant.toml").refused(&["plant.toml:2", "--log"]);
}
