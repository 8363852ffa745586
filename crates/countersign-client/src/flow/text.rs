use std::mem;

use auth_hash::{Password, SecretString};
use serde::Serialize;

use super::{Flow, Plan, Reply};
use crate::{
    Error, ErrorKind, Protocol,
    error::Result,
    json::{self, Members},
};

#[derive(Serialize)]
struct Failed<'a> {
    /// `None` if the driver has the error itself.
    code: Option<&'a str>,
    message: &'a str,
    status: Option<u16>,
    retry_after: Option<u64>,
}

/// A [`Flow`] behind JSON, for a driver in another language. `js/src/driver.ts` in `auth-wasm` is one.
#[derive(Debug)]
pub struct TextFlow(Flow<SecretString>);

impl TextFlow {
    /// Starts a flow. `call` has the members of a [`Plan`] but `resolves_dots`, the flow's `name` (`register`,
    /// `login` or `change`), a `password`, and where they apply `new_password`, `new_protocol`, `keeps_session` and `invite`.
    /// A change ends with a pair: the account, and the login that it has kept, or null.
    pub fn new(call: &str) -> Self {
        Self(start(call).unwrap_or_else(|error| Flow::Done(Err(error))))
    }

    /// Gives the next order or the end, as an object with one member: `send`, `compute`, `ask`, `done` or `failed`.
    ///
    /// # Errors
    ///
    /// If the order cannot be written as JSON.
    pub fn order(&self) -> Result<SecretString> {
        let (name, value) = match &self.0 {
            Flow::Send(request, _) => ("send", json::write(request)?),
            Flow::Compute(job, _) => ("compute", json::write(job)?),
            Flow::Ask(refusal, _) => ("ask", describe(refusal)?),
            Flow::Done(Ok(result)) => ("done", result.clone()),
            Flow::Done(Err(error)) => ("failed", describe(error)?),
        };
        Ok(json::with(&"{}".into(), name, value.expose()))
    }

    /// `outcome` has a reply's `status` and `headers`, a job's result or a code as `text`, or an `interruption`
    /// with its cause as `text`.
    pub fn resume(&mut self, outcome: &str, body: Vec<u8>) {
        let outcome = json::read::<Members<'_>>(outcome).and_then(|outcome| {
            match outcome.find("interruption")? {
                Some(how) => Err(Error::interrupted(how, outcome.get::<String>("text")?)),
                None => Ok(outcome),
            }
        });
        self.0 = match mem::replace(&mut self.0, Flow::Done(Ok("".into()))) {
            Flow::Send(_, waiting) => waiting.resume(outcome.and_then(|outcome| {
                Ok(Reply {
                    status: outcome.get("status")?,
                    headers: outcome.get("headers")?,
                    body,
                })
            })),
            Flow::Compute(_, waiting) | Flow::Ask(_, waiting) => {
                waiting.resume(outcome.and_then(|outcome| outcome.get("text")))
            }
            done => done,
        };
    }
}

fn start(call: &str) -> Result<Flow<SecretString>> {
    let call: Members<'_> = json::read(call)?;
    let password = |name| {
        let checked = call
            .find::<SecretString>(name)?
            .map(Password::new)
            .transpose();
        checked.map_err(|error| ErrorKind::InvalidInput.because(error))
    };
    let protocol = |name| call.find::<Protocol>(name).map_err(|_| Protocol::unknown());
    let plan = Plan {
        username: call.get("username")?,
        protocol: protocol("protocol")?,
        accepted: call
            .find::<Vec<String>>("accepted")?
            .map(|names| Vec::from_iter(names.iter().filter_map(|name| Protocol::named(name)))),
        allows_old_hash: call.find("allows_old_hash")?.unwrap_or(false),
        user_key_id: call.find("user_key_id")?,
        drops_key: call.find("drops_key")?.unwrap_or(false),
        prefix: call.get("prefix")?,
        is_private: call.get("is_private")?,
        resolves_dots: true,
    };
    let (name, to) = (call.get::<String>("name")?, protocol("new_protocol")?);
    let (old, new) = (password("password")?, password("new_password")?);
    let invite = call.find("invite")?;
    let keeps_session = call.find("keeps_session")?.unwrap_or(false);
    Ok(Flow::start(async move |port| {
        let caller = plan.caller(port);
        match (&*name, old, new) {
            ("register", Some(old), None) => json::write(&caller.register(old, invite).await?),
            ("login", Some(old), None) => json::write(&caller.login(old).await?),
            ("change", Some(old), Some(new)) => {
                json::write(&caller.change([old, new], to, keeps_session).await?)
            }
            _ => Err(ErrorKind::InvalidInput.because("there is no such call")),
        }
    }))
}

fn describe(error: &Error) -> Result<SecretString> {
    let reason = (error.refusal.as_ref()).and_then(|refusal| refusal.reason.as_deref());
    let code = error.code().unwrap_or(error.kind().name());
    json::write(&Failed {
        code: error.interruption.is_none().then_some(code),
        message: reason.unwrap_or(&error.to_string()),
        status: error.status(),
        retry_after: error.retry_after().map(|wait| wait.as_secs()),
    })
}
