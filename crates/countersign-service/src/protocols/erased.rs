//! Every [`Adapter`] as JSON in and JSON out, which is all that the flows see.

use std::fmt::Debug;

use auth_hash::rand_core::CryptoRng;
use serde::de::DeserializeOwned;

use super::{
    adapter::{Adapter, Opening, Passed, ReadProof, Start},
    lookalike::Lookalike,
};
use crate::{Error, Fields, Proof, limits::pool::Work, records::envelope};

pub(crate) trait ServerHalf: Debug + Send + Sync {
    fn start_work(&self) -> Work;
    fn register_work(&self) -> Work;
    fn login_work(&self) -> Work;
    /// Whether the fields are there and have the right types.
    fn check_enrollment(&self, enrollment: &Fields) -> Result<(), Error>;
    /// Likewise.
    fn check_proof(&self, proof: &Proof) -> Result<(), Error>;
    /// Gives a record from elsewhere in its canonical form.
    fn check_record(&self, record: &Fields) -> Result<Fields, Error>;
    fn read_current(&self, current: Fields) -> Result<(String, Proof), Error>;
    fn decoy(&self, rng: &mut dyn CryptoRng) -> Result<Fields, Error>;
    fn imitate(&self, record: &Fields, lookalike: &mut Lookalike<'_>) -> Result<Fields, Error>;
    fn shows_role(&self) -> bool;
    fn start_is_the_guess(&self) -> bool;
    fn register_start(&self, request: &Fields) -> Result<Opening, Error>;
    fn public_offer(&self, offer: &Fields) -> Result<Fields, Error>;
    fn register_finish(&self, offer: &Fields, enrollment: &Fields) -> Result<Fields, Error>;
    fn login_start(&self, record: &Fields, start: &Start<'_>) -> Result<Opening, Error>;
    fn login_finish(&self, record: &Fields, state: &Fields, proof: Proof) -> Result<Passed, Error>;
}

impl<A: Adapter> ServerHalf for A {
    fn start_work(&self) -> Work {
        A::START_WORK
    }

    fn register_work(&self) -> Work {
        A::REGISTER_WORK
    }

    fn login_work(&self) -> Work {
        A::LOGIN_WORK
    }

    fn check_enrollment(&self, enrollment: &Fields) -> Result<(), Error> {
        enrollment.parse::<A::Enrollment>().map(drop)
    }

    fn check_proof(&self, proof: &Proof) -> Result<(), Error> {
        A::Proof::read(proof).map(drop)
    }

    fn check_record(&self, record: &Fields) -> Result<Fields, Error> {
        let record = record.parse()?;
        self.admit(&record)?;
        Fields::new(&record)
    }

    fn read_current(&self, current: Fields) -> Result<(String, Proof), Error> {
        A::Proof::read_current(current)
    }

    fn decoy(&self, rng: &mut dyn CryptoRng) -> Result<Fields, Error> {
        Fields::new(&self.stand_in(rng))
    }

    fn imitate(&self, record: &Fields, lookalike: &mut Lookalike<'_>) -> Result<Fields, Error> {
        Fields::new(&self.imitation(&ours("record", record)?, lookalike)?)
    }

    fn shows_role(&self) -> bool {
        A::SHOWS_ROLE
    }

    fn start_is_the_guess(&self) -> bool {
        A::START_IS_THE_GUESS
    }

    fn register_start(&self, request: &Fields) -> Result<Opening, Error> {
        let offer = self.offer(request)?;
        Ok(Opening {
            fields: A::public_part(&offer)?,
            state: offer,
            id: None,
            record: None,
            is_void: false,
            is_verdict: false,
        })
    }

    fn public_offer(&self, offer: &Fields) -> Result<Fields, Error> {
        A::public_part(offer)
    }

    fn register_finish(&self, offer: &Fields, enrollment: &Fields) -> Result<Fields, Error> {
        Fields::new(&self.accept(ours("attempt", offer)?, &enrollment.parse()?)?)
    }

    fn login_start(&self, record: &Fields, start: &Start<'_>) -> Result<Opening, Error> {
        Ok(Opening {
            record: A::ROTATES.then(|| record.clone()),
            is_verdict: A::START_IS_THE_GUESS,
            ..self.challenge(&ours("record", record)?, start)?
        })
    }

    fn login_finish(&self, record: &Fields, state: &Fields, proof: Proof) -> Result<Passed, Error> {
        self.check(
            &ours("record", record)?,
            ours("attempt", state)?,
            &A::Proof::read(&proof)?,
        )
    }
}

/// Reads what this service wrote, so a failure is not the client's fault.
fn ours<T: DeserializeOwned>(what: &str, fields: &Fields) -> Result<T, Error> {
    serde_json::from_str(fields.expose()).map_err(|_| envelope::damaged(what))
}
