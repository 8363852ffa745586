//! The entry of an invitation.
//!
//! An invitation holds the account's generation, so a new generation cancels it. A change that only ends sessions
//! uses [`carry`] to move it to the new one.

use auth_hash::SecretString;
use auth_store::{Batch, Key, Timestamp, Version};
use serde::{Deserialize, Serialize};

use super::{entries::Entries, envelope, extras::Extras};
use crate::{Error, Name, Role};

pub(crate) const SPACE: &str = "invitation";

#[derive(Serialize, Deserialize)]
pub(crate) struct Invitation {
    /// The spelling that the account has, or will have.
    pub(crate) name: Name,
    pub(crate) hash: SecretString,
    /// `None` if the name had no account.
    pub(crate) generation: Option<String>,
    /// That of a new account.
    pub(crate) role: Role,
    /// Its groups, address and display name.
    #[serde(default, skip_serializing_if = "Extras::is_empty")]
    pub(crate) extras: Extras,
}

impl Invitation {
    /// Adds the writes that store it under `key`, and let its token alone find its name.
    pub(crate) fn create(&self, key: Key, end: Option<Timestamp>, batch: Batch) -> Batch {
        batch.create(key, envelope::encode(self), end).create(
            name_key(&self.hash),
            envelope::encode(&self.name),
            end,
        )
    }
}

pub(crate) fn name_key(hash: &SecretString) -> Key {
    Key::new("invited", hash.expose())
}

/// From the key that the account has, or will have.
pub(crate) fn key(account: &Key) -> Key {
    Key::new(SPACE, account.name())
}

pub(crate) fn hash(token: &str) -> SecretString {
    envelope::token_key(SPACE, SPACE, token).name().into()
}

pub(crate) async fn load(
    entries: &Entries,
    account: &Key,
) -> Result<Option<(Invitation, Version)>, Error> {
    entries.load(SPACE, &key(account)).await
}

/// Adds the write that keeps the name's invitation good while its account goes `from` one generation `to` another.
pub(crate) async fn carry(
    entries: &Entries,
    account: &Key,
    [from, to]: [&str; 2],
    batch: Batch,
) -> Result<Batch, Error> {
    Ok(match load(entries, account).await? {
        Some((mut invitation, version)) if invitation.generation.as_deref() == Some(from) => {
            invitation.generation = Some(to.into());
            batch.swap(key(account), version, envelope::encode(&invitation))
        }
        _ => batch,
    })
}
