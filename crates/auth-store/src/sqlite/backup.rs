//! Copies a running store, and puts a copy in the place of one.

use std::{
    fs, io,
    path::{Path, PathBuf},
    sync::Arc,
};

use rusqlite::{Connection, ErrorCode};
use tempfile::{NamedTempFile, TempDir};

use super::{
    SqliteOptions, SqliteStore,
    failure::{Failure, Result},
    file::{self, sibling},
};
use crate::{Error, ErrorKind, Store, Timestamp, private_file};

const TEMPORARY: &str = ".countersign-";

impl SqliteStore {
    /// Writes a consistent copy to a new file of mode 0600, while others go on writing. Sealed values
    /// stay sealed. It blocks until the copy is on disk.
    ///
    /// # Errors
    ///
    /// [`ErrorKind::Invalid`] if `copy` exists, and [`ErrorKind::Unavailable`] if it cannot be written.
    /// No part of a copy is left under that name.
    pub fn backup(&self, copy: impl AsRef<Path>) -> std::result::Result<(), Error> {
        write(&self.path, copy.as_ref())
    }

    /// Replaces the store at `path` by a [backup](Self::backup), less its counters and all entries that
    /// have an expiry. Returns where the replaced store now is, if there was one. It blocks.
    ///
    /// Run as root, it gives the new file to the owner of the replaced store. If that store is missing or
    /// belongs to root, the folder's owner gets the file.
    ///
    /// `check` gets the restored store before it takes the other's place. Try its key there, with
    /// `unlock`, and keep no handle to it.
    ///
    /// # Errors
    ///
    /// If `copy` is damaged or of a later format, `check` fails, or a process has the store at `path`
    /// open. Both files are then as they were.
    pub async fn restore<E: From<Error>>(
        copy: impl AsRef<Path>,
        path: impl AsRef<Path>,
        check: impl AsyncFnOnce(Arc<dyn Store>) -> std::result::Result<(), E>,
    ) -> std::result::Result<Option<PathBuf>, E> {
        let (copy, named) = (copy.as_ref(), path.as_ref());
        let in_store = |failure: Failure| failure.at(named);
        let path = fs::canonicalize(named).unwrap_or_else(|_| named.into());
        // Now, to refuse before the work, and again for the exchange.
        drop(lock(&path).map_err(in_store)?);
        let stage = private_file::directory_of(&path)
            .and_then(|directory| TempDir::with_prefix_in(TEMPORARY, directory))
            .map_err(|error| in_store(error.into()))?;
        let staged = stage.path().join("store");
        let store = Arc::new(open_staged(copy, &staged).map_err(|failure| failure.at(copy))?);
        store.sweep(Timestamp::from_millis(i64::MAX)).await?;
        check(store.clone()).await?;
        // Closing it folds its log into the file.
        if Arc::into_inner(store).is_none() || sibling(&staged, "-wal").exists() {
            return Err(in_store(Failure::new(
                ErrorKind::Unavailable,
                "was not replaced: the copy could not be closed",
            ))
            .into());
        }
        Ok(exchange(&staged, &path).map_err(in_store)?)
    }
}

pub(super) fn write(path: &Path, copy: &Path) -> std::result::Result<(), Error> {
    let unwritable = |error: io::Error| {
        let (kind, cause) = match error.kind() {
            io::ErrorKind::AlreadyExists => (
                ErrorKind::Invalid,
                "already exists, and was left as it is".into(),
            ),
            _ => (
                ErrorKind::Unavailable,
                format!("cannot be written: {error}"),
            ),
        };
        Error::new(kind, format!("the backup {} {cause}", copy.display()))
    };
    if fs::symlink_metadata(copy).is_ok() {
        return Err(unwritable(io::ErrorKind::AlreadyExists.into()));
    }
    let directory = private_file::directory_of(copy).map_err(unwritable)?;
    let partial = NamedTempFile::with_prefix_in(TEMPORARY, &directory).map_err(unwritable)?;
    let source = file::open(path, false)
        .map_err(|failure| failure.at(path))?
        .0;
    // One snapshot. SQLite's other way to copy starts again after every write.
    let copied = source
        .busy_timeout(file::PATIENCE)
        .and_then(|()| source.execute("VACUUM INTO ?", [partial.path().to_string_lossy()]));
    copied.map_err(|error| match error.sqlite_error_code() {
        Some(ErrorCode::DiskFull | ErrorCode::SystemIoFailure | ErrorCode::CannotOpen) => {
            unwritable(io::Error::other(error))
        }
        _ => Failure::from(error).at(path),
    })?;
    partial.as_file().sync_all().map_err(unwritable)?;
    partial
        .persist_noclobber(copy)
        .map_err(|error| unwritable(error.error))?;
    private_file::flush_directory(&directory).map_err(unwritable)
}

