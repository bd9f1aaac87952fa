//! Each kernel on each back end, for seeing what a change does. Run it with
//! `cargo bench --bench kernels`.

use std::time::Duration;

use criterion::{Criterion, Throughput, criterion_group, criterion_main};
use manypath::{Backend, Options, Scenario};

fn kernels(criterion: &mut Criterion) {
    for (kernel, name, parts) in [
        ("marking/plain", "cell", 10_000),
        ("marking/general", "assembly-cell", 2_000),
        ("clocks", "failing-queue", 20_000),
        ("max-plus/replications", "flow-line-20", 50),
        ("max-plus/one-path", "breakdown-line", 2_000),
    ] {
        let scenario =
            Scenario::read(format!("scenarios/{name}.toml")).expect("a bundled scenario");
        let mut group = criterion.benchmark_group(kernel);
        group.sample_size(10);
        for backend in [Backend::Scalar, Backend::Simd, Backend::Gpu] {
            let mut options = Options::default();
            (options.backend, options.parts) = (backend, Some(parts));
            let run =
                || manypath::run(&scenario, &options).unwrap_or_else(|error| panic!("{error}"));
            group.throughput(Throughput::Elements(run().steps()));
            group.bench_function(backend.name(), |bencher| {
                bencher.iter_custom(|runs| {
                    (0..runs).map(|_| Duration::from_secs_f64(run().seconds())).sum()
                });
            });
        }
    }
}

criterion_group!(benches, kernels);
criterion_main!(benches);
