//! Tests of the public API. The RFC's answers are in `test-vectors/published`.

#[path = "../../../chap-core/tests/it/common.rs"]
mod common;
mod examples;
mod properties;
mod shape;
mod threats;

use common::{pw, rng};
use opaque_core::{
    Attempt, Authenticated, Client, Error, Limits, LoggingIn, Params, Record, Registered, Server,
    SessionKey,
};
use rand_chacha::ChaCha8Rng;

fn cheap_server() -> Server {
    Server::new(Params::new(8, 1, 1).unwrap())
}

fn lax_client() -> Client {
    Client::default().with_limits(Limits::default().without_floors())
}

/// A registered user, with both sides of the protocol.
struct Account {
    client: Client,
    server: Server,
    registered: Registered,
    record: Record,
    rng: ChaCha8Rng,
}

impl Account {
    fn new() -> Self {
        Self::register(lax_client(), cheap_server(), common::RIGHT).unwrap()
    }

    fn register(client: Client, server: Server, password: &str) -> Result<Self, Error> {
        let mut rng = rng(0);
        let begun = client.request(&pw(password), &mut rng)?;
        let draft = server.register_start("alice", begun.request(), &mut rng)?;
        let registered = client.register(begun, draft.offer(), &pw(password), &mut rng)?;
        let record = server.register_finish(draft, registered.enrollment())?;
        Ok(Self {
            client,
            server,
            registered,
            record,
            rng,
        })
    }

    fn start(&mut self, password: &str) -> (LoggingIn, Attempt) {
        let begun = self.client.hello(&pw(password), &mut self.rng).unwrap();
        let attempt = (self.server).login_start(&self.record, begun.hello(), &mut self.rng);
        (begun, attempt.unwrap())
    }

    fn prove(&mut self, password: &str) -> Result<(Attempt, Authenticated), Error> {
        let (begun, attempt) = self.start(password);
        let login =
            (self.client).login(begun, attempt.challenge(), &pw(password), &mut self.rng)?;
        Ok((attempt, login))
    }

    fn login(&mut self, password: &str) -> Result<SessionKey, Error> {
        let (attempt, login) = self.prove(password)?;
        let key = self
            .server
            .login_finish(&self.record, attempt, login.proof())?;
        assert_eq!(key, *login.session_key());
        Ok(key)
    }
}
