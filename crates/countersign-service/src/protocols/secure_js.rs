use auth_hash::{SystemRng, nonce, rand_core::CryptoRng};
use secure_js_login::{Attempt, Enrollment, Offer, Proof, Record, Server};

use super::{
    adapter::{Adapter, Opening, Passed, Start},
    lookalike::Lookalike,
};
use crate::{Error, Fields, limits::pool::Work};

impl Adapter for Server {
    type Record = Record;
    type Offer = Offer;
    type Enrollment = Enrollment;
    type State = Attempt;
    type Proof = Proof;

    const REGISTER_WORK: Work = Work::Heavy;
    const LOGIN_WORK: Work = Work::Heavy;

    fn offer(&self, _: &Fields) -> Result<Fields, Error> {
        Fields::new(&self.register_start())
    }

    fn accept(&self, offer: Offer, enrollment: &Enrollment) -> Result<Record, Error> {
        self.register_finish(offer, enrollment, &mut SystemRng)
            .map_err(Error::malformed)
    }

    fn stand_in(&self, rng: &mut dyn CryptoRng) -> Record {
        self.random_record(rng)
    }

    fn imitation(&self, real: &Record, lookalike: &mut Lookalike<'_>) -> Result<Record, Error> {
        let salt = lookalike.text_salt(real.init_pbkdf2_salt());
        let [checksum, masked] =
            [(); 2].map(|()| nonce::hex(lookalike.rng, 2 * real.length() as usize));
        let part = format!(
            "pbkdf2_sha1${}$decoy${checksum}${masked}",
            real.iterations1()
        );
        Record::new(salt, &part).map_err(Error::malformed)
    }

    fn admit(&self, record: &Record) -> Result<(), Error> {
        self.check_record(record).map_err(Error::malformed)
    }

    fn challenge(&self, record: &Record, _: &Start<'_>) -> Result<Opening, Error> {
        let attempt = self.login_start(record, &mut SystemRng);
        Opening::new(attempt.challenge(), &attempt)
    }

    fn check(&self, record: &Record, attempt: Attempt, proof: &Proof) -> Result<Passed, Error> {
        self.login_finish(record, attempt, proof)
            .map_err(Error::refused)?;
        Ok(Passed::default())
    }
}
