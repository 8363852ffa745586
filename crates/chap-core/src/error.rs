/// Why a step was refused. Log it; tell the other side only that the login failed.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The caller's password cannot be used.
    #[error("unusable password: {0}")]
    Password(&'static str),
    /// The caller's record is not valid.
    #[error("invalid record: {0}")]
    Record(&'static str),
    /// The other side's message is not well formed.
    #[error("malformed message: {0}")]
    Malformed(&'static str),
    /// The other side's message is well formed, but would weaken the account.
    #[error("unsafe message: {0}")]
    Unsafe(&'static str),
    /// The password is wrong, or the proof is spent.
    #[error("the response does not match the passkey")]
    WrongProof,
}
