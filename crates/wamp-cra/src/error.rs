use auth_hash::{Cancelled, OutOfBounds};

use crate::wire::{Abort, reason};

/// Why a step was refused. Log it; a router tells the client only [`Error::to_abort`].
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The caller's record is not valid.
    #[error("invalid record: {0}")]
    Record(&'static str),
    /// The caller's clock is past the year 9999.
    #[error("the time cannot be written as a timestamp")]
    Clock,
    /// The hash layer refused an input.
    #[error(transparent)]
    Hash(#[from] auth_hash::Error),
    /// The progress callback asked to stop.
    #[error(transparent)]
    Cancelled(#[from] Cancelled),
    /// An iteration count or a key length, the caller's or the other side's, is too small or too large.
    #[error(transparent)]
    Cost(#[from] OutOfBounds),
    /// The other side's message is not well formed, or not the one that was due.
    #[error("malformed message: {0}")]
    Malformed(&'static str),
    /// The challenge is well formed, but signing it could let someone else in.
    #[error("unsafe challenge: {0}")]
    Unsafe(&'static str),
    /// The router does not have the realm.
    #[error("no such realm")]
    NoSuchRealm,
    /// HELLO does not offer `wampcra`. A router with other methods goes on to the next.
    #[error("wampcra is not among the offered methods")]
    NoMatchingMethod,
    /// HELLO offers `wampcra` without a name.
    #[error("HELLO has no authid")]
    MissingAuthid,
    /// The answer came after the timeout.
    #[error("the answer came too late")]
    Expired,
    /// The secret is wrong, or the signature answers another challenge.
    #[error("the signature does not match the challenge")]
    WrongProof,
    /// The other side ended the handshake.
    #[error("the other side aborted with {:?}", .0.reason())]
    Aborted(Abort),
}

impl Error {
    /// The ABORT that a router answers with. It is the same for every refused identity.
    pub fn to_abort(&self) -> Abort {
        match self {
            Self::NoSuchRealm => Abort::new(reason::NO_SUCH_REALM, "no such realm"),
            Self::NoMatchingMethod => Abort::new(
                reason::NO_MATCHING_AUTH_METHOD,
                "no offered authentication method is available",
            ),
            Self::Malformed(cause) => Abort::new(reason::PROTOCOL_VIOLATION, cause),
            Self::MissingAuthid
            | Self::Expired
            | Self::WrongProof
            | Self::Unsafe(_)
            | Self::Aborted(_) => Abort::denied(),
            Self::Record(_) | Self::Clock | Self::Hash(_) | Self::Cancelled(_) | Self::Cost(_) => {
                Abort::failed()
            }
        }
    }
}
