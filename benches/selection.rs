//! How often `select` is right, and how long it takes. Run it with `cargo bench --bench selection`,
//! adding `-- coverage`, `-- large`, `-- search` or `-- published` for one part.

use std::time::Instant;

use manypath::{Metric, Options, Outcome, Procedure, Ranking, Scenario};
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;

type Result<T = ()> = std::result::Result<T, Box<dyn std::error::Error>>;

fn options(set_up: impl Fn(&mut Options)) -> Options {
    let mut options = Options::default();
    set_up(&mut options);
    options
}

fn bundled(name: &str) -> Result<Scenario> {
    Ok(Scenario::read(format!("scenarios/{name}.toml"))?)
}

/// The rows of a reference file: a candidate's values, and its exact throughput.
fn reference(name: &str) -> Result<Vec<(Vec<f64>, f64)>> {
    let mut reader = csv::Reader::from_path(format!("tests/reference/{name}.csv"))?;
    let first = usize::from(&reader.headers()?[0] == "id");
    let row = |row: Vec<f64>| (row[first..row.len() - 1].to_vec(), row[row.len() - 1]);
    Ok(reader.deserialize().map(|found| found.map(row)).collect::<csv::Result<_>>()?)
}

fn values(outcome: &Outcome) -> Vec<f64> {
    outcome.values.iter().map(|(_, value)| *value).collect()
}

/// How far the choice's exact throughput is below the best's, and the best's.
fn shortfall(exact: &[(Vec<f64>, f64)], ranking: &Ranking) -> [f64; 2] {
    let (best, chosen) =
        (exact.iter().map(|row| row.1).fold(0.0, f64::max), values(&ranking.best()));
    [exact.iter().find(|row| row.0 == chosen).map_or(f64::INFINITY, |row| best - row.1), best]
}

fn coverage() -> Result {
    for (name, parts, tolerance) in [("cell", Some(3_000), 0.001), ("flow-line-20", None, 0.04)] {
        let (scenario, exact) = (bundled(name)?, reference(&format!("{name}-exact"))?);
        let mut good = [0; 2];
        for seed in 1..=200 {
            let options = options(|options| {
                (options.seed, options.parts, options.tolerance) =
                    (Some(seed), parts, Some(tolerance))
            });
            let rankings =
                [manypath::select(&scenario, &options)?, manypath::run(&scenario, &options)?];
            for (good, ranking) in good.iter_mut().zip(rankings) {
                *good += usize::from(shortfall(&exact, &ranking)[0] <= tolerance);
            }
        }
        let parts = parts.map_or(String::new(), |parts| format!(" --parts {parts}"));
        println!(
            "{name}{parts}, tolerance {tolerance}: select is good in {} of 200 seeds, run in {}",
            good[0], good[1]
        );
    }
    Ok(())
}

fn large() -> Result {
    for name in ["flow-line-50", "flow-line-128"] {
        for seed in 1..=3 {
            let began = Instant::now();
            let ranking = manypath::select(
                &bundled(name)?,
                &options(|options| (options.seed, options.tolerance) = (Some(seed), Some(0.1))),
            )?;
            let (seconds, [shortfall, _]) = (
                began.elapsed().as_secs_f64(),
                shortfall(&reference(&format!("{name}-good"))?, &ranking),
            );
            println!("{name}, seed {seed}: {shortfall:.3} below the best, in {seconds:.1} s");
        }
    }
    Ok(())
}

/// Thirty machines that fail, with `total` slots, each buffer within these bounds.
fn long_line(total: f64, bounds: impl Fn(usize) -> [f64; 2]) -> Result<Scenario> {
    let mut rng = Pcg64::seed_from_u64(30);
    let names: Vec<String> = (0..29).map(|buffer| format!("b{buffer}")).collect();
    let mut text = format!("constraints = [\"{} == {total}\"]\n[variables]\n", names.join(" + "));
    for (name, [min, max]) in names.iter().zip((0..).map(bounds)) {
        text += &format!("{name} = {{ min = {min}, max = {max} }}\n");
    }
    for machine in 0..30 {
        let (service, uptime, repair) =
            (rng.random_range(80..=100), rng.random_range(60..=200), rng.random_range(4..=12));
        text += &format!(
            "[[station]]\nname = \"m{machine}\"\nservice = \"{service} / 100\"\n\
             breakdown = {{ uptime = \"exponential(mean = {uptime})\", repair = \"exponential(mean = {repair})\" }}\n"
        );
        text.extend(
            usize::checked_sub(machine, 1)
                .map(|buffer| format!("buffer = \"{}\"\n", names[buffer])),
        );
    }
    Ok(Scenario::parse(&text)?)
}

