//! Managing accounts directly, with no attempt and no throttle.

use std::iter;

use auth_hash::Password;
use auth_store::{Batch, Outcome, Timestamp};
use futures_util::{StreamExt, TryStreamExt, stream};

use crate::{
    Account, Client, Credential, Error, Fields, Name, Protocol, Role, Service, account,
    account::Stored,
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

impl Service {
    /// Makes a credential from a password, by running both halves of a registration here. Nothing is
    /// stored yet. It blocks while it hashes.
    ///
    /// # Errors
    ///
    /// [`Error::Malformed`] if the protocol cannot use the password, such as one over 72 bytes for bcrypt.
    pub fn enroll(&self, protocol: Protocol, password: &Password) -> Result<Credential, Error> {
        let adapter = self.adapter(protocol);
        let opening = adapter.register_start()?;
        let enrollment = Client::new(protocol)
            .without_floors()
            .register(&opening.fields, password)?;
        Ok(Credential {
            protocol,
            record: adapter.register_finish(&opening.state, &enrollment)?,
        })
    }

    /// Stores a new account.
    ///
    /// # Errors
    ///
    /// [`Error::NameTaken`] if an account has the name.
    pub async fn add_account(&self, account: Account) -> Result<(), Error> {
        let (key, value) = account.into_entry();
        match self
            .store()
            .commit(&Batch::new().create(key, value, None), Timestamp::now())
            .await?
        {
            Outcome::Applied => Ok(()),
            _ => Err(Error::NameTaken),
        }
    }

    /// Replaces a credential, which ends the user's sessions and keeps the role.
    ///
    /// # Errors
    ///
    /// [`Error::NoSuchAccount`] if no account has the name.
    pub async fn set_credential(&self, name: &Name, credential: Credential) -> Result<(), Error> {
        self.replace_credential(name, None, credential).await
    }

    /// Gives an account another role. Its password and its sessions stay, and the sessions have the
    /// new role from their next request on.
    ///
    /// # Errors
    ///
    /// [`Error::NoSuchAccount`] if no account has the name.
    pub async fn set_role(&self, name: &Name, role: Role) -> Result<(), Error> {
        self.change_account(name, |found| {
            Ok(Stored {
                role: role.clone(),
                ..found.ok_or(Error::NoSuchAccount)?
            })
        })
        .await
    }

    /// Removes an account, which ends its sessions.
    ///
    /// # Errors
    ///
    /// [`Error::NoSuchAccount`] if no account has the name.
    pub async fn remove_account(&self, name: &Name) -> Result<(), Error> {
        // Reading it first leaves a later release's account untouched.
        self.load_account(name).await?.ok_or(Error::NoSuchAccount)?;
        match self
            .store()
            .commit(
                &Batch::new().remove(account::key(name), None),
                Timestamp::now(),
            )
            .await?
        {
            Outcome::Applied => Ok(()),
            _ => Err(Error::NoSuchAccount),
        }
    }

    /// Reads one account.
    ///
    /// # Errors
    ///
    /// Only those of the store.
    pub async fn account(&self, name: &Name) -> Result<Option<Account>, Error> {
        let entry = self
            .store()
            .get(&account::key(name), Timestamp::now())
            .await?;
        entry
            .map(|entry| Account::from_entry(name.as_str(), &entry))
            .transpose()
    }

    /// Reads up to `limit` accounts whose names come after `after`, in byte order.
    ///
    /// # Errors
    ///
    /// Only those of the store.
    pub async fn accounts(
        &self,
        after: Option<&Name>,
        limit: usize,
    ) -> Result<Vec<Account>, Error> {
        let page = self
            .store()
            .list(
                account::SPACE,
                after.map(Name::as_str),
                limit,
                Timestamp::now(),
            )
            .await?;
        page.iter()
            .map(|(name, entry)| Account::from_entry(name, entry))
            .collect()
    }

    /// Adds every account whose name is free, all at once or not at all. With `dry_run` it only
    /// says what it would do.
    ///
    /// # Errors
    ///
    /// [`Error::Malformed`] if two of `accounts` have the same name.
    pub async fn import(
        &self,
        mut accounts: Vec<Account>,
        dry_run: bool,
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
        let now = Timestamp::now();
        let look_up = |index: usize| {
            let key = account::key(accounts[index].name());
            async move {
                self.store()
                    .get(&key, now)
                    .await
                    .map(|entry| entry.is_some())
            }
        };
        let taken = stream::iter(0..accounts.len())
            .map(look_up)
            .buffered(PARALLEL_READS);
        let mut taken = taken.try_collect::<Vec<_>>().await?.into_iter();
        let skipped = accounts.extract_if(.., |_| taken.next() == Some(true));
        let skipped = skipped.map(|account| account.name().clone()).collect();
        let added = accounts.len();
        // Encoded only as the store asks for them, so that no account is in memory twice.
        let mut entries = accounts.into_iter().map(Account::into_entry);
        let batches = iter::from_fn(move || {
            let add = |batch: Batch, (key, value)| batch.create(key, value, None);
            let batch = entries.by_ref().take(BATCH_LEN).fold(Batch::new(), add);
            (!batch.writes().is_empty()).then_some(Ok(batch))
        });
        if !dry_run
            && added > 0
            && self.store().commit_all(Box::new(batches), now).await? != Outcome::Applied
        {
            return Err(Error::Overloaded(
                "one of the names was registered during the import, so nothing was written; run it again",
            ));
        }
        Ok(Imported { added, skipped })
    }
}

impl Credential {
    /// Takes an existing record, in its protocol crate's `serde` form.
    ///
    /// # Errors
    ///
    /// [`Error::Malformed`] if it does not parse, or could not log in to a service with `config`.
    pub fn new(protocol: Protocol, record: &Fields, config: &crate::Config) -> Result<Self, Error> {
        Ok(Self {
            protocol,
            record: crate::adapter::server(protocol, config).check_record(record)?,
        })
    }
}
