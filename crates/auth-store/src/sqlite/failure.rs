use std::path::Path;

use rusqlite::{ErrorCode, ffi};

use crate::{Error, ErrorKind};

pub(super) type Result<T> = std::result::Result<T, Failure>;

/// What went wrong, before the file's path is added.
#[derive(Debug)]
pub(super) enum Failure {
    Sqlite(rusqlite::Error),
    Cause(ErrorKind, String),
    /// From the caller's own code, and passed on as it is.
    Caller(Error),
}

impl From<rusqlite::Error> for Failure {
    fn from(error: rusqlite::Error) -> Self {
        Self::Sqlite(error)
    }
}

impl From<std::io::Error> for Failure {
    fn from(error: std::io::Error) -> Self {
        Self::new(ErrorKind::Unavailable, format!("cannot be opened: {error}"))
    }
}

impl Failure {
    /// `cause` completes "the store PATH".
    pub(super) fn new(kind: ErrorKind, cause: impl Into<String>) -> Self {
        Self::Cause(kind, cause.into())
    }

    pub(super) fn foreign() -> Self {
        Self::new(ErrorKind::Corrupt, "is another program's SQLite database")
    }

    pub(super) fn is_busy(&self) -> bool {
        matches!(self, Self::Sqlite(error) if matches!(
            error.sqlite_error_code(),
            Some(ErrorCode::DatabaseBusy | ErrorCode::FileLockingProtocolFailed)
        ))
    }

    pub(super) fn at(self, path: &Path) -> Error {
        match self {
            Self::Sqlite(error) => explain(&error).at(path),
            Self::Cause(kind, cause) => {
                Error::new(kind, format!("the store {} {cause}", path.display()))
            }
            Self::Caller(error) => error,
        }
    }
}

fn explain(error: &rusqlite::Error) -> Failure {
    use ErrorKind::{Corrupt, Invalid, Unavailable};

    let Some(code) = error.sqlite_error() else {
        return Failure::new(Corrupt, format!("is damaged: {error}"));
    };
    let (kind, cause) = match (code.code, i32::from(code.extended_code)) {
        (_, ffi::SQLITE_READONLY_ROLLBACK) => return Failure::foreign(),
        (_, ffi::SQLITE_READONLY_DIRECTORY) => (Unavailable, "is in a read-only directory"),
        (ErrorCode::NotADatabase, _) => (Corrupt, "is not a SQLite database"),
        (ErrorCode::DatabaseCorrupt, _) => (Corrupt, "is truncated or damaged"),
        (ErrorCode::Unknown, _) => (Corrupt, "does not have the tables of a store"),
        (ErrorCode::ReadOnly, _) => (Unavailable, "is read-only"),
        (ErrorCode::DiskFull, _) => (Unavailable, "cannot grow: the disk is full"),
        (ErrorCode::DatabaseBusy, _) => (Unavailable, "is kept locked by another process"),
        (ErrorCode::CannotOpen, _) => (
            Unavailable,
            "cannot be opened: it or its directory may be read-only",
        ),
        (ErrorCode::SystemIoFailure, _) => (Unavailable, "is on a full or failing disk"),
        (ErrorCode::TooBig, _) => (Invalid, "cannot hold a value that large"),
        _ => (Unavailable, "failed"),
    };
    Failure::new(kind, format!("{cause} (SQLite: {error})"))
}
