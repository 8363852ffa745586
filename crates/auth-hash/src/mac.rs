//! HMAC with both keyed states kept.
//!
//! The `hmac` crate keeps both only for `EagerHash` digests, which `sha3` is not; for the others
//! it hashes the outer pad again for every message.

use digest::{
    Digest, Output,
    common::{Block, BlockSizeUser},
};
use zeroize::Zeroize;

use crate::SecretBytes;

const INNER_PAD: u8 = 0x36;
const OUTER_PAD: u8 = 0x5c;

pub(crate) struct Keyed<D: Digest> {
    inner: D,
    outer: D,
}

impl<D: Digest + BlockSizeUser + Clone> Keyed<D> {
    pub(crate) fn new(key: &[u8]) -> Self {
        with_pads::<D, _>(key, |inner, outer| Self {
            inner: D::new_with_prefix(inner),
            outer: D::new_with_prefix(outer),
        })
    }

    fn sign(&self, parts: &[&[u8]]) -> Output<D> {
        let mut inner = self.inner.clone();
        parts.iter().for_each(|part| inner.update(part));
        self.outer.clone().chain_update(inner.finalize()).finalize()
    }

    /// Replaces `value` by its HMAC.
    #[inline(always)]
    pub(crate) fn sign_in_place(&self, value: &mut Output<D>) {
        // Written out: as a loop over both states it is slower.
        let mut inner = self.inner.clone();
        inner.update(&*value);
        inner.finalize_into(value);
        let mut outer = self.outer.clone();
        outer.update(&*value);
        outer.finalize_into(value);
    }
}

impl<D: Digest> Drop for Keyed<D> {
    /// The digests' own `zeroize` features would slow every hash in the user's program.
    fn drop(&mut self) {
        self.inner = D::new();
        self.outer = D::new();
        zeroize::optimization_barrier(self);
    }
}

/// Lends the inner and the outer key block to `use_pads`, then wipes them.
pub(crate) fn with_pads<D: Digest + BlockSizeUser, T>(
    key: &[u8],
    use_pads: impl FnOnce(&Block<D>, &Block<D>) -> T,
) -> T {
    let hashed;
    let key = if key.len() > D::block_size() {
        hashed = digest::<D>(&[key]);
        hashed.expose()
    } else {
        key
    };
    // Keyed in place, since a move would leave an unwiped copy behind.
    let mut inner = Block::<D>::from_fn(|_| INNER_PAD);
    let mut outer = Block::<D>::from_fn(|_| OUTER_PAD);
    for ((inner, outer), byte) in inner.iter_mut().zip(&mut outer).zip(key) {
        *inner ^= byte;
        *outer ^= byte;
    }
    let result = use_pads(&inner, &outer);
    inner.as_mut_slice().zeroize();
    outer.as_mut_slice().zeroize();
    result
}

pub(crate) fn digest<D: Digest>(parts: &[&[u8]]) -> SecretBytes {
    let mut state = D::new();
    parts.iter().for_each(|part| state.update(part));
    move_out(&mut state.finalize())
}

pub(crate) fn hmac<D: Digest + BlockSizeUser + Clone>(key: &[u8], parts: &[&[u8]]) -> SecretBytes {
    move_out(&mut Keyed::<D>::new(key).sign(parts))
}

fn move_out(output: &mut [u8]) -> SecretBytes {
    let secret = SecretBytes::from(&*output);
    output.zeroize();
    secret
}
