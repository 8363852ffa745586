//! The three flows, and what each does when a request fails halfway.

use auth_hash::{Password, SecretString};

use super::{
    Account, Caller, Interruption, Login, code,
    exchange::{Aim, Finish, Passed, Secret, confirm},
};
use crate::{Protocol, error::Result};

impl Caller {
    pub(super) async fn register(
        self,
        password: Password,
        invite: Option<SecretString>,
    ) -> Result<Account> {
        let new = Secret::new(
            self.protocol_of_new_account(invite.as_ref()).await?,
            &password,
        );
        self.check_new(new.protocol, &password).await?;
        let finish = self.prepare_registration(new, invite.as_ref()).await?;
        let doubt = match invite {
            Some(_) => "the password may have been set",
            None => "the account may have been created",
        };
        self.commit(finish, None, new, true, doubt).await
    }

    /// With `keeps_session`, it also gives the session that a code has opened, if the change needed one.
    pub(super) async fn change(
        self,
        [current, new]: [Password; 2],
        to: Option<Protocol>,
        keeps_session: bool,
    ) -> Result<(Account, Option<Login>)> {
        self.under_own_protocol(|from| self.change_from(from, [&current, &new], to, keeps_session))
            .await
    }

    async fn change_from(
        &self,
        from: Protocol,
        [current, new]: [&Password; 2],
        to: Option<Protocol>,
        keeps_session: bool,
    ) -> Result<(Account, Option<Login>)> {
        let to = match to {
            Some(protocol) => protocol,
            None => self.protocol_after_change(from).await?,
        };
        self.check_new(to, new).await?;
        let (old, new) = (Secret::new(from, current), Secret::new(to, new));
        self.with_spellings(old, |old| async move {
            match self.send_change(old, new, None).await {
                Err(refusal) if refusal.is_code_required() => {
                    self.change_after_login(old, new, keeps_session).await
                }
                done => Ok((done?, None)),
            }
        })
        .await
    }

    /// The login asks for the code, and its session stands in for that in the change.
    async fn change_after_login(
        &self,
        old: Secret<'_>,
        new: Secret<'_>,
        keeps_session: bool,
    ) -> Result<(Account, Option<Login>)> {
        let (aim, afterwards) = match keeps_session {
            true => (Aim::Stay, "keep"),
            false => (Aim::Borrow, "end"),
        };
        let Passed {
            mut login,
            prehashed,
            took_code,
            ..
        } = self.log_in_once(old, aim).await?;
        let old = Secret {
            prehashed: prehashed.as_ref(),
            ..old
        };
        let account = match self
            .send_change(old, new, Some((&mut login, afterwards)))
            .await
        {
            Ok(account) => account,
            // A browser's cookie has this session now, so it must stay.
            Err(error) if keeps_session => return Err(error),
            Err(error) => {
                self.port.take_cancellation();
                let _ = self.log_out(login, false).await;
                return Err(error);
            }
        };
        login.protocol = account.protocol;
        Ok((account, (keeps_session && took_code).then_some(login)))
    }

    /// A `session` comes with what is to become of it.
    async fn send_change(
        &self,
        old: Secret<'_>,
        new: Secret<'_>,
        session: Option<(&mut Login, &str)>,
    ) -> Result<Account> {
        let (login, more) = session
            .map(|(login, afterwards)| (login, ("use_session", afterwards)))
            .unzip();
        let finish = self.prepare_change(old, new, more.as_slice()).await?;
        let is_new = old.protocol != new.protocol || old.password != new.password;
        self.commit(finish, login, new, is_new, "the password may have changed")
            .await
    }

    /// Sends `finish`. If its reply leaves a `doubt`, a login shows whether it took effect, provided
    /// that the secret `is_new`.
    async fn commit(
        &self,
        finish: Finish,
        session: Option<&mut Login>,
        new: Secret<'_>,
        is_new: bool,
        doubt: &str,
    ) -> Result<Account> {
        let protocol = new.protocol;
        let sent = match session {
            Some(login) => self.send_as(login, finish.request).await,
            None => self.port.send(finish.request).await,
        };
        if let (Ok(reply), Some(answer)) = (&sent, &finish.answer)
            && let Some(refusal) = code::request_in(reply, answer)?
        {
            return Err(refusal);
        }
        let error = match sent.and_then(|reply| reply.accepted()) {
            Ok(reply) => {
                if let Some(answer) = &finish.answer {
                    confirm(answer, &reply).map_err(|error| error.and(doubt))?;
                }
                match reply.members().and_then(|said| said.get("username")) {
                    Ok(username) => return Ok(Account { username, protocol }),
                    Err(garbled) => garbled,
                }
            }
            Err(error) if error.may_have_passed() => error,
            Err(error) => return Err(error),
        };
        // A server that hangs would only make the caller wait as long again.
        if is_new && error.interruption != Some(Interruption::TimedOut) {
            match self.log_in(new, Aim::Try).await {
                Ok(Passed { login, .. }) => {
                    let username = login.username.clone();
                    let _ = self.log_out(login, false).await;
                    return Ok(Account { username, protocol });
                }
                Err(refusal) if refusal.is_code_required() => {
                    let username = self.plan.username.clone();
                    return Ok(Account { username, protocol });
                }
                // After a lost request this would prove nothing, since it may still be on its way.
                Err(refusal) if refusal.is_unauthorized() && error.is_stale() => return Err(error),
                Err(_) => {}
            }
        }
        Err(error.into_unknown(doubt))
    }

    pub(super) async fn login(self, password: Password) -> Result<Login> {
        let Passed {
            mut login,
            secret,
            prehashed,
            is_prepared,
            upgrade,
            took_code,
        } = self.log_in_user(&password).await?;
        let old = Secret {
            prehashed: prehashed.as_ref(),
            ..secret
        };
        let Some(to) = upgrade.filter(|&to| self.may_upgrade(old, to)) else {
            return Ok(login);
        };
        let upgraded = match self.is_exact(old, is_prepared).await {
            true => self.upgrade(old, to, &mut login, took_code).await,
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
        match old.prehashed {
            // The protocol stays, so no choice of the caller's is at stake.
            Some(_) => to == old.protocol && self.plan.is_private,
            None => self.may_move(old.protocol, to),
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
    ) -> Result<()> {
        let new = Secret::new(to, old.password);
        let Ok(finish) = self
            .prepare_change(old, new, &[("upgrade", to.name())])
            .await
        else {
            return Ok(());
        };
        let sent = match took_code {
            // The session stands in for a second code.
            true => self.call_as(login, finish.request).await,
            false => self.call(finish.request).await,
        };
        // The reply may have been lost, and another client may have ended the session. So we ask.
        match self.ask_me(login, sent.is_ok().then_some(to)).await {
            // Callers expect a bearer token of a moved account. The signed session is the fallback, and
            // better than asking for another code.
            Ok(now) if now == Some(to) && login.signing.is_some() => {
                if !took_code
                    && let Ok(Passed { login: fresh, .. }) = self.log_in(new, Aim::Stay).await
                {
                    let _ = self.log_out(std::mem::replace(login, fresh), false).await;
                }
            }
            Ok(now) if now == Some(to) => login.protocol = to,
            Ok(_) => {}
            Err(error)
                if !error.is_unauthorized()
                    && sent.is_err_and(|refusal| !refusal.may_have_passed()) => {}
            Err(_) => *login = self.log_in_user(old.password).await?.login,
        }
        Ok(())
    }
}
