use alloc::string::String;

use auth_hash::{Algorithm, SecretString, nonce, rand_core::CryptoRng};
use serde::{Deserialize, Serialize};

use crate::{
    Challenge, Enrollment, Error, Hello, Offer, Params, Proof, Record, Request, Salt, formula,
    message::NONCE_LEN, window::Window,
};

/// A login that has begun. Keep it on the server under its `X-Session`, and give it to one finish
/// only.
///
/// If you keep it in a store, remove it there before you check the proof. Otherwise a recorded login
/// passes again.
#[derive(Debug, PartialEq, Eq, Serialize, Deserialize)]
#[must_use = "keep the attempt on the server, and give it to `login_finish`"]
pub struct Attempt {
    r1: String,
    challenge: Challenge,
}

impl Attempt {
    /// What to send.
    pub fn challenge(&self) -> &Challenge {
        &self.challenge
    }
}

/// A server's half of a session: its key and the counters it has seen. Only a login makes one.
#[derive(Debug, PartialEq, Eq, Serialize, Deserialize)]
#[must_use = "store the session, which checks the later requests"]
pub struct Session {
    session: String,
    verifier: SecretString,
    window: Window,
}

impl Session {
    /// `X-Session`.
    pub fn id(&self) -> &str {
        &self.session
    }
}

/// A request whose signature passed. It signs the reply. It holds the session's key, so store it only as you would that.
#[derive(Debug, Serialize, Deserialize)]
#[must_use = "every reply to a verified request is signed"]
pub struct Verified {
    algorithm: Algorithm,
    verifier: SecretString,
    request_auth: SecretString,
}

impl Verified {
    /// The reply's `X-Auth`. Errors are signed too.
    #[must_use = "send it as the reply's X-Auth"]
    pub fn sign_reply(&self, status: u16, body: &[u8]) -> SecretString {
        formula::sign_reply(
            self.algorithm,
            self.verifier.expose(),
            self.request_auth.expose(),
            status,
            body,
        )
        .expect("a signature that passed is hex, so it has no line break")
    }
}

/// The side that checks logins and signed requests. It never runs bcrypt, and holds only its
/// settings: you store the records, attempts and sessions.
///
/// ```
/// use bcrypt_session::{Hello, Record, Server, SystemRng};
///
/// // A line of an htpasswd file, and `GET /auth/peter` with its X-R1 header.
/// let record: Record = "$2y$05$CCCCCCCCCCCCCCCCCCCCC.E5YPO9kmyuRGyh0XouQYb4YMJKvyoeW".parse()?;
/// let hello = Hello::new("peter", "8243516709");
///
/// let attempt = Server::default().login_start(&record, &hello, &mut SystemRng)?;
/// assert_eq!(attempt.challenge().salt().to_string(), "$2y$05$CCCCCCCCCCCCCCCCCCCCC.");
/// # Ok::<(), bcrypt_session::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Server {
    params: Params,
}

impl Server {
    /// A server with these settings.
    pub fn new(params: Params) -> Self {
        Self { params }
    }

    /// Begins a registration. Send the offer to the client, and keep a copy for
    /// [`register_finish`](Self::register_finish).
    pub fn register_start(&self, rng: &mut (impl CryptoRng + ?Sized)) -> Offer {
        Offer::new(Salt::generate(self.params.0.cost, rng))
    }

    /// Ends a registration, and returns the record to store.
    ///
    /// # Errors
    ///
    /// [`Error::Record`] if the hash is not a bcrypt string, and [`Error::Malformed`] if it does not have
    /// the offered salt.
    pub fn register_finish(&self, offer: Offer, enrollment: &Enrollment) -> Result<Record, Error> {
        let record: Record = enrollment.hash().parse()?;
        if record.salt() != offer.salt {
            return Err(Error::Malformed(
                "the hash does not begin with the offered salt",
            ));
        }
        Ok(record)
    }

