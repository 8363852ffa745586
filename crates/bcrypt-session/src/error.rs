use auth_hash::OutOfBounds;

/// Why a step was refused. Log it; tell the other side only that the login failed.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The caller's password cannot be used.
    #[error("unusable password: {0}")]
    Password(&'static str),
    /// A bcrypt hash or salt is not valid.
    #[error("invalid bcrypt string: {0}")]
    Record(&'static str),
    /// The cost, the caller's or the other side's, is too small or too large.
    #[error(transparent)]
    Cost(#[from] OutOfBounds),
    /// A message or a request is not well formed.
    #[error("malformed message: {0}")]
    Malformed(&'static str),
    /// The password is wrong, or the message was changed on its way.
    #[error("the signature does not match")]
    WrongProof,
    /// The signature is right, but its counter was used before or is too old to tell.
    #[error("the counter is spent or has left the window")]
    Replayed,
}
