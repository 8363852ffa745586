use alloc::{format, string::String};
use core::{fmt, str::FromStr};

use auth_hash::Algorithm;

use crate::Error;

/// SASL's name for SCRAM with one digest, with or without channel binding.
///
/// ```
/// use scram_core::{Algorithm, Mechanism};
///
/// let chosen: Mechanism = "SCRAM-SHA-1-PLUS".parse()?;
/// assert_eq!((chosen.algorithm(), chosen.is_plus()), (Algorithm::SHA1, true));
/// assert_eq!(Mechanism::new(Algorithm::SHA256).plus().to_string(), "SCRAM-SHA-256-PLUS");
/// # Ok::<(), scram_core::Error>(())
/// ```
///
/// Parsing knows the built-in digests, and ignores case, as IMAP and SMTP do.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[must_use]
pub struct Mechanism {
    algorithm: Algorithm,
    is_plus: bool,
}

impl Mechanism {
    /// The mechanism without channel binding.
    pub const fn new(algorithm: Algorithm) -> Self {
        Self {
            algorithm,
            is_plus: false,
        }
    }

    /// The same digest's mechanism with channel binding.
    pub const fn plus(self) -> Self {
        Self {
            is_plus: true,
            ..self
        }
    }

    /// The digest.
    pub const fn algorithm(self) -> Algorithm {
        self.algorithm
    }

    /// Whether the login must be bound to its TLS connection.
    pub const fn is_plus(self) -> bool {
        self.is_plus
    }
}

impl fmt::Display for Mechanism {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&(name(self.algorithm) + if self.is_plus { "-PLUS" } else { "" }))
    }
}

impl FromStr for Mechanism {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        (Algorithm::BUILT_IN.iter())
            .flat_map(|&algorithm| [Self::new(algorithm), Self::new(algorithm).plus()])
            .find(|known| format!("{known}").eq_ignore_ascii_case(text))
            .ok_or(Error::UnknownMechanism)
    }
}

pub(crate) fn name(algorithm: Algorithm) -> String {
    let name = algorithm.name().to_ascii_uppercase();
    match name.strip_prefix("SHA") {
        Some(size) if size.bytes().all(|c| c.is_ascii_digit()) => format!("SCRAM-SHA-{size}"),
        _ => format!("SCRAM-{name}"),
    }
}
