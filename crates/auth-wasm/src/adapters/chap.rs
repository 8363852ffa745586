use auth_hash::rand_core::CryptoRng;
use chap_core::{Client, Error, Params};

use super::{Answer, Fault, answer, unknown_step};
use crate::{Call, error::Kind};

pub(super) fn run(step: &str, call: &Call<'_>, _: &mut dyn CryptoRng) -> Answer {
    let client = match call.options()?.algorithm {
        Some(algorithm) => Client::new(Params::default().with_algorithm(algorithm)),
        None => Client::default(),
    };
    let password = call.password()?;
    match (step, call.new_password()?) {
        ("register", _) => answer(client.register(&call.message()?, &password)),
        ("login", None) => answer(client.login(&call.message()?, &password)),
        ("login", Some(new)) => answer(client.change_password(&call.message()?, &password, &new)),
        _ => unknown_step(),
    }
}

impl Fault for Error {
    fn kind(&self) -> Kind {
        match self {
            Self::Password(_) => Kind::InvalidInput,
            Self::Unsafe(_) => Kind::Unsafe,
            _ => Kind::BadMessage,
        }
    }
}
