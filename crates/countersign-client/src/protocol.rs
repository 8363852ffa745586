use std::{fmt, str::FromStr};

use serde::{Deserialize, Serialize};

use crate::{Error, ErrorKind};

/// A way to log in.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Protocol {
    /// Paul Johnston's alternative CHAP.
    Chap,
    /// phpwd's chain of HMACs.
    Phpwd,
    /// The login of django-secure-js-login.
    SecureJsLogin,
    /// The handshake on bcrypt hashes, with signed requests.
    BcryptSession,
    /// WAMP challenge-response authentication.
    WampCra,
    /// SCRAM-SHA-256, the standard challenge-response login.
    Scram,
    /// OPAQUE, the only one that gives a listener or a false server nothing to guess against.
    Opaque,
}

impl Protocol {
    /// Every protocol.
    pub const EVERY: &'static [Self] = &[
        Self::Chap,
        Self::Phpwd,
        Self::SecureJsLogin,
        Self::BcryptSession,
        Self::WampCra,
        Self::Scram,
        Self::Opaque,
    ];

    /// The name in routes, flags and files.
    pub const fn name(self) -> &'static str {
        match self {
            Self::Chap => "chap",
            Self::Phpwd => "phpwd",
            Self::SecureJsLogin => "secure-js-login",
            Self::BcryptSession => "bcrypt-session",
            Self::WampCra => "wamp-cra",
            Self::Scram => "scram",
            Self::Opaque => "opaque",
        }
    }

    /// The protocol of exactly this name.
    pub(crate) fn named(name: &str) -> Option<Self> {
        Self::EVERY
            .iter()
            .copied()
            .find(|known| known.name() == name)
    }

    pub(crate) fn unknown() -> Error {
        let names: Vec<_> = Self::EVERY.iter().map(|protocol| protocol.name()).collect();
        let names = names.join(", ");
        ErrorKind::InvalidInput.because(format_args!("unknown protocol: expected one of {names}"))
    }

    /// An account moves by itself only to a stronger protocol.
    pub(crate) fn is_stronger_than(self, other: Self) -> bool {
        let strength = |protocol| match protocol {
            Self::Opaque => 2,
            Self::Scram => 1,
            _ => 0,
        };
        strength(self) > strength(other)
    }

    /// Whether its login travels in headers, and its session signs each request.
    pub(crate) fn is_signed(self) -> bool {
        self == Self::BcryptSession
    }
}

impl fmt::Display for Protocol {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

/// Takes the [name](Protocol::name) in any case.
impl FromStr for Protocol {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        Self::named(&name.to_ascii_lowercase()).ok_or_else(Self::unknown)
    }
}
