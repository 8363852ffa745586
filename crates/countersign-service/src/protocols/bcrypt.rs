use auth_hash::{SecretString, SystemRng, rand_core::CryptoRng};
use bcrypt_session::{Enrollment, Hello, Offer, Record, Server};
use serde::Deserialize;

use super::{
    adapter::{Adapter, Opening, Passed, ReadProof, Signing, Start},
    lookalike::Lookalike,
};
use crate::{Error, Fields, Proof, SignedRequest, records::envelope};

/// What a password change signs in place of the login's path, so that neither signature serves
/// as the other.
const PASSWORD_TARGET: &str = "password";

impl ReadProof for SignedRequest {
    fn read(proof: &Proof) -> Result<Self, Error> {
        match proof {
            Proof::Signed(request) => Ok(request.clone()),
            Proof::Fields(_) => Err(Error::malformed(
                "this protocol's proof is a signed request",
            )),
        }
    }

    fn read_current(current: Fields) -> Result<(String, Proof), Error> {
        #[derive(Deserialize)]
        struct Current {
            session: String,
            auth: SecretString,
        }
        let Current { session, auth } = current.parse()?;
        let request = Self::new("POST", PASSWORD_TARGET, b"")
            .with_header("X-Session", session.as_bytes())
            .with_header("X-Auth", auth.expose_bytes());
        Ok((session, Proof::Signed(request)))
    }
}

impl Adapter for Server {
    type Record = Record;
    type Offer = Offer;
    type Enrollment = Enrollment;
    /// The JSON of an `Attempt`, of which each spelling of the target needs its own copy.
    type State = Fields;
    type Proof = SignedRequest;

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
        // As in `$2y$05$`.
        const HEAD: usize = 7;
        let decoy = self.random_record(lookalike.rng);
        [&real.expose()[..HEAD], &decoy.expose()[HEAD..]]
            .concat()
            .parse()
            .map_err(Error::malformed)
    }

    fn challenge(&self, record: &Record, start: &Start<'_>) -> Result<Opening, Error> {
        #[derive(Deserialize)]
        struct Nonce {
            #[serde(rename = "X-R1")]
            r1: String,
        }
        let hello = Hello::new(
            &start.applicant.name_as_sent,
            start.hello.parse::<Nonce>()?.r1,
        );
        let attempt = self
            .login_start(record, &hello, &mut SystemRng)
            .map_err(Error::malformed)?;
        let challenge = attempt.challenge();
        Ok(Opening {
            id: Some(challenge.session().into()),
            ..Opening::new(challenge, &attempt)?
        })
    }

    fn check(
        &self,
        record: &Record,
        attempt: Fields,
        request: &SignedRequest,
    ) -> Result<Passed, Error> {
        let (proof, mut verdict) = (request.proof()?, Err(bcrypt_session::Error::WrongProof));
        for target in request.targets() {
            if matches!(verdict, Err(bcrypt_session::Error::WrongProof)) {
                let attempt = attempt.parse().map_err(|_| envelope::damaged("attempt"))?;
                verdict = self.login_finish(record, attempt, &request.request_to(target), &proof);
            }
        }
        let (session, verified) = verdict.map_err(Error::refused)?;
        Ok(Passed {
            signing: Some(Signing { session, verified }),
            ..Passed::default()
        })
    }
}
