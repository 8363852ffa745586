use auth_hash::{SystemRng, nonce};
use auth_store::{Entry, Key, SecretBytes, Version};
use serde::{Deserialize, Serialize};

use super::{credential, envelope, extras::Extras, strikes::Strikes};
use crate::{Config, Credential, Error, Fields, Name, Protocol, Role};

pub(crate) const SPACE: &str = "account";
pub(crate) const GENERATION_LEN: usize = 32;

/// An account as the store holds it, under its name.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Stored {
    pub(crate) protocol: Protocol,
    pub(crate) role: Role,
    /// Attempts and sessions carry this, and die when it is renewed.
    pub(crate) generation: String,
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
    pub(crate) fn new(role: Role, credential: Credential) -> Self {
        Self {
            protocol: credential.protocol,
            role,
            generation: nonce::hex(&mut SystemRng, GENERATION_LEN),
            record: credential.record,
            disabled: false,
            old_hash: credential.is_marked,
            extras: Extras::default(),
            strikes: None,
        }
    }

    /// The same account with a new credential and no sessions. All else stays, above all the second factor.
    pub(crate) fn with_credential(self, credential: Credential) -> Self {
        Self {
            protocol: credential.protocol,
            record: credential.record,
            old_hash: credential.is_marked,
            ..self.renewed()
        }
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
        if self.is_wrapped() {
            return Some(self.protocol);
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
        // No `..`: a new field must be weighed in `format`.
        let Self {
            protocol,
            role: _,
            generation: _,
            record: _,
            disabled,
            old_hash: _,
            ref extras,
            strikes: _,
        } = *self;
        envelope::encode_as(format(protocol, disabled, extras), self)
    }

    /// The same account, at about the cost of loading it from the store.
    pub(crate) fn read_back(&self) -> Result<Self, Error> {
        envelope::decode("account", &Entry::new(self.encode(), Version::new(0), None))
    }
}

/// The lowest format that can hold an account, in the store and in an export.
pub(crate) fn format(protocol: Protocol, is_disabled: bool, extras: &Extras) -> u32 {
    if !extras.is_empty() {
        return 4;
    }
    let of_protocol = match protocol {
        Protocol::Chap
        | Protocol::Phpwd
        | Protocol::SecureJsLogin
        | Protocol::BcryptSession
        | Protocol::WampCra => 1,
        Protocol::Scram => 2,
        Protocol::Opaque => 3,
    };
    of_protocol.max(if is_disabled { 2 } else { 1 })
}

pub(crate) fn key(name: &Name) -> Key {
    Key::new(SPACE, name.as_str())
}
