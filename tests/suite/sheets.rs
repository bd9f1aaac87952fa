//! `init --table`: one line, in the forms in which people keep it, against a scenario written by hand.

use rust_xlsxwriter::{Format, Workbook};

use crate::harness::Folder;

const BY_HAND: &str = r#"time_unit = "s"
    constraints = ["b_mill + b_wash + b_pack == 7"]
    variables.b_mill = { min = 0, max = 7, now = 4 }
    variables.b_wash = { min = 0, max = 7, now = 2 }
    variables.b_pack = { min = 0, max = 7, now = 1 }
    [[station]]
    name = "Saw"
    service = "lognormal(mean = 45, sd = 4.5)"
    [[station]]
    name = "Mill"
    buffer = "b_mill"
    servers = 2
    service = 90
    breakdown = { availability = 0.925, mttr = 270 }
    scrap = 0.015
    [[station]]
    name = "Wash"
    buffer = "b_wash"
    travel = 30
    batch = 3
    service = 120
    [[station]]
    name = "Pack"
    buffer = "b_pack"
    service = 37.5
    breakdown = { availability = 0.96, mttr = 90 }
"#;

const ENGLISH: &str = "\
Station,Cycle time (s),SD (s),Machines,Buffer before,Availability (%),MTTR (min),Scrap (%),Travel (s),Batch
Saw,45,4.5,1,,,,,,
Mill,90,,2,4,92.5,4.5,1.5,,
Wash,120,,1,2,,,,30,3
Pack,37.5,,1,1,96,1.5,,,
";

const GERMAN: &str = "\
Linie 3, Stand März;;;;;;;;;;
;;;;;;;;;;
Nr.;Anlage;Zykluszeit [min];Streuung [s];Anzahl Maschinen;Puffer danach;Verfügbarkeit;MTTR [min];Ausschuss;Transportzeit davor [s];Charge
10;Saw;0,75;4,5;1;4;100%;;;;
20;Mill;1,5;;2;2;92,5%;4,5;1,5 %;;
30;Wash;2;;1;1;100%;;;30;3
40;Pack;0,625;;1;;96%;1,5;;;
";

const MIXED: &str = "\
Machine\tCT\t# machines\tInput buffer\tUptime\tMTTR\tYield\tConveyor time\tBatch size\tOwner
Saw\t45 ± 4.5 s\t1\t-\t-\t-\t100%\t-\t1\tdays
Mill\t40/h\t2\t4\t0.925\t0:04:30\t98.5%\t-\t1\tnights
Wash\t2 min\t1\t2\tn/a\t-\t100%\t0.5 min\t3\tdays
Pack\t96 parts/h\t1\t1\t96%\t1 min 30 s\t100%\t-\t1\tdays
Total\t\t5\t7
";

const RATES: &str = "\
Operation,Rate,CV,Parallel machines,Buffer after,Downtime,MTTR,Rejects,Travel to next,Batch
,parts/h,%,,,%,s,ppm,s,
Saw,80,10,,4,,,,,
Mill,40,,2,2,7.5,270,15000,30,
Wash,90,,,1,,,,,3
Pack,96,,,,4,90,,,
";

const TAKT: &str = "\
Op #,Operation,Takt time (s),Machine time avg (s),CT min (s),CT max (s),Qty,Conveyor capacity to next op,Uptime,Downtime per stop (min),FPY,Travel before (s),Parts per cycle
10,Saw,60,45,35,62,1,4,,,,,1
20,Mill,60,90,,,2,2,92.5%,4.5,98.5%,,1
30,Wash,60,120,,,1,1,,,,30,3
40,Pack,60,37.5,,,1,,96%,1.5,,,1
";

fn figures(folder: &Folder, scenario: &str) -> serde_json::Value {
    let flags = "--parts 3000 --top all --format json";
    folder.write("plant.toml", scenario).run(&format!("run plant.toml {flags}")).ok().json()["results"].take()
}

fn workbook() -> Vec<u8> {
    let mut book = Workbook::new();
    let sheet = book.add_worksheet();
    let percent = Format::new().set_num_format("0.0%");
    sheet.write(0, 0, "Line 3").unwrap();
    for (row, line) in (2..).zip(ENGLISH.lines()) {
        for (column, cell) in (1..).zip(line.split(',')).filter(|(_, cell)| !cell.is_empty()) {
            match cell.parse::<f64>() {
                Ok(share) if [6, 8].contains(&column) => {
                    sheet.write_with_format(row, column, share / 100.0, &percent)
                }
                Ok(number) => sheet.write(row, column, number),
                Err(_) => sheet.write(row, column, cell),
            }
            .unwrap();
        }
    }
    book.save_to_buffer().unwrap()
}

