//! Invitations: a token with which one name sets its password, once.

use std::{sync::Arc, time::Duration};

use auth_store::{Batch, Timestamp, Version};
use futures_util::TryStreamExt;

use super::store::{Accounts, KEEPS_CHANGING, MAX_SWAPS};
use crate::{
    Config, Credential, Error, Name, NewToken, Protocol, Reason, Role, User,
    records::{
        account::{self, Stored},
        entries::{Entries, absent},
        envelope,
        invitation::{Invitation, SPACE, hash, key, load},
        slot::Slot,
    },
};

/// An invitation that has not been used or expired: see [`Service::invitations`](crate::Service::invitations).
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct OpenInvitation {
    name: Name,
    role: Option<Role>,
    expires_at: Timestamp,
}

impl OpenInvitation {
    /// Who is invited.
    pub fn name(&self) -> &Name {
        &self.name
    }

    /// The role of the new account, or `None` if the account exists.
    pub fn role(&self) -> Option<&Role> {
        self.role.as_ref()
    }

    /// When it ends.
    pub fn expires_at(&self) -> Timestamp {
        self.expires_at
    }
}

/// An invitation that may be used, with the account as it was then.
pub(crate) struct Valid {
    invitation: Invitation,
    version: Version,
    account: Option<(Stored, Version)>,
}

#[derive(Debug)]
pub(crate) struct Invitations {
    pub(crate) config: Arc<Config>,
    pub(crate) entries: Entries,
    pub(crate) accounts: Accounts,
}

impl Invitations {
    pub(crate) async fn create(
        &self,
        name: &Name,
        role: Option<Role>,
        lifetime: Duration,
    ) -> Result<NewToken, Error> {
        role.iter().try_for_each(Role::check)?;
        let new = NewToken::new(self.entries.clock.now(), lifetime)?;
        for _ in 0..MAX_SWAPS {
            let unused = account::key(name, false);
            let (account, place, batch) = match self.accounts.slot(name).await? {
                Some((Slot::Account(account), _)) => {
                    let place = key(&account.key());
                    (Some(account), place, Batch::new())
                }
                Some(_) => return Err(Error::NameTaken),
                // Someone may be registering the name just now.
                None => (None, key(&unused), absent(unused, Batch::new())),
            };
            if let Some((account, role)) = account.as_ref().zip(role.as_ref())
                && account.role != *role
            {
                return Err(Error::Malformed(format!(
                    "the account has the role {:?}, which an invitation does not change",
                    account.role
                )));
            }
            let invitation = Invitation {
                name: account
                    .as_ref()
                    .map_or(name, |account| &account.name)
                    .clone(),
                hash: hash(new.token()),
                generation: account.map(|account| account.generation),
                role: role.clone().unwrap_or_default(),
            };
            let value = envelope::encode(&invitation);
            let batch = self.entries.removing(place.clone(), batch).await?;
            let batch = batch.create(place, value, Some(new.expires_at()));
            if self.entries.commit(&batch).await? {
                return Ok(new);
            }
        }
        Err(KEEPS_CHANGING)
    }

    pub(crate) async fn check(&self, name: &Name, token: &str) -> Result<Valid, Error> {
        let refusal = |detail| Error::unauthorized(Reason::BadInvitation, detail);
        let (hash, mut found) = (hash(token), None);
        // The account is read only for the right token, or the time of the answer would show whether there is one.
        for is_twin in [false, true] {
            let entry = load(&self.entries, &account::key(name, is_twin)).await?;
            found = found.or(entry.filter(|(invitation, _)| invitation.hash == hash));
        }
        let (invitation, version) =
            found.ok_or_else(|| refusal("the token is unknown, used, replaced or expired"))?;
        let account = self.account_of(&invitation).await?;
        let account = account.ok_or_else(|| {
            refusal("the account was made, removed, disabled or given a password since")
        })?;
        Ok(Valid {
            invitation,
            version,
            account,
        })
    }

    /// The account that `invitation` is for, if it has one. The outer `None` means that it is cancelled.
    async fn account_of(
        &self,
        invitation: &Invitation,
    ) -> Result<Option<Option<(Stored, Version)>>, Error> {
        Ok(
            match (
                self.accounts.slot(&invitation.name).await?,
                &invitation.generation,
            ) {
                (None, None) => Some(None),
                (Some((Slot::Account(now), version)), Some(then)) if now.generation == *then => {
                    Some(Some((now, version)))
                }
                _ => None,
            },
        )
    }

    pub(crate) async fn list(&self) -> Result<Vec<OpenInvitation>, Error> {
        let (mut entries, mut open) = (self.entries.all(SPACE), Vec::new());
        while let Some((_, entry)) = entries.try_next().await? {
            let invitation: Invitation = envelope::decode(SPACE, &entry)?;
            if let Some(account) = self.account_of(&invitation).await? {
                open.push(OpenInvitation {
                    name: invitation.name,
                    role: account.is_none().then_some(invitation.role),
                    expires_at: entry.expires_at().ok_or_else(|| envelope::damaged(SPACE))?,
                });
            }
        }
        Ok(open)
    }

    pub(crate) async fn protocol(&self, name: &Name, token: &str) -> Result<Protocol, Error> {
        let (config, account) = (&self.config, self.check(name, token).await?.account);
        Ok(account.map_or(config.preferred_protocol(), |(own, _)| {
            config.protocol_after_reset(own.protocol)
        }))
    }

    /// Spends the invitation on `credential`. It gives the user if the account is new.
    pub(crate) async fn redeem(
        &self,
        name: &Name,
        token: &str,
        credential: Credential,
    ) -> Result<Option<User>, Error> {
        for _ in 0..MAX_SWAPS {
            let Valid {
                invitation,
                version,
                account,
            } = self.check(name, token).await?;
            let spend = |account: &Stored| Batch::new().remove(key(&account.key()), Some(version));
            if let Some(found) = &account {
                let next = found.0.clone().with_password(credential.clone());
                if self.accounts.replace(found, &next, spend(&next)).await? {
                    return Ok(None);
                }
            } else {
                let new = Stored::new(invitation.name, invitation.role, credential.clone());
                let batch = spend(&new).create(new.key(), new.encode(), None);
                if self.entries.commit(&batch).await? {
                    return Ok(Some(User::new(&new, &self.config)));
                }
            }
        }
        Err(KEEPS_CHANGING)
    }
}
