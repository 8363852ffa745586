use std::{fmt, ops::ControlFlow, sync::Arc};

use auth_hash::{
    Algorithm, Observer, Password, Pbkdf2, Progress, SecretString, rand_core::CryptoRng,
};
use serde::{Deserialize, Serialize};
use unicode_normalization::UnicodeNormalization;

use crate::{
    Change, Error, ErrorKind, Protocol,
    adapters::{self, Purpose, Question, Reply},
    json,
    options::Options,
    prehash,
};

/// Computes a client's messages under a protocol that is chosen at run time. Messages are JSON
/// objects, as the server's routes take and give them. It does no I/O, and blocks while it hashes.
#[derive(Clone)]
#[must_use]
pub struct Prover {
    pub(crate) protocol: Protocol,
    pub(crate) options: Options,
    pub(crate) scram: fn(Algorithm) -> scram_core::Client,
    pub(crate) nfc: fn(&str) -> String,
    pub(crate) like_postgres: bool,
    progress: Option<Arc<dyn Fn(Progress) + Send + Sync>>,
    pub(crate) pbkdf2: Option<Pbkdf2>,
}

impl Prover {
    /// A prover with its protocol crate's default limits.
    pub fn new(protocol: Protocol) -> Self {
        Self::with_normalizers(protocol, scram_core::Client::new, nfc)
    }

    /// Like [`new`](Self::new), for a platform that has Unicode normalisation of its own, as JavaScript does.
    /// That keeps the tables out of the program. `scram` makes its client with [`scram_core::Client::with_nfkc`].
    pub fn with_normalizers(
        protocol: Protocol,
        scram: fn(Algorithm) -> scram_core::Client,
        nfc: fn(&str) -> String,
    ) -> Self {
        Self {
            protocol,
            scram,
            nfc,
            options: Options::default(),
            like_postgres: false,
            progress: None,
            pbkdf2: None,
        }
    }

    /// Leaves the slow hash of a [`Step`](crate::Step) to the platform's PBKDF2. It gives `None` if that
    /// step needs another hash.
    pub fn with_pbkdf2(mut self, pbkdf2: Pbkdf2, step: &str) -> Option<Self> {
        self.pbkdf2 = Some(pbkdf2);
        match self.protocol {
            Protocol::SecureJsLogin | Protocol::WampCra | Protocol::Scram => Some(self),
            Protocol::Opaque => (step == "prehash").then_some(self),
            Protocol::Chap | Protocol::Phpwd | Protocol::BcryptSession => None,
        }
    }

    /// Accepts costs below the floors. A false server can then make guessing the password cheap.
    pub fn without_floors(mut self) -> Self {
        self.options.limits.floors = Some(false);
        self
    }

    /// Under scram, prepares the password [as PostgreSQL does](scram_core::Client::with_postgres_saslprep).
    pub fn with_postgres_saslprep(mut self) -> Self {
        self.like_postgres = true;
        self
    }

    /// Reports to `callback` during long derivations. bcrypt and Argon2 cannot report.
    pub fn with_progress(self, callback: impl Fn(Progress) + Send + Sync + 'static) -> Self {
        Self {
            progress: Some(Arc::new(callback)),
            ..self
        }
    }

    /// Begins a registration, or the new half of a password change.
    ///
    /// # Errors
    ///
    /// If the protocol cannot use the password.
    pub fn begin_registration(
        &self,
        password: &Password,
        rng: &mut dyn CryptoRng,
    ) -> Result<Greeting, Error> {
        adapters::of(self.protocol).begin_registration(self, password, rng)
    }

    /// Answers the offer that follows [`begin_registration`](Self::begin_registration), from what that
    /// has [kept](Greeting::kept).
    ///
    /// # Errors
    ///
    /// If the offer does not parse or is outside the limits, or the protocol cannot use the password.
    pub fn enroll(
        &self,
        kept: &str,
        offer: &str,
        password: &Password,
        rng: &mut dyn CryptoRng,
    ) -> Result<SecretString, Error> {
        adapters::of(self.protocol).enroll(self, kept, offer, password, rng)
    }

    /// Begins a login. What it has [kept](Greeting::kept) is the `hello` of
    /// [`login`](Self::login) and [`prove_change`](Self::prove_change).
    ///
    /// # Errors
    ///
    /// If the protocol cannot carry the name, or cannot use the password.
    pub fn begin_login(
        &self,
        username: &str,
        password: &Password,
        rng: &mut dyn CryptoRng,
    ) -> Result<Greeting, Error> {
        adapters::of(self.protocol).begin_login(self, username, password, rng)
    }

    /// The password to log in with, if an opaque challenge has a `prehash`: the old hash of `password`, which
    /// an import has wrapped. [Begin again](Self::begin_login) with that.
    ///
    /// Both starts count against the server's throttle, unless each has a member `prehash` that names how its
    /// password was hashed. That of the first is empty.
    ///
    /// # Errors
    ///
    /// If the `prehash` does not parse or is outside the limits, or its scheme cannot use the password.
    pub fn prehash(&self, challenge: &str, password: &Password) -> Result<Option<Password>, Error> {
        let compute = |setting| prehash::compute(self, &setting, password);
        prehash::setting(challenge)?.map(compute).transpose()
    }

    /// Answers a challenge. For bcrypt-session the proof is the headers of a `POST` to `target`, the
    /// path of the login; the other protocols ignore `target`. Under opaque a wrong password gives an empty
    /// proof, which the server refuses and logs.
    ///
    /// # Errors
    ///
    /// As [`enroll`](Self::enroll).
    pub fn login(
        &self,
        hello: &str,
        challenge: &str,
        password: &Password,
        target: &str,
        rng: &mut dyn CryptoRng,
    ) -> Result<Answer, Error> {
        let purpose = Purpose::Login {
            target,
            new_password: None,
        };
        self.answer(
            &Question {
                hello,
                challenge,
                purpose,
            },
            password,
            rng,
        )
    }

