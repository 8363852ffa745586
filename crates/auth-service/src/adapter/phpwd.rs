//! Each record keeps its own digest, encoding and salt size, which its challenges announce. The
//! indexes and decrements are the configuration's.

use auth_hash::{Password, SystemRng, rand_core::CryptoRng};
use phpwd::{Enrollment, Limits, Offer, Params, Proof, Record, Server};

use super::{Adapter, ClientHalf, Opening, Passed, Question, Start, answer, send};
use crate::{Answer, Client, Error, Fields, pool::Work, stored};

impl Adapter for Params {
    type Record = Record;
    type Offer = Offer;
    type Enrollment = Enrollment;
    type State = ();
    type Proof = Proof;

    const LOGIN_WORK: Work = Work::Owed;

    fn offer(&self) -> Result<Fields, Error> {
        Fields::new(&self.format())?.with(&Server::new(*self).register_start(&mut SystemRng))
    }

    fn accept(&self, offer: Offer, enrollment: &Enrollment) -> Result<Record, Error> {
        Server::new(*self)
            .register_finish(offer, enrollment)
            .map_err(Error::malformed)
    }

    fn stand_in(&self, rng: &mut dyn CryptoRng) -> Record {
        Server::new(*self).decoy(rng)
    }

    fn admit(&self, record: &Record) -> Result<(), Error> {
        self.fitted_to(record)
            .and_then(|params| Server::new(params).check_record(record))
            .map_err(Error::malformed)
    }

    fn challenge(&self, record: &Record, _: &Start<'_>) -> Result<Opening, Error> {
        let params = self
            .fitted_to(record)
            .map_err(|_| stored::damaged("record"))?;
        let challenge = Server::new(params).login_start(record, &mut SystemRng);
        Opening::new(&Fields::new(&params.format())?.with(&challenge)?, &())
    }

    fn check(&self, record: &Record, (): (), proof: &Proof) -> Result<Passed, Error> {
        let next = self
            .fitted_to(record)
            .and_then(|params| Server::new(params).login_finish(record, proof));
        Passed::rotating(&next.map_err(Error::refused)?)
    }
}

pub(super) struct Half;

fn build(client: &Client, announced: &Fields) -> Result<phpwd::Client, Error> {
    let limits = if client.floors {
        Limits::default()
    } else {
        Limits::default().without_floors()
    };
    Ok(phpwd::Client::new(announced.parse()?)
        .with_limits(limits)
        .with_progress(client.observer()))
}

impl ClientHalf for Half {
    fn register(
        &self,
        client: &Client,
        offer: &Fields,
        password: &Password,
    ) -> Result<Fields, Error> {
        send(build(client, offer)?.register(&offer.parse()?, password))
    }

    fn login(
        &self,
        client: &Client,
        question: &Question<'_>,
        password: &Password,
    ) -> Result<Answer, Error> {
        answer(build(client, question.challenge)?.login(&question.challenge.parse()?, password))
    }
}
