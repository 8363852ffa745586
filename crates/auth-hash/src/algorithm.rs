use alloc::string::String;
use core::{fmt, str::FromStr};

use digest::{Digest, common::BlockSizeUser, typenum::Unsigned};
use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

use crate::{CodePath, Derivation, Error, SecretBytes, engine, engine::Engine, iterate::Lane};

/// A digest chosen at run time: a built-in one, by constant or by name, or [any other](Self::of).
///
/// Two algorithms are equal when they stand for the same digest type, whatever their [path](Self::path).
#[derive(Clone, Copy)]
pub struct Algorithm {
    name: &'static str,
    output_len: usize,
    /// A function, since a `const fn` cannot compare types to find a built-in engine.
    engine: fn() -> &'static Engine,
    forced_path: Option<CodePath>,
}

impl Algorithm {
    /// SHA-1.
    pub const SHA1: Self = Self::new("sha1", 20, || &engine::SHA1);
    /// SHA-224.
    pub const SHA224: Self = Self::new("sha224", 28, || &engine::SHA224);
    /// SHA-256.
    pub const SHA256: Self = Self::new("sha256", 32, || &engine::SHA256);
    /// SHA-384.
    pub const SHA384: Self = Self::new("sha384", 48, || &engine::SHA384);
    /// SHA-512.
    pub const SHA512: Self = Self::new("sha512", 64, || &engine::SHA512);
    /// RIPEMD-160.
    pub const RIPEMD160: Self = Self::new("ripemd160", 20, || &engine::RIPEMD160);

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
        Self::new(name, D::OutputSize::USIZE, engine::of::<D>)
    }

    const fn new(name: &'static str, output_len: usize, engine: fn() -> &'static Engine) -> Self {
        Self {
            name,
            output_len,
            engine,
            forced_path: None,
        }
    }

    /// The name, such as `sha256`.
    pub const fn name(self) -> &'static str {
        self.name
    }

    /// The size of a digest in bytes.
    pub const fn output_len(self) -> usize {
        self.output_len
    }

    /// The path that chains and PBKDF2 take with this algorithm on this CPU.
    pub fn path(self) -> CodePath {
        self.engine().select(self.forced_path).0
    }

    /// The same algorithm, held to `path`. Serializing it keeps only the name.
    ///
    /// Fails if this digest, CPU or build has no such path.
    pub fn with_path(self, path: CodePath) -> Result<Self, Error> {
        self.engine()
            .run(path)
            .ok_or(Error::PathUnavailable(path))?;
        Ok(Self {
            forced_path: Some(path),
            ..self
        })
    }

    /// The digest of `parts`, joined.
    pub fn digest(self, parts: &[&[u8]]) -> SecretBytes {
        (self.engine().digest)(parts)
    }

    /// The HMAC of `parts`, joined.
    pub fn hmac(self, key: &[u8], parts: &[&[u8]]) -> SecretBytes {
        (self.engine().hmac)(key, parts)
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

    fn engine(self) -> &'static Engine {
        (self.engine)()
    }

    pub(crate) fn iterate(self, lanes: &mut [Lane<'_>], steps: u32) {
        let (_, run) = self.engine().select(self.forced_path);
        run(lanes, steps);
    }
}

impl PartialEq for Algorithm {
    fn eq(&self, other: &Self) -> bool {
        self.engine().type_id == other.engine().type_id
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
