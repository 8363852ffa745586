//! The second factor.

use std::net::IpAddr;

use super::Service;
use crate::{Action, Error, Login, Name, Session, TotpSetup, records::account::Stored};

impl Service {
    /// Ends a login that has [asked for a code](Self::login_finish). The ticket survives a wrong code. It lasts
    /// two minutes, or an attempt's lifetime if that is longer.
    ///
    /// # Errors
    ///
    /// - [`Error::Unauthorized`] if the code is wrong or spent, or the ticket is unknown, spent or expired.
    /// - [`Error::Throttled`] after ten wrong codes for the account.
    pub async fn login_code(
        &self,
        ticket: &str,
        code: &str,
        address: IpAddr,
    ) -> Result<Login, Error> {
        let factors = &self.0.factors;
        let found = factors.ticket(ticket).await.inspect_err(|error| {
            let cause = error.to_string();
            match error.is_unavailable() {
                true => tracing::warn!(%address, outcome = %"unavailable", ?cause, "login"),
                false => tracing::info!(%address, outcome = %"refused", ?cause, "login"),
            }
        })?;
        let applicant = found.applicant(address)?;
        let login = factors
            .log_in((ticket, found), code, applicant.address)
            .await;
        let login = applicant.log("login", login);
        let outcome = login.as_ref().map(Login::user);
        self.0.directory.tell_login(&applicant, outcome).await;
        login
    }

    /// Draws a secret for the user's authenticator app, which lists it under `issuer`. The account has no second
    /// factor until [`totp_finish`](Self::totp_finish), which must follow in this session within ten minutes.
    /// Until then, another call gives the same secret.
    ///
    /// # Errors
    ///
    /// [`Error::Unauthorized`] if the session has ended, is a token's or is over five minutes old, or the account has
    /// a second factor.
    pub async fn totp_start(&self, session: &Session, issuer: &str) -> Result<TotpSetup, Error> {
        self.0.setups.start(session, issuer, None).await
    }

    /// Like [`totp_start`](Self::totp_start), for an account that has a second factor. `code` is a current one of that
    /// factor, which holds until the finish.
    ///
    /// # Errors
    ///
    /// - [`Error::Unauthorized`] if the code is wrong or spent, or the session has ended, is a token's or is over five minutes old.
    /// - [`Error::Throttled`] after ten wrong codes for the account.
    pub async fn totp_replace(
        &self,
        session: &Session,
        issuer: &str,
        code: &str,
    ) -> Result<TotpSetup, Error> {
        self.0.setups.start(session, issuer, Some(code)).await
    }

    /// Gives the account its second factor, if `code` comes from the secret. The user's other sessions end.
    ///
    /// # Errors
    ///
    /// [`Error::Unauthorized`] if the code is wrong, which may be tried again, or if no setup is under way in the
    /// session.
    pub async fn totp_finish(&self, session: &Session, code: &str) -> Result<(), Error> {
        self.0.setups.finish(session, code).await?;
        let address = session.address.map(tracing::field::display);
        tracing::info!(user = ?session.user().name(), address, outcome = %"passed", "second factor set up");
        Ok(())
    }

    /// Removes an account's second factor, and ends its sessions, since a thief may have set it up. It says whether
    /// there was one. If not, nothing changes.
    ///
    /// # Errors
    ///
    /// [`Error::NoSuchAccount`] if no account has the name.
    pub async fn reset_totp(&self, name: &Name) -> Result<bool, Error> {
        let account = self.account(name).await?.ok_or(Error::NoSuchAccount)?;
        if account.totp().is_none() {
            return Ok(false);
        }
        let remove = |mut found: Stored| {
            (found.extras.totp, found.strikes) = (None, None);
            Ok(found.renewed())
        };
        self.0
            .accounts
            .change(name, self.deed(Action::TotpReset), remove)
            .await
            .map(|()| true)
    }
}
