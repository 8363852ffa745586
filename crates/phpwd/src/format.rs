use alloc::{
    string::{String, ToString},
    vec::Vec,
};

use auth_hash::{Algorithm, encoding::Encoding};
use serde::{Deserialize, Deserializer, Serialize, de};

use crate::Error;

pub(crate) const MAX_SALT_SIZE: usize = 1024;

/// The two options that a client must share with its server: `alg` and `encode`.
///
/// A server may send it to its clients, so it deserializes only from the exact names, such as `sha256`
/// and `base64`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub struct Format {
    pub(crate) alg: Algorithm,
    pub(crate) encode: Encoding,
}

impl Default for Format {
    fn default() -> Self {
        Self::new(Algorithm::SHA256, Encoding::Base64)
    }
}

impl Format {
    /// The default is SHA-256 in base64.
    pub fn new(algorithm: Algorithm, encoding: Encoding) -> Self {
        Self {
            alg: algorithm,
            encode: encoding,
        }
    }

    /// Reads a serialized `Format` whose digest is one of `known`. Plain `Deserialize` knows only
    /// the built-in digests.
    ///
    /// ```
    /// use phpwd::{Algorithm, Encoding, Format, auth_hash::sha2::Sha512_256};
    ///
    /// const MINE: Algorithm = Algorithm::of_eager::<Sha512_256>("sha512/256");
    /// let format = Format::new(MINE, Encoding::Hex);
    /// let sent = serde_json::to_value(format)?;
    /// assert_eq!(Format::deserialize_with(sent, &[MINE])?, format);
    /// # Ok::<(), serde_json::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// The deserializer's error, if `alg` is not exactly the name of one of `known`, or `encode` is
    /// neither `base64` nor `hex`.
    pub fn deserialize_with<'de, D: Deserializer<'de>>(
        deserializer: D,
        known: &[Algorithm],
    ) -> Result<Self, D::Error> {
        #[derive(Deserialize)]
        #[serde(default, rename = "Format")]
        struct Sent {
            alg: String,
            encode: Exact,
        }
        // `Encoding` itself also takes the spellings of a configuration file.
        #[derive(Deserialize)]
        #[serde(rename = "Encoding", rename_all = "lowercase")]
        enum Exact {
            Base64,
            Hex,
        }
        impl Default for Sent {
            fn default() -> Self {
                Self {
                    alg: Format::default().alg.to_string(),
                    encode: Exact::Base64,
                }
            }
        }
        let Sent { alg, encode } = Sent::deserialize(deserializer)?;
        let alg = Algorithm::find(known, &alg)
            .map_err(|_| de::Error::custom("unknown algorithm in `alg`"))?;
        let encode = match encode {
            Exact::Base64 => Encoding::Base64,
            Exact::Hex => Encoding::Hex,
        };
        Ok(Self { alg, encode })
    }

    /// The digest of the chain: `alg`.
    pub fn algorithm(&self) -> Algorithm {
        self.alg
    }

    /// How salts and hashes are written: `encode`.
    pub fn encoding(&self) -> Encoding {
        self.encode
    }

    pub(crate) fn decode_salt(self, salt: &str) -> Result<Vec<u8>, Error> {
        if salt.is_empty() || salt.len() > 2 * MAX_SALT_SIZE {
            return Err(Error::Malformed("the salt is empty or too long"));
        }
        self.encode
            .decode(salt)
            .map_err(|_| Error::Malformed("the salt is not in the agreed encoding"))
    }
}

impl<'de> Deserialize<'de> for Format {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Self::deserialize_with(deserializer, Algorithm::BUILT_IN)
    }
}
