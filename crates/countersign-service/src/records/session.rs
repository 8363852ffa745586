//! The entry of a session, or of a script's token.
//!
//! A login's token begins with a tag of its user, and so does the name of its entry. So one user's sessions lie together,
//! at no cost to a login. A signed session's id, and a token from before format 5, have no tag, and need the [`INDEX`].

use std::net::IpAddr;

use auth_store::{Batch, Key, Timestamp};
use serde::{Deserialize, Serialize};

use super::{envelope, secret::TAG_LEN};
use crate::Name;

pub(crate) const SPACE: &str = "session";
/// Its names are a user's tag, `:` and the name of a login's entry.
pub(crate) const INDEX: &str = "login";
/// The random hex digits of any token.
pub(crate) const RANDOM_LEN: usize = 64;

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
    let key = envelope::token_key(SPACE, "bearer", token);
    match token.split_at_checked(TAG_LEN) {
        Some((tag, rest)) if rest.len() == RANDOM_LEN => {
            Key::new(SPACE, format!("{tag}:{}", key.name()))
        }
        _ => key,
    }
}

pub(crate) fn signed_key(session: &str) -> Key {
    envelope::token_key(SPACE, "signed", session)
}

/// Adds the entry of the index for the login at `key`. It is not removed, but expires with the login.
pub(crate) fn add_to_index(tag: &str, key: &Key, end: Timestamp, batch: Batch) -> Batch {
    batch.create(
        Key::new(INDEX, format!("{tag}:{}", key.name())),
        envelope::encode(&()),
        Some(end),
    )
}
