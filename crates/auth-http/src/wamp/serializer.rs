use std::io;

use serde::{
    Serialize,
    de::{DeserializeOwned, IgnoredAny},
};

use crate::body::{MAX_DEPTH, check_json_depth};

/// How WAMP messages are written on a WebSocket.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Serializer {
    /// JSON, in text frames.
    Json,
    /// MessagePack, in binary frames.
    MessagePack,
    /// CBOR, in binary frames.
    Cbor,
}

impl Serializer {
    /// Every serializer.
    pub const ALL: &'static [Self] = &[Self::Json, Self::MessagePack, Self::Cbor];

    /// The WebSocket subprotocol, such as `wamp.2.json`.
    pub fn subprotocol(self) -> &'static str {
        match self {
            Self::Json => "wamp.2.json",
            Self::MessagePack => "wamp.2.msgpack",
            Self::Cbor => "wamp.2.cbor",
        }
    }

    /// The serializer of a subprotocol.
    pub fn from_subprotocol(name: &str) -> Option<Self> {
        Self::ALL
            .iter()
            .copied()
            .find(|serializer| serializer.subprotocol() == name)
    }

    /// Writes one message.
    ///
    /// # Errors
    ///
    /// If `message` cannot be serialized.
    pub fn encode(self, message: &impl Serialize) -> io::Result<Vec<u8>> {
        let mut bytes = Vec::with_capacity(512);
        match self {
            Self::Json => serde_json::to_writer(&mut bytes, message)?,
            Self::MessagePack => {
                rmp_serde::encode::write_named(&mut bytes, message).map_err(io::Error::other)?
            }
            Self::Cbor => ciborium::into_writer(message, &mut bytes).map_err(io::Error::other)?,
        }
        Ok(bytes)
    }

    /// Reads one message.
    ///
    /// # Errors
    ///
    /// Unless `bytes` is exactly one `T`, nested at most 32 deep. The error names the field, and never
    /// quotes a value.
    pub fn decode<T: DeserializeOwned>(self, bytes: &[u8]) -> io::Result<T> {
        self.read(bytes).map_err(|cause| {
            let cause = match cause.filter(|_| self.read::<IgnoredAny>(bytes).is_ok()) {
                Some(cause) => without_value(&cause).into(),
                None => format!(
                    "the frame is not one {} value, nested at most 32 deep",
                    self.subprotocol()
                ),
            };
            io::Error::new(io::ErrorKind::InvalidData, cause)
        })
    }

    /// An error has the message of `T`, if that is what refused.
    fn read<T: DeserializeOwned>(self, mut bytes: &[u8]) -> Result<T, Option<String>> {
        let message = match self {
            Self::Json => {
                check_json_depth(bytes).map_err(|_| None)?;
                return serde_json::from_slice(bytes).map_err(|error| {
                    let cause = error.to_string();
                    cause
                        .rsplit_once(" at line ")
                        .map(|(cause, _)| cause.into())
                });
            }
            Self::MessagePack => {
                let mut deserializer = rmp_serde::Deserializer::new(&mut bytes);
                deserializer.set_max_depth(MAX_DEPTH + 1);
                T::deserialize(&mut deserializer).map_err(|error| Some(error.to_string()))?
            }
            Self::Cbor => ciborium::de::from_reader_with_recursion_limit(&mut bytes, MAX_DEPTH)
                .map_err(|error| match error {
                    ciborium::de::Error::Semantic(_, cause) => Some(cause),
                    _ => None,
                })?,
        };
        bytes.is_empty().then_some(message).ok_or(None)
    }
}

/// serde's own messages quote the value, which may be a secret, before they say what they expected.
fn without_value(cause: &str) -> &str {
    let quotes = cause.starts_with("invalid ") || cause.starts_with("unknown ");
    match cause.rfind("expected ") {
        Some(start) if quotes => &cause[start..],
        _ if quotes => "a value is not of the expected form",
        _ => cause,
    }
}
