//! Argon2 for WebAssembly, where it has one thread.
//!
//! Each block waits for another from a random place in memory. If one lane is filled after the other, those
//! waits add up. This fills a block of each lane in turn, and fetches theirs together.

use alloc::{vec, vec::Vec};
use core::hint::black_box;

use argon2_rust::{Algorithm, Error, Version, blake2b, blake2b_long};
use zeroize::{Zeroize, Zeroizing};

use super::Argon2;

type Block = [u64; 128];

const ZERO: Block = [0; 128];

/// The costs and the lengths have been checked.
pub(super) fn hash(
    argon2: Argon2,
    password: &[u8],
    salt: &[u8],
    output: &mut [u8],
) -> Result<(), Error> {
    let lanes = argon2.lanes as usize;
    let total = argon2.memory_kib as usize / (4 * lanes) * 4 * lanes;
    let mut memory = Vec::new();
    (memory.try_reserve_exact(total)).map_err(|_| Error::MemoryAllocationError)?;
    memory.resize(total, ZERO);

    let head = [
        argon2.lanes,
        output.len() as u32,
        argon2.memory_kib,
        argon2.iterations,
        argon2.version.as_u32(),
        argon2.algorithm.as_u32(),
        password.len() as u32,
    ];
    let (head, salt_len) = (
        head.map(u32::to_le_bytes),
        (salt.len() as u32).to_le_bytes(),
    );
    // The zeros are the lengths of the key and of the associated data.
    let input = Zeroizing::new([head.as_flattened(), password, &salt_len, salt, &[0; 8]].concat());
    let (mut seed, mut bytes) = (Zeroizing::new([0; 72]), Zeroizing::new([[0; 8]; 128]));
    blake2b(&mut seed[..64], &input)?;
    // The blocks lie in the order in which they are filled: by column, and within that by lane.
    for (at, block) in (0..2 * argon2.lanes).zip(&mut memory) {
        let place = [at / argon2.lanes, at % argon2.lanes].map(u32::to_le_bytes);
        seed[64..].copy_from_slice(place.as_flattened());
        blake2b_long(bytes.as_flattened_mut(), &*seed)?;
        for (word, bytes) in block.iter_mut().zip(bytes.iter()) {
            *word = u64::from_le_bytes(*bytes);
        }
    }

    fill(argon2, &mut memory);

    for (at, bytes) in bytes.iter_mut().enumerate() {
        let words = memory.iter().rev().take(lanes).map(|block| block[at]);
        *bytes = words.fold(0, |all, word| all ^ word).to_le_bytes();
    }
    // `zeroize` would write each word alone, which is slow for this much.
    memory.fill(ZERO);
    zeroize::optimization_barrier(memory.as_slice());
    blake2b_long(output, bytes.as_flattened())
}

fn fill(argon2: Argon2, memory: &mut [Block]) {
    let (lanes, passes) = (argon2.lanes as usize, argon2.iterations as usize);
    let (total, lane_len) = (memory.len(), memory.len() / lanes);
    let segment_len = lane_len / 4;
    let (mut addresses, mut references) = (vec![ZERO; lanes], vec![0; lanes]);
    let mut mixer = Mixer([ZERO; 2]);
    let steps = (0..passes).flat_map(|pass| (0..lane_len).map(move |column| (pass, column)));
    for (pass, column) in steps.skip(2) {
        let (slice, index) = (column / segment_len, column % segment_len);
        let before = column.checked_sub(1).unwrap_or(lane_len - 1);
        // No address depends on the password in Argon2i, nor in the first half of Argon2id's first pass.
        let is_independent = argon2.algorithm == Algorithm::Argon2i || (pass == 0 && slice < 2);
        for (lane, addresses) in addresses.iter_mut().enumerate() {
            if is_independent && (index % 128 == 0 || (pass, column) == (0, 2)) {
                let place = [
                    pass,
                    lane,
                    slice,
                    total,
                    passes,
                    argon2.algorithm.as_u32() as usize,
                    index / 128 + 1,
                ];
                *addresses = mixer.addresses(place);
            }
            let random = match is_independent {
                true => addresses[index % 128],
                false => memory[before * lanes + lane][0],
            };
            let other = if (pass, slice) == (0, 0) {
                lane
            } else {
                ((random >> 32) as u32 % lanes as u32) as usize
            };
            // It may use the last three finished segments, and in its own lane all but the block before.
            let finished = segment_len * if pass == 0 { slice } else { 3 };
            let area = if other == lane {
                finished + index - 1
            } else {
                finished - usize::from(index == 0)
            };
            let skewed = u64::from(random as u32).pow(2) >> 32;
            let offset = area - 1 - ((area as u64 * skewed) >> 32) as usize;
            let start = if pass == 0 {
                0
            } else {
                (slice + 1) * segment_len
            };
            references[lane] = (start + offset) % lane_len * lanes + other;
        }
        // WebAssembly has no prefetch, but loads that do not depend on each other overlap.
        let needed = (references.iter().copied()).chain(column * lanes..(column + 1) * lanes);
        black_box(needed.fold(0, |all, at| all ^ touch(&memory[at])));
        for (lane, &reference) in references.iter().enumerate() {
            mixer.rows(&memory[before * lanes + lane], &memory[reference]);
            let block = &mut memory[column * lanes + lane];
            if argon2.version == Version::V0x10 {
                *block = ZERO;
            }
            mixer.columns(block);
        }
    }
    mixer.0.zeroize();
}

