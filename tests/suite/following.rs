//! Control from a log that is still being written.

use std::fs::OpenOptions;
use std::io::{BufRead, BufReader, Write};
use std::process::{Child, Stdio};
use std::sync::mpsc::{Receiver, channel};
use std::time::Duration;

use crate::harness::{Folder, bundled, finish};
use crate::logs::by_event;

const CONTROL: &str = "control plant.toml --format json --period 100";

/// The cell's log in each form, and the decisions that the whole file leads to.
fn logs() -> (Folder, Vec<(String, Vec<String>)>) {
    let folder = Folder::with(&bundled("cell"));
    let trace = folder.run("trace plant.toml --parts 650").ok();
    let mut done: Vec<_> =
        trace.visits().into_iter().filter(|visit| visit.finish.is_some()).collect();
    done.sort_by(|a, b| a.finish.partial_cmp(&b.finish).unwrap());
    let row = |visit: &crate::harness::Visit| {
        format!(
            "{};{};{};{}\n",
            visit.station,
            visit.part,
            visit.start.unwrap(),
            visit.finish.unwrap()
        )
    };
    let by_finish =
        "Shift 1\nMachine;Case;Start;End\n".to_string() + &done.iter().map(row).collect::<String>();
    let logs = [by_event(&trace.visits(), 1.7e9), by_finish, trace.out].map(|log| {
        let whole = folder.write("whole.csv", &log).run(&format!("{CONTROL} --log whole.csv")).ok();
        (log, whole.out.lines().map(String::from).collect::<Vec<_>>())
    });
    assert!(logs.iter().all(|(_, decisions)| decisions.len() == 6));
    (folder, logs.into())
}

struct Follower(Child, Receiver<String>);

impl Follower {
    fn start(folder: &Folder, log: &str) -> Self {
        let mut command = folder.command(&format!("{CONTROL} --log {log}"));
        let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        let (lines, (sender, receiver)) =
            (BufReader::new(child.stdout.take().unwrap()).lines(), channel());
        std::thread::spawn(move || {
            lines.map_while(Result::ok).try_for_each(|line| sender.send(line))
        });
        Self(child, receiver)
    }

    #[track_caller]
    fn expect(&self, decisions: &[String]) {
        for decision in decisions {
            assert_eq!(&self.1.recv_timeout(Duration::from_secs(60)).unwrap(), decision);
        }
    }
}

impl Drop for Follower {
    fn drop(&mut self) {
        self.0.kill().unwrap();
        self.0.wait().unwrap();
    }
}

#[test]
fn a_piped_log_gives_each_decision_as_its_period_closes() {
    let (folder, logs) = logs();
    for (log, decisions) in logs {
        let utf16: Vec<u8> = log.encode_utf16().flat_map(u16::to_le_bytes).collect();
        for bytes in [log.as_bytes(), &utf16].into_iter().take(if log.starts_with('\u{feff}') {
            2
        } else {
            1
        }) {
            let mut follower = Follower::start(&folder, "-");
            let (mut pipe, (first, rest)) =
                (follower.0.stdin.take().unwrap(), bytes.split_at(bytes.len() / 5));
            first.chunks(7).for_each(|piece| pipe.write_all(piece).unwrap());
            follower.expect(&decisions[..1]);
            pipe.write_all(rest).unwrap();
            follower.expect(&decisions[1..]);
        }
    }
}

