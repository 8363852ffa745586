//! The inner loop that the HMAC chain and PBKDF2 share, once for each [`CodePath`].
//!
//! [`CodePath`]: crate::CodePath

mod compress;
pub(crate) mod generic;
#[cfg(all(feature = "kernels", target_arch = "x86_64"))]
pub(crate) mod kernel;
pub(crate) mod padded;
mod pads;
pub(crate) mod ripemd160;
pub(crate) mod scalar;
pub(crate) mod upstream;
mod words;

use digest::{Output, OutputSizeUser};
use zeroize::Zeroize;

/// The most lanes that a path interleaves.
pub(crate) const MAX_LANES: usize = 4;

/// Replaces each lane's value by its HMAC, `steps` times.
pub(crate) type Run = fn(lanes: &mut [Lane<'_>], steps: u32);

/// One sequence of dependent HMACs. `value` and `sum` have the size of a digest.
pub(crate) struct Lane<'a> {
    pub(crate) key: &'a [u8],
    pub(crate) value: &'a mut [u8],
    /// PBKDF2's running XOR of every value; a plain chain has none.
    pub(crate) sum: Option<&'a mut [u8]>,
}

impl Lane<'_> {
    /// Takes `steps` steps with `sign`, which replaces a value by its HMAC.
    #[inline(always)]
    fn advance<D: OutputSizeUser>(&mut self, steps: u32, sign: impl Fn(&mut Output<D>)) {
        // Arrays rather than the lane's slices: known lengths make the digest's buffering cheaper.
        let mut value = Output::<D>::default();
        value.copy_from_slice(self.value);
        let mut sum = Output::<D>::default();
        for _ in 0..steps {
            sign(&mut value);
            xor(&mut sum, &value);
        }
        self.value.copy_from_slice(&value);
        if let Some(total) = &mut self.sum {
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

/// Stands in for the kernels where they are not compiled.
#[cfg(not(all(feature = "kernels", target_arch = "x86_64")))]
pub(crate) mod kernel {
    pub(crate) use {none as sha1, none as sha224, none as sha256, none as sha384, none as sha512};

    pub(crate) fn none() -> Option<super::Run> {
        None
    }
}

/// Repeats a block with `$index` as a constant. The compiler will not unroll whole compressions
/// by itself, and only unrolled do they keep to registers and fold the constant padding.
macro_rules! unroll {
    ($index:ident in [$($value:literal)*] $body:block) => {$({
        let $index: usize = $value;
        $body
    })*};
}
use unroll;
