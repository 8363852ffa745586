//! A server that is called in process, and a driver that lets a test meddle with each step.

use std::{
    net::SocketAddr,
    sync::{
        Arc,
        atomic::{AtomicI64, Ordering},
    },
};

use auth_hash::{Algorithm, SystemRng};
use auth_http::Auth;
use auth_store::{MemoryStore, Timestamp};
use axum::{Router, body, extract::ConnectInfo};
use countersign_client::{
    Error, Password, Protocol, Prover, SecretString,
    flow::{Flow, Job, Login, Plan, Reply, Request},
};
use countersign_service::{Account, Config, Credential, Role, Service};
use serde_json::{Value, json};
use tower::ServiceExt;

pub(crate) const OLD: &str = "correct horse";
pub(crate) const NEW: &str = "battery staple";

pub(crate) fn password(text: &str) -> Password {
    text.parse().unwrap()
}

/// A caller with no choices of its own, on a private path.
pub(crate) fn plan(username: &str) -> Plan {
    Plan {
        username: username.into(),
        protocol: None,
        accepted: None,
        allows_old_hash: false,
        user_key_id: None,
        drops_key: false,
        prefix: String::new(),
        is_private: true,
        resolves_dots: false,
    }
}

/// A caller without TLS who has allowed everything. It moves no account.
pub(crate) fn in_the_open(username: &str) -> Plan {
    Plan {
        is_private: false,
        accepted: Some(Protocol::EVERY.into()),
        allows_old_hash: true,
        ..plan(username)
    }
}

/// The five protocols from which an account can move.
pub(crate) fn older() -> &'static [Protocol] {
    &Protocol::EVERY[..5]
}

pub(crate) fn all_but_opaque() -> &'static [Protocol] {
    &Protocol::EVERY[..6]
}

pub(crate) fn upgrading() -> Value {
    json!({ "preferred_protocol": "scram", "upgrade": { "from": older() } })
}

pub(crate) fn upgrading_to_opaque() -> Value {
    json!({ "upgrade": { "from": all_but_opaque() } })
}

/// Each configuration that upgrades, with a protocol that it moves and where to.
pub(crate) fn moves() -> impl Iterator<Item = (Value, Protocol, Protocol)> {
    let to_scram = older()
        .iter()
        .map(|&from| (upgrading(), from, Protocol::Scram));
    let to_opaque = |&from| (upgrading_to_opaque(), from, Protocol::Opaque);
    to_scram.chain(all_but_opaque().iter().map(to_opaque))
}

pub(crate) fn compute(job: &Job) -> Result<SecretString, Error> {
    job.run(Prover::new(job.protocol).without_floors(), &mut SystemRng)
}

#[derive(Clone)]
pub(crate) struct World {
    pub(crate) service: Service,
    /// The one whose settings `add` uses.
    pub(crate) enroller: Service,
    pub(crate) router: Router,
    /// Whether `add` imports the `{SHA}` hash of an opaque account's password.
    pub(crate) wraps: bool,
    pub(crate) store: Arc<MemoryStore>,
    millis: Arc<AtomicI64>,
}

impl World {
    /// Cheap parameters, no throttle and open registration, under `overrides`.
    pub(crate) async fn new(overrides: Value) -> Self {
        Self::on(
            Arc::default(),
            Arc::new(AtomicI64::new(1_800_000_000_000)),
            overrides,
        )
        .await
    }

    /// Another node, with the same store and clock.
    pub(crate) async fn beside(&self, overrides: Value) -> Self {
        Self::on(self.store.clone(), self.millis.clone(), overrides).await
    }

    async fn on(store: Arc<MemoryStore>, millis: Arc<AtomicI64>, overrides: Value) -> Self {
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
        for (key, value) in overrides.as_object().unwrap() {
            config[key] = value.clone();
        }

        let clock = millis.clone();
        let config = serde_json::from_value::<Config>(config).unwrap();
        let config =
            config.with_clock(move || Timestamp::from_millis(clock.load(Ordering::SeqCst)));
        let service = Service::open(store.clone(), config).await.unwrap();
        Self {
            router: Auth::new(service.clone()).router(),
            enroller: service.clone(),
            service,
            wraps: false,
            store,
            millis,
        }
    }

