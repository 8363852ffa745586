use auth_hash::Algorithm;
use serde::Deserialize;

use crate::{Error, record::COSTS};

/// A server's settings. It deserializes from `cost`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(try_from = "Options")]
pub struct Params(pub(crate) Options);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Options {
    #[serde(skip)]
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

impl TryFrom<Options> for Params {
    type Error = Error;

    fn try_from(options: Options) -> Result<Self, Error> {
        COSTS.check("the bcrypt cost", options.cost)?;
        Ok(Self(options))
    }
}

impl Params {
    /// Uses another digest than SHA-256 for sessions and signatures. Clients must be told beforehand.
    #[must_use]
    pub fn with_algorithm(self, algorithm: Algorithm) -> Self {
        Self(Options {
            algorithm,
            ..self.0
        })
    }

    /// Sets the bcrypt cost of new records, from 4 to 31 (default 10).
    pub fn with_cost(self, cost: u32) -> Result<Self, Error> {
        Options { cost, ..self.0 }.try_into()
    }
}
