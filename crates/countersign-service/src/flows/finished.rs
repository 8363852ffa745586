//! What comes of a right proof.

use auth_hash::SecretString;
use bcrypt_session::Verified;

use crate::{Applicant, Error, Fields};

/// How a login or a password change has ended, if its proof was right.
#[derive(Debug)]
#[must_use = "a second factor may still be due"]
pub enum Finished<T> {
    /// It has taken effect.
    Done(T),
    /// The account has a second factor, and nothing has been opened or changed.
    CodeRequired(CodeRequest),
}

impl<T> Finished<T> {
    /// Like [`Applicant::log`], but a step that waits for a code has not passed.
    pub(crate) fn log(
        applicant: &Applicant,
        step: &str,
        result: Result<Self, Error>,
    ) -> Result<Self, Error> {
        let Ok(Self::CodeRequired(_)) = result else {
            return applicant.log(step, result);
        };
        let (protocol, user, address) = (applicant.protocol, &applicant.name, applicant.address);
        tracing::info!(%protocol, ?user, %address, outcome = %"code_required", "{step}");
        result
    }
}

/// What to send a client that must give a code.
#[derive(Debug)]
pub struct CodeRequest {
    pub(crate) ticket: Option<SecretString>,
    pub(crate) confirmation: Fields,
    pub(crate) verified: Option<Verified>,
}

impl CodeRequest {
    /// What [`Service::login_code`](crate::Service::login_code) takes. A password change has none: the client
    /// makes it again, with `code`.
    pub fn ticket(&self) -> Option<&str> {
        self.ticket.as_ref().map(SecretString::expose)
    }

    /// The server's own proof, as in [`Login::confirmation`](crate::Login::confirmation).
    pub fn confirmation(&self) -> &Fields {
        &self.confirmation
    }

    /// What signs the reply to a signed login.
    pub fn verified(&self) -> Option<&Verified> {
        self.verified.as_ref()
    }
}
