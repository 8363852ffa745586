//! The one connection that writes: transactions, version numbers and checkpoints.

use std::{
    cell::{Cell, RefCell},
    fs,
    ops::Range,
    path::{Path, PathBuf},
    sync::Arc,
    time::Duration,
};

use rusqlite::Connection;

use super::{
    failure::{Failure, Result},
    file::{PATIENCE, patiently, sibling},
    watch::{Touched, Watch},
};
use crate::{ErrorKind, Key};

/// A checkpoint flushes, so the log may first grow to this many bytes. A longer one slows every
/// read that misses the cache.
const CHECKPOINT_BYTES: u64 = 32 << 20;
/// The log's length is read after this many commits, and after every one that flushes.
const MEASURE_EVERY: u32 = 8;
/// How long a checkpoint holds up writes while it waits for readers.
const CHECKPOINT_PATIENCE: Duration = Duration::from_millis(250);
/// Fewer free pages than this are left for the next writes.
const SPARE_PAGES: u32 = 1024;
/// Versions are reserved in blocks, so that a write need not dirty the page that counts them.
const VERSION_BLOCK: i64 = 1 << 20;

/// A job's view of the open transaction.
pub(super) struct Transaction<'a> {
    pub(super) connection: &'a Connection,
    /// For all that the job writes. No other job gets it.
    pub(super) version: i64,
    /// Whether the job may roll the whole transaction back.
    pub(super) alone: bool,
    writer: &'a Writer,
}

impl Transaction<'_> {
    /// Notes a write to an entry, for the [`Watch`].
    pub(super) fn touch(&self, key: &Key) {
        let Writer { watch, touched, .. } = self.writer;
        watch.touch(&mut touched.borrow_mut(), key);
    }

    /// Cuts up to `limit` free pages off the file, and says whether that should go on.
    pub(super) fn shrink(&self, limit: u32) -> Result<bool> {
        let free = || {
            self.connection
                .pragma_query_value(None, "freelist_count", |row| row.get::<_, u32>(0))
        };
        let before = free()?;
        if before <= SPARE_PAGES {
            return Ok(false);
        }
        self.connection
            .pragma(None, "incremental_vacuum", limit, |_| Ok(()))?;
        // A file that was not made for it frees none.
        let after = free()?;
        self.writer.has_shrunk.set(after <= SPARE_PAGES);
        Ok(after < before)
    }
}

pub(super) fn execute(connection: &Connection, sql: &str) -> Result<()> {
    connection.prepare_cached(sql)?.execute([])?;
    Ok(())
}

pub(super) struct Writer {
    // Dropped first, since it has a connection too.
    watch: Arc<Watch>,
    touched: RefCell<Touched>,
    connection: Connection,
    flushing: bool,
    versions: Range<i64>,
    log: PathBuf,
    /// The log's length when it was last read. SQLite's hook for it is missing from older `rusqlite`.
    log_bytes: u64,
    unmeasured_commits: u32,
    checkpoint_above: u64,
    /// The file itself gets shorter only at a checkpoint.
    has_shrunk: Cell<bool>,
}

impl Writer {
    pub(super) fn new(connection: Connection, path: &Path, watch: Arc<Watch>) -> Result<Self> {
        // A log that starts afresh is cut back to the limit, so a longer file means a longer log.
        connection.execute_batch(&format!(
            "PRAGMA temp_store = MEMORY;
             PRAGMA cache_size = -8192;
             PRAGMA wal_autocheckpoint = 0;
             PRAGMA journal_size_limit = {CHECKPOINT_BYTES}"
        ))?;
        Ok(Self {
            watch,
            touched: RefCell::default(),
            connection,
            flushing: true,
            versions: 0..0,
            log: sibling(path, "-wal"),
            log_bytes: 0,
            unmeasured_commits: 0,
            checkpoint_above: CHECKPOINT_BYTES,
            has_shrunk: Cell::new(false),
        })
    }

    /// Whether a buffered job could run now without a flush.
    pub(super) fn is_ready(&self) -> bool {
        !self.versions.is_empty() && self.log_bytes <= self.checkpoint_above
    }

    /// The connection, if it would show only what is committed.
    pub(super) fn as_reader(&self) -> Option<&Connection> {
        self.connection.is_autocommit().then_some(&self.connection)
    }

    /// Opens a transaction, or fails at once if another process has one.
    pub(super) fn try_begin(&mut self, flush: bool) -> Result<()> {
        self.set_flushing(flush)?;
        execute(&self.connection, "BEGIN IMMEDIATE")
    }

    /// Opens a transaction for so many jobs.
    pub(super) fn begin(&mut self, flush: bool, jobs: usize) -> Result<()> {
        if self.versions.end - self.versions.start < jobs as i64 {
            self.reserve_versions()?;
        }
        patiently(|| self.try_begin(flush))?;
        self.inform_watch();
        Ok(())
    }

