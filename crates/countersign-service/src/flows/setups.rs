//! Setting up a second factor, or replacing one.

use std::{sync::Arc, time::Duration};

use auth_store::{Batch, Key, Timestamp, Version};

use super::factors::{self, Factors};
use crate::{
    Action, Error, Reason, Session, Totp, TotpSetup,
    accounts::store::{Accounts, KEEPS_CHANGING, MAX_SWAPS},
    records::{
        account::Stored,
        entries::Entries,
        envelope,
        history::{Deed, by_self},
    },
    sessions::store::Sessions,
};

/// Someone who finds an older session open, or steals it, cannot lock its owner out.
const MAX_SESSION_AGE: Duration = Duration::from_secs(5 * 60);
/// Time to install an app. The secret was shown only to whoever had the young session.
const LIFETIME: Duration = Duration::from_secs(10 * 60);

/// With the generation, so that a setup from before the account had a factor cannot replace one.
fn key(session: &Session, account: &Stored) -> Key {
    Key::new(
        "setup",
        format!("{}/{}", session.key().name(), account.generation),
    )
}

fn exists() -> Error {
    Error::unauthorized(Reason::FactorExists, "the account has a second factor")
}

#[derive(Debug)]
pub(crate) struct Setups {
    pub(crate) entries: Entries,
    pub(crate) accounts: Accounts,
    pub(crate) sessions: Arc<Sessions>,
    pub(crate) factors: Arc<Factors>,
}

impl Setups {
    /// To replace a factor, `code` must be a current code of it. A setup that is under way needs none, and keeps its secret.
    pub(crate) async fn start(
        &self,
        session: &Session,
        issuer: &str,
        code: Option<&str>,
    ) -> Result<TotpSetup, Error> {
        for _ in 0..MAX_SWAPS {
            let (found, since) = self.account_of(session).await?;
            let (account, now) = (&found.0, self.entries.clock.now());
            if let Some((pending, _)) = self
                .entries
                .load::<Totp>("setup", &key(session, account))
                .await?
            {
                return Ok(pending.setup(issuer, &account.name));
            }
            if since.is_none_or(|since| now.since(since) >= MAX_SESSION_AGE) {
                return Err(Error::unauthorized(
                    Reason::OldSession,
                    "the login is over five minutes old",
                ));
            }
            if account.extras.totp.is_some() && code.is_none() {
                return Err(exists());
            }
            let totp = Totp::random();
            let batch = Batch::new().create(
                key(session, account),
                envelope::encode(&totp),
                Some(now.after(LIFETIME)),
            );
            let is_stored = match code.filter(|_| account.extras.totp.is_some()) {
                Some(code) => {
                    self.factors
                        .try_code(&found, code, (account.clone(), batch))
                        .await?
                }
                None => self.entries.commit(&batch).await?,
            };
            if is_stored {
                return Ok(totp.setup(issuer, &account.name));
            }
        }
        Err(KEEPS_CHANGING)
    }

    pub(crate) async fn finish(&self, session: &Session, code: &str) -> Result<(), Error> {
        for _ in 0..MAX_SWAPS {
            let (found, _) = self.account_of(session).await?;
            let key = key(session, &found.0);
            let (mut totp, version) = match self.entries.load("setup", &key).await? {
                Some(pending) => pending,
                None if found.0.extras.totp.is_some() => return Err(exists()),
                None => {
                    return Err(Error::unauthorized(
                        Reason::NoAttempt,
                        "the setup was not started, or has expired",
                    ));
                }
            };
            factors::spend(&mut totp, code, &self.entries)?;
            let mut next = found.0.clone().renewed();
            next.extras.totp = Some(totp);
            let batch = Batch::new().remove(key, Some(version));
            let batch = self
                .sessions
                .carry(session, &next.generation, batch)
                .await?;
            let deed = Deed(Action::TotpSetup, &by_self(session.address));
            if self.accounts.replace(&found, &next, deed, batch).await? {
                return Ok(());
            }
        }
        Err(KEEPS_CHANGING)
    }

    /// The account under which the session is alive, and the time of its login.
    async fn account_of(
        &self,
        session: &Session,
    ) -> Result<((Stored, Version), Option<Timestamp>), Error> {
        let (generation, since) = self.sessions.login_of(session).await?;
        let found = self.accounts.load(session.user().name()).await?;
        let found = found.filter(|(account, _)| account.generation == generation);
        Ok((found.ok_or_else(Error::replaced_meanwhile)?, since))
    }
}
