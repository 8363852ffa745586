use alloc::string::String;

use auth_hash::{SecretString, encoding::is_hex};
use serde::{Deserialize, Serialize};

use crate::{Error, message::check_nonces};

/// What the server stores for a user. It changes with every login.
///
/// A record always has a passkey. The original allows one without, and gives that account to whoever
/// logs in first.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "Unchecked")]
#[must_use = "store the new record in place of the old one, or the same proof passes again"]
pub struct Record {
    pub(crate) nonce: String,
    pub(crate) nextnonce: String,
    pub(crate) passkey: SecretString,
}

#[derive(Deserialize)]
struct Unchecked {
    nonce: String,
    nextnonce: String,
    passkey: SecretString,
}

impl TryFrom<Unchecked> for Record {
    type Error = Error;

    fn try_from(fields: Unchecked) -> Result<Self, Error> {
        Self::new(fields.nonce, fields.nextnonce, fields.passkey)
    }
}

impl Record {
    /// From the columns of an existing user table. The nonces may be any two different texts.
    ///
    /// # Errors
    ///
    /// [`Error::Record`] if a nonce is empty, both are equal, or the passkey is not lower-case hex.
    pub fn new(
        nonce: impl Into<String>,
        nextnonce: impl Into<String>,
        passkey: impl Into<SecretString>,
    ) -> Result<Self, Error> {
        let record = Self {
            nonce: nonce.into(),
            nextnonce: nextnonce.into(),
            passkey: passkey.into(),
        };
        check_nonces(&record.nonce, &record.nextnonce).map_err(Error::Record)?;
        match record.passkey() {
            "" => Err(Error::Record("the passkey is empty")),
            passkey if !is_hex(passkey, passkey.len()) => {
                Err(Error::Record("the passkey is not lower-case hex"))
            }
            _ => Ok(record),
        }
    }

    /// The nonce of the coming login.
    pub fn nonce(&self) -> &str {
        &self.nonce
    }

    /// The nonce of the login after it.
    pub fn nextnonce(&self) -> &str {
        &self.nextnonce
    }

    /// The digest of the expected response.
    pub fn passkey(&self) -> &str {
        self.passkey.expose()
    }
}
