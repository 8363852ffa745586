use std::{error, fmt, sync::Arc, time::Duration};

use serde::Deserialize;

pub(crate) type Result<T> = std::result::Result<T, Error>;

/// Why a call failed. It holds no secret, and a server's text in it has its control characters escaped.
#[derive(Clone, Debug)]
pub struct Error {
    kind: ErrorKind,
    message: String,
    pub(crate) refusal: Option<Box<Refusal>>,
    pub(crate) interruption: Option<Interruption>,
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
    /// A registration or a password change may have taken effect: its reply was lost or was a server error,
    /// and a login with the new password did not settle it.
    Unknown,
    /// The device cannot spare the memory that Argon2 needs.
    Memory,
    /// The account has another [user's key](crate::flow::UserKey) than the expected one, or none. Nothing was changed.
    WrongKey,
}

/// How a driver's request or job came to nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum Interruption {
    /// Nothing has left for the server.
    Unsent,
    /// The connection broke, or the driver cannot tell what happened.
    Lost,
    /// The server did not answer in time.
    TimedOut,
    /// The caller has stopped the call.
    Cancelled,
}

#[derive(Clone, Debug)]
pub(crate) struct Refusal {
    pub(crate) status: u16,
    pub(crate) code: Option<String>,
    /// The server's own words.
    pub(crate) reason: Option<String>,
    pub(crate) retry_after: Option<Duration>,
    /// Not set by the code alone, which a false server can send in answer to anything.
    pub(crate) may_ask: bool,
}

impl Refusal {
    /// The code of an attempt that the server no longer had.
    pub(crate) const TIMEOUT: &str = "timeout";
    /// The code of a right proof that another login spent first. As after a 429, a later try can pass.
    pub(crate) const THROTTLED: &str = "throttled";
    pub(crate) const WRONG_CODE: &str = "wrong_code";
}

impl ErrorKind {
    /// The name in snake case, which is the `code` of an error in the npm package.
    pub fn name(self) -> &'static str {
        match self {
            Self::InvalidInput => "invalid_input",
            Self::BadMessage => "bad_message",
            Self::Limit => "limit",
            Self::Unsafe => "unsafe",
            Self::BadSignature => "bad_signature",
            Self::Network => "network",
            Self::Refused => "refused",
            Self::Unknown => "unknown",
            Self::Memory => "memory",
            Self::WrongKey => "wrong_key",
        }
    }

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
            interruption: None,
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
    /// `name_taken`, `timeout` for an attempt that took too long, and so on. A proxy's error page has none.
    pub fn code(&self) -> Option<&str> {
        self.refusal.as_ref()?.code.as_deref()
    }

    /// How long the server asks the client to wait.
    pub fn retry_after(&self) -> Option<Duration> {
        self.refusal.as_ref()?.retry_after
    }

    /// The failure of a [flow's](crate::flow) driver to carry out an order.
    pub fn interrupted(how: Interruption, cause: impl fmt::Display) -> Self {
        Self {
            interruption: Some(how),
            ..ErrorKind::Network.because(cause)
        }
    }

    /// Whether the server itself, and not a proxy, has refused a proof or a session.
    pub(crate) fn is_unauthorized(&self) -> bool {
        self.code() == Some("unauthorized")
    }

    /// Whether the server asks for a code, in answer to a proof and with any proof of its own.
    pub(crate) fn is_code_required(&self) -> bool {
        (self.refusal.as_ref()).is_some_and(|refusal| refusal.may_ask)
    }

    /// Whether the attempt was gone. It has expired, or a browser has sent its finish twice.
    pub(crate) fn is_stale(&self) -> bool {
        self.status() == Some(401) && self.code() == Some(Refusal::TIMEOUT)
    }

    /// Whether the proof was right, but another login of the name spent it first.
    pub(crate) fn is_overtaken(&self) -> bool {
        self.status() == Some(401) && self.code() == Some(Refusal::THROTTLED)
    }

    /// Whether the request that failed in this way may have taken effect all the same.
    pub(crate) fn may_have_passed(&self) -> bool {
        match self.status() {
            Some(status) => status >= 500 || self.is_stale(),
            None => self.interruption != Some(Interruption::Unsent),
        }
    }

    pub(crate) fn and(mut self, doubt: &str) -> Self {
        self.message = format!("{}; {doubt}", self.message);
        self
    }

    pub(crate) fn into_unknown(self, doubt: &str) -> Self {
        Self {
            source: self.source.clone(),
            ..ErrorKind::Unknown.because(format_args!("{doubt}: {self}"))
        }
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
