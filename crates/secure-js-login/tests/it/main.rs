//! Tests of the public API.

#[path = "../../../chap-core/tests/it/common.rs"]
mod common;
mod examples;
mod properties;
mod shape;
mod threats;

use common::{pw, rng};
use rand_chacha::ChaCha8Rng;
use secure_js_login::{
    Algorithm, Attempt, Client, Enrollment, Error, Params, Proof, Record, Server,
};

/// The least that a default client accepts.
fn cheap() -> Params {
    Params::default()
        .with_iterations1(60)
        .unwrap()
        .with_iterations2(50)
        .unwrap()
}

/// A registered user, with both sides of the protocol.
struct Account {
    client: Client,
    server: Server,
    enrollment: Enrollment,
    record: Record,
    rng: ChaCha8Rng,
}

impl Account {
    fn new() -> Self {
        Self::register(cheap(), Algorithm::SHA1, common::RIGHT, 0)
    }

    fn register(params: Params, algorithm: Algorithm, password: &str, seed: u64) -> Self {
        let server = Server::new(params.with_algorithm(algorithm));
        let (client, mut rng) = (Client::new(algorithm), rng(seed));
        let offer = server.register_start();
        let enrollment = client.register(&offer, &pw(password), &mut rng).unwrap();
        let record = server
            .register_finish(offer, &enrollment, &mut rng)
            .unwrap();
        Self {
            client,
            server,
            enrollment,
            record,
            rng,
        }
    }

    fn start(&mut self) -> Attempt {
        self.server.login_start(&self.record, &mut self.rng)
    }

    fn prove(&mut self, password: &str) -> (Attempt, Proof) {
        let attempt = self.start();
        let proof = self
            .client
            .login(attempt.challenge(), &pw(password), &mut self.rng);
        (attempt, proof.unwrap())
    }

    fn finish(&self, attempt: Attempt, proof: &Proof) -> Result<(), Error> {
        self.server.login_finish(&self.record, attempt, proof)
    }

    fn login(&mut self, password: &str) -> Result<(), Error> {
        let (attempt, proof) = self.prove(password);
        self.finish(attempt, &proof)
    }
}

fn part(text: &str, index: usize) -> &str {
    text.split('$').nth(index).unwrap()
}
