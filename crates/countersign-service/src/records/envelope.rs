//! The envelope of everything that the service stores: `{"format":5,"value":…}`.

use auth_hash::{Algorithm, SecretBytes};
use auth_store::{Entry, ErrorKind, Key};
use serde::{Deserialize, Serialize, de::DeserializeOwned};
use serde_json::value::RawValue;

use crate::{Error, values::fields::USUAL_LEN};

/// The format that this release writes, and the highest that it reads.
pub(crate) const FORMAT: u32 = 5;

#[derive(Serialize, Deserialize)]
struct Envelope<T> {
    format: u32,
    value: T,
}

pub(crate) fn encode(value: &impl Serialize) -> SecretBytes {
    let mut json = Vec::with_capacity(USUAL_LEN);
    serde_json::to_writer(
        &mut json,
        &Envelope {
            format: FORMAT,
            value,
        },
    )
    .expect("stored types have only text keys");
    SecretBytes::from(json).expose().into()
}

/// `what` names the kind of entry in an error.
pub(crate) fn decode<T: DeserializeOwned>(what: &str, entry: &Entry) -> Result<T, Error> {
    let envelope: Envelope<&RawValue> =
        serde_json::from_slice(entry.value().expose()).map_err(|_| damaged(what))?;
    if envelope.format > FORMAT {
        let message = format!(
            "a stored {what} has format {}, from a later release; this one reads up to format {FORMAT}",
            envelope.format
        );
        return Err(auth_store::Error::new(ErrorKind::NewerFormat, message).into());
    }
    serde_json::from_str(envelope.value.get()).map_err(|_| damaged(what))
}

/// `None` if the entry is damaged.
pub(crate) fn format_of(entry: &Entry) -> Option<u32> {
    let envelope: Envelope<&RawValue> = serde_json::from_slice(entry.value().expose()).ok()?;
    Some(envelope.format)
}

pub(crate) fn damaged(what: &str) -> Error {
    auth_store::Error::new(ErrorKind::Corrupt, format!("a stored {what} is damaged")).into()
}

/// The key of an entry that a client names by a token. The store never sees the token.
pub(crate) fn token_key(space: &str, kind: &str, token: &str) -> Key {
    let hash = Algorithm::SHA256.digest(&[kind.as_bytes(), b":", token.as_bytes()]);
    Key::new(space, hash.to_base64().expose())
}
