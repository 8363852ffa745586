use auth_hash::{Algorithm, SystemRng, encoding::Encoding, nonce, rand_core::CryptoRng};
use scram_core::{Attempt, Enrollment, Hello, Offer, Proof, Record, Server, saslprep};

use super::{
    adapter::{Adapter, Opening, Passed, Scope, Signed, Start},
    lookalike::Lookalike,
};
use crate::{Error, Fields, Name};

impl Adapter for Server {
    type Record = Record;
    type Offer = Offer;
    type Enrollment = Enrollment;
    type State = Attempt;
    type Proof = Proof;

    fn offer(&self, _: &Fields) -> Result<Fields, Error> {
        Fields::new(&self.register_start(&mut SystemRng))
    }

    fn accept(&self, offer: Offer, enrollment: &Enrollment) -> Result<Record, Error> {
        self.register_finish(offer, enrollment)
            .map_err(Error::malformed)
    }

    fn stand_in(&self, rng: &mut dyn CryptoRng) -> Record {
        self.random_record(rng)
    }

    fn imitation(&self, real: &Record, lookalike: &mut Lookalike<'_>) -> Result<Record, Error> {
        let offer = Offer::new(
            lookalike.salt(real.offer().salt()),
            real.offer().iterations(),
        );
        let [a, b] = [(); 2].map(|()| nonce::bytes(lookalike.rng, 32));
        let record = if real.is_prepared() {
            self.register_finish(
                offer,
                &Enrollment::new(Encoding::Base64.encode(&a), Encoding::Base64.encode(&b)),
            )
        } else {
            Record::from_pbkdf2(Algorithm::SHA256, offer, &a)
        };
        record.map_err(Error::malformed)
    }

    fn admit(&self, record: &Record) -> Result<(), Error> {
        match self.check_record(record) {
            // As in the other protocols, a client can lift its floor.
            Ok(()) | Err(scram_core::Error::Cost(_)) => Ok(()),
            Err(error) => Err(Error::malformed(error)),
        }
    }

    fn challenge(&self, record: &Record, start: &Start<'_>) -> Result<Opening, Error> {
        let (hello, applicant) = (start.hello.parse::<Hello>()?, start.applicant);
        let is_own = |text: &str| {
            text.is_empty()
                || text
                    .parse()
                    .is_ok_and(|name: Name| name.folded() == applicant.name.folded())
                || text == saslprep(&applicant.name_as_sent).expose()
        };
        if !is_own(hello.username()) || !hello.authzid().is_none_or(is_own) {
            return Err(Error::malformed(
                "`message` names another user than `username`",
            ));
        }
        let attempt = self
            .login_start(record, &hello, &mut SystemRng)
            .map_err(Error::malformed)?;
        Opening::new(attempt.challenge(), &attempt)
    }

    fn check(&self, record: &Record, attempt: Attempt, proof: &Proof) -> Result<Passed, Error> {
        let confirmation = self
            .login_finish(record, attempt, proof)
            .map_err(Error::refused)?;
        Ok(Passed {
            confirmation: Fields::new(&confirmation)?,
            scope: proof.extension('b').map_or(Scope::Login, |hash| {
                Scope::Change(Signed::Hash(hash.into()))
            }),
            ..Passed::default()
        })
    }
}
