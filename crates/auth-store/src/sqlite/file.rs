//! Creates the file, or makes sure that it is ours before anything is written to it.

use std::{
    cmp::Ordering,
    fs, io,
    path::{Path, PathBuf},
    sync::Mutex,
    thread,
    time::{Duration, Instant},
};

use rusqlite::{Connection, OpenFlags, TransactionBehavior};

use super::failure::{Failure, Result};
use crate::ErrorKind;

/// "CSGN".
const APPLICATION_ID: i32 = 0x4353_474e;
const FORMAT: i32 = 1;
const PAGE_SIZE: u64 = 4096;

/// How long another process may hold a lock before we give up.
pub(super) const PATIENCE: Duration = Duration::from_secs(5);

/// Repeats `attempt` while the file is locked. SQLite's own waiting skips some locks, and sleeps
/// so long that a busy neighbour would starve us.
pub(super) fn patiently<T>(mut attempt: impl FnMut() -> Result<T>) -> Result<T> {
    let mut first_refusal = None;
    loop {
        match attempt() {
            Err(failure) if failure.is_busy() => {
                let waited = first_refusal.get_or_insert_with(Instant::now).elapsed();
                if waited > PATIENCE {
                    return Err(failure);
                }
                thread::sleep((waited / 8).clamp(Duration::from_micros(50), PATIENCE / 2500));
            }
            result => return result,
        }
    }
}

/// Returns the writer's connection and the file's real path.
pub(super) fn open(path: &Path, create: bool) -> Result<(Connection, PathBuf)> {
    let path = locate(path, create)?;
    if patiently(|| inspect(&path))? == Contents::Nothing && !create {
        return Err(Failure::new(ErrorKind::Corrupt, "is empty"));
    }
    let mut connection = connect(&path, OpenFlags::SQLITE_OPEN_READ_WRITE)?;
    if fs::metadata(&path)?.permissions().readonly() || connection.is_readonly(rusqlite::MAIN_DB)? {
        return Err(Failure::new(ErrorKind::Unavailable, "is read-only"));
    }
    patiently(|| initialise(&mut connection, &path))?;
    Ok((connection, path))
}

pub(super) fn holds_anything(path: &Path) -> Result<bool> {
    if matches!(path.try_exists(), Ok(false)) && !path.as_os_str().is_empty() {
        return Ok(false);
    }
    let path = locate(path, false)?;
    Ok(patiently(|| inspect(&path))? != Contents::Nothing)
}

/// A file that SQLite keeps beside the store, such as its `-wal`.
pub(super) fn sibling(path: &Path, suffix: &str) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    name.push(suffix);
    name.into()
}

pub(super) fn reader(path: &Path) -> Result<Connection> {
    let connection = connect(path, OpenFlags::SQLITE_OPEN_READ_WRITE)?;
    connection.busy_timeout(PATIENCE)?;
    // Every write empties a reader's cache, so a large one would be of no use.
    connection.execute_batch("PRAGMA query_only = ON; PRAGMA cache_size = 64")?;
    Ok(connection)
}

pub(super) fn connect(path: &Path, access: OpenFlags) -> Result<Connection> {
    let connection = Connection::open_with_flags(path, access | OpenFlags::SQLITE_OPEN_NO_MUTEX)?;
    connection.busy_timeout(Duration::ZERO)?;
    connection.set_prepared_statement_cache_capacity(32);
    Ok(connection)
}

