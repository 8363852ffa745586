use auth_hash::rand_core::CryptoRng;
use wamp_cra::{Challenge, Client, Error, Limits};

use super::{Answer, Fault, answer, unknown_step};
use crate::{Call, error::Kind};

pub(super) fn run(step: &str, call: &Call<'_>, _: &mut dyn CryptoRng) -> Answer {
    let asked = call.options()?.limits;
    let mut limits = asked.build(
        Limits::without_floors,
        &[
            (asked.iterations, Limits::with_iterations),
            (asked.keylen, Limits::with_keylen),
        ],
    );
    if asked.salted_only {
        limits = limits.salted_only();
    }
    let client = Client::default()
        .with_limits(limits)
        .with_progress(call.observer());
    match step {
        "register" => answer(client.register(&call.message()?, &call.password()?)),
        "login" => answer(client.login(&call.message()?, &call.password()?)),
        "refuse-relayed" => answer(call.message::<Challenge>()?.refuse_relayed()),
        _ => unknown_step(),
    }
}

impl Fault for Error {
    fn kind(&self) -> Kind {
        match self {
            Self::Cost(_) => Kind::Limit,
            Self::Unsafe(_) => Kind::Unsafe,
            _ => Kind::BadMessage,
        }
    }
}
