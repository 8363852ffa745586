use auth_store::{Batch, Timestamp};

use crate::{
    Action, Credential, Error, Fields, Protocol, User,
    accounts::store::Accounts,
    protocols::adapter::{Scope, Signing},
    records::{account::Stored, former, history::Deed},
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
}

impl Proven {
    /// Whether `account` still has the record that was proved. An upgrade keeps the generation.
    pub(crate) fn is_of(&self, account: &Stored) -> bool {
        (account.protocol, &account.generation, account.is_wrapped())
            == (self.protocol, &self.generation, self.is_wrapped)
    }

    /// Replaces the credential that was proved.
    ///
    /// With `keep_until` it is an upgrade: no session ends, and the old record serves logins until then.
    /// A wrapped one is not kept, since the logins that it has started no longer need it.
    pub(crate) async fn replace_credential(
        &self,
        accounts: &Accounts,
        credential: Credential,
        keep_until: Option<Timestamp>,
        by: &str,
    ) -> Result<(), Error> {
        let deed = Deed(keep_until.map_or(Action::Password, |_| Action::Upgrade), by);
        let replaced = accounts.change_with(self.user.name(), deed, |found| {
            // This also refuses a proof of the former record.
            let is_stale = !self.is_of(&found);
            // A chap or phpwd login since the proof may have changed the password.
            if is_stale || (keep_until.is_some() && found.record != self.record) {
                return Err(Error::replaced_meanwhile());
            }
            let mut batch = Batch::new();
            if keep_until.is_none() {
                return Ok((found.with_password(credential.clone()), batch));
            } else if !self.is_wrapped {
                batch = batch.create(former::key(&found.generation), found.encode(), keep_until);
            }
            Ok((found.upgraded(credential.clone()), batch))
        });
        match replaced.await {
            Err(Error::NoSuchAccount) => Err(Error::replaced_meanwhile()),
            outcome => outcome,
        }
    }
}
