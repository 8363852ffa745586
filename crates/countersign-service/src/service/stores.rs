//! What is done with a store before a service is opened on it.

use std::{path::PathBuf, sync::Arc};

use auth_store::{Store, Timestamp};

use super::Service;
use crate::{
    Error, Restoration,
    accounts::{history, migration, restoration},
    records::{entries::Entries, secret},
    values::clock::Clock,
};

fn entries(store: Arc<dyn Store>) -> Entries {
    let clock = Clock::new(Timestamp::now);
    Entries { store, clock }
}

impl Service {
    /// Whether a service has ever been opened on `store`. If not, it has no accounts, and
    /// [`open`](Self::open) would write its first entry.
    ///
    /// # Errors
    ///
    /// Only those of the store.
    pub async fn exists_in(store: &dyn Store) -> Result<bool, Error> {
        Ok(store.get(&secret::key(), Timestamp::now()).await?.is_some())
    }

    /// Whether `store` has the format of an earlier release, which [`open`](Self::open) would migrate.
    ///
    /// # Errors
    ///
    /// Only those of the store.
    pub async fn needs_migration(store: Arc<dyn Store>) -> Result<bool, Error> {
        migration::is_due(&entries(store)).await
    }

    /// Brings `store` to this release's format, all at once or not at all. **Earlier releases can then no longer use
    /// it.** Of several callers one does the work, and the others wait.
    ///
    /// SQLite keeps a copy of the store as it was, and this gives its path.
    ///
    /// # Errors
    ///
    /// Only those of the store.
    pub async fn migrate(store: Arc<dyn Store>) -> Result<Option<PathBuf>, Error> {
        migration::run(&entries(store)).await
    }

    /// Reads every account of `backup`, and finds the revocations that putting it in the place of `present` would undo.
    /// It changes neither, and takes the stores of earlier releases too.
    ///
    /// # Errors
    ///
    /// Only those of `backup`.
    pub async fn compare_backup(
        backup: Arc<dyn Store>,
        present: Option<Arc<dyn Store>>,
    ) -> Result<Restoration, Error> {
        restoration::compare(&entries(backup), present.map(entries).as_ref()).await
    }

    /// Prepares `backup`, which has so many `accounts`, to take the place of `present`. It gets the history that it lacks,
    /// and an entry for the restore. This says whether all of the present history could be read.
    ///
    /// # Errors
    ///
    /// Only those of `backup`.
    pub async fn note_restore(
        backup: Arc<dyn Store>,
        present: Option<Arc<dyn Store>>,
        operator: &str,
        accounts: u64,
    ) -> Result<bool, Error> {
        history::note_restore(
            &entries(backup),
            present.map(entries).as_ref(),
            operator,
            accounts,
        )
        .await
    }
}
