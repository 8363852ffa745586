use auth_hash::{Password, rand_core::CryptoRng};
use phpwd::{Client, Error, Limits};

use super::{Adapter, Fault, Json, Proved, Purpose, Question, one_way, send};
use crate::{ErrorKind, Prover, error::Result, json::read};

pub(super) struct Phpwd;

/// `alg` and `encode` travel in the server's message.
fn client(prover: &Prover, message: &str) -> Result<Client> {
    let asked = &prover.options.limits;
    let client = Client::new(read(message)?)
        .with_limits(asked.build(Limits::without_floors, &[(asked.index, Limits::with_index)]))
        .with_progress(prover.reporter());
    Ok(if prover.options.json_tokens {
        client.with_json_tokens()
    } else {
        client
    })
}

impl Adapter for Phpwd {
    fn enroll(
        &self,
        prover: &Prover,
        _: &str,
        offer: &str,
        password: &Password,
        _: &mut dyn CryptoRng,
    ) -> Json {
        send(client(prover, offer)?.register(&read(offer)?, password))
    }

    fn login(
        &self,
        prover: &Prover,
        question: &Question<'_>,
        password: &Password,
        rng: &mut dyn CryptoRng,
    ) -> Proved {
        let (client, challenge) = (
            client(prover, question.challenge)?,
            read(question.challenge)?,
        );
        one_way(match question.purpose {
            Purpose::Login {
                new_password: Some(new),
                ..
            } => client.change_password(&challenge, password, new, rng),
            _ => client.login(&challenge, password),
        })
    }
}

impl Fault for Error {
    fn kind(&self) -> ErrorKind {
        match self {
            Self::Cost(_) => ErrorKind::Limit,
            Self::Unsafe(_) => ErrorKind::Unsafe,
            _ => ErrorKind::BadMessage,
        }
    }
}
