//! The client half of every protocol behind one type, for programs that pick one at run time.

use std::collections::BTreeMap;

use auth_hash::{Password, Progress, SystemRng};
use countersign_client::{ErrorKind, Prover};

use crate::{Change, Error, Fields, Proof, Protocol, Reason, SignedRequest};

/// Computes a protocol's answers. It does no I/O, and blocks while it hashes. To talk to a server
/// over HTTP, use the crate `countersign-client`.
#[derive(Clone, Debug)]
pub struct Client {
    protocol: Protocol,
    prover: Prover,
}

impl Client {
    /// A client with its protocol crate's default limits.
    pub fn new(protocol: Protocol) -> Self {
        Self {
            protocol,
            prover: Prover::new(protocol),
        }
    }

    /// Accepts costs below the floors. A false server can then make guessing the password cheap.
    #[must_use]
    pub fn without_floors(self) -> Self {
        Self {
            prover: self.prover.without_floors(),
            ..self
        }
    }

    /// Under scram, prepares the password [as PostgreSQL does](scram_core::Client::with_postgres_saslprep).
    #[must_use]
    pub fn with_postgres_saslprep(self) -> Self {
        Self {
            prover: self.prover.with_postgres_saslprep(),
            ..self
        }
    }

    /// Reports to `callback` during long derivations. bcrypt and Argon2 cannot report.
    #[must_use]
    pub fn with_progress(self, callback: impl Fn(Progress) + Send + Sync + 'static) -> Self {
        Self {
            prover: self.prover.with_progress(callback),
            ..self
        }
    }

    /// The protocol.
    pub fn protocol(&self) -> Protocol {
        self.protocol
    }

    /// Begins a registration, or the new half of a password change.
    ///
    /// # Errors
    ///
    /// [`Error::Malformed`] if the protocol cannot use the password.
    pub fn begin_registration(&self, password: &Password) -> Result<Greeting, Error> {
        Greeting::new(self.prover.begin_registration(password, &mut SystemRng))
    }

    /// Answers the offer that follows [`begin_registration`](Self::begin_registration), from what that
    /// has [kept](Greeting::kept).
    ///
    /// # Errors
    ///
    /// [`Error::Malformed`] if the offer does not parse or is outside the client's limits, or the
    /// protocol cannot use the password.
    pub fn enroll(
        &self,
        kept: &Fields,
        offer: &Fields,
        password: &Password,
    ) -> Result<Fields, Error> {
        let enrolled =
            (self.prover).enroll(kept.expose(), offer.expose(), password, &mut SystemRng);
        fields(enrolled.map_err(Error::malformed)?.expose())
    }

    /// Begins a login. What it has [kept](Greeting::kept) is the `hello` of
    /// [`login`](Self::login) and [`prove_change`](Self::prove_change).
    ///
    /// # Errors
    ///
    /// [`Error::Malformed`] if the protocol cannot carry the name, or cannot use the password.
    pub fn begin_login(&self, username: &str, password: &Password) -> Result<Greeting, Error> {
        Greeting::new(self.prover.begin_login(username, password, &mut SystemRng))
    }

    /// The password to log in with, if an opaque challenge has a `prehash`: the old hash of `password`.
    /// [Begin again](Self::begin_login) with that.
    ///
    /// Both starts count against the throttle, unless each has a member `prehash` that names how its password
    /// was hashed. That of the first is empty.
    ///
    /// # Errors
    ///
    /// [`Error::Malformed`] if the `prehash` does not parse or is outside the limits.
    pub fn prehash(
        &self,
        challenge: &Fields,
        password: &Password,
    ) -> Result<Option<Password>, Error> {
        (self.prover.prehash(challenge.expose(), password)).map_err(Error::malformed)
    }

