//! Adding many accounts in one commit.

use std::iter;

use auth_store::{Batch, Outcome};
use futures_util::{StreamExt, TryStreamExt, stream};

use super::store::Accounts;
use crate::{
    Account, Error, Name,
    records::{account::key, entries::Entries},
};

/// Look-ups in flight while importing into a store across a network.
const PARALLEL_READS: usize = 8;
/// The accounts of an import that are encoded at a time.
const BATCH_LEN: usize = 10_000;

/// What an import did, or would do.
#[derive(Debug)]
pub struct Imported {
    added: usize,
    skipped: Vec<Name>,
}

impl Imported {
    /// How many accounts are new.
    pub fn added(&self) -> usize {
        self.added
    }

    /// The names that the store had already. Their accounts were left alone.
    pub fn skipped(&self) -> &[Name] {
        &self.skipped
    }
}

impl Accounts {
    /// `count` is called with each account that is new.
    pub(crate) async fn import(
        &self,
        mut accounts: Vec<Account>,
        dry_run: bool,
        count: impl FnMut(&Account),
    ) -> Result<Imported, Error> {
        (accounts.iter()).try_for_each(|account| account.role().check())?;
        // In the order of the store's index, so that the time is linear whatever the file's order.
        accounts.sort_unstable_by(|a, b| a.name().cmp(b.name()));
        if let Some(pair) = accounts
            .windows(2)
            .find(|pair| pair[0].name() == pair[1].name())
        {
            return Err(Error::Malformed(format!(
                "the name {:?} is repeated",
                pair[0].name()
            )));
        }
        let look_up = |index: usize| {
            let key = key(accounts[index].name());
            async move { self.0.get(&key).await.map(|entry| entry.is_some()) }
        };
        let taken = stream::iter(0..accounts.len())
            .map(look_up)
            .buffered(PARALLEL_READS);
        let mut taken = taken.try_collect::<Vec<_>>().await?.into_iter();
        let skipped = accounts.extract_if(.., |_| taken.next() == Some(true));
        let skipped = skipped.map(|account| account.name().clone()).collect();
        let added = accounts.len();
        accounts.iter().for_each(count);
        // Encoded only as the store asks for them, so that no account is in memory twice.
        let mut accounts = accounts.into_iter();
        let batches = iter::from_fn(move || {
            let add = |batch, account: Account| account.add_to(batch);
            let batch = accounts.by_ref().take(BATCH_LEN).fold(Batch::new(), add);
            (!batch.writes().is_empty()).then_some(Ok(batch))
        });
        let Entries { store, clock } = &self.0;
        if !dry_run
            && added > 0
            && store.commit_all(Box::new(batches), clock.now()).await? != Outcome::Applied
        {
            return Err(Error::Overloaded(
                "one of the names was registered during the import, or another account has one of the tokens, so nothing was written",
            ));
        }
        Ok(Imported { added, skipped })
    }
}
