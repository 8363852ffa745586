//! Any digest, through its own `update` and `finalize`.
//!
//! This keeps the states after both key blocks. The `hmac` crate does so only for `EagerHash`
//! digests, which `sha3` is not; for the others it hashes the outer block again at every step.

use digest::{Digest, Output, common::BlockSizeUser};

use super::{Lane, pads::with_pads};

pub(crate) fn run<D: Digest + BlockSizeUser + Clone>(lanes: &mut [Lane<'_>], steps: u32) {
    for lane in lanes {
        let keyed = Keyed::<D>::new(lane.key);
        lane.advance::<D>(steps, |value| keyed.sign_in_place(value));
    }
}

struct Keyed<D: Digest> {
    inner: D,
    outer: D,
}

impl<D: Digest + BlockSizeUser + Clone> Keyed<D> {
    fn new(key: &[u8]) -> Self {
        with_pads::<D, _>(key, |inner, outer| Self {
            inner: D::new_with_prefix(inner),
            outer: D::new_with_prefix(outer),
        })
    }

    /// Replaces `value` by its HMAC.
    #[inline(always)]
    fn sign_in_place(&self, value: &mut Output<D>) {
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
    /// Overwrites both states, since a digest need not wipe itself.
    fn drop(&mut self) {
        self.inner = D::new();
        self.outer = D::new();
        zeroize::optimization_barrier(self);
    }
}
