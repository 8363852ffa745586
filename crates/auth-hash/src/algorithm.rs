use alloc::string::String;
use core::{any::TypeId, fmt, str::FromStr};

use digest::{Digest, common::BlockSizeUser, typenum::Unsigned};
use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

use crate::{Derivation, Error, SecretBytes, iterate, iterate::Lane, mac};

/// A digest chosen at run time: a built-in one, by constant or by name, or [any other](Self::of).
///
/// Two algorithms are equal when they stand for the same digest type.
#[derive(Clone, Copy)]
pub struct Algorithm {
    name: &'static str,
    functions: &'static Functions,
}

/// Keeps the digest type out of every signature above this one.
struct Functions {
    type_id: fn() -> TypeId,
    output_len: usize,
    digest: fn(&[&[u8]]) -> SecretBytes,
    hmac: fn(&[u8], &[&[u8]]) -> SecretBytes,
    iterate: fn(&mut [Lane<'_>], u32),
}

impl Algorithm {
    /// SHA-1.
    pub const SHA1: Self = Self::of::<sha1::Sha1>("sha1");
    /// SHA-224.
    pub const SHA224: Self = Self::of::<sha2::Sha224>("sha224");
    /// SHA-256.
    pub const SHA256: Self = Self::of::<sha2::Sha256>("sha256");
    /// SHA-384.
    pub const SHA384: Self = Self::of::<sha2::Sha384>("sha384");
    /// SHA-512.
    pub const SHA512: Self = Self::of::<sha2::Sha512>("sha512");
    /// RIPEMD-160.
    pub const RIPEMD160: Self = Self::of::<ripemd::Ripemd160>("ripemd160");

    /// The algorithms that can be parsed from their names.
    pub const BUILT_IN: &'static [Self] = &[
        Self::SHA1,
        Self::SHA224,
        Self::SHA256,
        Self::SHA384,
        Self::SHA512,
        Self::RIPEMD160,
    ];

    /// Wraps any block-based digest type. Protocols that announce their digest send `name`.
    pub const fn of<D>(name: &'static str) -> Self
    where
        D: Digest + BlockSizeUser + Clone + 'static,
    {
        let functions = const {
            &Functions {
                type_id: TypeId::of::<D>,
                output_len: D::OutputSize::USIZE,
                digest: mac::digest::<D>,
                hmac: mac::hmac::<D>,
                iterate: iterate::run::<D>,
            }
        };
        Self { name, functions }
    }

    /// The name, such as `sha256`.
    pub const fn name(self) -> &'static str {
        self.name
    }

    /// The size of a digest in bytes.
    pub const fn output_len(self) -> usize {
        self.functions.output_len
    }

    /// The digest of `parts`, joined.
    pub fn digest(self, parts: &[&[u8]]) -> SecretBytes {
        (self.functions.digest)(parts)
    }

    /// The HMAC of `parts`, joined.
    pub fn hmac(self, key: &[u8], parts: &[&[u8]]) -> SecretBytes {
        (self.functions.hmac)(key, parts)
    }

    /// See [`hmac_chain`](crate::hmac_chain).
    pub fn hmac_chain(self, key: &[u8], input: &[u8], count: u32) -> Result<SecretBytes, Error> {
        Derivation::hmac_chain(self, key, input, count).map(Derivation::finish)
    }

    /// See [`pbkdf2`](crate::pbkdf2).
    pub fn pbkdf2(
        self,
        password: &[u8],
        salt: &[u8],
        iterations: u32,
        length: usize,
    ) -> Result<SecretBytes, Error> {
        Derivation::pbkdf2(self, password, salt, iterations, length).map(Derivation::finish)
    }

    pub(crate) fn iterate(self, lanes: &mut [Lane<'_>], steps: u32) {
        (self.functions.iterate)(lanes, steps);
    }
}

impl PartialEq for Algorithm {
    fn eq(&self, other: &Self) -> bool {
        (self.functions.type_id)() == (other.functions.type_id)()
    }
}

impl Eq for Algorithm {}

impl fmt::Debug for Algorithm {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name)
    }
}

impl fmt::Display for Algorithm {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name)
    }
}

impl FromStr for Algorithm {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        let found = Self::BUILT_IN
            .iter()
            .find(|algorithm| algorithm.name == name);
        found.copied().ok_or(Error::UnknownAlgorithm)
    }
}

impl Serialize for Algorithm {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(self.name)
    }
}

impl<'de> Deserialize<'de> for Algorithm {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        String::deserialize(deserializer)?
            .parse()
            .map_err(de::Error::custom)
    }
}
