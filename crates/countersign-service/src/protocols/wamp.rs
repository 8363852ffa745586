use auth_hash::{SystemRng, encoding::Encoding, nonce, rand_core::CryptoRng};
use wamp_cra::{
    Attempt, Enrollment, HTTP_AUTHPROVIDER, Identity, Key, Offer, Proof, Record, Salting, Server,
};

use super::{
    adapter::{Adapter, Opening, Passed, Start},
    lookalike::Lookalike,
};
use crate::{Config, Error, Fields, values::clock::Clock};

/// The two servers differ only in the `authprovider` of their challenges.
#[derive(Debug)]
pub(super) struct Servers {
    router: Server,
    http: Server,
    clock: Clock,
}

impl Servers {
    pub(super) fn new(config: &Config) -> Self {
        let params = config
            .wamp_cra
            .clone()
            .with_timeout(config.attempt_lifetime());
        Self {
            http: Server::new(params.clone().with_authprovider(HTTP_AUTHPROVIDER)),
            router: Server::new(params),
            clock: config.clock.clone(),
        }
    }
}

impl Adapter for Servers {
    type Record = Record;
    type Offer = Offer;
    type Enrollment = Enrollment;
    type State = Attempt;
    type Proof = Proof;

    const SHOWS_ROLE: bool = true;

    fn offer(&self, _: &Fields) -> Result<Fields, Error> {
        Fields::new(&self.http.register_start(&mut SystemRng))
    }

    fn accept(&self, offer: Offer, enrollment: &Enrollment) -> Result<Record, Error> {
        self.http
            .register_finish(offer, enrollment)
            .map_err(Error::malformed)
    }

    fn stand_in(&self, rng: &mut dyn CryptoRng) -> Record {
        self.http.random_record(rng)
    }

    fn imitation(&self, real: &Record, lookalike: &mut Lookalike<'_>) -> Result<Record, Error> {
        let record = match real.salting() {
            None => Record::unsalted(
                &nonce::hex(lookalike.rng, 32)
                    .parse()
                    .map_err(Error::malformed)?,
            ),
            Some(like) => {
                let key =
                    Encoding::Base64.encode(&nonce::bytes(lookalike.rng, like.keylen() as usize));
                let salt = lookalike.text_salt(like.salt());
                Record::salted(
                    Key::new(key),
                    Salting::new(salt, like.iterations(), like.keylen()),
                )
            }
        };
        record.map_err(Error::malformed)
    }

    fn challenge(&self, record: &Record, start: &Start<'_>) -> Result<Opening, Error> {
        let server = if start.over_http {
            &self.http
        } else {
            &self.router
        };
        let identity = Identity::new(start.applicant.name.as_str(), start.role.as_str());
        let attempt = server.login_start(record, identity, self.clock.unix_time(), &mut SystemRng);
        let attempt = attempt.map_err(|_| Error::Overloaded("the system clock is out of range"))?;
        Opening::new(attempt.challenge(), &attempt)
    }

    fn check(&self, record: &Record, attempt: Attempt, proof: &Proof) -> Result<Passed, Error> {
        self.router
            .login_finish(record, attempt, proof, self.clock.unix_time())
            .map_err(Error::refused)?;
        Ok(Passed::default())
    }
}
