//! Each record keeps its own digest, encoding and salt size, which its challenges announce. The
//! indexes and decrements are the configuration's.

use auth_hash::{SystemRng, rand_core::CryptoRng};
use phpwd::{Enrollment, Offer, Params, Proof, Record, Server};

use super::{
    adapter::{Adapter, Opening, Passed, Start},
    lookalike::Lookalike,
};
use crate::{Error, Fields, limits::pool::Work, records::envelope};

impl Adapter for Params {
    type Record = Record;
    type Offer = Offer;
    type Enrollment = Enrollment;
    type State = ();
    type Proof = Proof;

    const LOGIN_WORK: Work = Work::Owed;
    const ROTATES: bool = true;

    fn offer(&self, _: &Fields) -> Result<Fields, Error> {
        Fields::new(&self.format())?.with(&Server::new(*self).register_start(&mut SystemRng))
    }

    fn accept(&self, offer: Offer, enrollment: &Enrollment) -> Result<Record, Error> {
        Server::new(*self)
            .register_finish(offer, enrollment)
            .map_err(Error::malformed)
    }

    fn stand_in(&self, rng: &mut dyn CryptoRng) -> Record {
        Server::new(*self).random_record(rng)
    }

    fn imitation(&self, real: &Record, lookalike: &mut Lookalike<'_>) -> Result<Record, Error> {
        // The index is no part of the shape, since each login lowers it.
        Ok(Server::new(self.fitted_to(real).map_err(Error::malformed)?)
            .random_record(lookalike.rng))
    }

    fn admit(&self, record: &Record) -> Result<(), Error> {
        self.fitted_to(record)
            .and_then(|params| Server::new(params).check_record(record))
            .map_err(Error::malformed)
    }

    fn challenge(&self, record: &Record, _: &Start<'_>) -> Result<Opening, Error> {
        let params = self
            .fitted_to(record)
            .map_err(|_| envelope::damaged("record"))?;
        let challenge = Server::new(params).login_start(record, &mut SystemRng);
        Opening::new(&Fields::new(&params.format())?.with(&challenge)?, &())
    }

    fn check(&self, record: &Record, (): (), proof: &Proof) -> Result<Passed, Error> {
        let next = self
            .fitted_to(record)
            .and_then(|params| Server::new(params).login_finish(record, proof));
        let mut passed = Passed::rotating(&next.map_err(Error::refused)?)?;
        if proof.token_update().is_some() {
            let step: Record = proof.token().parse().map_err(Error::malformed)?;
            passed.same_password = Some(Fields::new(&step)?);
        }
        Ok(passed)
    }
}
