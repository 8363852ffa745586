//! The accounts in the store.

use std::sync::Arc;

use auth_store::{Batch, Key, Version};
use futures_util::TryStreamExt;
use serde_json::Value;

use super::event::Hooks;
use crate::{
    Account, Action, Error, Event, Name, Reason,
    records::{
        account::{self, Stored, key},
        entries::{Entries, absent},
        former,
        history::{self, Deed},
        invitation,
        slot::Slot,
        token,
    },
};

/// How often a swap is tried again while others keep changing the account.
pub(crate) const MAX_SWAPS: usize = 32;
pub(crate) const KEEPS_CHANGING: Error = Error::Overloaded("the account keeps changing");

#[derive(Clone, Debug)]
pub(crate) struct Accounts {
    pub(crate) entries: Entries,
    pub(crate) hooks: Arc<Hooks>,
}

impl Accounts {
    /// What any spelling of `name` leads to. It is [`Slot::Twins`] only if none of the twins has this spelling.
    pub(crate) async fn slot(&self, name: &Name) -> Result<Option<(Slot, Version)>, Error> {
        let read = async |key: Key| {
            let entry = self.entries.get(&key).await?;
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
                .entries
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
        let mut entries = self.entries.all(account::SPACE);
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

    /// Commits a change together with its entry in the history, and tells the hooks. It says whether that was applied.
    pub(crate) async fn commit(
        &self,
        batch: Batch,
        deed: Deed<'_>,
        name: &Name,
        shown: [Value; 2],
    ) -> Result<bool, Error> {
        let now = self.entries.clock.now();
        let entry = deed.entry(Some(name), shown, now);
        let is_applied = self.entries.commit(&entry.add_to(batch, now)).await?;
        if is_applied {
            self.hooks
                .tell(|| Event::Changed {
                    entry: entry.clone(),
                })
                .await;
        }
        Ok(is_applied)
    }

    /// Commits `batch` with a new account. It says whether that was applied.
    pub(crate) async fn create(
        &self,
        account: &Stored,
        by: &str,
        batch: Batch,
    ) -> Result<bool, Error> {
        let shown = [Value::Null, history::whole(account)];
        self.commit(
            account.add_to(batch),
            Deed(Action::Create, by),
            &account.name,
            shown,
        )
        .await
    }

    pub(crate) async fn add(&self, account: Account, by: &str) -> Result<Stored, Error> {
        account.role().check()?;
        let account = account
            .with_twin(false)
            .into_stored(Some(self.entries.clock.now()));
        let batch = absent(invitation::key(&account.key()), Batch::new());
        let is_added = self.create(&account, by, batch).await?;
        is_added.then_some(account).ok_or(Error::NameTaken)
    }

    /// Replaces an account by what `change` makes of it. By compare-and-swap, so that a record that
    /// a login rotates meanwhile is never overwritten with the older one.
    pub(crate) async fn change(
        &self,
        name: &Name,
        deed: Deed<'_>,
        change: impl Fn(Stored) -> Result<Stored, Error>,
    ) -> Result<(), Error> {
        for _ in 0..MAX_SWAPS {
            let found = self.load(name).await?.ok_or(Error::NoSuchAccount)?;
            let next = change(found.0.clone())?;
            let is_same = next.encode() == found.0.encode();
            if is_same || self.replace(&found, &next, deed, Batch::new()).await? {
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
        deed: Deed<'_>,
        mut batch: Batch,
    ) -> Result<bool, Error> {
        if next.generation != found.generation {
            batch = (self.entries.removing(former::key(&found.generation), batch)).await?;
        }
        // These renew the generation only to end sessions.
        if matches!(
            deed.0,
            Action::Logout | Action::TotpSetup | Action::TotpReset
        ) {
            let generations = [&*found.generation, &next.generation];
            batch = invitation::carry(&self.entries, &found.key(), generations, batch).await?;
        }
        for token in &found.extras.tokens {
            if !next.extras.has_token(token) {
                batch = self.entries.removing(token.key(), batch).await?;
            }
        }
        let new = (next.extras.tokens.iter()).filter(|token| !found.extras.has_token(token));
        let batch =
            token::add_entries(&found.name, new, batch).swap(found.key(), *version, next.encode());
        self.commit(batch, deed, &found.name, deed.difference(found, next))
            .await
    }
}
