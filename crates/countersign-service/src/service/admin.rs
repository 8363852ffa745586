//! Managing accounts directly, with no attempt and no throttle.

use auth_hash::Password;

use super::{
    Service,
    parts::{Parts, count_or_warn},
};
use crate::{
    Account, Action, Client, Credential, Error, Imported, Name, Protocol, RemovedName, Role, Taken,
    Upgrade,
    accounts::{
        store::{KEEPS_CHANGING, MAX_SWAPS},
        upgrade::{self, Source},
    },
    records::account::Stored,
};

impl Service {
    /// Makes a credential from a password, by running both halves of a registration here. Nothing is
    /// stored yet. It blocks while it hashes.
    ///
    /// # Errors
    ///
    /// [`Error::Malformed`] if the password is [too short](crate::Config::check_new_password), or the protocol cannot use
    /// it, such as one over 72 bytes for bcrypt. Always with [`user_keys`](crate::Config::user_keys).
    pub fn enroll(&self, protocol: Protocol, password: &Password) -> Result<Credential, Error> {
        self.config().check_may_enroll()?;
        self.config().check_new_password(password)?;
        self.credential_of(protocol, password)
    }

    fn credential_of(&self, protocol: Protocol, password: &Password) -> Result<Credential, Error> {
        let adapter = self.0.protocols.any(protocol);
        let client = Client::new(protocol).without_floors();
        let begun = client.begin_registration(password)?;
        let opening = adapter.register_start(begun.fields())?;
        let enrollment = client.enroll(begun.kept(), &opening.fields, password)?;
        let record = adapter.register_finish(&opening.state, &enrollment)?;
        Ok(Credential::checked(protocol, record))
    }

    /// Stores a new account.
    ///
    /// # Errors
    ///
    /// [`Error::NameTaken`] unless the name is [free](Self::taken).
    pub async fn add_account(&self, account: Account) -> Result<(), Error> {
        self.0.accounts.add(account, &self.1).await.map(drop)
    }

    /// Replaces a credential, which ends the user's sessions and any wait after wrong codes. The role, groups, tokens and second factor stay.
    ///
    /// # Errors
    ///
    /// [`Error::NoSuchAccount`] if no account has the name, and [`Error::Malformed`] if it [may have a key](Credential::may_have_key).
    pub async fn set_credential(&self, name: &Name, credential: Credential) -> Result<(), Error> {
        let replace = |found: Stored| match found.credential().may_have_key(self.config()) {
            true => Err(Error::malformed(
                "that would lose the key to the user's data: if they have lost their password, use `user invite`",
            )),
            false => Ok(found.with_password(credential.clone())),
        };
        self.0
            .accounts
            .change(name, self.deed(Action::Password), replace)
            .await
    }

    /// Gives an account another role. Its password and its sessions stay, and the sessions have the
    /// new role from their next request on.
    ///
    /// # Errors
    ///
    /// [`Error::NoSuchAccount`] if no account has the name.
    pub async fn set_role(&self, name: &Name, role: Role) -> Result<(), Error> {
        let change = |found| {
            let role = role.clone();
            Stored { role, ..found }.checked()
        };
        self.0
            .accounts
            .change(name, self.deed(Action::Role), change)
            .await
    }

    /// Ends the user's sessions on every node, cancels their invitation, and refuses their logins and tokens.
    /// The account keeps all that it has. If the name has no account yet, this only withdraws its invitation.
    ///
    /// # Errors
    ///
    /// [`Error::NoSuchAccount`] if the name has neither an account nor an invitation.
    pub async fn disable_account(&self, name: &Name) -> Result<(), Error> {
        let disable = |found: Stored| {
            Ok(Stored {
                disabled: true,
                ..found.renewed()
            })
        };
        // The invitation may be used or replaced just now.
        for _ in 0..MAX_SWAPS {
            match self
                .0
                .accounts
                .change(name, self.deed(Action::Disable), disable)
                .await
            {
                Err(Error::NoSuchAccount) if !self.0.accounts.withdraw(name, &self.1).await? => {}
                Err(Error::NoSuchAccount) => return Ok(()),
                done => return done,
            }
        }
        Err(KEEPS_CHANGING)
    }

    /// Lets a disabled account log in again. Its earlier sessions stay ended.
    ///
    /// # Errors
    ///
    /// [`Error::NoSuchAccount`] if no account has the name.
    pub async fn enable_account(&self, name: &Name) -> Result<(), Error> {
        let enable = |found| {
            Ok(Stored {
                disabled: false,
                ..found
            })
        };
        self.0
            .accounts
            .change(name, self.deed(Action::Enable), enable)
            .await
    }

    /// Ends all of the user's sessions and connections, on every node. Tokens and an invitation stay.
    ///
    /// # Errors
    ///
    /// [`Error::NoSuchAccount`] if no account has the name.
    pub async fn end_sessions(&self, name: &Name) -> Result<(), Error> {
        let renew = |found: Stored| Ok(found.renewed());
        self.0
            .accounts
            .change(name, self.deed(Action::Logout), renew)
            .await
    }

    /// Removes an account, which ends its sessions and tokens. It also cancels the name's invitation.
    ///
    /// An account's name stays taken until [`free_name`](Self::free_name), since applications key their data by it.
    ///
    /// # Errors
    ///
    /// [`Error::NoSuchAccount`] if the name has neither an account nor an invitation.
    pub async fn remove_account(&self, name: &Name) -> Result<(), Error> {
        self.0.accounts.remove(name, &self.1).await
    }

