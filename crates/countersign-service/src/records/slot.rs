//! What lies under an account's key: the account, or a marker that keeps its name taken.

use auth_store::{Entry, Key, SecretBytes};
use serde::{Deserialize, Serialize};

use super::{
    account::{Stored, key},
    envelope,
};
use crate::{Error, Fields, Name};

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[expect(clippy::large_enum_variant, reason = "nearly all are accounts")]
pub(crate) enum Slot {
    /// Stored with no tag.
    #[serde(skip)]
    Account(Stored),
    Removed(RemovedName),
    /// Several spellings of the name have keys of their own.
    Twins,
}

impl Slot {
    pub(crate) fn decode(entry: &Entry) -> Result<Self, Error> {
        let account = envelope::decode("account", entry).map(Self::Account);
        account.or_else(|_| envelope::decode("account", entry))
    }

    pub(crate) fn encode(&self) -> SecretBytes {
        match self {
            Self::Account(account) => account.encode(),
            marker => envelope::encode(marker),
        }
    }

    pub(crate) fn name(&self) -> Option<&Name> {
        match self {
            Self::Account(Stored { name, .. }) | Self::Removed(RemovedName { name, .. }) => {
                Some(name)
            }
            Self::Twins => None,
        }
    }
}

/// The name of a removed account. It stays taken until [`Service::free_name`](crate::Service::free_name).
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct RemovedName {
    #[serde(rename = "username")]
    pub(crate) name: Name,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(crate) twin: bool,
}

impl RemovedName {
    /// From a line of an export. `is_twin` is as in [`Account::is_twin`](crate::Account::is_twin).
    pub fn new(name: Name, is_twin: bool) -> Self {
        Self {
            name,
            twin: is_twin,
        }
    }

    /// The spelling that the account had.
    pub fn name(&self) -> &Name {
        &self.name
    }

    /// The name as one line of `countersign export`.
    ///
    /// # Errors
    ///
    /// [`Error::Malformed`] if it cannot be written as JSON.
    pub fn export(&self) -> Result<Fields, Error> {
        Fields::new(self)?.with(&serde_json::json!({ "format": envelope::FORMAT, "removed": true }))
    }

    pub(crate) fn key(&self) -> Key {
        key(&self.name, self.twin)
    }
}
