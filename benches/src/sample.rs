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

/// The lower quartile, the median and the upper quartile.
///
/// # Panics
///
/// If there are no times.
pub fn quartiles(mut times: Vec<Duration>) -> [Duration; 3] {
    times.sort_unstable();
    [1, 2, 3].map(|quarters| times[(times.len() - 1) * quarters / 4])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quartiles_ignore_order_and_outliers() {
        let times = [4, 1000, 2, 0, 3].map(Duration::from_secs).into();
        assert_eq!(quartiles(times), [2, 3, 4].map(Duration::from_secs));
    }
}
