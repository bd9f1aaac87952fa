//! One log, saved in every way that people save them.

use encoding_rs::{SHIFT_JIS, WINDOWS_1250, WINDOWS_1251, WINDOWS_1252};
use jiff::Timestamp;
use jiff::tz::TimeZone;
use rust_xlsxwriter::{ExcelDateTime, Format, Workbook};

use crate::harness::{Folder, Output, Visit, trace};

const LINE: &str = r#"
    variables.slots = { min = 0, max = 3, now = 1 }
    station = [
      { name = "Säge", service = "uniform(min = 20, max = 100)", supply = 300 },
      { name = "Fräse", service = "uniform(min = 20, max = 100)", buffer = "slots" },
    ]"#;

/// About six hours of work, to the half second.
fn visits() -> Vec<Visit> {
    trace(&format!("resolution = 0.5\n{LINE}"), "")
}

fn log(header: &str, delimiter: &str, time: impl Fn(f64) -> String) -> String {
    let row = |visit: Visit| {
        let [start, finish] = [visit.start, visit.finish].map(|at| time(at.unwrap()));
        [visit.station, visit.part.to_string(), start, finish].join(delimiter) + "\n"
    };
    format!(
        "{}\n{}",
        header.replace(',', delimiter),
        visits().into_iter().map(row).collect::<String>()
    )
}

fn plain(time: impl Fn(f64) -> String) -> String {
    log("station,part,start,finish", ",", time)
}

/// Writes times as a clock in a zone showed them, from an instant on.
fn clock(from: &str, zone: &str, format: &str) -> impl Fn(f64) -> String {
    let (from, zone) = (from.parse::<Timestamp>().unwrap(), TimeZone::get(zone).unwrap());
    move |time| {
        let instant =
            Timestamp::from_millisecond(from.as_millisecond() + (1e3 * time) as i64).unwrap();
        instant.to_zoned_datetime(zone.clone()).strftime(format).to_string()
    }
}

fn shuffled(log: &str) -> String {
    let mut rows: Vec<(usize, &str)> = log.lines().enumerate().collect();
    rows.sort_by_key(|(index, _)| index * 389 % 601);
    rows.into_iter().map(|(_, row)| format!("{row}\n")).collect()
}

fn reversed(log: &str) -> String {
    log.lines()
        .take(1)
        .chain(log.lines().skip(1).collect::<Vec<_>>().into_iter().rev())
        .map(|row| format!("{row}\n"))
        .collect()
}

fn run(scenario: &str, log: impl AsRef<[u8]>, flags: &str) -> Output {
    Folder::with(scenario)
        .write("log", log)
        .run(&format!("run plant.toml --log log --format csv {flags}"))
}

#[track_caller]
fn assert_reads(logs: impl IntoIterator<Item = impl AsRef<[u8]>>, flags: &str) {
    let expected = run(LINE, plain(|time| time.to_string()), "").ok();
    expected.says(&["exact"]);
    for log in logs {
        let (output, top) = (run(LINE, &log, flags), String::from_utf8_lossy(&log.as_ref()[..300]));
        assert_eq!((&output.out, &output.err), (&expected.out, &expected.err), "{top}");
    }
}

