//! Tests of the public API.

mod common;
mod examples;
mod properties;
mod shape;
mod threats;

use chap_core::{Algorithm, Client, Error, Params, Proof, Record, Server};
use common::{pw, rng};
use rand_chacha::ChaCha8Rng;

/// A registered user, with both sides of the protocol.
struct Account {
    client: Client,
    server: Server,
    record: Record,
    rng: ChaCha8Rng,
}

impl Account {
    fn new() -> Self {
        Self::register(Algorithm::SHA1, common::RIGHT, 0)
    }

    fn register(algorithm: Algorithm, password: &str, seed: u64) -> Self {
        let params = Params::default().with_algorithm(algorithm);
        let (client, server, mut rng) = (Client::new(params), Server::new(params), rng(seed));
        let offer = server.register_start(&mut rng);
        let enrollment = client.register(&offer, &pw(password)).unwrap();
        let record = server
            .register_finish(offer, &enrollment, &mut rng)
            .unwrap();
        Self {
            client,
            server,
            record,
            rng,
        }
    }

    fn prove(&self, password: &str) -> Proof {
        let challenge = self.server.login_start(&self.record);
        self.client.login(&challenge, &pw(password)).unwrap()
    }

    /// Checks `proof`, and commits the next record.
    fn finish(&mut self, proof: &Proof) -> Result<(), Error> {
        self.record = self
            .server
            .login_finish(&self.record, proof, &mut self.rng)?;
        Ok(())
    }

    fn login(&mut self, password: &str) -> Result<(), Error> {
        self.finish(&self.prove(password))
    }
}

/// The protocol's `H`, for SHA-1.
fn h(text: &str) -> String {
    Algorithm::SHA1
        .digest(&[text.as_bytes()])
        .to_hex()
        .expose()
        .into()
}
