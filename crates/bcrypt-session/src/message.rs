use alloc::string::{String, ToString};

use auth_hash::SecretString;
use serde::{Deserialize, Serialize};

use crate::{Error, Salt};

/// The digits of the `X-R1` and `X-R2` that we make: over 126 random bits.
pub(crate) const NONCE_LEN: usize = 38;

/// The server's first message of a registration.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Offer {
    pub(crate) salt: Salt,
}

impl Offer {
    /// From the field as it was received.
    pub fn new(salt: Salt) -> Self {
        Self { salt }
    }

    /// The salt to hash the password with.
    pub fn salt(&self) -> Salt {
        self.salt
    }
}

/// The client's answer to an [`Offer`]. It is as good as the password.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Enrollment {
    pub(crate) hash: SecretString,
}

impl Enrollment {
    /// From the field as it was received.
    pub fn new(hash: impl Into<SecretString>) -> Self {
        Self { hash: hash.into() }
    }

    /// The bcrypt string.
    pub fn hash(&self) -> &str {
        self.hash.expose()
    }
}

/// The client's first message of a login: `GET /auth/{id}`.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Hello {
    pub(crate) id: String,
    #[serde(rename = "X-R1")]
    pub(crate) r1: String,
}

impl Hello {
    /// From the name, percent-decoded, and the header as it was received.
    pub fn new(id: impl Into<String>, r1: impl Into<String>) -> Self {
        Self {
            id: id.into(),
            r1: r1.into(),
        }
    }

    /// The user's name.
    pub fn id(&self) -> &str {
        &self.id
    }

    /// `X-R1`.
    pub fn r1(&self) -> &str {
        &self.r1
    }
}

/// The server's answer to a [`Hello`].
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Challenge {
    #[serde(rename = "X-R2")]
    pub(crate) r2: String,
    #[serde(rename = "X-Salt")]
    pub(crate) salt: Salt,
    #[serde(rename = "X-Session")]
    pub(crate) session: String,
}

impl Challenge {
    /// From the headers as they were received.
    pub fn new(r2: impl Into<String>, salt: Salt, session: impl Into<String>) -> Self {
        Self {
            r2: r2.into(),
            salt,
            session: session.into(),
        }
    }

    /// `X-R2`.
    pub fn r2(&self) -> &str {
        &self.r2
    }

    /// `X-Salt`.
    pub fn salt(&self) -> Salt {
        self.salt
    }

    /// `X-Session`.
    pub fn session(&self) -> &str {
        &self.session
    }
}

/// The headers that sign a request. The first signed request is the login.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[must_use = "send these headers with the request"]
pub struct Proof {
    #[serde(rename = "X-Session")]
    pub(crate) session: String,
    #[serde(rename = "X-Auth")]
    pub(crate) auth: SecretString,
    #[serde(rename = "X-Counter", default, skip_serializing_if = "Option::is_none")]
    pub(crate) counter: Option<String>,
    #[serde(
        rename = "X-Signed-Headers",
        default,
        skip_serializing_if = "Option::is_none"
    )]
    pub(crate) signed_headers: Option<String>,
}

impl Proof {
    /// From `X-Session` and `X-Auth` as they were received.
    pub fn new(session: impl Into<String>, auth: impl Into<SecretString>) -> Self {
        Self {
            session: session.into(),
            auth: auth.into(),
            counter: None,
            signed_headers: None,
        }
    }

    /// Adds `X-Counter`.
    pub fn with_counter(self, counter: impl Into<String>) -> Self {
        Self {
            counter: Some(counter.into()),
            ..self
        }
    }

    /// Adds `X-Signed-Headers`.
    pub fn with_signed_headers(self, names: impl Into<String>) -> Self {
        Self {
            signed_headers: Some(names.into()),
            ..self
        }
    }

    /// `X-Session`, by which a server finds the attempt or the session.
    pub fn session(&self) -> &str {
        &self.session
    }

    /// `X-Auth`.
    pub fn auth(&self) -> &str {
        self.auth.expose()
    }

    /// The names and values to add to the request.
    pub fn headers(&self) -> impl Iterator<Item = (&'static str, &str)> {
        let headers = [
            ("X-Session", Some(self.session())),
            ("X-Auth", Some(self.auth())),
            ("X-Counter", self.counter.as_deref()),
            ("X-Signed-Headers", self.signed_headers.as_deref()),
        ];
        headers
            .into_iter()
            .filter_map(|(name, value)| Some((name, value?)))
    }

    pub(crate) fn parse_counter(&self) -> Result<u64, Error> {
        let text = self.counter.as_deref().unwrap_or("0");
        let counter = text
            .parse()
            .ok()
            .filter(|counter: &u64| counter.to_string() == text);
        counter.ok_or(Error::Malformed(
            "X-Counter is not a decimal number below 2^64 without leading zeros",
        ))
    }
}
