use auth_hash::{Password, SystemRng, rand_core::CryptoRng};
use wamp_cra::{
    Attempt, Enrollment, HTTP_AUTHPROVIDER, Identity, Limits, Offer, Proof, Record, Server,
};

use super::{Adapter, ClientHalf, Opening, Passed, Question, Start, answer, send};
use crate::{Answer, Client, Config, Error, Fields, service::unix_time};

/// The two differ only in the `authprovider` of their challenges.
#[derive(Debug)]
pub(super) struct Servers {
    router: Server,
    http: Server,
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
        }
    }
}

impl Adapter for Servers {
    type Record = Record;
    type Offer = Offer;
    type Enrollment = Enrollment;
    type State = Attempt;
    type Proof = Proof;

    fn offer(&self) -> Result<Fields, Error> {
        Fields::new(&self.http.register_start(&mut SystemRng))
    }

    fn accept(&self, offer: Offer, enrollment: &Enrollment) -> Result<Record, Error> {
        self.http
            .register_finish(offer, enrollment)
            .map_err(Error::malformed)
    }

    fn stand_in(&self, rng: &mut dyn CryptoRng) -> Record {
        self.http.decoy(rng)
    }

    fn challenge(&self, record: &Record, start: &Start<'_>) -> Result<Opening, Error> {
        let server = if start.over_http {
            &self.http
        } else {
            &self.router
        };
        let identity = Identity::new(start.applicant.name.as_str(), start.role.as_str());
        let attempt = server.login_start(record, identity, unix_time(), &mut SystemRng);
        let attempt = attempt.map_err(|_| Error::Overloaded("the system clock is out of range"))?;
        Opening::new(attempt.challenge(), &attempt)
    }

    fn check(&self, record: &Record, attempt: Attempt, proof: &Proof) -> Result<Passed, Error> {
        self.router
            .login_finish(record, attempt, proof, unix_time())
            .map_err(Error::refused)?;
        Ok(Passed::default())
    }
}

pub(super) struct Half;

fn build(client: &Client) -> wamp_cra::Client {
    let limits = if client.floors {
        Limits::default()
    } else {
        Limits::default().without_floors()
    };
    wamp_cra::Client::default()
        .with_limits(limits)
        .with_progress(client.observer())
}

impl ClientHalf for Half {
    fn register(
        &self,
        client: &Client,
        offer: &Fields,
        password: &Password,
    ) -> Result<Fields, Error> {
        send(build(client).register(&offer.parse()?, password))
    }

    fn login(
        &self,
        client: &Client,
        question: &Question<'_>,
        password: &Password,
    ) -> Result<Answer, Error> {
        answer(build(client).login(&question.challenge.parse()?, password))
    }
}
