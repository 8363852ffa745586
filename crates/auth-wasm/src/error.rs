use std::fmt::Display;

/// Why a call was refused.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{message}")]
pub struct Error {
    kind: Kind,
    message: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    InvalidInput,
    BadMessage,
    Limit,
    Unsafe,
    BadSignature,
}

impl Kind {
    pub(crate) fn because(self, cause: impl Display) -> Error {
        Error {
            kind: self,
            message: cause.to_string(),
        }
    }
}

impl Error {
    /// The `code` that JavaScript sees: `invalid_input`, `bad_message`, `limit`, `unsafe` or
    /// `bad_signature`.
    pub fn code(&self) -> &'static str {
        match self.kind {
            Kind::InvalidInput => "invalid_input",
            Kind::BadMessage => "bad_message",
            Kind::Limit => "limit",
            Kind::Unsafe => "unsafe",
            Kind::BadSignature => "bad_signature",
        }
    }
}
