//! Any digest, through the `hmac` and `pbkdf2` crates.

use digest::{Digest, common::BlockSizeUser};
use hmac::{EagerHash, SimpleHmac};

use super::Lane;
use crate::mac::{Mac, wiping_stack};

/// Serves chains, and PBKDF2 in slices, which the `pbkdf2` crate cannot pause for.
pub(crate) fn run<M: Mac>(lanes: &mut [Lane<'_>], steps: u32) {
    for lane in lanes {
        wiping_stack(|| {
            let keyed = M::keyed(lane.key);
            lane.advance::<M>(steps, |value| {
                let mut mac = keyed.clone();
                mac.update(value);
                mac.finalize_into(value);
            });
        });
    }
}

pub(crate) fn pbkdf2<D: Digest + BlockSizeUser + Clone>(
    password: &[u8],
    salt: &[u8],
    iterations: u32,
    output: &mut [u8],
) {
    wiping_stack(|| {
        pbkdf2::pbkdf2::<SimpleHmac<D>>(password, salt, iterations, output)
            .expect("HMAC takes a key of any length");
    });
}

pub(crate) fn eager_pbkdf2<D: EagerHash>(
    password: &[u8],
    salt: &[u8],
    iterations: u32,
    output: &mut [u8],
) {
    wiping_stack(|| pbkdf2::pbkdf2_hmac::<D>(password, salt, iterations, output));
}