#[test]
fn every_form_of_one_sheet_gives_the_figures_of_the_scenario_written_by_hand() {
    let folder = Folder::with("");
    let expected = figures(&folder, BY_HAND);
    assert_eq!(expected.as_array().unwrap().len(), 36);
    let forms: [(&str, Vec<u8>); 8] = [
        ("units-twice.csv", ENGLISH.replacen('\n', "\n,s,s,-,-,%,min,%,s,-\n", 1).into()),
        ("takt.csv", TAKT.into()),
        ("english.csv", ENGLISH.into()),
        ("german.csv", GERMAN.into()),
        ("windows.csv", GERMAN.replace('\n', "\r\n").chars().map(|c| c as u8).collect()),
        ("mixed.txt", MIXED.into()),
        ("rates.csv", RATES.into()),
        ("book.xlsx", workbook()),
    ];
    for (name, bytes) in forms {
        let written = folder.write(name, bytes).run(&format!("init --table {name}")).ok();
        assert_eq!(figures(&folder, &written.out), expected, "{name}\n{}", written.out);
    }
}

#[test]
fn what_is_assumed_or_unused_is_said_and_kept_in_the_scenario() {
    let sheet =
        "Station,CT (s),Buffer before,Availability,Setup time (min)\nSaw,45,,95%,5\nMill,48,3,,8";
    let written = Folder::with("").write("line.csv", sheet).run("init --table line.csv").ok();
    let remarks = ["not used: \"Setup time (min)\"", "no MTTR is given for \"Saw\"", "constant at"];
    written.says(&remarks);
    assert!(remarks.iter().all(|remark| written.out.contains(remark)), "{}", written.out);
}

#[test]
fn rows_that_may_not_be_in_series_get_a_warning() {
    let remarks = |rows: [&str; 4]| {
        let sheet = format!("No,Station,CT (s),Buffer before\n{},45,2\n", rows.join(",45,2\n"));
        Folder::with("").write("line.csv", sheet).run("init --table line.csv").ok()
    };
    remarks(["1,Saw", "2,Mill A", "3,Mill B", "4,Pack"])
        .says(&["\"Mill A\", \"Mill B\" are taken"]);
    remarks(["10,Saw", "20A,Old", "20B,New", "30,Pack"]).says(&["\"Old\", \"New\" are taken"]);
    remarks(["3,Mill", "4,Pack", "1,Saw", "2,Turn"]).says(&["sort the sheet"]);
    for rows in [["1,M1", "2,M2", "3,M3", "4,M4"], ["1,Op 10", "2,Op 20", "3,Op 25", "4,Säge"]] {
        assert!(!remarks(rows).err.contains("one after another"));
    }
}

#[test]
fn what_has_two_meanings_is_refused() {
    let cases = [
        ("Station,CT (s),Buffer\na,45,2\nb,48,3", "before the station of its row, or after"),
        ("Station,CT (s),Buffer before,MTBF,MTTR\na,45,,8,5\nb,48,3,8,5", "have no unit"),
        ("Station,CT,Buffer before\na,1:30,\nb,1:20,3", "hours and minutes, or minutes and"),
        ("Station,CT (s),Buffer before\na,45,\nb,48,2.5", "whole number"),
        ("Station,CT (s),Buffer before\na,45,\nb,fast,2", "\"fast\" in column \"CT (s)\""),
        ("Station,CT (s),Buffer before\na,45,\na,48,2", "the name of an earlier one"),
        ("Station,CT (s),Buffer before,Buffer after\na,45,,2\nb,48,3,", "differs from"),
        ("Station,CT (s),Buffer before,MTTR (min)\na,45,,5\nb,48,3,", "second figure"),
        ("Station,CT (s),Buffer before,MTTR (min),OEE\na,45,,5,80%", "not understood: \"OEE\""),
        ("Station,CT (s),Buffer (m)\na,45,\nb,48,3", "no column gives the buffers"),
        ("Station,Setup (s),Buffer before\na,45,\nb,48,3", "no column gives the cycle time"),
    ];
    for (sheet, piece) in cases {
        Folder::with("").write("line.csv", sheet).run("init --table line.csv").refused(&[piece]);
    }
}
