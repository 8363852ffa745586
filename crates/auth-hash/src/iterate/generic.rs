//! Any digest, through its own `update` and `finalize`.

use digest::{Digest, Output, common::BlockSizeUser};
use zeroize::Zeroize;

use super::Lane;
use crate::mac::Keyed;

pub(crate) fn run<D: Digest + BlockSizeUser + Clone>(lanes: &mut [Lane<'_>], steps: u32) {
    for lane in lanes {
        let keyed = Keyed::<D>::new(lane.key);
        // Arrays rather than the lane's slices: known lengths make the digest's buffering cheaper.
        let mut value = Output::<D>::default();
        value.copy_from_slice(lane.value);
        let mut sum = Output::<D>::default();
        for _ in 0..steps {
            keyed.sign_in_place(&mut value);
            xor(&mut sum, &value);
        }
        lane.value.copy_from_slice(&value);
        if let Some(total) = &mut lane.sum {
            xor(total, &sum);
        }
        value.as_mut_slice().zeroize();
        sum.as_mut_slice().zeroize();
    }
}

#[inline]
fn xor(sum: &mut [u8], value: &[u8]) {
    for (sum, byte) in sum.iter_mut().zip(value) {
        *sum ^= byte;
    }
}
