use std::net::IpAddr;

use crate::{Error, Name, Protocol};

/// Who asks for a step: under which protocol, for which name, and from where.
#[derive(Clone, Debug)]
pub struct Applicant {
    pub(crate) protocol: Protocol,
    pub(crate) name: Name,
    /// bcrypt-session hashes the name as the client wrote it.
    pub(crate) name_as_sent: String,
    pub(crate) address: IpAddr,
    pub(crate) is_foreign: bool,
    pub(crate) is_check: bool,
}

impl Applicant {
    /// `address` is the client's, by which failed logins are limited.
    ///
    /// # Errors
    ///
    /// [`Error::Malformed`] if `username` cannot be a [`Name`].
    pub fn new(protocol: Protocol, username: &str, address: IpAddr) -> Result<Self, Error> {
        Ok(Self {
            protocol,
            name: username.parse()?,
            name_as_sent: username.into(),
            address: address.to_canonical(),
            is_foreign: false,
            is_check: false,
        })
    }

    /// Marks a request that another site's page made a browser send. Its failures are counted apart,
    /// so that such a page cannot lock its visitor out.
    #[must_use]
    pub fn with_foreign_origin(self) -> Self {
        Self {
            is_foreign: true,
            ..self
        }
    }

    /// Marks the operator's check of a password, which is not the user's [last login](crate::Account::last_login).
    #[must_use]
    pub fn as_check(self) -> Self {
        Self {
            is_check: true,
            ..self
        }
    }

    /// The same, under the account's own spelling.
    pub(crate) fn spelt(&self, name: &Name) -> Self {
        Self {
            name: name.clone(),
            ..self.clone()
        }
    }

    /// The name in the spelling that was sent, normalised.
    pub fn name(&self) -> &Name {
        &self.name
    }

    /// Writes the one log line of a step, and passes its result on.
    pub(crate) fn log<T>(&self, step: &str, result: Result<T, Error>) -> Result<T, Error> {
        let Self {
            protocol,
            name: user,
            address,
            ..
        } = self;
        // Left out of the line unless it is true.
        let foreign_origin = self.is_foreign.then_some(true);
        let Err(error) = &result else {
            tracing::info!(%protocol, ?user, %address, foreign_origin, outcome = %"passed", "{step}");
            return result;
        };
        let cause = match error {
            Error::Unauthorized(cause) => cause.to_string(),
            error => error.to_string(),
        };
        if error.is_unavailable() {
            tracing::warn!(%protocol, ?user, %address, foreign_origin, outcome = %"unavailable", ?cause, "{step}");
        } else {
            tracing::info!(%protocol, ?user, %address, foreign_origin, outcome = %"refused", ?cause, "{step}");
        }
        result
    }

    /// A start that passes has no outcome yet, so only a failure is logged. The throttle logs its own.
    pub(crate) fn log_start<T>(&self, step: &str, result: Result<T, Error>) -> Result<T, Error> {
        match result {
            Ok(_) | Err(Error::Throttled(_)) => result,
            Err(_) => self.log(step, result),
        }
    }
}
