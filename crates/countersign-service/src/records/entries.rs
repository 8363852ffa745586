//! The store's entries, with their expiry judged by the service's clock.

use std::sync::Arc;

use auth_store::{Batch, Entry, Key, Outcome, Store, Version};
use futures_util::{
    StreamExt, TryStreamExt,
    stream::{self, BoxStream},
};
use serde::de::DeserializeOwned;

use super::envelope;
use crate::{Error, values::clock::Clock};

/// Small, since requests wait while a page is visited.
const PAGE: usize = 256;

/// Adds writes that change nothing, but fail the batch if there is an entry at `key`.
pub(crate) fn absent(key: Key, batch: Batch) -> Batch {
    batch
        .create(key.clone(), Vec::new().into(), None)
        .remove(key, None)
}

#[derive(Clone, Debug)]
pub(crate) struct Entries {
    pub(crate) store: Arc<dyn Store>,
    pub(crate) clock: Clock,
}

impl Entries {
    pub(crate) async fn get(&self, key: &Key) -> Result<Option<Entry>, Error> {
        Ok(self.store.get(key, self.clock.now()).await?)
    }

    /// `what` names the kind of entry in an error.
    pub(crate) async fn load<T: DeserializeOwned>(
        &self,
        what: &str,
        key: &Key,
    ) -> Result<Option<(T, Version)>, Error> {
        let decode = |entry: Entry| Ok((envelope::decode(what, &entry)?, entry.version()));
        self.get(key).await?.map(decode).transpose()
    }

    /// Adds the removal of an entry, if there is one. That of a missing one would fail the batch.
    pub(crate) async fn removing(&self, key: Key, batch: Batch) -> Result<Batch, Error> {
        Ok(match self.get(&key).await? {
            Some(_) => batch.remove(key, None),
            None => batch,
        })
    }

    pub(crate) async fn take(&self, key: &Key) -> Result<Option<Entry>, Error> {
        Ok(self.store.take(key, self.clock.now()).await?)
    }

    pub(crate) async fn list(
        &self,
        space: &str,
        after: Option<&str>,
        limit: usize,
    ) -> Result<Vec<(String, Entry)>, Error> {
        let now = self.clock.now();
        Ok(self.store.list(space, after, limit, now).await?)
    }

    /// Every entry of `space`, a page at a time.
    pub(crate) fn all<'a>(
        &'a self,
        space: &'a str,
    ) -> BoxStream<'a, Result<(String, Entry), Error>> {
        self.below(space, String::new())
    }

    /// Those whose names go on from `prefix`.
    pub(crate) fn below<'a>(
        &'a self,
        space: &'a str,
        prefix: String,
    ) -> BoxStream<'a, Result<(String, Entry), Error>> {
        let pages =
            stream::try_unfold((None::<String>, prefix), move |(last, prefix)| async move {
                if last.is_some() {
                    tokio::task::yield_now().await;
                }
                let mut page = self
                    .list(space, Some(last.as_ref().unwrap_or(&prefix)), PAGE)
                    .await?;
                page.retain(|(name, _)| name.starts_with(&prefix));
                let last = page.last().map(|(name, _)| name.clone());
                Ok::<_, Error>(last.map(|last| (stream::iter(page).map(Ok), (Some(last), prefix))))
            });
        pages.try_flatten().boxed()
    }

    /// Whether `batch` was applied, and did not meet a conflict.
    pub(crate) async fn commit(&self, batch: &Batch) -> Result<bool, Error> {
        Ok(self.store.commit(batch, self.clock.now()).await? == Outcome::Applied)
    }
}
