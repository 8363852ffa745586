//! What a start gives, and what a finish takes.

use crate::{Fields, SignedRequest};

/// The server's answer to a start.
#[derive(Clone, Debug)]
pub struct Started {
    pub(crate) attempt: String,
    pub(crate) fields: Fields,
}

impl Started {
    /// What the finish must name. In a bcrypt-session login it is `X-Session`. It is empty if an opaque
    /// start has named another `prehash` than the account's: the fields then have only the right one.
    pub fn attempt(&self) -> &str {
        &self.attempt
    }

    /// The protocol's offer or challenge.
    pub fn fields(&self) -> &Fields {
        &self.fields
    }
}

/// A client's answer to a challenge.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Proof {
    /// The protocol's fields.
    Fields(Fields),
    /// The first signed request, for bcrypt-session.
    Signed(SignedRequest),
}