    /// Answers the challenge of the login `attempt` as the `current` object of a password change.
    ///
    /// # Errors
    ///
    /// As [`enroll`](Self::enroll). Under opaque, [`ErrorKind::BadSignature`] for a wrong password or a
    /// false server, which must not get the enrollment.
    pub fn prove_change(
        &self,
        hello: &str,
        attempt: &str,
        challenge: &str,
        password: &Password,
        change: &Change,
        rng: &mut dyn CryptoRng,
    ) -> Result<Answer, Error> {
        match self.answer_for_change(hello, attempt, challenge, password, change, rng)? {
            answer if answer.has_given_up() => {
                Err(ErrorKind::BadSignature
                    .because("the password is wrong, or the server is false"))
            }
            answer => Ok(answer),
        }
    }

    /// The answer may have [given up](Answer::has_given_up).
    pub(crate) fn answer_for_change(
        &self,
        hello: &str,
        attempt: &str,
        challenge: &str,
        password: &Password,
        change: &Change,
        rng: &mut dyn CryptoRng,
    ) -> Result<Answer, Error> {
        let purpose = Purpose::Change(change);
        let mut answer = self.answer(
            &Question {
                hello,
                challenge,
                purpose,
            },
            password,
            rng,
        )?;
        if answer.has_given_up() {
            return Ok(answer);
        }
        if !self.protocol.is_signed() {
            answer.proof = json::with_text(&answer.proof, "attempt", attempt)?;
        }
        answer.proof = json::with_text(&answer.proof, "protocol", self.protocol.name())?;
        Ok(answer)
    }

    pub(crate) fn answer(
        &self,
        question: &Question<'_>,
        password: &Password,
        rng: &mut dyn CryptoRng,
    ) -> Result<Answer, Error> {
        let (proof, kept) = adapters::of(self.protocol).login(self, question, password, rng)?;
        Ok(Answer {
            protocol: self.protocol,
            proof,
            kept,
        })
    }

    pub(crate) fn observer(&self) -> Observer {
        (self.pbkdf2).map_or_else(|| Observer::new(self.reporter()), Observer::delegating)
    }

    pub(crate) fn reporter(&self) -> impl Fn(Progress) -> ControlFlow<()> + Send + Sync + 'static {
        let callback = self.progress.clone();
        move |progress| {
            if let Some(callback) = &callback {
                callback(progress);
            }
            ControlFlow::Continue(())
        }
    }
}

impl fmt::Debug for Prover {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Prover")
            .field("protocol", &self.protocol)
            .field("floors", &(self.options.limits.floors != Some(false)))
            .finish_non_exhaustive()
    }
}

fn nfc(text: &str) -> String {
    // NFC at most triples a text. Growing would leave unwiped copies behind.
    let mut normal = String::with_capacity(3 * text.len());
    normal.extend(text.nfc());
    normal
}

/// A client's first move in a registration or a login.
#[derive(Debug, Serialize, Deserialize)]
#[must_use = "send its fields, and give what it has kept to the next step"]
pub struct Greeting {
    pub(crate) fields: SecretString,
    pub(crate) kept: SecretString,
}

impl Greeting {
    pub(crate) fn public(fields: SecretString) -> Self {
        Self {
            kept: fields.clone(),
            fields,
        }
    }

    /// The JSON object to send. It is empty unless the client speaks first.
    pub fn fields(&self) -> &str {
        self.fields.expose()
    }

    /// The JSON object for the next step. Never send it: under opaque it allows guessing the password.
    pub fn kept(&self) -> &str {
        self.kept.expose()
    }
}

/// A client's answer to a challenge.
#[derive(Debug, Serialize, Deserialize)]
#[must_use = "send its proof to the server, and give the reply to `confirm`"]
pub struct Answer {
    pub(crate) protocol: Protocol,
    pub(crate) proof: SecretString,
    /// What checks the server's proof, if one is due. Under opaque it has the login's keys.
    pub(crate) kept: Option<SecretString>,
}

impl Answer {
    /// The JSON object to send.
    pub fn proof(&self) -> &str {
        self.proof.expose()
    }

    /// Whether an opaque challenge has shown that the password is wrong, or the server false.
    pub(crate) fn has_given_up(&self) -> bool {
        self.protocol == Protocol::Opaque && self.export_key().is_none()
    }

    pub(crate) fn export_key(&self) -> Option<SecretString> {
        let kept: json::Members<'_> = json::read(self.kept.as_ref()?.expose()).ok()?;
        kept.get("export_key").ok()
    }

    /// Checks the server's own proof in the reply to a login or a change that has passed. `auth` is
    /// the reply's `X-Auth`. Where the protocol has no such proof, any reply passes.
    ///
    /// # Errors
    ///
    /// [`ErrorKind::BadSignature`](crate::ErrorKind::BadSignature) if the proof is missing or wrong.
    pub fn confirm(&self, status: u16, body: &[u8], auth: Option<&str>) -> Result<(), Error> {
        match &self.kept {
            Some(kept) => {
                adapters::of(self.protocol).confirm(kept.expose(), &Reply { status, body, auth })
            }
            None => Ok(()),
        }
    }

    /// The bcrypt session that signs later requests.
    pub fn into_session(self) -> Option<bcrypt_session::ClientSession> {
        json::read(self.kept?.expose()).ok()
    }
}