#[test]
fn a_followed_log_survives_half_lines_rotation_and_a_restart() {
    let (folder, logs) = logs();
    let (log, decisions) = &logs[2];
    let path = folder.path().join("live.csv");
    let append = |text: &str| {
        OpenOptions::new().append(true).open(&path).unwrap().write_all(text.as_bytes()).unwrap()
    };
    // Each cut is at the end of a line, a little after a period has closed.
    let cut = |periods: usize| {
        let at = log.len() * (100 * periods + 30) / 650;
        at + log[at..].find('\n').unwrap() + 1
    };
    let header = &log[..=log.find('\n').unwrap()];
    folder.write("live.csv", "");
    let follower = Follower::start(&folder, "live.csv --follow");
    append(&log[..cut(1) - 12]);
    follower.expect(&decisions[..1]);
    append(&log[cut(1) - 12..cut(2)]);
    std::fs::rename(&path, folder.path().join("live.csv.1")).unwrap();
    folder.write("live.csv", format!("{header}{}", &log[cut(2)..cut(4)]));
    follower.expect(&decisions[1..4]);
    std::thread::sleep(Duration::from_millis(500));
    // Cut short in place, and gone on with under no header.
    folder.write("live.csv", &log[cut(4)..]);
    follower.expect(&decisions[4..]);

    // Cut short under a writer that goes on at its old offset, which leaves NUL bytes before that.
    folder.write("live.csv", &log[..cut(2)]);
    let follower = Follower::start(&folder, "live.csv --follow");
    follower.expect(&decisions[..2]);
    std::thread::sleep(Duration::from_millis(500));
    folder.write("live.csv", "\0".repeat(70_001 + cut(2)) + &log[cut(2)..]);
    follower.expect(&decisions[2..]);

    // A longer export that is written over the file begins with rows that have been read.
    folder.write("live.csv", &log[..cut(4)]);
    let follower = Follower::start(&folder, "live.csv --follow");
    follower.expect(&decisions[..4]);
    folder.write("live.csv", &log[..cut(1)]);
    std::thread::sleep(Duration::from_millis(500));
    append(&log[cut(1)..]);
    follower.expect(&decisions[4..]);

    Follower::start(&folder, "live.csv --follow").expect(decisions);
}

#[test]
fn rows_that_cannot_be_used_do_not_stop_control() {
    let (folder, logs) = logs();
    let (log, decisions) = &logs[1];
    let mut rows: Vec<&str> = log.lines().collect();
    rows.splice(900..900, [rows[899], "m2;\"9;1;2", "m2;9;noon;2", "paint;9;290;291", "m2;9;1;2"]);
    folder.write("log.csv", rows.join("\n"));
    let piped = |folder: &Folder| {
        let log = std::fs::File::open(folder.path().join("log.csv")).unwrap();
        finish(folder.command(&format!("{CONTROL} --log -")).stdin(log))
    };
    let output = piped(&folder).ok();
    assert_eq!(output.out.lines().collect::<Vec<_>>(), *decisions);
    output.says(&[
        "repeats",
        "line 901",
        "cannot be read",
        "903",
        "not in the scenario",
        "904",
        "had closed",
        "905",
    ]);

    // A whole file may be in any order, but not one that is read as it grows.
    let mut rows: Vec<&str> = log.lines().collect();
    rows[2..].sort_by_key(|row| std::cmp::Reverse(&row[..2]));
    let whole =
        folder.write("log.csv", rows.join("\n")).run(&format!("{CONTROL} --log log.csv")).ok();
    assert_eq!(whole.out.lines().collect::<Vec<_>>(), *decisions);
    piped(&folder).refused(&["not in order of time"]);
    piped(folder.write("log.csv", log.replace("m5", "n5"))).refused(&["\"n5\"", "\"m5\""]);
}

#[test]
fn exits_and_arrivals_are_told_from_starts_and_finishes_alone() {
    let folder = Folder::with(
        r#"
        constraints = ["b1 + b2 == 6"]
        variables = { b1 = { min = 0, max = 6, now = 6 }, b2 = { min = 0, max = 6, now = 0 } }
        station = [
          { name = "a", service = "exponential(mean = 1)", next = "b" },
          { name = "b", service = "exponential(mean = 0.9)", buffer = "b2", next = { exit = 0.9, c = 0.1 } },
          { name = "c", service = "exponential(mean = 1)", buffer = "b1", next = "exit" },
        ]"#,
    );
    let trace = folder.run("trace plant.toml --parts 3100 --warmup 0").ok();
    folder.write("log.csv", by_event(&trace.visits(), 0.0));
    let lines = folder.run("control plant.toml --format json --log log.csv").ok().json_lines();
    let exits: Vec<f64> = trace
        .visits()
        .iter()
        .filter(|visit| visit.next == "exit")
        .filter_map(|visit| visit.leave)
        .collect();
    for (line, period) in lines.iter().zip(1..) {
        let exited = exits.iter().filter(|&&time| Some(time) <= line["end_time"].as_f64()).count();
        assert!(
            exited.abs_diff(500 * period) <= 3 && line["values"]["b2"].as_u64() >= Some(5),
            "{line}"
        );
    }
    assert_eq!(lines.len(), 6);
}
