use auth_hash::{SystemRng, rand_core::CryptoRng};
use chap_core::{Enrollment, Offer, Proof, Record, Server};

use super::{
    adapter::{Adapter, Opening, Passed, Start},
    lookalike::Lookalike,
};
use crate::{Error, Fields};

impl Adapter for Server {
    type Record = Record;
    type Offer = Offer;
    type Enrollment = Enrollment;
    type State = ();
    type Proof = Proof;

    const ROTATES: bool = true;

    fn offer(&self, _: &Fields) -> Result<Fields, Error> {
        Fields::new(&self.register_start(&mut SystemRng))
    }

    fn accept(&self, offer: Offer, enrollment: &Enrollment) -> Result<Record, Error> {
        self.register_finish(offer, enrollment, &mut SystemRng)
            .map_err(Error::malformed)
    }

    fn stand_in(&self, rng: &mut dyn CryptoRng) -> Record {
        self.random_record(rng)
    }

    fn imitation(&self, real: &Record, lookalike: &mut Lookalike<'_>) -> Result<Record, Error> {
        let passkey = self.random_record(lookalike.rng);
        // Of very short nonces, two may come out alike, which no record has.
        let (nonce, mut nextnonce) = (
            lookalike.text(real.nonce()),
            lookalike.text(real.nextnonce()),
        );
        while nextnonce == nonce {
            nextnonce = lookalike.text(real.nextnonce());
        }
        Record::new(nonce, nextnonce, passkey.passkey()).map_err(Error::malformed)
    }

    fn admit(&self, record: &Record) -> Result<(), Error> {
        self.check_record(record).map_err(Error::malformed)
    }

    fn challenge(&self, record: &Record, _: &Start<'_>) -> Result<Opening, Error> {
        Opening::new(&self.login_start(record), &())
    }

    fn check(&self, record: &Record, (): (), proof: &Proof) -> Result<Passed, Error> {
        Passed::rotating(
            &self
                .login_finish(record, proof, &mut SystemRng)
                .map_err(Error::refused)?,
        )
    }
}
