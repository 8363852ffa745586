//! What a user who is logged in can do.

use bcrypt_session::Verified;

use super::Service;
use crate::{Bearer, Error, Event, Login, Session, SignedRequest, User, sessions::signer};

impl Service {
    /// Finds the session of a bearer token: a login's, or a [script's](Self::create_token).
    ///
    /// # Errors
    ///
    /// [`Error::Unauthorized`] if the session is unknown or has ended, or its user [must first set up a second factor](User::needs_totp).
    /// Also for a token that is [only for some sites](crate::TokenOptions::with_sites).
    pub async fn authenticate(&self, token: &str) -> Result<Session, Error> {
        self.authenticate_for_setup(token.into()).await?.admitted()
    }

    /// Like [`authenticate`](Self::authenticate), but also for a user who must first set up a second factor. Use it
    /// as it is only for [that setup](Self::totp_start) and for a [logout](Self::logout), and else call [`Session::admitted`].
    ///
    /// # Errors
    ///
    /// [`Error::Unauthorized`] if the session is unknown or has ended, or does not fit what `bearer` says of the request.
    pub async fn authenticate_for_setup(&self, bearer: Bearer<'_>) -> Result<Session, Error> {
        self.0.sessions.authenticate(bearer).await
    }

    /// Checks a signed request and durably spends its counter. Sign the reply with what it returns.
    ///
    /// # Errors
    ///
    /// [`Error::Unauthorized`] if the session is unknown or has ended, the signature is wrong, or the
    /// counter is spent. Also if its user [must first set up a second factor](User::needs_totp).
    pub async fn authenticate_signed(
        &self,
        request: &SignedRequest,
    ) -> Result<(Session, Verified), Error> {
        let (session, verified) = self.authenticate_signed_for_setup(request).await?;
        Ok((session.admitted()?, verified))
    }

    /// [`authenticate_for_setup`](Self::authenticate_for_setup), for a signed request.
    ///
    /// # Errors
    ///
    /// [`Error::Unauthorized`] if the session is unknown or has ended, the signature is wrong, or the counter is spent.
    pub async fn authenticate_signed_for_setup(
        &self,
        request: &SignedRequest,
    ) -> Result<(Session, Verified), Error> {
        self.0.sessions.authenticate_signed(request).await
    }

    /// Opens a bearer session for the user of a signed one, for where requests cannot be signed. The
    /// two expire together, and a logout of either ends both. A second call gives the same token.
    ///
    /// # Errors
    ///
    /// [`Error::Unauthorized`] if `signed` has ended, or is not a signed session.
    pub async fn bearer_session(&self, signed: &Session) -> Result<Login, Error> {
        self.0.sessions.open_twin(signed).await
    }

    /// Ends a session, durably and on every node.
    ///
    /// # Errors
    ///
    /// [`Error::Unauthorized`] for a script's token, which only [`revoke_token`](Self::revoke_token) ends. A session that has ended already is no error.
    pub async fn logout(&self, session: &Session) -> Result<(), Error> {
        let was_open = self.0.sessions.end(session).await?;
        tracing::info!(user = ?session.user().name(), "logout");
        if was_open {
            let event = || Event::Logout {
                user: session.user().clone(),
            };
            self.0.accounts.hooks.tell(event).await;
        }
        Ok(())
    }

    /// Signs a WAMP router's challenge for a logged-in user, with the secret that the configuration
    /// shares with that router. The user can then join the router without having the secret.
    ///
    /// # Errors
    ///
    /// - [`Error::Unauthorized`] if the challenge is not fresh, or does not have the account's own role and spelling. Also if
    ///   the user [must first set up a second factor](User::needs_totp).
    /// - [`Error::Malformed`] if it does not parse, or no signer is configured.
    pub fn sign_challenge(&self, user: &User, challenge: &str) -> Result<wamp_cra::Proof, Error> {
        signer::sign(self.config(), user, challenge)
    }
}
