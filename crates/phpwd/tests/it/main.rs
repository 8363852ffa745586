//! Tests of the public API.

#[path = "../../../chap-core/tests/it/common.rs"]
mod common;
mod examples;
mod properties;
mod shape;
mod threats;
mod tokens;

use common::{pw, rng};
use phpwd::{Challenge, Client, Error, Format, Limits, Params, Proof, Record, Server, Token};
use rand_chacha::ChaCha8Rng;

/// A chain of 20 that is renewed from 14 down, and ends above 10.
fn short_chain() -> Params {
    Params::default().with_indexes(10, 14, 20).unwrap()
}

/// A registered user, with both sides of the protocol.
struct Account {
    format: Format,
    client: Client,
    server: Server,
    record: Record,
    rng: ChaCha8Rng,
}

impl Account {
    fn new() -> Self {
        Self::register(short_chain(), common::RIGHT, 0)
    }

    fn register(params: Params, password: &str, seed: u64) -> Self {
        let format = params.format();
        let client = Client::new(format).with_limits(Limits::default().without_floors());
        let (server, mut rng) = (Server::new(params), rng(seed));
        let offer = server.register_start(&mut rng);
        let enrollment = client.register(&offer, &pw(password)).unwrap();
        let record = server.register_finish(offer, &enrollment).unwrap();
        Self {
            format,
            client,
            server,
            record,
            rng,
        }
    }

    fn challenge(&mut self) -> Challenge {
        self.server.login_start(&self.record, &mut self.rng)
    }

    fn prove(&mut self, password: &str) -> Proof {
        let challenge = self.challenge();
        self.client.login(&challenge, &pw(password)).unwrap()
    }

    /// Checks `proof`, and commits the next record.
    fn finish(&mut self, proof: &Proof) -> Result<(), Error> {
        self.record = self.server.login_finish(&self.record, proof)?;
        Ok(())
    }

    fn login(&mut self, password: &str) -> Result<(), Error> {
        let proof = self.prove(password);
        self.finish(&proof)
    }

    /// A proof with the user's token at any `index` of the current chain.
    fn proof_at(&self, index: u32) -> Proof {
        let token = Token::generate(self.format, &pw(common::RIGHT), &self.record.salt(), index);
        Proof::new(token.unwrap().to_compact())
    }
}

/// The JSON form of `token`, with one field replaced.
fn altered(token: &str, name: &str, value: impl Into<serde_json::Value>) -> String {
    let mut fields = fields(token);
    fields[name] = value.into();
    fields.to_string()
}

fn fields(token: &str) -> serde_json::Value {
    serde_json::from_str(token.parse::<Token>().unwrap().to_json().expose()).unwrap()
}
