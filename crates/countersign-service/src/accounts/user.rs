use std::{iter, sync::Arc};

use serde::Serialize;

use crate::{Config, Name, Protocol, Role, records::account::Stored};

/// Who is logged in.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct User {
    username: Name,
    pub(crate) protocol: Protocol,
    role: Role,
    #[serde(skip_serializing_if = "<[Role]>::is_empty")]
    groups: Arc<[Role]>,
    #[serde(skip_serializing_if = "<[Role]>::is_empty")]
    withheld: Arc<[Role]>,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    totp: bool,
}

impl User {
    /// The user of a login.
    pub(crate) fn new(name: &Name, account: &Stored, config: &Config) -> Self {
        match account.extras.totp {
            Some(_) => Self::withholding(name, account, &[]),
            None => Self::withholding(name, account, config.totp_required_for()),
        }
    }

    pub(crate) fn withholding(name: &Name, account: &Stored, roles: &[Role]) -> Self {
        let (role, groups) = (&account.role, account.extras.groups.iter());
        let withheld = roles
            .iter()
            .filter(|listed| *listed == role || account.extras.groups.contains(listed));
        Self {
            username: name.clone(),
            protocol: account.protocol,
            role: if roles.contains(role) {
                Role::NONE
            } else {
                role.clone()
            },
            groups: groups
                .filter(|group| !roles.contains(group))
                .cloned()
                .collect(),
            withheld: withheld.cloned().collect(),
            totp: account.extras.totp.is_some(),
        }
    }

    /// The name.
    pub fn name(&self) -> &Name {
        &self.username
    }

    /// The protocol of the user's credential.
    pub fn protocol(&self) -> Protocol {
        self.protocol
    }

    /// The role. While it is [withheld](Self::withheld), this is the empty text, which no account has.
    pub fn role(&self) -> &Role {
        &self.role
    }

    /// The groups that are not [withheld](Self::withheld).
    pub fn groups(&self) -> &[Role] {
        &self.groups
    }

    /// The role and then the groups, each once, without those that are withheld. A rule takes any of them.
    pub fn roles(&self) -> impl Iterator<Item = &Role> + Clone {
        let role = iter::once(&self.role).filter(|_| !self.is_role_withheld());
        role.chain(self.groups.iter().filter(|group| **group != self.role))
    }

    /// The role and the groups that [wait for a second factor](Config::with_totp_required_for).
    pub fn withheld(&self) -> &[Role] {
        &self.withheld
    }

    /// Whether the account has a second factor.
    pub fn has_totp(&self) -> bool {
        self.totp
    }

    pub(crate) fn is_role_withheld(&self) -> bool {
        self.role == Role::NONE
    }
}
