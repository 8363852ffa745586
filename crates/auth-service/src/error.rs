use std::{fmt::Display, time::Duration};

use crate::Protocol;

/// Why a step failed. No variant holds a secret.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A field is missing or mistyped, or a name, a record or a registration value is not valid.
    #[error("{0}")]
    Malformed(String),
    /// A proof, an attempt or a session is not good. The cause is for the log alone: it may say
    /// whether a name exists.
    #[error("refused: {0}")]
    Unauthorized(String),
    /// The configuration does not let strangers register.
    #[error("registration is closed")]
    RegistrationClosed,
    /// An account has the name.
    #[error("the name is taken")]
    NameTaken,
    /// No account has the name. Only administration says so.
    #[error("no account has that name")]
    NoSuchAccount,
    /// The configuration leaves the protocol out.
    #[error("{0} is not served")]
    NotServed(Protocol),
    /// The address has to wait this long.
    #[error("too many attempts: try again in {} s", .0.as_secs())]
    Throttled(Duration),
    /// A bound on the whole server's work is reached.
    #[error("overloaded: {0}")]
    Overloaded(&'static str),
    /// The store failed, or holds something that cannot be read.
    #[error(transparent)]
    Store(#[from] auth_store::Error),
}

impl Error {
    pub(crate) fn malformed(cause: impl Display) -> Self {
        Self::Malformed(cause.to_string())
    }

    pub(crate) fn unauthorized(cause: impl Display) -> Self {
        Self::Unauthorized(cause.to_string())
    }

    pub(crate) fn replaced_meanwhile() -> Self {
        Self::unauthorized("the credential was replaced during the attempt")
    }

    /// Whether the server is at fault, so that nothing is known about the request.
    pub fn is_unavailable(&self) -> bool {
        matches!(self, Self::Overloaded(_) | Self::Store(_))
    }
}