/// Works on a duplicate, so that the backup itself is only read.
fn open_staged(copy: &Path, staged: &Path) -> Result<SqliteStore> {
    io::copy(
        &mut fs::File::open(copy)?,
        &mut private_file::create(staged)?,
    )?;
    // A store that was put aside after a crash has part of its data there.
    if let Ok(mut log) = fs::File::open(sibling(copy, "-wal")) {
        io::copy(
            &mut log,
            &mut private_file::create(&sibling(staged, "-wal"))?,
        )?;
    }
    let verdict: String =
        file::open(staged, false)?
            .0
            .query_row("PRAGMA integrity_check(1)", [], |row| row.get(0))?;
    if verdict != "ok" {
        return Err(Failure::new(
            ErrorKind::Corrupt,
            format!("is damaged (SQLite: {verdict:?})"),
        ));
    }
    SqliteOptions::new().create(false).start(staged, copy)
}

/// Shuts other processes out of the store at `path`, and folds its log into it if it can be read.
fn lock(path: &Path) -> Result<Option<Connection>> {
    if !path.exists() {
        return Ok(None);
    } else if !path.is_file() {
        return Err(Failure::new(ErrorKind::Invalid, "is not a regular file"));
    }
    let connection = file::connect(
        &std::path::absolute(path)?,
        rusqlite::OpenFlags::SQLITE_OPEN_READ_WRITE,
    )?;
    let sql = "PRAGMA locking_mode = EXCLUSIVE; BEGIN EXCLUSIVE; COMMIT";
    let locked = connection
        .execute_batch(sql)
        .and_then(|()| connection.query_row("PRAGMA wal_checkpoint(TRUNCATE)", [], |_| Ok(())));
    match locked.map_err(Failure::from) {
        Err(failure) if failure.is_busy() => Err(Failure::new(
            ErrorKind::Unavailable,
            "is open in another process: stop the servers first",
        )),
        // Damage is a reason to restore.
        _ => Ok(Some(connection)),
    }
}

/// At every moment `path` names a whole store, the old or the new.
fn exchange(staged: &Path, path: &Path) -> Result<Option<PathBuf>> {
    let (old, directory) = (lock(path)?, private_file::directory_of(path)?);
    let kept = sibling(path, &format!(".replaced-{}", Timestamp::now().as_millis()));
    // The server's user must be able to open it, also when root restores it.
    #[cfg(unix)]
    {
        use std::os::unix::fs::{MetadataExt, chown};
        let mut owners = [path, &directory].into_iter().flat_map(fs::metadata);
        if let Some(owner) = owners.find(|owner| owner.uid() != 0) {
            let _ = chown(staged, Some(owner.uid()), Some(owner.gid()));
        }
    }
    fs::OpenOptions::new()
        .write(true)
        .open(staged)?
        .sync_all()?;
    if old.is_some() {
        fs::hard_link(path, &kept).or_else(|_| fs::rename(path, &kept))?;
    }
    // SQLite would replay a log that was left here over the restored file.
    for suffix in ["-wal", "-journal", "-shm"] {
        let leftover = sibling(path, suffix);
        match fs::metadata(&leftover) {
            Ok(file) if file.len() > 0 && suffix != "-shm" => {
                fs::rename(leftover, sibling(&kept, suffix))?
            }
            Ok(_) => fs::remove_file(leftover)?,
            Err(_) => {}
        }
    }
    private_file::flush_directory(&directory)?;
    // Windows cannot replace a file that is open.
    let old = old.map(|connection| cfg!(unix).then_some(connection));
    fs::rename(staged, path)?;
    private_file::flush_directory(&directory)?;
    Ok(old.map(|_| kept))
}
