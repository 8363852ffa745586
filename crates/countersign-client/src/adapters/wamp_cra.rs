use auth_hash::{Password, rand_core::CryptoRng};
use wamp_cra::{Challenge, Client, Error, Limits};

use super::{Adapter, Fault, Json, Proved, Question, one_way, send};
use crate::{ErrorKind, Prover, Step, json::read};

pub(super) struct WampCra;

fn client(prover: &Prover) -> Client {
    let asked = &prover.options.limits;
    let limits = asked.build(
        Limits::without_floors,
        &[
            (asked.iterations, Limits::with_iterations),
            (asked.keylen, Limits::with_keylen),
        ],
    );
    Client::default()
        .with_limits(if asked.salted_only {
            limits.salted_only()
        } else {
            limits
        })
        .with_observer(prover.observer())
}

impl Adapter for WampCra {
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
        one_way(client(prover).login(&read(question.challenge)?, password))
    }

    fn own_step(&self, _: &Prover, step: &Step<'_>, _: &mut dyn CryptoRng) -> Option<Json> {
        (step.name == "refuse-relayed")
            .then(|| send(read::<Challenge>(step.message)?.refuse_relayed()))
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
