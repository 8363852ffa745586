use auth_hash::rand_core::CryptoRng;
use phpwd::{Client, Error, Limits};

use super::{Answer, Fault, answer, unknown_step};
use crate::{Call, error::Kind};

pub(super) fn run(step: &str, call: &Call<'_>, rng: &mut dyn CryptoRng) -> Answer {
    let options = call.options()?;
    let limits = options.limits.build(
        Limits::without_floors,
        &[(options.limits.index, Limits::with_index)],
    );
    // `alg` and `encode` travel in the message.
    let mut client = Client::new(call.message()?)
        .with_limits(limits)
        .with_progress(call.observer());
    if options.json_tokens {
        client = client.with_json_tokens();
    }
    let password = call.password()?;
    match (step, call.new_password()?) {
        ("register", _) => answer(client.register(&call.message()?, &password)),
        ("login", None) => answer(client.login(&call.message()?, &password)),
        ("login", Some(new)) => {
            answer(client.change_password(&call.message()?, &password, &new, rng))
        }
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
