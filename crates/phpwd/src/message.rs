use alloc::string::String;

use auth_hash::SecretString;
use serde::{Deserialize, Serialize};

/// The server's first message of a registration: the original's initial data.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Offer {
    pub(crate) min_index: u32,
    pub(crate) max_index: u32,
    pub(crate) update_index: u32,
    pub(crate) min_decrement: u32,
    pub(crate) salt: String,
}

impl Offer {
    /// From the fields as they were received. `salt` is encoded.
    pub fn new(
        min_index: u32,
        update_index: u32,
        max_index: u32,
        min_decrement: u32,
        salt: impl Into<String>,
    ) -> Self {
        Self {
            min_index,
            max_index,
            update_index,
            min_decrement,
            salt: salt.into(),
        }
    }

    /// `minIndex`: every token must have a higher index.
    pub fn min_index(&self) -> u32 {
        self.min_index
    }

    /// `updateIndex`: at or below it, the server offers a new chain.
    pub fn update_index(&self) -> u32 {
        self.update_index
    }

    /// `maxIndex`: the index of the token to answer with.
    pub fn max_index(&self) -> u32 {
        self.max_index
    }

    /// `minDecrement`: how far each login must go down the chain.
    pub fn min_decrement(&self) -> u32 {
        self.min_decrement
    }

    /// The encoded salt of the new chain.
    pub fn salt(&self) -> &str {
        &self.salt
    }
}

/// The client's answer to an [`Offer`]: an initial token.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Enrollment {
    pub(crate) token: SecretString,
}

impl Enrollment {
    /// From a token in either format, as it was received.
    pub fn new(token: impl Into<SecretString>) -> Self {
        Self {
            token: token.into(),
        }
    }

    /// The token.
    pub fn token(&self) -> &str {
        self.token.expose()
    }
}

/// The server's first message of a login: the original's auth data.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Challenge {
    pub(crate) index: u32,
    pub(crate) salt: String,
    pub(crate) min_index: u32,
    pub(crate) max_index: u32,
    pub(crate) min_decrement: u32,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) salt_update: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) index_update: Option<u32>,
}

impl Challenge {
    /// From the fields as they were received. `salt` is encoded.
    pub fn new(
        index: u32,
        salt: impl Into<String>,
        min_index: u32,
        max_index: u32,
        min_decrement: u32,
    ) -> Self {
        Self {
            index,
            salt: salt.into(),
            min_index,
            max_index,
            min_decrement,
            salt_update: None,
            index_update: None,
        }
    }

    /// Adds `saltUpdate` and `indexUpdate`, which offer a new chain.
    #[must_use]
    pub fn with_update(self, salt: impl Into<String>, index: u32) -> Self {
        Self {
            salt_update: Some(salt.into()),
            index_update: Some(index),
            ..self
        }
    }

    /// The index of the stored token.
    pub fn index(&self) -> u32 {
        self.index
    }

    /// The encoded salt of the current chain.
    pub fn salt(&self) -> &str {
        &self.salt
    }

    /// The encoded salt of a new chain, once the current one runs low.
    pub fn salt_update(&self) -> Option<&str> {
        self.salt_update.as_deref()
    }

    /// The index at which that new chain starts.
    pub fn index_update(&self) -> Option<u32> {
        self.index_update
    }

    /// `minIndex`: every token must have a higher index.
    pub fn min_index(&self) -> u32 {
        self.min_index
    }

    /// `maxIndex`: the index at which a chain starts.
    pub fn max_index(&self) -> u32 {
        self.max_index
    }

    /// `minDecrement`: how far this login must go down the chain.
    pub fn min_decrement(&self) -> u32 {
        self.min_decrement
    }
}

/// The client's answer to a [`Challenge`].
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Proof {
    pub(crate) token: SecretString,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) token_update: Option<SecretString>,
}

impl Proof {
    /// From a token in either format, as it was received.
    pub fn new(token: impl Into<SecretString>) -> Self {
        Self {
            token: token.into(),
            token_update: None,
        }
    }

    /// Adds the initial token of a new chain.
    #[must_use]
    pub fn with_token_update(self, token: impl Into<SecretString>) -> Self {
        Self {
            token_update: Some(token.into()),
            ..self
        }
    }

    /// What proves this login.
    pub fn token(&self) -> &str {
        self.token.expose()
    }

    /// The initial token of a new chain, if there is one.
    pub fn token_update(&self) -> Option<&str> {
        self.token_update.as_ref().map(SecretString::expose)
    }
}
