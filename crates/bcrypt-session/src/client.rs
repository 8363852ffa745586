use alloc::{
    string::{String, ToString},
    vec::Vec,
};
use core::ops::RangeInclusive;

use auth_hash::{
    Algorithm, Bounds, Password, SecretString, constant_time_eq, nonce, rand_core::CryptoRng,
};
use serde::{Deserialize, Serialize};

use crate::{
    Challenge, Enrollment, Error, Hello, Offer, Proof, Record, Request, Salt, formula,
    message::NONCE_LEN, record::MAX_KEY_LEN,
};

/// The costs that a client accepts from a server.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Limits {
    cost: Bounds,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            cost: Bounds::new(5, 16),
        }
    }
}

impl Limits {
    /// Sets the range of the bcrypt cost (default 5 to 16).
    #[must_use]
    pub fn with_cost(mut self, cost: RangeInclusive<u32>) -> Self {
        self.cost = cost.into();
        self
    }

    /// The range of the bcrypt cost.
    pub fn cost(&self) -> Bounds {
        self.cost
    }

    /// Keeps only the ceiling. A false server can then make guessing the password cheap.
    #[must_use]
    pub fn without_floors(self) -> Self {
        Self {
            cost: self.cost.without_floor(),
        }
    }
}

/// A client's half of a session: its key and its next counter. Whoever has it can act as the user.
#[derive(Debug, PartialEq, Eq, Serialize, Deserialize)]
#[must_use = "the login is not done until a request is signed with this session"]
pub struct ClientSession {
    session: String,
    verifier: SecretString,
    counter: u64,
}

impl ClientSession {
    /// `X-Session`.
    pub fn id(&self) -> &str {
        &self.session
    }
}

/// The side that knows the password.
///
/// ```
/// use bcrypt_session::{Challenge, Client, ClientSession, Error, Hello, Password, Proof, Request};
///
/// /// Makes the headers of `POST /auth/peter`, from the server's answer to `hello`.
/// fn answer(hello: Hello, challenge: &Challenge, password: &Password) -> Result<(ClientSession, Proof), Error> {
///     let client = Client::default();
///     let mut session = client.login(hello, challenge, password)?;
///     let proof = client.sign(&mut session, &Request::new("POST", "/auth/peter"))?;
///     Ok((session, proof))
/// }
/// ```
#[derive(Clone, Debug)]
pub struct Client {
    algorithm: Algorithm,
    limits: Limits,
}

impl Default for Client {
    fn default() -> Self {
        Self::new(Algorithm::SHA256)
    }
}

impl Client {
    /// A client for a server with the same digest. The default is SHA-256.
    pub fn new(algorithm: Algorithm) -> Self {
        Self {
            algorithm,
            limits: Limits::default(),
        }
    }

    /// Replaces the default limits.
    #[must_use]
    pub fn with_limits(self, limits: Limits) -> Self {
        Self { limits, ..self }
    }

    /// Answers a registration offer. The answer is as good as the password, so send it over TLS.
    ///
    /// # Errors
    ///
    /// As [`hash_password`](Self::hash_password). Also [`Error::Password`] if the password is longer than
    /// the 72 bytes that bcrypt reads.
    pub fn register(&self, offer: &Offer, password: &Password) -> Result<Enrollment, Error> {
        if password.expose().len() > MAX_KEY_LEN {
            return Err(Error::Password("it is longer than bcrypt's 72 bytes"));
        }
        self.hash_password(offer.salt, password)
            .map(Enrollment::new)
    }

    /// Begins a login as `id`. Send it, and keep it for [`login`](Self::login).
    pub fn hello(&self, id: &str, rng: &mut (impl CryptoRng + ?Sized)) -> Hello {
        Hello::new(id, nonce::decimal(rng, NONCE_LEN))
    }

    /// Derives the session from the challenge. Nothing is proved yet: the login is the first request
    /// that you [sign](Self::sign) with the session.
    ///
    /// # Errors
    ///
    /// As [`hash_password`](Self::hash_password). Also [`Error::Malformed`] if the challenge does not
    /// belong to `hello`.
    pub fn login(
        &self,
        hello: Hello,
        challenge: &Challenge,
        password: &Password,
    ) -> Result<ClientSession, Error> {
        let session = formula::session(self.algorithm, &hello.r1, &challenge.r2, &hello.id)?;
        if session != challenge.session {
            return Err(Error::Malformed(
                "X-Session does not belong to these nonces and this name",
            ));
        }
        let hashed_password = self.hash_password(challenge.salt, password)?;
        let verifier =
            formula::verifier(self.algorithm, &hello.r1, &challenge.r2, &hashed_password)?;
        Ok(ClientSession {
            session,
            verifier,
            counter: 0,
        })
    }

    /// Runs bcrypt on the first 72 bytes of `password`.
    ///
    /// # Errors
    ///
    /// - [`Error::Cost`] if the salt's cost is outside the client's [`Limits`].
    /// - [`Error::Password`] if the password contains NUL.
    pub fn hash_password(&self, salt: Salt, password: &Password) -> Result<Record, Error> {
        self.limits.cost.check("the bcrypt cost", salt.cost())?;
        Record::compute(salt, password)
    }

    /// Signs `request` with all its headers and the session's next counter.
    ///
    /// # Errors
    ///
    /// [`Error::Malformed`] if a header name is not valid, a value has a line break, or there are more
    /// than 64 headers.
    pub fn sign(&self, session: &mut ClientSession, request: &Request<'_>) -> Result<Proof, Error> {
        let counter = session.counter;
        let auth = formula::sign_request(
            self.algorithm,
            session.verifier.expose(),
            &session.session,
            counter,
            request,
        )?;
        let names: Vec<_> = request.canonical_headers()?.into_keys().collect();
        session.counter = counter.checked_add(1).ok_or(Error::Replayed)?;
        Ok(Proof {
            session: session.session.clone(),
            auth,
            counter: (counter > 0).then(|| counter.to_string()),
            signed_headers: (!names.is_empty()).then(|| names.join(";")),
        })
    }

    /// Checks `auth`, the `X-Auth` of the reply to the request that `proof` signed. Only this
    /// shows that the server knows the record.
    ///
    /// # Errors
    ///
    /// [`Error::WrongProof`] if the reply was changed, or comes from a server without the record.
    pub fn check_reply(
        &self,
        session: &ClientSession,
        proof: &Proof,
        status: u16,
        body: &[u8],
        auth: &str,
    ) -> Result<(), Error> {
        let expected = formula::sign_reply(
            self.algorithm,
            session.verifier.expose(),
            proof.auth(),
            status,
            body,
        )?;
        if constant_time_eq(expected.expose(), auth) {
            Ok(())
        } else {
            Err(Error::WrongProof)
        }
    }
}
