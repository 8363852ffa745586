//! What a stranger can learn about which names exist.

use countersign_service::Protocol;
use serde_json::{Map, Value, json};

use crate::{
    harness::Server,
    wire::{Call, Http, PASSWORD, Reply, Wamp, asks},
};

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
    let mut body: Map<_, _> = serde_json::from_str(&reply.body).unwrap_or_default();
    for value in body.values_mut() {
        if let Some(text) = value.as_str() {
            *value = text.len().into();
        }
    }
    let headers = (reply.headers.iter()).map(|(name, value)| (name, value.len()));
    json!([
        reply.status,
        Vec::from_iter(headers),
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
    let server = Server::start("");
    let mut refusals = Vec::new();
    for (index, &protocol) in Protocol::EVERY.iter().enumerate() {
        server.add(protocol, &format!("known{index}"));
    }
    for (index, &protocol) in Protocol::EVERY.iter().enumerate() {
        let names = [
            format!("known{index}"),
            "nobody".into(),
            format!("known{}", (index + 1) % Protocol::EVERY.len()),
        ];
        let shapes = names.map(|name| {
            let begun = server.begin(protocol, &name).unwrap();
            let refusal = server.send(&begun.finish("wrong")).is(401);
            refusals.push(refusal.body.clone());
            let change = server
                .send(&Call::start(protocol, "password", &name))
                .is(200);
            [shape(&begun.reply), shape(&refusal), shape(&change)]
        });
        assert!(
            shapes.iter().all(|shape| *shape == shapes[0]),
            "{protocol}: {shapes:#?}"
        );
    }
    refusals.push(server.get("/me").body);
    assert!(refusals.iter().all(|body| *body == refusals[0]));
}

#[test]
fn a_prober_can_see_a_record_rotate_or_appear() {
    let server = Server::start("throttle.enabled = false");
    for &protocol in Protocol::EVERY {
        let name = &format!("new {protocol}");
        let decoy = stable(&server, protocol, name);
        server.add(protocol, name);
        let fresh = stable(&server, protocol, name);
        assert_ne!(fresh, decoy);
        server.session(protocol, name);
        assert_eq!(
            stable(&server, protocol, name) != fresh,
            matches!(protocol, Protocol::Chap | Protocol::Phpwd),
            "{protocol}"
        );
    }
}

#[test]
fn all_spellings_of_a_name_get_one_challenge_and_only_the_account_s_comes_back() {
    let server = Server::with("throttle.enabled = false", |http| Ok(http.with_gate()));
    for &protocol in Protocol::EVERY {
        let (own, typed) = (protocol.name(), &protocol.name().to_uppercase());
        for [one, other] in [[own, typed], ["nobody é", "NoBody E\u{301}"]] {
            assert_eq!(
                stable(&server, protocol, one),
                stable(&server, protocol, other),
                "{other}"
            );
        }
        let mut session = server.session(protocol, typed);
        assert_eq!(server.me(&mut session).json()["username"], own);
        let changed = server.send(&server.change(protocol, typed, PASSWORD, PASSWORD));
        assert_eq!(changed.is(200).json()["username"], own);
    }
    let [_, call] = asks("GET", "/", "");
    let passed = server.send(&call.header("Cookie", &server.cookie("Chap")));
    assert_eq!(passed.header("Remote-User"), Some("chap"));
    assert_eq!(
        Wamp::json(&server).join("WAMP-CRA", PASSWORD)[2]["authid"],
        "wamp-cra"
    );
}
