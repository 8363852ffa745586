use alloc::{string::String, vec};
use core::{fmt, str::FromStr};

use digest::{Digest, common::BlockSizeUser, typenum::Unsigned};
use hmac::EagerHash;
use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

use crate::{
    CodePath, Derivation, Error, SecretBytes, derivation::check_pbkdf2, engine, engine::Engine,
    iterate::Lane,
};

/// A digest chosen at run time: a built-in one, by constant or by name, or [any other](Self::of).
///
/// ```
/// use auth_hash::Algorithm;
///
/// let algorithm: Algorithm = "SHA-256".parse()?;
/// assert_eq!(algorithm, Algorithm::SHA256);
/// assert_eq!(algorithm.pbkdf2(b"password", b"salt", 1000, 32)?.expose().len(), 32);
/// # Ok::<(), auth_hash::Error>(())
/// ```
///
/// Parsing and deserializing are meant for settings, so they accept `sha256`, `SHA256`, `sha-256` and
/// `SHA_256` alike. [`find`](Self::find) accepts only the exact name.
///
/// Two algorithms are equal when they stand for the same digest type, whatever their [path](Self::path).
#[derive(Clone, Copy)]
#[must_use]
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

    /// Wraps any block-based type of `digest` 0.11. Protocols that announce their digest send `name`.
    pub const fn of<D>(name: &'static str) -> Self
    where
        D: Digest + BlockSizeUser + Clone + 'static,
    {
        Self::new(name, D::OutputSize::USIZE, engine::of::<D>)
    }

    /// Like [`of`](Self::of), and faster, for a digest that implements [`EagerHash`], as those of
    /// `sha2` and `ripemd` do. It runs at the full speed of the `hmac` and `pbkdf2` crates.
    ///
    /// ```
    /// use auth_hash::{Algorithm, CodePath, sha2::Sha512_256};
    ///
    /// const MINE: Algorithm = Algorithm::of_eager::<Sha512_256>("sha512/256");
    /// assert_eq!(MINE.path(), CodePath::Upstream);
    /// ```
    pub const fn of_eager<D: EagerHash + 'static>(name: &'static str) -> Self {
        Self::new(name, D::OutputSize::USIZE, engine::of_eager::<D>)
    }

    /// The algorithm among `known` that has exactly this name. Use it for a name from a message or
    /// a record, where [`parse`](str::parse) would accept other spellings too.
    ///
    /// # Errors
    ///
    /// [`Error::UnknownAlgorithm`] if none has the name.
    pub fn find(known: &[Self], name: &str) -> Result<Self, Error> {
        let found = known.iter().find(|algorithm| algorithm.name == name);
        found.copied().ok_or(Error::UnknownAlgorithm)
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

    /// The same algorithm, computed by `path`. Serializing it keeps only the name.
    ///
    /// # Errors
    ///
    /// [`Error::PathUnavailable`] if this digest, CPU or build has no such path.
    pub fn with_path(self, path: CodePath) -> Result<Self, Error> {
        self.engine()
            .run(path)
            .ok_or(Error::PathUnavailable(path))?;
        Ok(Self {
            forced_path: Some(path),
            ..self
        })
    }

    /// The digest of the concatenation of `parts`.
    pub fn digest(self, parts: &[&[u8]]) -> SecretBytes {
        (self.engine().digest)(parts)
    }

    /// The HMAC of the concatenation of `parts`.
    pub fn hmac(self, key: &[u8], parts: &[&[u8]]) -> SecretBytes {
        let mut output = SecretBytes::from(vec![0; self.output_len]);
        (self.engine().hmac)(key, parts, output.expose_mut());
        output
    }

    /// Applies HMAC under `key` to `input`, then to each result, `count` times in all.
    ///
    /// # Errors
    ///
    /// As [`hmac_chain`](crate::hmac_chain).
    pub fn hmac_chain(self, key: &[u8], input: &[u8], count: u32) -> Result<SecretBytes, Error> {
        Derivation::hmac_chain(self, key, input, count).map(Derivation::finish)
    }

    /// PBKDF2 with HMAC, giving `length` bytes.
    ///
    /// # Errors
    ///
    /// As [`pbkdf2`](crate::pbkdf2).
    pub fn pbkdf2(
        self,
        password: &[u8],
        salt: &[u8],
        iterations: u32,
        length: usize,
    ) -> Result<SecretBytes, Error> {
        check_pbkdf2(iterations, length)?;
        let mut output = SecretBytes::from(vec![0; length]);
        self.pbkdf2_into(password, salt, iterations, output.expose_mut())?;
        Ok(output)
    }

    /// PBKDF2 into `output`, with no allocation.
    ///
    /// # Errors
    ///
    /// As [`pbkdf2_into`](crate::pbkdf2_into).
    pub fn pbkdf2_into(
        self,
        password: &[u8],
        salt: &[u8],
        iterations: u32,
        output: &mut [u8],
    ) -> Result<(), Error> {
        check_pbkdf2(iterations, output.len())?;
        self.engine()
            .pbkdf2(self.forced_path, password, salt, iterations, output);
        Ok(())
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
        let name = name.to_ascii_lowercase();
        match name.split_once(['-', '_']) {
            Some((family @ ("sha" | "ripemd"), size)) => {
                Self::find(Self::BUILT_IN, &[family, size].concat())
            }
            _ => Self::find(Self::BUILT_IN, &name),
        }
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
