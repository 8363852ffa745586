//! RIPEMD-160 rounds on words. The `ripemd` crate offers no compression function, and runs the
//! two lines one after the other; side by side, the CPU overlaps them.

use digest::common::Block;
use ripemd::Ripemd160;
use zeroize::Zeroize;

use super::{
    Lane,
    compress::Compress,
    scalar::{add, choose, run},
    unroll,
};

/// Each round reads the message words in the order of the round before, permuted by this.
const PERMUTATION: [usize; 16] = [7, 4, 13, 1, 10, 6, 15, 3, 12, 0, 9, 5, 2, 14, 11, 8];

/// Rotations by round and message word, the same in both lines.
const ROTATIONS: [[u32; 16]; 5] = [
    [11, 14, 15, 12, 5, 8, 7, 9, 11, 13, 14, 15, 6, 7, 9, 8],
    [12, 13, 11, 15, 6, 9, 9, 7, 12, 15, 11, 13, 7, 8, 7, 7],
    [13, 15, 14, 11, 7, 7, 6, 8, 13, 14, 13, 12, 5, 5, 6, 9],
    [14, 11, 12, 14, 8, 6, 5, 5, 15, 12, 15, 14, 9, 9, 8, 6],
    [15, 12, 13, 13, 9, 5, 8, 6, 14, 11, 12, 11, 8, 6, 5, 5],
];

struct Line {
    order: [[usize; 16]; 5],
    functions: [u8; 5],
    constants: [u32; 5],
}

const LEFT: Line = Line {
    order: order(1, 0),
    functions: [1, 2, 3, 4, 5],
    constants: [0, 0x5a827999, 0x6ed9eba1, 0x8f1bbcdc, 0xa953fd4e],
};

const RIGHT: Line = Line {
    order: order(9, 5),
    functions: [5, 4, 3, 2, 1],
    constants: [0x50a28be6, 0x5c4dd124, 0x6d703ef3, 0x7a6d76e9, 0],
};

const fn order(stride: usize, start: usize) -> [[usize; 16]; 5] {
    let mut order = [[0; 16]; 5];
    let mut t = 0;
    while t < 80 {
        order[t / 16][t % 16] = match t / 16 {
            0 => (stride * t + start) % 16,
            round => PERMUTATION[order[round - 1][t % 16]],
        };
        t += 1;
    }
    order
}

/// A digest that follows a key block, as little-endian words.
const PADDING: [u32; 16] = [
    0,
    0,
    0,
    0,
    0,
    0x80,
    0,
    0,
    0,
    0,
    0,
    0,
    0,
    0,
    8 * (64 + 20),
    0,
];

pub(crate) fn scalar(lanes: &mut [Lane<'_>], steps: u32) {
    run::<Ripemd160, 5>(lanes, steps, PADDING, compress);
}

impl Compress<5> for Ripemd160 {
    type Word = u32;
    const INITIAL: [u32; 5] = sha1::Sha1::INITIAL;

    fn compress(state: &mut [u32; 5], block: &Block<Self>) {
        let mut words = [0; 16];
        Self::read(block, &mut words);
        *state = compress(*state, words);
        words.zeroize();
    }

    fn reorder(word: u32) -> u32 {
        word.swap_bytes()
    }
}

#[inline(always)]
fn compress(state: [u32; 5], w: [u32; 16]) -> [u32; 5] {
    let (mut left, mut right) = (state, state);
    unroll!(round in [0 1 2 3 4] {
        unroll!(i in [0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15] {
            step(&LEFT, &mut left, &w, round, i);
            step(&RIGHT, &mut right, &w, round, i);
        });
    });
    core::array::from_fn(|i| {
        add(
            add(state[(i + 1) % 5], left[(i + 2) % 5]),
            right[(i + 3) % 5],
        )
    })
}

#[inline(always)]
fn step(line: &Line, state: &mut [u32; 5], w: &[u32; 16], round: usize, i: usize) {
    let [a, b, c, d, e] = *state;
    let mixed = match line.functions[round] {
        1 => b ^ (c ^ d),
        2 => choose(b, c, d),
        3 => (b | !c) ^ d,
        4 => choose(d, b, c),
        _ => b ^ (c | !d),
    };
    let word = line.order[round][i];
    let sum = add(add(a, add(w[word], line.constants[round])), mixed);
    *state = [
        e,
        add(sum.rotate_left(ROTATIONS[round][word]), e),
        b,
        c.rotate_left(10),
        d,
    ];
}
