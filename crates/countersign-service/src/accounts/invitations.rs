//! Invitations: a token with which one name sets its password, once.

use std::{sync::Arc, time::Duration};

use auth_store::{Batch, Entry, Timestamp, Version};
use futures_util::TryStreamExt;
use serde_json::{Value, json};

use super::store::{Accounts, KEEPS_CHANGING, MAX_SWAPS};
use crate::{
    Action, Config, Credential, Error, Grant, Name, NewToken, Protocol, Reason, Role, User,
    records::{
        account::{self, Stored},
        entries::{Entries, absent},
        envelope,
        extras::Extras,
        history::Deed,
        invitation::{Invitation, SPACE, hash, key, load, name_key},
        slot::Slot,
    },
    values::{clock::seconds, new_name},
};

/// An invitation that has not been used or expired: see [`Service::invitations`](crate::Service::invitations).
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct OpenInvitation {
    name: Name,
    role: Option<Role>,
    extras: Extras,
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

    /// The groups of the new account.
    pub fn groups(&self) -> &[Role] {
        &self.extras.groups
    }

    /// Its e-mail address.
    pub fn email(&self) -> Option<&str> {
        self.extras.email.as_deref()
    }

    /// Its display name.
    pub fn display_name(&self) -> Option<&str> {
        self.extras.display_name.as_deref()
    }

    /// When it ends.
    pub fn expires_at(&self) -> Timestamp {
        self.expires_at
    }

    /// For the history.
    fn shown(&self) -> Value {
        let mut shown = (self.role.as_ref()).map_or(json!({ "reset": true }), |role| {
            self.extras.shown_with(role)
        });
        shown["expires_at"] = seconds(self.expires_at).into();
        shown
    }
}

/// The role and the profile that `grant` makes of these.
fn apply(grant: &Grant, role: &Role, extras: &Extras) -> Result<(Role, Extras), Error> {
    let (role, mut extras) = (grant.role.as_ref().unwrap_or(role), extras.clone());
    if let Some(groups) = &grant.groups {
        extras.groups.clone_from(groups);
    }
    extras.edit_profile(grant.email.as_deref(), grant.display_name.as_deref());
    role.check()?;
    Ok((role.clone(), extras.checked()?))
}

fn refusal(detail: &str) -> Error {
    Error::unauthorized(Reason::BadInvitation, detail)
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
        grant: &Grant,
        lifetime: Duration,
        by: &str,
    ) -> Result<NewToken, Error> {
        let new = NewToken::new("", self.entries.clock.now(), lifetime)?;
        for _ in 0..MAX_SWAPS {
            let account = match self.accounts.slot(name).await? {
                Some((Slot::Account(account), _)) => Some(account),
                Some(_) => return Err(Error::NameTaken),
                None => new_name::check(name).map(|()| None)?,
            };
            let own_key = account
                .as_ref()
                .map_or(account::key(name, false), Stored::key);
            let (mut batch, mut earlier) = (Batch::new(), None);
            if let Some(entry) = self.entries.get(&key(&own_key)).await? {
                batch = batch.remove(key(&own_key), Some(entry.version()));
                earlier = self.read(&entry).await?;
            }
            let mut next = OpenInvitation {
                name: name.clone(),
                role: None,
                extras: Extras::default(),
                expires_at: new.expires_at(),
            };
            if let Some(Stored {
                name, role, extras, ..
            }) = &account
            {
                if apply(grant, role, extras)? != (role.clone(), extras.clone()) {
                    return Err(Error::Malformed(format!(
                        "the account exists, with the role {role:?}. An invitation changes neither that, nor its groups or profile"
                    )));
                }
                next.name = name.clone();
            } else {
                let first = earlier.as_ref().unwrap_or(&next);
                let (role, extras) = apply(
                    grant,
                    &first.role.clone().unwrap_or_default(),
                    &first.extras,
                )?;
                (next.role, next.extras) = (Some(role), extras);
                // Someone may be registering the name just now.
                batch = absent(own_key.clone(), batch);
            }
            let shown = [
                earlier.map_or(Value::Null, |earlier| earlier.shown()),
                next.shown(),
            ];
            let invitation = Invitation {
                name: next.name,
                hash: hash(new.token()),
                generation: account.map(|account| account.generation),
                role: next.role.unwrap_or_default(),
                extras: next.extras,
            };
            let batch = invitation.create(key(&own_key), Some(new.expires_at()), batch);
            if self
                .accounts
                .commit(batch, Deed(Action::Invite, by), &invitation.name, shown)
                .await?
            {
                return Ok(new);
            }
        }
        Err(KEEPS_CHANGING)
    }

    pub(crate) async fn name_of(&self, token: &str) -> Result<Name, Error> {
        let found = self.entries.load(SPACE, &name_key(&hash(token))).await?;
        let (name, _) = found.ok_or_else(|| refusal("the token is unknown or expired"))?;
        Ok(self.check(&name, token).await?.invitation.name)
    }

    pub(crate) async fn check(&self, name: &Name, token: &str) -> Result<Valid, Error> {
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

    /// `None` if it is cancelled.
    async fn read(&self, entry: &Entry) -> Result<Option<OpenInvitation>, Error> {
        let invitation: Invitation = envelope::decode(SPACE, entry)?;
        let expires_at = entry.expires_at().ok_or_else(|| envelope::damaged(SPACE))?;
        Ok(self
            .account_of(&invitation)
            .await?
            .map(|account| OpenInvitation {
                name: invitation.name,
                role: account.is_none().then_some(invitation.role),
                extras: invitation.extras,
                expires_at,
            }))
    }

    pub(crate) async fn find(&self, name: &Name) -> Result<Option<OpenInvitation>, Error> {
        let is_twin = self
            .accounts
            .load(name)
            .await?
            .is_some_and(|(account, _)| account.twin);
        match self.entries.get(&key(&account::key(name, is_twin))).await? {
            Some(entry) => self.read(&entry).await,
            None => Ok(None),
        }
    }

    pub(crate) async fn list(&self) -> Result<Vec<OpenInvitation>, Error> {
        let (mut entries, mut open) = (self.entries.all(SPACE), Vec::new());
        while let Some((_, entry)) = entries.try_next().await? {
            open.extend(self.read(&entry).await?);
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
        by: &str,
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
                if self
                    .accounts
                    .replace(found, &next, Deed(Action::Password, by), spend(&next))
                    .await?
                {
                    return Ok(None);
                }
            } else {
                let mut new = Stored::new(invitation.name, invitation.role, credential.clone());
                new.extras = invitation.extras;
                new.extras.created_at = Some(seconds(self.entries.clock.now()));
                if self.accounts.create(&new, by, spend(&new)).await? {
                    return Ok(Some(User::new(&new, &self.config)));
                }
            }
        }
        Err(KEEPS_CHANGING)
    }
}
