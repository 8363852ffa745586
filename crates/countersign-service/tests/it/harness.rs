use std::{net::Ipv4Addr, sync::Arc};

use auth_store::{MemoryStore, Store};
use countersign_service::{
    Account, Answer, Applicant, Change, Client, Config, Error, Fields, Finished, Greeting, Login,
    Password, Proof, Protocol, Service, Started,
};
use serde_json::{Value, json};

pub(crate) const PASSWORD: &str = "correct horse";

#[derive(Clone)]
pub(crate) struct Harness {
    pub(crate) service: Service,
    pub(crate) protocol: Protocol,
}

/// What becomes the `current` of a password change.
#[expect(clippy::large_enum_variant, reason = "one at a time, on the stack")]
pub(crate) enum Current {
    Login {
        client: Client,
        hello: Fields,
        started: Started,
        password: Password,
    },
    Given(Value),
}

impl Current {
    pub(crate) fn signing(self, change: &Change) -> Value {
        match self {
            Self::Given(value) => value,
            Self::Login {
                client,
                hello,
                started,
                password,
            } => {
                let answer = client.prove_change(
                    &hello,
                    started.attempt(),
                    started.fields(),
                    &password,
                    change,
                );
                match answer.as_ref().map(Answer::proof) {
                    Ok(Proof::Fields(current)) => current.parse().unwrap(),
                    // Our client stops at a wrong password under opaque. A guesser need not.
                    Err(Error::Unauthorized(_)) => {
                        json!({ "protocol": "opaque", "attempt": started.attempt(), "message": "A".repeat(86), "signature": "" })
                    }
                    other => panic!("{other:?}"),
                }
            }
        }
    }
}

/// Cheap parameters, no throttle and open registration, under `overrides`.
pub(crate) fn config(overrides: Value) -> Config {
    let mut config = json!({
        "open_registration": true,
        "throttle": { "enabled": false },
        "phpwd": { "min_index": 10, "update_index": 13, "max_index": 16 },
        "secure-js-login": { "iterations1": 2, "iterations2": 2 },
        "bcrypt-session": { "cost": 4 },
        "wamp-cra": { "iterations": 2 },
        "scram": { "iterations": 2 },
        "opaque": { "memory_kib": 8, "iterations": 1, "parallelism": 1 },
    });
    config
        .as_object_mut()
        .unwrap()
        .extend(overrides.as_object().unwrap().clone());
    serde_json::from_value(config).unwrap()
}

pub(crate) fn password(text: &str) -> Password {
    text.parse().unwrap()
}

pub(crate) fn done<T>(finished: Finished<T>) -> T {
    match finished {
        Finished::Done(done) => done,
        Finished::CodeRequired(_) => panic!("a code is asked for"),
    }
}

#[track_caller]
pub(crate) fn assert_refused<T: std::fmt::Debug>(result: Result<T, Error>, cause: &str) {
    assert!(
        matches!(&result, Err(Error::Unauthorized(found)) if found.to_string().contains(cause)),
        "expected {cause:?}: {result:?}"
    );
}

impl Harness {
    /// A store in memory for each protocol, with the user `alice`.
    pub(crate) async fn all() -> Vec<Self> {
        let mut all = Vec::new();
        for &protocol in Protocol::EVERY {
            all.push(Self::new(protocol, Arc::new(MemoryStore::new()), json!({})).await);
        }
        all
    }

    pub(crate) async fn new(protocol: Protocol, store: Arc<dyn Store>, overrides: Value) -> Self {
        let harness = Self {
            service: Service::open(store, config(overrides)).await.unwrap(),
            protocol,
        };
        harness.add("alice", PASSWORD).await.unwrap();
        harness
    }

    pub(crate) fn under(&self, protocol: Protocol) -> Self {
        Self {
            protocol,
            ..self.clone()
        }
    }

    pub(crate) fn other_protocol(&self) -> Self {
        self.under(
            *Protocol::EVERY
                .iter()
                .cycle()
                .skip_while(|&&protocol| protocol != self.protocol)
                .nth(1)
                .unwrap(),
        )
    }

