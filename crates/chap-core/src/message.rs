use alloc::string::String;

use auth_hash::SecretString;
use serde::{Deserialize, Serialize};

/// The server's first message of a registration, which has the form of a [`Challenge`].
pub type Offer = Challenge;

/// The client's answer to an [`Offer`], which has the form of a [`Proof`].
pub type Enrollment = Proof;

/// The server's first message of a login.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Challenge {
    pub(crate) nonce: String,
    pub(crate) nextnonce: String,
}

impl Challenge {
    /// From the fields as they were received.
    pub fn new(nonce: impl Into<String>, nextnonce: impl Into<String>) -> Self {
        Self {
            nonce: nonce.into(),
            nextnonce: nextnonce.into(),
        }
    }

    /// The nonce of this login.
    pub fn nonce(&self) -> &str {
        &self.nonce
    }

    /// The nonce of the next login.
    pub fn nextnonce(&self) -> &str {
        &self.nextnonce
    }
}

/// The client's answer to a [`Challenge`].
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Proof {
    pub(crate) response: SecretString,
    pub(crate) cnonce: SecretString,
}

impl Proof {
    /// From the fields as they were received.
    pub fn new(response: impl Into<SecretString>, cnonce: impl Into<SecretString>) -> Self {
        Self {
            response: response.into(),
            cnonce: cnonce.into(),
        }
    }

    /// What proves this login.
    pub fn response(&self) -> &str {
        self.response.expose()
    }

    /// What the server will check the next login against.
    pub fn cnonce(&self) -> &str {
        self.cnonce.expose()
    }
}

/// With equal nonces, this login's response would also pass the next one.
pub(crate) fn check_nonces(nonce: &str, nextnonce: &str) -> Result<(), &'static str> {
    if nonce.is_empty() || nextnonce.is_empty() {
        Err("a nonce is empty")
    } else if nonce == nextnonce {
        Err("nonce and nextnonce are equal")
    } else {
        Ok(())
    }
}
