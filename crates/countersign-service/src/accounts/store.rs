//! The accounts in the store.

use auth_store::{Batch, Version};

use crate::{
    Account, Error, Name, Reason,
    records::{
        account::{self, Stored, key},
        entries::Entries,
        envelope, former, invitation, token,
    },
};

/// How often a swap is tried again while others keep changing the account.
pub(crate) const MAX_SWAPS: usize = 32;
pub(crate) const KEEPS_CHANGING: Error = Error::Overloaded("the account keeps changing");
/// Small, since requests wait while a page is visited.
const PAGE: usize = 256;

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

    /// Visits every account that can be read.
    pub(crate) async fn for_each(&self, mut visit: impl FnMut(Stored)) -> Result<(), Error> {
        let mut last = None::<String>;
        loop {
            let mut page = self.0.list(account::SPACE, last.as_deref(), PAGE).await?;
            let accounts = page
                .iter()
                .flat_map(|(_, entry)| envelope::decode("account", entry));
            accounts.for_each(&mut visit);
            let Some((name, _)) = page.pop() else {
                return Ok(());
            };
            last = Some(name);
            tokio::task::yield_now().await;
        }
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
            let mut batch = (self.0.removing(invitation::key(name), Batch::new())).await?;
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
    pub(crate) async fn change_with(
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
        let batch = token::add_entries(name, new, batch);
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
        let batch = invitation::carry(&self.0, name, generations, batch).await?;
        self.replace(name, found, next, batch).await
    }
}
