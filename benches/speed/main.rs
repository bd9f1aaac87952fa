//! Steps a second, as multiples of a plain loop's and of the engine's own. Run it with
//! `cargo bench --bench speed`, and add the names of some `SECTIONS` to run only those.
//!
//! Each round times the plain loop and then the engine, so that both meet the same machine, and the
//! figures are medians. To compare with another program, name it in `MANYPATH_BASELINE`: given
//! `plant`, `cell` or `line`, it must print its steps a second.

mod lines;
mod plain;
mod plant;
mod timing;

use manypath::{Backend, Options, Scenario};

use self::lines::Feature::{Arrivals, Losses, Products, Repair, Twins};
use self::lines::{line, twenty, with_crew, with_shop_floor};
use self::timing::{Outcome, baseline, compare, rate, run};

type Section = (&'static str, fn() -> Outcome);

const SECTIONS: [Section; 7] = [
    ("long", long_lines),
    ("floor", shop_floor),
    ("growth", growth),
    ("small", small_models),
    ("scaling", scaling),
    ("drawing", drawing),
    ("scalar", against_scalar),
];

fn main() -> Outcome {
    let asked: Vec<String> = std::env::args().skip(1).filter(|arg| arg != "--bench").collect();
    let names = SECTIONS.map(|(name, _)| name);
    if let Some(unknown) = asked.iter().find(|arg| !names.contains(&arg.as_str())) {
        return Err(format!("{unknown} is not one of the sections: {}", names.join(", ")).into());
    }
    for (name, section) in SECTIONS {
        if asked.is_empty() || asked.iter().any(|arg| arg == name) {
            section()?;
        }
    }
    Ok(())
}

/// A bundled scenario's text.
fn bundled(name: &str) -> Outcome<String> {
    Ok(std::fs::read_to_string(format!("scenarios/{name}.toml"))?)
}

/// Sets the length of a run, with a tenth as much to warm up.
fn parts(parts: u64) -> impl Fn(&mut Options) + Copy {
    move |options| (options.parts, options.warmup) = (Some(parts), Some(parts / 10))
}

fn sixteen_replications(options: &mut Options) {
    (options.parts, options.replications) = (Some(50_000), Some(16));
}

fn long_lines() -> Outcome {
    let plain = || baseline("plant");
    println!("Long lines, against the plain loop ({:.0} M steps a second):", plain()? / 1e6);
    let plant = bundled("long-plant")?;
    for (title, text, length) in [
        ("long-line", &bundled("long-line")?, 200_000),
        ("with products in place of twins", &line(20, &[Losses, Products]), 200_000),
        ("with arrivals", &line(20, &[Losses, Twins, Arrivals]), 200_000),
        ("with 60 stations", &line(60, &[Losses, Twins]), 200_000),
        ("long-plant", &plant, 20_000),
        ("with 60 stations", &line(60, &[Losses, Twins, Products, Repair]), 10_000),
    ] {
        compare(title, || rate(text, parts(length)), plain)?;
    }
    let on_scalar = |options: &mut Options| {
        parts(10_000)(options);
        options.backend = Backend::Scalar;
    };
    compare("long-plant, scalar", || rate(&plant, on_scalar), plain)?;

    let (bare, mut options) = (line(20, &[]), Options::default());
    options.parts = Some(100_000);
    let log = manypath::trace(&Scenario::parse(&bare)?, &options)?.to_table();
    let replay = || {
        let ranking = run(&bare, |options| options.log_table = Some(log.clone()))?;
        Ok(ranking.steps() as f64 / ranking.seconds())
    };
    compare("a bare line on a log of 100,000 parts, replay only", replay, plain)?;

    for shape in ["lognormal", "gamma"] {
        let text = twenty(&format!("service = '{shape}(mean = 50, sd = 20)'"));
        let title = format!("one candidate in 16 replications, {shape}");
        compare(&title, || rate(&text, sixteen_replications), plain)?;
    }
    Ok(())
}

fn shop_floor() -> Outcome {
    println!("long-line with an oven and shifts, against the plain loop:");
    let line = bundled("long-line")?;
    let (some, all) = (with_shop_floor(&line, [2, 6, 9, 13, 17]), with_shop_floor(&line, 1..20));
    let four = [1, 7, 11, 15];
    for (title, text, length) in [
        ("five belts", &some, 200_000),
        ("nineteen belts", &all, 200_000),
        ("five belts, and 3 operators for 4 stations", &with_crew(&some, 3, four), 20_000),
        ("nineteen belts, and 3 operators for 4 stations", &with_crew(&all, 3, four), 20_000),
        ("nineteen belts, and 14 operators for all 20", &with_crew(&all, 14, 0..20), 10_000),
    ] {
        compare(title, || rate(text, parts(length)), || baseline("plant"))?;
    }
    Ok(())
}

fn growth() -> Outcome {
    println!("200 stations, against 20:");
    for (title, features, length) in [
        ("the recursion", &[Losses, Twins][..], 100_000),
        ("the Marking kernel", &[Losses, Twins, Products, Repair], 4_000),
    ] {
        let on = |stations| rate(&line(stations, features), parts(length));
        compare(title, || on(200), || on(20))?;
    }
    Ok(())
}

fn small_models() -> Outcome {
    println!("Small models, against their plain loops:");
    let (cell, line) = (bundled("cell")?, bundled("flow-line-50")?);
    compare("cell", || rate(&cell, parts(100_000)), || baseline("cell"))?;
    compare("flow-line-50", || rate(&line, |_| {}), || baseline("line"))?;
    let on_gpu = |options: &mut Options| {
        (options.backend, options.threads, options.replications) = (Backend::Gpu, None, Some(8))
    };
    compare("cell --replications 8, gpu", || rate(&cell, on_gpu), || baseline("cell"))
}

fn scaling() -> Outcome {
    println!("Against one thread, or a tenth of the work:");
    for name in ["long-line", "cell", "flow-line-50"] {
        let text = bundled(name)?;
        let on = |threads| rate(&text, |options| options.threads = Some(threads));
        compare(&format!("{name}, two threads"), || on(2), || on(1))?;
    }
    let cell = bundled("cell")?;
    let wide = cell.replace("max = 8", "max = 16").replace("== 8", "== 16");
    let short = || rate(&cell, parts(10_000));
    compare("cell, ten times the parts", || rate(&cell, parts(100_000)), short)?;
    compare("cell, ten times the candidates", || rate(&wide, parts(10_000)), short)?;

    println!("With --compact, against without:");
    let few = bundled("flow-line-20")?;
    for backend in [Backend::Simd, Backend::Gpu] {
        let on = |compact| {
            rate(&few, |options| {
                (options.backend, options.compact, options.warmup) = (backend, compact, Some(500))
            })
        };
        compare(&format!("flow-line-20, {}", backend.name()), || on(true), || on(false))?;
    }
    Ok(())
}

/// With one candidate, nearly all the time goes on drawing.
fn drawing() -> Outcome {
    println!("One candidate of twenty stations, against exponential services:");
    let on = |keys: &str| rate(&twenty(keys), sixteen_replications);
    let exponential = || on("service = 'exponential(mean = 50)'");
    for service in [
        "lognormal(mean = 50, sd = 20)",
        "normal(mean = 50, sd = 20)",
        "gamma(mean = 50, sd = 20)",
        "weibull(shape = 1.5, scale = 50)",
    ] {
        compare(service, || on(&format!("service = '{service}'")), exponential)?;
    }
    let failing = "service = 50
        breakdown.uptime = 'exponential(mean = 3000)'
        breakdown.repair = 'lognormal(mean = 200, sd = 100)'";
    compare("a constant, with breakdowns", || on(failing), exponential)
}

fn against_scalar() -> Outcome {
    println!("simd against scalar, on one path:");
    for (name, parts) in [
        ("long-line", 5_000),
        ("long-plant", 2_000),
        ("cell", 2_000),
        ("cell-shifting", 2_000),
        ("assembly-cell", 2_000),
        ("pallet-loop", 2_000),
        ("breakdown-line", 2_000),
        ("flow-line-20", 2_000),
        ("kanban-1", 50_000),
        ("kanban-graph", 50_000),
        ("failing-queue", 30_000),
    ] {
        let text = bundled(name)?;
        let on = |backend| {
            rate(&text, |options| {
                (options.backend, options.parts) = (backend, Some(parts));
                (options.warmup, options.replications) = (Some(0), Some(1));
            })
        };
        compare(name, || on(Backend::Simd), || on(Backend::Scalar))?;
    }
    Ok(())
}
