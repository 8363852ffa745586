//! The accounts in the store.

use std::iter;

use auth_store::{Batch, Outcome, Timestamp, Version};
use futures_util::{StreamExt, TryStreamExt, stream};

use crate::{
    Account, Credential, Error, Name, Reason,
    account::{self, Stored, key},
    entries::Entries,
    former, invitations,
    logins::Proven,
    sessions,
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
        self.0.load("account", &key(name)).await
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

    /// The account, if it still has the `generation` that a session or a connection carries.
    pub(crate) async fn live(&self, name: &Name, generation: &str) -> Result<Stored, Error> {
        match self.load(name).await? {
            Some((account, _)) if account.generation == generation => Ok(account),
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
        account.role().check()?;
        let is_added = self.commit(&account.add_to(Batch::new())).await?;
        is_added.then_some(()).ok_or(Error::NameTaken)
    }

    /// Removes all that the name has: an account, an invitation, or both.
    pub(crate) async fn remove(&self, name: &Name) -> Result<(), Error> {
        for _ in 0..MAX_SWAPS {
            let mut batch = (self.0.removing(invitations::key(name), Batch::new())).await?;
            // Reading it first leaves a later release's account untouched.
            if let Some((account, version)) = self.load(name).await? {
                for token in &account.extras.tokens {
                    batch = self.0.removing(token.key(), batch).await?;
                }
                batch = (self.0.removing(former::key(&account.generation), batch)).await?;
                batch = batch.remove(key(name), Some(version));
            }
            if batch.writes().is_empty() {
                return Err(Error::NoSuchAccount);
            }
            if self.commit(&batch).await? {
                return Ok(());
            }
        }
        Err(KEEPS_CHANGING)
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
            let found = self.load(name).await?.ok_or(Error::NoSuchAccount)?;
            let (next, batch) = change(found.0.clone())?;
            if self.replace(name, &found, &next, batch).await? {
                return Ok(());
            }
        }
        Err(KEEPS_CHANGING)
    }

    /// Ends the account's sessions, but not its invitation, and makes `change` in the same commit.
    pub(crate) async fn log_out(&self, name: &Name, change: fn(&mut Stored)) -> Result<(), Error> {
        for _ in 0..MAX_SWAPS {
            let found = self.load(name).await?.ok_or(Error::NoSuchAccount)?;
            let mut next = found.0.clone().renewed();
            change(&mut next);
            if (self.replace_keeping_invitation(name, &found, &next, Batch::new())).await? {
                return Ok(());
            }
        }
        Err(KEEPS_CHANGING)
    }

    /// Commits `batch` with the swap of an account, and of the entries that go with it. It says whether that was applied.
    pub(crate) async fn replace(
        &self,
        name: &Name,
        (found, version): &(Stored, Version),
        next: &Stored,
        mut batch: Batch,
    ) -> Result<bool, Error> {
        if next.generation != found.generation {
            batch = (self.0.removing(former::key(&found.generation), batch)).await?;
        }
        let (before, after) = (&found.extras.tokens, &next.extras.tokens);
        for token in before {
            if !after.contains(token) {
                batch = self.0.removing(token.key(), batch).await?;
            }
        }
        let new = after.iter().filter(|token| !before.contains(token));
        let batch = sessions::add_tokens(name, new, batch);
        self.commit(&batch.swap(key(name), *version, next.encode()))
            .await
    }

    /// Like [`replace`](Self::replace), for a new generation that only ends sessions.
    pub(crate) async fn replace_keeping_invitation(
        &self,
        name: &Name,
        found: &(Stored, Version),
        next: &Stored,
        batch: Batch,
    ) -> Result<bool, Error> {
        let generations = [&*found.0.generation, &next.generation];
        let batch = invitations::carry(&self.0, name, generations, batch).await?;
        self.replace(name, found, next, batch).await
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
            let mut next = found.clone().with_credential(credential.clone());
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
