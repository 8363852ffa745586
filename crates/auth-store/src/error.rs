/// A store could not do what was asked. Absence and conflicts are not errors.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{message}")]
pub struct Error {
    kind: ErrorKind,
    message: String,
}

/// What a caller can do about an [`Error`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// Down, busy, full or read-only: it may work later. A write may or may not have been applied.
    Unavailable,
    /// The data is damaged, or belongs to another program.
    Corrupt,
    /// A later release wrote the data. It was left untouched.
    NewerFormat,
    /// The key that seals the store is missing or wrong.
    Key,
    /// The caller's input is not acceptable, such as a malformed URL.
    Invalid,
}

impl Error {
    /// `message` names the cause, and holds no stored value or other secret.
    pub fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        Self {
            kind,
            message: message.into(),
        }
    }

    /// The kind of failure.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }
}
