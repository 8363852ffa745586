//! Holds the OpenAPI file against what the server really takes and gives.

use std::{collections::BTreeSet, time::Duration};

use auth_http::GateSite;
use countersign_service::{Protocol, Timestamp, Totp};
use serde_json::{Value, json};

use crate::{
    harness::Server,
    wire::{Call, PASSWORD, Reply, Wamp, asks},
};

fn with_every_route() -> Server {
    let config = "signer.secret = 'shared'\nupgrade.from = ['chap']";
    Server::with(config, |http| {
        http.with_gate_site("main", GateSite::default())
    })
}

struct Spec {
    document: Value,
    /// The operations whose success was seen.
    seen: BTreeSet<(String, String)>,
}

impl Spec {
    fn new() -> Self {
        Self {
            document: serde_json::from_str(include_str!("../../openapi.json")).unwrap(),
            seen: BTreeSet::new(),
        }
    }

    fn operations(&self) -> BTreeSet<(String, String)> {
        let mut operations = BTreeSet::new();
        for (path, item) in self.document["paths"].as_object().unwrap() {
            let keys = item.as_object().unwrap().keys();
            for method in keys.filter(|key| *key != "parameters") {
                operations.insert((method.to_uppercase(), path.clone()));
            }
        }
        operations
    }

    fn resolve<'a>(&'a self, node: &'a Value) -> &'a Value {
        node["$ref"].as_str().map_or(node, |pointer| {
            self.document.pointer(&pointer[1..]).unwrap()
        })
    }

    /// Stricter than JSON Schema: a member that the schema does not name is a mismatch too.
    fn fits(&self, schema: &Value, value: &Value) -> bool {
        let schema = self.resolve(schema);
        let each = |keyword: &str| schema[keyword].as_array().into_iter().flatten();
        match (schema["type"].as_str(), value) {
            (None, _) => {
                each("oneOf")
                    .filter(|option| self.fits(option, value))
                    .count()
                    == 1
            }
            (Some("object"), Value::Object(members)) => {
                each("required").all(|name| members.contains_key(name.as_str().unwrap()))
                    && members
                        .iter()
                        .all(|(name, member)| self.fits(&schema["properties"][name], member))
            }
            (Some("array"), Value::Array(items)) => {
                items.iter().all(|item| self.fits(&schema["items"], item))
            }
            (Some("string"), Value::String(_)) => {
                schema.get("const").is_none_or(|only| only == value)
                    && (schema["enum"].is_null() || each("enum").any(|option| option == value))
            }
            (Some("integer"), _) => value.is_u64(),
            (Some("boolean"), _) => value.is_boolean(),
            _ => false,
        }
    }

    fn check(&mut self, call: &Call, reply: &Reply) {
        let path = if call.target.starts_with("/auth/") {
            "/auth/{id}"
        } else {
            &call
                .target
                .replace("/user", "/{roles}")
                .replace("/main", "/{name}")
        };
        let operation = &self.document["paths"][path][call.method.to_lowercase()];
        let response = self.resolve(&operation["responses"][reply.status.to_string()]);
        assert!(
            response.is_object(),
            "{call:?} has the undocumented {reply:?}"
        );
        let body_fits = |holder: &Value, body: &[u8]| match &holder["content"]["application/json"]["schema"]
        {
            Value::Null => body.is_empty(),
            schema => self.fits(schema, &serde_json::from_slice(body).unwrap()),
        };
        assert!(
            body_fits(response, reply.body.as_bytes()),
            "{path}: {reply:?}"
        );
        assert!(
            response["headers"]
                .as_object()
                .into_iter()
                .flatten()
                .all(|(name, header)| header["required"] == false || reply.header(name).is_some()),
            "{path}: {reply:?}"
        );
        if reply.status < 300 {
            let body = &operation["requestBody"];
            let is_left_out = call.body.is_empty() && body["required"] != true;
            assert!(is_left_out || body_fits(body, &call.body), "{call:?}");
            self.seen.insert((call.method.clone(), path.into()));
        }
    }
}

#[test]
fn each_path_takes_exactly_its_documented_methods() {
    let server = with_every_route();
    let mut spec = Spec::new();
    let operations = spec.operations();
    for path in operations
        .iter()
        .map(|(_, path)| path)
        .collect::<BTreeSet<_>>()
    {
        for method in ["GET", "POST", "PUT", "PATCH", "DELETE"] {
            let call = Call::new(
                method,
                &path
                    .replace("{id}", "alice")
                    .replace("{roles}", "user")
                    .replace("{name}", "main"),
            );
            let reply = server.send(&call);
            if operations.contains(&(method.into(), path.clone())) {
                spec.check(&call, &reply);
            } else if path.starts_with("/gate/") {
                // It takes any method, and lacks only its headers.
                reply.has_error(400, "malformed");
            } else {
                reply.has_error(405, "method_not_allowed");
            }
        }
    }
}

#[test]
fn every_success_has_its_documented_fields() {
    let server = with_every_route();
    let mut spec = Spec::new();
    let mut send = |call: Call| {
        let reply = server.send(&call);
        spec.check(&call, &reply);
        reply
    };
    for &protocol in Protocol::EVERY {
        let name = &format!("new {protocol}");
        let start = |step| Call::start(protocol, step, name);
        send(start("register"));
        send(
            server
                .enrollment("register", protocol, name, PASSWORD)
                .unwrap(),
        );
        send(start("register"));
        send(if protocol == Protocol::BcryptSession {
            Call::new("GET", "/auth/alice").header("X-R1", "1")
        } else {
            start("login")
        });
        send(server.proof(protocol, name));
        send(start("password"));
        send(server.change(protocol, name, PASSWORD, PASSWORD));
    }
    send(Call::json(
        "/login/protocol",
        &json!({ "username": "chap" }),
    ));
    let mut session = server.session(Protocol::WampCra, "wamp-cra");
    let challenge = Wamp::json(&server).hello("wamp-cra");
    send(session.authorize(Call::json(
        "/wamp-cra/sign",
        &json!({ "challenge": challenge[2]["challenge"] }),
    )));
    let mut signed = server.session(Protocol::BcryptSession, "bcrypt-session");
    send(signed.authorize(Call::new("POST", "/session/cookie")));
    for roles in ["", "/user", "/site/main"] {
        for call in asks("GET", "/", roles) {
            send(call.clone().header("Accept", "text/html"));
            send(session.authorize(call));
        }
    }
    for (method, target) in [
        ("GET", "/healthz"),
        ("GET", "/readyz"),
        ("GET", "/info"),
        ("GET", "/me"),
        ("POST", "/logout"),
    ] {
        send(session.authorize(Call::new(method, target)));
    }
    let mut session = server.session(Protocol::Scram, "scram");
    let started = send(session.authorize(Call::new("POST", "/totp/start")));
    let totp = Totp::from_base32(started.json()["secret"].as_str().unwrap()).unwrap();
    let code = |seconds| totp.code_at(Timestamp::now().after(Duration::from_secs(seconds)));
    send(session.authorize(Call::json("/totp/finish", &json!({ "code": code(0) }))));
    send(session.authorize(Call::new("GET", "/me")));
    let asked = send(server.proof(Protocol::Scram, "scram"));
    send(Call::json(
        "/login/code",
        &json!({ "ticket": asked.json()["ticket"], "code": code(30) }),
    ));
    spec.seen.insert(("GET".into(), "/ws".into()));
    assert_eq!(spec.seen, spec.operations());
}
