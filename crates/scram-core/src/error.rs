use alloc::string::String;

use auth_hash::{Cancelled, OutOfBounds};

use crate::Confirmation;

/// Why a step was refused. Log it; a server tells the client only [`Error::to_confirmation`].
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The caller's record is not valid.
    #[error("invalid record: {0}")]
    Record(&'static str),
    /// The caller's password cannot be used.
    #[error("unusable password: {0}")]
    Password(&'static str),
    /// The hash layer refused an input.
    #[error(transparent)]
    Hash(#[from] auth_hash::Error),
    /// The progress callback asked to stop.
    #[error(transparent)]
    Cancelled(#[from] Cancelled),
    /// An iteration count or a salt's length, the caller's or the other side's, is too small or too large.
    #[error(transparent)]
    Cost(#[from] OutOfBounds),
    /// A message is not well formed.
    #[error("malformed message: {0}")]
    Malformed(&'static str),
    /// The message has `m=`, an extension that must be understood.
    #[error("the message has a mandatory extension")]
    MandatoryExtension,
    /// The two sides do not agree on channel binding, which may mean that someone is between them.
    /// The text is the RFC's name for the fault.
    #[error("channel binding failed: {0}")]
    Binding(&'static str),
    /// The password or the other side's proof is wrong, or the proof belongs to another login.
    #[error("the proof does not match")]
    WrongProof,
    /// The server ended the login with this reason.
    #[error("the server refused with {0:?}")]
    Refused(String),
    /// A mechanism's name is not that of SCRAM with a built-in digest.
    #[error("the mechanism is not SCRAM with a built-in digest, such as SCRAM-SHA-256")]
    UnknownMechanism,
}

impl Error {
    /// The `e=` message that a server answers with. It is the same for a wrong password and a decoy.
    pub fn to_confirmation(&self) -> Confirmation {
        let reason = match self {
            Self::WrongProof => "invalid-proof",
            Self::Malformed(_) => "invalid-encoding",
            Self::MandatoryExtension => "extensions-not-supported",
            Self::Binding(reason) => reason,
            _ => "other-error",
        };
        Confirmation::new(["e=", reason].concat())
    }
}
