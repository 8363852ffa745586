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

impl Offer {
    /// From the fields as they were received.
    pub fn new(iterations1: u32, length: u32, salt_length: u32) -> Self {
        Self {
            iterations1,
            length,
            salt_length,
        }
    }

    /// The PBKDF2 iterations for the password.
    pub fn iterations1(&self) -> u32 {
        self.iterations1
    }

    /// The bytes of PBKDF2 output.
    pub fn length(&self) -> u32 {
        self.length
    }

    /// The characters of the salt that the client chooses.
    pub fn salt_length(&self) -> u32 {
        self.salt_length
    }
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
    /// From the fields as they were received.
    pub fn new(
        init_pbkdf2_salt: impl Into<String>,
        server_challenge: impl Into<String>,
        iterations1: u32,
        iterations2: u32,
        length: u32,
        cnonce_length: u32,
    ) -> Self {
        Self {
            init_pbkdf2_salt: init_pbkdf2_salt.into(),
            server_challenge: server_challenge.into(),
            iterations1,
            iterations2,
            length,
            cnonce_length,
        }
    }

    /// The user's salt.
    pub fn init_pbkdf2_salt(&self) -> &str {
        &self.init_pbkdf2_salt
    }

    /// The random text of this login.
    pub fn server_challenge(&self) -> &str {
        &self.server_challenge
    }

    /// The PBKDF2 iterations for the password.
    pub fn iterations1(&self) -> u32 {
        self.iterations1
    }

    /// The PBKDF2 iterations for the answer.
    pub fn iterations2(&self) -> u32 {
        self.iterations2
    }

    /// The bytes of each PBKDF2 output.
    pub fn length(&self) -> u32 {
        self.length
    }

    /// The hex digits of the nonce that the client chooses.
    pub fn cnonce_length(&self) -> u32 {
        self.cnonce_length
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
