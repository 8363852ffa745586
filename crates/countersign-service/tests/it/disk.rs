//! A store that a test can interfere with.

use std::sync::{
    Arc, Mutex,
    atomic::{AtomicBool, AtomicUsize, Ordering},
};

use auth_store::{
    Batch, Charge, Counter, Durability, Entry, ErrorKind, Key, MemoryStore, Outcome, Rewrite,
    Store, Timestamp, async_trait,
};
use futures_util::future::BoxFuture;

type Stored<T> = Result<T, auth_store::Error>;

pub(crate) struct Overtaker(pub(crate) BoxFuture<'static, ()>);

impl std::fmt::Debug for Overtaker {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("Overtaker")
    }
}

/// Notes the durability of each commit, and can fail or delay the flushed ones.
#[derive(Debug)]
pub(crate) struct Disk {
    inner: Arc<dyn Store>,
    /// The entries that were asked for or listed, and the charges.
    pub(crate) reads: AtomicUsize,
    pub(crate) commits: Mutex<Vec<Durability>>,
    pub(crate) is_full: AtomicBool,
    /// Runs once, just before the next flushed commit.
    pub(crate) overtaker: Mutex<Option<Overtaker>>,
}

impl Disk {
    pub(crate) fn over(inner: Arc<dyn Store>) -> Self {
        Self {
            inner,
            reads: 0.into(),
            commits: Mutex::default(),
            is_full: false.into(),
            overtaker: Mutex::default(),
        }
    }
}

impl Default for Disk {
    fn default() -> Self {
        Self::over(Arc::new(MemoryStore::new()))
    }
}

#[async_trait]
impl Store for Disk {
    async fn commit(&self, batch: &Batch, now: Timestamp) -> Stored<Outcome> {
        self.commits.lock().unwrap().push(batch.durability());
        if batch.durability() == Durability::Flushed && self.is_full.load(Ordering::SeqCst) {
            return Err(auth_store::Error::new(ErrorKind::Unavailable, "full"));
        }
        if batch.durability() == Durability::Flushed {
            let overtaker = self.overtaker.lock().unwrap().take();
            if let Some(Overtaker(overtaker)) = overtaker {
                overtaker.await;
            }
        }
        self.inner.commit(batch, now).await
    }

    async fn get(&self, key: &Key, now: Timestamp) -> Stored<Option<Entry>> {
        self.reads.fetch_add(1, Ordering::SeqCst);
        self.inner.get(key, now).await
    }

    fn revision_of(&self, keys: &[Key]) -> Option<u64> {
        self.inner.revision_of(keys)
    }

    async fn list(
        &self,
        space: &str,
        after: Option<&str>,
        limit: usize,
        now: Timestamp,
    ) -> Stored<Vec<(String, Entry)>> {
        self.reads.fetch_add(limit, Ordering::SeqCst);
        self.inner.list(space, after, limit, now).await
    }

    async fn take(&self, key: &Key, now: Timestamp) -> Stored<Option<Entry>> {
        self.inner.take(key, now).await
    }

    async fn charge(&self, counters: &[Counter], now: Timestamp) -> Stored<Charge> {
        self.reads.fetch_add(1, Ordering::SeqCst);
        self.inner.charge(counters, now).await
    }

    async fn refund(&self, charges: &[(String, Timestamp)]) -> Stored<()> {
        self.inner.refund(charges).await
    }

    async fn sweep(&self, now: Timestamp) -> Stored<u64> {
        self.inner.sweep(now).await
    }

    async fn rewrite(&self, batch: &Batch, rewrite: Rewrite, now: Timestamp) -> Stored<Outcome> {
        self.inner.rewrite(batch, rewrite, now).await
    }
}
