//! SHA-1 and SHA-256 rounds on words, with the padding folded in.
//!
//! For wasm, which has neither SHA nor byte-swap instructions: there it pays never to turn a
//! value into bytes, as the compression functions of `sha1` and `sha2` require.

use super::{
    Lane,
    compress::{Compress, SHA256_ROUND_CONSTANTS, padding},
    unroll,
    words::with_words,
};

pub(crate) fn sha1(lanes: &mut [Lane<'_>], steps: u32) {
    run::<sha1::Sha1, 5>(lanes, steps, padding(5), sha1_compress);
}

pub(crate) fn sha256(lanes: &mut [Lane<'_>], steps: u32) {
    run::<sha2::Sha256, 8>(lanes, steps, padding(8), sha256_compress);
}

#[inline(always)]
pub(super) fn run<D: Compress<N, Word = u32>, const N: usize>(
    lanes: &mut [Lane<'_>],
    steps: u32,
    padding: [u32; 16],
    compress: impl Fn([u32; N], [u32; 16]) -> [u32; N],
) {
    with_words::<D, N>(lanes, |lanes| {
        for lane in lanes {
            let mut value = lane.value;
            for _ in 0..steps {
                for midstate in &lane.midstates {
                    let mut block = padding;
                    block[..N].copy_from_slice(&value);
                    value = compress(*midstate, block);
                }
                lane.add_to_sum(&value);
            }
            lane.value = value;
        }
    });
}

#[inline(always)]
fn sha1_compress(before: [u32; 5], mut w: [u32; 16]) -> [u32; 5] {
    let mut state = before;
    unroll!(stage in [0 1 2 3] {
        unroll!(round in [0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15 16 17 18 19] {
            sha1_round(&mut state, &mut w, 20 * stage + round);
        });
    });
    core::array::from_fn(|i| add(before[i], state[i]))
}

#[inline(always)]
fn sha1_round(state: &mut [u32; 5], w: &mut [u32; 16], t: usize) {
    if t >= 16 {
        w[t % 16] =
            (w[t % 16] ^ w[(t - 14) % 16] ^ w[(t - 8) % 16] ^ w[(t - 3) % 16]).rotate_left(1);
    }
    let [a, b, c, d, e] = *state;
    let (mixed, constant) = match t / 20 {
        0 => (choose(b, c, d), 0x5a827999),
        1 => (b ^ c ^ d, 0x6ed9eba1),
        2 => (majority(b, c, d), 0x8f1bbcdc),
        _ => (b ^ c ^ d, 0xca62c1d6),
    };
    let next = add(
        add(add(w[t % 16], constant), e),
        add(mixed, a.rotate_left(5)),
    );
    *state = [next, a, b.rotate_left(30), c, d];
}

#[inline(always)]
fn sha256_compress(before: [u32; 8], mut w: [u32; 16]) -> [u32; 8] {
    let mut state = before;
    unroll!(stage in [0 1 2 3] {
        unroll!(round in [0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15] {
            sha256_round(&mut state, &mut w, 16 * stage + round);
        });
    });
    core::array::from_fn(|i| add(before[i], state[i]))
}

#[inline(always)]
fn sha256_round(state: &mut [u32; 8], w: &mut [u32; 16], t: usize) {
    if t >= 16 {
        let (early, late) = (w[(t - 15) % 16], w[(t - 2) % 16]);
        let sigma0 = early.rotate_right(7) ^ early.rotate_right(18) ^ (early >> 3);
        let sigma1 = late.rotate_right(17) ^ late.rotate_right(19) ^ (late >> 10);
        w[t % 16] = add(add(w[t % 16], sigma0), add(w[(t - 7) % 16], sigma1));
    }
    let [a, b, c, d, e, f, g, h] = *state;
    let sum0 = a.rotate_right(2) ^ a.rotate_right(13) ^ a.rotate_right(22);
    let sum1 = e.rotate_right(6) ^ e.rotate_right(11) ^ e.rotate_right(25);
    let input = add(add(w[t % 16], SHA256_ROUND_CONSTANTS[t]), h);
    let t1 = add(add(input, choose(e, f, g)), sum1);
    let t2 = add(sum0, majority(a, b, c));
    *state = [add(t1, t2), a, b, c, add(d, t1), e, f, g];
}

#[inline(always)]
pub(super) fn add(a: u32, b: u32) -> u32 {
    a.wrapping_add(b)
}

#[inline(always)]
pub(super) fn choose(x: u32, y: u32, z: u32) -> u32 {
    z ^ (x & (y ^ z))
}

#[inline(always)]
fn majority(x: u32, y: u32, z: u32) -> u32 {
    y ^ ((x ^ y) & (y ^ z))
}
