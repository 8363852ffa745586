//! Blocks padded once and handed straight to the compression functions of `sha1` and `sha2`,
//! which use whatever instructions the CPU has.

use digest::{common::Block, typenum::Unsigned};
use zeroize::Zeroize;

use super::{
    Lane,
    compress::Compress,
    words::{WordLane, with_words},
};

pub(crate) fn run<D: Compress<N>, const N: usize>(lanes: &mut [Lane<'_>], steps: u32) {
    with_words::<D, N>(lanes, |lanes| {
        for pair in lanes.chunks_mut(2) {
            advance::<D, N>(pair, steps);
        }
    });
}

/// Alternates between up to two lanes, so that the CPU can overlap their compressions.
fn advance<D: Compress<N>, const N: usize>(lanes: &mut [WordLane<D::Word, N>], steps: u32) {
    let len = D::OutputSize::USIZE;
    let mut blocks = [padding::<D, N>(), padding::<D, N>()];
    for (lane, block) in lanes.iter().zip(&mut blocks) {
        D::write(&lane.value, &mut block[..len]);
    }
    for _ in 0..steps {
        for half in 0..2 {
            for (lane, block) in lanes.iter_mut().zip(&mut blocks) {
                let mut state = lane.midstates[half];
                D::compress(&mut state, block);
                D::write(&state, &mut block[..len]);
                if half == 1 {
                    lane.add_to_sum(&state);
                }
            }
        }
    }
    for (lane, block) in lanes.iter_mut().zip(&mut blocks) {
        D::read(&block[..len], &mut lane.value);
        block.as_mut_slice().zeroize();
    }
}

/// The inner and the outer hash both end with one digest after one key block, so they pad alike.
fn padding<D: Compress<N>, const N: usize>() -> Block<D> {
    let (len, size) = (D::OutputSize::USIZE, D::BlockSize::USIZE);
    let bits = 8 * (size + len) as u64;
    let mut block = Block::<D>::default();
    block[len] = 0x80;
    block[size - 8..].copy_from_slice(&bits.to_be_bytes());
    block
}
