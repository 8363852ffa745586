//! What the operator of a team does: invitations, groups, tokens, and looking at who is in or locked out.

use std::time::Duration;

use super::Service;
use crate::{
    Action, Error, Grant, LiveSession, Name, NewToken, OpenInvitation, Protocol, Role, Token,
    TokenOptions,
    records::{account::Stored, token::MAX_PER_ACCOUNT},
    values::name,
};

impl Service {
    /// Makes a token with which `name` sets a password, as a new user or a forgetful one. It replaces any earlier
    /// invitation. The client sends it as `invite` in both halves of a [registration](Self::register_start).
    ///
    /// `grant` is for a new account, whose name is reserved meanwhile. An existing one keeps its password until the token is used, and its role, groups,
    /// tokens and second factor after that. Removing or disabling it, or changing its password, cancels the invitation.
    ///
    /// # Errors
    ///
    /// - [`Error::Malformed`] if `grant` is not valid or would change an existing account, or `lifetime` is under a second.
    ///   Also if a new name has white space at an end, or an invisible character.
    /// - [`Error::NameTaken`] if the name has no account, and is [not free](Self::taken) either.
    pub async fn invite(
        &self,
        name: &Name,
        grant: impl Into<Grant>,
        lifetime: Duration,
    ) -> Result<NewToken, Error> {
        self.0
            .invitations
            .create(name, &grant.into(), lifetime, &self.1)
            .await
    }

    /// The name's invitation, if it can still be used.
    ///
    /// # Errors
    ///
    /// Only those of the store.
    pub async fn invitation(&self, name: &Name) -> Result<Option<OpenInvitation>, Error> {
        self.0.invitations.find(name).await
    }

    /// The invitations that can still be used, by name.
    ///
    /// # Errors
    ///
    /// Only those of the store.
    pub async fn invitations(&self) -> Result<Vec<OpenInvitation>, Error> {
        self.0.invitations.list().await
    }

    /// Whom an invitation is for. It does not spend the invitation.
    ///
    /// # Errors
    ///
    /// [`Error::Unauthorized`] if the invitation is unknown, used, replaced, expired or cancelled.
    pub async fn invited_name(&self, token: &str) -> Result<Name, Error> {
        self.0.invitations.name_of(token).await
    }

    /// The protocol under which the holder of an invitation should register: the preferred one, or for an existing
    /// account [that after a reset](crate::Config::protocol_after_reset). It does not spend the invitation.
    ///
    /// # Errors
    ///
    /// [`Error::Unauthorized`] if the invitation is unknown, used, replaced, expired or cancelled.
    pub async fn invited_protocol(&self, name: &Name, token: &str) -> Result<Protocol, Error> {
        self.0.invitations.protocol(name, token).await
    }

    /// Replaces an account's groups, in its open sessions too.
    ///
    /// # Errors
    ///
    /// - [`Error::NoSuchAccount`] if no account has the name.
    /// - [`Error::Malformed`] if a group has a comma, or they are over 2,000 bytes together.
    pub async fn set_groups(&self, name: &Name, groups: &[Role]) -> Result<(), Error> {
        self.change_groups(name, |_| groups.into()).await
    }

    /// Replaces an account's groups by what `change` makes of them, so that no other change at the same time is lost.
    /// It may be called more than once.
    ///
    /// # Errors
    ///
    /// As [`set_groups`](Self::set_groups).
    pub async fn change_groups(
        &self,
        name: &Name,
        change: impl Fn(&[Role]) -> Vec<Role>,
    ) -> Result<(), Error> {
        let change = |mut found: Stored| {
            found.extras.groups = change(&found.extras.groups);
            found.checked()
        };
        self.0
            .accounts
            .change(name, self.deed(Action::Groups), change)
            .await
    }

    /// Sets an account's e-mail address and display name, in its open sessions too. `None` keeps one, and an empty text
    /// removes it. Applications trust the address, so never take it from the user.
    ///
    /// # Errors
    ///
    /// - [`Error::NoSuchAccount`] if no account has the name.
    /// - [`Error::Malformed`] if a [`Profile`](crate::Profile) would refuse either.
    pub async fn set_profile(
        &self,
        name: &Name,
        email: Option<&str>,
        display_name: Option<&str>,
    ) -> Result<(), Error> {
        let change = |mut found: Stored| {
            found.extras.edit_profile(email, display_name);
            found.checked()
        };
        self.0
            .accounts
            .change(name, self.deed(Action::Profile), change)
            .await
    }

