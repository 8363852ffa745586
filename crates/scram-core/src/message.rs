use alloc::{string::String, vec::Vec};

use auth_hash::{SecretString, encoding::Encoding};
use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

use crate::{prepare::Prep, syntax};

/// How a password is hashed: the server's first message of a registration. SCRAM has no registration,
/// so this is for your own transport. Its `serde` form has the salt in base64.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Offer {
    #[serde(serialize_with = "to_base64", deserialize_with = "from_base64")]
    salt: Vec<u8>,
    iterations: u32,
}

fn to_base64<S: Serializer>(bytes: &[u8], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_str(&Encoding::Base64.encode(bytes))
}

fn from_base64<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<u8>, D::Error> {
    Encoding::Base64
        .decode(&String::deserialize(deserializer)?)
        .map_err(de::Error::custom)
}

impl Offer {
    /// From the salt's bytes and the PBKDF2 iterations.
    pub fn new(salt: impl Into<Vec<u8>>, iterations: u32) -> Self {
        Self {
            salt: salt.into(),
            iterations,
        }
    }

    /// The salt's bytes.
    pub fn salt(&self) -> &[u8] {
        &self.salt
    }

    /// The PBKDF2 iterations.
    pub fn iterations(&self) -> u32 {
        self.iterations
    }
}

/// The client's answer to an [`Offer`]. Together with one recorded login it is as good as the password.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Enrollment {
    stored_key: SecretString,
    server_key: SecretString,
}

impl Enrollment {
    /// From the two keys in base64.
    pub fn new(stored_key: impl Into<SecretString>, server_key: impl Into<SecretString>) -> Self {
        Self {
            stored_key: stored_key.into(),
            server_key: server_key.into(),
        }
    }

    /// The key that checks the client's proofs, in base64.
    pub fn stored_key(&self) -> &str {
        self.stored_key.expose()
    }

    /// The key with which the server proves itself, in base64.
    pub fn server_key(&self) -> &str {
        self.server_key.expose()
    }
}

/// The server's answer to a [`Hello`](crate::Hello): the RFC's server-first.
///
/// Its `serde` form has the text in `message`, and `"prep": "none"` if the record was made
/// [without SASLprep](crate::Record::from_pbkdf2). The text alone cannot say that.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Challenge {
    message: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) prep: Option<Prep>,
}

impl Challenge {
    /// From the text as it was received.
    pub fn new(text: impl Into<String>) -> Self {
        Self {
            message: text.into(),
            prep: None,
        }
    }

    /// The text to send.
    pub fn as_str(&self) -> &str {
        &self.message
    }
}

/// The client's answer to a [`Challenge`]: the RFC's client-final. Its `serde` form has the text in
/// `message`.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Proof {
    message: SecretString,
}

impl Proof {
    /// From the text as it was received.
    pub fn new(text: impl Into<SecretString>) -> Self {
        Self {
            message: text.into(),
        }
    }

    /// The text to send.
    pub fn as_str(&self) -> &str {
        self.message.expose()
    }

    /// The value of the extension `name`. It is the client's own only if the proof passes.
    pub fn extension(&self, name: char) -> Option<&str> {
        let (signed, _) = self.as_str().rsplit_once(',')?;
        signed
            .split(',')
            .skip(2)
            .find_map(|text| syntax::value(text, name))
    }
}

/// The server's answer to a [`Proof`], with its own proof or an error: the RFC's server-final. Its
/// `serde` form has the text in `message`.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[must_use = "send it to the client, whose login does not end without it"]
pub struct Confirmation {
    message: SecretString,
}

impl Confirmation {
    /// From the text as it was received.
    pub fn new(text: impl Into<SecretString>) -> Self {
        Self {
            message: text.into(),
        }
    }

    /// The text to send.
    pub fn as_str(&self) -> &str {
        self.message.expose()
    }
}
