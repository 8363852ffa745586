//! Hex and base64, in constant time and in their canonical forms only.

use alloc::{string::String, vec::Vec};
use core::{fmt, str::FromStr};

use base64ct::{Base64, Encoding as _};
use serde::{Deserialize, Serialize};

use crate::Error;

/// A way to write bytes as text.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Encoding {
    /// The standard alphabet, padded.
    #[serde(alias = "Base64", alias = "BASE64")]
    Base64,
    /// Lower case.
    #[serde(alias = "Hex", alias = "HEX")]
    Hex,
}

impl Encoding {
    /// Writes `bytes` as text.
    pub fn encode(self, bytes: &[u8]) -> String {
        match self {
            Self::Base64 => Base64::encode_string(bytes),
            Self::Hex => base16ct::lower::encode_string(bytes),
        }
    }

    /// Reads what [`encode`](Self::encode) writes.
    ///
    /// # Errors
    ///
    /// [`Error::InvalidEncoding`] for any other text, such as upper-case hex or base64 without its padding.
    pub fn decode(self, text: &str) -> Result<Vec<u8>, Error> {
        let bytes = match self {
            Self::Base64 => Base64::decode_vec(text).ok(),
            Self::Hex => base16ct::lower::decode_vec(text).ok(),
        };
        bytes.ok_or(Error::InvalidEncoding(self))
    }
}

impl fmt::Display for Encoding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Base64 => "base64",
            Self::Hex => "hex",
        })
    }
}

impl FromStr for Encoding {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        match name {
            "base64" | "Base64" | "BASE64" => Ok(Self::Base64),
            "hex" | "Hex" | "HEX" => Ok(Self::Hex),
            _ => Err(Error::UnknownEncoding),
        }
    }
}

/// Whether `text` is exactly `len` lower-case hex digits.
#[must_use]
pub fn is_hex(text: &str, len: usize) -> bool {
    // No early exit: the text may be a secret.
    text.len() == len
        && text.bytes().fold(true, |all, c| {
            all & ((c.wrapping_sub(b'0') < 10) | (c.wrapping_sub(b'a') < 6))
        })
}
