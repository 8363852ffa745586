//! SHA-512 and SHA-384, whose digests have `LEN` = 8 and 6 words.
//!
//! The integer units run the rounds, while the vector units compute the message words of later ones.

use core::{
    arch::{asm, x86_64::*},
    hint::black_box,
};

use zeroize::Zeroize;

use crate::iterate::{unroll, words::WordLane};

/// One lane fills the integer units, so several take turns.
#[target_feature(enable = "avx2,bmi1,bmi2")]
pub(super) fn run<const LEN: usize>(lanes: &mut [WordLane<u64, 8>], steps: u32) {
    let mut inputs = [0; 16];
    for lane in lanes {
        let mut value = lane.value;
        for _ in 0..steps {
            for midstate in &lane.midstates {
                value = compress::<LEN>(midstate, value, &mut inputs);
            }
            lane.add_to_sum(&value);
        }
        lane.value = value;
    }
    inputs.zeroize();
}

/// Hashes `value` on top of `midstate`. `inputs` is room for sixteen message words, each plus its constant.
#[inline]
#[target_feature(enable = "avx2,bmi1,bmi2")]
fn compress<const LEN: usize>(
    midstate: &[u64; 8],
    value: [u64; 8],
    inputs: &mut [u64; 16],
) -> [u64; 8] {
    let mut block = [0; 16];
    block[..LEN].copy_from_slice(&value[..LEN]);
    block[LEN] = 1 << 63;
    block[15] = 64 * (16 + LEN as u64);
    let mut w = [_mm_setzero_si128(); 8];
    unroll!(pair in [0 1 2 3 4 5 6 7] {
        w[pair] = pack(&block, pair);
        for t in [2 * pair, 2 * pair + 1] {
            inputs[t] = block[t].wrapping_add(ROUND_CONSTANTS[0][t]);
        }
    });

    let mut state = *midstate;
    // `black_box` keeps this a loop. Unrolled, it outgrows the CPU's cache of decoded instructions.
    for constants in black_box(&ROUND_CONSTANTS[1..]) {
        unroll!(pair in [0 1 2 3 4 5 6 7] {
            w = [w[1], w[2], w[3], w[4], w[5], w[6], w[7], schedule(w)];
            state = round(round(state, inputs[2 * pair]), inputs[2 * pair + 1]);
            let next = _mm_add_epi64(w[7], pack(constants, pair));
            inputs[2 * pair] = _mm_extract_epi64::<0>(next) as u64;
            inputs[2 * pair + 1] = _mm_extract_epi64::<1>(next) as u64;
            // The words go through memory, which costs less than a move between the two kinds of register.
            black_box(&mut *inputs);
        });
    }
    unroll!(t in [0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15] {
        state = round(state, inputs[t]);
    });
    core::array::from_fn(|i| midstate[i].wrapping_add(state[i]))
}

/// The sums are ordered so that the new `a` and `e` follow the old ones after four instructions. It is
/// assembly because the compiler reorders them into a longer chain.
#[inline]
#[target_feature(enable = "bmi1,bmi2")]
fn round([a, b, c, d, e, f, g, h]: [u64; 8], input: u64) -> [u64; 8] {
    let (new_a, new_e);
    // SAFETY: it touches only the registers named below, and the function has the features for `andn` and `rorx`.
    unsafe {
        asm!(
            // new_e = h + input + d + Ch(e, f, g) + Sigma1(e)
            "add {new_e}, {d}",
            "rorx {x}, {e}, 14", "rorx {y}, {e}, 18", "xor {x}, {y}", "rorx {y}, {e}, 41", "xor {x}, {y}",
            "andn {y}, {e}, {g}", "add {new_e}, {y}",
            "mov {y}, {f}", "and {y}, {e}", "add {new_e}, {y}",
            "add {new_e}, {x}",
            // new_a = new_e - d + Maj(a, b, c) + Sigma0(a), where Maj is (b & c) + (a & (b ^ c))
            "mov {new_a}, {b}", "and {new_a}, {c}", "sub {new_a}, {d}",
            "mov {y}, {b}", "xor {y}, {c}", "and {y}, {a}", "add {new_a}, {y}",
            "add {new_a}, {new_e}",
            "rorx {x}, {a}, 28", "rorx {y}, {a}, 34", "xor {x}, {y}", "rorx {y}, {a}, 39", "xor {x}, {y}",
            "add {new_a}, {x}",
            a = in(reg) a, b = in(reg) b, c = in(reg) c, d = in(reg) d,
            e = in(reg) e, f = in(reg) f, g = in(reg) g,
            new_e = inout(reg) h.wrapping_add(input) => new_e,
            new_a = out(reg) new_a,
            x = out(reg) _, y = out(reg) _,
            options(pure, nomem, nostack),
        );
    }
    [new_a, a, b, c, new_e, e, f, g]
}

