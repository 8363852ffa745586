//! A bearer token, and how it was shown.

use std::net::IpAddr;

use super::session::Kind;
use crate::{Error, Name, Reason, Session};

/// A login's or a script's token, with what is known of the request that brings it. A `&str` converts to it.
#[derive(Clone, Copy)]
#[must_use]
pub struct Bearer<'a> {
    pub(super) token: &'a str,
    pub(super) address: Option<IpAddr>,
    site: Option<&'a str>,
    owner: Option<&'a str>,
}

impl<'a> From<&'a str> for Bearer<'a> {
    fn from(token: &'a str) -> Self {
        Self {
            token,
            address: None,
            site: None,
            owner: None,
        }
    }
}

impl std::fmt::Debug for Bearer<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Bearer").finish_non_exhaustive()
    }
}

impl<'a> Bearer<'a> {
    /// Sets the client's address, which a script's token [remembers](crate::Token::last_address).
    pub fn with_address(self, address: Option<IpAddr>) -> Self {
        Self { address, ..self }
    }

    /// Sets the site that the request is for. A [token for some sites](crate::TokenOptions::with_sites) passes nowhere else.
    pub fn with_site(self, site: Option<&'a str>) -> Self {
        Self { site, ..self }
    }

    /// Marks the token as the password of HTTP Basic. Only a script's token then passes, and only under its owner's name.
    pub fn with_owner(self, name: &'a str) -> Self {
        Self {
            owner: Some(name),
            ..self
        }
    }

    pub(super) fn check(&self, session: &Session) -> Result<(), Error> {
        let name = session.user.name();
        let Kind::Token(token) = &session.kind else {
            return self.owner.map_or(Ok(()), |_| {
                let detail = format!("a session of {name:?} is no password: only a token is");
                Err(Error::unauthorized(Reason::BadMessage, detail))
            });
        };
        let is_owner = |given| Name::compare(given, name.as_str()).is_eq();
        let is_this_site = |site: &String| Some(&**site) == self.site;
        if !self.owner.is_none_or(is_owner) {
            Err(token.refusal(Reason::BadMessage, name, "came under another name"))
        } else if !token.sites().is_empty() && !token.sites().iter().any(is_this_site) {
            Err(token.refusal(Reason::WrongSite, name, "is for other sites"))
        } else {
            Ok(())
        }
    }
}
