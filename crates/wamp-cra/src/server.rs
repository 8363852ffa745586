use core::time::Duration;

use auth_hash::{SecretBytes, nonce, rand_core::CryptoRng};
use serde::{Deserialize, Serialize};

use crate::{
    Challenge, Claims, Enrollment, Error, Identity, Key, Offer, Params, Proof, Record,
    wire::Welcome,
};

const SALT_LEN: usize = 22;

/// A login that has begun. Keep it on the server, and give it to one finish only.
#[derive(Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(transparent)]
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

/// The side that keeps the records. It has no state of its own. For the messages around a login,
/// see [`router`](crate::router).
///
/// `now` is the time since the Unix epoch: `SystemTime::UNIX_EPOCH.elapsed()`.
#[derive(Clone, Debug, Default)]
pub struct Server {
    params: Params,
}

impl Server {
    /// A server with these settings.
    pub fn new(params: Params) -> Self {
        Self { params }
    }

    /// Begins a registration. Send the offer, and keep a copy for the finish.
    pub fn register_start(&self, rng: &mut (impl CryptoRng + ?Sized)) -> Offer {
        Offer::new(
            nonce::alphanumeric(rng, SALT_LEN),
            self.params.0.iterations,
            self.params.0.keylen,
        )
    }

    /// Ends a registration with the record to store.
    pub fn register_finish(&self, offer: Offer, enrollment: &Enrollment) -> Result<Record, Error> {
        Record::salted(Key::new(enrollment.key()), offer)
    }

    /// Begins a login.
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

    /// A record with no known password, to stand in for an unknown name. Seed `rng` from a server
    /// secret and the name, so that the name always gets the same one.
    pub fn decoy(&self, rng: &mut (impl CryptoRng + ?Sized)) -> Record {
        let salting = self.register_start(rng);
        let key = SecretBytes::from(nonce::bytes(rng, salting.keylen as usize));
        Record {
            key: Key::new(key.to_base64()),
            salting: Some(salting),
        }
    }
}
