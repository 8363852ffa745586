use auth_hash::{Password, rand_core::CryptoRng};
use secure_js_login::{Client, Error, Limits};

use super::{Adapter, Fault, Json, Proved, Question, one_way, send};
use crate::{ErrorKind, Prover, json::read};

pub(super) struct SecureJsLogin;

fn client(prover: &Prover) -> Client {
    let asked = &prover.options.limits;
    let limits = asked.build(
        Limits::without_floors,
        &[
            (asked.iterations, Limits::with_iterations),
            (asked.length, Limits::with_length),
        ],
    );
    let client = prover
        .options
        .algorithm
        .map_or_else(Client::default, Client::new);
    client.with_limits(limits).with_observer(prover.observer())
}

impl Adapter for SecureJsLogin {
    fn enroll(
        &self,
        prover: &Prover,
        _: &str,
        offer: &str,
        password: &Password,
        rng: &mut dyn CryptoRng,
    ) -> Json {
        let (client, offer) = (client(prover), read(offer)?);
        send(match &prover.options.salt {
            Some(salt) => client.register_with_salt(&offer, password, salt),
            None => client.register(&offer, password, rng),
        })
    }

    fn login(
        &self,
        prover: &Prover,
        question: &Question<'_>,
        password: &Password,
        rng: &mut dyn CryptoRng,
    ) -> Proved {
        let (client, challenge) = (client(prover), read(question.challenge)?);
        one_way(match &prover.options.cnonce {
            Some(cnonce) => client.login_with_cnonce(&challenge, password, cnonce),
            None => client.login(&challenge, password, rng),
        })
    }
}

impl Fault for Error {
    fn kind(&self) -> ErrorKind {
        match self {
            Self::Cost(_) => ErrorKind::Limit,
            _ => ErrorKind::BadMessage,
        }
    }
}
