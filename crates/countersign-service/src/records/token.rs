//! Tokens for scripts. The account lists each one's hash, and an entry among the sessions leads from the hash to
//! the account. Both are written in one batch.

use std::time::Duration;

use auth_hash::{SecretBytes, SecretString, SystemRng, encoding::Encoding, nonce};
use auth_store::{Batch, Key, Timestamp};
use serde::{Deserialize, Serialize};

use super::{envelope, session};
use crate::{Error, Name, values::name};

const MAX_PER_ACCOUNT: usize = 50;
const BYTES: usize = 32;

/// What is kept of a script's token: see [`Service::create_token`](crate::Service::create_token).
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Token {
    label: String,
    /// The name of its entry among the sessions.
    hash: SecretString,
    /// In seconds since the epoch.
    expires_at: u64,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(crate) no_code: bool,
}

impl Token {
    pub(crate) fn new(label: &str, new: &NewToken, options: &TokenOptions) -> Result<Self, Error> {
        Ok(Self {
            label: name::normalise("label", label)?.into(),
            hash: session::bearer_key(new.token()).name().into(),
            expires_at: new.expires_at.since(Timestamp::from_millis(0)).as_secs(),
            no_code: options.no_code,
        })
    }

    /// Which of the account's tokens it is.
    pub fn label(&self) -> &str {
        &self.label
    }

    /// When it ends.
    pub fn expires_at(&self) -> Timestamp {
        Timestamp::from_millis(0).after(Duration::from_secs(self.expires_at))
    }

    /// Whether it passes [although its account needs a second factor](TokenOptions::with_no_code).
    pub fn needs_no_code(&self) -> bool {
        self.no_code
    }

    pub(crate) fn key(&self) -> Key {
        Key::new(session::SPACE, self.hash.expose())
    }

    pub(crate) fn has_key(&self, key: &Key) -> bool {
        auth_hash::constant_time_eq(self.hash.expose(), key.name())
    }
}

/// What a new token may do. A [`Duration`] converts to it.
#[derive(Clone, Debug)]
#[must_use]
pub struct TokenOptions {
    pub(crate) lifetime: Duration,
    pub(crate) no_code: bool,
}

impl TokenOptions {
    /// A token that lasts for `lifetime`.
    pub fn new(lifetime: Duration) -> Self {
        Self {
            lifetime,
            no_code: false,
        }
    }

    /// Lets the token pass although its account [needs a second factor](crate::Config::with_totp_required_for).
    pub fn with_no_code(self, no_code: bool) -> Self {
        Self { no_code, ..self }
    }
}

impl From<Duration> for TokenOptions {
    fn from(lifetime: Duration) -> Self {
        Self::new(lifetime)
    }
}

/// Adds the entries that lead from `tokens` to their account. They do not expire, since a restore drops all that do.
pub(crate) fn add_entries<'a>(
    name: &Name,
    tokens: impl IntoIterator<Item = &'a Token>,
    batch: Batch,
) -> Batch {
    tokens.into_iter().fold(batch, |batch, token| {
        let value = session::Stored {
            is_token: true,
            ..session::Stored::new(name, "")
        };
        batch.create(token.key(), envelope::encode(&value), None)
    })
}

pub(crate) fn check_all(tokens: &[Token]) -> Result<(), Error> {
    if tokens.len() > MAX_PER_ACCOUNT {
        return Err(Error::Malformed(format!(
            "an account can have at most {MAX_PER_ACCOUNT} tokens"
        )));
    }
    for (at, Token { label, hash, .. }) in tokens.iter().enumerate() {
        let digest = Encoding::Base64.decode(hash.expose());
        let fault = if name::normalise("label", label)? != *label {
            "is not in Unicode NFC"
        } else if tokens[..at].iter().any(|other| other.label == *label) {
            "is taken by another token of the account"
        } else if !digest.is_ok_and(|digest| digest.len() == 32) {
            "has a hash that is not SHA-256 in base64"
        } else {
            continue;
        };
        return Err(Error::Malformed(format!("the label {label:?} {fault}")));
    }
    Ok(())
}

/// The token of an invitation or a script. The store has only its hash, so it cannot be shown again.
#[derive(Debug)]
#[must_use = "nothing else has the token"]
pub struct NewToken {
    token: SecretString,
    expires_at: Timestamp,
}

impl NewToken {
    pub(crate) fn new(now: Timestamp, lifetime: Duration) -> Result<Self, Error> {
        if !(1..=u32::MAX.into()).contains(&lifetime.as_secs()) {
            return Err(Error::malformed(
                "the lifetime must be from one second to 136 years",
            ));
        }
        Ok(Self {
            token: random(),
            expires_at: now.after(lifetime),
        })
    }

    /// The secret text.
    pub fn token(&self) -> &str {
        self.token.expose()
    }

    /// When it ends.
    pub fn expires_at(&self) -> Timestamp {
        self.expires_at
    }
}

/// The text of any token, session or ticket.
pub(crate) fn random() -> SecretString {
    SecretBytes::from(nonce::bytes(&mut SystemRng, BYTES)).to_hex()
}
