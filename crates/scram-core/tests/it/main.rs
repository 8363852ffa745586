//! Tests of the public API.

#[path = "../../../chap-core/tests/it/common.rs"]
mod common;
mod examples;
mod mail;
mod properties;
mod shape;
mod threats;

use common::{pw, rng};
use rand_chacha::ChaCha8Rng;
use scram_core::{
    Algorithm, Attempt, Client, Enrollment, Error, Hello, Params, Pending, Record, Server,
};

/// The least that a default client accepts.
fn cheap() -> Params {
    Params::default().with_iterations(4096).unwrap()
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
        Self::register(Algorithm::SHA256, common::RIGHT)
    }

    fn register(algorithm: Algorithm, password: &str) -> Self {
        let (server, mut rng) = (Server::new(cheap().with_algorithm(algorithm)), rng(0));
        // The crate is also tested without its features.
        let client = match Client::new(algorithm) {
            client if cfg!(feature = "saslprep") => client,
            client => client.with_prepared_passwords(),
        };
        let offer = server.register_start(&mut rng);
        let enrollment = client.register(&offer, &pw(password)).unwrap();
        let record = server.register_finish(offer, &enrollment).unwrap();
        Self {
            client,
            server,
            enrollment,
            record,
            rng,
        }
    }

    fn start(&mut self) -> Result<(Hello, Attempt), Error> {
        let hello = self.client.hello("alice", &mut self.rng)?;
        let attempt = self
            .server
            .login_start(&self.record, &hello, &mut self.rng)?;
        Ok((hello, attempt))
    }

    fn prove(&mut self, password: &str) -> (Attempt, Pending) {
        let (hello, attempt) = self.start().unwrap();
        let pending = self
            .client
            .login(hello, attempt.challenge(), &pw(password))
            .unwrap();
        (attempt, pending)
    }

    fn login(&mut self, password: &str) -> Result<(), Error> {
        let (hello, attempt) = self.start()?;
        let pending = self
            .client
            .login(hello, attempt.challenge(), &pw(password))?;
        let confirmation = self
            .server
            .login_finish(&self.record, attempt, pending.proof())?;
        pending.finish(&confirmation).map(drop)
    }
}
