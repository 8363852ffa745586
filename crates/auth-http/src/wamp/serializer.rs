use std::io;

use serde::{Serialize, de::DeserializeOwned};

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
    /// Unless `bytes` is exactly one `T`, nested at most 32 deep. The error never quotes a value.
    pub fn decode<T: DeserializeOwned>(self, bytes: &[u8]) -> io::Result<T> {
        let mut rest = bytes;
        let message = match self {
            Self::Json => check_json_depth(bytes)
                .ok()
                .and_then(|()| serde_json::from_reader(&mut rest).ok()),
            Self::MessagePack => {
                let mut deserializer = rmp_serde::Deserializer::new(&mut rest);
                deserializer.set_max_depth(MAX_DEPTH + 1);
                T::deserialize(&mut deserializer).ok()
            }
            Self::Cbor => ciborium::de::from_reader_with_recursion_limit(&mut rest, MAX_DEPTH).ok(),
        };
        message.filter(|_| rest.is_empty()).ok_or_else(|| {
            let cause = format!(
                "the frame is not one {} message of the expected form, nested at most 32 deep",
                self.subprotocol()
            );
            io::Error::new(io::ErrorKind::InvalidData, cause)
        })
    }
}
