use crate::{CodePath, MAX_OUTPUT_LEN, Password, encoding::Encoding};

/// Why an input was refused. No variant holds any part of that input.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The name is not one of [`Algorithm::BUILT_IN`](crate::Algorithm::BUILT_IN).
    #[error("unknown algorithm: expected sha1, sha224, sha256, sha384, sha512 or ripemd160")]
    UnknownAlgorithm,
    /// The name is not that of an [`Encoding`].
    #[error("unknown encoding: expected base64 or hex")]
    UnknownEncoding,
    /// The text is not in the canonical form of the encoding.
    #[error("the text is not valid {0}")]
    InvalidEncoding(Encoding),
    /// The password is over [`Password::MAX_LEN`] bytes.
    #[error("the password is longer than {} bytes", Password::MAX_LEN)]
    PasswordTooLong,
    /// A derivation was asked for with no steps.
    #[error("the number of iterations must be at least 1")]
    ZeroIterations,
    /// A derivation was asked for no output, or for more than [`MAX_OUTPUT_LEN`] bytes.
    #[error("the output length must be from 1 to {MAX_OUTPUT_LEN} bytes")]
    OutputLength,
    /// A [`CodePath`] was forced that does not exist here.
    #[error("the {0} path is not available for this digest, CPU or build")]
    PathUnavailable(CodePath),
    /// Argon2 does not take these costs or lengths.
    #[error(
        "Argon2 needs an iteration, a lane, 8 KiB for each lane, 8 bytes of salt and 4 of output"
    )]
    Argon2Input,
    /// Argon2 cannot get its memory.
    #[error("this device cannot spare the memory that Argon2 needs")]
    Memory,
}