    /// Lets a new account have the name of a removed one, and with it whatever applications keep under that name. It
    /// says whether the name was held. If not, nothing changes.
    ///
    /// # Errors
    ///
    /// [`Error::NameTaken`] if an account has the name in any spelling.
    pub async fn free_name(&self, name: &Name) -> Result<bool, Error> {
        self.0.accounts.free(name, &self.1).await
    }

    /// Why a new account cannot have `name`, unless it can.
    ///
    /// # Errors
    ///
    /// Only those of the store.
    pub async fn taken(&self, name: &Name) -> Result<Option<Taken>, Error> {
        self.0.accounts.taken(name).await
    }

    /// The names of removed accounts that are still taken. It reads every account.
    ///
    /// # Errors
    ///
    /// Only those of the store.
    pub async fn removed_names(&self) -> Result<Vec<RemovedName>, Error> {
        self.0.accounts.removed_names().await
    }

    /// Reads one account, by any spelling of its name.
    ///
    /// # Errors
    ///
    /// Only those of the store.
    pub async fn account(&self, name: &Name) -> Result<Option<Account>, Error> {
        Ok(self
            .0
            .accounts
            .load(name)
            .await?
            .map(|(account, _)| Account::from_stored(account)))
    }

    /// Reads up to `limit` accounts whose names come after `after`, in the byte order of their lower-case forms.
    ///
    /// # Errors
    ///
    /// Only those of the store.
    pub async fn accounts(
        &self,
        after: Option<&Name>,
        limit: usize,
    ) -> Result<Vec<Account>, Error> {
        self.0.accounts.list(after, limit).await
    }

    /// Adds every account whose name is free, all at once or not at all. With `dry_run` it only
    /// says what it would do.
    ///
    /// # Errors
    ///
    /// [`Error::Malformed`] if two of `accounts` have the same name in any spelling, and are not [twins](Account::is_twin).
    pub async fn import(&self, accounts: Vec<Account>, dry_run: bool) -> Result<Imported, Error> {
        self.add_all(accounts, None, dry_run).await
    }

    /// [Imports](Self::import) a whole export, which also has the [names that stay taken](Self::removed_names).
    /// Its accounts keep the time of their creation, also if that is unknown.
    ///
    /// # Errors
    ///
    /// As [`import`](Self::import).
    pub async fn import_with_removed(
        &self,
        accounts: Vec<Account>,
        removed: Vec<RemovedName>,
        dry_run: bool,
    ) -> Result<Imported, Error> {
        self.add_all(accounts, Some(removed), dry_run).await
    }

    async fn add_all(
        &self,
        accounts: Vec<Account>,
        removed: Option<Vec<RemovedName>>,
        dry_run: bool,
    ) -> Result<Imported, Error> {
        let Parts {
            decoys, protocols, ..
        } = &*self.0;
        let mut large = decoys.large_census().await?.filter(|_| !dry_run);
        let count = |account: &Account| {
            if let Some((_, census)) = &mut large {
                let Credential {
                    protocol, record, ..
                } = account.credential();
                census.add(protocols, *protocol, account.role(), record);
            }
        };
        let imported = self
            .0
            .accounts
            .import(accounts, removed, dry_run, &self.1, count)
            .await?;
        if !dry_run && imported.added() > 0 {
            count_or_warn(match large {
                Some((old, census)) => decoys.replace(old, census.into_tallies()).await,
                None => decoys.refresh(&self.0.accounts).await,
            });
        }
        Ok(imported)
    }

    /// Makes a wamp-cra account a scram account, with the same password, role and sessions. **Its WAMP
    /// clients stop working.** With `dry_run` it only says what it would do. After many, call
    /// [`refresh_census`](Self::refresh_census).
    ///
    /// # Errors
    ///
    /// - [`Error::NotServed`] if the configuration leaves scram out.
    /// - [`Error::NoSuchAccount`] if no account has the name.
    /// - [`Error::Unauthorized`] if its password was changed meanwhile.
    pub async fn upgrade(&self, name: &Name, dry_run: bool) -> Result<Upgrade, Error> {
        self.0.protocols.served(Protocol::Scram)?;
        let account = self.account(name).await?.ok_or(Error::NoSuchAccount)?;
        let record = match upgrade::source(account.credential())? {
            Err(outcome) => return Ok(outcome),
            Ok(_) if dry_run => return Ok(Upgrade::Converted),
            Ok(Source::Record(record)) => record,
            Ok(Source::Password(password)) => {
                let service = self.clone();
                let enrolled = tokio::task::spawn_blocking(move || {
                    service.credential_of(Protocol::Scram, &password)
                });
                enrolled
                    .await
                    .map_err(|_| Error::Overloaded("the derivation was stopped"))??
                    .record
            }
        };
        let convert = |found: Stored| {
            if found.record != account.credential().record {
                return Err(Error::replaced_meanwhile());
            }
            Ok(Stored {
                protocol: Protocol::Scram,
                record: record.clone(),
                ..found
            })
        };
        self.0
            .accounts
            .change(name, self.deed(Action::Upgrade), convert)
            .await?;
        Ok(Upgrade::Converted)
    }

    /// Counts the accounts by protocol and visible shape, so that decoys look like them. It reads every
    /// account. The background does it, at most once a minute. An import adds its own accounts to the count.
    ///
    /// # Errors
    ///
    /// Only those of the store.
    pub async fn refresh_census(&self) -> Result<(), Error> {
        self.0.decoys.refresh(&self.0.accounts).await.map(drop)
    }
}
