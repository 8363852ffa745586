use core::time::Duration;

use auth_hash::{SecretBytes, nonce, rand_core::CryptoRng};
use serde::{Deserialize, Serialize};

use crate::{
    Challenge, Claims, Enrollment, Error, Identity, Key, Limits, Offer, Params, Proof, Record,
    wire::Welcome,
};

const SALT_LEN: usize = 22;

/// A login that has begun. Keep it on the server, and give it to one finish only.
///
/// If you keep it in a store, remove it there before you check the proof. Otherwise a recorded proof
/// passes again.
#[derive(Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(transparent)]
#[must_use = "keep the attempt on the server, and give it to `login_finish`"]
pub struct Attempt(Challenge);

impl Attempt {
    /// What to send.
    pub fn challenge(&self) -> &Challenge {
        &self.0
    }
}

/// A login that passed. Nothing else makes one.
#[derive(Debug)]
pub struct Authenticated(Claims);

impl Authenticated {
    /// The user's name, role and session id.
    pub fn claims(&self) -> &Claims {
        &self.0
    }

    /// The WELCOME to answer with.
    pub fn welcome(&self) -> Welcome {
        Welcome::from_claims(&self.0)
    }
}

/// The side that checks logins. It holds only its settings: you store the records and the attempts.
/// For the WAMP messages around a login, see [`router`](crate::router).
///
/// Its methods take `now`, the time since the Unix epoch.
///
/// ```
/// use std::time::UNIX_EPOCH;
/// use wamp_cra::{Identity, Key, Password, Record, Server, SystemRng};
///
/// let (server, record) = (Server::default(), Record::unsalted(&Password::new("secret1")?)?);
/// let peter = Identity::new("peter", "user");
/// let attempt = server.login_start(&record, peter, UNIX_EPOCH.elapsed()?, &mut SystemRng)?;
///
/// let proof = Key::new("secret1").sign(attempt.challenge().text()); // on the client
/// let user = server.login_finish(&record, attempt, &proof, UNIX_EPOCH.elapsed()?)?;
/// assert_eq!(user.claims().authrole(), "user");
/// # Ok::<(), Box<dyn std::error::Error>>(())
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
        Offer::new(
            nonce::alphanumeric(rng, SALT_LEN),
            self.params.0.iterations,
            self.params.0.keylen,
        )
    }

    /// Ends a registration, and returns the record to store.
    ///
    /// # Errors
    ///
    /// [`Error::Record`] if the key is not `keylen` bytes in base64.
    pub fn register_finish(&self, offer: Offer, enrollment: &Enrollment) -> Result<Record, Error> {
        Record::salted(Key::new(enrollment.key()), offer)
    }

    /// Begins a login. Send the attempt's [challenge](Attempt::challenge), and keep the attempt.
    ///
    /// # Errors
    ///
    /// [`Error::Clock`] if `now` is past the year 9999.
    pub fn login_start(
        &self,
        record: &Record,
        identity: Identity,
        now: Duration,
        rng: &mut (impl CryptoRng + ?Sized),
    ) -> Result<Attempt, Error> {
        let claims = Claims::new(identity, &self.params.0.authprovider, now, rng)?;
        let text = serde_json::to_string(&claims).expect("texts and a number always serialize");
        Ok(Attempt(Challenge::new(text, record.salting())))
    }

    /// Checks a proof, and that it came in time.
    ///
    /// # Errors
    ///
    /// - [`Error::WrongProof`] if the secret is wrong, or the proof answers another challenge.
    /// - [`Error::Expired`] if the timeout has passed.
    pub fn login_finish(
        &self,
        record: &Record,
        Attempt(challenge): Attempt,
        proof: &Proof,
        now: Duration,
    ) -> Result<Authenticated, Error> {
        let claims: Claims = challenge.text().parse()?;
        if claims.age(now)? > self.params.0.timeout {
            return Err(Error::Expired);
        }
        record.key.verify(challenge.text(), proof)?;
        Ok(Authenticated(claims))
    }

    /// Checks that a client with the default [`Limits`] can log in to `record`. Use it on keys that
    /// other programs made.
    ///
    /// # Errors
    ///
    /// [`Error::Cost`] if it has so few iterations, or so short a key, that such a client refuses.
    pub fn check_record(&self, record: &Record) -> Result<(), Error> {
        record
            .salting()
            .map_or(Ok(()), |salting| Limits::default().check(salting))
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
        let rng = nonce::DerivedRng::new(secret, "wamp-cra", name);
        let mut rng = rng.ok_or(Error::Record("a decoy's secret needs at least 16 bytes"))?;
        Ok(self.random_record(&mut rng))
    }

    /// A record with no known password, and another at each call. For an unknown name, use [`decoy`](Self::decoy).
    pub fn random_record(&self, rng: &mut (impl CryptoRng + ?Sized)) -> Record {
        let salting = self.register_start(rng);
        let key = SecretBytes::from(nonce::bytes(rng, salting.keylen as usize));
        Record {
            key: Key::new(key.to_base64()),
            salting: Some(salting),
        }
    }
}
