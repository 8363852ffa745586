//! Which names are taken, and how one becomes free again.

use auth_store::{Batch, Key};
use futures_util::TryStreamExt;
use serde_json::Value;

use super::store::{Accounts, KEEPS_CHANGING, MAX_SWAPS};
use crate::{
    Action, Error, Name, RemovedName, Token,
    records::{
        account::{SPACE, key},
        former,
        history::{self, Deed},
        invitation,
        slot::Slot,
    },
};

/// Why a new account cannot have a name.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Taken {
    /// An account has it, in this spelling.
    Account(Name),
    /// [Twins](crate::Account::is_twin) have it, or had it, in other spellings.
    Twins,
    /// A removed account had it.
    Removed,
    /// It is reserved for someone who is invited.
    Invited,
}

impl From<Slot> for Taken {
    fn from(slot: Slot) -> Self {
        match slot {
            Slot::Account(account) => Self::Account(account.name),
            Slot::Removed(_) => Self::Removed,
            Slot::Twins => Self::Twins,
        }
    }
}

impl Accounts {
    pub(crate) async fn taken(&self, name: &Name) -> Result<Option<Taken>, Error> {
        if let Some((slot, _)) = self.slot(name).await? {
            return Ok(Some(slot.into()));
        }
        let invitation = self
            .entries
            .get(&invitation::key(&key(name, false)))
            .await?;
        Ok(invitation.map(|_| Taken::Invited))
    }

    /// Removes all that the name has: an account, an invitation, or both. An account's name stays taken.
    pub(crate) async fn remove(&self, name: &Name, by: &str) -> Result<(), Error> {
        for _ in 0..MAX_SWAPS {
            // Reading it first leaves a later release's account untouched.
            let is_applied = match self.load(name).await? {
                Some((account, version)) => {
                    let removed =
                        Slot::Removed(RemovedName::new(account.name.clone(), account.twin));
                    let mut batch = Batch::new().swap(account.key(), version, removed.encode());
                    let others = [
                        former::key(&account.generation),
                        invitation::key(&account.key()),
                    ];
                    for key in account.extras.tokens.iter().map(Token::key).chain(others) {
                        batch = self.entries.removing(key, batch).await?;
                    }
                    let shown = [history::whole(&account), Value::Null];
                    self.commit(batch, Deed(Action::Remove, by), &account.name, shown)
                        .await?
                }
                None => self.withdraw(name, by).await?,
            };
            if is_applied {
                return Ok(());
            }
        }
        Err(KEEPS_CHANGING)
    }

    /// Removes the invitation of a name that has no account. It says whether that was applied.
    pub(crate) async fn withdraw(&self, name: &Name, by: &str) -> Result<bool, Error> {
        let place = key(name, false);
        let found = invitation::load(&self.entries, &place).await?;
        let (found, version) = found.ok_or(Error::NoSuchAccount)?;
        let batch = Batch::new().remove(invitation::key(&place), Some(version));
        let shown = [found.extras.shown_with(&found.role), Value::Null];
        self.commit(batch, Deed(Action::Withdraw, by), &found.name, shown)
            .await
    }

    /// Twins are freed together, since a new account would be the twin of any that stayed.
    pub(crate) async fn free(&self, name: &Name, by: &str) -> Result<bool, Error> {
        let first = key(name, false);
        let Some(entry) = self.entries.get(&first).await? else {
            return Ok(false);
        };
        let (mut batch, mut next) = (Batch::new(), Some((first.name().to_owned(), entry)));
        while let Some((place, entry)) =
            next.filter(|(place, _)| place.split('\t').next() == Some(first.name()))
        {
            if let Slot::Account(_) = Slot::decode(&entry)? {
                return Err(Error::NameTaken);
            }
            next = self.entries.list(SPACE, Some(&place), 1).await?.pop();
            batch = batch.remove(Key::new(SPACE, place), Some(entry.version()));
        }
        self.commit(batch, Deed(Action::Free, by), name, Default::default())
            .await
    }

    pub(crate) async fn removed_names(&self) -> Result<Vec<RemovedName>, Error> {
        let (mut entries, mut names) = (self.entries.all(SPACE), Vec::new());
        while let Some((_, entry)) = entries.try_next().await? {
            if let Slot::Removed(name) = Slot::decode(&entry)? {
                names.push(name);
            }
        }
        Ok(names)
    }
}
