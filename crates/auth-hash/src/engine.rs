//! The functions behind an [`Algorithm`](crate::Algorithm), which keep the digest type out of
//! every signature above them.
//!
//! The built-in engines are statics, so their code is compiled here, with this crate's
//! optimisation level rather than the caller's. Each stands alone, so the linker drops unused ones.

use core::any::TypeId;

use digest::{Digest, common::BlockSizeUser};

use crate::{SecretBytes, iterate, iterate::Lane, mac};

pub(crate) struct Engine {
    pub(crate) type_id: TypeId,
    pub(crate) digest: fn(&[&[u8]]) -> SecretBytes,
    pub(crate) hmac: fn(&[u8], &[&[u8]]) -> SecretBytes,
    pub(crate) iterate: fn(&mut [Lane<'_>], u32),
}

impl Engine {
    const fn generic<D: Digest + BlockSizeUser + Clone + 'static>() -> Self {
        Self {
            type_id: TypeId::of::<D>(),
            digest: mac::digest::<D>,
            hmac: mac::hmac::<D>,
            iterate: iterate::run::<D>,
        }
    }
}

macro_rules! built_in {
    ($($name:ident: $digest:ty;)*) => {
        $(pub(crate) static $name: Engine = Engine::generic::<$digest>();)*

        /// The built-in engine for `D`, or a generic one. The optimiser folds the comparisons.
        pub(crate) fn of<D: Digest + BlockSizeUser + Clone + 'static>() -> &'static Engine {
            $(if TypeId::of::<D>() == TypeId::of::<$digest>() {
                return &$name;
            })*
            const { &Engine::generic::<D>() }
        }
    };
}

built_in! {
    SHA1: sha1::Sha1;
    SHA224: sha2::Sha224;
    SHA256: sha2::Sha256;
    SHA384: sha2::Sha384;
    SHA512: sha2::Sha512;
    RIPEMD160: ripemd::Ripemd160;
}
