//! One adapter for each protocol: it puts the protocol crate's client behind JSON.

mod bcrypt_session;
mod chap;
mod opaque;
mod phpwd;
mod scram;
mod secure_js_login;
mod wamp_cra;

use auth_hash::{Password, SecretString, rand_core::CryptoRng};
use serde::Serialize;

use crate::{Change, Error, ErrorKind, Greeting, Protocol, Prover, Step, error::Result, json};

pub(crate) fn of(protocol: Protocol) -> &'static dyn Adapter {
    match protocol {
        Protocol::Chap => &chap::Chap,
        Protocol::Phpwd => &phpwd::Phpwd,
        Protocol::SecureJsLogin => &secure_js_login::SecureJsLogin,
        Protocol::BcryptSession => &bcrypt_session::BcryptSession,
        Protocol::WampCra => &wamp_cra::WampCra,
        Protocol::Scram => &scram::Scram,
        Protocol::Opaque => &opaque::Opaque,
    }
}

type Json = Result<SecretString>;
/// The proof to send, and what `confirm` needs if the server is to prove itself in return.
type Proved = Result<(SecretString, Option<SecretString>)>;

pub(crate) trait Adapter {
    fn enroll(
        &self,
        prover: &Prover,
        kept: &str,
        offer: &str,
        password: &Password,
        rng: &mut dyn CryptoRng,
    ) -> Json;

    /// The first message of a login, if it can be made without the password.
    fn hello(&self, _: &Prover, _username: &str, _: &mut dyn CryptoRng) -> Json {
        Ok("{}".into())
    }

    fn begin_registration(
        &self,
        _: &Prover,
        _: &Password,
        _: &mut dyn CryptoRng,
    ) -> Result<Greeting> {
        Ok(Greeting::public("{}".into()))
    }

    fn begin_login(
        &self,
        prover: &Prover,
        username: &str,
        _: &Password,
        rng: &mut dyn CryptoRng,
    ) -> Result<Greeting> {
        self.hello(prover, username, rng).map(Greeting::public)
    }

    fn login(
        &self,
        prover: &Prover,
        question: &Question<'_>,
        password: &Password,
        rng: &mut dyn CryptoRng,
    ) -> Proved;

    /// Checks the server's proof. An adapter that kept something and forgot this fails every login.
    fn confirm(&self, _kept: &str, _: &Reply<'_>) -> Result<()> {
        Err(unproved())
    }

    /// A step that only this protocol has.
    fn own_step(&self, _: &Prover, _: &Step<'_>, _: &mut dyn CryptoRng) -> Option<Json> {
        None
    }
}

/// What an answer may depend on, besides the password.
pub(crate) struct Question<'a> {
    pub(crate) hello: &'a str,
    pub(crate) challenge: &'a str,
    pub(crate) purpose: Purpose<'a>,
}

#[derive(Clone, Copy)]
pub(crate) enum Purpose<'a> {
    Login {
        target: &'a str,
        /// chap and phpwd can change the password within a login.
        new_password: Option<&'a Password>,
    },
    Change(&'a Change),
}

pub(crate) struct Reply<'a> {
    pub(crate) status: u16,
    pub(crate) body: &'a [u8],
    pub(crate) auth: Option<&'a str>,
}

/// Sorts a protocol's errors by who is at fault. A `From` would make their types public here.
trait Fault: std::fmt::Display + Sized {
    fn kind(&self) -> ErrorKind;

    fn sorted(self) -> Error {
        self.kind().because(self)
    }
}

fn send(outcome: std::result::Result<impl Serialize, impl Fault>) -> Json {
    json::write(&outcome.map_err(Fault::sorted)?)
}

/// A proof to which the server answers with none of its own.
fn one_way(outcome: std::result::Result<impl Serialize, impl Fault>) -> Proved {
    Ok((send(outcome)?, None))
}

pub(crate) fn unproved() -> Error {
    ErrorKind::BadSignature.because("the reply is not signed by a server that knows the account")
}
