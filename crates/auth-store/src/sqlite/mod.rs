mod backup;
mod counters;
mod entries;
mod failure;
mod file;
mod migrate;
mod queue;
#[cfg(test)]
mod tests;
mod watch;
mod writer;

use std::{
    fmt,
    num::NonZero,
    path::{Path, PathBuf},
    sync::{Arc, Mutex, PoisonError},
    thread,
};

use async_trait::async_trait;
use rusqlite::Connection;

use self::{
    queue::{Class, Queue},
    watch::Watch,
    writer::Writer,
};
use crate::{
    Batch, Batches, Charge, Counter, Durability, Entry, Error, Key, Migrated, Migration, Outcome,
    Rewrite, Store, Timestamp, migration::Walk, rules,
};

/// The most rows that a job may touch on its caller's thread.
const QUICK_ROWS: usize = 16;
/// The most rows that a job may touch in a transaction it shares with others.
const SHARED_ROWS: u32 = 500;
const MAX_GROUP: usize = 1024;
const MAX_READERS: usize = 8;

/// How to open a [`SqliteStore`].
#[derive(Clone, Debug)]
#[must_use]
pub struct SqliteOptions {
    create: bool,
    max_group: usize,
}

impl Default for SqliteOptions {
    fn default() -> Self {
        Self {
            create: true,
            max_group: MAX_GROUP,
        }
    }
}

impl SqliteOptions {
    /// What [`SqliteStore::open`] uses.
    pub fn new() -> Self {
        Self::default()
    }

    /// Whether a missing or empty file becomes a new store, as it does by default.
    pub fn create(self, create: bool) -> Self {
        Self { create, ..self }
    }

    /// How many calls may share a transaction and its flush: from 1 to 1024, the default.
    pub fn max_group(self, calls: usize) -> Self {
        Self {
            max_group: calls.clamp(1, MAX_GROUP),
            ..self
        }
    }

    /// Opens the file at `path` with these options.
    ///
    /// # Errors
    ///
    /// As [`SqliteStore::open`].
    pub fn open(&self, path: impl AsRef<Path>) -> Result<SqliteStore, Error> {
        let path = path.as_ref();
        self.start(path, path).map_err(|failure| failure.at(path))
    }

    /// Errors call the store `name`.
    fn start(&self, path: &Path, name: &Path) -> failure::Result<SqliteStore> {
        let (connection, real_path) = file::open(path, self.create)?;
        migrate::admit(&connection)?;
        let cores = thread::available_parallelism().map_or(1, NonZero::get);
        let watch = Arc::new(Watch::new(file::reader(&real_path)?));
        let writer = Writer::new(connection, &real_path, watch.clone())?;
        Ok(SqliteStore {
            path: name.to_owned(),
            readers: (0..cores.clamp(2, MAX_READERS))
                .map(|_| file::reader(&real_path).map(Mutex::new))
                .collect::<failure::Result<_>>()?,
            watch,
            queue: Queue::start(name, writer, self.max_group)?,
        })
    }
}

/// A store in one SQLite file, which several processes on one host may share.
///
/// It needs no particular runtime. Reads, and small buffered writes that find the writer idle, run
/// on the caller's thread. Whatever might wait for a flush or a lock runs on the store's own.
/// Dropping it finishes the queued writes and closes the file.
pub struct SqliteStore {
    path: PathBuf,
    // Dropped before the writer, which as the last connection folds the log into the file.
    readers: Vec<Mutex<Connection>>,
    watch: Arc<Watch>,
    queue: Queue,
}

impl SqliteStore {
    /// Opens the file at `path`, or creates it with mode 0600.
    ///
    /// # Errors
    ///
    /// If the file cannot be written, is damaged, or belongs to another program or a later release.
    /// Such a file is left as it is.
    pub fn open(path: impl AsRef<Path>) -> Result<Self, Error> {
        SqliteOptions::new().open(path)
    }

    /// Opens the file at `path`, unless it is missing or empty.
    pub(crate) fn find(path: &Path) -> Result<Option<Self>, Error> {
        let found = file::holds_anything(path).map_err(|failure| failure.at(path))?;
        found
            .then(|| SqliteOptions::new().create(false).open(path))
            .transpose()
    }

    fn read<T>(&self, query: impl FnOnce(&Connection) -> failure::Result<T>) -> Result<T, Error> {
        let free = self.readers.iter().find_map(|one| one.try_lock().ok());
        let reader = free.unwrap_or_else(|| {
            let first = self.readers[0].lock();
            first.unwrap_or_else(PoisonError::into_inner)
        });
        query(&reader).map_err(|failure| failure.at(&self.path))
    }
}

impl fmt::Debug for SqliteStore {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("SqliteStore").field(&self.path).finish()
    }
}

fn classify(rows: usize, durability: Durability) -> Class {
    match durability {
        _ if rows > SHARED_ROWS as usize => Class::Bulk(durability),
        Durability::Flushed => Class::Flushed,
        Durability::Buffered if rows > QUICK_ROWS => Class::Buffered,
        Durability::Buffered => Class::Quick,
    }
}