#[test]
fn numbers_may_be_written_in_any_custom() {
    let grouped = |thousands: &'static str, mark: &'static str| {
        move |time: f64| {
            format!("{}{thousands}{:05.1}", 1.0 + (time / 1e3).floor(), time % 1e3)
                .replacen(".", "#", usize::from(thousands == "."))
                .replace('.', mark)
                .replace('#', ".")
        }
    };
    assert_reads(
        [
            plain(|time| format!("{}", 1.7e9 + time)),
            plain(|time| format!("{}", 1.7e12 + 1e3 * time)),
            plain(|time| format!("{time:e}")),
            plain(|time| (45_000.0 + time / 86_400.0).to_string()),
            log("station,part,start (ms),finish [ms]", ",", |time| (1e3 * time).to_string()),
            log("station,part,start (days),finish (days)", ",", |time| {
                (45_000.0 + time / 86_400.0).to_string()
            }),
            plain(|time| format!("\"{time:.3}\"").replace('.', ",")),
            plain(|time| format!("\"{}\"", grouped(",", ".")(time))),
            log("station,part,start,finish", "\t", |time| format!("{time:.3}").replace('.', ",")),
            log("station,part,start,finish", ";", grouped(".", ",")),
            log("station,part,start,finish", ";", grouped("\u{a0}", ",")),
            log("station,part,start,finish", ";", |time| format!("{time:.3}")),
        ],
        "",
    );
}

#[test]
fn dates_may_be_written_in_any_custom_and_run_past_midnight() {
    let formats = [
        "%Y-%m-%dT%H:%M:%S%.f",
        "%Y-%m-%d %H:%M:%S%.6f%:z",
        "%Y/%m/%d %H:%M:%S%.f %z",
        "%Y%m%dT%H%M%S%.f",
        "%Y%m%d%H%M%S%.f",
        "%F %T%.f %Z",
        "%d.%m.%Y %H:%M:%S%.f",
        "%d/%m/%y %H:%M:%S%.f",
        "%-m/%-d/%Y %-I:%M:%S%.f %p",
        "%d-%b-%Y %H:%M:%S%.f",
        "\"%a, %B %-d, %Y %H:%M:%S%.f\"",
        "%H:%M:%S%.f",
        "%I:%M:%S%.f %P",
    ];
    // The 12th could be a month, and the 13th settles that it is not.
    let logs = formats.map(|format| plain(clock("2025-06-12T19:00Z", "Europe/Berlin", format)));
    assert_reads(logs.iter().flat_map(|log| [log.clone(), shuffled(log), reversed(log)]), "");

    let (day, hour) =
        ["%d.%m.%Y", "%H:%M:%S%.f"].map(|format| clock("2025-06-12T21:00Z", "UTC", format)).into();
    let row = |visit: Visit| {
        let (start, finish) = (visit.start.unwrap(), visit.finish.unwrap());
        format!(
            "{},{},{},{},{}\n",
            day(start),
            visit.station,
            visit.part,
            hour(start),
            hour(finish)
        )
    };
    let rows: String = visits().into_iter().map(row).collect();
    assert_reads(
        [shuffled(&format!("Date,Work center,Serial No.,Start time,End time\n{rows}"))],
        "",
    );
}

#[test]
fn clock_times_are_converted_to_the_scenarios_unit() {
    let in_minutes = format!("time_unit = \"min\"\nresolution = 0.0001\n{LINE}");
    let expected = run(&in_minutes, plain(|time| (time / 60.0).to_string()), "").ok().out;
    for log in [
        plain(clock("2025-06-12T19:00Z", "UTC", "%FT%T%.fZ")),
        plain(|time| (1.7e9 + time).to_string()),
    ] {
        assert_eq!(run(&in_minutes, log, "").ok().out, expected);
    }
}

#[test]
fn a_date_that_can_be_read_in_two_ways_is_told_by_the_other_dates_or_its_flag() {
    for (format, flag) in [("%d/%m/%Y %T%.f", "--dates dmy"), ("%m/%d/%Y %T%.f", "--dates mdy")] {
        let log = plain(clock("2025-04-03T21:00Z", "UTC", format));
        let guessed = run(LINE, &log, "").ok();
        guessed.says(&["only then do they follow each other"]);
        assert_eq!(guessed.out, run(LINE, &log, flag).out);
        assert_reads([&log], flag);
        // Days that lie far apart on either reading settle nothing.
        let apart = log.replace("04/04/", "10/10/");
        run(LINE, apart, "").refused(&["log:2", "day or its month first", "--dates"]);
    }
}

