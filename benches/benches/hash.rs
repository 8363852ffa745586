//! The hash workloads under criterion: `cargo bench -p benches --features criterion`.

use benches::hash::{STEPS, workloads};
use criterion::{Criterion, Throughput};
use std::time::Duration;

fn main() {
    let mut criterion = Criterion::default()
        .warm_up_time(Duration::from_millis(300))
        .measurement_time(Duration::from_secs(2))
        .sample_size(30)
        .configure_from_args();
    for workload in workloads() {
        let mut group = criterion.benchmark_group(&workload.name);
        group.throughput(Throughput::Elements(STEPS.into()));
        for contender in workload.contenders() {
            group.bench_function(&contender.name, |bencher| {
                bencher.iter(|| contender.run(STEPS))
            });
        }
        group.finish();
    }
    criterion.final_summary();
}
