//! Kills a command at chosen system calls, so that each stage of its work is hit on any machine.

use std::{
    collections::{BTreeSet, HashMap},
    fs,
    os::unix::process::ExitStatusExt,
};

use super::Site;

const SIGKILL: i32 = 9;
/// For each system call.
const POINTS: usize = 10;

/// Runs `args` on copies of `site`, kills each at another write, flush or message to PostgreSQL,
/// and gives each such copy to `check`.
pub(crate) fn kill_at_each_stage(site: &Site, args: &[&str], mut check: impl FnMut(&Site)) {
    let calls: &[&str] = if site.is_postgres() {
        &["sendto"]
    } else {
        &["pwrite64", "fsync"]
    };
    for call in calls {
        let whole = site.copy();
        assert!(!is_killed(&whole, args, call, None));
        let total = count_calls(&whole, call);
        let points: BTreeSet<_> = (1..=POINTS)
            .map(|point| (total * point).div_ceil(POINTS))
            .collect();
        let mut kills = 0;
        for &point in &points {
            let copy = site.copy();
            if is_killed(&copy, args, call, Some(point)) {
                kills += 1;
                copy.settle();
                check(&copy);
            }
        }
        println!("{args:?}: {kills} kills among {total} calls of {call}");
        // The number of calls may differ a little from run to run.
        assert!(kills * 2 > points.len());
    }
}

fn is_killed(site: &Site, args: &[&str], call: &str, nth: Option<usize>) -> bool {
    let trace = format!("--trace={call}");
    let inject = nth.map(|nth| format!("--inject={call}:signal=KILL:when={nth}"));
    let mut strace = vec!["strace", "--follow-forks", "--output=trace", &trace];
    strace.extend(inject.as_deref());
    let mut command = site.command(&strace, args);
    // strace counts each thread's calls apart.
    let run = command.env("TOKIO_WORKER_THREADS", "1").output();
    let run = run.expect("strace must be installed");
    let killed = run.status.signal() == Some(SIGKILL);
    assert!(killed || run.status.success(), "{run:?}");
    killed
}

/// Those of the thread that made most.
fn count_calls(site: &Site, call: &str) -> usize {
    let trace = fs::read_to_string(site.sandbox.path("trace")).unwrap();
    let mut by_thread = HashMap::new();
    for (thread, rest) in trace.lines().filter_map(|line| line.split_once(' ')) {
        if rest.trim_start().starts_with(call) {
            *by_thread.entry(thread).or_insert(0) += 1;
        }
    }
    by_thread.into_values().max().expect("the call was made")
}
