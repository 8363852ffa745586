//! Asking the server which protocol to use, and what it asks of a password.

use auth_hash::{Password, SecretString};

use super::{Caller, Reply, Request, key};
use crate::{ErrorKind, Protocol, error::Result, json};

/// Without a bound, a false server could keep a client hashing for ever.
const MAX_TURNS: u32 = 50;

impl Caller {
    /// Runs `exchange` under the account's protocol, and repeats it in two cases. In any other, that would only give
    /// a false server more proofs to relay.
    ///
    /// - A chap or phpwd record serves one login at a time, and others came first.
    /// - Another client has moved the account to a stronger protocol meanwhile.
    pub(super) async fn under_own_protocol<T, F: Future<Output = Result<T>>>(
        &self,
        exchange: impl Fn(Protocol) -> F,
    ) -> Result<T> {
        let (mut protocol, mut turn) = (self.protocol_of_account().await?, 1);
        loop {
            let error = match exchange(protocol).await {
                Err(error) => error,
                done => return done,
            };
            let rotates = matches!(protocol, Protocol::Chap | Protocol::Phpwd);
            let has_turn = rotates && error.is_overtaken() && turn < MAX_TURNS;
            if protocol == Protocol::Opaque || !(has_turn || error.is_unauthorized()) {
                return Err(error);
            }
            match self.protocol_of_account().await {
                Ok(now) if now.is_stronger_than(protocol) => protocol = now,
                _ if has_turn => turn += 1,
                _ => return Err(error),
            }
        }
    }

    async fn protocol_of_account(&self) -> Result<Protocol> {
        if let Some(protocol) = self.plan.protocol {
            return Ok(protocol);
        }
        let request = self.post("/login/protocol", &"{}".into())?;
        self.accept(self.call(request).await?.members()?.get("protocol")?)
    }

    pub(super) async fn protocol_of_new_account(
        &self,
        invite: Option<&SecretString>,
    ) -> Result<Protocol> {
        match (self.plan.protocol, invite) {
            (Some(protocol), _) => Ok(protocol),
            (None, None) => self.accept(self.preferred().await?),
            (None, Some(token)) => {
                let fields = json::with_text(&"{}".into(), "invite", token.expose())?;
                let reply = self.call(self.post("/login/protocol", &fields)?).await?;
                self.accept(reply.members()?.get("protocol")?)
            }
        }
    }

    /// The server never sees a password, so only we can hold it to the server's minimum.
    pub(super) async fn check_new(&self, protocol: Protocol, new: &Password) -> Result<()> {
        if protocol.is_signed() {
            // Make no account that could never log in.
            self.signed_route()?;
        }
        if new.expose().is_empty() {
            return Err(ErrorKind::InvalidInput.because("the new password is empty"));
        }
        let least = match self.info().await {
            Ok(reply) => reply
                .members()
                .and_then(|info| info.get("min_password_length"))
                .unwrap_or(0),
            // An application may leave the route out.
            Err(error) if error.status().is_some_and(|status| status < 500) => 0,
            Err(error) => return Err(error),
        };
        if (new.expose().chars().count() as u64) < least {
            return Err(ErrorKind::InvalidInput.because(format_args!(
                "the new password must have at least {least} characters"
            )));
        }
        Ok(())
    }

    /// Where the server prefers scram or opaque, a new password moves to it. That of a wamp-cra account does
    /// not, since its WAMP clients would stop working.
    pub(super) async fn protocol_after_change(&self, from: Protocol) -> Result<Protocol> {
        let is_open = |&to: &Protocol| from != Protocol::WampCra && self.may_move(from, to);
        if !Protocol::EVERY.iter().any(is_open) {
            return Ok(from);
        }
        let preferred = Protocol::named(&self.preferred().await?);
        Ok(preferred.filter(is_open).unwrap_or(from))
    }

    /// Whether the server may move the account, which is only ever to a stronger protocol.
    ///
    /// A caller who named a protocol would be locked out. Without privacy, a listener who sees a new scram
    /// record and a login can log in for good, and whoever makes an opaque offer can guess against the answer.
    pub(super) fn may_move(&self, from: Protocol, to: Protocol) -> bool {
        to.is_stronger_than(from)
            && self.plan.protocol.is_none()
            && self.accepts(to)
            && self.plan.is_private
    }

    /// Whether the server has said so. One that has not may still have an account with a key.
    pub(super) fn has_user_keys(&self) -> bool {
        let info = self.info.get().and_then(|reply| reply.members().ok());
        info.is_some_and(|info| info.get("user_keys").unwrap_or(false))
    }

    /// The server's protocol for new passwords.
    async fn preferred(&self) -> Result<String> {
        self.info().await?.members()?.get("preferred_protocol")
    }

    async fn info(&self) -> Result<&Reply> {
        if let Some(known) = self.info.get() {
            return Ok(known);
        }
        let reply = self.call(Request::new("GET", "/info")).await?;
        Ok(self.info.get_or_init(|| reply))
    }

    /// Without privacy, a false server could name a protocol whose proof allows guessing the password.
    fn accepts(&self, protocol: Protocol) -> bool {
        match &self.plan.accepted {
            Some(listed) => listed.contains(&protocol),
            None => self.plan.is_private || protocol == Protocol::Opaque,
        }
    }

    fn accept(&self, name: String) -> Result<Protocol> {
        let cause = match Protocol::named(&name) {
            // A weaker proof would let the server guess the password cheaply, and so get the key.
            Some(found) if found != Protocol::Opaque && self.plan.user_key_id.is_some() => {
                return Err(key::unexpected());
            }
            Some(found) if self.accepts(found) => return Ok(found),
            Some(_) if self.plan.accepted.is_none() => {
                " without TLS: use https, or list it in `--accept` (`accept` in JavaScript, `accepting` in Rust)"
            }
            _ => "",
        };
        Err(ErrorKind::Unsafe.because(format_args!(
            "the server names the protocol {name:?}, which is not accepted{cause}"
        )))
    }
}
