//! What a reader makes of a user's password.

use countersign_service::{Fields, Protocol};
use serde::Serialize;
use stored_hash::StoredHash;

use crate::report::{AtLine, Result};

/// What a user's row or entry holds.
pub(crate) enum Found {
    Record(Protocol, Fields),
    /// A record that was made from an old hash, which can log in to it.
    Converted(Protocol, Fields),
    /// A hash that becomes the password of an opaque record.
    Wrapped(StoredHash),
    /// With the reason.
    LeftOut(String),
}

impl Found {
    pub(crate) fn record(line: usize, protocol: Protocol, record: &impl Serialize) -> Result<Self> {
        Ok(Self::Record(protocol, Fields::new(record).at(line)?))
    }

    pub(crate) fn converted(
        line: usize,
        protocol: Protocol,
        record: &impl Serialize,
    ) -> Result<Self> {
        Ok(Self::Converted(protocol, Fields::new(record).at(line)?))
    }
}