#[async_trait]
impl Store for SqliteStore {
    async fn get(&self, key: &Key, now: Timestamp) -> Result<Option<Entry>, Error> {
        let query = |reader: &Connection| entries::get(reader, key, now);
        self.queue
            .read_if_idle(query)
            .map_or_else(|| self.read(query), Ok)
    }

    fn revision_of(&self, keys: &[Key]) -> Option<u64> {
        let ask = || {
            self.queue
                .read_if_idle(|writer| Ok(self.watch.ask(writer)))?
        };
        Some(self.watch.foreign_writes().or_else(ask)? + self.watch.own_writes(keys))
    }

    async fn list(
        &self,
        space: &str,
        after: Option<&str>,
        limit: usize,
        now: Timestamp,
    ) -> Result<Vec<(String, Entry)>, Error> {
        self.read(|reader| entries::list(reader, space, after, limit, now))
    }

    async fn commit(&self, batch: &Batch, now: Timestamp) -> Result<Outcome, Error> {
        rules::check_batch(batch)?;
        let class = classify(batch.writes().len(), batch.durability());
        let batch = batch.clone();
        self.queue
            .write(class, move |job| entries::apply(job, batch.writes(), now))
            .await
    }

    async fn commit_all(&self, batches: Batches, now: Timestamp) -> Result<Outcome, Error> {
        // A bulk job has its transaction to itself, so it is never run twice.
        let batches = Mutex::new(batches);
        self.queue
            .write(Class::Bulk(Durability::Flushed), move |job| {
                for batch in &mut *batches.lock().unwrap_or_else(PoisonError::into_inner) {
                    let batch = batch.and_then(|batch| rules::check_batch(&batch).map(|()| batch));
                    let outcome = entries::apply(
                        job,
                        batch.map_err(failure::Failure::Caller)?.writes(),
                        now,
                    )?;
                    if outcome != Outcome::Applied {
                        return Ok(outcome);
                    }
                }
                Ok(Outcome::Applied)
            })
            .await
    }

    async fn take(&self, key: &Key, now: Timestamp) -> Result<Option<Entry>, Error> {
        let key = key.clone();
        self.queue
            .write(Class::Quick, move |job| entries::take(job, &key, now))
            .await
    }

    async fn charge(&self, counters: &[Counter], now: Timestamp) -> Result<Charge, Error> {
        rules::check_counters(counters)?;
        let class = classify(counters.len(), Durability::Buffered);
        let list = counters.to_vec();
        self.queue
            .write(class, move |job| {
                counters::charge(job.connection, &list, now)
            })
            .await
    }

    async fn refund(&self, charges: &[(String, Timestamp)]) -> Result<(), Error> {
        let class = classify(charges.len(), Durability::Buffered);
        let charges = charges.to_vec();
        self.queue
            .write(class, move |job| counters::refund(job.connection, &charges))
            .await
    }

    /// Works in short jobs, so that other writes get in between.
    async fn sweep(&self, now: Timestamp) -> Result<u64, Error> {
        let mut total = 0;
        loop {
            let step = self.queue.write(Class::Buffered, move |job| {
                entries::sweep(job, SHARED_ROWS, now)
            });
            let deleted = step.await?;
            total += deleted;
            if deleted < SHARED_ROWS.into() {
                break;
            }
        }
        let mut next = Some(String::new());
        while let Some(from) = next {
            let step = self.queue.write(Class::Buffered, move |job| {
                counters::sweep(job.connection, &from, SHARED_ROWS, now)
            });
            let deleted;
            (deleted, next) = step.await?;
            total += deleted;
        }
        while (self
            .queue
            .write(Class::Buffered, |job| job.shrink(SHARED_ROWS)))
        .await?
        {}
        Ok(total)
    }

    async fn rewrite(
        &self,
        batch: &Batch,
        rewrite: Rewrite,
        now: Timestamp,
    ) -> Result<Outcome, Error> {
        rules::check_batch(batch)?;
        let batch = batch.clone();
        self.queue
            .write(Class::Scrubbed, move |job| {
                let outcome = entries::apply(job, batch.writes(), now)?;
                if outcome == Outcome::Applied {
                    entries::rewrite(job, &rewrite, now)?;
                }
                Ok(outcome)
            })
            .await
    }

    async fn migrate(
        &self,
        migration: Box<dyn Migration>,
        now: Timestamp,
    ) -> Result<Migrated, Error> {
        let (walk, path) = (Mutex::new(Walk::new(migration)), self.path.clone());
        let migrated = self
            .queue
            .write(Class::Patient, move |job| {
                let mut walk = walk.lock().unwrap_or_else(PoisonError::into_inner);
                migrate::run(job, &path, &mut walk, now)
            })
            .await?;
        if migrated != Migrated::Conflict
            && let Err(error) = self.queue.write(Class::Scrubbed, |_| Ok(())).await
        {
            tracing::warn!(cause = ?error.to_string(), "the store is migrated, but its file may not give free space back");
        }
        Ok(migrated)
    }
}
