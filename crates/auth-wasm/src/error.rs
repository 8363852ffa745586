use countersign_client::ErrorKind;

/// Why a call was refused.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{message}")]
pub struct Error {
    kind: ErrorKind,
    message: String,
}

impl Error {
    pub(crate) fn of(error: countersign_client::Error) -> Self {
        Self {
            kind: error.kind(),
            message: error.to_string(),
        }
    }

    pub(crate) fn unknown_protocol() -> Self {
        Self {
            kind: ErrorKind::InvalidInput,
            message: "unknown protocol".into(),
        }
    }

    /// The `code` that JavaScript sees: `invalid_input`, `bad_message`, `limit`, `unsafe`,
    /// `bad_signature` or `memory`.
    pub fn code(&self) -> &'static str {
        self.kind.name()
    }
}
