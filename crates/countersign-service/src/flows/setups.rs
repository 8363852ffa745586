//! Setting up a second factor.

use std::{sync::Arc, time::Duration};

use auth_store::{Batch, Key};

use super::factors;
use crate::{
    Error, Reason, Session, Totp, TotpSetup,
    accounts::store::{Accounts, KEEPS_CHANGING, MAX_SWAPS},
    records::{entries::Entries, envelope},
    sessions::store::Sessions,
};

/// Someone who finds an older session open, or steals it, cannot lock its owner out.
const MAX_SESSION_AGE: Duration = Duration::from_secs(5 * 60);
/// Time to install an app. The secret was shown only to whoever had the young session.
const LIFETIME: Duration = Duration::from_secs(10 * 60);

fn key(session: &Session) -> Key {
    Key::new("setup", session.key().name())
}

fn exists() -> Error {
    Error::unauthorized(Reason::FactorExists, "the account has a second factor")
}

#[derive(Debug)]
pub(crate) struct Setups {
    pub(crate) entries: Entries,
    pub(crate) accounts: Accounts,
    pub(crate) sessions: Arc<Sessions>,
}

impl Setups {
    pub(crate) async fn start(&self, session: &Session, issuer: &str) -> Result<TotpSetup, Error> {
        let (user, since) = self.sessions.login_of(session).await?;
        let now = self.entries.clock.now();
        if user.has_totp() {
            return Err(exists());
        }
        if since.is_none_or(|since| now.since(since) >= MAX_SESSION_AGE) {
            return Err(Error::unauthorized(
                Reason::OldSession,
                "the login is over five minutes old",
            ));
        }
        let totp = Totp::random();
        let batch = self.entries.removing(key(session), Batch::new()).await?;
        let batch = batch.create(
            key(session),
            envelope::encode_as(4, &totp),
            Some(now.after(LIFETIME)),
        );
        match self.entries.commit(&batch).await? {
            true => Ok(totp.setup(issuer, user.name())),
            false => Err(Error::Overloaded("another setup has just started")),
        }
    }

    pub(crate) async fn finish(&self, session: &Session, code: &str) -> Result<(), Error> {
        let name = session.user().name();
        for _ in 0..MAX_SWAPS {
            // First, so that a logout after the session's check fails the swap.
            let found = self.accounts.load(name).await?;
            self.sessions.login_of(session).await?;
            let found = found.ok_or_else(Error::replaced_meanwhile)?;
            if found.0.extras.totp.is_some() {
                return Err(exists());
            }
            let pending = self.entries.load("setup", &key(session)).await?;
            let (mut totp, version) = pending.ok_or_else(|| {
                Error::unauthorized(
                    Reason::NoAttempt,
                    "the setup was not started, or has expired",
                )
            })?;
            factors::spend(&mut totp, code, &self.entries)?;
            let mut next = found.0.clone().renewed();
            next.extras.totp = Some(totp);
            let batch = Batch::new().remove(key(session), Some(version));
            let batch = self
                .sessions
                .carry(session, &next.generation, batch)
                .await?;
            if self
                .accounts
                .replace_keeping_invitation(name, &found, &next, batch)
                .await?
            {
                return Ok(());
            }
        }
        Err(KEEPS_CHANGING)
    }
}
