//! Reports, and the files that the commands write.

use crate::harness::{Folder, bundled};

fn report(scenario: &str, command: &str) -> String {
    let folder = Folder::with(scenario);
    folder.run(&format!("{command} --report out.html")).ok();
    let html = std::fs::read_to_string(folder.path().join("out.html")).unwrap();
    assert!(
        !["http", "<script", "src=", "NaN", "inf\""].iter().any(|piece| html.contains(piece)),
        "{html}"
    );
    assert!(html.contains(&format!("<code>manypath {command} --report out.html</code>")));
    assert_eq!(std::fs::read_dir(folder.path()).unwrap().count(), 2);
    html
}

fn headings(html: &str) -> Vec<&str> {
    html.split("<h2>").skip(1).map(|rest| rest.split('<').next().unwrap()).collect()
}

#[test]
fn each_command_reports_what_applies_to_it() {
    let (cell, plant, time, stretch) =
        (bundled("cell"), "The plant", "Where the time goes", "A short stretch");
    let run = report(&cell, "run plant.toml");
    assert!(run.contains("<h1>Move 4 slots from before &quot;m3&quot; (-2) and &quot;m4&quot; (-2) to before &quot;m5&quot; (+2) \
         and &quot;m6&quot; (+2): throughput is 0.80"));
    assert_eq!(
        headings(&run),
        [plant, "What to set", "What more slots would give", "The best candidates", time, stretch]
    );
    let select = report(&cell, "select plant.toml --parts 2000 --tolerance 0.02 --frontier b2");
    assert!(
        ["The frontier", "How long each candidate was simulated"]
            .iter()
            .all(|heading| headings(&select).contains(heading))
    );
    assert_eq!(
        headings(&report(&cell, "control plant.toml --parts 2000")),
        ["Throughput under control", "Allocation over time", "With and without control", plant]
    );
    assert_eq!(
        headings(&report(&cell, "explain plant.toml --parts 2000")),
        [plant, "What to speed up", time, stretch]
    );
    // The last three are best kept as they are, so there is nothing to set.
    let advised: [(&str, &[&str]); 5] = [
        ("kanban-1", &["What to set", "What more cards would give"]),
        ("kanban-cells", &["What to set"]),
        ("failing-queue", &[]),
        ("assembly-cell", &["What more slots would give"]),
        ("pallet-loop", &["What more slots would give"]),
    ];
    for (name, advice) in advised {
        let html = report(&bundled(name), "run plant.toml --parts 300");
        let expected = [&[plant], advice, &["The best candidates", time, stretch]].concat();
        assert_eq!(headings(&html), expected, "{name}");
    }
    let stuck = r#"station = [
      { name = "a", service = 1, buffer = 0, initial = 1, next = "b" },
      { name = "b", service = 1, buffer = 0, initial = 1, next = "a" },
    ]"#;
    assert!(report(stuck, "run plant.toml").contains("<h1>No candidate has figures"));
    assert!(report(stuck, "explain plant.toml").contains("<h1>There are no figures: deadlock"));
}

#[test]
fn no_change_is_advised_for_a_gain_that_may_be_none() {
    // The second machine is so quick that it never holds up the first.
    let scenario = r#"variables.b = { min = 1, max = 3, now = 2 }
        station = [
          { name = "slow", service = "uniform(min = 9, max = 11)" },
          { name = "quick", service = 1, buffer = "b" },
        ]"#;
    assert!(report(scenario, "run plant.toml").contains("<h1>Keep the plant as it is: throughput"));
}

// Two like exponential stations with n slots between them make (n + 2) / (n + 3) of their rate.
#[test]
fn the_curve_of_more_slots_follows_theory() {
    let scenario = r#"variables.b = { values = [8], now = 4 }
        station = [
          { name = "a", service = "exponential(mean = 1)" },
          { name = "c", service = "exponential(mean = 1)", buffer = "b" },
        ]"#;
    let html = report(scenario, "run plant.toml --parts 400000");
    let chart = html.split("What more slots would give</h2>").nth(1).unwrap();
    let line = chart.split("\" fill=\"none\" stroke=\"#0072b2\"").next().unwrap();
    let points = line.rsplit('M').next().unwrap().split('L');
    let points = Vec::from_iter(points.map(|point| {
        let (x, y) = point.split_once(' ').unwrap();
        [x, y].map(|number| number.parse::<f64>().unwrap())
    }));
    // The chart's own scales are divided out: it runs from 2 slots to 16.
    let ([left, low], [right, high]) = (points[0], points[points.len() - 1]);
    let theory = |slots: f64| (slots + 2.0) / (slots + 3.0);
    assert_eq!(points.len(), 9);
    for [x, y] in points {
        let slots = 2.0 + 14.0 * (x - left) / (right - left);
        let expected = (theory(slots) - theory(2.0)) / (theory(16.0) - theory(2.0));
        crate::harness::assert_near((y - low) / (high - low), expected, 0.02);
    }
}

#[test]
fn one_long_stop_does_not_make_a_bottleneck() {
    // In the long run the press needs 1.1 for a part, but one stop in this run makes that about 1.3.
    let scenario = r#"station = [
      { name = "press", service = 1, breakdown = { mtbf = 3000, mttr = 300 } },
      { name = "mill", service = 1.3, buffer = 2 },
    ]"#;
    for seed in 1..=12 {
        let html = report(scenario, &format!("run plant.toml --parts 1000 --seed {seed}"));
        let tile = html.split("<svg").find(|tile| tile.contains(">bottleneck<")).unwrap();
        assert!(tile.contains(">mill<"), "{seed}");
    }
}

#[test]
fn a_figure_with_no_interval_says_so() {
    let html = report(&bundled("cell"), "run plant.toml --parts 20");
    assert!(html.contains("There is too little data for an interval."));
}

#[test]
fn a_hundred_stations_make_a_small_file() {
    let station = |index| {
        format!(
            "[[station]]\nname = \"s{index}\"\nservice = \"exponential(mean = 1)\"\nbuffer = \"{}\"\n",
            if index == 0 { "0" } else { "b" }
        )
    };
    let scenario = format!(
        "variables.b = {{ min = 1, max = 3, now = 1 }}\n{}",
        (0..100).map(station).collect::<String>()
    );
    assert!(report(&scenario, "run plant.toml --parts 300").len() < 300_000);
}

#[test]
fn names_stay_text() {
    let scenario = r#"name = "</title><b>"
        station = [{ name = "<i>&", service = 1, supply = 3 }, { name = "=1+1", service = 1, buffer = 0 }]"#;
    let html = report(scenario, "explain plant.toml");
    assert!(html.contains("&lt;i&gt;&amp;") && !html.contains("<i>") && !html.contains("<b>"));
    let folder = Folder::with(scenario);
    let trace = folder.run("trace plant.toml").ok().out;
    for csv in [&trace, &folder.run("explain plant.toml --format csv").ok().out] {
        assert!(
            csv.contains("'=1+1") && csv.split([',', '\n']).all(|cell| !cell.starts_with('=')),
            "{csv}"
        );
    }
    assert_eq!(
        folder.write("log.csv", &trace).run("trace plant.toml --log log.csv").ok().out,
        trace
    );
}

#[test]
fn a_report_is_never_written_over_an_input() {
    let folder = Folder::with(&bundled("cell"));
    folder.run("run plant.toml --report ./plant.toml").refused(&["is an input"]);
    folder.run("run plant.toml --report nowhere/out.html").refused(&["does not exist"]);
    assert_eq!(std::fs::read_to_string(folder.path().join("plant.toml")).unwrap(), bundled("cell"));
}
