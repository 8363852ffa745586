use std::{
    fmt::Debug,
    time::{Duration, SystemTime},
};

use async_trait::async_trait;

use crate::{
    Batch, Error, Migrated, Migration, Outcome, SecretBytes,
    migration::{PAGE, Walk},
};

/// Versioned entries, which may expire, and counters.
///
/// Every call is atomic, also among processes that share the store, and sees every write that was
/// acknowledged before it began. Time comes from the caller: an entry or a counter is live while
/// `now` is before its expiry, and after that behaves as absent whether it was swept or not.
///
/// # Errors
///
/// Any call can fail with an [`Error`], whose [`kind`](Error::kind) says whether to try again.
/// A missing entry, a conflict and a full counter are ordinary results, not errors.
#[async_trait]
pub trait Store: Debug + Send + Sync + 'static {
    /// Reads an entry.
    async fn get(&self, key: &Key, now: Timestamp) -> Result<Option<Entry>, Error>;

    /// A number that is cheaper to get than an entry. It is the same at two calls with the same `keys` only if no
    /// process has changed their entries in between. It may be `None` at times, and by default it always is.
    fn revision_of(&self, keys: &[Key]) -> Option<u64> {
        let _ = keys;
        None
    }

    /// Reads up to `limit` entries of `space` whose names come after `after`, in byte order.
    async fn list(
        &self,
        space: &str,
        after: Option<&str>,
        limit: usize,
        now: Timestamp,
    ) -> Result<Vec<(String, Entry)>, Error>;

    /// Applies all of `batch` or none of it.
    async fn commit(&self, batch: &Batch, now: Timestamp) -> Result<Outcome, Error>;

    /// Applies all of `batches` in one flushed transaction, or none of them. A conflict has its index
    /// within the batch that failed, and an error among them ends the call.
    ///
    /// The built-in back ends hold one batch in memory at a time. This default joins them all.
    async fn commit_all(&self, batches: Batches, now: Timestamp) -> Result<Outcome, Error> {
        let (mut all, mut starts) = (Batch::new(), Vec::new());
        for batch in batches {
            starts.push(all.writes().len());
            batch?
                .writes()
                .iter()
                .for_each(|write| all.push(write.clone()));
        }
        Ok(match self.commit(&all, now).await? {
            Outcome::Applied => Outcome::Applied,
            Outcome::Conflict(index) => Outcome::Conflict(
                index - starts.iter().rfind(|start| **start <= index).unwrap_or(&0),
            ),
        })
    }

    /// Removes an entry and returns it, to one caller only. [Buffered](crate::Durability::Buffered).
    async fn take(&self, key: &Key, now: Timestamp) -> Result<Option<Entry>, Error>;

    /// Adds one to each of `counters`, or to none if any is at its limit. Their names are distinct.
    /// [Buffered](crate::Durability::Buffered).
    async fn charge(&self, counters: &[Counter], now: Timestamp) -> Result<Charge, Error>;

    /// Subtracts one from each counter, given by its name and the end of the window that was charged.
    /// A counter that has begun another window is left alone; one that reaches zero is deleted.
    /// [Buffered](crate::Durability::Buffered).
    async fn refund(&self, charges: &[(String, Timestamp)]) -> Result<(), Error>;

    /// Deletes expired entries and counters, and says how many there were.
    async fn sweep(&self, now: Timestamp) -> Result<u64, Error>;

    /// Passes every entry's value through `rewrite` and applies `batch`, in one flushed
    /// transaction. Then erases the replaced values from the files, as far as the back end can.
    ///
    /// Expired entries may be dropped instead. An error from `rewrite` or a conflict in `batch`
    /// changes nothing. `batch` is applied first, and the entries it writes are rewritten too.
    async fn rewrite(
        &self,
        batch: &Batch,
        rewrite: Rewrite,
        now: Timestamp,
    ) -> Result<Outcome, Error>;

    /// Applies all the writes of `migration` in one flushed transaction, or none of them.
    ///
    /// SQLite and PostgreSQL wait for other writers, and keep them out meanwhile. From then on they refuse new
    /// entries from releases before 0.2. SQLite also keeps a copy of the store as it was. This default does none of
    /// that, and holds all the writes in memory.
    async fn migrate(
        &self,
        migration: Box<dyn Migration>,
        now: Timestamp,
    ) -> Result<Migrated, Error> {
        let (mut walk, mut batches) = (Walk::new(migration), Vec::new());
        while let Some((space, after)) = walk.place() {
            let page = self.list(space, after, PAGE, now).await?;
            batches.push(Ok(walk.step(page)?));
        }
        let outcome = self.commit_all(Box::new(batches.into_iter()), now).await?;
        Ok(match outcome {
            Outcome::Applied => Migrated::Applied(None),
            Outcome::Conflict(_) => Migrated::Conflict,
        })
    }
}

