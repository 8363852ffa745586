//! Tests of the public API.

#[path = "../../../chap-core/tests/it/common.rs"]
mod common;
mod examples;
mod properties;
mod requests;
mod shape;
mod threats;

use bcrypt_session::{
    Algorithm, Attempt, Client, ClientSession, Error, Hello, Limits, Params, Proof, Record,
    Request, Server, Session,
};
use common::{pw, rng};
use rand_chacha::ChaCha8Rng;

fn login_request() -> Request<'static> {
    Request::new("POST", "/auth/peter")
}

/// A registered user, with both sides of the protocol.
struct Account {
    client: Client,
    server: Server,
    record: Record,
    rng: ChaCha8Rng,
}

impl Account {
    fn new() -> Self {
        Self::register(Algorithm::SHA256, common::RIGHT, 0)
    }

    fn register(algorithm: Algorithm, password: &str, seed: u64) -> Self {
        let client = Client::new(algorithm).with_limits(Limits::default().without_floors());
        let server = Server::new(
            Params::default()
                .with_algorithm(algorithm)
                .with_cost(4)
                .unwrap(),
        );
        let mut rng = rng(seed);
        let offer = server.register_start(&mut rng);
        let enrollment = client.register(&offer, &pw(password)).unwrap();
        let record = server.register_finish(offer, &enrollment).unwrap();
        Self {
            client,
            server,
            record,
            rng,
        }
    }

    fn start(&mut self) -> (Hello, Attempt) {
        let hello = self.client.hello("peter", &mut self.rng);
        let attempt = self.server.login_start(&self.record, &hello, &mut self.rng);
        (hello, attempt.unwrap())
    }

    fn prove(&mut self, password: &str) -> (Attempt, ClientSession, Proof) {
        let (hello, attempt) = self.start();
        let mut keys = self
            .client
            .login(hello, attempt.challenge(), &pw(password))
            .unwrap();
        let proof = self.client.sign(&mut keys, &login_request()).unwrap();
        (attempt, keys, proof)
    }

    fn finish(&self, attempt: Attempt, proof: &Proof) -> Result<Session, Error> {
        let (session, _) =
            self.server
                .login_finish(&self.record, attempt, &login_request(), proof)?;
        Ok(session)
    }

    fn login(&mut self, password: &str) -> Result<(), Error> {
        let (attempt, _, proof) = self.prove(password);
        self.finish(attempt, &proof).map(drop)
    }
}

/// Both halves of a session, just after its login.
struct Link {
    account: Account,
    keys: ClientSession,
    session: Session,
}

impl Link {
    fn new() -> Self {
        let mut account = Account::new();
        let (attempt, keys, proof) = account.prove(common::RIGHT);
        let session = account.finish(attempt, &proof).unwrap();
        Self {
            account,
            keys,
            session,
        }
    }

    fn sign(&mut self, request: &Request<'_>) -> Proof {
        self.account.client.sign(&mut self.keys, request).unwrap()
    }

    fn verify(&mut self, request: &Request<'_>, proof: &Proof) -> Result<(), Error> {
        self.account
            .server
            .verify(&mut self.session, request, proof)
            .map(drop)
    }

    /// Sends a correctly signed request with any `counter`.
    fn send(&mut self, counter: u64) -> Result<(), Error> {
        let (request, verifier) = (Request::new("GET", "/me"), self.verifier());
        let id = self.keys.id();
        let auth = bcrypt_session::formula::sign_request(
            Algorithm::SHA256,
            &verifier,
            id,
            counter,
            &request,
        )?;
        self.verify(
            &request,
            &Proof::new(id, auth).with_counter(counter.to_string()),
        )
    }

    fn verifier(&self) -> String {
        common::json(&self.keys)["verifier"]
            .as_str()
            .unwrap()
            .into()
    }
}
