//! Steps a second, as multiples of a plain loop's and of the engine's own. Run it with `cargo bench --bench speed`.
//!
//! Each round times the plain loop and then the engine, so that both meet the same machine, and the
//! figures are medians. To compare with another program, name it in `MANYPATH_BASELINE`: given
//! `cell` or `line`, it must print its steps a second.

mod plain;

use std::error::Error;
use std::process::Command;

use manypath::{Backend, Options, Scenario};

const ROUNDS: usize = 5;

fn baseline(model: &str) -> Result<f64, Box<dyn Error>> {
    Ok(match std::env::var_os("MANYPATH_BASELINE") {
        Some(program) => {
            String::from_utf8(Command::new(program).arg(model).output()?.stdout)?.trim().parse()?
        }
        None if model == "cell" => plain::cell(),
        None => plain::line(),
    })
}

fn median(mut figures: Vec<f64>) -> f64 {
    figures.sort_by(f64::total_cmp);
    figures[figures.len() / 2]
}

/// A bundled scenario's text.
fn bundled(name: &str) -> Result<String, Box<dyn Error>> {
    Ok(std::fs::read_to_string(format!("scenarios/{name}.toml"))?)
}

/// Steps a second.
fn rate(text: &str, set_up: impl Fn(&mut Options)) -> Result<f64, Box<dyn Error>> {
    let mut options = Options::default();
    (options.backend, options.threads) = (Backend::Simd, Some(1));
    set_up(&mut options);
    let ranking = manypath::run(&Scenario::parse(text)?, &options)?;
    Ok(ranking.steps() as f64 / ranking.seconds())
}

type Rate<'a> = &'a dyn Fn() -> Result<f64, Box<dyn Error>>;

/// Times two things in turn, and prints the medians of the first and of their ratio.
fn compare(
    title: &str,
    rounds: usize,
    ours: Rate<'_>,
    theirs: Rate<'_>,
) -> Result<(), Box<dyn Error>> {
    let (mut rates, mut ratios) = (Vec::new(), Vec::new());
    for _ in 0..rounds {
        let (theirs, ours) = (theirs()?, ours()?);
        rates.push(ours / 1e6);
        ratios.push(ours / theirs);
    }
    println!("{title:58} {:7.0} M steps a second {:6.2} times", median(rates), median(ratios));
    Ok(())
}

/// A line of two routes, so that it takes the Marking kernel, with 256 candidates.
fn network(stations: usize) -> String {
    let station = |index: usize| {
        let buffer = ["", "buffer = \"a\"", "buffer = \"b\""].get(index).unwrap_or(&"buffer = 2");
        let next = match index + 1 == stations {
            true => "\"exit\"".into(),
            false => format!("{{ s{} = 0.99, exit = 0.01 }}", index + 1),
        };
        format!(
            "[[station]]\nname = \"s{index}\"\nservice = \"exponential(mean = 1)\"\n{buffer}\nnext = {next}\n"
        )
    };
    let top = "variables = { a = { min = 0, max = 15 }, b = { min = 0, max = 15 } }\n";
    format!(
        "{top}run.parts = {}\n{}",
        60_000 / stations / stations,
        (0..stations).map(station).collect::<String>()
    )
}

/// A line of twenty stations with these keys, and one candidate.
fn twenty(keys: &str) -> String {
    let station = |index| {
        let buffer = if index == 0 { "" } else { "buffer = 3" };
        format!("[[station]]\nname = \"s{index}\"\n{buffer}\n{keys}\n")
    };
    (0..20).map(station).collect()
}

/// With one candidate, nearly all the time goes on drawing.
fn drawing() -> Result<(), Box<dyn Error>> {
    let on = |keys: &str| {
        rate(&twenty(keys), |options| {
            (options.parts, options.replications) = (Some(20_000), Some(16))
        })
    };
    let exponential = || on("service = 'exponential(mean = 50)'");
    println!("One candidate of twenty stations, against exponential services:");
    for service in [
        "lognormal(mean = 50, sd = 20)",
        "normal(mean = 50, sd = 20)",
        "gamma(mean = 50, sd = 20)",
        "weibull(shape = 1.5, scale = 50)",
    ] {
        compare(service, 3, &|| on(&format!("service = '{service}'")), &exponential)?;
    }
    let failing = "service = 50
        breakdown.uptime = 'exponential(mean = 3000)'
        breakdown.repair = 'lognormal(mean = 200, sd = 100)'";
    compare("a constant, with breakdowns", 3, &|| on(failing), &exponential)
}

fn main() -> Result<(), Box<dyn Error>> {
    let (cell, line) = (bundled("cell")?, bundled("flow-line-50")?);
    let long = |options: &mut Options| options.parts = Some(100_000);
    println!("Against the plain loop:");
    compare("cell --parts 100000, simd", ROUNDS, &|| rate(&cell, long), &|| baseline("cell"))?;
    compare("flow-line-50, simd", ROUNDS, &|| rate(&line, |_| {}), &|| baseline("line"))?;
    let on_gpu = |options: &mut Options| {
        (options.backend, options.threads, options.replications) = (Backend::Gpu, None, Some(8))
    };
    compare("cell --replications 8, gpu", 3, &|| rate(&cell, on_gpu), &|| baseline("cell"))?;

    println!("Against one thread, or a tenth of the work:");
    let two = |options: &mut Options| (options.parts, options.threads) = (Some(100_000), Some(2));
    compare("cell --parts 100000, two threads", 3, &|| rate(&cell, two), &|| rate(&cell, long))?;
    compare(
        "flow-line-50, two threads",
        3,
        &|| rate(&line, |options| options.threads = Some(2)),
        &|| rate(&line, |_| {}),
    )?;
    let short = |options: &mut Options| options.parts = Some(10_000);
    compare("cell, ten times the parts", 3, &|| rate(&cell, long), &|| rate(&cell, short))?;
    let wide = cell.replace("max = 8", "max = 16").replace("== 8", "== 16");
    compare("cell, ten times the candidates", 3, &|| rate(&wide, short), &|| rate(&cell, short))?;

    println!("With --compact, against without:");
    let few = bundled("flow-line-20")?;
    for backend in [Backend::Simd, Backend::Gpu] {
        let on = |compact| {
            rate(&few, |options| {
                (options.backend, options.compact, options.warmup) = (backend, compact, Some(500))
            })
        };
        compare(&format!("flow-line-20, {}", backend.name()), 3, &|| on(true), &|| on(false))?;
    }

    drawing()?;

    println!("simd against scalar, on one path:");
    let mut models = Vec::new();
    for (name, parts) in [
        ("cell", 2_000),
        ("cell-shifting", 2_000),
        ("assembly-cell", 500),
        ("pallet-loop", 1_000),
        ("breakdown-line", 500),
        ("flow-line-20", 2_000),
        ("flow-line-50", 100),
        ("kanban-1", 50_000),
        ("kanban-graph", 50_000),
        ("failing-queue", 30_000),
    ] {
        models.push((name.to_string(), bundled(name)?, Some(parts)));
    }
    models.extend(
        [6, 15, 30, 60].map(|stations| (format!("{stations} stations"), network(stations), None)),
    );
    for (name, text, parts) in models {
        let on = |backend| {
            rate(&text, |options| {
                (options.backend, options.parts, options.warmup, options.replications) =
                    (backend, parts, Some(0), Some(1))
            })
        };
        compare(&name, 3, &|| on(Backend::Simd), &|| on(Backend::Scalar))?;
    }
    Ok(())
}
