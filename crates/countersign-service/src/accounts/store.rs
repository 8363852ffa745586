//! The accounts in the store.

use auth_store::{Batch, Key, Version};
use futures_util::TryStreamExt;

use crate::{
    Account, Error, Name, Reason,
    records::{
        account::{self, Stored, key},
        entries::{Entries, absent},
        former, invitation,
        slot::Slot,
        token,
    },
};

/// How often a swap is tried again while others keep changing the account.
pub(crate) const MAX_SWAPS: usize = 32;
pub(crate) const KEEPS_CHANGING: Error = Error::Overloaded("the account keeps changing");

#[derive(Clone, Debug)]
pub(crate) struct Accounts(pub(crate) Entries);

impl Accounts {
    /// What any spelling of `name` leads to. It is [`Slot::Twins`] only if none of the twins has this spelling.
    pub(crate) async fn slot(&self, name: &Name) -> Result<Option<(Slot, Version)>, Error> {
        let read = async |key: Key| {
            let entry = self.0.get(&key).await?;
            entry
                .map(|entry| Ok::<_, Error>((Slot::decode(&entry)?, entry.version())))
                .transpose()
        };
        match read(key(name, false)).await? {
            twins @ Some((Slot::Twins, _)) => Ok(read(key(name, true)).await?.or(twins)),
            found => Ok(found),
        }
    }

    pub(crate) async fn load(&self, name: &Name) -> Result<Option<(Stored, Version)>, Error> {
        Ok(match self.slot(name).await? {
            Some((Slot::Account(account), version)) => Some((account, version)),
            _ => None,
        })
    }

    pub(crate) async fn list(
        &self,
        after: Option<&Name>,
        limit: usize,
    ) -> Result<Vec<Account>, Error> {
        // A twin's key serves for any name, since nothing sorts between it and the plain key but other twins.
        let (mut last, mut accounts) = (
            after.map(|name| key(name, true).name().to_owned()),
            Vec::new(),
        );
        while accounts.len() < limit {
            let mut page = self
                .0
                .list(account::SPACE, last.as_deref(), limit - accounts.len())
                .await?;
            for (_, entry) in &page {
                if let Slot::Account(account) = Slot::decode(entry)? {
                    accounts.push(Account::from_stored(account));
                }
            }
            let Some((name, _)) = page.pop() else { break };
            last = Some(name);
        }
        Ok(accounts)
    }

    /// Visits every account that can be read.
    pub(crate) async fn for_each(&self, mut visit: impl FnMut(Stored)) -> Result<(), Error> {
        let mut entries = self.0.all(account::SPACE);
        while let Some((_, entry)) = entries.try_next().await? {
            if let Ok(Slot::Account(account)) = Slot::decode(&entry) {
                visit(account);
            }
        }
        Ok(())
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
        let batch = absent(invitation::key(&key(account.name(), false)), Batch::new());
        let is_added = self.commit(&account.with_twin(false).add_to(batch)).await?;
        is_added.then_some(()).ok_or(Error::NameTaken)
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
            if self.replace(&found, &next, batch).await? {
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
            if (self.replace_keeping_invitation(&found, &next, Batch::new())).await? {
                return Ok(());
            }
        }
        Err(KEEPS_CHANGING)
    }

    /// Commits `batch` with the swap of an account, and of the entries that go with it. It says whether that was applied.
    pub(crate) async fn replace(
        &self,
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
        let batch = token::add_entries(&found.name, new, batch);
        self.commit(&batch.swap(found.key(), *version, next.encode()))
            .await
    }

    /// Like [`replace`](Self::replace), for a new generation that only ends sessions.
    pub(crate) async fn replace_keeping_invitation(
        &self,
        found: &(Stored, Version),
        next: &Stored,
        batch: Batch,
    ) -> Result<bool, Error> {
        let generations = [&*found.0.generation, &next.generation];
        let batch = invitation::carry(&self.0, &found.0.key(), generations, batch).await?;
        self.replace(found, next, batch).await
    }
}
