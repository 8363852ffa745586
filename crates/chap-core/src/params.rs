use auth_hash::{Algorithm, SecretString, encoding::is_hex};
use serde::{Deserialize, Serialize};

/// What client and server must agree on beforehand: the digest, SHA-1 by default.
///
/// Its `serde` form is a map with the one optional key `algorithm`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[must_use = "a setter returns the changed settings, and leaves the original as it was"]
pub struct Params {
    algorithm: Algorithm,
}

impl Default for Params {
    fn default() -> Self {
        Self {
            algorithm: Algorithm::SHA1,
        }
    }
}

impl Params {
    /// Uses another digest.
    pub fn with_algorithm(mut self, algorithm: Algorithm) -> Self {
        self.algorithm = algorithm;
        self
    }

    /// The digest.
    pub fn algorithm(&self) -> Algorithm {
        self.algorithm
    }

    /// The protocol's `H`: the hex digest of `texts`, joined.
    pub(crate) fn hash<const N: usize>(&self, texts: [&str; N]) -> SecretString {
        self.algorithm.digest(&texts.map(str::as_bytes)).to_hex()
    }

    /// What the server will store to check a response to `nonce`.
    pub(crate) fn passkey(&self, nonce: &str, password: &str) -> SecretString {
        self.hash([self.hash([nonce, password]).expose()])
    }

    pub(crate) fn digest_len(&self) -> usize {
        2 * self.algorithm.output_len()
    }

    pub(crate) fn is_digest(&self, text: &SecretString) -> bool {
        is_hex(text.expose(), self.digest_len())
    }
}
