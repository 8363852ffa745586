//! The dependent round instructions of an HMAC step and nothing else: the floor that benchmarks
//! measure the kernels against. It computes no hash.

use core::{arch::x86_64::*, hint::black_box};

use super::sha_extensions;
use crate::Algorithm;

/// Runs the rounds of two compressions `steps` times. False, at once, if `algorithm` has no
/// such instructions on this CPU.
#[must_use]
pub fn run_rounds(algorithm: Algorithm, steps: u32) -> bool {
    let rounds = match algorithm {
        _ if !sha_extensions::get() => return false,
        _ if algorithm == Algorithm::SHA1 => sha1_rounds,
        _ if algorithm == Algorithm::SHA256 => sha256_rounds,
        _ => return false,
    };
    // SAFETY: the CPU has the SHA extensions, as checked above.
    black_box(unsafe { rounds(steps) });
    true
}

#[target_feature(enable = "sha")]
fn sha1_rounds(steps: u32) -> __m128i {
    let [mut abcd, input] = black_box([_mm_set1_epi32(1); 2]);
    for _ in 0..steps {
        // Two compressions of 80 rounds, four at a time.
        for _ in 0..2 * 80 / 4 {
            abcd = _mm_sha1rnds4_epu32::<0>(abcd, input);
        }
    }
    abcd
}

#[target_feature(enable = "sha")]
fn sha256_rounds(steps: u32) -> __m128i {
    let [mut abef, mut cdgh, input] = black_box([_mm_set1_epi32(1); 3]);
    for _ in 0..steps {
        // Two compressions of 64 rounds, four at a time.
        for _ in 0..2 * 64 / 4 {
            cdgh = _mm_sha256rnds2_epu32(cdgh, abef, input);
            abef = _mm_sha256rnds2_epu32(abef, cdgh, input);
        }
    }
    abef
}
