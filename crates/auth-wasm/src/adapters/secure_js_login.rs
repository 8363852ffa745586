use auth_hash::rand_core::CryptoRng;
use secure_js_login::{Client, Error, Limits};

use super::{Answer, Fault, answer, unknown_step};
use crate::{Call, error::Kind};

pub(super) fn run(step: &str, call: &Call<'_>, rng: &mut dyn CryptoRng) -> Answer {
    let options = call.options()?;
    let limits = options.limits.build(
        Limits::without_floors,
        &[
            (options.limits.iterations, Limits::with_iterations),
            (options.limits.length, Limits::with_length),
        ],
    );
    let client = options.algorithm.map_or_else(Client::default, Client::new);
    let client = client.with_limits(limits).with_progress(call.observer());
    let password = call.password()?;
    match step {
        "register" => answer(match &options.salt {
            Some(salt) => client.register_with_salt(&call.message()?, &password, salt),
            None => client.register(&call.message()?, &password, rng),
        }),
        "login" => answer(match &options.cnonce {
            Some(cnonce) => client.login_with_cnonce(&call.message()?, &password, cnonce),
            None => client.login(&call.message()?, &password, rng),
        }),
        _ => unknown_step(),
    }
}

impl Fault for Error {
    fn kind(&self) -> Kind {
        match self {
            Self::Cost(_) => Kind::Limit,
            _ => Kind::BadMessage,
        }
    }
}