    pub(crate) async fn add(&self, name: &str, protocol: Protocol, text: &str) {
        if self.wraps && protocol == Protocol::Opaque {
            let digest = Algorithm::SHA1.digest(&[text.as_bytes()]).to_base64();
            return self
                .wrap(name, &format!("{{SHA}}{}", digest.expose()))
                .await;
        }
        self.store(
            name,
            self.enroller.enroll(protocol, &password(text)).unwrap(),
        )
        .await;
    }

    pub(crate) async fn wrap(&self, name: &str, hash: &str) {
        self.store(name, Credential::wrap(&hash.parse().unwrap()).unwrap())
            .await;
    }

    pub(crate) async fn store(&self, name: &str, credential: Credential) {
        let account = Account::new(name.parse().unwrap(), Role::default(), credential);
        self.service.add_account(account).await.unwrap();
    }

    pub(crate) async fn protocol_of(&self, name: &str) -> &'static str {
        self.service
            .protocol_of(&name.parse().unwrap())
            .await
            .unwrap()
            .name()
    }

    /// Lets every open attempt expire.
    pub(crate) fn dawdle(&self) {
        self.millis.fetch_add(61_000, Ordering::SeqCst);
    }

    pub(crate) async fn deliver(&self, request: &Request) -> Reply {
        let mut built = http::Request::builder()
            .method(request.method)
            .uri(&request.route);
        for (name, value) in &request.headers {
            built = built.header(name, value.expose());
        }
        let built = built
            .header("Host", "login.test")
            .extension(ConnectInfo(SocketAddr::from(([127, 0, 0, 1], 1))))
            .body(request.body.expose().to_owned());
        let reply = self.router.clone().oneshot(built.unwrap()).await.unwrap();
        let (head, content) = reply.into_parts();
        let headers = (head.headers.iter())
            .map(|(name, value)| (name.to_string(), value.to_str().unwrap().into()));
        Reply {
            status: head.status.as_u16(),
            headers: headers.collect(),
            body: body::to_bytes(content, 1 << 16).await.unwrap().into(),
        }
    }

    pub(crate) async fn run<T>(&self, flow: Flow<T>) -> Result<T, Error> {
        run_over(flow, async |request| Ok(self.deliver(&request).await)).await
    }

    /// Whether this is the account's password now. It moves nothing.
    pub(crate) async fn has_password(&self, name: &str, text: &str) -> bool {
        self.run(in_the_open(name).login(password(text)))
            .await
            .is_ok()
    }

    pub(crate) async fn is_alive(&self, login: &mut Login) -> bool {
        let headers = match &mut login.signing {
            Some(session) => {
                let me = bcrypt_session::Request::new("GET", "/me");
                let proof = bcrypt_session::Client::default()
                    .sign(session, &me)
                    .unwrap();
                let headers = proof
                    .headers()
                    .map(|(name, value)| (name.into(), value.into()));
                headers.collect()
            }
            None => vec![(
                "Authorization".into(),
                format!("Bearer {}", login.session.expose()).into(),
            )],
        };
        let request = Request {
            method: "GET",
            route: "/me".into(),
            headers,
            body: "".into(),
            uses_cookies: true,
        };
        self.deliver(&request).await.status == 200
    }
}

pub(crate) async fn run_over<T>(
    mut flow: Flow<T>,
    mut network: impl AsyncFnMut(Request) -> Result<Reply, Error>,
) -> Result<T, Error> {
    loop {
        flow = match flow {
            Flow::Send(request, waiting) => waiting.resume(network(request).await),
            Flow::Compute(job, waiting) => waiting.resume(compute(&job)),
            Flow::Ask(refusal, waiting) => waiting.resume(Err(refusal)),
            Flow::Done(result) => return result,
        };
    }
}

/// Runs `flow` at a server whose replies `edit` may change, and gives each request's route and body.
pub(crate) async fn record<T>(
    world: &World,
    flow: Flow<T>,
    edit: impl Fn(&str, &mut u16, &mut Value),
) -> (Result<T, Error>, Vec<(String, Value)>) {
    let mut sent = Vec::new();
    let result = run_over(flow, async |request| {
        let mut reply = world.deliver(&request).await;
        let mut body = serde_json::from_slice(&reply.body).unwrap_or_default();
        edit(&request.route, &mut reply.status, &mut body);
        sent.push((
            request.route,
            request.body.expose().parse().unwrap_or_default(),
        ));
        Ok(Reply {
            body: body.to_string().into(),
            ..reply
        })
    });
    (result.await, sent)
}
