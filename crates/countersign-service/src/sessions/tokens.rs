//! Whether a script's token passes, and when it was last used.

use std::{net::IpAddr, sync::PoisonError, time::Duration};

use auth_store::{Batch, Durability, Key};

use super::store::Sessions;
use crate::{Error, Name, Reason, Session, Token, records::account::Stored};

/// While the store cannot be written, only one request of a token in this time waits for it.
const PAUSE: Duration = Duration::from_secs(60);

impl Sessions {
    pub(super) async fn holder_of_token(
        &self,
        name: &Name,
        key: &Key,
    ) -> Result<(Stored, Token), Error> {
        let found = self.accounts.load(name).await?.and_then(|(account, _)| {
            let token = (account.extras.tokens.iter()).find(|token| token.has_key(key));
            Some((token?.clone(), account))
        });
        let (token, account) =
            found.ok_or_else(|| Error::unauthorized(Reason::NoSession, "the token is revoked"))?;
        let (reason, fault) = if account.disabled {
            (Reason::AccountChanged, "belongs to a disabled account")
        } else if self.entries.clock.now() >= token.expires_at() {
            (Reason::NoSession, "has expired")
        } else if !token.no_code && account.requires_totp(&self.config) {
            let fault = "was not made with --no-code, and the account needs a second factor";
            (Reason::TokenWithoutMark, fault)
        } else {
            return Ok((account, token));
        };
        Err(token.refusal(reason, name, fault))
    }

    /// Stores the token's first use in each hour. A failure only loses that.
    pub(super) async fn note_use(&self, session: &Session, token: &Token, address: Option<IpAddr>) {
        let now = self.entries.clock.now();
        if token.was_used_in_hour_of(now) {
            return;
        }
        {
            let mut tried = self.noted.lock().unwrap_or_else(PoisonError::into_inner);
            if tried.get(&session.key).is_some_and(|end| now < *end) {
                return;
            }
            tried.retain(|_, end| now < *end);
            tried.insert(session.key.clone(), now.after(PAUSE));
        }
        let noted = async {
            let found = self.accounts.load(session.user.name()).await?;
            let (mut account, version) = found.ok_or(Error::NoSuchAccount)?;
            let own = (account.extras.tokens.iter_mut()).filter(|own| own.has_key(&session.key));
            own.for_each(|own| own.set_last_use(now, address));
            let batch = Batch::new().swap(account.key(), version, account.encode());
            (self.entries)
                .commit(&batch.with_durability(Durability::Buffered))
                .await
        };
        if let Err(error) = noted.await {
            tracing::warn!(cause = ?error.to_string(), "cannot note the use of a token");
        }
    }
}