/// The parts of a transaction that is too large to hold in memory.
pub type Batches = Box<dyn Iterator<Item = Result<Batch, Error>> + Send>;

/// Gives an entry's new value, or `None` to keep it.
pub type Rewrite =
    Box<dyn Fn(&Key, &SecretBytes) -> Result<Option<SecretBytes>, Error> + Send + Sync>;

/// Milliseconds since the Unix epoch.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Timestamp(i64);

impl Timestamp {
    /// The system clock.
    pub fn now() -> Self {
        Self(0).after(SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default())
    }

    /// From milliseconds since the epoch.
    pub const fn from_millis(millis: i64) -> Self {
        Self(millis)
    }

    /// Milliseconds since the epoch.
    pub const fn as_millis(self) -> i64 {
        self.0
    }

    /// This time plus `duration`, saturating.
    #[must_use]
    pub fn after(self, duration: Duration) -> Self {
        Self(
            self.0
                .saturating_add(duration.as_millis().try_into().unwrap_or(i64::MAX)),
        )
    }

    /// The time from `earlier` to this, or zero.
    pub fn since(self, earlier: Self) -> Duration {
        Duration::from_millis(self.0.saturating_sub(earlier.0).try_into().unwrap_or(0))
    }
}

/// Changes with every write to an entry, for compare-and-swap. It never repeats for a key, even
/// after a remove.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Version(i64);

impl Version {
    /// Wraps a back end's own version number.
    pub const fn new(number: i64) -> Self {
        Self(number)
    }

    /// The back end's own version number.
    pub const fn get(self) -> i64 {
        self.0
    }
}

/// The address of an entry: a name within a space. Both are compared byte for byte.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Key {
    space: String,
    name: String,
}

impl Key {
    /// `space` and `name` may each be any text of up to 1024 bytes.
    pub fn new(space: impl Into<String>, name: impl Into<String>) -> Self {
        Self {
            space: space.into(),
            name: name.into(),
        }
    }

    /// The kind of entry, such as `account`.
    pub fn space(&self) -> &str {
        &self.space
    }

    /// The name within the space.
    pub fn name(&self) -> &str {
        &self.name
    }
}

/// A stored value.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Entry {
    value: SecretBytes,
    version: Version,
    expires_at: Option<Timestamp>,
}

impl Entry {
    /// Builds an entry from what a back end has read.
    pub fn new(value: SecretBytes, version: Version, expires_at: Option<Timestamp>) -> Self {
        Self {
            value,
            version,
            expires_at,
        }
    }

    /// The value.
    pub fn value(&self) -> &SecretBytes {
        &self.value
    }

    /// The version to name in a swap.
    pub fn version(&self) -> Version {
        self.version
    }

    /// When the entry expires, if it does.
    pub fn expires_at(&self) -> Option<Timestamp> {
        self.expires_at
    }
}

/// A count with a limit, over a window that opens with its first charge.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Counter {
    name: String,
    limit: u32,
    window: Duration,
}

impl Counter {
    /// A counter that admits `limit` charges per `window`.
    pub fn new(name: impl Into<String>, limit: u32, window: Duration) -> Self {
        Self {
            name: name.into(),
            limit,
            window,
        }
    }

    /// The name. It cannot collide with an entry's.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// How many charges a window admits.
    pub fn limit(&self) -> u32 {
        self.limit
    }

    /// The length of the window, if this charge is the first in it.
    pub fn window(&self) -> Duration {
        self.window
    }
}

/// The result of [`Store::charge`].
#[derive(Clone, Debug, PartialEq, Eq)]
#[must_use]
#[non_exhaustive]
pub enum Charge {
    /// All were charged. These are the ends of their windows, in order.
    Accepted(Vec<Timestamp>),
    /// None was charged.
    Refused {
        /// The first counter that is at its limit.
        index: usize,
        /// The end of its window.
        until: Timestamp,
    },
}
