//! WAMP over WebSocket.

use std::io::Read;

use auth_http::Serializer;
use countersign_service::Protocol;
use serde_json::{Value, json};

use crate::{
    harness::Server,
    wire::{Call, PASSWORD, Wamp},
};

const DENIED: &str = "wamp.error.authentication_denied";
const VIOLATION: &str = "wamp.error.protocol_violation";

fn whoami(id: u64) -> Value {
    json!([48, id, {}, "countersign.whoami", []])
}

#[test]
fn a_session_in_each_serializer() {
    let server = Server::start("");
    for &serializer in Serializer::ALL {
        let mut wamp = Wamp::connect(&server, serializer);
        let challenge = wamp.hello("wamp-cra");
        let claims: wamp_cra::Claims = challenge[2]["challenge"].as_str().unwrap().parse().unwrap();
        let details = json!({ "authid": "wamp-cra", "authrole": "user", "authmethod": "wampcra", "authprovider": "countersign", "roles": { "broker": {}, "dealer": {} } });
        assert_eq!(
            wamp.ask(&Wamp::answer(&challenge, PASSWORD)),
            json!([2, claims.session(), details])
        );

        assert_eq!(
            wamp.ask(&whoami(1 << 53)),
            json!([50, 1_u64 << 53, {}, [{ "username": "wamp-cra", "protocol": "wamp-cra", "role": "user" }]])
        );
        assert_eq!(
            wamp.ask(&json!([48, 2, {}, "other"])),
            json!([8, 48, 2, {}, "wamp.error.no_such_procedure"])
        );
        wamp.send(&json!([16, 3, {}, "topic"]));
        assert_eq!(
            wamp.ask(&json!([16, 4, { "acknowledge": true }, "topic"])),
            json!([8, 16, 4, {}, "wamp.error.not_authorized"])
        );
        assert_eq!(
            wamp.ask(&json!([32, 5.0, {}, "topic"])),
            json!([8, 32, 5, {}, "wamp.error.not_authorized"])
        );
        assert_eq!(
            wamp.ask(&json!([6, {}, "wamp.close.normal"])),
            json!([6, {}, "wamp.close.goodbye_and_out"])
        );
        assert_eq!(wamp.receive(), Value::Null);
    }
}

#[test]
fn each_fault_has_its_abort() {
    let server = Server::start("");
    let connect = || Wamp::connect(&server, Serializer::Cbor);
    let cra = json!(["wampcra"]);
    for (first, reason) in [
        (
            json!([1, "elsewhere", { "authmethods": cra, "authid": "wamp-cra" }]),
            "wamp.error.no_such_realm",
        ),
        (
            json!([1, "realm1", { "authmethods": ["ticket"], "authid": "wamp-cra" }]),
            "wamp.error.no_matching_auth_method",
        ),
        (
            json!([1, "realm1", {}]),
            "wamp.error.no_matching_auth_method",
        ),
        (json!([1, "realm1", { "authmethods": cra }]), DENIED),
        (
            json!([1, "realm1", { "authmethods": cra, "authid": "a\nb" }]),
            DENIED,
        ),
        (json!([5, "signature", {}]), VIOLATION),
        (whoami(1), VIOLATION),
        (json!({}), VIOLATION),
    ] {
        let mut wamp = connect();
        assert_eq!(
            (&wamp.ask(&first)[2], wamp.receive()),
            (&json!(reason), Value::Null),
            "{first}"
        );
    }

    let denials = [
        ("wamp-cra", "wrong"),
        ("nobody", PASSWORD),
        ("chap", PASSWORD),
    ]
    .map(|(name, password)| connect().join(name, password));
    assert!(
        denials
            .iter()
            .all(|denial| *denial == denials[0] && denial[2] == DENIED),
        "{denials:?}"
    );

    let (mut first, mut second) = (connect(), connect());
    let recorded = Wamp::answer(&first.hello("wamp-cra"), PASSWORD);
    second.hello("wamp-cra");
    assert_eq!(
        (&first.ask(&recorded)[0], &second.ask(&recorded)[2]),
        (&json!(2), &json!(DENIED))
    );
    assert_eq!(first.ask(&recorded)[2], VIOLATION);
}

#[test]
fn the_realm_is_configured_and_a_subprotocol_is_required() {
    let server = Server::start("[http]\nrealm = 'com.example'");
    let hello = json!([1, "com.example", { "authmethods": ["wampcra"], "authid": "alice" }]);
    assert_eq!(Wamp::json(&server).ask(&hello)[0], 4);
    assert_eq!(
        Wamp::json(&server).hello("alice")[2],
        "wamp.error.no_such_realm"
    );
    let refused = tungstenite::client(
        format!("ws://{}/ws", server.address),
        server.connect().unwrap(),
    );
    assert!(refused.unwrap_err().to_string().contains("400"));
}

#[test]
fn an_open_session_gets_a_new_role_and_ends_with_its_account() {
    let server = Server::start("");
    let mut wamp = Wamp::joined(&server);
    server.set_role("wamp-cra", "admin");
    assert_eq!(wamp.ask(&whoami(1))[3][0]["role"], "admin");
    server.run(server.service.remove_account(&"wamp-cra".parse().unwrap()));
    assert_eq!(wamp.ask(&whoami(2)), json!([6, {}, "wamp.close.killed"]));
}

#[test]
fn silence_ends_a_connection_at_every_stage() {
    let brief = Server::start("attempt_seconds = 1");
    let mut challenged = Wamp::json(&brief);
    challenged.hello("wamp-cra");
    let impatient = Server::start("[http]\ntimeout_seconds = 1");
    let mut silent = Wamp::json(&impatient);
    let pinging = Server::start("[http]\nping_seconds = 1");
    let mut deaf = Wamp::joined(&pinging);

    assert_eq!(silent.receive(), Value::Null);
    assert_eq!(challenged.receive()[2], DENIED);
    let mut unanswered = Vec::new();
    deaf.stream().read_to_end(&mut unanswered).unwrap();
    assert_eq!(unanswered[..3], [0x89, 0, 0x88], "a ping, then a close");
}

#[test]
fn a_websocket_signature_is_useless_over_http() {
    let server = Server::start("");
    let signature = Wamp::answer(&Wamp::json(&server).hello("wamp-cra"), PASSWORD)[1].clone();
    let begun = server.begin(Protocol::WampCra, "wamp-cra").unwrap();
    assert!(
        begun.challenge["challenge"]
            .as_str()
            .unwrap()
            .contains(r#""authprovider":"countersign-http""#)
    );
    server
        .send(&begun.replay(&Call::json(
            "/wamp-cra/login/finish",
            &json!({ "username": "wamp-cra", "signature": signature }),
        )))
        .is(401);
}
