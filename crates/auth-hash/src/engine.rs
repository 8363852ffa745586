//! The functions behind an [`Algorithm`](crate::Algorithm), which keep the digest type out of
//! every signature above them.
//!
//! The built-in engines are statics, so their code is compiled here, with this crate's
//! optimisation level rather than the caller's. Each stands alone, so the linker drops unused ones.

use core::any::TypeId;

use digest::{Digest, common::BlockSizeUser};
use sha1::Sha1;
use sha2::{Sha224, Sha256, Sha384, Sha512};

use crate::{
    CodePath, SecretBytes,
    iterate::{Run, generic, kernel, padded, ripemd160, scalar},
    mac,
};

pub(crate) struct Engine {
    pub(crate) type_id: TypeId,
    pub(crate) digest: fn(&[&[u8]]) -> SecretBytes,
    pub(crate) hmac: fn(&[u8], &[&[u8]]) -> SecretBytes,
    /// Asks the CPU.
    kernel: fn() -> Option<Run>,
    padded: Option<Run>,
    scalar: Option<Run>,
    generic: Run,
}

impl Engine {
    const fn generic<D: Digest + BlockSizeUser + Clone + 'static>() -> Self {
        Self {
            type_id: TypeId::of::<D>(),
            digest: mac::digest::<D>,
            hmac: mac::hmac::<D>,
            kernel: || None,
            padded: None,
            scalar: None,
            generic: generic::run::<D>,
        }
    }

    /// The loop of `path`, if this digest has one on this CPU.
    pub(crate) fn run(&self, path: CodePath) -> Option<Run> {
        match path {
            CodePath::Kernel => (self.kernel)(),
            CodePath::Padded => self.padded,
            CodePath::Scalar => self.scalar,
            CodePath::Generic => Some(self.generic),
        }
    }

    /// The path to take, and its loop: `forced`, or else the fastest there is.
    pub(crate) fn select(&self, forced: Option<CodePath>) -> (CodePath, Run) {
        let fastest = if cfg!(target_family = "wasm") {
            CodePath::Scalar
        } else {
            CodePath::Kernel
        };
        [
            forced.unwrap_or(fastest),
            CodePath::Padded,
            CodePath::Scalar,
        ]
        .into_iter()
        .find_map(|path| Some((path, self.run(path)?)))
        .unwrap_or((CodePath::Generic, self.generic))
    }
}

macro_rules! built_in {
    ($($name:ident: $digest:ty { $($path:ident: $run:expr),* })*) => {
        $(pub(crate) static $name: Engine = Engine {
            $($path: $run,)*
            ..Engine::generic::<$digest>()
        };)*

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
    SHA1: Sha1 {
        kernel: kernel::sha1,
        padded: Some(padded::run::<Sha1, 5>),
        scalar: Some(scalar::sha1)
    }
    SHA224: Sha224 { kernel: kernel::sha224, padded: Some(padded::run::<Sha224, 8>) }
    SHA256: Sha256 {
        kernel: kernel::sha256,
        padded: Some(padded::run::<Sha256, 8>),
        scalar: Some(scalar::sha256)
    }
    SHA384: Sha384 { padded: Some(padded::run::<Sha384, 8>) }
    SHA512: Sha512 { padded: Some(padded::run::<Sha512, 8>) }
    RIPEMD160: ripemd::Ripemd160 { scalar: Some(ripemd160::scalar) }
}