// These are macros so that they are unrolled at any level of optimisation.

/// Calls `$each!` with each number from 0 to 15.
macro_rules! sixteen {
    ($each:ident) => {
        [
            $each!(0),
            $each!(1),
            $each!(2),
            $each!(3),
            $each!(4),
            $each!(5),
            $each!(6),
            $each!(7),
            $each!(8),
            $each!(9),
            $each!(10),
            $each!(11),
            $each!(12),
            $each!(13),
            $each!(14),
            $each!(15),
        ]
    };
}

/// The RFC's P.
macro_rules! permute {
    ($v:ident) => {
        permute!($v: 0 4 8 12, 1 5 9 13, 2 6 10 14, 3 7 11 15, 0 5 10 15, 1 6 11 12, 2 7 8 13, 3 4 9 14)
    };
    ($v:ident: $($a:literal $b:literal $c:literal $d:literal),*) => {{$(
        permute!($v: $a += $b, $d >> 32);
        permute!($v: $c += $d, $b >> 24);
        permute!($v: $a += $b, $d >> 16);
        permute!($v: $c += $d, $b >> 63);
    )*}};
    ($v:ident: $x:literal += $y:literal, $z:literal >> $bits:literal) => {
        let product = u64::from($v[$x] as u32) * u64::from($v[$y] as u32);
        $v[$x] = $v[$x].wrapping_add($v[$y]).wrapping_add(product << 1);
        $v[$z] = ($v[$z] ^ $v[$x]).rotate_right($bits);
    };
}

/// Reads one word of each of the block's cache lines.
fn touch(block: &Block) -> u64 {
    let mut all = 0;
    macro_rules! line {
        ($at:literal) => {
            all ^= block[8 * $at]
        };
    }
    sixteen!(line);
    all
}

/// The RFC's G in two halves, with the XOR of its inputs and that block after its rows are permuted.
struct Mixer([Block; 2]);

impl Mixer {
    #[inline(never)]
    fn rows(&mut self, x: &Block, y: &Block) {
        let [input, mixed] = &mut self.0;
        for row in 0..8 {
            macro_rules! load {
                ($at:literal) => {{
                    let at = 16 * row + $at;
                    input[at] = x[at] ^ y[at];
                    input[at]
                }};
            }
            let mut v = sixteen!(load);
            permute!(v);
            macro_rules! store {
                ($at:literal) => {
                    mixed[16 * row + $at] = v[$at]
                };
            }
            sixteen!(store);
        }
    }

    /// XORs the result into `output`. In the first pass that still is zero.
    #[inline(never)]
    fn columns(&self, output: &mut Block) {
        let [input, mixed] = &self.0;
        for column in 0..8 {
            macro_rules! place {
                ($at:literal) => {
                    2 * column + ($at / 2 * 16 + $at % 2)
                };
            }
            macro_rules! load {
                ($at:literal) => {
                    mixed[place!($at)]
                };
            }
            let mut v = sixteen!(load);
            permute!(v);
            macro_rules! store {
                ($at:literal) => {
                    output[place!($at)] ^= v[$at] ^ input[place!($at)]
                };
            }
            sixteen!(store);
        }
    }

    /// The next 128 addresses of a segment.
    fn addresses(&mut self, place: [usize; 7]) -> Block {
        let mut block = ZERO;
        block[..7].copy_from_slice(&place.map(|number| number as u64));
        for _ in 0..2 {
            self.rows(&ZERO, &block);
            block = ZERO;
            self.columns(&mut block);
        }
        block
    }
}

#[cfg(test)]
mod tests {
    use super::Argon2;

    #[test]
    fn it_agrees_with_the_native_one() {
        // Segments of the least length, of odd lengths, and around one and two blocks of addresses.
        let small = (1..=5)
            .flat_map(|lanes| (8 * lanes..=8 * lanes + 24).map(move |memory| (memory, lanes)));
        let large = [
            (508, 1),
            (512, 1),
            (516, 1),
            (2056, 2),
            (1560, 3),
            (600, 64),
        ];
        for (number, (memory, lanes)) in (0..).zip(small.chain(large)) {
            let kinds = [Argon2::id, Argon2::i].map(|of| of(memory, 1 + number % 3, lanes));
            for argon2 in kinds.into_iter().chain(kinds.map(Argon2::version_16)) {
                let (input, len) = ([number as u8; 256], number as usize);
                let (password, salt) = (&input[..len], &input[..8 + len]);
                let [mut ours, mut theirs] = [0, 1].map(|byte| alloc::vec![byte; 4 + len]);
                super::hash(argon2, password, salt, &mut ours).unwrap();
                argon2.hash_into(password, salt, &mut theirs).unwrap();
                assert_eq!(ours, theirs, "{argon2:?}");
            }
        }
    }
}