#[test]
fn a_change_of_the_clocks_is_undone_by_offsets_or_the_zone() {
    for (from, zone) in [
        ("2025-03-29T22:00Z", "Europe/Berlin"),
        ("2025-10-25T22:00Z", "Europe/Berlin"),
        ("2025-11-02T03:00Z", "America/New_York"),
    ] {
        assert_reads([shuffled(&plain(clock(from, zone, "%FT%T%.f%:z")))], "");
        let local = plain(clock(from, zone, "%F %T%.f"));
        run(LINE, &local, "").refused(&["clocks may have changed", "--timezone"]);
        assert_reads([local], &format!("--timezone {zone}"));
    }
    let local = plain(clock("2025-10-25T22:00Z", "Europe/Berlin", "%F %T%.f"));
    run(LINE, shuffled(&local), "--timezone Europe/Berlin").says(&["the clocks went back"]);
    run(LINE, local, "--timezone Berlin").refused(&["Europe/Berlin"]);
}

#[test]
fn a_code_page_is_told_by_the_scenarios_names() {
    let clean = plain(|time| time.to_string());
    let utf16: Vec<u8> = clean.encode_utf16().flat_map(u16::to_be_bytes).collect();
    assert_reads([WINDOWS_1252.encode(&clean).0.to_vec(), utf16], "");
    let expected = run(LINE, &clean, "").ok().out;
    for (page, names) in [
        (WINDOWS_1250, ["Piła", "Řez"]),
        (WINDOWS_1251, ["Пила", "Фреза"]),
        (SHIFT_JIS, ["切断", "研削"]),
    ] {
        let rename = |text: &str| text.replace("Säge", names[0]).replace("Fräse", names[1]);
        assert_eq!(run(&rename(LINE), page.encode(&rename(&clean)).0, "").ok().out, expected);
    }
    // With no names to go by, it is a guess, and that is said.
    let folder = Folder::with("");
    let saved =
        folder.write("plant.toml", WINDOWS_1252.encode(LINE).0).run("check plant.toml").ok();
    saved.says(&["line 4 is not UTF-8", "windows-1252"]);
    assert!(saved.out.contains("Fräse"));
}

#[test]
fn a_workbook_is_read_from_the_sheet_that_holds_the_log() {
    let mut book = Workbook::new();
    book.add_worksheet().write(0, 0, "Notes").unwrap();
    let sheet = book.add_worksheet();
    sheet
        .write(0, 0, "Line 4")
        .unwrap()
        .write_row(2, 1, ["Machine", "Part ID", "Start", "End"])
        .unwrap();
    let (dated, time) = (
        Format::new().set_num_format("dd/mm/yyyy hh:mm"),
        clock("2025-04-03T21:00Z", "UTC", "%FT%T%.f"),
    );
    for (row, visit) in (3..).zip(visits()) {
        sheet.write(row, 1, &visit.station).unwrap().write(row, 2, visit.part as f64).unwrap();
        for (column, at) in [(3, visit.start), (4, visit.finish)] {
            let at = ExcelDateTime::parse_from_str(&time(at.unwrap())).unwrap();
            sheet.write_with_format(row, column, &at, &dated).unwrap();
        }
    }
    assert_reads([book.save_to_buffer().unwrap()], "");

    let mut book = Workbook::new();
    book.add_worksheet().write(0, 0, "slots").unwrap().write(1, 0, 2).unwrap();
    let folder = Folder::with(LINE);
    folder.write("list.xlsx", book.save_to_buffer().unwrap());
    assert_eq!(
        folder.run("run plant.toml --candidates list.xlsx --format json").ok().json()["results"][0]
            ["id"],
        2
    );
}

