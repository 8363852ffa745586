use std::{fmt::Display, time::Duration};

use super::reason::Classify;
use crate::{Cause, Protocol, Reason};

/// Why a step failed. No variant holds a secret.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A field is missing or mistyped, or a name, a record or a registration value is not valid.
    #[error("{0}")]
    Malformed(String),
    /// A proof, an attempt or a session was refused; [`reason`](Self::reason) says why. Keep the cause
    /// from the client, since it may say whether a name exists.
    #[error("refused: {0}")]
    Unauthorized(Cause),
    /// The configuration does not let strangers register.
    #[error("registration is closed")]
    RegistrationClosed,
    /// The name is [not free](crate::Service::taken), in this or another spelling.
    #[error("the name is taken")]
    NameTaken,
    /// No account has the name. Only the methods that manage accounts return this; a login never does.
    #[error("no account has that name")]
    NoSuchAccount,
    /// The configuration leaves the protocol out.
    #[error("{0} is not served")]
    NotServed(Protocol),
    /// The address has made too many attempts, or the account has had too many wrong codes, and has to wait this long. It is one second while
    /// other attempts keep finishing, since each that passes makes room.
    #[error("too many attempts: try again in {} s", .0.as_secs())]
    Throttled(Duration),
    /// A limit on the whole server's work is reached. The same request may pass later.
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

    pub(crate) fn unauthorized(reason: Reason, detail: impl Display) -> Self {
        let detail = detail.to_string();
        Self::Unauthorized(Cause { reason, detail })
    }

    /// A protocol refused the proof.
    pub(crate) fn refused(error: impl Classify) -> Self {
        Self::unauthorized(error.reason(), error)
    }

    pub(crate) fn replaced_meanwhile() -> Self {
        Self::unauthorized(
            Reason::AccountChanged,
            "the credential was replaced, or the user logged out, during the attempt",
        )
    }

    pub(crate) fn abandoned() -> Self {
        Self::unauthorized(Reason::NoAttempt, "the challenge was not answered")
    }

    pub(crate) fn code_required() -> Self {
        Self::unauthorized(
            Reason::CodeRequired,
            "the password is right, but the account has a second factor, and this way in cannot ask for its code",
        )
    }

    pub(crate) fn totp_required() -> Self {
        Self::unauthorized(
            Reason::TotpRequired,
            "the account must first set up a second factor",
        )
    }

    /// The proof was right for its challenge, but another login has replaced the record since.
    pub(crate) fn overtaken() -> Self {
        Self::unauthorized(Reason::Replayed, "another login spent the proof first")
    }

    /// Whether the throttle counts it. A proof that was never looked at is no guess, nor is a right one
    /// that another login spent first, or whose account waits for its factor, or whose change lacks the key.
    /// Wrong codes have a count of their own.
    pub(crate) fn is_guess(&self) -> bool {
        use Reason::{KeyRequired, Replayed, SpentCode, TotpRequired, WrongCode};
        !self.is_unavailable()
            && !matches!(self, Self::Throttled(_))
            && !matches!(
                self.reason(),
                Some(KeyRequired | Replayed | SpentCode | TotpRequired | WrongCode)
            )
    }

    /// The cause of an [`Unauthorized`](Self::Unauthorized), as a value to match on.
    pub fn reason(&self) -> Option<Reason> {
        match self {
            Self::Unauthorized(cause) => Some(cause.reason),
            _ => None,
        }
    }

    /// Whether the server could not answer. That says nothing about the password, so report it as a
    /// temporary fault, not as a refusal.
    pub fn is_unavailable(&self) -> bool {
        matches!(self, Self::Overloaded(_) | Self::Store(_))
    }
}