    /// Answers the [`Watch`] in advance, since it cannot ask while the writer's thread is at work.
    pub(super) fn inform_watch(&self) {
        if self.watch.is_used() {
            self.watch.ask(&self.connection);
        }
    }

    pub(super) fn next_job(&mut self, alone: bool) -> Transaction<'_> {
        self.versions.start += 1;
        Transaction {
            connection: &self.connection,
            version: self.versions.start - 1,
            alone,
            writer: self,
        }
    }

    /// Commits if `work` succeeded, and leaves no transaction open either way.
    pub(super) fn finish<T>(&mut self, work: Result<T>) -> Result<T> {
        let result = work.and_then(|value| {
            if !self.connection.is_autocommit() {
                execute(&self.connection, "COMMIT")?;
                self.measure_log();
            }
            Ok(value)
        });
        if !self.connection.is_autocommit() {
            // Should this fail too, so will every later BEGIN: nothing is committed by accident.
            let _ = execute(&self.connection, "ROLLBACK");
        }
        self.watch.count(self.touched.take());
        result
    }

    fn measure_log(&mut self) {
        self.unmeasured_commits += 1;
        if self.flushing || self.unmeasured_commits >= MEASURE_EVERY {
            self.unmeasured_commits = 0;
            self.log_bytes = fs::metadata(&self.log).map_or(0, |log| log.len());
        }
    }

    fn set_flushing(&mut self, flush: bool) -> Result<()> {
        if self.flushing != flush {
            self.connection.execute_batch(if flush {
                "PRAGMA synchronous = FULL"
            } else {
                "PRAGMA synchronous = NORMAL"
            })?;
            self.flushing = flush;
        }
        Ok(())
    }

    /// Needs no flush: the log cannot lose the reservation and keep a later write.
    fn reserve_versions(&mut self) -> Result<()> {
        patiently(|| self.try_begin(false))?;
        let end = self.connection.query_row(
            "UPDATE state SET next_version = next_version + ? RETURNING next_version",
            [VERSION_BLOCK],
            |row| row.get(0),
        );
        let end: i64 = self.finish(end.map_err(Failure::from))?;
        self.versions = end - VERSION_BLOCK..end;
        Ok(())
    }

    /// Starts the log afresh if it is long. A failure loses nothing, and it is tried again later.
    pub(super) fn checkpoint_if_due(&mut self) {
        if self.has_shrunk.take() {
            let _ = self.checkpoint("TRUNCATE", CHECKPOINT_PATIENCE);
        } else if self.log_bytes <= CHECKPOINT_BYTES {
            self.checkpoint_above = CHECKPOINT_BYTES;
        } else if self.log_bytes > self.checkpoint_above {
            self.checkpoint_above = self.log_bytes + CHECKPOINT_BYTES / 4;
            if self.checkpoint("RESTART", CHECKPOINT_PATIENCE).is_ok() {
                self.checkpoint_above = CHECKPOINT_BYTES;
            }
        }
    }

    fn checkpoint(&mut self, mode: &str, patience: Duration) -> Result<()> {
        self.connection.busy_timeout(patience)?;
        let sql = format!("PRAGMA wal_checkpoint({mode})");
        let blocked = self.connection.query_row(&sql, [], |row| row.get(0));
        self.connection.busy_timeout(Duration::ZERO)?;
        if blocked? {
            let busy = rusqlite::ffi::Error::new(rusqlite::ffi::SQLITE_BUSY);
            return Err(rusqlite::Error::SqliteFailure(busy, None).into());
        }
        self.log_bytes = 0;
        // The first write to a fresh log flushes its header, so it must not be a caller's.
        self.versions = 0..0;
        Ok(())
    }

    /// Rebuilds the file from its live rows and empties the log, so that nothing else is in either. A file of
    /// an earlier release can [shrink](Transaction::shrink) from then on.
    pub(super) fn scrub(&mut self) -> Result<()> {
        self.set_flushing(true)?;
        // The copy that VACUUM makes is as large as the store.
        self.connection.execute_batch("PRAGMA temp_store = FILE")?;
        let rebuilt = patiently(|| {
            Ok(self
                .connection
                .execute_batch("PRAGMA auto_vacuum = INCREMENTAL; VACUUM")?)
        });
        self.connection
            .execute_batch("PRAGMA temp_store = MEMORY")?;
        rebuilt?;
        patiently(|| self.checkpoint("TRUNCATE", PATIENCE)).map_err(|failure| {
            if failure.is_busy() {
                Failure::new(ErrorKind::Unavailable, "is being read by another process")
            } else {
                failure
            }
        })
    }
}
