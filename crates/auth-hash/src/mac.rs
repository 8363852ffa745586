//! Single digests and HMACs. The HMACs come from the `hmac` crate.

use digest::{Digest, FixedOutput, KeyInit, Output, Update};
use zeroize::Zeroize;

use crate::SecretBytes;

/// The stack that is cleared after a call into `hmac` or `pbkdf2`, which leave their key blocks
/// there. Their own `zeroize` features would slow every hash in the user's program.
const WIPED_STACK: usize = 4096;

/// `hmac::Hmac<D>`, or `hmac::SimpleHmac<D>` for a digest without `EagerHash`.
pub(crate) trait Mac: KeyInit + Update + FixedOutput + Clone {
    fn keyed(key: &[u8]) -> Self {
        Self::new_from_slice(key).expect("HMAC takes a key of any length")
    }
}

impl<M: KeyInit + Update + FixedOutput + Clone> Mac for M {}

/// Writes the HMAC of the joined parts into a buffer of the digest's size.
pub(crate) type HmacInto = fn(key: &[u8], parts: &[&[u8]], output: &mut [u8]);

pub(crate) fn hmac_into<M: Mac>(key: &[u8], parts: &[&[u8]], output: &mut [u8]) {
    wiping_stack(|| {
        let mut mac = M::keyed(key);
        parts.iter().for_each(|part| mac.update(part));
        output.copy_from_slice(&mac.finalize_fixed());
    });
}

pub(crate) fn digest<D: Digest>(parts: &[&[u8]]) -> SecretBytes {
    let mut state = D::new();
    parts.iter().for_each(|part| state.update(part));
    let mut output: Output<D> = state.finalize();
    let secret = SecretBytes::from(output.as_slice());
    output.as_mut_slice().zeroize();
    secret
}

/// Runs `work`, then clears the stack that it used.
pub(crate) fn wiping_stack(work: impl FnOnce()) {
    #[inline(never)]
    fn in_own_frame(work: impl FnOnce()) {
        work();
    }
    in_own_frame(work);
    zeroize::zeroize_stack::<WIPED_STACK>();
}
