use auth_hash::{Password, rand_core::CryptoRng};
use opaque_core::{Authenticated, Client, Error, Limits, Proof, Registered};

use super::{Adapter, Fault, Json, Proved, Purpose, Question, Reply, unproved};
use crate::{
    ErrorKind, Greeting, Prover, Step,
    error::Result,
    json::{self, Members, read},
};

pub(super) struct Opaque;

fn client(prover: &Prover) -> Client {
    let asked = &prover.options.limits;
    Client::default().with_limits(asked.build(
        Limits::without_floors,
        &[
            (asked.memory_kib, Limits::with_memory_kib),
            (asked.passes, Limits::with_iterations),
        ],
    ))
}

/// Keyboards differ in how they spell an accent.
fn normal(prover: &Prover, password: &Password) -> Result<Password> {
    Password::new((prover.nfc)(password.expose()))
        .map_err(|error| ErrorKind::InvalidInput.because(error))
}

fn register(
    prover: &Prover,
    kept: &str,
    offer: &str,
    password: &Password,
    rng: &mut dyn CryptoRng,
) -> Result<Registered> {
    client(prover)
        .register(read(kept)?, &read(offer)?, &normal(prover, password)?, rng)
        .map_err(Fault::sorted)
}

/// `None` for a wrong password.
fn login(
    prover: &Prover,
    kept: &str,
    challenge: &str,
    password: &Password,
    rng: &mut dyn CryptoRng,
) -> Result<Option<Authenticated>> {
    let password = normal(prover, password)?;
    match client(prover).login(read(kept)?, &read(challenge)?, &password, rng) {
        Err(Error::WrongProof) => Ok(None),
        outcome => outcome.map(Some).map_err(Fault::sorted),
    }
}

impl Adapter for Opaque {
    fn hello(&self, _: &Prover, _: &str, _: &mut dyn CryptoRng) -> Json {
        Err(ErrorKind::InvalidInput
            .because("the first message of opaque needs the password: use `begin-login`"))
    }

    fn begin_registration(
        &self,
        prover: &Prover,
        password: &Password,
        rng: &mut dyn CryptoRng,
    ) -> Result<Greeting> {
        let begun = client(prover).request(&normal(prover, password)?, rng);
        let begun = begun.map_err(Fault::sorted)?;
        Ok(Greeting {
            fields: json::write(begun.request())?,
            kept: json::write(&begun)?,
        })
    }

    fn enroll(
        &self,
        prover: &Prover,
        kept: &str,
        offer: &str,
        password: &Password,
        rng: &mut dyn CryptoRng,
    ) -> Json {
        json::write(register(prover, kept, offer, password, rng)?.enrollment())
    }

    fn begin_login(
        &self,
        prover: &Prover,
        _: &str,
        password: &Password,
        rng: &mut dyn CryptoRng,
    ) -> Result<Greeting> {
        let begun = client(prover).hello(&normal(prover, password)?, rng);
        let begun = begun.map_err(Fault::sorted)?;
        Ok(Greeting {
            fields: json::write(begun.hello())?,
            kept: json::write(&begun)?,
        })
    }

    fn login(
        &self,
        prover: &Prover,
        question: &Question<'_>,
        password: &Password,
        rng: &mut dyn CryptoRng,
    ) -> Proved {
        let Some(done) = login(prover, question.hello, question.challenge, password, rng)? else {
            // The empty proof lets the server log the failure. No export key is kept, so `confirm` refuses every reply.
            return Ok((json::write(&Proof::new(&[]))?, Some("{}".into())));
        };
        let mut proof = json::write(done.proof())?;
        if let Purpose::Change(change) = question.purpose {
            let signature = change.signature(done.session_key());
            proof = json::with_text(&proof, "signature", signature.expose())?;
        }
        Ok((proof, Some(json::write(&done)?)))
    }

    /// The challenge had the server's proof.
    fn confirm(&self, kept: &str, _: &Reply<'_>) -> Result<()> {
        let has_opened = read::<Members<'_>>(kept)?.json("export_key").is_ok();
        has_opened.then_some(()).ok_or_else(unproved)
    }

    /// The steps that also give the keys.
    fn own_step(&self, prover: &Prover, step: &Step<'_>, rng: &mut dyn CryptoRng) -> Option<Json> {
        matches!(step.name, "register" | "login").then(|| {
            let (given, password) = (read::<Members<'_>>(step.message)?, step.password()?);
            let (kept, reply) = (given.json("kept")?, given.json("reply")?);
            match step.name {
                "register" => json::write(&register(prover, kept, reply, &password, rng)?),
                _ => json::write(&login(prover, kept, reply, &password, rng)?),
            }
        })
    }
}

impl Fault for Error {
    fn kind(&self) -> ErrorKind {
        match self {
            Self::Password(_) => ErrorKind::InvalidInput,
            Self::Cost(_) | Self::Unstretched => ErrorKind::Limit,
            Self::Memory(_) => ErrorKind::Memory,
            _ => ErrorKind::BadMessage,
        }
    }
}
