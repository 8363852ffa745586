//! One adapter for each protocol: it maps a step's name to the protocol crate's client.

mod bcrypt_session;
mod chap;
mod phpwd;
mod secure_js_login;
mod wamp_cra;

use auth_hash::{SecretString, rand_core::CryptoRng};
use serde::Serialize;

use crate::{Call, Error, error::Kind};

type Answer = Result<SecretString, Error>;
type Adapter = fn(&str, &Call<'_>, &mut dyn CryptoRng) -> Answer;

pub(crate) fn find(protocol: &str) -> Result<Adapter, Error> {
    Ok(match protocol {
        "bcrypt-session" => bcrypt_session::run,
        "chap" => chap::run,
        "phpwd" => phpwd::run,
        "secure-js-login" => secure_js_login::run,
        "wamp-cra" => wamp_cra::run,
        _ => return Err(Kind::InvalidInput.because("unknown protocol")),
    })
}

/// Sorts a protocol's errors by who is at fault. A `From` would make their types public here.
trait Fault: std::fmt::Display {
    fn kind(&self) -> Kind;
}

fn answer(outcome: Result<impl Serialize, impl Fault>) -> Answer {
    json(&outcome.map_err(|fault| fault.kind().because(fault))?)
}

fn json(value: &impl Serialize) -> Answer {
    let json = serde_json::to_string(value).map_err(|error| Kind::InvalidInput.because(error))?;
    Ok(json.into())
}

fn unknown_step() -> Answer {
    Err(Kind::InvalidInput.because("the protocol has no such step"))
}
