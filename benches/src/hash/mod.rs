//! The `hash` section: iterated hashing beside other libraries and the CPU's own limit.

mod peers;
mod workloads;

use std::time::Duration;

use anyhow::{Result, ensure};
#[cfg(target_arch = "x86_64")]
use auth_hash::latency::run_rounds;
pub use workloads::{Contender, Workload, workloads};

use crate::{
    sample::best_of,
    table::{Figure, Row, Table, Target},
};

/// Steps in a sample: enough to make set-up small, few enough to fit between interruptions.
pub const STEPS: u32 = 2000;
const BUDGET: Duration = Duration::from_secs(20);

/// Measures every hash target. Fails if any contender's result differs from ours.
pub fn report() -> Result<Table> {
    let workloads = workloads();
    let mut table = Table::default();
    // All workloads share the rounds, so a busy spell cannot cover every sample of one of them.
    let mut jobs: Vec<Box<dyn Fn()>> = Vec::new();
    // A few percent show only in many more samples, so the limits get rounds of their own.
    let mut pairs: Vec<Box<dyn Fn()>> = Vec::new();
    for workload in &workloads {
        let expected = workload.ours.run(STEPS);
        for contender in workload.contenders() {
            ensure!(
                contender.run(STEPS) == expected,
                "{}: {} gives another result",
                workload.name,
                contender.name
            );
            jobs.push(Box::new(|| drop(contender.run(STEPS))));
        }
        if let Some((algorithm, _)) = workload.limit {
            pairs.push(Box::new(|| drop(workload.ours.run(STEPS))));
            pairs.push(Box::new(move || _ = run_rounds(algorithm, STEPS)));
        }
    }
    let (mut times, mut paired_times) = (time_per_step(&jobs), time_per_step(&pairs));
    for workload in &workloads {
        add_rows(&mut table, workload, &mut times);
        add_limit(&mut table, workload, &mut paired_times);
    }
    table.notes.push(format!(
        "Time per step: the best of {STEPS}-step samples taken in turn for {BUDGET:?}, set-up included.\n\
         A ratio is theirs over ours; against the limit it is ours over the limit."
    ));
    Ok(table)
}

/// Takes the workload's figures from `times`, in the order that its jobs were added.
fn time_per_step(jobs: &[impl Fn()]) -> std::vec::IntoIter<Figure> {
    let per_step = |time: Duration| Figure {
        value: time.as_secs_f64() * 1e9 / f64::from(STEPS),
        unit: "ns",
    };
    Vec::from_iter(best_of(BUDGET, jobs).into_iter().map(per_step)).into_iter()
}

fn row(
    workload: &Workload,
    [ours, theirs]: [Figure; 2],
    peer: &str,
    ratio: f64,
    target: Target,
) -> Row {
    Row {
        what: format!("{} ({})", workload.name, workload.ours.name),
        ours,
        peer: peer.to_owned(),
        theirs,
        ratio,
        target,
    }
}

fn add_rows(table: &mut Table, workload: &Workload, times: &mut impl Iterator<Item = Figure>) {
    let mut next = || times.next().expect("each job has a time");
    let ours = next();
    let mut peers: Vec<_> = workload.peers.iter().map(|peer| (peer, next())).collect();
    peers.sort_by(|(_, a), (_, b)| a.value.total_cmp(&b.value));
    let mut target = workload.target;
    for (peer, theirs) in peers {
        // Only the best peer carries the target.
        let target = target.take().map_or(Target::None, Target::AtLeast);
        table.rows.push(row(
            workload,
            [ours, theirs],
            &peer.name,
            theirs.value / ours.value,
            target,
        ));
    }
}

fn add_limit(table: &mut Table, workload: &Workload, times: &mut impl Iterator<Item = Figure>) {
    if let Some((algorithm, target)) = workload.limit {
        let [ours, limit] = [(); 2].map(|()| times.next().expect("each job has a time"));
        if run_rounds(algorithm, 0) {
            let target = target.map_or(Target::None, Target::AtMost);
            table.rows.push(row(
                workload,
                [ours, limit],
                "latency limit",
                ours.value / limit.value,
                target,
            ));
        } else if target.is_some() {
            let name = &workload.name;
            table.unmeasured.push(format!(
                "{name} against its limit: no x86-64 SHA extensions"
            ));
        }
    }
}

#[cfg(not(target_arch = "x86_64"))]
fn run_rounds(_: auth_hash::Algorithm, _: u32) -> bool {
    false
}
