use auth_hash::{Algorithm, Bounds, encoding::Encoding};
use serde::{Deserialize, Serialize};

use crate::{Error, Format, Token, format::MAX_SALT_SIZE};

/// A server's options. Each setter checks them against each other.
///
/// ```
/// let params = phpwd::Params::default().with_indexes(100_000, 150_000, 1_000_000)?;
/// let server = phpwd::Server::new(params);
/// # Ok::<(), phpwd::Error>(())
/// ```
///
/// Its `serde` form is a map with optional keys such as `min_index`. The original's spellings, such
/// as `minIndex`, are read too.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "Options", into = "Options")]
#[must_use = "a setter returns the changed settings, and leaves the original as it was"]
pub struct Params(pub(crate) Options);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Options {
    alg: Algorithm,
    encode: Encoding,
    #[serde(alias = "minIndex")]
    pub(crate) min_index: u32,
    #[serde(alias = "updateIndex")]
    pub(crate) update_index: u32,
    #[serde(alias = "maxIndex")]
    pub(crate) max_index: u32,
    #[serde(alias = "saltSize")]
    pub(crate) salt_size: usize,
    #[serde(alias = "minDecrement")]
    pub(crate) min_decrement: u32,
    #[serde(alias = "maxDecrement")]
    max_decrement: Option<u32>,
}

impl Default for Options {
    fn default() -> Self {
        let Format { alg, encode } = Format::default();
        Self {
            alg,
            encode,
            min_index: 20_000,
            update_index: 50_000,
            max_index: 200_000,
            salt_size: 32,
            min_decrement: 1,
            max_decrement: None,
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
        let Options {
            min_index,
            update_index,
            max_index,
            salt_size,
            min_decrement,
            max_decrement,
            ..
        } = options;
        let fault = if min_decrement == 0 {
            "minDecrement is zero"
        } else if max_decrement.is_some_and(|max| max < min_decrement) {
            "maxDecrement is below minDecrement"
        } else if !(1..=MAX_SALT_SIZE).contains(&salt_size) {
            "saltSize is not from 1 to 1024"
        } else if update_index > max_index {
            "updateIndex is above maxIndex"
        } else if u64::from(update_index) < u64::from(min_index) + 2 * u64::from(min_decrement) {
            // The chain would run out before a new salt is offered.
            "updateIndex is less than twice minDecrement above minIndex"
        } else {
            return Ok(Self(options));
        };
        Err(Error::Params(fault))
    }
}

impl Params {
    /// Sets `alg` and `encode`.
    pub fn with_format(self, Format { alg, encode }: Format) -> Self {
        Self(Options {
            alg,
            encode,
            ..self.0
        })
    }

    /// Sets `minIndex` (default 20,000), `updateIndex` (50,000) and `maxIndex` (200,000).
    ///
    /// # Errors
    ///
    /// [`Error::Params`] unless `update_index` is from `min_index + 2 * minDecrement` to `max_index`.
    pub fn with_indexes(
        self,
        min_index: u32,
        update_index: u32,
        max_index: u32,
    ) -> Result<Self, Error> {
        Options {
            min_index,
            update_index,
            max_index,
            ..self.0
        }
        .try_into()
    }

    /// Sets `saltSize`, in bytes (default 32).
    ///
    /// # Errors
    ///
    /// [`Error::Params`] unless it is from 1 to 1024.
    pub fn with_salt_size(self, salt_size: usize) -> Result<Self, Error> {
        Options {
            salt_size,
            ..self.0
        }
        .try_into()
    }

    /// Sets `minDecrement`, the fewest steps down the chain that a login takes (default 1).
    ///
    /// # Errors
    ///
    /// [`Error::Params`] if it is zero, above `maxDecrement`, or too large for the indexes.
    pub fn with_min_decrement(self, min_decrement: u32) -> Result<Self, Error> {
        Options {
            min_decrement,
            ..self.0
        }
        .try_into()
    }

    /// Sets `maxDecrement`, the most HMACs that one proof may cost the server (default: the larger
    /// of 1000 and `minDecrement`).
    ///
    /// # Errors
    ///
    /// [`Error::Params`] if it is below `minDecrement`.
    pub fn with_max_decrement(self, max_decrement: u32) -> Result<Self, Error> {
        Options {
            max_decrement: Some(max_decrement),
            ..self.0
        }
        .try_into()
    }

    /// These options with the digest, encoding and salt size of `token`. Use it to serve records that
    /// were made under different options.
    ///
    /// # Errors
    ///
    /// [`Error::Hash`] if the token's digest is neither built in nor the configured one, and
    /// [`Error::Params`] if its salt is too long.
    pub fn fitted_to(self, token: &Token) -> Result<Self, Error> {
        let alg = if token.alg == self.0.alg.name() {
            self.0.alg
        } else {
            Algorithm::find(Algorithm::BUILT_IN, &token.alg)?
        };
        self.with_format(Format::new(alg, token.encoding))
            .with_salt_size(token.salt.len())
    }

    /// The digest and the encoding, which clients must be told.
    pub fn format(&self) -> Format {
        Format::new(self.0.alg, self.0.encode)
    }

    pub(crate) fn decrements(&self) -> Bounds {
        let Options {
            min_decrement,
            max_decrement,
            ..
        } = self.0;
        Bounds::new(
            min_decrement,
            max_decrement.unwrap_or(min_decrement.max(1000)),
        )
    }

    /// Whether a record at `index` can serve another login.
    pub(crate) fn is_usable(&self, index: u32) -> bool {
        index.saturating_sub(self.0.min_decrement) > self.0.min_index
    }

    pub(crate) fn admit(&self, token: &Token) -> Result<(), &'static str> {
        let options = &self.0;
        if token.alg != options.alg.name() {
            Err("the token's alg is not the configured one")
        } else if token.encoding != options.encode {
            Err("the token's encoding is not the configured one")
        } else if token.index <= options.min_index {
            Err("the token's index is not above minIndex")
        } else if token.index > options.max_index {
            Err("the token's index is above maxIndex")
        } else if token.salt.len() != options.salt_size {
            Err("the token's salt does not have saltSize bytes")
        } else if token.hash.expose().len() != options.alg.output_len() {
            Err("the token's hash does not have the size of a digest")
        } else {
            Ok(())
        }
    }
}
