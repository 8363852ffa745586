//! HMAC's two key blocks, for the paths that hash them once and reuse the states.

use digest::{
    Digest, Output,
    common::{Block, BlockSizeUser},
};
use zeroize::Zeroize;

const INNER_PAD: u8 = 0x36;
const OUTER_PAD: u8 = 0x5c;

/// Lends the inner and the outer key block to `use_pads`, then wipes them.
pub(super) fn with_pads<D: Digest + BlockSizeUser, T>(
    key: &[u8],
    use_pads: impl FnOnce(&Block<D>, &Block<D>) -> T,
) -> T {
    let mut hashed = Output::<D>::default();
    let key = if key.len() > D::block_size() {
        D::new_with_prefix(key).finalize_into(&mut hashed);
        &hashed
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
    hashed.as_mut_slice().zeroize();
    inner.as_mut_slice().zeroize();
    outer.as_mut_slice().zeroize();
    result
}