    /// Begins a login. Send the attempt's [challenge](Attempt::challenge), and keep the attempt.
    ///
    /// # Errors
    ///
    /// [`Error::Malformed`] if `X-R1` is not 1 to 40 decimal digits.
    pub fn login_start(
        &self,
        record: &Record,
        hello: &Hello,
        rng: &mut (impl CryptoRng + ?Sized),
    ) -> Result<Attempt, Error> {
        let r2 = nonce::decimal(rng, NONCE_LEN);
        let session = formula::session(self.params.0.algorithm, &hello.r1, &r2, &hello.id)?;
        Ok(Attempt {
            r1: hello.r1.clone(),
            challenge: Challenge::new(r2, record.salt(), session),
        })
    }

    /// Checks the first signed request, normally `POST /auth/{id}`, and opens the session.
    ///
    /// # Errors
    ///
    /// As [`verify`](Self::verify).
    pub fn login_finish(
        &self,
        record: &Record,
        attempt: Attempt,
        request: &Request<'_>,
        proof: &Proof,
    ) -> Result<(Session, Verified), Error> {
        let verifier = formula::verifier(
            self.params.0.algorithm,
            &attempt.r1,
            &attempt.challenge.r2,
            record,
        )?;
        let mut session = Session {
            session: attempt.challenge.session,
            verifier,
            window: Window::default(),
        };
        let verified = self.verify(&mut session, request, proof)?;
        Ok((session, verified))
    }

    /// Checks a signed request and spends its counter.
    ///
    /// **Store the changed `session` before you act on the request**, by compare-and-swap. Until then the
    /// same request passes again.
    ///
    /// # Errors
    ///
    /// An error leaves `session` as it was.
    ///
    /// - [`Error::WrongProof`] if the password is wrong, or the request was changed on its way.
    /// - [`Error::Replayed`] if the counter was used before.
    /// - [`Error::Malformed`] if `X-Counter` or `X-Signed-Headers` is not valid.
    pub fn verify(
        &self,
        session: &mut Session,
        request: &Request<'_>,
        proof: &Proof,
    ) -> Result<Verified, Error> {
        let algorithm = self.params.0.algorithm;
        let counter = proof.parse_counter()?;
        let request = request.restricted_to(proof.signed_headers.as_deref().unwrap_or(""))?;
        let expected = formula::sign_request(
            algorithm,
            session.verifier.expose(),
            &session.session,
            counter,
            &request,
        )?;
        if expected != proof.auth || proof.session != session.session {
            return Err(Error::WrongProof);
        }
        session.window.accept(counter)?;
        Ok(Verified {
            algorithm,
            verifier: session.verifier.clone(),
            request_auth: expected,
        })
    }

    /// Checks that a password can log in to `record`. Use it on hashes that other programs made.
    ///
    /// # Errors
    ///
    /// [`Error::Record`] if it ends in a character that bcrypt never writes there, as a damaged
    /// copy may.
    pub fn check_record(&self, record: &Record) -> Result<(), Error> {
        if record.is_canonical() {
            Ok(())
        } else {
            Err(Error::Record("no bcrypt hash ends in that character"))
        }
    }

    /// A record with no known password, to use in place of an unknown name's. The login then looks like
    /// any other and fails at the end, so a stranger cannot tell which names exist.
    ///
    /// `secret` is 16 or more random bytes. Keep it across restarts and share it among your servers, since a
    /// challenge that changes shows that its name is unknown. Give `name` in the form in which you look it up.
    ///
    /// # Errors
    ///
    /// [`Error::Record`] if `secret` is too short.
    pub fn decoy(&self, secret: &[u8], name: &str) -> Result<Record, Error> {
        let rng = nonce::DerivedRng::new(secret, "bcrypt-session", name);
        let mut rng = rng.ok_or(Error::Record("a decoy's secret needs at least 16 bytes"))?;
        Ok(self.random_record(&mut rng))
    }

    /// A record with no known password, and another at each call. For an unknown name, use [`decoy`](Self::decoy).
    pub fn random_record(&self, rng: &mut (impl CryptoRng + ?Sized)) -> Record {
        let salt = Salt::generate(self.params.0.cost, rng);
        let mut hash = [0; 24];
        rng.fill_bytes(&mut hash);
        Record::assemble(salt, &hash)
    }
}
