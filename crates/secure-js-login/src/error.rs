use auth_hash::{Cancelled, OutOfBounds};

/// Why a step was refused. Log it; tell the other side only that the login failed.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The caller's record is not valid.
    #[error("invalid record: {0}")]
    Record(&'static str),
    /// The hash layer refused an input.
    #[error(transparent)]
    Hash(#[from] auth_hash::Error),
    /// The progress callback asked to stop.
    #[error(transparent)]
    Cancelled(#[from] Cancelled),
    /// An iteration count or a length, the caller's or the other side's, is too small or too large.
    #[error(transparent)]
    Cost(#[from] OutOfBounds),
    /// The other side's message is not well formed.
    #[error("malformed message: {0}")]
    Malformed(&'static str),
    /// The password is wrong, or the proof answers another challenge.
    #[error("the proof does not match the record and the challenge")]
    WrongProof,
}
