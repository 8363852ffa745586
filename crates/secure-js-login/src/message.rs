use alloc::string::String;

use auth_hash::SecretString;
use serde::{Deserialize, Serialize};

/// The server's first message of a registration.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Offer {
    pub(crate) iterations1: u32,
    pub(crate) length: u32,
    pub(crate) salt_length: u32,
}

/// The client's answer to an [`Offer`]. It is as good as the password.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Enrollment {
    pub(crate) init_pbkdf2_salt: String,
    pub(crate) pbkdf2_hash: SecretString,
}

impl Enrollment {
    /// From the fields as they were received.
    pub fn new(init_pbkdf2_salt: impl Into<String>, pbkdf2_hash: impl Into<SecretString>) -> Self {
        Self {
            init_pbkdf2_salt: init_pbkdf2_salt.into(),
            pbkdf2_hash: pbkdf2_hash.into(),
        }
    }

    /// The salt that the client chose.
    pub fn init_pbkdf2_salt(&self) -> &str {
        &self.init_pbkdf2_salt
    }

    /// The key derived from the password, in hex.
    pub fn pbkdf2_hash(&self) -> &str {
        self.pbkdf2_hash.expose()
    }
}

/// The server's first message of a login.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Challenge {
    pub(crate) init_pbkdf2_salt: String,
    pub(crate) server_challenge: String,
    pub(crate) iterations1: u32,
    pub(crate) iterations2: u32,
    pub(crate) length: u32,
    pub(crate) cnonce_length: u32,
}

impl Challenge {
    /// The user's salt.
    pub fn init_pbkdf2_salt(&self) -> &str {
        &self.init_pbkdf2_salt
    }

    /// The random text of this login.
    pub fn server_challenge(&self) -> &str {
        &self.server_challenge
    }
}

/// The client's answer to a [`Challenge`]: `hash$second$cnonce`.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Proof {
    pub(crate) proof: SecretString,
}

impl Proof {
    /// From the text as it was received.
    pub fn new(proof: impl Into<SecretString>) -> Self {
        Self {
            proof: proof.into(),
        }
    }

    /// The text to send.
    pub fn as_str(&self) -> &str {
        self.proof.expose()
    }
}
