//! Registration and the password change, and what each does when a request fails halfway.

use auth_hash::{Password, SecretString};

use super::{
    Account, Caller, Interruption, Login, Plan, UserKey, code,
    enrollment::Finish,
    exchange::{Aim, Passed, Secret, confirm},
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
        let Plan {
            user_key_id,
            drops_key,
            ..
        } = &self.plan;
        let can_keep_key = from == Protocol::Opaque && to == from && !drops_key;
        self.with_spellings(old, |old| async move {
            if user_key_id.is_none() && !(can_keep_key && self.has_user_keys()) {
                match self.send_change(old, new, None).await {
                    Err(refusal) if refusal.is_code_required() => {}
                    Err(refusal) if can_keep_key && refusal.code() == Some("key_required") => {}
                    done => return Ok((done?, None)),
                }
            }
            self.change_after_login(old, new, keeps_session).await
        })
        .await
    }

    /// The login gives the user's key. It also asks for the code, and its session stands in for that in the change.
    async fn change_after_login(
        &self,
        old: Secret<'_>,
        new: Secret<'_>,
        keeps_session: bool,
    ) -> Result<(Account, Option<Login>)> {
        let (aim, afterwards) = match keeps_session {
            true => (Aim::Keep, "keep"),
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
            Err(error) if aim.is_for_user(took_code) => return Err(error),
            Err(error) => {
                self.port.take_cancellation();
                let _ = self.log_out(login, false).await;
                return Err(error);
            }
        };
        login.protocol = account.protocol;
        (login.user_key).take_if(|key| account.user_key_id.as_deref() != Some(key.id()));
        Ok((account, aim.is_for_user(took_code).then_some(login)))
    }

    /// A `session` comes with what is to become of it.
    async fn send_change(
        &self,
        old: Secret<'_>,
        new: Secret<'_>,
        mut session: Option<(&mut Login, &str)>,
    ) -> Result<Account> {
        let named = (session.as_mut())
            .map(|(login, afterwards)| (&mut **login, ["use_session", *afterwards]));
        let finish = self
            .prepare_change(old, new, named, self.plan.drops_key)
            .await?;
        let login = session.map(|(login, _)| login);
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
        let held = session.as_ref().and_then(|login| login.user_key.clone());
        let kept = held.filter(|held| finish.key.as_ref() == Some(held));
        let account = |username, key: Option<&UserKey>| Account {
            username,
            protocol: new.protocol,
            user_key_id: key.map(|key| key.id().into()),
        };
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
                    Ok(username) => {
                        let key = finish.key.filter(|_| self.has_user_keys()).or(kept);
                        return Ok(account(username, key.as_ref()));
                    }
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
                    let account = account(login.username.clone(), login.user_key.as_ref());
                    let _ = self.log_out(login, false).await;
                    return Ok(account);
                }
                Err(refusal) if refusal.is_code_required() => {
                    return Ok(account(self.plan.username.clone(), kept.as_ref()));
                }
                // After a lost request this would prove nothing, since it may still be on its way.
                Err(refusal) if refusal.is_unauthorized() && error.is_stale() => return Err(error),
                Err(_) => {}
            }
        }
        Err(error.into_unknown(doubt))
    }
}
