use auth_hash::{Cancelled, OutOfBounds};

/// Why a step was refused. Log it; tell the other side only that the login failed.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The caller's options are inconsistent.
    #[error("invalid options: {0}")]
    Params(&'static str),
    /// The caller's record does not fit the options.
    #[error("invalid record: {0}")]
    Record(&'static str),
    /// The hash layer refused an input.
    #[error(transparent)]
    Hash(#[from] auth_hash::Error),
    /// The progress callback asked to stop.
    #[error(transparent)]
    Cancelled(#[from] Cancelled),
    /// A token or the other side's message is not well formed, or does not fit the options.
    #[error("malformed message: {0}")]
    Malformed(&'static str),
    /// The other side asks for too little or too much work.
    #[error(transparent)]
    Cost(#[from] OutOfBounds),
    /// The other side's message is well formed, but would weaken the account or lock it.
    #[error("unsafe message: {0}")]
    Unsafe(&'static str),
    /// The password is wrong, or the token is spent.
    #[error("the token does not lead to the stored one")]
    WrongProof,
}