    /// Answers a challenge. For bcrypt-session the proof is a signed `POST` to `target`, the path of
    /// the login; the other protocols ignore `target`.
    ///
    /// # Errors
    ///
    /// As [`enroll`](Self::enroll).
    pub fn login(
        &self,
        hello: &Fields,
        challenge: &Fields,
        password: &Password,
        target: &str,
    ) -> Result<Answer, Error> {
        let answer = self.prover.login(
            hello.expose(),
            challenge.expose(),
            password,
            target,
            &mut SystemRng,
        );
        let answer = answer.map_err(Error::malformed)?;
        let sent = fields(answer.proof())?;
        let proof = if self.protocol == Protocol::BcryptSession {
            let headers = sent.parse::<BTreeMap<&str, &str>>()?.into_iter().rev();
            let add = |request: SignedRequest, (name, value): (&str, &str)| {
                request.with_header(name, value.as_bytes())
            };
            Proof::Signed(headers.fold(SignedRequest::new("POST", target, b""), add))
        } else {
            Proof::Fields(sent)
        };
        Ok(Answer { proof, answer })
    }

    /// Answers the challenge of the login `attempt` for a password change. The answer's proof is the
    /// change's `current` object.
    ///
    /// # Errors
    ///
    /// As [`enroll`](Self::enroll). Under opaque, [`Error::Unauthorized`] for a wrong password or a false
    /// server, which must not get the enrollment.
    pub fn prove_change(
        &self,
        hello: &Fields,
        attempt: &str,
        challenge: &Fields,
        password: &Password,
        change: &Change,
    ) -> Result<Answer, Error> {
        let answer = (self.prover)
            .prove_change(
                hello.expose(),
                attempt,
                challenge.expose(),
                password,
                change,
                &mut SystemRng,
            )
            .map_err(|error| match error.kind() {
                ErrorKind::BadSignature => Error::unauthorized(Reason::WrongProof, error),
                _ => Error::malformed(error),
            })?;
        Ok(Answer {
            proof: Proof::Fields(fields(answer.proof())?),
            answer,
        })
    }
}

fn fields(json: &str) -> Result<Fields, Error> {
    Fields::from_json(json.as_bytes())
}

/// A client's first move in a registration or a login.
#[derive(Debug)]
#[must_use = "send its fields, and give what it has kept to the next step"]
pub struct Greeting {
    fields: Fields,
    kept: Fields,
}

impl Greeting {
    fn new(
        begun: Result<countersign_client::Greeting, countersign_client::Error>,
    ) -> Result<Self, Error> {
        let begun = begun.map_err(Error::malformed)?;
        Ok(Self {
            fields: fields(begun.fields())?,
            kept: fields(begun.kept())?,
        })
    }

    /// What to send. It is empty unless the client speaks first.
    pub fn fields(&self) -> &Fields {
        &self.fields
    }

    /// What the next step takes. Never send it: under opaque it allows guessing the password.
    pub fn kept(&self) -> &Fields {
        &self.kept
    }
}

/// A client's answer to a challenge.
#[derive(Debug)]
#[must_use = "send its proof to the server"]
pub struct Answer {
    proof: Proof,
    answer: countersign_client::Answer,
}

impl Answer {
    /// What to send.
    pub fn proof(&self) -> &Proof {
        &self.proof
    }

    /// Checks the server's own proof, which shows that it knows the record. It is in `auth`, the
    /// reply's `X-Auth`, or in `body`, which has the [confirmation](crate::Login::confirmation). Where
    /// the protocol has none, any reply passes.
    ///
    /// # Errors
    ///
    /// [`Error::Unauthorized`] if the proof is missing or wrong.
    pub fn check_reply(&self, status: u16, body: &[u8], auth: Option<&str>) -> Result<(), Error> {
        self.answer
            .confirm(status, body, auth)
            .map_err(|error| Error::unauthorized(Reason::WrongProof, error))
    }

    /// The bcrypt session that signs later requests.
    pub fn into_session(self) -> Option<bcrypt_session::ClientSession> {
        self.answer.into_session()
    }
}
