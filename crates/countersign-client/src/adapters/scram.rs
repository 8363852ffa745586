use auth_hash::{Algorithm, Password, rand_core::CryptoRng};
use scram_core::{Client, Error, Limits, Pending};

use super::{Adapter, Fault, Json, Proved, Purpose, Question, Reply, send, unproved};
use crate::{
    ErrorKind, Prover, Step,
    error::Result,
    json::{self, read},
};

pub(super) struct Scram;

fn client(prover: &Prover) -> Client {
    let asked = &prover.options.limits;
    let client = (prover.scram)(prover.options.algorithm.unwrap_or(Algorithm::SHA256))
        .with_limits(asked.build(
            Limits::without_floors,
            &[(asked.iterations, Limits::with_iterations)],
        ))
        .with_observer(prover.observer());
    if prover.like_postgres {
        client.with_postgres_saslprep()
    } else {
        client
    }
}

impl Adapter for Scram {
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

    fn hello(&self, prover: &Prover, username: &str, rng: &mut dyn CryptoRng) -> Json {
        let hello = match &prover.options.cnonce {
            Some(nonce) => client(prover).hello_with_nonce(username, nonce),
            None => client(prover).hello(username, rng),
        };
        json::write(&hello.map_err(|error| ErrorKind::InvalidInput.because(error))?)
    }

    fn login(
        &self,
        prover: &Prover,
        question: &Question<'_>,
        password: &Password,
        _: &mut dyn CryptoRng,
    ) -> Proved {
        let (client, hello, challenge) = (
            client(prover),
            read(question.hello)?,
            read(question.challenge)?,
        );
        let pending = match question.purpose {
            Purpose::Login { .. } => client.login(hello, &challenge, password),
            Purpose::Change(change) => {
                client.login_with_extension(hello, &challenge, password, 'b', change.as_str())
            }
        };
        let pending = pending.map_err(Fault::sorted)?;
        Ok((json::write(pending.proof())?, Some(json::write(&pending)?)))
    }

    fn confirm(&self, kept: &str, reply: &Reply<'_>) -> Result<()> {
        let confirmation =
            read(str::from_utf8(reply.body).unwrap_or_default()).map_err(|_| unproved())?;
        read::<Pending>(kept)?
            .finish(&confirmation)
            .map(drop)
            .map_err(|_| unproved())
    }

    fn own_step(&self, prover: &Prover, step: &Step<'_>, _: &mut dyn CryptoRng) -> Option<Json> {
        let ask: fn(&Prover, &Password) -> bool = match step.name {
            "has-two-spellings" => |prover, password| client(prover).has_two_spellings(password),
            // opaque takes a password in NFC too.
            "changes-only-to-nfc" => |prover, password| {
                let normal = Password::new((prover.nfc)(password.expose()));
                normal.is_ok_and(|normal| client(prover).leaves_unchanged(&normal))
            },
            _ => return None,
        };
        Some(
            step.password()
                .and_then(|password| json::write(&ask(prover, &password))),
        )
    }
}

impl Fault for Error {
    fn kind(&self) -> ErrorKind {
        match self {
            Self::Password(_) => ErrorKind::InvalidInput,
            Self::Cost(_) => ErrorKind::Limit,
            _ => ErrorKind::BadMessage,
        }
    }
}
