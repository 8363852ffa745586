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
        // Each instruction is issued for all lanes before the next, so that they advance in step.
        let mut inputs = [zero; LANES];
        for ((input, [_, earlier]), w) in inputs.iter_mut().zip(states).zip(&blocks) {
            // After the first group, E is derived from the A of four rounds earlier.
            *input = in_order(match group {
                0 => _mm_add_epi32(earlier, w[0]),
                _ => _mm_sha1nexte_epu32(earlier, w[group % 4]),
            });
        }
        schedule(&mut blocks, group);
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

/// Mixes the message words of `group` into those of the next three groups, which take three stages
/// to compute. A block is a ring: the words of group `g` are at `g % 4`.
#[inline]
#[target_feature(enable = "sha,sse4.1")]
fn schedule<const LANES: usize>(blocks: &mut [[__m128i; 4]; LANES], group: usize) {
    let [now, first, second, third] = [0, 1, 2, 3].map(|ahead| (group + ahead) % 4);
    // The first four groups are the message itself.
    let is_derived = |ahead: usize| group + ahead >= 4;
    for w in blocks.iter_mut().filter(|_| is_derived(1)) {
        w[first] = _mm_sha1msg2_epu32(w[first], w[now]);
    }
    for w in blocks.iter_mut().filter(|_| is_derived(3)) {
        w[third] = _mm_sha1msg1_epu32(w[third], w[now]);
    }
    for w in blocks.iter_mut().filter(|_| is_derived(2)) {
        w[second] = _mm_xor_si128(w[second], w[now]);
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