fn search() -> Result {
    for name in ["cell", "flow-line-20", "flow-line-50"] {
        let exact = reference(&format!(
            "{name}-{}",
            if name == "flow-line-50" { "good" } else { "exact" }
        ))?;
        let mut worst: f64 = 0.0;
        for seed in 1..=3 {
            let options = options(|options| {
                (options.seed, options.procedure) = (Some(seed), Some(Procedure::Search))
            });
            let [shortfall, best] =
                shortfall(&exact, &manypath::select(&bundled(name)?, &options)?);
            worst = worst.max(shortfall / best);
        }
        println!("{name}: at worst {:.3}% below the best in 3 seeds", 100.0 * worst);
    }

    let began = Instant::now();
    let searched = values(
        &manypath::select(&long_line(150.0, |_| [0.0, 150.0])?, &Options::default())?.best(),
    );
    println!("30 machines, 150 slots: the search took {:.0} s", began.elapsed().as_secs_f64());
    let mut greedy = vec![0.0; 29];
    for total in 1..=150 {
        let one_more = long_line(total.into(), |buffer| [greedy[buffer], greedy[buffer] + 1.0])?;
        greedy = values(
            &manypath::run(&one_more, &options(|options| options.replications = Some(16)))?.best(),
        );
    }
    let even = (0..29).map(|buffer| if buffer % 6 == 2 { 6.0 } else { 5.0 }).collect();
    let fresh = options(|options| (options.seed, options.replications) = (Some(77), Some(1_600)));
    for (name, slots) in
        [("search", searched), ("adding slots greedily", greedy), ("even split", even)]
    {
        let outcome =
            manypath::run(&long_line(150.0, |buffer| [slots[buffer]; 2])?, &fresh)?.best();
        println!(
            "  {name}: {:.5} on the same fresh input",
            outcome.metric(Metric::Throughput).ok_or("no figures")?
        );
    }
    Ok(())
}

/// The best allocation known for `tempelmeier-a.toml`.
const BEST_KNOWN: [u32; 18] = [1, 8, 5, 15, 6, 31, 46, 37, 24, 20, 24, 12, 17, 16, 4, 7, 11, 1];

fn timed_search(scenario: &Scenario, set_up: impl Fn(&mut Options)) -> Result<(Ranking, f64)> {
    let began = Instant::now();
    Ok((manypath::select(scenario, &options(set_up))?, began.elapsed().as_secs_f64()))
}

fn published() -> Result {
    let (stolletz, tempelmeier) = (bundled("stolletz-24")?, bundled("tempelmeier-a")?);
    let names = Vec::from_iter((2..20).map(|station| format!("b{station}")));
    let mut rows = vec![names.join(","), BEST_KNOWN.map(|slots| slots.to_string()).join(",")];
    for seed in 1..=10 {
        let (ranking, seconds) = timed_search(&stolletz, |options| options.seed = Some(seed))?;
        let (slots, status) = (ranking.best().objective, ranking.best().status.name());
        print!("seed {seed}: stolletz-24 {slots:?} slots, {status}, in {seconds:.1} s; ");
        let (ranking, seconds) = timed_search(&tempelmeier, |options| options.seed = Some(seed))?;
        println!("tempelmeier-a in {seconds:.1} s");
        rows.push(Vec::from_iter(values(&ranking.best()).iter().map(f64::to_string)).join(","));
    }
    let list = tempfile::NamedTempFile::new()?;
    std::fs::write(&list, rows.join("\n"))?;
    let fresh = options(|options| {
        (options.seed, options.candidates) = (Some(77), Some(list.path().into()));
        (options.parts, options.warmup, options.replications) =
            (Some(4_000_000), Some(10_000), Some(16));
    });
    let results = Vec::from_iter(manypath::run(&tempelmeier, &fresh)?.results());
    let (known, found): (Vec<_>, Vec<_>) =
        results.iter().partition(|outcome| values(outcome) == BEST_KNOWN.map(f64::from));
    let share = |outcome: &&Outcome| Some(100.0 * (outcome.objective? / known[0].objective? - 1.0));
    println!(
        "Against the best known, in %: {:+.3?}",
        Vec::from_iter(found.iter().filter_map(share))
    );

    let slots = names.join(" + ");
    let text = std::fs::read_to_string("scenarios/tempelmeier-a.toml")?
        .replace("== 285", &format!(">= 50\", \"{slots} <= 500"));
    let (ranking, seconds) =
        timed_search(&Scenario::parse(&text)?, |options| options.frontier = Some(slots.clone()))?;
    println!("Its frontier: {} values in {seconds:.0} s", ranking.results().len());
    Ok(())
}

fn main() -> Result {
    let wanted: Vec<String> =
        std::env::args().skip(1).filter(|argument| !argument.starts_with('-')).collect();
    for (name, part) in [
        ("coverage", coverage as fn() -> Result),
        ("large", large),
        ("search", search),
        ("published", published),
    ] {
        if wanted.is_empty() || wanted.iter().any(|wanted| wanted == name) {
            part()?;
        }
    }
    Ok(())
}
