use std::{
    fmt::Debug,
    net::{IpAddr, Ipv4Addr},
    ops::Deref,
    sync::Arc,
    time::Duration,
};

use auth_store::{MemoryStore, Store, Timestamp};
use countersign_service::{
    Account, Answer, Applicant, Change, Client, Config, Error, Fields, Finished, Greeting,
    HeldAttempt, Login, Name, Password, Proof, Protocol, Service, Session, Started,
};
use serde::Serialize;
use serde_json::{Value, json};
use tokio::time::{Instant, advance};

pub(crate) const PASSWORD: &str = "correct horse";

/// In 2001, so that a step which read the system clock instead would find everything expired.
pub(crate) const BEGINNING: Timestamp = Timestamp::from_millis(1_000_000_000_000);
pub(crate) const DAY: Duration = Duration::from_secs(86_400);

/// A service, and a client of one protocol at one address.
#[derive(Clone)]
pub(crate) struct Harness {
    pub(crate) service: Service,
    pub(crate) protocol: Protocol,
    address: IpAddr,
}

impl Deref for Harness {
    type Target = Service;

    fn deref(&self) -> &Service {
        &self.service
    }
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

/// Cheap parameters, no throttle and open registration, under `overrides`. The clock follows Tokio's.
pub(crate) fn config(overrides: Value) -> Config {
    let mut config = json!({
        "open_registration": true,
        "min_password_length": 0,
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
    let began = Instant::now();
    let config: Config = serde_json::from_value(config).unwrap();
    config.with_clock(move || BEGINNING.after(began.elapsed()))
}

/// For a test whose clock is paused.
pub(crate) async fn pass(seconds: u64) {
    advance(Duration::from_secs(seconds)).await;
}

pub(crate) fn alice() -> Name {
    "alice".parse().unwrap()
}

pub(crate) fn fields(value: impl Serialize) -> Fields {
    Fields::new(&value).unwrap()
}

#[track_caller]
pub(crate) fn assert_malformed<T: Debug>(result: Result<T, Error>, cause: &str) {
    assert!(
        matches!(&result, Err(Error::Malformed(found)) if found.contains(cause)),
        "{result:?}"
    );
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
pub(crate) fn assert_refused<T: Debug>(result: Result<T, Error>, cause: &str) {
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
            all.push(Self::new(protocol, json!({})).await);
        }
        all
    }

    pub(crate) async fn new(protocol: Protocol, overrides: Value) -> Self {
        Self::on(Arc::new(MemoryStore::new()), protocol, overrides).await
    }

    pub(crate) async fn on(store: Arc<dyn Store>, protocol: Protocol, overrides: Value) -> Self {
        let harness = Self::open(store, protocol, config(overrides)).await;
        harness.add("alice", PASSWORD).await.unwrap();
        harness
    }

    /// It adds no user.
    pub(crate) async fn open(store: Arc<dyn Store>, protocol: Protocol, config: Config) -> Self {
        Self {
            service: Service::open(store, config).await.unwrap(),
            protocol,
            address: Ipv4Addr::LOCALHOST.into(),
        }
    }

    /// The same client at 192.0.2.`host`.
    pub(crate) fn at(&self, host: u8) -> Self {
        Self {
            address: [192, 0, 2, host].into(),
            ..self.clone()
        }
    }

    pub(crate) fn under(&self, protocol: Protocol) -> Self {
        Self {
            protocol,
            ..self.clone()
        }
    }

    pub(crate) fn other_protocol(&self) -> Self {
        let at = Protocol::EVERY.iter().position(|&one| one == self.protocol);
        self.under(Protocol::EVERY[(at.unwrap() + 1) % Protocol::EVERY.len()])
    }

    pub(crate) fn client(&self) -> Client {
        Client::new(self.protocol).without_floors()
    }

    pub(crate) fn applicant(&self, name: &str) -> Applicant {
        Applicant::new(self.protocol, name, self.address).unwrap()
    }

    pub(crate) async fn add(&self, name: &str, text: &str) -> Result<(), Error> {
        let credential = self.enroll(self.protocol, &password(text))?;
        self.add_account(Account::new(name.parse()?, "editor".parse()?, credential))
            .await
    }

    /// Gives what the client keeps, and the challenge.
    pub(crate) async fn start(&self, name: &str, text: &str) -> Result<(Fields, Started), Error> {
        let begun = self.client().begin_login(name, &password(text))?;
        let applicant = self.applicant(name);
        let started = self.login_start(&applicant, begun.fields()).await?;
        Ok((begun.kept().clone(), started))
    }

    /// How many seconds the throttle makes a start wait. One that it admits stays open.
    pub(crate) async fn wait(&self, name: &str) -> Option<u64> {
        match self.start(name, PASSWORD).await {
            Err(Error::Throttled(wait)) => Some(wait.as_secs()),
            started => started.map(|_| None).unwrap(),
        }
    }

    /// Whether the throttle lets a wrong password be checked.
    pub(crate) async fn guess(&self, name: &str) -> bool {
        match self.login(name, "wrong").await {
            Err(Error::Unauthorized(_)) => true,
            Err(Error::Throttled(_)) => false,
            other => panic!("{other:?}"),
        }
    }

    /// Removes an account, and frees its name.
    pub(crate) async fn forget(&self, name: &Name) {
        self.remove_account(name).await.unwrap();
        assert!(self.free_name(name).await.unwrap());
    }

    /// As an operator does it.
    pub(crate) async fn set_password(&self, name: &str, text: &str) -> Result<(), Error> {
        let credential = self.enroll(self.protocol, &password(text))?;
        self.set_credential(&name.parse()?, credential).await
    }

    pub(crate) async fn prove(&self, name: &str, text: &str) -> (String, Proof) {
        self.try_to_prove(name, text).await.unwrap()
    }

    pub(crate) async fn try_to_prove(
        &self,
        name: &str,
        text: &str,
    ) -> Result<(String, Proof), Error> {
        let (hello, started) = self.start(name, text).await?;
        let answer = (self.client()).login(&hello, started.fields(), &password(text), "/login")?;
        Ok((started.attempt().into(), answer.proof().clone()))
    }

    pub(crate) async fn finish(
        &self,
        name: &str,
        (attempt, proof): &(String, Proof),
    ) -> Result<Login, Error> {
        self.login_finish(&self.applicant(name), attempt, proof.clone())
            .await
            .map(done)
    }

    pub(crate) async fn login(&self, name: &str, text: &str) -> Result<Login, Error> {
        self.finish(name, &self.try_to_prove(name, text).await?)
            .await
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
        let started = self.password_start(&applicant, begun.fields()).await?;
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
        self.password_finish(&self.applicant(name), &attempt, &fields, None)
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

    /// Starts a registration with the members of `more`. Gives its attempt, and the fields of its finish.
    pub(crate) async fn enrollment(
        &self,
        name: &str,
        text: &str,
        more: Value,
    ) -> Result<(String, Fields), Error> {
        let (client, text) = (self.client(), password(text));
        let begun = client.begin_registration(&text)?;
        let request = begun.fields().clone().with(&more)?;
        let started = self.register_start(&self.applicant(name), &request).await?;
        let enrollment = client.enroll(begun.kept(), started.fields(), &text)?;
        Ok((started.attempt().into(), enrollment))
    }

    pub(crate) async fn complete(
        &self,
        name: &str,
        (attempt, fields): &(String, Fields),
    ) -> Result<(), Error> {
        self.register_finish(&self.applicant(name), attempt, fields)
            .await
    }

    pub(crate) async fn register(&self, name: &str) -> Result<(), Error> {
        let enrollment = self.enrollment(name, PASSWORD, json!({})).await?;
        self.complete(name, &enrollment).await
    }

    /// Logs in with a bearer session.
    pub(crate) async fn session(&self) -> (Login, Session) {
        let login = self.login("alice", PASSWORD).await.unwrap();
        let session = self.authenticate(login.session()).await.unwrap();
        (login, session)
    }

    /// Starts a login of alice on a connection, and gives its proof too.
    pub(crate) async fn connect(&self) -> (HeldAttempt, Proof) {
        let hello = Fields::default();
        let held = self
            .connection_start(self.applicant("alice"), &hello)
            .await
            .unwrap();
        let answer = (self.client()).login(&hello, held.challenge(), &password(PASSWORD), "");
        (held, answer.unwrap().proof().clone())
    }

    /// Sends the proof of `finish` again, in a new attempt.
    pub(crate) async fn replay(&self, finish: &(String, Proof)) -> Result<Login, Error> {
        let (attempt, _) = self.prove("alice", PASSWORD).await;
        self.finish("alice", &(attempt, finish.1.clone())).await
    }
}
