use auth_hash::{SystemRng, nonce};
use auth_store::{Batch, Entry, Key, SecretBytes, Version};
use serde::{Deserialize, Serialize};

use super::{credential, envelope, extras::Extras, strikes::Strikes, token};
use crate::{Config, Credential, Error, Fields, Name, Protocol, Role};

pub(crate) const SPACE: &str = "account";
pub(crate) const GENERATION_LEN: usize = 32;

/// An account as the store holds it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Stored {
    /// In the spelling that the account was created with.
    pub(crate) name: Name,
    /// Whether only that spelling leads to it.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(crate) twin: bool,
    pub(crate) protocol: Protocol,
    pub(crate) role: Role,
    /// Attempts and sessions carry this, and die when it is renewed.
    pub(crate) generation: String,
    /// The generation with which the password began. It tells a new password from a rotation or an upgrade.
    pub(crate) password_since: String,
    pub(crate) record: Fields,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(crate) disabled: bool,
    /// The credential's mark.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(crate) old_hash: bool,
    #[serde(default, skip_serializing_if = "Extras::is_empty")]
    pub(crate) extras: Extras,
    /// Only an account with a second factor has any.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) strikes: Option<Strikes>,
}

impl Stored {
    pub(crate) fn new(name: Name, role: Role, credential: Credential) -> Self {
        let generation = nonce::hex(&mut SystemRng, GENERATION_LEN);
        Self {
            name,
            twin: false,
            protocol: credential.protocol,
            role,
            password_since: generation.clone(),
            generation,
            record: credential.record,
            disabled: false,
            old_hash: credential.is_marked,
            extras: Extras::default(),
            strikes: None,
        }
    }

    pub(crate) fn key(&self) -> Key {
        key(&self.name, self.twin)
    }

    /// The same account with another record of the same password. Its sessions go on.
    pub(crate) fn upgraded(self, credential: Credential) -> Self {
        Self {
            protocol: credential.protocol,
            record: credential.record,
            old_hash: credential.is_marked,
            ..self
        }
    }

    /// The same account with a new password and no sessions. The second factor stays, but the wrong codes of whoever
    /// had the old password no longer count.
    pub(crate) fn with_password(self, credential: Credential) -> Self {
        let next = self.upgraded(credential).renewed();
        Self {
            password_since: next.generation.clone(),
            strikes: None,
            ..next
        }
    }

    pub(crate) fn requires_totp(&self, config: &Config) -> bool {
        config.requires_totp(&self.role, &self.extras.groups)
    }

    pub(crate) fn is_wrapped(&self) -> bool {
        credential::is_wrapped(self.protocol, &self.record)
    }

    pub(crate) fn credential(&self) -> Credential {
        Credential {
            protocol: self.protocol,
            record: self.record.clone(),
            is_marked: self.old_hash,
        }
    }

    /// The protocol that the account should move to at a login.
    pub(crate) fn upgrade(&self, config: &Config) -> Option<Protocol> {
        if let Some(record) = credential::opaque(self.protocol, &self.record) {
            let is_listed = config.upgrade_of(self.protocol).is_some();
            let is_outdated = is_listed && record.ksf() != config.opaque.ksf();
            return (is_outdated || record.prehash().is_some()).then_some(self.protocol);
        }
        config.move_of(self.protocol, self.extras.totp.is_some(), || {
            self.credential().has_old_hash()
        })
    }

    /// The same account with a new generation, and so with no sessions.
    pub(crate) fn renewed(self) -> Self {
        Self {
            generation: nonce::hex(&mut SystemRng, GENERATION_LEN),
            ..self
        }
    }

    pub(crate) fn checked(self) -> Result<Self, Error> {
        self.role.check()?;
        Ok(Self {
            extras: self.extras.checked()?,
            ..self
        })
    }

    pub(crate) fn encode(&self) -> SecretBytes {
        envelope::encode(self)
    }

    /// Adds the writes that store it as a new account.
    pub(crate) fn add_to(&self, batch: Batch) -> Batch {
        token::add_entries(&self.name, &self.extras.tokens, batch).create(
            self.key(),
            self.encode(),
            None,
        )
    }

    /// The same account, at about the cost of loading it from the store.
    pub(crate) fn read_back(&self) -> Result<Self, Error> {
        envelope::decode("account", &Entry::new(self.encode(), Version::new(0), None))
    }
}

/// An account lies under the lower-case form of its name, so any spelling finds it in one read. A twin's key goes on
/// with a tab, which no name has, and its own spelling.
pub(crate) fn key(name: &Name, is_twin: bool) -> Key {
    match is_twin {
        false => Key::new(SPACE, name.folded()),
        true => Key::new(SPACE, format!("{}\t{name}", name.folded())),
    }
}
