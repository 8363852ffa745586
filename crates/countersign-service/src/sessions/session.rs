use std::{net::IpAddr, sync::Arc};

use auth_store::{Key, Timestamp};

use crate::{Error, Token, User};

/// The session that a request belongs to. [`Service::logout`](crate::Service::logout) takes it.
#[derive(Clone, Debug)]
pub struct Session {
    pub(super) user: User,
    pub(super) key: Key,
    pub(super) account: Key,
    pub(super) kind: Kind,
    pub(super) expires_at: Timestamp,
    pub(crate) address: Option<IpAddr>,
}

#[derive(Clone, Debug)]
pub(super) enum Kind {
    Bearer,
    Signed,
    /// A bearer session that was opened by the signed one with this key.
    Twin(Key),
    /// No login has opened it.
    Token(Arc<Token>),
}

impl Session {
    /// Who is logged in.
    pub fn user(&self) -> &User {
        &self.user
    }

    /// The session, unless its user [must first set up a second factor](User::needs_totp).
    ///
    /// # Errors
    ///
    /// [`Error::Unauthorized`], for [`Reason::TotpRequired`](crate::Reason::TotpRequired).
    pub fn admitted(self) -> Result<Self, Error> {
        self.user.admit().map(|()| self)
    }

    /// Sets the address of the request, which the [history](crate::Service::history) gives for a change in this session.
    #[must_use]
    pub fn with_address(self, address: IpAddr) -> Self {
        Self {
            address: Some(address),
            ..self
        }
    }

    pub(crate) fn key(&self) -> &Key {
        &self.key
    }
}
