//! Requests in the session that a flow has opened.

use auth_hash::SecretString;

use super::{Caller, Login, Reply, Request};
use crate::{ErrorKind, Protocol, error::Result};

impl Caller {
    /// The account's protocol, if the session is alive. A user who must first set up a second factor is not told
    /// it, so it is then taken to be `expected`.
    pub(super) async fn ask_me(
        &self,
        login: &mut Login,
        expected: Option<Protocol>,
    ) -> Result<Option<Protocol>> {
        match self.call_as(login, Request::new("GET", "/me")).await {
            Err(error) if error.code() == Some("totp_required") => Ok(expected),
            reply => Ok(reply?.members()?.get("protocol").ok()),
        }
    }

    /// With `uses_cookies`, the session of a browser's cookie ends too.
    pub(super) async fn log_out(&self, mut login: Login, uses_cookies: bool) -> Result<()> {
        let request = Request {
            uses_cookies,
            ..Request::new("POST", "/logout")
        };
        match self.call_as(&mut login, request).await {
            Err(error) if !error.is_unauthorized() => Err(error),
            _ => Ok(()),
        }
    }

    pub(super) async fn call_as(&self, login: &mut Login, request: Request) -> Result<Reply> {
        self.send_as(login, request).await?.accepted()
    }

    pub(super) async fn send_as(&self, login: &mut Login, request: Request) -> Result<Reply> {
        let Some(session) = &mut login.signing else {
            let bearer = SecretString::concat(&["Bearer ", login.session.expose()]);
            return self
                .port
                .send(request.with_header("Authorization", bearer))
                .await;
        };
        let client = bcrypt_session::Client::default();
        let target = format!("{}{}", self.plan.prefix, request.route);
        let bare = bcrypt_session::Request::new(request.method, &target)
            .with_body(request.body.expose_bytes());
        let whole = (request.headers.iter()).fold(bare, |whole, (name, value)| {
            whole.with_header(name, value.expose())
        });
        let proof = client.sign(session, &whole);
        let proof = proof.map_err(|error| ErrorKind::InvalidInput.because(error))?;
        let reply = self.port.send(signed(request, &proof)).await?;
        reply.check_signature(session, &proof)?;
        Ok(reply)
    }
}

pub(super) fn signed(request: Request, proof: &bcrypt_session::Proof) -> Request {
    (proof.headers()).fold(request, |request, (name, value)| {
        request.with_header(name, value)
    })
}
