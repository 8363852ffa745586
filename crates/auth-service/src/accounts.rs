//! The accounts in the store.

use std::iter;

use auth_store::{Batch, Outcome, Timestamp, Version};
use futures_util::{StreamExt, TryStreamExt, stream};

use crate::{
    Account, Credential, Error, Name, Reason, User,
    account::{self, Stored, key},
    entries::Entries,
    former,
    logins::Proven,
    stored,
};

/// How often a swap is tried again while others keep changing the account.
pub(crate) const MAX_SWAPS: usize = 32;
pub(crate) const KEEPS_CHANGING: Error = Error::Overloaded("the account keeps changing");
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

#[derive(Clone, Debug)]
pub(crate) struct Accounts(pub(crate) Entries);

impl Accounts {
    pub(crate) async fn load(&self, name: &Name) -> Result<Option<(Stored, Version)>, Error> {
        let entry = self.0.get(&key(name)).await?;
        entry
            .map(|entry| Ok((stored::decode("account", &entry)?, entry.version())))
            .transpose()
    }

    pub(crate) async fn get(&self, name: &Name) -> Result<Option<Account>, Error> {
        let entry = self.0.get(&key(name)).await?;
        entry
            .map(|entry| Account::from_entry(name.as_str(), &entry))
            .transpose()
    }

    pub(crate) async fn list(
        &self,
        after: Option<&Name>,
        limit: usize,
    ) -> Result<Vec<Account>, Error> {
        let after = after.map(Name::as_str);
        let page = self.0.list(account::SPACE, after, limit).await?;
        page.iter()
            .map(|(name, entry)| Account::from_entry(name, entry))
            .collect()
    }

    /// The user, if the account still has the `generation` that a session or a connection carries.
    pub(crate) async fn live_user(&self, name: &Name, generation: &str) -> Result<User, Error> {
        match self.load(name).await? {
            Some((account, _)) if account.generation == generation => Ok(account.user(name)),
            _ => Err(Error::unauthorized(
                Reason::AccountChanged,
                "the account was removed, disabled or logged out, or its credential replaced",
            )),
        }
    }

    /// Whether `batch` was applied, and did not meet a conflict.
    pub(crate) async fn commit(&self, batch: &Batch) -> Result<bool, Error> {
        self.0.commit(batch).await
    }

    pub(crate) async fn add(&self, account: Account) -> Result<(), Error> {
        let (key, value) = account.into_entry();
        let is_added = self.commit(&Batch::new().create(key, value, None)).await?;
        is_added.then_some(()).ok_or(Error::NameTaken)
    }

    pub(crate) async fn remove(&self, name: &Name) -> Result<(), Error> {
        // Reading it first leaves a later release's account untouched.
        let (account, _) = self.load(name).await?.ok_or(Error::NoSuchAccount)?;
        let is_removed = self.commit(&Batch::new().remove(key(name), None)).await?;
        self.0.take(&former::key(&account.generation)).await?;
        is_removed.then_some(()).ok_or(Error::NoSuchAccount)
    }

    /// Replaces an account by what `change` makes of it. By compare-and-swap, so that a record that
    /// a login rotates meanwhile is never overwritten with the older one.
    pub(crate) async fn change(
        &self,
        name: &Name,
        change: impl Fn(Stored) -> Result<Stored, Error>,
    ) -> Result<(), Error> {
        self.change_with(name, |account| Ok((change(account)?, Batch::new())))
            .await
    }

    /// `change` also gives the other writes of the commit.
    async fn change_with(
        &self,
        name: &Name,
        change: impl Fn(Stored) -> Result<(Stored, Batch), Error>,
    ) -> Result<(), Error> {
        for _ in 0..MAX_SWAPS {
            let (account, version) = self.load(name).await?.ok_or(Error::NoSuchAccount)?;
            let generation = account.generation.clone();
            let (next, mut batch) = change(account)?;
            let former = former::key(&generation);
            if next.generation != generation && self.0.get(&former).await?.is_some() {
                batch = batch.remove(former, None);
            }
            if self
                .commit(&batch.swap(key(name), version, next.encode()))
                .await?
            {
                return Ok(());
            }
        }
        Err(KEEPS_CHANGING)
    }

    /// Replaces the credential for a user who has just proved it.
    ///
    /// With `keep_until` it is an upgrade: no session ends, and the old record serves logins until then.
    /// A wrapped one is not kept, since the logins that it has started no longer need it.
    pub(crate) async fn replace_proven(
        &self,
        name: &Name,
        proven: &Proven,
        credential: Credential,
        keep_until: Option<Timestamp>,
    ) -> Result<(), Error> {
        let replaced = self.change_with(name, |found| {
            // This also refuses a proof of the former record.
            if !proven.is_of(&found) {
                return Err(Error::replaced_meanwhile());
            }
            let mut next = Stored::new(found.role.clone(), credential.clone(), found.disabled);
            let mut batch = Batch::new();
            if keep_until.is_some() && !proven.is_wrapped {
                batch = batch.create(former::key(&found.generation), found.encode(), keep_until);
            }
            if keep_until.is_some() {
                next.generation = found.generation;
            }
            Ok((next, batch))
        });
        match replaced.await {
            Err(Error::NoSuchAccount) => Err(Error::replaced_meanwhile()),
            outcome => outcome,
        }
    }

    /// `count` is called with each account that is new.
    pub(crate) async fn import(
        &self,
        mut accounts: Vec<Account>,
        dry_run: bool,
        count: impl FnMut(&Account),
    ) -> Result<Imported, Error> {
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
        let mut entries = accounts.into_iter().map(Account::into_entry);
        let batches = iter::from_fn(move || {
            let add = |batch: Batch, (key, value)| batch.create(key, value, None);
            let batch = entries.by_ref().take(BATCH_LEN).fold(Batch::new(), add);
            (!batch.writes().is_empty()).then_some(Ok(batch))
        });
        let Entries { store, clock } = &self.0;
        if !dry_run
            && added > 0
            && store.commit_all(Box::new(batches), clock.now()).await? != Outcome::Applied
        {
            return Err(Error::Overloaded(
                "one of the names was registered during the import, so nothing was written; run it again",
            ));
        }
        Ok(Imported { added, skipped })
    }
}
