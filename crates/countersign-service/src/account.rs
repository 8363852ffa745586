use auth_hash::{SystemRng, nonce};
use auth_store::{Batch, Entry, Key, SecretBytes, Version};
use serde::{Deserialize, Serialize};

use crate::{
    Credential, Error, Fields, Name, Protocol, Role, Token, Totp, credential, extras::Extras,
    sessions, stored, strikes::Strikes,
};

pub(crate) const SPACE: &str = "account";
pub(crate) const GENERATION_LEN: usize = 32;

/// A name with its role and its one credential.
#[derive(Clone, Debug, PartialEq, Eq)]
#[must_use = "an account is stored only by `add_account` or `import`"]
pub struct Account {
    name: Name,
    role: Role,
    credential: Credential,
    is_disabled: bool,
    /// Boxed, since an import holds millions of accounts that have none.
    extras: Option<Box<Extras>>,
}

impl Account {
    /// An account that is not stored yet.
    pub fn new(name: Name, role: Role, credential: Credential) -> Self {
        Self {
            name,
            role,
            credential,
            is_disabled: false,
            extras: None,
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

    /// The groups. [`Service::set_groups`](crate::Service::set_groups) sets them.
    pub fn groups(&self) -> &[Role] {
        &self.extras().groups
    }

    /// The tokens of its scripts, expired ones too.
    pub fn tokens(&self) -> &[Token] {
        &self.extras().tokens
    }

    /// The second factor.
    pub fn totp(&self) -> Option<&Totp> {
        self.extras().totp.as_ref()
    }

    /// The same account, with a second factor from another tool.
    pub fn with_totp(mut self, totp: Totp) -> Self {
        self.extras.get_or_insert_default().totp = Some(totp);
        self
    }

    /// The account as one line of `countersign export`, with all its secrets.
    ///
    /// # Errors
    ///
    /// [`Error::Malformed`] if it cannot be written as JSON.
    pub fn export(&self) -> Result<Fields, Error> {
        #[derive(Serialize)]
        struct Line<'a> {
            format: u32,
            username: &'a Name,
            protocol: Protocol,
            role: &'a Role,
            record: &'a Fields,
            #[serde(skip_serializing_if = "std::ops::Not::not")]
            disabled: bool,
            #[serde(skip_serializing_if = "std::ops::Not::not")]
            old_hash: bool,
            #[serde(flatten)]
            extras: &'a Extras,
        }
        // No `..`: a new field must be exported, and weighed in `format`.
        let Self {
            name: username,
            role,
            credential:
                Credential {
                    protocol,
                    record,
                    is_marked,
                },
            is_disabled,
            extras: _,
        } = self;
        Fields::new(&Line {
            format: format(*protocol, *is_disabled, self.extras()),
            username,
            protocol: *protocol,
            role,
            record,
            disabled: *is_disabled,
            old_hash: *is_marked,
            extras: self.extras(),
        })
    }

    /// The same account, with the `groups`, `totp` and `tokens` of an [exported](Self::export) line.
    ///
    /// # Errors
    ///
    /// [`Error::Malformed`] if one of them is not valid.
    pub fn with_exported_extras(self, line: &Fields) -> Result<Self, Error> {
        Ok(self.with_extras(line.parse::<Extras>()?.checked()?))
    }

    fn extras(&self) -> &Extras {
        self.extras.as_deref().unwrap_or(Extras::NONE)
    }

    fn with_extras(self, extras: Extras) -> Self {
        Self {
            extras: (!extras.is_empty()).then(|| extras.into()),
            ..self
        }
    }

    /// Adds the writes that store a new account.
    pub(crate) fn add_to(self, batch: Batch) -> Batch {
        let batch = sessions::add_tokens(&self.name, self.tokens(), batch);
        let stored = Stored {
            disabled: self.is_disabled,
            extras: self.extras.map(|extras| *extras).unwrap_or_default(),
            ..Stored::new(self.role, self.credential)
        };
        batch.create(key(&self.name), stored.encode(), None)
    }

    pub(crate) fn from_entry(name: &str, entry: &Entry) -> Result<Self, Error> {
        let stored: Stored = stored::decode("account", entry)?;
        let credential = Credential {
            protocol: stored.protocol,
            record: stored.record,
            is_marked: stored.old_hash,
        };
        let name = name.parse().map_err(|_| stored::damaged("account"))?;
        let account = Self::new(name, stored.role, credential).with_disabled(stored.disabled);
        Ok(account.with_extras(stored.extras))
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
        stored::encode_as(format(protocol, disabled, extras), self)
    }

    /// The same account, at about the cost of loading it from the store.
    pub(crate) fn read_back(&self) -> Result<Self, Error> {
        stored::decode("account", &Entry::new(self.encode(), Version::new(0), None))
    }
}

/// The lowest format that can hold an account, in the store and in an export. A release refuses a
/// format that it does not know, so whatever an earlier one would misread needs a higher number.
fn format(protocol: Protocol, is_disabled: bool, extras: &Extras) -> u32 {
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
