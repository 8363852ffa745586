use auth_hash::{Password, SecretString, SystemRng, rand_core::CryptoRng};
use bcrypt_session::{Enrollment, Hello, Limits, Offer, Record, Server};
use serde::Deserialize;

use super::{Adapter, ClientHalf, Opening, Passed, Question, ReadProof, Signing, Start, send};
use crate::{Answer, Client, Error, Fields, Proof, SignedRequest, stored};

/// What a password change signs in place of the login's path, so that neither signature serves
/// as the other.
pub(crate) const PASSWORD_TARGET: &str = "password";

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

    fn offer(&self) -> Result<Fields, Error> {
        Fields::new(&self.register_start(&mut SystemRng))
    }

    fn accept(&self, offer: Offer, enrollment: &Enrollment) -> Result<Record, Error> {
        self.register_finish(offer, enrollment)
            .map_err(Error::malformed)
    }

    fn stand_in(&self, rng: &mut dyn CryptoRng) -> Record {
        self.decoy(rng)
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
                let attempt = attempt.parse().map_err(|_| stored::damaged("attempt"))?;
                verdict = self.login_finish(record, attempt, &request.request_to(target), &proof);
            }
        }
        let (session, verified) = verdict.map_err(Error::refused)?;
        Ok(Passed {
            next_record: None,
            signing: Some(Signing { session, verified }),
        })
    }
}

pub(super) struct Half;

fn build(client: &Client) -> bcrypt_session::Client {
    let limits = if client.floors {
        Limits::default()
    } else {
        Limits::default().without_floors()
    };
    bcrypt_session::Client::default().with_limits(limits)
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

    fn hello(&self, username: &str) -> Result<Fields, Error> {
        Fields::new(&bcrypt_session::Client::default().hello(username, &mut SystemRng))
    }

    fn login(
        &self,
        client: &Client,
        question: &Question<'_>,
        password: &Password,
    ) -> Result<Answer, Error> {
        let client = build(client);
        let mut session = client
            .login(
                question.hello.parse()?,
                &question.challenge.parse()?,
                password,
            )
            .map_err(Error::malformed)?;
        let request = SignedRequest::new("POST", question.target, b"");
        let proof = client
            .sign(&mut session, &request.request())
            .map_err(Error::malformed)?;
        let request = proof.headers().fold(request, |request, (name, value)| {
            request.with_header(name, value.as_bytes())
        });
        Ok(Answer {
            proof: Proof::Signed(request),
            session: Some(session),
        })
    }
}
