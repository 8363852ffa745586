//! The operations that cases name, on the crates' public API. `test-vectors/README.md` defines them.

mod bcrypt;
mod chap;
mod hash;
mod http;
mod opaque;
mod phpwd;
mod scram;
mod script;
mod secure_js_login;
mod stored;
mod wamp;

use anyhow::{Context, Result, anyhow, bail};
use auth_hash::{Algorithm, Password};
use serde::de::DeserializeOwned;
use serde_json::Value;

use crate::case::Answer;

/// A case whose input is well formed, ready to run.
pub(crate) type Job = Box<dyn FnOnce() -> Result<Answer> + Send>;

/// Which roles an implementation must have to run an operation.
#[derive(Clone, Copy)]
pub(crate) enum Needs {
    Client,
    Server,
    /// Each role computes it.
    Either,
    Both,
}

pub(crate) struct Op {
    pub(crate) name: &'static str,
    pub(crate) needs: Needs,
    prepare: fn(&Value) -> Result<Job>,
}

macro_rules! ops {
    ($($name:literal: $needs:ident, $kind:ident($run:path);)*) => {
        pub(crate) const ALL: &[Op] = &[$(Op {
            name: $name,
            needs: Needs::$needs,
            prepare: |input| $kind(input, $run),
        }),*];
    };
}

ops! {
    "hash.chain": Either, job(hash::chain);
    "hash.pbkdf2": Either, job(hash::pbkdf2);
    "chap.prove": Client, job(chap::prove);
    "chap.verify": Server, job(chap::verify);
    "chap.transcript": Both, job(chap::transcript);
    "phpwd.generate": Client, job(phpwd::generate);
    "phpwd.parse": Server, job(phpwd::parse);
    "phpwd.validate": Server, job(phpwd::validate);
    "phpwd.initial-data": Server, job(phpwd::initial_data);
    "phpwd.auth-data": Server, job(phpwd::auth_data);
    "phpwd.prove": Client, client_job(phpwd::prove);
    "phpwd.verify": Server, job(phpwd::verify);
    "phpwd.transcript": Both, client_job(phpwd::transcript);
    "secure-js-login.enroll": Both, client_job(secure_js_login::enroll);
    "secure-js-login.prove": Client, client_job(secure_js_login::prove);
    "secure-js-login.verify": Server, job(secure_js_login::verify);
    "secure-js-login.transcript": Both, client_job(secure_js_login::transcript);
    "bcrypt-session.derive": Client, client_job(bcrypt::derive);
    "bcrypt-session.sign-request": Either, job(bcrypt::sign_request);
    "bcrypt-session.sign-response": Either, job(bcrypt::sign_response);
    "bcrypt-session.check-response": Client, job(bcrypt::check_response);
    "bcrypt-session.verify": Server, job(bcrypt::verify);
    "bcrypt-session.transcript": Both, client_job(bcrypt::transcript);
    "wamp-cra.derive-key": Client, client_job(wamp::derive_key);
    "wamp-cra.sign": Client, client_job(wamp::sign);
    "wamp-cra.verify": Server, job(wamp::verify);
    "wamp-cra.transcript": Both, client_job(wamp::transcript);
    "scram.record": Client, client_job(scram::record);
    "scram.prove": Client, client_job(scram::prove);
    "scram.parse": Server, job(scram::parse);
    "scram.verify": Server, job(scram::verify);
    "scram.transcript": Both, client_job(scram::transcript);
    "opaque.enroll": Client, client_job(opaque::enroll);
    "opaque.prove": Client, job(opaque::prove);
    "opaque.offer": Server, job(opaque::offer);
    "opaque.verify": Server, job(opaque::verify);
    "opaque.change": Either, job(opaque::change);
    "stored-hash.parse": Server, job(stored::parse);
    "stored-hash.compute": Client, job(stored::compute);
    "http.change": Either, job(http::change);
}

pub(crate) fn find(name: &str) -> Option<&'static Op> {
    ALL.iter().find(|op| op.name == name)
}

/// Fails on an unknown operation, and on a missing, mistyped or unknown field.
pub(crate) fn prepare(op: &str, input: &Value) -> Result<Job> {
    let op = find(op).with_context(|| format!("unknown op {op:?}"))?;
    (op.prepare)(input).context("malformed case")
}

/// What the crates make of a case.
pub fn run(op: &str, input: &Value) -> Result<Answer> {
    prepare(op, input)?()
}

fn job<I: DeserializeOwned + Send + 'static>(input: &Value, op: fn(I) -> Outcome) -> Result<Job> {
    client_job(input, move |input, _| op(input))
}

/// For an operation that also takes `floors`: whether the client keeps its cost floors.
fn client_job<I: DeserializeOwned + Send + 'static>(
    input: &Value,
    op: impl FnOnce(I, bool) -> Outcome + Send + 'static,
) -> Result<Job> {
    let mut input = input.clone();
    let floors = input
        .as_object_mut()
        .and_then(|input| input.remove("floors"));
    let floors = floors
        .map_or(Some(true), |floors| floors.as_bool())
        .context("`floors` must be true or false")?;
    let input = serde_json::from_value(input)?;
    Ok(Box::new(move || match op(input, floors) {
        Ok(Value::Object(output)) => Ok(Answer::Output(output)),
        Ok(other) => bail!("the output is not an object: {other}"),
        Err(Fault::Refused(reason)) => Ok(Answer::Refused(reason)),
        Err(Fault::Broken(error)) => Err(error),
    }))
}

type Outcome<T = Value> = Result<T, Fault>;

enum Fault {
    /// The library returned an error. Nothing else passes as a refusal.
    Refused(String),
    /// The case cannot be run as it is written.
    Broken(anyhow::Error),
}

macro_rules! refusals {
    ($($error:ty),*) => {$(
        impl From<$error> for Fault {
            fn from(error: $error) -> Self {
                Self::Refused(error.to_string())
            }
        }
    )*};
}

refusals!(
    auth_hash::Error,
    bcrypt_session::Error,
    chap_core::Error,
    countersign_client::Error,
    opaque_core::Error,
    ::phpwd::Error,
    scram_core::Error,
    ::secure_js_login::Error,
    stored_hash::Error,
    wamp_cra::Error
);

impl From<anyhow::Error> for Fault {
    fn from(error: anyhow::Error) -> Self {
        Self::Broken(error)
    }
}

/// Reads a message or options with the library's own deserializer, which may refuse them.
fn receive<T: DeserializeOwned>(message: Value) -> Outcome<T> {
    serde_json::from_value(message).map_err(|error| Fault::Refused(error.to_string()))
}

fn algorithm(name: Option<&str>, default: Algorithm) -> Outcome<Algorithm> {
    name.map_or(Ok(default), named)
}

/// Cases stand for messages, so only a digest's exact name counts.
fn named(name: &str) -> Outcome<Algorithm> {
    Ok(Algorithm::find(Algorithm::BUILT_IN, name)?)
}

/// The proof of a transcript's login: made from its `password`, or the `previous` one replayed.
fn next_proof<P>(
    password: Option<&str>,
    replay: bool,
    previous: Option<P>,
    prove: impl FnOnce(&Password) -> Outcome<P>,
) -> Outcome<P> {
    match (password, replay, previous) {
        (Some(password), false, _) => prove(&password.parse()?),
        (None, true, Some(previous)) => Ok(previous),
        _ => Err(anyhow!(
            "malformed case: a login needs `password`, or `replay` after another login"
        )
        .into()),
    }
}
