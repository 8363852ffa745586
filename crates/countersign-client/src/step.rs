//! The steps of a [`Prover`] by name, so that a driver or a worker needs to pass only text and bytes.

use std::fmt;

use auth_hash::{Password, SecretString, rand_core::CryptoRng};
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;

use crate::{
    Answer, Change, ErrorKind, Protocol, Prover,
    adapters::{self, Purpose, Question},
    error::Result,
    json::{self, Members},
};

/// One step of a [`Prover`], chosen by name, for bindings that pass only text and bytes. The README of
/// `auth-wasm` lists the steps.
pub struct Step<'a> {
    /// Such as `begin-login`.
    pub name: &'a str,
    /// A JSON object, most often the one that the server sent.
    pub message: &'a str,
    /// A JSON object with the npm package's names, such as `limits`. It replaces the prover's own options.
    pub options: Option<&'a str>,
    /// For the steps that need one.
    pub password: Option<&'a SecretString>,
    /// The password that a chap or phpwd login changes to.
    pub new_password: Option<&'a SecretString>,
    /// The body of the request to sign, or of the reply to check.
    pub body: &'a [u8],
}

#[derive(Deserialize)]
struct Name {
    id: String,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Asked<'a> {
    #[serde(borrow)]
    pub(crate) hello: &'a RawValue,
    pub(crate) challenge: &'a RawValue,
    /// The path that a bcrypt-session login signs.
    #[serde(default)]
    pub(crate) target: String,
    pub(crate) change: Option<Changing<'a>>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Changing<'a> {
    /// That of the login.
    pub(crate) login_attempt: String,
    pub(crate) protocol: Protocol,
    pub(crate) attempt: String,
    #[serde(borrow)]
    pub(crate) offer: &'a RawValue,
    pub(crate) enrollment: &'a RawValue,
}

#[derive(Deserialize)]
struct Replied {
    answer: Answer,
    status: u16,
}

impl Step<'_> {
    /// Takes the step, and gives its result as JSON.
    ///
    /// # Errors
    ///
    /// If the protocol has no such step, an input is missing or malformed, or the message is outside the limits.
    pub fn run(&self, mut prover: Prover, rng: &mut dyn CryptoRng) -> Result<SecretString> {
        if let Some(options) = self.options {
            prover.options = json::parse(options, ErrorKind::InvalidInput, "invalid options")?;
        }
        let adapter = adapters::of(prover.protocol);
        if let Some(outcome) = adapter.own_step(&prover, self, rng) {
            return outcome;
        }
        match self.name {
            "register" => prover.enroll("{}", self.message, &self.password()?, rng),
            "hello" => {
                let Name { id } = json::read(self.message)?;
                adapter.hello(&prover, &id, rng)
            }
            "begin-registration" => {
                json::write(&prover.begin_registration(&self.password()?, rng)?)
            }
            "enroll" => {
                let given: Members<'_> = json::read(self.message)?;
                prover.enroll(
                    given.json("kept")?,
                    given.json("offer")?,
                    &self.password()?,
                    rng,
                )
            }
            "begin-login" => {
                let Name { id } = json::read(self.message)?;
                json::write(&prover.begin_login(&id, &self.password()?, rng)?)
            }
            "prehash" => {
                let hash = prover.prehash(self.message, &self.password()?)?;
                json::write(&hash.as_ref().map(Password::expose))
            }
            "login" => self.login(&prover, rng),
            "prove" => json::write(&self.prove(&prover, rng)?),
            "prove-like-postgres" => {
                json::write(&self.prove(&prover.with_postgres_saslprep(), rng)?)
            }
            "confirm" => {
                let Replied { answer, status } = json::read(self.message)?;
                json::write(&answer.confirm(status, self.body, None)?)
            }
            _ => Err(no_such_step()),
        }
    }

    /// Gives the proof alone, so it is only for protocols in which the server proves nothing.
    fn login(&self, prover: &Prover, rng: &mut dyn CryptoRng) -> Result<SecretString> {
        let (password, new_password) = (self.password()?, checked(self.new_password)?);
        let purpose = Purpose::Login {
            target: "",
            new_password: new_password.as_ref(),
        };
        let question = Question {
            hello: "{}",
            challenge: self.message,
            purpose,
        };
        let answer = prover.answer(&question, &password, rng)?;
        answer
            .kept
            .is_none()
            .then_some(answer.proof)
            .ok_or_else(no_such_step)
    }

    fn prove(&self, prover: &Prover, rng: &mut dyn CryptoRng) -> Result<Answer> {
        let (
            Asked {
                hello,
                challenge,
                target,
                change,
            },
            password,
        ) = (json::read(self.message)?, self.password()?);
        let Some(new) = change else {
            return prover.login(hello.get(), challenge.get(), &password, &target, rng);
        };
        let change = Change::new(
            new.protocol,
            &new.attempt,
            new.offer.get(),
            new.enrollment.get(),
        )?;
        prover.answer_for_change(
            hello.get(),
            &new.login_attempt,
            challenge.get(),
            &password,
            &change,
            rng,
        )
    }

    pub(crate) fn password(&self) -> Result<Password> {
        checked(self.password)?
            .ok_or_else(|| ErrorKind::InvalidInput.because("a password is needed"))
    }
}

// The message may hold a session's key.
impl fmt::Debug for Step<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Step").finish_non_exhaustive()
    }
}

fn checked(password: Option<&SecretString>) -> Result<Option<Password>> {
    let password = password.cloned().map(Password::new).transpose();
    password.map_err(|error| ErrorKind::InvalidInput.because(error))
}

fn no_such_step() -> crate::Error {
    ErrorKind::InvalidInput.because("the protocol has no such step")
}