/// The two message words that follow these sixteen.
#[inline]
#[target_feature(enable = "avx2")]
fn schedule(w: [__m128i; 8]) -> __m128i {
    macro_rules! sigma {
        ($x:expr, rotate $first:literal $second:literal, shift $shift:literal) => {{
            let x = $x;
            let first = _mm_or_si128(_mm_srli_epi64(x, $first), _mm_slli_epi64(x, 64 - $first));
            let second = _mm_or_si128(_mm_srli_epi64(x, $second), _mm_slli_epi64(x, 64 - $second));
            _mm_xor_si128(_mm_xor_si128(first, second), _mm_srli_epi64(x, $shift))
        }};
    }
    let sigma0 = sigma!(_mm_alignr_epi8::<8>(w[1], w[0]), rotate 1 8, shift 7);
    let sigma1 = sigma!(w[7], rotate 19 61, shift 6);
    _mm_add_epi64(
        _mm_add_epi64(w[0], sigma0),
        _mm_add_epi64(_mm_alignr_epi8::<8>(w[5], w[4]), sigma1),
    )
}

#[inline]
#[target_feature(enable = "avx2")]
fn pack(words: &[u64; 16], pair: usize) -> __m128i {
    _mm_set_epi64x(words[2 * pair + 1] as i64, words[2 * pair] as i64)
}

/// From FIPS 180-4.
#[rustfmt::skip]
const ROUND_CONSTANTS: [[u64; 16]; 5] = [
    [
        0x428a2f98d728ae22, 0x7137449123ef65cd, 0xb5c0fbcfec4d3b2f, 0xe9b5dba58189dbbc,
        0x3956c25bf348b538, 0x59f111f1b605d019, 0x923f82a4af194f9b, 0xab1c5ed5da6d8118,
        0xd807aa98a3030242, 0x12835b0145706fbe, 0x243185be4ee4b28c, 0x550c7dc3d5ffb4e2,
        0x72be5d74f27b896f, 0x80deb1fe3b1696b1, 0x9bdc06a725c71235, 0xc19bf174cf692694,
    ],
    [
        0xe49b69c19ef14ad2, 0xefbe4786384f25e3, 0x0fc19dc68b8cd5b5, 0x240ca1cc77ac9c65,
        0x2de92c6f592b0275, 0x4a7484aa6ea6e483, 0x5cb0a9dcbd41fbd4, 0x76f988da831153b5,
        0x983e5152ee66dfab, 0xa831c66d2db43210, 0xb00327c898fb213f, 0xbf597fc7beef0ee4,
        0xc6e00bf33da88fc2, 0xd5a79147930aa725, 0x06ca6351e003826f, 0x142929670a0e6e70,
    ],
    [
        0x27b70a8546d22ffc, 0x2e1b21385c26c926, 0x4d2c6dfc5ac42aed, 0x53380d139d95b3df,
        0x650a73548baf63de, 0x766a0abb3c77b2a8, 0x81c2c92e47edaee6, 0x92722c851482353b,
        0xa2bfe8a14cf10364, 0xa81a664bbc423001, 0xc24b8b70d0f89791, 0xc76c51a30654be30,
        0xd192e819d6ef5218, 0xd69906245565a910, 0xf40e35855771202a, 0x106aa07032bbd1b8,
    ],
    [
        0x19a4c116b8d2d0c8, 0x1e376c085141ab53, 0x2748774cdf8eeb99, 0x34b0bcb5e19b48a8,
        0x391c0cb3c5c95a63, 0x4ed8aa4ae3418acb, 0x5b9cca4f7763e373, 0x682e6ff3d6b2b8a3,
        0x748f82ee5defb2fc, 0x78a5636f43172f60, 0x84c87814a1f0ab72, 0x8cc702081a6439ec,
        0x90befffa23631e28, 0xa4506cebde82bde9, 0xbef9a3f7b2c67915, 0xc67178f2e372532b,
    ],
    [
        0xca273eceea26619c, 0xd186b8c721c0c207, 0xeada7dd6cde0eb1e, 0xf57d4f7fee6ed178,
        0x06f067aa72176fba, 0x0a637dc5a2c898a6, 0x113f9804bef90dae, 0x1b710b35131c471b,
        0x28db77f523047d84, 0x32caab7b40c72493, 0x3c9ebe0a15c9bebc, 0x431d67c49c100d4c,
        0x4cc5d4becb3e42b6, 0x597f299cfc657e2a, 0x5fcb6fab3ad6faec, 0x6c44198c4a475817,
    ],
];
