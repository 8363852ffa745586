//! The entry of a session, or of a script's token.

use std::net::IpAddr;

use auth_store::{Batch, Key, Timestamp};
use serde::{Deserialize, Serialize};

use super::{envelope, secret::ServerSecret};
use crate::Name;

pub(crate) const SPACE: &str = "session";
/// Its names lead from a user to their logins' entries.
pub(crate) const INDEX: &str = "login";

#[derive(Serialize, Deserialize)]
pub(crate) struct Stored {
    pub(crate) name: Name,
    /// It is empty in a token's entry.
    pub(crate) generation: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) signing: Option<bcrypt_session::Session>,
    /// The name of the signed session's entry, in a twin.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) twin_of: Option<String>,
    /// The time of the login, in milliseconds.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) since: Option<i64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) address: Option<IpAddr>,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(crate) is_token: bool,
}

impl Stored {
    pub(crate) fn new(name: &Name, generation: &str) -> Self {
        Self {
            name: name.clone(),
            generation: generation.into(),
            signing: None,
            twin_of: None,
            since: None,
            address: None,
            is_token: false,
        }
    }

    pub(crate) fn is_login(&self) -> bool {
        !self.is_token && self.twin_of.is_none()
    }
}

pub(crate) fn bearer_key(token: &str) -> Key {
    envelope::token_key(SPACE, "bearer", token)
}

pub(crate) fn signed_key(session: &str) -> Key {
    envelope::token_key(SPACE, "signed", session)
}

/// How a user's names in the index begin. Names are not sealed, so they must not show who is logged in.
pub(crate) fn index_prefix(secret: &ServerSecret, name: &Name) -> String {
    secret.pseudonym(name) + ":"
}

/// Adds the entry of the index for the login at `key`. It is not removed, but expires with the login.
pub(crate) fn add_to_index(prefix: String, key: &Key, end: Timestamp, batch: Batch) -> Batch {
    batch.create(
        Key::new(INDEX, prefix + key.name()),
        envelope::encode(&()),
        Some(end),
    )
}
