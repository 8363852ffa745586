//! SHA-1, whose digest has `LEN` = 5 words.
//!
//! A state is ABCD and E, from the highest element down. That is also the order of message
//! words, so a digest needs no shuffle to become the next block.

use core::arch::x86_64::*;

use super::{State, driver, pack, unpack};
use crate::iterate::{compress::padding, unroll};

driver!(5);

/// Hashes each lane's value on top of its midstate.
#[inline]
#[target_feature(enable = "sha,sse4.1")]
fn compress<const LEN: usize, const LANES: usize>(
    midstates: &[State; LANES],
    values: [State; LANES],
) -> [State; LANES] {
    let (end_mark, bits) = const { (padding(LEN)[LEN], padding(LEN)[15]) };
    let zero = _mm_setzero_si128();
    let mut states = *midstates;
    let mut blocks = [[zero; 4]; LANES];
    for (block, [abcd, e]) in blocks.iter_mut().zip(values) {
        *block = [
            abcd,
            _mm_or_si128(e, pack([0, 0, end_mark, 0])),
            zero,
            pack([bits, 0, 0, 0]),
        ];
    }
    unroll!(group in [0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15 16 17 18 19] {
        for (state, w) in states.iter_mut().zip(&mut blocks) {
            // After the first group, E is derived from the A of four rounds earlier.
            let [abcd, earlier] = *state;
            let input = match group {
                0 => _mm_add_epi32(earlier, w[0]),
                _ => _mm_sha1nexte_epu32(earlier, w[0]),
            };
            let next = match group / 5 {
                0 => _mm_sha1rnds4_epu32::<0>(abcd, input),
                1 => _mm_sha1rnds4_epu32::<1>(abcd, input),
                2 => _mm_sha1rnds4_epu32::<2>(abcd, input),
                _ => _mm_sha1rnds4_epu32::<3>(abcd, input),
            };
            *state = [next, abcd];
            *w = [w[1], w[2], w[3], schedule(*w)];
        }
    });
    for (state, midstate) in states.iter_mut().zip(midstates) {
        *state = [
            _mm_add_epi32(state[0], midstate[0]),
            _mm_sha1nexte_epu32(state[1], midstate[1]),
        ];
    }
    states
}

/// The four message words that follow these sixteen.
#[inline]
#[target_feature(enable = "sha,sse4.1")]
fn schedule(w: [__m128i; 4]) -> __m128i {
    _mm_sha1msg2_epu32(_mm_xor_si128(_mm_sha1msg1_epu32(w[0], w[1]), w[2]), w[3])
}

#[inline]
#[target_feature(enable = "sse4.1")]
fn load([a, b, c, d, e]: [u32; 5]) -> State {
    [pack([d, c, b, a]), pack([0, 0, 0, e])]
}

#[inline]
#[target_feature(enable = "sse4.1")]
fn store([abcd, e]: State) -> [u32; 5] {
    let ([d, c, b, a], [.., e]) = (unpack(abcd), unpack(e));
    [a, b, c, d, e]
}
