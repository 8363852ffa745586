//! Which names are taken, and how one becomes free again.

use auth_store::{Batch, Key};
use futures_util::TryStreamExt;

use super::store::{Accounts, KEEPS_CHANGING, MAX_SWAPS};
use crate::{
    Error, Name, RemovedName,
    records::{
        account::{SPACE, key},
        former, invitation,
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
        let invitation = self.0.get(&invitation::key(&key(name, false))).await?;
        Ok(invitation.map(|_| Taken::Invited))
    }

    /// Removes all that the name has: an account, an invitation, or both. An account's name stays taken.
    pub(crate) async fn remove(&self, name: &Name) -> Result<(), Error> {
        for _ in 0..MAX_SWAPS {
            let (mut batch, mut place) = (Batch::new(), key(name, false));
            // Reading it first leaves a later release's account untouched.
            if let Some((account, version)) = self.load(name).await? {
                for token in &account.extras.tokens {
                    batch = self.0.removing(token.key(), batch).await?;
                }
                batch = (self.0.removing(former::key(&account.generation), batch)).await?;
                place = account.key();
                let removed = Slot::Removed(RemovedName::new(account.name, account.twin));
                batch = batch.swap(place.clone(), version, removed.encode());
            }
            batch = self.0.removing(invitation::key(&place), batch).await?;
            if batch.writes().is_empty() {
                return Err(Error::NoSuchAccount);
            }
            if self.commit(&batch).await? {
                return Ok(());
            }
        }
        Err(KEEPS_CHANGING)
    }

    /// Twins are freed together, since a new account would be the twin of any that stayed.
    pub(crate) async fn free(&self, name: &Name) -> Result<bool, Error> {
        let first = key(name, false);
        let Some(entry) = self.0.get(&first).await? else {
            return Ok(false);
        };
        let (mut batch, mut next) = (Batch::new(), Some((first.name().to_owned(), entry)));
        while let Some((place, entry)) =
            next.filter(|(place, _)| place.split('\t').next() == Some(first.name()))
        {
            if let Slot::Account(_) = Slot::decode(&entry)? {
                return Err(Error::NameTaken);
            }
            next = self.0.list(SPACE, Some(&place), 1).await?.pop();
            batch = batch.remove(Key::new(SPACE, place), Some(entry.version()));
        }
        self.commit(&batch).await
    }

    pub(crate) async fn removed_names(&self) -> Result<Vec<RemovedName>, Error> {
        let (mut entries, mut names) = (self.0.all(SPACE), Vec::new());
        while let Some((_, entry)) = entries.try_next().await? {
            if let Slot::Removed(name) = Slot::decode(&entry)? {
                names.push(name);
            }
        }
        Ok(names)
    }
}
