//! What a stranger can learn about which names exist.

use countersign_service::Protocol;
use serde_json::{Value, json};

use crate::support::{Call, Http, PASSWORD, Reply, Server};

/// The fields that are the same at every start for one name.
const STABLE: [&str; 7] = [
    "nonce",
    "nextnonce",
    "salt",
    "index",
    "init_pbkdf2_salt",
    "X-Salt",
    "iterations",
];

/// A reply with every text reduced to its length.
fn shape(reply: &Reply) -> Value {
    let body = serde_json::from_str::<serde_json::Map<_, _>>(&reply.body).unwrap_or_default();
    let body: Value = body
        .into_iter()
        .map(|(name, value)| {
            (
                name,
                value
                    .as_str()
                    .map_or(value.clone(), |text| text.len().into()),
            )
        })
        .collect();
    json!([
        reply.status,
        reply
            .headers
            .iter()
            .map(|(name, value)| (name, value.len()))
            .collect::<Vec<_>>(),
        reply.body.len(),
        body
    ])
}

fn stable(http: &Http, protocol: Protocol, name: &str) -> [Value; 7] {
    let challenge = http.parameters(protocol, name);
    STABLE.map(|field| challenge[field].clone())
}

#[test]
fn an_unknown_name_is_answered_like_a_known_one() {
    let server = Server::start("", &[]);
    let http = server.http();
    let mut refusals = Vec::new();
    for (index, &protocol) in Protocol::EVERY.iter().enumerate() {
        http.register(protocol, &format!("known{index}"), PASSWORD)
            .unwrap();
    }
    for (index, &protocol) in Protocol::EVERY.iter().enumerate() {
        let names = [
            format!("known{index}"),
            "nobody".into(),
            format!("known{}", (index + 1) % Protocol::EVERY.len()),
        ];
        let shapes = names.map(|name| {
            let begun = http.begin(protocol, &name).unwrap();
            let refusal = http.send(&begun.finish("wrong")).is(401);
            refusals.push(refusal.body.clone());
            let change = http.send(&Call::start(protocol, "password", &name)).is(200);
            [shape(&begun.reply), shape(&refusal), shape(&change)]
        });
        assert!(
            shapes.iter().all(|shape| *shape == shapes[0]),
            "{protocol}: {shapes:#?}"
        );
    }
    refusals.push(http.get("/me").body);
    assert!(refusals.iter().all(|body| *body == refusals[0]));
}

#[test]
fn a_decoy_is_stable_across_a_restart_and_differs_by_name_and_server() {
    let decoys = |server: &Server, name| {
        Protocol::EVERY
            .iter()
            .map(|&protocol| stable(&server.http(), protocol, name))
            .collect::<Vec<_>>()
    };
    let server = Server::start("", &["--no-throttle"]);
    let (before, sandbox) = (decoys(&server, "nobody"), server.sandbox.clone());
    drop(server);
    let server = sandbox.serve("", &[]);
    assert_eq!(decoys(&server, "nobody"), before);
    for others in [
        decoys(&server, "nobody else"),
        decoys(&Server::start("", &[]), "nobody"),
    ] {
        assert!(
            others
                .iter()
                .zip(&before)
                .all(|(other, decoy)| other != decoy)
        );
    }
}

#[test]
fn a_prober_can_see_a_record_rotate_or_appear() {
    let server = Server::start("", &["--no-throttle"]);
    let http = server.http();
    for &protocol in Protocol::EVERY {
        let name = protocol.name();
        let decoy = stable(&http, protocol, name);
        http.register(protocol, name, PASSWORD).unwrap();
        let fresh = stable(&http, protocol, name);
        assert_ne!(fresh, decoy);
        http.login(protocol, name, PASSWORD).unwrap();
        assert_eq!(
            stable(&http, protocol, name) != fresh,
            matches!(protocol, Protocol::Chap | Protocol::Phpwd),
            "{protocol}"
        );
    }
}

#[test]
fn a_prober_can_see_parameters_and_roles_that_no_census_has_counted() {
    let server = Server::start("", &[]);
    let http = server.http();
    // Without the server's configuration, these get other parameters than its new records.
    for protocol in [
        Protocol::Phpwd,
        Protocol::SecureJsLogin,
        Protocol::BcryptSession,
        Protocol::WampCra,
    ] {
        server
            .sandbox
            .run_with(
                &[
                    "user",
                    "add",
                    protocol.name(),
                    "--protocol",
                    protocol.name(),
                    "--role",
                    "admin",
                    "--password-stdin",
                ],
                PASSWORD,
            )
            .succeeds();
    }
    let differs = |protocol: Protocol, read: fn(&Value) -> String| {
        let [known, unknown] = [protocol.name(), "nobody"]
            .map(|name| read(&http.begin(protocol, name).unwrap().challenge));
        assert_ne!(known, unknown, "{protocol}");
    };
    differs(Protocol::Phpwd, |challenge| challenge["index"].to_string());
    differs(Protocol::SecureJsLogin, |challenge| {
        challenge["iterations1"].to_string()
    });
    differs(Protocol::BcryptSession, |challenge| {
        challenge["X-Salt"].as_str().unwrap()[..7].into()
    });
    differs(Protocol::WampCra, |challenge| {
        challenge["iterations"].to_string()
    });
    differs(Protocol::WampCra, |challenge| {
        challenge["challenge"]
            .as_str()
            .unwrap()
            .parse::<wamp_cra::Claims>()
            .unwrap()
            .authrole()
            .into()
    });
}

#[test]
fn a_prober_can_ask_an_open_registration_but_not_a_closed_one() {
    let open = Server::start("", &[]);
    open.http()
        .register(Protocol::Chap, "alice", PASSWORD)
        .unwrap();
    let closed = open.sandbox.serve_with(&[]);
    let ask = |server: &Server| {
        ["alice", "nobody"].map(|name| {
            server
                .http()
                .post("/chap/register/start", &json!({ "username": name }))
                .status
        })
    };
    assert_eq!((ask(&open), ask(&closed)), ([409, 200], [403, 403]));
}
