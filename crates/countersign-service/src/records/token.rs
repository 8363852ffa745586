//! Tokens for scripts. The account lists each one's hash, and an entry among the sessions leads from the hash to
//! the account. Both are written in one batch.

use std::{net::IpAddr, time::Duration};

use auth_hash::{SecretBytes, SecretString, SystemRng, encoding::Encoding, nonce};
use auth_store::{Batch, Key, Timestamp};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::{
    envelope,
    session::{self, RANDOM_LEN},
};
use crate::{
    Error, Name, Reason,
    values::{
        clock::{from_seconds, seconds},
        name,
    },
};

pub(crate) const MAX_PER_ACCOUNT: usize = 50;
const MAX_SITES: usize = 50;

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
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    sites: Vec<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    last_used: Option<u64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    last_address: Option<IpAddr>,
}

impl Token {
    /// Each new token begins with this, so that secret scanners find it.
    pub const PREFIX: &str = "cs_";

    pub(crate) fn new(label: &str, new: &NewToken, options: &TokenOptions) -> Result<Self, Error> {
        Ok(Self {
            label: name::normalise("label", label)?.into(),
            hash: session::bearer_key(new.token()).name().into(),
            expires_at: seconds(new.expires_at),
            no_code: options.no_code,
            sites: options.sites.clone(),
            last_used: None,
            last_address: None,
        })
    }

    /// Which of the account's tokens it is.
    pub fn label(&self) -> &str {
        &self.label
    }

    /// When it ends.
    pub fn expires_at(&self) -> Timestamp {
        from_seconds(self.expires_at)
    }

    /// Whether it passes [although its account needs a second factor](TokenOptions::with_no_code).
    pub fn needs_no_code(&self) -> bool {
        self.no_code
    }

    /// The only [sites](TokenOptions::with_sites) that it passes. With none, it passes everywhere.
    pub fn sites(&self) -> &[String] {
        &self.sites
    }

    /// Its first use in the last hour in which it was used.
    pub fn last_used(&self) -> Option<Timestamp> {
        self.last_used.map(from_seconds)
    }

    /// The address of that use, if it was known.
    pub fn last_address(&self) -> Option<IpAddr> {
        self.last_address
    }

    pub(crate) fn was_used_in_hour_of(&self, now: Timestamp) -> bool {
        self.last_used
            .is_some_and(|last| last / 3600 >= seconds(now) / 3600)
    }

    pub(crate) fn set_last_use(&mut self, now: Timestamp, address: Option<IpAddr>) {
        (self.last_used, self.last_address) = (Some(seconds(now)), address);
    }

    /// For the history.
    pub(crate) fn shown(&self) -> Value {
        json!({ "label": self.label, "expires_at": self.expires_at, "no_code": self.no_code, "sites": self.sites })
    }

    pub(crate) fn refusal(&self, reason: Reason, owner: &Name, fault: &str) -> Error {
        Error::unauthorized(
            reason,
            format!("the token {:?} of {owner:?} {fault}", self.label),
        )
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
    sites: Vec<String>,
}

impl TokenOptions {
    /// A token that lasts for `lifetime`.
    pub fn new(lifetime: Duration) -> Self {
        Self {
            lifetime,
            no_code: false,
            sites: Vec::new(),
        }
    }

    /// Lets the token pass although its account [needs a second factor](crate::Config::with_totp_required_for).
    pub fn with_no_code(self, no_code: bool) -> Self {
        Self { no_code, ..self }
    }

    /// Lets the token pass only where a request [is for one of these sites](crate::Bearer::with_site). By default it passes everywhere.
    pub fn with_sites(self, sites: Vec<String>) -> Self {
        Self { sites, ..self }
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
    for (
        at,
        Token {
            label, hash, sites, ..
        },
    ) in tokens.iter().enumerate()
    {
        let digest = Encoding::Base64.decode(hash.expose());
        let fault = if name::normalise("label", label)? != *label {
            "is not in Unicode NFC"
        } else if tokens[..at].iter().any(|other| other.label == *label) {
            "is taken by another token of the account"
        } else if !digest.is_ok_and(|digest| digest.len() == 32) {
            "has a hash that is not SHA-256 in base64"
        } else if sites.len() > MAX_SITES {
            "has more than 50 sites"
        } else if sites
            .iter()
            .any(|site| name::normalise("site", site).is_err())
        {
            "has a site whose name is empty, too long or not one line"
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
    pub(crate) fn new(prefix: &str, now: Timestamp, lifetime: Duration) -> Result<Self, Error> {
        if !(1..=u32::MAX.into()).contains(&lifetime.as_secs()) {
            return Err(Error::malformed(
                "the lifetime must be from one second to 136 years",
            ));
        }
        Ok(Self {
            token: SecretString::concat(&[prefix, random().expose()]),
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
    SecretBytes::from(nonce::bytes(&mut SystemRng, RANDOM_LEN / 2)).to_hex()
}
