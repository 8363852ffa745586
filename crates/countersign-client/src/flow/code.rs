//! The second factor. A person is asked for a code only once the server has given any proof of its own.

use auth_hash::SecretString;

use super::{
    Caller, Reply, Request,
    exchange::{Aim, confirm},
};
use crate::{
    Answer, Error,
    error::{Refusal, Result},
    json,
};

/// A server stops at ten wrong codes, but a false one would not.
const MAX_CODES: u32 = 20;

/// If `reply` asks for a code, this checks the server's proof in it, and gives the refusal.
pub(super) fn request_in(reply: &Reply, answer: &Answer) -> Result<Option<Error>> {
    let refusal = (reply.status == 401).then(|| reply.refusal());
    let Some(mut error) = refusal.filter(|error| error.code() == Some("code_required")) else {
        return Ok(None);
    };
    if answer.protocol.is_signed() {
        confirm(answer, reply)?;
    } else {
        let proof = reply.members()?.json("confirmation").unwrap_or("{}");
        answer.confirm(reply.status, proof.as_bytes(), None)?;
    }
    if let Some(refusal) = &mut error.refusal {
        refusal.may_ask = true;
    }
    Ok(Some(error))
}

impl Caller {
    /// Trades the ticket in `asking` and a code for the login's reply. It asks until a code is not wrong. An empty or a
    /// repeated one ends it with the last refusal, so that a caller who has only one does not use up the account's tries.
    pub(super) async fn send_codes(
        &self,
        asking: &Reply,
        mut refusal: Error,
        aim: Aim,
    ) -> Result<Reply> {
        let ticket = json::with(&"{}".into(), "ticket", asking.members()?.json("ticket")?);
        let mut last = SecretString::from("");
        for _ in 0..MAX_CODES {
            let typed = self.port.ask_code(refusal.clone()).await?;
            let code = SecretString::from(typed.expose().replace(char::is_whitespace, ""));
            if code.expose().is_empty() || code == last {
                break;
            }
            let request = Request {
                uses_cookies: aim.is_for_user(true),
                ..Request::json(
                    "/login/code",
                    json::with_text(&ticket, "code", code.expose())?,
                )
            };
            match self.call(request).await {
                Err(error) if error.code() == Some(Refusal::WRONG_CODE) => refusal = error,
                done => return done,
            }
            last = code;
        }
        Err(refusal)
    }
}