/// The result is absolute, so SQLite cannot take it for a URI or `:memory:`.
fn locate(path: &Path, create: bool) -> Result<PathBuf> {
    // Closing any descriptor drops all of a process's locks on the file, so no other thread may
    // get as far as SQLite while ours is open.
    static CREATING: Mutex<()> = Mutex::new(());
    let _creating = CREATING.lock();

    if path.as_os_str().is_empty() {
        return Err(Failure::new(ErrorKind::Invalid, "needs a path"));
    }
    if create && !path.exists() {
        match crate::private_file::create(path) {
            Err(error) if error.kind() != io::ErrorKind::AlreadyExists => {
                let cause = format!("cannot be created: {error}");
                return Err(Failure::new(ErrorKind::Unavailable, cause));
            }
            _ => {}
        }
    }
    match fs::canonicalize(path) {
        Ok(path) if path.is_file() => Ok(path),
        Ok(_) => Err(Failure::new(ErrorKind::Invalid, "is not a regular file")),
        Err(error) if error.kind() == io::ErrorKind::NotFound => {
            Err(Failure::new(ErrorKind::Invalid, "does not exist"))
        }
        Err(error) => Err(error.into()),
    }
}

#[derive(PartialEq)]
enum Contents {
    Nothing,
    Store,
}

fn inspect(path: &Path) -> Result<Contents> {
    let has_sibling = |suffix| fs::metadata(sibling(path, suffix)).is_ok_and(|file| file.len() > 0);
    let has_log = has_sibling("-wal");
    let metadata = fs::metadata(path)?;
    let length = metadata.len();
    let truncated = || Failure::new(ErrorKind::Corrupt, "is truncated, or not a SQLite database");
    if length < 512 && (length > 0 || has_log) {
        // SQLite would take it for a new file, and delete the log.
        return Err(truncated());
    }
    if metadata.permissions().readonly() {
        return Err(Failure::new(ErrorKind::Unavailable, "is read-only"));
    }
    // A connection that may write would fold a log or journal into the file, whoever owns it. One
    // that may not would leave an empty log behind. Our only journal is that of a one-page file.
    let access = if has_log || (length > PAGE_SIZE && has_sibling("-journal")) {
        OpenFlags::SQLITE_OPEN_READ_ONLY
    } else {
        OpenFlags::SQLITE_OPEN_READ_WRITE
    };
    let contents = identify(&connect(path, access)?)?;
    // SQLite notices missing pages, but not a missing part of the last.
    if !has_log && length % PAGE_SIZE != 0 {
        return Err(truncated());
    }
    Ok(contents)
}

fn identify(connection: &Connection) -> Result<Contents> {
    let (application, format, tables): (i32, i32, i64) = connection.query_row(
        "SELECT application_id, user_version, (SELECT count(*) FROM sqlite_schema)
         FROM pragma_application_id, pragma_user_version",
        [],
        |row| row.try_into(),
    )?;
    match (application, format.cmp(&FORMAT)) {
        (0, _) if format == 0 && tables == 0 => Ok(Contents::Nothing),
        (APPLICATION_ID, Ordering::Equal) => Ok(Contents::Store),
        (APPLICATION_ID, Ordering::Greater) => Err(Failure::new(
            ErrorKind::NewerFormat,
            format!("has format {format}, from a newer release; this one reads format {FORMAT}"),
        )),
        _ => Err(Failure::foreign()),
    }
}

fn initialise(connection: &mut Connection, path: &Path) -> Result<()> {
    let is_new = identify(connection)? == Contents::Nothing;
    if is_new {
        crate::private_file::restrict(path);
        // It takes effect only before the first page is written.
        connection.execute_batch("PRAGMA auto_vacuum = INCREMENTAL")?;
    }
    connection.execute_batch("PRAGMA synchronous = FULL; PRAGMA fullfsync = ON")?;
    let mode: String = connection.query_row("PRAGMA journal_mode = WAL", [], |row| row.get(0))?;
    if mode != "wal" {
        let cause = "is on a file system that cannot hold a write-ahead log";
        return Err(Failure::new(ErrorKind::Unavailable, cause));
    }
    if is_new {
        let transaction = connection.transaction_with_behavior(TransactionBehavior::Immediate)?;
        // Another process may have come first.
        if identify(&transaction)? == Contents::Nothing {
            transaction.execute_batch(include_str!("schema.sql"))?;
            transaction.pragma_update(None, "application_id", APPLICATION_ID)?;
            transaction.pragma_update(None, "user_version", FORMAT)?;
        }
        transaction.commit()?;
    }
    Ok(())
}
