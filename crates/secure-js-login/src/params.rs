use auth_hash::{Algorithm, Bounds};
use serde::{Deserialize, Serialize};

use crate::Error;

/// What a server or a record may ask for: the clients' default ceilings, with no floors.
pub(crate) const ITERATIONS: Bounds = Bounds::ITERATIONS.without_floor();
pub(crate) const LENGTH: Bounds = Bounds::new(1, 128);
/// Characters in a salt, a challenge or a `cnonce`.
pub(crate) const TEXT_LEN: Bounds = Bounds::new(1, 1024);

/// A server's settings. `iterations1` and `length` apply to new records; each record keeps its own.
///
/// ```
/// let params = secure_js_login::Params::default().with_iterations1(600_000)?;
/// let server = secure_js_login::Server::new(params);
/// # Ok::<(), secure_js_login::Error>(())
/// ```
///
/// Its `serde` form is a map whose optional keys are named like the setters, such as `iterations1`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "Options", into = "Options")]
#[must_use = "a setter returns the changed settings, and leaves the original as it was"]
pub struct Params(pub(crate) Options);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Options {
    pub(crate) algorithm: Algorithm,
    pub(crate) iterations1: u32,
    pub(crate) iterations2: u32,
    pub(crate) length: u32,
    pub(crate) salt_length: u32,
    pub(crate) challenge_length: u32,
    pub(crate) cnonce_length: u32,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            algorithm: Algorithm::SHA1,
            iterations1: 24_000,
            iterations2: 24_000,
            length: 32,
            salt_length: 12,
            challenge_length: 24,
            cnonce_length: 24,
        }
    }
}

impl From<Params> for Options {
    fn from(params: Params) -> Self {
        params.0
    }
}

impl TryFrom<Options> for Params {
    type Error = Error;

    fn try_from(options: Options) -> Result<Self, Error> {
        ITERATIONS.check("iterations1", options.iterations1)?;
        ITERATIONS.check("iterations2", options.iterations2)?;
        LENGTH.check("length", options.length)?;
        TEXT_LEN.check("salt_length", options.salt_length)?;
        TEXT_LEN.check("challenge_length", options.challenge_length)?;
        TEXT_LEN.check("cnonce_length", options.cnonce_length)?;
        Ok(Self(options))
    }
}

impl Params {
    /// Uses another digest than SHA-1. Clients must be told beforehand.
    pub fn with_algorithm(self, algorithm: Algorithm) -> Self {
        Self(Options {
            algorithm,
            ..self.0
        })
    }

    /// The digest.
    pub fn algorithm(&self) -> Algorithm {
        self.0.algorithm
    }

    /// Sets the iterations for the password and the checksum (default 24,000).
    ///
    /// # Errors
    ///
    /// [`Error::Cost`] unless it is from 1 to 10,000,000.
    pub fn with_iterations1(self, iterations1: u32) -> Result<Self, Error> {
        Options {
            iterations1,
            ..self.0
        }
        .try_into()
    }

    /// Sets the iterations for the answer to a challenge (default 24,000).
    ///
    /// # Errors
    ///
    /// [`Error::Cost`] unless it is from 1 to 10,000,000.
    pub fn with_iterations2(self, iterations2: u32) -> Result<Self, Error> {
        Options {
            iterations2,
            ..self.0
        }
        .try_into()
    }

    /// Sets the bytes of each PBKDF2 output (default 32).
    ///
    /// # Errors
    ///
    /// [`Error::Cost`] unless it is from 1 to 128.
    pub fn with_length(self, length: u32) -> Result<Self, Error> {
        Options { length, ..self.0 }.try_into()
    }

    /// Sets the characters of a salt (default 12).
    ///
    /// # Errors
    ///
    /// [`Error::Cost`] unless it is from 1 to 1024.
    pub fn with_salt_length(self, salt_length: u32) -> Result<Self, Error> {
        Options {
            salt_length,
            ..self.0
        }
        .try_into()
    }

    /// Sets the characters of a challenge (default 24).
    ///
    /// # Errors
    ///
    /// [`Error::Cost`] unless it is from 1 to 1024.
    pub fn with_challenge_length(self, challenge_length: u32) -> Result<Self, Error> {
        Options {
            challenge_length,
            ..self.0
        }
        .try_into()
    }

    /// Sets the characters of a client's nonce (default 24).
    ///
    /// # Errors
    ///
    /// [`Error::Cost`] unless it is from 1 to 1024.
    pub fn with_cnonce_length(self, cnonce_length: u32) -> Result<Self, Error> {
        Options {
            cnonce_length,
            ..self.0
        }
        .try_into()
    }
}

pub(crate) fn is_short_text(text: &str) -> bool {
    (1..=TEXT_LEN.ceiling() as usize).contains(&text.len())
}
