use auth_hash::{Password, rand_core::CryptoRng};
use chap_core::{Client, Error, Params};

use super::{Adapter, Fault, Json, Proved, Purpose, Question, one_way, send};
use crate::{ErrorKind, Prover, json::read};

pub(super) struct Chap;

fn client(prover: &Prover) -> Client {
    match prover.options.algorithm {
        Some(algorithm) => Client::new(Params::default().with_algorithm(algorithm)),
        None => Client::default(),
    }
}

impl Adapter for Chap {
    fn enroll(
        &self,
        prover: &Prover,
        _: &str,
        offer: &str,
        password: &Password,
        _: &mut dyn CryptoRng,
    ) -> Json {
        send(client(prover).register(&read(offer)?, password))
    }

    fn login(
        &self,
        prover: &Prover,
        question: &Question<'_>,
        password: &Password,
        _: &mut dyn CryptoRng,
    ) -> Proved {
        let (client, challenge) = (client(prover), read(question.challenge)?);
        one_way(match question.purpose {
            Purpose::Login {
                new_password: Some(new),
                ..
            } => client.change_password(&challenge, password, new),
            _ => client.login(&challenge, password),
        })
    }
}

impl Fault for Error {
    fn kind(&self) -> ErrorKind {
        match self {
            Self::Password(_) => ErrorKind::InvalidInput,
            Self::Unsafe(_) => ErrorKind::Unsafe,
            _ => ErrorKind::BadMessage,
        }
    }
}
