use std::{error, fmt, sync::Arc, time::Duration};

pub(crate) type Result<T> = std::result::Result<T, Error>;

/// Why a call failed. It holds no secret, and a server's text in it has its control characters escaped.
#[derive(Clone, Debug)]
pub struct Error {
    kind: ErrorKind,
    message: String,
    pub(crate) refusal: Option<Box<Refusal>>,
    pub(crate) source: Option<Arc<dyn error::Error + Send + Sync>>,
}

/// The kinds of [`Error`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// An argument cannot be used, such as a password over 72 bytes for bcrypt.
    InvalidInput,
    /// The server's message is not well formed.
    BadMessage,
    /// The server asks for a cost outside the client's limits.
    Limit,
    /// Answering would weaken the account.
    Unsafe,
    /// The server did not prove itself, or its reply was changed on the way.
    BadSignature,
    /// The server could not be reached, or did not answer in time.
    Network,
    /// The server answered with an error: see [`Error::code`].
    Refused,
}

#[derive(Clone, Debug)]
pub(crate) struct Refusal {
    pub(crate) status: u16,
    pub(crate) code: Option<String>,
    pub(crate) retry_after: Option<Duration>,
}

impl ErrorKind {
    pub(crate) fn because(self, cause: impl fmt::Display) -> Error {
        let mut message = String::new();
        for letter in cause.to_string().chars() {
            if letter.is_control() {
                message.extend(letter.escape_default());
            } else {
                message.push(letter);
            }
        }
        Error {
            kind: self,
            message,
            refusal: None,
            source: None,
        }
    }
}

impl Error {
    /// What kind of failure it is.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// The HTTP status of a refusal.
    pub fn status(&self) -> Option<u16> {
        Some(self.refusal.as_ref()?.status)
    }

    /// The server's name for a refusal: `unauthorized` for a wrong name or password, `throttled`,
    /// `name_taken`, and so on. A proxy's error page has none.
    pub fn code(&self) -> Option<&str> {
        self.refusal.as_ref()?.code.as_deref()
    }

    /// How long the server asks the client to wait.
    pub fn retry_after(&self) -> Option<Duration> {
        self.refusal.as_ref()?.retry_after
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

impl error::Error for Error {
    fn source(&self) -> Option<&(dyn error::Error + 'static)> {
        Some(self.source.as_deref()?)
    }
}
