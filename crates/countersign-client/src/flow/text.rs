//! A flow behind JSON, for `auth-wasm`. `js/src/driver.ts` there has the other side of these messages.

use std::mem;

use auth_hash::{Password, SecretString};
use serde::{Deserialize, Serialize};

use super::{Caller, Flow, Interruption, Plan, Reply};
use crate::{Error, ErrorKind, Protocol, error::Result, json};

#[derive(Deserialize)]
struct Call {
    name: String,
    username: String,
    password: SecretString,
    new_password: Option<SecretString>,
    protocol: Option<String>,
    new_protocol: Option<String>,
    accepted: Option<Vec<String>>,
    prefix: String,
    is_private: bool,
}

/// What came of an order: a reply, a job's result, or a failure of the driver's own.
#[derive(Deserialize)]
struct Outcome {
    status: Option<u16>,
    headers: Option<Vec<(String, SecretString)>>,
    /// The job's result, or the failure's message.
    text: SecretString,
    interruption: Option<Interruption>,
}

#[derive(Serialize)]
struct Failed<'a> {
    /// `None` if the driver has the error itself.
    code: Option<&'a str>,
    message: &'a str,
    status: Option<u16>,
    retry_after: Option<u64>,
}

#[derive(Debug)]
pub struct TextFlow(Flow<SecretString>);

impl TextFlow {
    pub fn new(call: &str) -> Self {
        Self(start(call).unwrap_or_else(|error| Flow::Done(Err(error))))
    }

    /// Gives the next order or the end, as an object with one member: `send`, `compute`, `done` or `failed`.
    pub fn order(&self) -> Result<SecretString> {
        let (name, value) = match &self.0 {
            Flow::Send(request, _) => ("send", json::write(request)?),
            Flow::Compute(job, _) => ("compute", json::write(job)?),
            Flow::Done(Ok(result)) => ("done", result.clone()),
            Flow::Done(Err(error)) => ("failed", describe(error)?),
        };
        Ok(json::with(&"{}".into(), name, value.expose()))
    }

    /// `body` is that of a reply.
    pub fn resume(&mut self, outcome: &str, body: Vec<u8>) {
        let outcome = json::read(outcome).and_then(|outcome: Outcome| match outcome.interruption {
            Some(how) => Err(Error::interrupted(how, outcome.text.expose())),
            None => Ok(outcome),
        });
        self.0 = match mem::replace(&mut self.0, Flow::Done(Ok("".into()))) {
            Flow::Send(_, waiting) => waiting.resume(outcome.map(|outcome| Reply {
                status: outcome.status.unwrap_or_default(),
                headers: outcome.headers.unwrap_or_default(),
                body,
            })),
            Flow::Compute(_, waiting) => waiting.resume(outcome.map(|outcome| outcome.text)),
            done => done,
        };
    }
}

fn start(call: &str) -> Result<Flow<SecretString>> {
    let call: Call = json::parse(call, ErrorKind::InvalidInput, "invalid arguments")?;
    let checked =
        |text| Password::new(text).map_err(|error| ErrorKind::InvalidInput.because(error));
    let named = |name: Option<String>| {
        let known = name.map(|name| Protocol::named(&name).ok_or_else(Protocol::unknown));
        known.transpose()
    };
    let (password, new) = (
        checked(call.password)?,
        call.new_password.map(checked).transpose()?,
    );
    let to = named(call.new_protocol)?;
    let plan = Plan {
        username: call.username,
        protocol: named(call.protocol)?,
        accepted: match call.accepted {
            Some(names) => names
                .iter()
                .filter_map(|name| Protocol::named(name))
                .collect(),
            None => Protocol::ALL.into(),
        },
        prefix: call.prefix,
        is_private: call.is_private,
        resolves_dots: true,
    };
    Ok(Flow::start(async move |port| {
        let caller = Caller { plan, port };
        match (&*call.name, new) {
            ("register", None) => json::write(&caller.register(password).await?),
            ("login", None) => json::write(&caller.login(password).await?),
            ("change", Some(new)) => json::write(&caller.change(password, new, to).await?),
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
