//! Bytes whose text is base64url without padding, as `@serenity-kit/opaque` writes them.

use auth_hash::{SecretBytes, SecretString};
use base64ct::{Base64UrlUnpadded, Encoding};
use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

use crate::Error;

/// More than the text of any message or key.
const MAX_TEXT_LEN: usize = 1024;

/// They are wiped on drop, compared in constant time and never printed.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Bytes(SecretBytes);

impl Bytes {
    pub(crate) fn new(bytes: &[u8]) -> Self {
        Self(bytes.into())
    }

    pub(crate) fn concat(parts: &[&[u8]]) -> Self {
        Self(parts.concat().into())
    }

    pub(crate) fn parse(text: &str) -> Result<Self, &'static str> {
        if text.len() > MAX_TEXT_LEN {
            return Err("it is longer than 1024 characters");
        }
        let bytes = Base64UrlUnpadded::decode_vec(text);
        let bytes = bytes.map_err(|_| "it is not base64url without padding")?;
        Ok(Self(bytes.into()))
    }

    pub(crate) fn expose(&self) -> &[u8] {
        self.0.expose()
    }

    pub(crate) fn to_text(&self) -> SecretString {
        Base64UrlUnpadded::encode_string(self.expose()).into()
    }

    /// The bytes, if they are `len`. `opaque-ke` would ignore any that follow.
    pub(crate) fn exactly(&self, len: usize, fault: Error) -> Result<&[u8], Error> {
        (self.expose().len() == len)
            .then_some(self.expose())
            .ok_or(fault)
    }
}

impl Serialize for Bytes {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.to_text().serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Bytes {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Self::parse(SecretString::deserialize(deserializer)?.expose()).map_err(de::Error::custom)
    }
}
