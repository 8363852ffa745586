//! The login, and the upgrade that the server may ask for.

use auth_hash::Password;

use super::{
    Caller, Login,
    exchange::{Aim, Passed, Secret},
};
use crate::{Protocol, error::Result};

impl Caller {
    pub(super) async fn login(self, password: Password) -> Result<Login> {
        let Passed {
            mut login,
            secret,
            prehashed,
            is_prepared,
            upgrade,
            took_code,
            has_user_keys,
        } = self.log_in_user(&password).await?;
        let old = Secret {
            prehashed: prehashed.as_ref(),
            ..secret
        };
        let Some(to) = upgrade.filter(|&to| self.may_upgrade(old, to)) else {
            return Ok(login);
        };
        let upgraded = match self.is_exact(old, is_prepared).await {
            true => {
                self.upgrade(old, to, &mut login, took_code, has_user_keys)
                    .await
            }
            false => Ok(()),
        };
        let Some(cancellation) = self.port.take_cancellation() else {
            return upgraded.map(|()| login);
        };
        // Whoever cancels a login expects to be logged out.
        Err(match self.log_out(login, true).await {
            Ok(()) => cancellation,
            Err(error) => error.into_unknown("the cancelled login may still be open"),
        })
    }

    async fn log_in_user<'a>(&self, password: &'a Password) -> Result<Passed<'a>> {
        self.under_own_protocol(|protocol| self.log_in(Secret::new(protocol, password), Aim::Stay))
            .await
    }

    fn may_upgrade(&self, old: Secret<'_>, to: Protocol) -> bool {
        match old.protocol {
            // The protocol stays, so no choice of the caller's is at stake.
            Protocol::Opaque => to == old.protocol && self.plan.is_private,
            from => self.may_move(from, to),
        }
    }

    /// Whether the login shows that the password was typed as its owner chose it. Otherwise a move would make the
    /// variant the password, and refuse the real one.
    async fn is_exact(&self, old: Secret<'_>, is_prepared: bool) -> bool {
        let typed = old.password.expose();
        match old.prehashed {
            Some(hash) => hash.setting.reads_all_of(typed),
            // HMAC pads its key with NULs.
            None if typed.ends_with('\0') => false,
            None if old.protocol == Protocol::BcryptSession => typed.len() < 72,
            None if is_prepared && !typed.is_ascii() => self
                .ask_saslprep("changes-only-to-nfc", old.password)
                .await
                .unwrap_or(false),
            None => true,
        }
    }

    /// Tries to move the account. It succeeds, moved or not, if `login` is a live session afterwards.
    async fn upgrade(
        &self,
        old: Secret<'_>,
        to: Protocol,
        login: &mut Login,
        took_code: bool,
        has_user_keys: bool,
    ) -> Result<()> {
        let new = Secret::new(to, old.password);
        let Ok(finish) = self
            .prepare_change(old, new, Some((login, ["upgrade", to.name()])), false)
            .await
        else {
            return Ok(());
        };
        let sent = match took_code {
            // The session stands in for a second code.
            true => self.call_as(login, finish.request).await,
            false => self.call(finish.request).await,
        };
        // Without a reply, the record may be another client's, and so may have another key.
        if has_user_keys && sent.is_ok() {
            login.user_key = finish.key;
        }
        let lacks_key = has_user_keys && to == Protocol::Opaque && login.user_key.is_none();
        // The reply may have been lost, and another client may have ended the session. So we ask.
        match self.ask_me(login, sent.is_ok().then_some(to)).await {
            // Callers expect a bearer token and a key of a moved account. The first session is the fallback, and
            // better than asking for another code.
            Ok(now) if now == Some(to) => {
                if login.signing.is_none() {
                    login.protocol = to;
                }
                if (login.signing.is_some() || lacks_key)
                    && !took_code
                    && let Ok(Passed { login: fresh, .. }) = self.log_in(new, Aim::Stay).await
                {
                    let _ = self.log_out(std::mem::replace(login, fresh), false).await;
                }
            }
            Ok(_) => {}
            Err(error)
                if !error.is_unauthorized()
                    && sent.is_err_and(|refusal| !refusal.may_have_passed()) => {}
            Err(_) => *login = self.log_in_user(old.password).await?.login,
        }
        Ok(())
    }
}
