//! SHA-256 and SHA-224, whose digests have `LEN` = 8 and 7 words.
//!
//! A state is ABEF and CDGH, each from the highest element down.

use core::arch::x86_64::*;

use super::{State, driver, pack, unpack};
use crate::iterate::{
    compress::{SHA256_ROUND_CONSTANTS, padding},
    unroll,
};

driver!(8);

/// Hashes each lane's value on top of its midstate.
#[inline]
#[target_feature(enable = "sha,sse4.1")]
fn compress<const LEN: usize, const LANES: usize>(
    midstates: &[State; LANES],
    values: [State; LANES],
) -> [State; LANES] {
    let mut states = *midstates;
    let mut blocks = [[_mm_setzero_si128(); 4]; LANES];
    for (block, value) in blocks.iter_mut().zip(values) {
        *block = message::<LEN>(value);
    }
    unroll!(group in [0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15] {
        let constants = pack(SHA256_ROUND_CONSTANTS.as_chunks().0[group]);
        for ([abef, cdgh], w) in states.iter_mut().zip(&mut blocks) {
            let input = _mm_add_epi32(w[0], constants);
            *cdgh = _mm_sha256rnds2_epu32(*cdgh, *abef, input);
            *abef = _mm_sha256rnds2_epu32(*abef, *cdgh, _mm_shuffle_epi32::<0b1110>(input));
            *w = [w[1], w[2], w[3], schedule(*w)];
        }
    });
    for (state, midstate) in states.iter_mut().zip(midstates) {
        *state = [
            _mm_add_epi32(state[0], midstate[0]),
            _mm_add_epi32(state[1], midstate[1]),
        ];
    }
    states
}

/// The four message words that follow these sixteen.
#[inline]
#[target_feature(enable = "sha,sse4.1")]
fn schedule(w: [__m128i; 4]) -> __m128i {
    let partial = _mm_add_epi32(
        _mm_sha256msg1_epu32(w[0], w[1]),
        _mm_alignr_epi8::<4>(w[3], w[2]),
    );
    _mm_sha256msg2_epu32(partial, w[3])
}

/// A state as the padded block of its digest.
#[inline]
#[target_feature(enable = "sse4.1")]
fn message<const LEN: usize>([abef, cdgh]: State) -> [__m128i; 4] {
    let padding = const { padding(LEN) };
    let padding = padding.as_chunks().0;
    let abcd = _mm_shuffle_epi32::<0b00_01_10_11>(_mm_unpackhi_epi64(cdgh, abef));
    let mut efgh = _mm_shuffle_epi32::<0b00_01_10_11>(_mm_unpacklo_epi64(cdgh, abef));
    if LEN == 7 {
        efgh = _mm_blend_epi16::<0b1100_0000>(efgh, pack(padding[1]));
    }
    [abcd, efgh, pack(padding[2]), pack(padding[3])]
}

#[inline]
#[target_feature(enable = "sse4.1")]
fn load([a, b, c, d, e, f, g, h]: [u32; 8]) -> State {
    [pack([f, e, b, a]), pack([h, g, d, c])]
}

#[inline]
#[target_feature(enable = "sse4.1")]
fn store([abef, cdgh]: State) -> [u32; 8] {
    let ([f, e, b, a], [h, g, d, c]) = (unpack(abef), unpack(cdgh));
    [a, b, c, d, e, f, g, h]
}
