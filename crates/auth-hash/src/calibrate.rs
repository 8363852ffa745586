//! Choosing an iteration count by the clock.

extern crate std;

use core::{hint::black_box, time::Duration};
use std::time::Instant;

use crate::{Algorithm, Error};

/// A sample is at least this long, so that the clock's resolution does not matter.
const SAMPLE: Duration = Duration::from_millis(10);
const SAMPLES: usize = 8;

impl Algorithm {
    /// The iteration count at which [`pbkdf2`](Self::pbkdf2) of `length` bytes takes `time` on this machine,
    /// in this build. For an HMAC chain, give [`output_len`](Self::output_len) as `length`.
    ///
    /// It measures for about a tenth of a second, and needs the feature `calibrate`. A busy or slow machine,
    /// or a build without optimisation, gives a low count. So keep a minimum of your own:
    ///
    /// ```
    /// use std::time::Duration;
    ///
    /// let count = auth_hash::Algorithm::SHA256.calibrate(Duration::from_millis(250), 32)?;
    /// let iterations = count.max(600_000);
    /// # Ok::<(), auth_hash::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// [`Error::OutputLength`] if `length` is zero or over [`MAX_OUTPUT_LEN`](crate::MAX_OUTPUT_LEN).
    pub fn calibrate(self, time: Duration, length: usize) -> Result<u32, Error> {
        count_for(time, |count| {
            let start = Instant::now();
            black_box(self.pbkdf2(b"password", b"salt", count, length)?);
            Ok(start.elapsed())
        })
    }
}

/// Scales from the fastest of several samples, since an interruption can only lengthen one.
fn count_for(
    time: Duration,
    mut measure: impl FnMut(u32) -> Result<Duration, Error>,
) -> Result<u32, Error> {
    let mut count = 1u32;
    loop {
        let mut fastest = Duration::MAX;
        for _ in 0..SAMPLES {
            if fastest >= SAMPLE {
                fastest = fastest.min(measure(count)?);
            }
        }
        match count.checked_mul(2) {
            Some(double) if fastest < SAMPLE => count = double,
            // The cast saturates.
            _ => return Ok(((f64::from(count) * time.div_duration_f64(fastest)) as u32).max(1)),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SECOND: Duration = Duration::from_secs(1);

    /// A machine whose steps take `step`, and that stalls in two of three samples.
    fn machine(step: Duration) -> impl FnMut(u32) -> Result<Duration, Error> {
        let mut stalls = [SECOND, SECOND, Duration::ZERO].into_iter().cycle();
        move |count| Ok(step * count + stalls.next().unwrap())
    }

    #[test]
    fn the_count_fills_the_time_whatever_stalls() {
        for (nanos, expected) in [(80, 12_500_000), (4000, 250_000), (50_000_000, 20)] {
            let count = count_for(SECOND, machine(Duration::from_nanos(nanos))).unwrap();
            assert!(count.abs_diff(expected) <= 1, "{count} at {nanos} ns");
        }
    }

    #[test]
    fn the_count_stays_in_range() {
        let step = Duration::from_nanos(80);
        assert_eq!(count_for(Duration::ZERO, machine(step)), Ok(1));
        assert_eq!(count_for(Duration::MAX, machine(step)), Ok(u32::MAX));
    }

    #[test]
    fn any_digest_is_measured_and_a_bad_length_is_refused() {
        let algorithm = Algorithm::of::<ripemd::Ripemd320>("ripemd320");
        assert_eq!(algorithm.calibrate(Duration::MAX, 40), Ok(u32::MAX));
        assert_eq!(algorithm.calibrate(SECOND, 0), Err(Error::OutputLength));
    }
}
