//! Tests of the public API.

#[path = "../../../chap-core/tests/it/common.rs"]
mod common;
mod examples;
mod handshake;
mod properties;
mod shape;
mod signer;
mod threats;
mod wire;

use std::time::Duration;

use common::{pw, rng};
use rand_chacha::ChaCha8Rng;
use serde::Serialize;
use wamp_cra::{Attempt, Client, Error, Identity, Params, Proof, Record, Server, wire::Message};

/// 2014-06-22T16:36:25.448Z
const NOW: Duration = Duration::from_millis(1_403_454_985_448);

fn peter() -> Identity {
    Identity::new("peter", "user")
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
        Self::register(true, common::RIGHT, 0)
    }

    fn register(salted: bool, password: &str, seed: u64) -> Self {
        let server = Server::new(Params::default().with_iterations(50).unwrap());
        let (client, mut rng) = (Client::default(), rng(seed));
        let record = if salted {
            let offer = server.register_start(&mut rng);
            let enrollment = client.register(&offer, &pw(password)).unwrap();
            server.register_finish(offer, &enrollment)
        } else {
            Record::unsalted(&pw(password))
        };
        Self {
            client,
            server,
            record: record.unwrap(),
            rng,
        }
    }

    fn start(&mut self) -> Attempt {
        self.server
            .login_start(&self.record, peter(), NOW, &mut self.rng)
            .unwrap()
    }

    fn prove(&mut self, password: &str) -> (Attempt, Proof) {
        let attempt = self.start();
        let proof = self.client.login(attempt.challenge(), &pw(password));
        (attempt, proof.unwrap())
    }

    fn finish(&self, attempt: Attempt, proof: &Proof) -> Result<(), Error> {
        self.server
            .login_finish(&self.record, attempt, proof, NOW)
            .map(drop)
    }

    fn login(&mut self, password: &str) -> Result<(), Error> {
        let (attempt, proof) = self.prove(password);
        self.finish(attempt, &proof)
    }
}

#[derive(Clone, Copy, Debug)]
enum Serializer {
    Json,
    MessagePack,
    Cbor,
}

impl Serializer {
    const ALL: [Self; 3] = [Self::Json, Self::MessagePack, Self::Cbor];

    fn write(self, value: &impl Serialize) -> Vec<u8> {
        match self {
            Self::Json => serde_json::to_vec(value).unwrap(),
            Self::MessagePack => rmp_serde::to_vec(value).unwrap(),
            Self::Cbor => {
                let mut bytes = Vec::new();
                ciborium::into_writer(value, &mut bytes).unwrap();
                bytes
            }
        }
    }

    fn read<T: serde::de::DeserializeOwned>(self, bytes: &[u8]) -> Result<T, String> {
        match self {
            Self::Json => serde_json::from_slice(bytes).map_err(|error| error.to_string()),
            Self::MessagePack => rmp_serde::from_slice(bytes).map_err(|error| error.to_string()),
            Self::Cbor => ciborium::from_reader(bytes).map_err(|error| error.to_string()),
        }
    }

    /// What the other side reads when `value` is sent.
    fn carry(self, value: &impl Serialize) -> Result<Message, String> {
        self.read(&self.write(value))
    }
}
