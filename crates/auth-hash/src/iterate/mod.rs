//! The inner loop that the HMAC chain and PBKDF2 share, once for each [`CodePath`].
//!
//! [`CodePath`]: crate::CodePath

mod compress;
pub(crate) mod generic;
#[cfg(all(feature = "kernels", target_arch = "x86_64"))]
pub(crate) mod kernel;
pub(crate) mod padded;
pub(crate) mod ripemd160;
pub(crate) mod scalar;
mod words;

/// Replaces each lane's value by its HMAC, as many times as the second argument says.
pub(crate) type Run = fn(&mut [Lane<'_>], u32);

/// One sequence of dependent HMACs. `value` and `sum` have the size of a digest.
pub(crate) struct Lane<'a> {
    pub(crate) key: &'a [u8],
    pub(crate) value: &'a mut [u8],
    /// PBKDF2's running XOR of every value; a plain chain has none.
    pub(crate) sum: Option<&'a mut [u8]>,
}

/// Stands in for the kernels where they are not compiled.
#[cfg(not(all(feature = "kernels", target_arch = "x86_64")))]
pub(crate) mod kernel {
    pub(crate) use {none as sha1, none as sha224, none as sha256};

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
