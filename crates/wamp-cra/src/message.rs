use alloc::string::String;

use auth_hash::SecretString;
use serde::{Deserialize, Serialize};

use crate::{Error, Salting, claims};

/// The server's first message of a registration. WAMP has none; it is for your own transport.
pub type Offer = Salting;

/// The client's answer to an [`Offer`]: the derived key. It is as good as the password.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Enrollment {
    key: SecretString,
}

impl Enrollment {
    /// From the field as it was received.
    pub fn new(key: impl Into<SecretString>) -> Self {
        Self { key: key.into() }
    }

    /// The key's base64 text.
    pub fn key(&self) -> &str {
        self.key.expose()
    }
}

/// The server's first message of a login: the details of a CHALLENGE.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Challenge {
    challenge: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    salt: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    iterations: Option<u32>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    keylen: Option<u32>,
}

impl Challenge {
    /// From the text to sign, exactly as it was received.
    pub fn new(text: impl Into<String>, salting: Option<&Salting>) -> Self {
        Self {
            challenge: text.into(),
            salt: salting.map(|salting| salting.salt.clone()),
            iterations: salting.map(Salting::iterations),
            keylen: salting.map(Salting::keylen),
        }
    }

    /// The text to sign. [`Claims`](crate::Claims) parses it.
    pub fn text(&self) -> &str {
        &self.challenge
    }

    /// How to derive the key, unless the secret is used as it is.
    pub fn salting(&self) -> Option<Salting> {
        Salting::from_fields(self.salt.as_deref(), self.iterations, self.keylen)
    }

    /// Checks that this is not the challenge of a Countersign HTTP login. A false router could fetch
    /// one from the HTTP server, pass it on as its own, and log in there with the signature.
    ///
    /// # Errors
    ///
    /// [`Error::Unsafe`] if it is.
    pub fn refuse_relayed(&self) -> Result<(), Error> {
        claims::refuse_relayed(&self.challenge)
    }
}

/// The client's answer to a [`Challenge`].
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Proof {
    signature: SecretString,
}

impl Proof {
    /// From the signature as it was received, from a client or from a third party.
    pub fn new(signature: impl Into<SecretString>) -> Self {
        Self {
            signature: signature.into(),
        }
    }

    /// The signature, in base64.
    pub fn signature(&self) -> &str {
        self.signature.expose()
    }
}
