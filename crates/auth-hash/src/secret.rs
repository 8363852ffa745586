use alloc::{string::String, vec::Vec};
use core::{fmt, str::FromStr};

use serde::{Deserialize, Deserializer, Serialize, Serializer};
use subtle::ConstantTimeEq;
use zeroize::Zeroizing;

use crate::{Error, encoding::Encoding};

/// Whether `a` and `b` are equal. The time taken depends on their lengths, but not on their contents.
#[must_use]
pub fn constant_time_eq(a: impl AsRef<[u8]>, b: impl AsRef<[u8]>) -> bool {
    a.as_ref().ct_eq(b.as_ref()).into()
}

/// Bytes that are wiped on drop, compared in constant time and never printed.
#[derive(Clone)]
pub struct SecretBytes(Zeroizing<Vec<u8>>);

/// Text that is wiped on drop, compared in constant time and never printed.
///
/// Serializing it writes the text: records and proofs have to be stored and sent.
#[derive(Clone)]
pub struct SecretString(Zeroizing<String>);

/// A password, exactly as given: neither trimmed nor normalised. It cannot be serialized.
#[derive(Clone)]
pub struct Password(SecretString);

macro_rules! hide {
    ($($secret:ident),*) => {$(
        impl fmt::Debug for $secret {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str(concat!(stringify!($secret), "(..)"))
            }
        }

        impl PartialEq for $secret {
            fn eq(&self, other: &Self) -> bool {
                constant_time_eq(self.expose(), other.expose())
            }
        }

        impl Eq for $secret {}
    )*};
}

hide!(SecretBytes, SecretString, Password);

impl SecretBytes {
    /// The bytes.
    pub fn expose(&self) -> &[u8] {
        &self.0
    }

    pub(crate) fn expose_mut(&mut self) -> &mut [u8] {
        &mut self.0
    }

    /// The bytes in lower-case hex.
    pub fn to_hex(&self) -> SecretString {
        Encoding::Hex.encode(self.expose()).into()
    }

    /// The bytes in padded, standard base64.
    pub fn to_base64(&self) -> SecretString {
        Encoding::Base64.encode(self.expose()).into()
    }
}

impl From<Vec<u8>> for SecretBytes {
    fn from(bytes: Vec<u8>) -> Self {
        Self(Zeroizing::new(bytes))
    }
}

impl From<&[u8]> for SecretBytes {
    fn from(bytes: &[u8]) -> Self {
        bytes.to_vec().into()
    }
}

impl SecretString {
    /// The text.
    pub fn expose(&self) -> &str {
        &self.0
    }

    /// The text's UTF-8 bytes.
    pub fn expose_bytes(&self) -> &[u8] {
        self.0.as_bytes()
    }

    /// Joins `parts` in one allocation; `format!` would leave unwiped copies behind as it grows.
    pub fn concat(parts: &[&str]) -> Self {
        parts.concat().into()
    }
}

impl From<String> for SecretString {
    fn from(text: String) -> Self {
        Self(Zeroizing::new(text))
    }
}

impl From<&str> for SecretString {
    fn from(text: &str) -> Self {
        String::from(text).into()
    }
}

impl Serialize for SecretString {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(self.expose())
    }
}

impl<'de> Deserialize<'de> for SecretString {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        String::deserialize(deserializer).map(Self::from)
    }
}

impl Password {
    /// The longest password, in bytes.
    pub const MAX_LEN: usize = 4096;

    /// Takes a `&str` or a `String`.
    ///
    /// # Errors
    ///
    /// [`Error::PasswordTooLong`] if it has more than [`Self::MAX_LEN`] bytes.
    pub fn new(password: impl Into<SecretString>) -> Result<Self, Error> {
        let password = password.into();
        if password.expose().len() > Self::MAX_LEN {
            return Err(Error::PasswordTooLong);
        }
        Ok(Self(password))
    }

    /// The password.
    pub fn expose(&self) -> &str {
        self.0.expose()
    }

    /// The password's UTF-8 bytes.
    pub fn expose_bytes(&self) -> &[u8] {
        self.0.expose_bytes()
    }
}

impl AsRef<[u8]> for Password {
    fn as_ref(&self) -> &[u8] {
        self.expose_bytes()
    }
}

impl FromStr for Password {
    type Err = Error;

    fn from_str(password: &str) -> Result<Self, Error> {
        Self::new(password)
    }
}
