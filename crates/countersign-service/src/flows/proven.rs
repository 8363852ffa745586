use auth_hash::SecretString;
use auth_store::{Batch, Timestamp};

use crate::{
    Action, Credential, Error, Fields, Protocol, Session, User,
    accounts::store::{Accounts, KEEPS_CHANGING, MAX_SWAPS},
    protocols::adapter::{Scope, Signing},
    records::{account::Stored, former, history::Deed},
    sessions::store::Sessions,
};

/// A proof that is durably spent.
#[derive(Debug)]
pub(crate) struct Proven {
    pub(crate) user: User,
    /// That of the proof. The user's is another after an upgrade.
    pub(crate) protocol: Protocol,
    /// The one that the account should move to.
    pub(crate) upgrade: Option<Protocol>,
    /// As the proof has left it.
    pub(crate) record: Fields,
    pub(crate) generation: String,
    pub(crate) confirmation: Fields,
    pub(crate) scope: Scope,
    /// The keys of a bcrypt session that is not open yet.
    pub(crate) signing: Option<Signing>,
    /// Whether the proof was of a wrapped hash.
    pub(crate) is_wrapped: bool,
    pub(crate) key_box: Option<SecretString>,
}

impl Proven {
    /// Whether `account` still has the record that was proved. An upgrade keeps the generation.
    pub(crate) fn is_of(&self, account: &Stored) -> bool {
        (account.protocol, &account.generation, account.is_wrapped())
            == (self.protocol, &self.generation, self.is_wrapped)
    }

    /// Replaces the credential that was proved.
    pub(crate) async fn replace_credential(
        &self,
        accounts: &Accounts,
        credential: Credential,
        how: Replacement<'_>,
        by: &str,
        may_replace: impl Fn(&Stored) -> Result<(), Error>,
    ) -> Result<(), Error> {
        for _ in 0..MAX_SWAPS {
            let found = accounts.load(self.user.name()).await?;
            // This also refuses a proof of the former record.
            let found = found.filter(|(account, _)| self.is_of(account));
            let found = found.ok_or_else(Error::replaced_meanwhile)?;
            may_replace(&found.0)?;
            let (old, mut batch) = (found.0.clone(), Batch::new());
            let (action, next) = match how {
                // A chap or phpwd login since the proof may have changed the password.
                Replacement::Upgrade(_) if old.record != self.record => {
                    return Err(Error::replaced_meanwhile());
                }
                Replacement::Upgrade(until) => {
                    if self.protocol != Protocol::Opaque {
                        batch =
                            batch.create(former::key(&old.generation), old.encode(), Some(until));
                    }
                    (Action::Upgrade, old.upgraded(credential.clone()))
                }
                Replacement::Password(sessions, kept) => {
                    let next = old.with_password(credential.clone());
                    if let Some(session) = kept {
                        batch = sessions.carry(session, &next.generation, batch).await?;
                    }
                    (Action::Password, next)
                }
            };
            if accounts
                .replace(&found, &next, Deed(action, by), batch)
                .await?
            {
                return Ok(());
            }
        }
        Err(KEEPS_CHANGING)
    }
}

#[derive(Clone, Copy)]
pub(crate) enum Replacement<'a> {
    /// No session ends, and the old record serves logins until this time. An opaque one is not kept, since the
    /// logins that it has started no longer need it.
    Upgrade(Timestamp),
    /// All sessions end but this one.
    Password(&'a Sessions, Option<&'a Session>),
}
