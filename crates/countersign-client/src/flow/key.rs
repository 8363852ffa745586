//! The user's key: the export key of the account's first opaque record, which each later record carries in a box.

use auth_hash::{Algorithm, SecretBytes, SecretString};
use base64ct::{Base64UrlUnpadded as Base64Url, Encoding};
use chacha20poly1305::{ChaCha20Poly1305, KeyInit, Nonce, aead::Aead};
use serde::{Serialize, Serializer};

use super::{Caller, exchange::Aim};
use crate::{Error, ErrorKind, error::Result, json::Members};

const LEN: usize = 64;

/// A key for the user's data, which the server never learns and which outlives a change of the password.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct UserKey {
    #[serde(serialize_with = "as_text")]
    key: SecretBytes,
    id: String,
}

impl UserKey {
    /// Its 64 bytes. Derive a key for each purpose from them, such as with HKDF.
    pub fn expose(&self) -> &[u8] {
        self.key.expose()
    }

    /// A short text that tells it from any other key. It is no secret.
    pub fn id(&self) -> &str {
        &self.id
    }

    /// The key in the record's box, or without a box its export key.
    pub(super) fn of_record(export_key: &SecretString, key_box: Option<&str>) -> Result<Self> {
        let key = match key_box {
            None => decode(export_key.expose()),
            Some(sealed) => (cipher(export_key).zip(decode(sealed)))
                .and_then(|(cipher, sealed)| {
                    cipher.decrypt(&Nonce::default(), sealed.expose()).ok()
                })
                .map(SecretBytes::from),
        };
        let key = key.filter(|key| key.expose().len() == LEN).ok_or_else(|| {
            ErrorKind::BadMessage
                .because("the box that holds the key to the user's data does not open")
        })?;
        let id = Algorithm::SHA256.hmac(key.expose(), &[b"countersign key id"]);
        let id = Base64Url::encode_string(&id.expose()[..16]);
        Ok(Self { key, id })
    }

    /// The box for a new record. Each enrollment has an export key of its own, which seals only this, so the nonce can be fixed.
    pub(super) fn seal(&self, export_key: &SecretString) -> Result<String> {
        let sealed = cipher(export_key)
            .and_then(|cipher| cipher.encrypt(&Nonce::default(), self.expose()).ok());
        let sealed =
            sealed.ok_or_else(|| ErrorKind::InvalidInput.because("the export key is damaged"))?;
        Ok(Base64Url::encode_string(&sealed))
    }
}

impl Caller {
    /// The key of a login that has passed. `said` is the server's reply, which may have the box.
    pub(super) fn key_of_login(
        &self,
        said: &Members<'_>,
        has_user_keys: bool,
        export_key: Option<SecretString>,
        aim: Aim,
    ) -> Result<Option<UserKey>> {
        let sealed = said.find::<SecretString>("key_box")?;
        let has_key = sealed.is_some() || has_user_keys;
        let open = |own| UserKey::of_record(&own, sealed.as_ref().map(SecretString::expose));
        let key = export_key.filter(|_| has_key).map(open).transpose()?;
        // A server that leaves the box out looks like one that has none, so only the caller can know.
        match self.plan.user_key_id.as_deref() {
            Some(id) if aim != Aim::Try && key.as_ref().map(UserKey::id) != Some(id) => {
                Err(unexpected())
            }
            _ => Ok(key),
        }
    }
}

pub(super) fn unexpected() -> Error {
    ErrorKind::WrongKey.because(
        "the account does not have the expected key, as happens after a reset of its password",
    )
}

fn cipher(export_key: &SecretString) -> Option<ChaCha20Poly1305> {
    let key = Algorithm::SHA256.hmac(
        decode(export_key.expose())?.expose(),
        &[b"countersign key box"],
    );
    ChaCha20Poly1305::new_from_slice(key.expose()).ok()
}

fn decode(text: &str) -> Option<SecretBytes> {
    Base64Url::decode_vec(text).ok().map(Into::into)
}

fn as_text<S: Serializer>(
    key: &SecretBytes,
    serializer: S,
) -> std::result::Result<S::Ok, S::Error> {
    SecretString::from(Base64Url::encode_string(key.expose())).serialize(serializer)
}
