//! Each kernel on each back end, for seeing what a change does. Run it with
//! `cargo bench --bench kernels`.

use manypath::{Backend, Error, Options, Scenario};

const ROUNDS: usize = 9;

fn main() -> Result<(), Error> {
    println!("Million steps a second: the median of {ROUNDS} runs, then the slowest and fastest.");
    for (kernel, name, parts) in [
        ("marking/plain", "cell", 10_000),
        ("marking/schedules", "assembly-cell", 2_000),
        ("marking/ledgers", "long-plant", 500),
        ("clocks", "failing-queue", 20_000),
        ("max-plus/replications", "flow-line-20", 50),
        ("max-plus/one-path", "breakdown-line", 2_000),
        ("max-plus/timetable", "long-line", 5_000),
    ] {
        let scenario = Scenario::read(format!("scenarios/{name}.toml"))?;
        for backend in [Backend::Scalar, Backend::Simd, Backend::Gpu] {
            let mut options = Options::default();
            options.backend = backend;
            options.parts = Some(parts);
            let mut rates = Vec::new();
            for _ in 0..ROUNDS {
                let ranking = manypath::run(&scenario, &options)?;
                rates.push(ranking.steps() as f64 / ranking.seconds() / 1e6);
            }
            rates.sort_by(f64::total_cmp);
            let [slowest, median, fastest] = [0, ROUNDS / 2, ROUNDS - 1].map(|rank| rates[rank]);
            println!(
                "{kernel:22} {:7} {median:8.1} ({slowest:.1} to {fastest:.1})",
                backend.name()
            );
        }
    }
    Ok(())
}