    pub(crate) fn client(&self) -> Client {
        Client::new(self.protocol).without_floors()
    }

    pub(crate) fn applicant(&self, name: &str) -> Applicant {
        Applicant::new(self.protocol, name, Ipv4Addr::LOCALHOST.into()).unwrap()
    }

    pub(crate) async fn add(&self, name: &str, text: &str) -> Result<(), Error> {
        let credential = self.service.enroll(self.protocol, &password(text))?;
        self.service
            .add_account(Account::new(name.parse()?, "editor".parse()?, credential))
            .await
    }

    /// Gives what the client keeps, and the challenge.
    pub(crate) async fn start(&self, name: &str, text: &str) -> Result<(Fields, Started), Error> {
        let begun = self.client().begin_login(name, &password(text))?;
        let applicant = self.applicant(name);
        let started = self.service.login_start(&applicant, begun.fields()).await?;
        Ok((begun.kept().clone(), started))
    }

    pub(crate) async fn prove(&self, name: &str, text: &str) -> (String, Proof) {
        let (hello, started) = self.start(name, text).await.unwrap();
        let answer = self
            .client()
            .login(&hello, started.fields(), &password(text), "/login")
            .unwrap();
        (started.attempt().into(), answer.proof().clone())
    }

    pub(crate) async fn finish(
        &self,
        name: &str,
        (attempt, proof): &(String, Proof),
    ) -> Result<Login, Error> {
        self.service
            .login_finish(&self.applicant(name), attempt, proof.clone())
            .await
            .map(done)
    }

    pub(crate) async fn login(&self, name: &str, text: &str) -> Result<Login, Error> {
        self.finish(name, &self.prove(name, text).await).await
    }

    pub(crate) async fn current(&self, name: &str, text: &str) -> Current {
        let (hello, started) = self.start(name, text).await.unwrap();
        Current::Login {
            client: self.client(),
            hello,
            started,
            password: password(text),
        }
    }

    pub(crate) async fn start_change(
        &self,
        name: &str,
        new: &str,
    ) -> Result<(Greeting, Started), Error> {
        let (begun, applicant) = (
            self.client().begin_registration(&password(new))?,
            self.applicant(name),
        );
        let started = self
            .service
            .password_start(&applicant, begun.fields())
            .await?;
        Ok((begun, started))
    }

    /// Changes to this harness's protocol.
    pub(crate) async fn change(
        &self,
        name: &str,
        current: Current,
        new: &str,
    ) -> Result<(), Error> {
        self.change_with(name, current, new, json!({})).await
    }

    /// The finish also has the members of `more`.
    pub(crate) async fn change_with(
        &self,
        name: &str,
        current: Current,
        new: &str,
        more: Value,
    ) -> Result<(), Error> {
        let (attempt, fields) = self.prepare_change(name, current, new, more).await?;
        self.service
            .password_finish(&self.applicant(name), &attempt, &fields, None)
            .await
            .map(|finished| drop(done(finished)))
    }

    /// Gives the attempt and the fields of the finish.
    pub(crate) async fn prepare_change(
        &self,
        name: &str,
        current: Current,
        new: &str,
        more: Value,
    ) -> Result<(String, Fields), Error> {
        let (begun, started) = self.start_change(name, new).await?;
        let enrollment = self
            .client()
            .enroll(begun.kept(), started.fields(), &password(new))?
            .with(&more)?;
        let change = Change::new(
            self.protocol,
            started.attempt(),
            started.fields().expose(),
            enrollment.expose(),
        )
        .unwrap();
        let fields = enrollment.with(&json!({ "current": current.signing(&change) }))?;
        Ok((started.attempt().into(), fields))
    }

    pub(crate) async fn enrollment(&self, name: &str) -> (String, Fields) {
        let begun = self
            .client()
            .begin_registration(&password(PASSWORD))
            .unwrap();
        let started = self
            .service
            .register_start(&self.applicant(name), begun.fields())
            .await
            .unwrap();
        (
            started.attempt().into(),
            self.client()
                .enroll(begun.kept(), started.fields(), &password(PASSWORD))
                .unwrap(),
        )
    }
}
