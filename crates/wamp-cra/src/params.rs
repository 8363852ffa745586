use alloc::string::String;
use core::time::Duration;

use auth_hash::Bounds;
use serde::{Deserialize, Serialize};

use crate::Error;

/// What a server or a record may ask for: the clients' default ceilings, with no floors.
pub(crate) const ITERATIONS: Bounds = Bounds::ITERATIONS.without_floor();
pub(crate) const KEYLEN: Bounds = Bounds::new(1, 128);

/// A server's settings.
///
/// Its `serde` form is a map with the optional keys `iterations`, `keylen`, `authprovider` and
/// `timeout_seconds`.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "Options", into = "Options")]
#[must_use = "a setter returns the changed settings, and leaves the original as it was"]
pub struct Params(pub(crate) Options);

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Options {
    pub(crate) iterations: u32,
    pub(crate) keylen: u32,
    pub(crate) authprovider: String,
    #[serde(rename = "timeout_seconds", with = "seconds")]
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

impl From<Params> for Options {
    fn from(params: Params) -> Self {
        params.0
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
    ///
    /// # Errors
    ///
    /// [`Error::Cost`] unless it is from 1 to 10,000,000.
    pub fn with_iterations(self, iterations: u32) -> Result<Self, Error> {
        Options {
            iterations,
            ..self.0
        }
        .try_into()
    }

    /// Sets the key length of new records, in bytes (default 32).
    ///
    /// # Errors
    ///
    /// [`Error::Cost`] unless it is from 1 to 128.
    pub fn with_keylen(self, keylen: u32) -> Result<Self, Error> {
        Options { keylen, ..self.0 }.try_into()
    }

    /// Sets the `authprovider` that challenges name (default `countersign`).
    pub fn with_authprovider(self, authprovider: impl Into<String>) -> Self {
        Self(Options {
            authprovider: authprovider.into(),
            ..self.0
        })
    }

    /// Sets how long a client has to answer (default 60 seconds).
    pub fn with_timeout(self, timeout: Duration) -> Self {
        Self(Options { timeout, ..self.0 })
    }

    /// The `authprovider` that challenges name.
    pub fn authprovider(&self) -> &str {
        &self.0.authprovider
    }

    /// How long a client has to answer.
    pub fn timeout(&self) -> Duration {
        self.0.timeout
    }
}

/// A duration as a number of seconds, which may have a fraction.
mod seconds {
    use core::time::Duration;

    use serde::{Deserialize, Deserializer, Serializer, de::Error};

    pub(super) fn serialize<S: Serializer>(
        time: &Duration,
        serializer: S,
    ) -> Result<S::Ok, S::Error> {
        serializer.serialize_f64(time.as_secs_f64())
    }

    pub(super) fn deserialize<'de, D: Deserializer<'de>>(
        deserializer: D,
    ) -> Result<Duration, D::Error> {
        match f64::deserialize(deserializer)? {
            // `Duration::MAX` rounds up to a number that is just too large.
            seconds @ 0.0.. => Ok(Duration::try_from_secs_f64(seconds).unwrap_or(Duration::MAX)),
            _ => Err(D::Error::custom("the timeout is not a number of seconds")),
        }
    }
}
