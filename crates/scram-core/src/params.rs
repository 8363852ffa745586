use alloc::string::String;

use auth_hash::{Algorithm, Bounds};
use serde::{Deserialize, Serialize};

use crate::{Error, mechanism};

/// What a server or a record may ask for: the clients' default ceiling, with no floor.
pub(crate) const ITERATIONS: Bounds = Bounds::ITERATIONS.without_floor();
const SALT_LEN: Bounds = Bounds::new(1, 1024);

/// A server's settings. The iterations and the salt's length apply to new records; each record keeps
/// its own.
///
/// ```
/// // npm's `pg` and Rust's `postgres-protocol` refuse more iterations than this.
/// let params = scram_core::Params::default().with_iterations(100_000)?;
/// assert_eq!(params.mechanism(), "SCRAM-SHA-256");
/// # Ok::<(), scram_core::Error>(())
/// ```
///
/// Its `serde` form is a map with the optional keys `algorithm`, `iterations` and `salt_length`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "Options", into = "Options")]
#[must_use = "a setter returns the changed settings, and leaves the original as it was"]
pub struct Params(pub(crate) Options);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Options {
    pub(crate) algorithm: Algorithm,
    pub(crate) iterations: u32,
    pub(crate) salt_length: usize,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            algorithm: Algorithm::SHA256,
            iterations: 600_000,
            salt_length: 16,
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
        check_salt_len(options.salt_length)?;
        Ok(Self(options))
    }
}

impl Params {
    /// Uses another digest than SHA-256. The [mechanism](Self::mechanism) tells clients of it.
    pub fn with_algorithm(self, algorithm: Algorithm) -> Self {
        Self(Options {
            algorithm,
            ..self.0
        })
    }

    /// The PBKDF2 iterations of new records.
    pub fn iterations(&self) -> u32 {
        self.0.iterations
    }

    /// Sets the PBKDF2 iterations of new records (default 600,000).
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

    /// Sets the bytes in the salt of new records (default 16).
    ///
    /// # Errors
    ///
    /// [`Error::Cost`] unless it is from 1 to 1024.
    pub fn with_salt_length(self, salt_length: usize) -> Result<Self, Error> {
        Options {
            salt_length,
            ..self.0
        }
        .try_into()
    }

    /// The digest.
    pub fn algorithm(&self) -> Algorithm {
        self.0.algorithm
    }

    /// SASL's name for SCRAM with this digest, such as `SCRAM-SHA-256`. See also [`Mechanism`](crate::Mechanism).
    pub fn mechanism(&self) -> String {
        mechanism::name(self.0.algorithm)
    }
}

pub(crate) fn check_salt_len(len: usize) -> Result<(), Error> {
    SALT_LEN.check("the salt's length", len.try_into().unwrap_or(u32::MAX))?;
    Ok(())
}
