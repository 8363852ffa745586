//! Kernels for x86-64: on the SHA extensions, and for SHA-512, which those lack, on AVX2 and BMI.
//!
//! Each SHA instruction waits for the one before, so a single lane leaves the unit idle half of
//! the time, and up to three more fill the gaps. The kernels touch no pointer: `unsafe` serves
//! only to enter them, once the CPU is known to have their instructions, and to fix their order.

#![allow(unsafe_code)]

#[cfg(feature = "latency-probe")]
pub mod latency;
mod sha1;
mod sha256;
mod sha512;

use core::arch::x86_64::{__m128i, _mm_extract_epi32, _mm_setr_epi32};

use super::{Run, compress::Compress, words::with_words};

cpufeatures::new!(sha_extensions, "sha", "sse2", "ssse3", "sse4.1");
cpufeatures::new!(avx2, "avx2", "bmi1", "bmi2");

pub(crate) fn sha1() -> Option<Run> {
    sha_extensions::get().then_some(|lanes, steps| {
        with_words::<::sha1::Sha1, 5>(lanes, |lanes| {
            // SAFETY: this function is handed out only if the CPU has the kernel's features.
            unsafe { sha1::run::<5>(lanes, steps) }
        });
    })
}

pub(crate) fn sha224() -> Option<Run> {
    sha2::<::sha2::Sha224, 7>()
}

pub(crate) fn sha256() -> Option<Run> {
    sha2::<::sha2::Sha256, 8>()
}

fn sha2<D: Compress<8, Word = u32>, const LEN: usize>() -> Option<Run> {
    sha_extensions::get().then_some(|lanes, steps| {
        with_words::<D, 8>(lanes, |lanes| {
            // SAFETY: this function is handed out only if the CPU has the kernel's features.
            unsafe { sha256::run::<LEN>(lanes, steps) }
        });
    })
}

pub(crate) fn sha384() -> Option<Run> {
    wide_sha2::<::sha2::Sha384, 6>()
}

pub(crate) fn sha512() -> Option<Run> {
    wide_sha2::<::sha2::Sha512, 8>()
}

fn wide_sha2<D: Compress<8, Word = u64>, const LEN: usize>() -> Option<Run> {
    avx2::get().then_some(|lanes, steps| {
        with_words::<D, 8>(lanes, |lanes| {
            // SAFETY: this function is handed out only if the CPU has the kernel's features.
            unsafe { sha512::run::<LEN>(lanes, steps) }
        });
    })
}

/// A digest's state, laid out as its instructions want it.
type State = [__m128i; 2];

/// Defines a kernel's `run` around its `load`, `compress` and `store`. A macro, because safe
/// functions with target features can be neither trait methods nor passed as closures.
macro_rules! driver {
    ($words:literal) => {
        use crate::iterate::words::WordLane;

        #[target_feature(enable = "sha,sse4.1")]
        pub(super) fn run<const LEN: usize>(lanes: &mut [WordLane<u32, $words>], steps: u32) {
            match lanes {
                [a, b, c, d] => advance::<LEN, 4>([a, b, c, d], steps),
                [a, b, c] => advance::<LEN, 3>([a, b, c], steps),
                [a, b] => advance::<LEN, 2>([a, b], steps),
                [a] => advance::<LEN, 1>([a], steps),
                _ => unreachable!("`with_words` lends one to four lanes"),
            }
        }

        #[target_feature(enable = "sha,sse4.1")]
        fn advance<const LEN: usize, const LANES: usize>(
            mut lanes: [&mut WordLane<u32, $words>; LANES],
            steps: u32,
        ) {
            let mut values = [[_mm_setzero_si128(); 2]; LANES];
            let mut sums = values;
            let mut midstates = [values; 2];
            for (i, lane) in lanes.iter().enumerate() {
                values[i] = load(lane.value);
                sums[i] = load(lane.sum);
                midstates[0][i] = load(lane.midstates[0]);
                midstates[1][i] = load(lane.midstates[1]);
            }
            for _ in 0..steps {
                for midstates in &midstates {
                    values = compress::<LEN, LANES>(midstates, values);
                }
                for (sum, value) in sums.iter_mut().zip(values) {
                    *sum = [
                        _mm_xor_si128(sum[0], value[0]),
                        _mm_xor_si128(sum[1], value[1]),
                    ];
                }
            }
            for (i, lane) in lanes.iter_mut().enumerate() {
                lane.value = store(values[i]);
                lane.sum = store(sums[i]);
            }
            zeroize::Zeroize::zeroize(&mut midstates);
        }
    };
}
use driver;

/// The words go from the lowest element to the highest.
#[inline]
#[target_feature(enable = "sse4.1")]
fn pack([a, b, c, d]: [u32; 4]) -> __m128i {
    _mm_setr_epi32(a as i32, b as i32, c as i32, d as i32)
}

#[inline]
#[target_feature(enable = "sse4.1")]
fn unpack(vector: __m128i) -> [u32; 4] {
    [
        _mm_extract_epi32::<0>(vector) as u32,
        _mm_extract_epi32::<1>(vector) as u32,
        _mm_extract_epi32::<2>(vector) as u32,
        _mm_extract_epi32::<3>(vector) as u32,
    ]
}
