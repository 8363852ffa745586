//! Argon2id (RFC 9106) for WebAssembly, where it has one thread.
//!
//! Each block waits for another from a random place in memory. The `argon2` crate fills one lane after the
//! other, so those waits add up. This fills a block of each lane in turn, and fetches theirs together.

use alloc::{vec, vec::Vec};
use core::hint::black_box;

use blake2::{Blake2b512, Digest};
use zeroize::{Zeroize, Zeroizing};

use crate::ksf::Costs;

type Block = [u64; 128];

const ZERO: Block = [0; 128];
const VERSION: u32 = 0x13;
/// The RFC's number for Argon2id.
const TYPE: u32 = 2;

/// `costs` are checked, and `output` has 64 bytes. `None` if the memory cannot be had.
pub(crate) fn argon2id(costs: Costs, input: &[u8], output: &mut [u8]) -> Option<()> {
    let (lanes, passes) = (costs.parallelism as usize, costs.iterations as usize);
    let lane_len = costs.memory_kib as usize / (4 * lanes) * 4;
    let mut memory = Vec::new();
    memory.try_reserve_exact(lanes * lane_len).ok()?;
    memory.resize(lanes * lane_len, ZERO);

    let head = [
        costs.parallelism,
        64,
        costs.memory_kib,
        costs.iterations,
        VERSION,
        TYPE,
        input.len() as u32,
    ];
    // The salt's length, the salt, and the lengths of the key and of the associated data.
    let tail = [16, 0, 0, 0, 0, 0, 0];
    let [head, tail] = [head, tail].map(|words| words.map(u32::to_le_bytes));
    let seed = hash(&[head.as_flattened(), input, tail.as_flattened()]);
    // The blocks lie in the order in which they are filled: by column, and within that by lane.
    for (index, blocks) in (0..2).zip(memory.chunks_mut(lanes)) {
        for (lane, block) in (0..).zip(blocks) {
            let [len, index, lane] = [1024, index, lane].map(u32::to_le_bytes);
            expand(hash(&[&len, &*seed, &index, &lane]), block);
        }
    }

    fill(&mut memory, lanes, passes);

    let mut last = Zeroizing::new([[0; 8]; 128]);
    for (at, bytes) in last.iter_mut().enumerate() {
        let words = memory.iter().rev().take(lanes).map(|block| block[at]);
        *bytes = words.fold(0, |all, word| all ^ word).to_le_bytes();
    }
    output.copy_from_slice(&*hash(&[&64_u32.to_le_bytes(), last.as_flattened()]));
    // `zeroize` would write each word alone, which is slow for this much.
    memory.fill(ZERO);
    zeroize::optimization_barrier(memory.as_slice());
    Some(())
}

fn hash(parts: &[&[u8]]) -> Zeroizing<[u8; 64]> {
    let hasher = parts.iter().fold(Blake2b512::new(), Digest::chain_update);
    Zeroizing::new(hasher.finalize().into())
}

/// The RFC's H' for 1,024 bytes: the first half of each hash of a chain, and all of the last.
fn expand(mut link: Zeroizing<[u8; 64]>, block: &mut Block) {
    for at in (0..=120).step_by(4) {
        for (word, bytes) in block[at..].iter_mut().zip(link.as_chunks().0) {
            *word = u64::from_le_bytes(*bytes);
        }
        link = hash(&[&*link]);
    }
}

fn fill(memory: &mut [Block], lanes: usize, passes: usize) {
    let (total, lane_len) = (memory.len(), memory.len() / lanes);
    let segment_len = lane_len / 4;
    let (mut addresses, mut references) = (vec![ZERO; lanes], vec![0; lanes]);
    let mut mixer = Mixer([ZERO; 2]);
    for step in 2..passes * lane_len {
        let (pass, column) = (step / lane_len, step % lane_len);
        let (slice, index) = (column / segment_len, column % segment_len);
        let before = (step - 1) % lane_len;
        // In the first half of the first pass, no address depends on the password.
        let is_independent = pass == 0 && slice < 2;
        for (lane, addresses) in addresses.iter_mut().enumerate() {
            if is_independent && (index % 128 == 0 || step == 2) {
                let place = [
                    pass,
                    lane,
                    slice,
                    total,
                    passes,
                    TYPE as usize,
                    index / 128 + 1,
                ];
                *addresses = mixer.addresses(place);
            }
            let random = match is_independent {
                true => addresses[index % 128],
                false => memory[before * lanes + lane][0],
            };
            let other = if step < segment_len {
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
            mixer.columns(&mut memory[column * lanes + lane]);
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
    use crate::ksf::{self, Costs};

    #[test]
    fn it_agrees_with_the_argon2_crate() {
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
        for (number, (memory_kib, parallelism)) in (0..).zip(small.chain(large)) {
            let costs = Costs {
                memory_kib,
                iterations: 1 + number % 3,
                parallelism,
            };
            let (input, mut ours, mut theirs) = ([number as u8; 64], [0; 64], [1; 64]);
            super::argon2id(costs, &input, &mut ours).unwrap();
            ksf::argon2id(costs, &input, &mut theirs).unwrap();
            assert_eq!(ours, theirs, "{costs:?}");
        }
    }
}
