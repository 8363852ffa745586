use std::sync::Arc;

use async_trait::async_trait;

use super::{SealKey, key::looks_sealed, key_error};
use crate::{
    Batch, Batches, Charge, Counter, Entry, Error, ErrorKind, Key, Migrated, Migration, Outcome,
    Rewrite, SecretBytes, Store, Timestamp, Write,
    fence::{self, MARKER_SPACE},
};

/// Seals and opens values if it has a key, and fences every batch.
#[derive(Clone, Debug)]
pub(super) struct Unlocked {
    store: Arc<dyn Store>,
    seal: Option<SealKey>,
    /// Appears when the store is sealed anew.
    next_marker: Key,
}

fn check_space(space: &str) -> Result<(), Error> {
    if space == MARKER_SPACE {
        let message = format!(
            "the space {MARKER_SPACE:?} is reserved; \
             `unlock` and `rekey` take a store that has not been unlocked"
        );
        return Err(Error::new(ErrorKind::Invalid, message));
    }
    Ok(())
}

fn outdated() -> Error {
    key_error("the store was sealed with a new key after this program started: restart with that")
}

/// Turns the outcome of a fenced batch into that of the caller's.
fn unfence(outcome: Outcome) -> Result<Outcome, Error> {
    match outcome {
        Outcome::Applied => Ok(outcome),
        Outcome::Conflict(index) => index
            .checked_sub(fence::LEN)
            .map(Outcome::Conflict)
            .ok_or_else(outdated),
    }
}

impl Unlocked {
    pub(super) fn new(store: Arc<dyn Store>, seal: Option<SealKey>, next_marker: Key) -> Self {
        Self {
            store,
            seal,
            next_marker,
        }
    }

    fn fence(&self, batch: &Batch) -> Result<Batch, Error> {
        let mut fenced = Batch::new()
            .with_durability(batch.durability())
            .create(self.next_marker.clone(), Vec::new().into(), None)
            .remove(self.next_marker.clone(), None);
        for write in batch.writes() {
            check_space(write.key().space())?;
            let mut write = write.clone();
            if let Some(seal) = &self.seal {
                match &mut write {
                    Write::Create { key, value, .. } | Write::Swap { key, value, .. } => {
                        *value = seal.seal(key, value)?;
                    }
                    Write::Remove { .. } => {}
                }
            }
            fenced.push(write);
        }
        Ok(fenced)
    }

    async fn open(&self, key: &Key, entry: Entry, now: Timestamp) -> Result<Entry, Error> {
        let doubtful = match &self.seal {
            None if looks_sealed(entry.value()) => Ok(entry),
            None => return Ok(entry),
            Some(seal) => match seal.open(key, entry.value()) {
                Ok(value) => return Ok(Entry::new(value, entry.version(), entry.expires_at())),
                Err(error) => Err(error),
            },
        };
        match self.store.get(&self.next_marker, now).await? {
            Some(_) => Err(outdated()),
            None => doubtful,
        }
    }

    async fn open_found(
        &self,
        key: &Key,
        found: Option<Entry>,
        now: Timestamp,
    ) -> Result<Option<Entry>, Error> {
        match found {
            Some(entry) => self.open(key, entry, now).await.map(Some),
            None => Ok(None),
        }
    }
}

#[async_trait]
impl Store for Unlocked {
    async fn get(&self, key: &Key, now: Timestamp) -> Result<Option<Entry>, Error> {
        check_space(key.space())?;
        let found = self.store.get(key, now).await?;
        self.open_found(key, found, now).await
    }

    fn revision_of(&self, keys: &[Key]) -> Option<u64> {
        self.store.revision_of(keys)
    }

    async fn list(
        &self,
        space: &str,
        after: Option<&str>,
        limit: usize,
        now: Timestamp,
    ) -> Result<Vec<(String, Entry)>, Error> {
        check_space(space)?;
        let mut page = Vec::new();
        for (name, entry) in self.store.list(space, after, limit, now).await? {
            let entry = self.open(&Key::new(space, &name), entry, now).await?;
            page.push((name, entry));
        }
        Ok(page)
    }

    async fn commit(&self, batch: &Batch, now: Timestamp) -> Result<Outcome, Error> {
        unfence(self.store.commit(&self.fence(batch)?, now).await?)
    }

    async fn commit_all(&self, batches: Batches, now: Timestamp) -> Result<Outcome, Error> {
        let this = self.clone();
        let fenced = batches.map(move |batch| this.fence(&batch?));
        unfence(self.store.commit_all(Box::new(fenced), now).await?)
    }

    async fn take(&self, key: &Key, now: Timestamp) -> Result<Option<Entry>, Error> {
        check_space(key.space())?;
        let found = self.store.take(key, now).await?;
        self.open_found(key, found, now).await
    }

    async fn charge(&self, counters: &[Counter], now: Timestamp) -> Result<Charge, Error> {
        self.store.charge(counters, now).await
    }

    async fn refund(&self, charges: &[(String, Timestamp)]) -> Result<(), Error> {
        self.store.refund(charges).await
    }

    async fn sweep(&self, now: Timestamp) -> Result<u64, Error> {
        self.store.sweep(now).await
    }

    async fn rewrite(
        &self,
        batch: &Batch,
        rewrite: Rewrite,
        now: Timestamp,
    ) -> Result<Outcome, Error> {
        let seal = self.seal.clone();
        let through_seal = move |key: &Key, value: &SecretBytes| match &seal {
            _ if key.space() == MARKER_SPACE => Ok(None),
            None => rewrite(key, value),
            Some(seal) => rewrite(key, &seal.open(key, value)?)?
                .map(|value| seal.seal(key, &value))
                .transpose(),
        };
        let fenced = self.fence(batch)?;
        let outcome = self.store.rewrite(&fenced, Box::new(through_seal), now);
        unfence(outcome.await?)
    }

    async fn migrate(
        &self,
        migration: Box<dyn Migration>,
        now: Timestamp,
    ) -> Result<Migrated, Error> {
        let sealed = ThroughSeal(self.clone(), migration);
        self.store.migrate(Box::new(sealed), now).await
    }
}

struct ThroughSeal(Unlocked, Box<dyn Migration>);

impl Migration for ThroughSeal {
    fn spaces(&self) -> &'static [&'static str] {
        self.1.spaces()
    }

    fn step(&mut self, space: &str, mut page: Vec<(String, Entry)>) -> Result<Batch, Error> {
        check_space(space)?;
        if let Some(seal) = &self.0.seal {
            for (name, entry) in &mut page {
                let value = seal.open(&Key::new(space, &*name), entry.value())?;
                *entry = Entry::new(value, entry.version(), entry.expires_at());
            }
        }
        self.0.fence(&self.1.step(space, page)?)
    }
}
