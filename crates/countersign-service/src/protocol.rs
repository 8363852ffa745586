use std::{fmt, str::FromStr};

use serde::{Deserialize, Serialize};

use crate::Error;

/// A way to log in.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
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
    /// The six challenge-response protocols: [every one](Self::EVERY) but opaque, whose first message
    /// needs the password.
    pub const ALL: &'static [Self] = Self::EVERY.split_at(6).0;

    /// Every protocol. Later releases may add to it.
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
}

impl From<Protocol> for countersign_client::Protocol {
    fn from(protocol: Protocol) -> Self {
        match protocol {
            Protocol::Chap => Self::Chap,
            Protocol::Phpwd => Self::Phpwd,
            Protocol::SecureJsLogin => Self::SecureJsLogin,
            Protocol::BcryptSession => Self::BcryptSession,
            Protocol::WampCra => Self::WampCra,
            Protocol::Scram => Self::Scram,
            Protocol::Opaque => Self::Opaque,
        }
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
        Self::EVERY
            .iter()
            .copied()
            .find(|protocol| protocol.name().eq_ignore_ascii_case(name))
            .ok_or_else(|| {
                let names: Vec<_> = Self::EVERY.iter().map(|protocol| protocol.name()).collect();
                Error::Malformed(format!(
                    "unknown protocol: expected one of {}",
                    names.join(", ")
                ))
            })
    }
}
