//! SHA-1, whose digest has `LEN` = 5 words.
//!
//! A state is ABCD and E, from the highest element down. That is also the order of message
//! words, so a digest needs no shuffle to become the next block.

use core::arch::{asm, x86_64::*};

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
    let mut blocks = [[zero; 20]; LANES];
    for (w, [abcd, e]) in blocks.iter_mut().zip(values) {
        w[0] = abcd;
        w[1] = _mm_or_si128(e, pack([0, 0, end_mark, 0]));
        w[3] = pack([bits, 0, 0, 0]);
    }
    unroll!(group in [0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15 16 17 18 19] {
        // Each instruction is issued for all lanes before the next, so that they advance in step.
        let mut inputs = [zero; LANES];
        for ((input, [_, earlier]), w) in inputs.iter_mut().zip(states).zip(&blocks) {
            // After the first group, E is derived from the A of four rounds earlier.
            *input = in_order(match group {
                0 => _mm_add_epi32(earlier, w[0]),
                _ => _mm_sha1nexte_epu32(earlier, w[group]),
            });
        }
        for (lane, w) in blocks.iter_mut().enumerate() {
            schedule(w, group + 2, lane);
        }
        for (state, input) in states.iter_mut().zip(inputs) {
            let abcd = state[0];
            let next = match group / 5 {
                0 => _mm_sha1rnds4_epu32::<0>(abcd, input),
                1 => _mm_sha1rnds4_epu32::<1>(abcd, input),
                2 => _mm_sha1rnds4_epu32::<2>(abcd, input),
                _ => _mm_sha1rnds4_epu32::<3>(abcd, input),
            };
            *state = [in_order(next), abcd];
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

/// Derives the four message words of group `g`, unless the message itself has them or no round needs them.
///
/// Two lanes keep the SHA unit nearly full, so they take turns to give a group to the vector units. That is possible from word 32 on,
/// where `w[t]` is also `w[t-6] ^ w[t-16] ^ w[t-28] ^ w[t-32]` rotated by 2, so a group's words do not depend on each other.
#[inline]
#[target_feature(enable = "sha,sse4.1")]
fn schedule(w: &mut [__m128i; 20], g: usize, lane: usize) {
    if (8..20).contains(&g) && (g + 2 * lane) % 4 == 2 {
        let old = _mm_xor_si128(_mm_xor_si128(w[g - 8], w[g - 7]), w[g - 4]);
        let sum = _mm_xor_si128(old, _mm_alignr_epi8::<8>(w[g - 2], w[g - 1]));
        w[g] = _mm_or_si128(_mm_slli_epi32::<2>(sum), _mm_srli_epi32::<30>(sum));
    } else if (4..20).contains(&g) {
        let partial = _mm_xor_si128(_mm_sha1msg1_epu32(w[g - 4], w[g - 3]), w[g - 2]);
        w[g] = _mm_sha1msg2_epu32(partial, w[g - 1]);
    }
}

/// Makes the compiler compute values in the order written. Left alone, it runs long stretches of one
/// lane at a time, and two lanes then take a tenth longer.
#[inline(always)]
fn in_order(mut value: __m128i) -> __m128i {
    // SAFETY: the template is only a comment, so no instruction runs.
    unsafe { asm!("/* {} */", inout(xmm_reg) value, options(nomem, nostack, preserves_flags)) };
    value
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