    /// Makes a bearer token for a script, which [`authenticate`](Self::authenticate) takes like a session's. It outlives
    /// a new password and a logout, and is asked for no code. [`Account::tokens`](crate::Account::tokens) lists it.
    ///
    /// # Errors
    ///
    /// - [`Error::NoSuchAccount`] if no account has the name.
    /// - [`Error::Malformed`] if a live token has the label, the label breaks the rules of a [`Name`], the account
    ///   has 50 live tokens, or the lifetime is under a second. Also if the account needs a second factor, unless the token is
    ///   made to [pass without one](TokenOptions::with_no_code).
    pub async fn create_token(
        &self,
        name: &Name,
        label: &str,
        options: impl Into<TokenOptions>,
    ) -> Result<NewToken, Error> {
        let options = options.into();
        let new = NewToken::new(Token::PREFIX, self.now(), options.lifetime)?;
        let token = Token::new(label, &new, &options)?;
        let add = |mut found: Stored| {
            if !options.no_code && found.requires_totp(self.config()) {
                return Err(Error::malformed(
                    "the account needs a second factor (`totp.required_for`), and a token would get around it: give --no-code if you mean that",
                ));
            }
            let tokens = &mut found.extras.tokens;
            let has_room = tokens.len() < MAX_PER_ACCOUNT;
            tokens.retain(|old| {
                self.now() < old.expires_at() || (has_room && old.label() != token.label())
            });
            tokens.push(token.clone());
            found.checked()
        };
        self.0
            .accounts
            .change(name, self.deed(Action::TokenCreate), add)
            .await
            .map(|()| new)
    }

    /// Ends a token, on every node.
    ///
    /// # Errors
    ///
    /// - [`Error::NoSuchAccount`] if no account has the name.
    /// - [`Error::Malformed`] if none of its tokens has the label.
    pub async fn revoke_token(&self, name: &Name, label: &str) -> Result<(), Error> {
        let label = name::normalise("label", label)?;
        let revoke = |mut found: Stored| {
            let tokens = &mut found.extras.tokens;
            let at = tokens.iter().position(|token| token.label() == label);
            let unknown = || Error::Malformed(format!("the account has no token {label:?}"));
            tokens.remove(at.ok_or_else(unknown)?);
            Ok(found)
        };
        self.0
            .accounts
            .change(name, self.deed(Action::TokenRevoke), revoke)
            .await
    }

    /// The live sessions of one user or of all, by name and then by age. Tokens and connections are not among them.
    ///
    /// # Errors
    ///
    /// Only those of the store.
    pub async fn sessions(&self, name: Option<&Name>) -> Result<Vec<LiveSession>, Error> {
        let own = match name {
            Some(name) => Some(
                self.account(name)
                    .await?
                    .map_or(name.clone(), |account| account.name().clone()),
            ),
            None => None,
        };
        self.0.sessions.list(own.as_ref()).await
    }

    /// For each protocol, how many enabled accounts this configuration keeps from logging in. Either the protocol is not
    /// served, or it is phpwd and their indexes are outside its range. It reads every account.
    ///
    /// # Errors
    ///
    /// Only those of the store.
    pub async fn locked_out(&self) -> Result<Vec<(Protocol, u64)>, Error> {
        let mut counts = Vec::from_iter(Protocol::EVERY.iter().map(|&protocol| (protocol, 0)));
        let fits = |account: &Stored| {
            let served = self.0.protocols.served(account.protocol);
            served.is_ok_and(|adapter| {
                account.protocol != Protocol::Phpwd || adapter.check_record(&account.record).is_ok()
            })
        };
        self.0
            .accounts
            .for_each(|account| {
                if !account.disabled && !fits(&account) {
                    let own = counts
                        .iter_mut()
                        .filter(|(protocol, _)| *protocol == account.protocol);
                    own.for_each(|(_, count)| *count += 1);
                }
            })
            .await?;
        counts.retain(|(_, count)| *count > 0);
        Ok(counts)
    }
}
