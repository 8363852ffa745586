use std::error::Error as _;

use tokio_postgres::error::SqlState;

use crate::{Error, ErrorKind};

pub(super) type Result<T> = std::result::Result<T, Failure>;

/// What went wrong, before the server's address is added.
pub(super) enum Failure {
    Driver(tokio_postgres::Error),
    Timeout,
    Cause(ErrorKind, String),
    /// Passed on as it is.
    Final(Error),
}

impl From<tokio_postgres::Error> for Failure {
    fn from(error: tokio_postgres::Error) -> Self {
        Self::Driver(error)
    }
}

impl Failure {
    pub(super) fn is_from_server(&self) -> bool {
        matches!(self, Self::Driver(error) if error.as_db_error().is_some())
    }

    /// Whether the server, or a pooler, has no connection left for us.
    pub(super) fn is_full(&self) -> bool {
        let Self::Driver(error) = self else {
            return false;
        };
        error.as_db_error().is_some_and(|refusal| {
            *refusal.code() == SqlState::TOO_MANY_CONNECTIONS
                || refusal.message().starts_with("no more connections allowed")
        })
    }

    pub(super) fn at(self, address: &str) -> Error {
        let (kind, cause) = match self {
            Self::Final(error) => return error,
            Self::Cause(kind, cause) => (kind, cause),
            Self::Timeout => (ErrorKind::Unavailable, "no answer in time".into()),
            Self::Driver(error) => match error.as_db_error() {
                // Not the detail, which may quote a row.
                Some(refusal) => (kind_of(refusal.code()), refusal.message().into()),
                None => (ErrorKind::Unavailable, with_source(&error)),
            },
        };
        Error::new(kind, format!("PostgreSQL at {address}: {cause}"))
    }
}

pub(super) fn with_source(error: &tokio_postgres::Error) -> String {
    match error.source() {
        Some(source) => format!("{error}: {source}"),
        None => error.to_string(),
    }
}

fn kind_of(state: &SqlState) -> ErrorKind {
    match *state {
        SqlState::DUPLICATE_TABLE
        | SqlState::DUPLICATE_FUNCTION
        | SqlState::UNDEFINED_TABLE
        | SqlState::UNDEFINED_COLUMN
        | SqlState::UNDEFINED_FUNCTION
        | SqlState::DATA_CORRUPTED
        | SqlState::INDEX_CORRUPTED => ErrorKind::Corrupt,
        _ => ErrorKind::Unavailable,
    }
}
