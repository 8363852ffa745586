use alloc::string::String;
use core::time::Duration;

use auth_hash::Bounds;
use serde::Deserialize;

use crate::Error;

/// What a server or a record may ask for: the clients' default ceilings, with no floors.
pub(crate) const ITERATIONS: Bounds = Bounds::ITERATIONS.without_floor();
pub(crate) const KEYLEN: Bounds = Bounds::new(1, 128);

/// A server's settings. It deserializes from `iterations` and `keylen`, which apply to new records.
#[derive(Clone, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(try_from = "Options")]
pub struct Params(pub(crate) Options);

#[derive(Clone, Debug, PartialEq, Eq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Options {
    pub(crate) iterations: u32,
    pub(crate) keylen: u32,
    #[serde(skip)]
    pub(crate) authprovider: String,
    #[serde(skip)]
    pub(crate) timeout: Duration,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            iterations: 100_000,
            keylen: 32,
            authprovider: "countersign".into(),
            timeout: Duration::from_secs(60),
        }
    }
}

impl TryFrom<Options> for Params {
    type Error = Error;

    fn try_from(options: Options) -> Result<Self, Error> {
        ITERATIONS.check("iterations", options.iterations)?;
        KEYLEN.check("keylen", options.keylen)?;
        Ok(Self(options))
    }
}

impl Params {
    /// Sets the PBKDF2 iterations of new records (default 100,000).
    pub fn with_iterations(self, iterations: u32) -> Result<Self, Error> {
        Options {
            iterations,
            ..self.0
        }
        .try_into()
    }

    /// Sets the key length of new records, in bytes (default 32).
    pub fn with_keylen(self, keylen: u32) -> Result<Self, Error> {
        Options { keylen, ..self.0 }.try_into()
    }

    /// Sets the `authprovider` that challenges name (default `countersign`).
    #[must_use]
    pub fn with_authprovider(self, authprovider: impl Into<String>) -> Self {
        Self(Options {
            authprovider: authprovider.into(),
            ..self.0
        })
    }

    /// Sets how long a client has to answer (default 60 seconds).
    #[must_use]
    pub fn with_timeout(self, timeout: Duration) -> Self {
        Self(Options { timeout, ..self.0 })
    }
}
