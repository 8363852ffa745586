use auth_hash::{SystemRng, nonce};
use auth_store::{Entry, Key, SecretBytes, Version};
use serde::{Deserialize, Serialize};

use crate::{Credential, Error, Fields, Name, Protocol, Role, credential, stored};

pub(crate) const SPACE: &str = "account";
pub(crate) const GENERATION_LEN: usize = 32;

/// Who is logged in.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct User {
    username: Name,
    protocol: Protocol,
    role: Role,
}

impl User {
    pub(crate) fn new(username: Name, protocol: Protocol, role: Role) -> Self {
        Self {
            username,
            protocol,
            role,
        }
    }

    /// The name.
    pub fn name(&self) -> &Name {
        &self.username
    }

    /// The protocol of the user's credential.
    pub fn protocol(&self) -> Protocol {
        self.protocol
    }

    /// The role.
    pub fn role(&self) -> &Role {
        &self.role
    }
}

/// A name with its role and its one credential.
#[derive(Clone, Debug, PartialEq, Eq)]
#[must_use = "an account is stored only by `add_account` or `import`"]
pub struct Account {
    name: Name,
    role: Role,
    credential: Credential,
    is_disabled: bool,
}

impl Account {
    /// An account that is not stored yet.
    pub fn new(name: Name, role: Role, credential: Credential) -> Self {
        Self {
            name,
            role,
            credential,
            is_disabled: false,
        }
    }

    /// The same account, [disabled](crate::Service::disable_account) or not.
    pub fn with_disabled(self, is_disabled: bool) -> Self {
        Self {
            is_disabled,
            ..self
        }
    }

    /// Whether it is disabled.
    pub fn is_disabled(&self) -> bool {
        self.is_disabled
    }

    /// The name.
    pub fn name(&self) -> &Name {
        &self.name
    }

    /// The role.
    pub fn role(&self) -> &Role {
        &self.role
    }

    /// The credential.
    pub fn credential(&self) -> &Credential {
        &self.credential
    }

    /// The format number of its line in an export.
    #[doc(hidden)]
    pub fn format(&self) -> u32 {
        // No `..`: a new field must be weighed in `format`.
        let Self {
            name: _,
            role: _,
            credential:
                Credential {
                    protocol,
                    record: _,
                    is_marked: _,
                },
            is_disabled,
        } = *self;
        format(protocol, is_disabled)
    }

    /// The entry of a new account.
    pub(crate) fn into_entry(self) -> (Key, SecretBytes) {
        (
            key(&self.name),
            Stored::new(self.role, self.credential, self.is_disabled).encode(),
        )
    }

    pub(crate) fn from_entry(name: &str, entry: &Entry) -> Result<Self, Error> {
        let (role, credential, disabled) = stored::decode::<Stored>("account", entry)?.into_parts();
        Ok(Self::new(
            name.parse().map_err(|_| stored::damaged("account"))?,
            role,
            credential,
        )
        .with_disabled(disabled))
    }
}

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
    /// The credential's mark. It restricts nothing, so an earlier release may ignore or drop it.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(crate) old_hash: bool,
}

impl Stored {
    pub(crate) fn new(
        role: Role,
        Credential {
            protocol,
            record,
            is_marked,
        }: Credential,
        disabled: bool,
    ) -> Self {
        Self {
            protocol,
            role,
            generation: nonce::hex(&mut SystemRng, GENERATION_LEN),
            record,
            disabled,
            old_hash: is_marked,
        }
    }

    /// The role, the credential, and whether it is disabled.
    fn into_parts(self) -> (Role, Credential, bool) {
        let credential = Credential {
            protocol: self.protocol,
            record: self.record,
            is_marked: self.old_hash,
        };
        (self.role, credential, self.disabled)
    }

    pub(crate) fn is_wrapped(&self) -> bool {
        credential::is_wrapped(self.protocol, &self.record)
    }

    /// The same account with a new generation, and so with no sessions.
    pub(crate) fn renewed(self, disabled: bool) -> Self {
        let (role, credential, _) = self.into_parts();
        Self::new(role, credential, disabled)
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
        } = *self;
        stored::encode_as(format(protocol, disabled), self)
    }

    /// The same account, at about the cost of loading it from the store.
    pub(crate) fn read_back(&self) -> Result<Self, Error> {
        stored::decode("account", &Entry::new(self.encode(), Version::new(0), None))
    }

    pub(crate) fn user(&self, name: &Name) -> User {
        User::new(name.clone(), self.protocol, self.role.clone())
    }
}

/// The lowest format that can hold an account, in the store and in an export. A release refuses a
/// format that it does not know, so whatever an earlier one would misread needs a higher number.
fn format(protocol: Protocol, is_disabled: bool) -> u32 {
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
