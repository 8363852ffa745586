use auth_hash::{Cancelled, OutOfBounds};

use crate::Scheme;

/// Why a hash cannot be read or computed. It never quotes the hash.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The text does not look like any hash that we know.
    #[error("the hash is plain text or of an unknown scheme")]
    Unknown,
    /// The text begins with `!`, which is how Django and `/etc/shadow` mark an account that no password opens.
    #[error(
        "the password is marked as unusable: its hash begins with `!`, as Django and /etc/shadow write that"
    )]
    Unusable,
    /// The text looks like a hash of the named scheme, which this crate does not have.
    #[error("the hash looks like {0}, which is not supported")]
    Unsupported(&'static str),
    /// The text begins like this scheme's, and does not go on like it.
    #[error("the {0} hash is not well formed, or was cut short")]
    Malformed(Scheme),
    /// The output has under 16 bytes, so that a wrong password could pass by luck.
    #[error("the {0} hash has under 16 bytes of output, or was cut short")]
    Short(Scheme),
    /// A cost or a length is outside the limits.
    #[error("in the {0} hash, {1}")]
    Limit(Scheme, OutOfBounds),
    /// The scheme cannot use the password.
    #[error("the password cannot be used: {0}")]
    Password(&'static str),
    /// This many KiB of memory cannot be had.
    #[error("this device cannot spare the {} MiB of memory that the old password hash needs", .0.div_ceil(1024))]
    Memory(u32),
    /// An observer has asked to stop.
    #[error(transparent)]
    Cancelled(#[from] Cancelled),
    /// The crate was built without the scheme's feature.
    #[error("`stored-hash` was built without the feature for {0}")]
    Disabled(Scheme),
}
