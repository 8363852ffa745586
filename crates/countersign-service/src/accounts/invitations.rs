//! Invitations: a token with which one name sets its password, once.

use std::{sync::Arc, time::Duration};

use auth_store::{Batch, Version};

use super::store::{Accounts, KEEPS_CHANGING, MAX_SWAPS};
use crate::{
    Config, Credential, Error, Name, NewToken, Protocol, Reason, Role, User,
    records::{
        account::{self, Stored},
        entries::Entries,
        envelope,
        invitation::{Invitation, hash, key, load},
    },
};

/// An invitation that may be used, with the account as it was then.
pub(crate) struct Valid {
    role: Role,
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
            let account = self.accounts.load(name).await?.map(|(account, _)| account);
            if let Some((account, role)) = account.as_ref().zip(role.as_ref())
                && account.role != *role
            {
                return Err(Error::Malformed(format!(
                    "the account has the role {:?}, which an invitation does not change",
                    account.role
                )));
            }
            let invitation = Invitation {
                hash: hash(new.token()),
                generation: account.map(|account| account.generation),
                role: role.clone().unwrap_or_default(),
            };
            let value = envelope::encode_as(4, &invitation);
            let batch = self.entries.removing(key(name), Batch::new()).await?;
            let batch = batch.create(key(name), value, Some(new.expires_at()));
            if self.entries.commit(&batch).await? {
                return Ok(new);
            }
        }
        Err(KEEPS_CHANGING)
    }

    pub(crate) async fn check(&self, name: &Name, token: &str) -> Result<Valid, Error> {
        let refusal = |detail| Error::unauthorized(Reason::BadInvitation, detail);
        let (hash, found) = (hash(token), load(&self.entries, name).await?);
        let (invitation, version) = found
            .filter(|(invitation, _)| invitation.hash == hash)
            .ok_or_else(|| refusal("the token is unknown, used, replaced or expired"))?;
        let account = self.accounts.load(name).await?;
        if invitation.generation.as_ref() != account.as_ref().map(|(now, _)| &now.generation) {
            return Err(refusal(
                "the account was made, removed, disabled or given a password since",
            ));
        }
        Ok(Valid {
            role: invitation.role,
            version,
            account,
        })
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
            let valid = self.check(name, token).await?;
            let batch = Batch::new().remove(key(name), Some(valid.version));
            if let Some(found) = &valid.account {
                let mut next = found.0.clone().with_credential(credential.clone());
                next.strikes = None;
                if self.accounts.replace(name, found, &next, batch).await? {
                    return Ok(None);
                }
            } else {
                let new = Stored::new(valid.role, credential.clone());
                let batch = batch.create(account::key(name), new.encode(), None);
                if self.entries.commit(&batch).await? {
                    return Ok(Some(User::new(name, &new, &self.config)));
                }
            }
        }
        Err(KEEPS_CHANGING)
    }
}
