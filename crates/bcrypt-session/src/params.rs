use auth_hash::Algorithm;
use serde::{Deserialize, Serialize};

use crate::{Error, record::COSTS};

/// A server's settings.
///
/// Its `serde` form is a map with the optional keys `algorithm` and `cost`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "Options", into = "Options")]
#[must_use = "a setter returns the changed settings, and leaves the original as it was"]
pub struct Params(pub(crate) Options);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Options {
    pub(crate) algorithm: Algorithm,
    pub(crate) cost: u32,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            algorithm: Algorithm::SHA256,
            cost: 10,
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
        COSTS.check("the bcrypt cost", options.cost)?;
        Ok(Self(options))
    }
}

impl Params {
    /// Uses another digest than SHA-256 for sessions and signatures. Clients must be told beforehand.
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

    /// Sets the bcrypt cost of new records (default 10).
    ///
    /// # Errors
    ///
    /// [`Error::Cost`] unless it is from 4 to 31.
    pub fn with_cost(self, cost: u32) -> Result<Self, Error> {
        Options { cost, ..self.0 }.try_into()
    }
}
