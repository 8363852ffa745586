use auth_hash::OutOfBounds;

/// Why a step was refused. No variant holds a secret.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The caller's record or setup is not valid.
    #[error("invalid record: {0}")]
    Record(&'static str),
    /// The caller's password cannot be used.
    #[error("unusable password: {0}")]
    Password(&'static str),
    /// The caller's context, or an identity in it, is over 65,535 bytes.
    #[error("a context or an identity is longer than 65535 bytes")]
    Context,
    /// One of Argon2's costs, the caller's or the other side's, is too small or too large.
    #[error(transparent)]
    Cost(#[from] OutOfBounds),
    /// The server asks that a new password not be stretched.
    #[error("the server asks for no stretching of a new password")]
    Unstretched,
    /// Argon2 needs this many KiB of memory, and cannot get them.
    #[error("this device cannot spare the {} MiB of memory that the password's hash needs", .0.div_ceil(1024))]
    Memory(u32),
    /// A message, or what a client has kept of its first step, is not well formed.
    #[error("malformed message: {0}")]
    Malformed(&'static str),
    /// The password is wrong, or the message belongs to another login. A client gets the same from a
    /// false server.
    #[error("the proof does not match")]
    WrongProof,
}