#[test]
fn columns_are_guessed_or_named() {
    let titled = |header| log(header, ",", |time| time.to_string());
    assert_reads(
        [
            "RESOURCE,case:concept:name,start_timestamp,Complete",
            "Workstation,Job No,Begin (s),Stop (s)",
            "EQP_ID,LOT_ID,START_DTTM,END_DTTM",
            "MachineName,SerialNumber,Actual_Start,Actual_End",
            "Arbeitsplatz,Seriennummer,Startzeit,Endzeitpunkt",
            "Poste,Pièce,Heure de début,Heure de fin",
            "Máquina,Pieza,hora_inicio_s,hora_fin_s",
            "Tool,Wafer ID,Track In Time,Track Out Time",
        ]
        .map(titled),
        "",
    );
    let foreign = titled("Anlage,Teil,Von,Bis");
    assert_reads([&foreign], "");
    let unknown = run(LINE, titled("Kone,Osa,Alku,Loppu"), "").ok();
    unknown.says(&[
        "by their contents",
        "station=\"Kone\",part=\"Osa\",start=\"Alku\",finish=\"Loppu\"",
    ]);
    assert_eq!(unknown.out, run(LINE, &foreign, "").out);
    run(LINE, &foreign, "--column station=Anlge").refused(&["did you mean \"Anlage\""]);
    run(LINE, &foreign, "--column staton=Anlage").refused(&["did you mean \"station\""]);
    assert_reads([foreign], "--column station=anlage,part=Teil --column start=Von,finish=Bis");

    // Of two that fit, the one that holds the scenario's names; and with no scenario, a warning.
    let both = titled("Resource,Case,Start,End")
        .lines()
        .enumerate()
        .map(|(index, row)| format!("{},{row}\n", if index == 0 { "Activity" } else { "cut" }))
        .collect::<String>();
    assert_reads([&both], "");
    Folder::with("")
        .write("log", &both)
        .run("init --log log")
        .ok()
        .says(&["--column station=\"Resource\""]);
    run(LINE, titled("station,part,start,start"), "").refused(&["both", "--column start="]);
}

#[test]
fn what_would_be_misread_is_spoken_of() {
    run(LINE, plain(clock("2025-04-14T21:00Z", "UTC", "%y-%m-%d %T%.f")), "")
        .refused(&["year first", "four digits"]);
    let dated = plain(clock("2025-04-14T21:00Z", "UTC", "%F %T%.f"));
    run(LINE, format!("{dated}Säge,999,2052-04-15 01:00,2052-04-15 01:01\n"), "")
        .refused(&["log:602", "far from"]);

    let whole = |write: fn(u64) -> String| {
        run(LINE, log("station,part,start,finish", ";", |time| write((2.0 * time) as u64)), "")
            .ok()
            .out
    };
    let grouped = |time| {
        if time < 1_000 {
            format!("{time}")
        } else {
            format!("{}.{:03}", time / 1_000, time % 1_000)
        }
    };
    assert_eq!(whole(grouped), whole(|time| time.to_string()));
}

#[test]
fn one_instant_is_the_same_under_any_offset() {
    let row = |part: u32| {
        let (minute, fraction) = (part % 60, 37 * part % 1_000);
        let at = |hour, second, offset| {
            format!("2025-03-29T{hour}:{minute:02}:{second}.{fraction:03}{offset}")
        };
        let hour = 17 + part / 60;
        let [arrive, start] = [at(hour + 1, 10, "+01:00"), at(hour - 7, 10, "-07:00")];
        format!("a,{part},{arrive},{start},{}\n", at(hour, 40, "Z"))
    };
    let folder = Folder::with(r#"station = [{ name = "a", service = "observed" }]"#);
    let rows: String = (0..240).map(row).collect();
    folder.write("log.csv", format!("station,part,arrive,start,finish\n{rows}"));
    let output = folder.run("trace plant.toml --log log.csv").ok();
    assert!(!output.err.contains("set aside"), "{}", output.err);
    assert_eq!(output.visits().iter().filter(|visit| visit.finish.is_some()).count(), 240);
}
