use std::{iter, sync::Arc};

use serde::Serialize;

use crate::{Config, Error, Name, Protocol, Role, records::account::Stored};

/// Who is logged in.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct User {
    username: Name,
    pub(crate) protocol: Protocol,
    role: Role,
    #[serde(skip_serializing_if = "<[Role]>::is_empty")]
    groups: Arc<[Role]>,
    #[serde(skip_serializing_if = "Option::is_none")]
    email: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    display_name: Option<String>,
    #[serde(skip)]
    needs_totp: bool,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    totp: bool,
}

impl User {
    /// The user of a login.
    pub(crate) fn new(account: &Stored, config: &Config) -> Self {
        let user = Self::of_token(account);
        if user.totp || !account.requires_totp(config) {
            return user;
        }
        // An application may read the role from a login or an event, without `authenticate`.
        Self {
            role: Role::NONE,
            groups: Arc::default(),
            needs_totp: true,
            ..user
        }
    }

    /// The user of a token that has passed.
    pub(crate) fn of_token(account: &Stored) -> Self {
        Self {
            username: account.name.clone(),
            protocol: account.protocol,
            role: account.role.clone(),
            groups: account.extras.groups[..].into(),
            email: account.extras.email.clone(),
            display_name: account.extras.display_name.clone(),
            needs_totp: false,
            totp: account.extras.totp.is_some(),
        }
    }

    /// The name, in the account's own spelling.
    pub fn name(&self) -> &Name {
        &self.username
    }

    /// The protocol of the user's credential.
    pub fn protocol(&self) -> Protocol {
        self.protocol
    }

    /// The role. While the user [needs a second factor](Self::needs_totp), this is the empty text, which no account has.
    pub fn role(&self) -> &Role {
        &self.role
    }

    /// The groups.
    pub fn groups(&self) -> &[Role] {
        &self.groups
    }

    /// The e-mail address, which only the operator sets.
    pub fn email(&self) -> Option<&str> {
        self.email.as_deref()
    }

    /// The name to show to people.
    pub fn display_name(&self) -> Option<&str> {
        self.display_name.as_deref()
    }

    /// The role and then the groups, each once. A rule takes any of them.
    pub fn roles(&self) -> impl Iterator<Item = &Role> + Clone {
        let role = iter::once(&self.role).filter(|_| !self.needs_totp);
        role.chain(self.groups.iter().filter(|group| **group != self.role))
    }

    /// Whether the account [must have a second factor](Config::with_totp_required_for), and has none. Such a user has
    /// no role and no groups, and can only set one up or log out.
    pub fn needs_totp(&self) -> bool {
        self.needs_totp
    }

    /// Whether the account has a second factor.
    pub fn has_totp(&self) -> bool {
        self.totp
    }

    /// The one check that keeps such a user out.
    pub(crate) fn admit(&self) -> Result<(), Error> {
        match self.needs_totp {
            true => Err(Error::totp_required()),
            false => Ok(()),
        }
    }
}
