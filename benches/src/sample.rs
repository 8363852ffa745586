//! Timing that holds up on a busy machine.

use std::time::{Duration, Instant};

/// The shortest time that each job took, running them all in turn until `budget` is spent.
///
/// Taking turns shows every job the same clock speeds and neighbours. Keep jobs well under a
/// scheduler's time slice, so that some runs of each go undisturbed.
pub fn best_of(budget: Duration, jobs: &[impl Fn()]) -> Vec<Duration> {
    let mut best = vec![Duration::MAX; jobs.len()];
    let began = Instant::now();
    loop {
        for (job, best) in jobs.iter().zip(&mut best) {
            let start = Instant::now();
            job();
            *best = start.elapsed().min(*best);
        }
        if began.elapsed() >= budget {
            return best;
        }
    }
}
