//! The inner loop that the HMAC chain and PBKDF2 share.

use digest::{Digest, common::BlockSizeUser};

use crate::mac::Keyed;

/// One sequence of dependent HMACs. `value` and `sum` have the size of a digest.
pub(crate) struct Lane<'a> {
    pub(crate) key: &'a [u8],
    pub(crate) value: &'a mut [u8],
    /// PBKDF2's running XOR of every value; a plain chain has none.
    pub(crate) sum: Option<&'a mut [u8]>,
}

/// Replaces each lane's value by its HMAC, `steps` times.
pub(crate) fn run<D>(lanes: &mut [Lane<'_>], steps: u32)
where
    D: Digest + BlockSizeUser + Clone + 'static,
{
    for lane in lanes {
        let keyed = Keyed::<D>::new(lane.key);
        for _ in 0..steps {
            let next = keyed.sign(&[lane.value]);
            lane.value.copy_from_slice(&next);
            if let Some(sum) = &mut lane.sum {
                sum.iter_mut()
                    .zip(next.iter())
                    .for_each(|(sum, byte)| *sum ^= byte);
            }
        }
    }
}
