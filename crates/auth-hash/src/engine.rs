//! The functions behind an [`Algorithm`](crate::Algorithm), which keep the digest type out of
//! every signature above them.
//!
//! The built-in engines are statics, so their code is compiled here, with this crate's
//! optimisation level rather than the caller's. Each stands alone, so the linker drops unused ones.

use core::any::TypeId;

use digest::{Digest, common::BlockSizeUser};
use hmac::{EagerHash, Hmac, SimpleHmac};
use sha1::Sha1;
use sha2::{Sha224, Sha256, Sha384, Sha512};

use crate::{
    CodePath, SecretBytes, blocks,
    iterate::{Run, generic, kernel, padded, ripemd160, scalar, upstream},
    mac::{self, HmacInto},
};

pub(crate) struct Engine {
    pub(crate) type_id: TypeId,
    pub(crate) digest: fn(&[&[u8]]) -> SecretBytes,
    pub(crate) hmac: HmacInto,
    pbkdf2: blocks::Pbkdf2,
    upstream_pbkdf2: fn(&[u8], &[u8], u32, &mut [u8]),
    /// These two are functions, since they have to ask the CPU.
    kernel: fn() -> Option<Run>,
    avx2: fn() -> Option<Run>,
    padded: Option<Run>,
    scalar: Option<Run>,
    generic: Run,
    upstream: Run,
    /// Whether the `hmac` crate reaches the digest's blocks, and so beats the generic path.
    eager: bool,
}

impl Engine {
    const fn new<D: Digest + BlockSizeUser + Clone + 'static>() -> Self {
        Self {
            type_id: TypeId::of::<D>(),
            digest: mac::digest::<D>,
            hmac: mac::hmac_into::<SimpleHmac<D>>,
            pbkdf2: blocks::pbkdf2::<D>,
            upstream_pbkdf2: upstream::pbkdf2::<D>,
            kernel: || None,
            avx2: || None,
            padded: None,
            scalar: None,
            generic: generic::run::<D>,
            upstream: upstream::run::<SimpleHmac<D>>,
            eager: false,
        }
    }

    const fn eager<D: EagerHash + 'static>() -> Self {
        Self {
            hmac: mac::hmac_into::<Hmac<D>>,
            upstream_pbkdf2: upstream::eager_pbkdf2::<D>,
            upstream: upstream::run::<Hmac<D>>,
            eager: true,
            ..Self::new::<D>()
        }
    }

    /// The loop of `path`, if this digest has one on this CPU.
    pub(crate) fn run(&self, path: CodePath) -> Option<Run> {
        match path {
            CodePath::Kernel => (self.kernel)(),
            CodePath::Avx2 => (self.avx2)(),
            CodePath::Padded => self.padded,
            CodePath::Scalar => self.scalar,
            CodePath::Generic => Some(self.generic),
            CodePath::Upstream => Some(self.upstream),
        }
    }

    /// The path to take, and its loop: `forced`, or else the fastest there is.
    pub(crate) fn select(&self, forced: Option<CodePath>) -> (CodePath, Run) {
        let preferred = if cfg!(feature = "upstream") {
            CodePath::Upstream
        } else if cfg!(target_family = "wasm") {
            CodePath::Scalar
        } else {
            CodePath::Kernel
        };
        let last_resort = if self.eager {
            (CodePath::Upstream, self.upstream)
        } else {
            (CodePath::Generic, self.generic)
        };
        [
            forced.unwrap_or(preferred),
            CodePath::Avx2,
            CodePath::Padded,
            CodePath::Scalar,
        ]
        .into_iter()
        .find_map(|path| Some((path, self.run(path)?)))
        .unwrap_or(last_resort)
    }

    /// A whole PBKDF2 run, whose arguments the caller has checked.
    pub(crate) fn pbkdf2(
        &self,
        forced: Option<CodePath>,
        password: &[u8],
        salt: &[u8],
        iterations: u32,
        output: &mut [u8],
    ) {
        match self.select(forced) {
            (CodePath::Upstream, _) => (self.upstream_pbkdf2)(password, salt, iterations, output),
            (_, run) => (self.pbkdf2)(self.hmac, run, password, salt, iterations, output),
        }
    }
}

pub(crate) fn of<D: Digest + BlockSizeUser + Clone + 'static>() -> &'static Engine {
    built_in::<D>().unwrap_or(const { &Engine::new::<D>() })
}

pub(crate) fn of_eager<D: EagerHash + 'static>() -> &'static Engine {
    built_in::<D>().unwrap_or(const { &Engine::eager::<D>() })
}

macro_rules! built_in {
    ($($name:ident: $digest:ty { $($path:ident: $run:expr),* })*) => {
        $(pub(crate) static $name: Engine = Engine {
            $($path: $run,)*
            ..Engine::eager::<$digest>()
        };)*

        /// The built-in engine for `D`, if it has one. The optimiser folds the comparisons.
        fn built_in<D: 'static>() -> Option<&'static Engine> {
            $(if TypeId::of::<D>() == TypeId::of::<$digest>() {
                return Some(&$name);
            })*
            None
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
    SHA384: Sha384 { avx2: kernel::sha384, padded: Some(padded::run::<Sha384, 8>) }
    SHA512: Sha512 { avx2: kernel::sha512, padded: Some(padded::run::<Sha512, 8>) }
    RIPEMD160: ripemd::Ripemd160 { scalar: Some(ripemd160::scalar) }
}
